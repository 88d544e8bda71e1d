"""Hold a close's selections against its baseline's.

This comes after the segments are valued, so that no cached result depends on the baseline.
"""

from collections.abc import Iterator
from typing import NamedTuple

import pandas as pd

from reserveflow.backtesting import Renaming
from reserveflow.backtesting.tails import component_tails, has_bare_factor, moved_tails, segment_tails
from reserveflow.components import Terms
from reserveflow.errors import InputError
from reserveflow.notes import Note
from reserveflow.results import notes_table, stack
from reserveflow.valuation import Book
from schemas.manifest import Artifact
from tasks.aggregate import Valuation
from tasks.comparison import Comparison
from tasks.factors import weighted_models, with_prior
from tasks.step import step
from tasks.store import Output, Run

__all__ = ["Compared", "compare_selections"]

REFUSED = "The tail factors are not compared with the baseline's, whose selections are refused."

Found = Iterator[tuple[str | None, list[Note]]]


class Compared(NamedTuple):
    """`notes` is interim."""

    factors: Artifact
    notes: Artifact


@step("Compare the selections")
def compare_selections(output: Output, book: Book, comparison: Comparison, valuation: Valuation) -> Compared:
    """A baseline's selections may be ones that this release refuses. That stops no close."""
    found: list[tuple[str | None, list[Note]]] = [(None, [])]
    factors = output.read(valuation.factors)
    if baseline := comparison.baseline:
        factors = with_prior(factors, baseline, comparison.renamed)
        for moved in (
            _segments(book, output.read(valuation.segments), baseline, comparison.names),
            _components(book, output.read(valuation.component_lines), baseline),
        ):
            try:
                found += moved
            except InputError as error:
                found.append((None, [Note("not-compared", f"{REFUSED} {error}")]))
    notes = stack({"notes": notes_table(*entry)} for entry in found)["notes"]
    return Compared(output.write("factors", factors), output.write("notes", notes, interim="selections"))


def _segments(book: Book, segments: pd.DataFrame, baseline: Run, names: Renaming) -> Found:
    models = weighted_models(baseline["segments"])
    for name, labels in weighted_models(segments).items():
        selections, old = book.selections_for(name), names.then(name)
        if old in models and has_bare_factor(selections, labels):
            then = baseline.selections.selections_for(old)
            earlier = segment_tails(baseline.parts[old].segment(), then, models[old])
            yield name, moved_tails(segment_tails(book.segments[name], selections, labels), earlier)


def _components(book: Book, lines: pd.DataFrame, baseline: Run) -> Found:
    recorded = baseline.manifest.config.get("components", {})
    for name in sorted(set(lines["component"]) & set(baseline["component_lines"]["component"])):
        if now := list(component_tails(book.components[name])):
            terms = Terms.parse(
                {key: recorded[name][key] for key in ("method", "options") if key in recorded[name]}
            )
            yield name, moved_tails(now, component_tails(baseline.parts[name].component(terms)))
