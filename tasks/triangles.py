"""One artifact of cells for each segment, and the key that says whether its result is known."""

from reserveflow.simulation.cells import check_size
from reserveflow.valuation import Book
from schemas.data_tables import CELLS
from schemas.manifest import Artifact
from tasks.step import run_log, step
from tasks.store import Output, cache
from tasks.store.pending import PendingSegment

__all__ = ["build_triangles"]


@step("Build triangles")
def build_triangles(output: Output, cells: Artifact, book: Book) -> list[PendingSegment]:
    pending, sims = [], book.basis.sims
    for name, rows in output.read(cells).groupby("segment", sort=True):
        check_size(str(name), rows["origin_start"].nunique(), rows["age_months"].nunique(), sims)
        own = cache.store(output.root, "cells", CELLS.conform(rows.dropna(axis=1, how="all")))
        pending.append(PendingSegment(output.root, own, book.segment_jobs[str(name)]))
    run_log.info(
        f"Segments: {len(pending):,}. With a stored result: {sum(each.is_known for each in pending):,}."
    )
    return pending
