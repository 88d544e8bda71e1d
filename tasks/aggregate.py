"""Correlate the segments, add them up, and write the valuation's tables."""

from typing import NamedTuple

from reserveflow.valuation import Book
from schemas.component_tables import LIABILITIES
from schemas.manifest import Artifact, SegmentRecord
from schemas.tables import GATHERED
from tasks.step import step
from tasks.store import Output, codec
from tasks.store.parts import StoredPart, load_tables

__all__ = ["Valuation", "aggregate"]


class Valuation(NamedTuple):
    """All its `tables`, and by name those that later steps read. `factors` and `notes` are interim."""

    tables: list[Artifact]
    segments: Artifact
    unpaid: Artifact
    component_lines: Artifact
    factors: Artifact
    notes: Artifact


@step("Correlate and aggregate")
def aggregate(
    output: Output, book: Book, segments: list[SegmentRecord], components: list[SegmentRecord]
) -> Valuation:
    stored = {each.name: StoredPart(output.root, each, book.as_of) for each in (*segments, *components)}
    load_tables(stored.values())
    with output.stream("totals") as totals:
        results = book.knowing(stored).value(totals_to=totals)
    tables = {table.name: table.empty() for table in (*GATHERED, LIABILITIES)} | dict(results.tables)
    factors, notes = (
        output.write(name, tables.pop(name), interim="valuation") for name in ("factors", "notes")
    )
    written = output.write_all(tables)
    exhibits = output.write("exhibits", codec.encode_sections(results.sections(None)))
    return Valuation(
        [*written.values(), output.written("totals"), exhibits],
        written["segments"],
        written["unpaid"],
        written["component_lines"],
        factors,
        notes,
    )
