"""Test the period's actuals against what the baseline stored."""

from typing import NamedTuple

import pandas as pd

from reserveflow import backtesting
from reserveflow.backtesting.components import backtest_component
from reserveflow.bands import BacktestOptions
from reserveflow.change.rolling import roll_forward_table
from reserveflow.components import Component
from reserveflow.errors import listed
from reserveflow.notes import Note
from reserveflow.results import Tables, notes_table, stack
from reserveflow.triangles import month_of
from reserveflow.valuation import Book
from schemas import backtest_tables
from schemas.component_tables import COMPONENT_TESTS
from schemas.manifest import Artifact
from schemas.valuation_tables import NOTES
from tasks.comparison import Comparison
from tasks.step import run_log, step
from tasks.store import Output, Run

__all__ = ["Tested", "back_test"]


class Tested(NamedTuple):
    """`notes` is interim."""

    tables: list[Artifact]
    notes: Artifact


@step("Back-test")
def back_test(
    output: Output, book: Book, comparison: Comparison, bands: BacktestOptions, unpaid: Artifact | None = None
) -> Tested:
    """With a close's table of `unpaid`, the baseline's reserve is also rolled forward to it."""
    parts = [{table.name: table.empty() for table in (*backtest_tables.TABLES, COMPONENT_TESTS, NOTES)}]
    if baseline := comparison.baseline:
        run_log.info(f"The baseline is {comparison.record}.")
        if book.segments:
            parts.append(
                _test_segments(book, baseline, comparison, bands, output.read(unpaid) if unpaid else None)
            )
        parts += [_test_component(component, baseline) for component in book.components.values()]
    else:
        parts.append({"notes": notes_table(None, [comparison.why_no_baseline()])})
    tables = stack(parts)
    notes = output.write("notes", tables.pop("notes"), interim="backtest")
    return Tested(list(output.write_all(tables).values()), notes)


def _test_segments(
    book: Book, baseline: Run, comparison: Comparison, bands: BacktestOptions, unpaid: pd.DataFrame | None
) -> Tables:
    names, then = comparison.names, baseline.manifest.as_of
    result = backtesting.backtest(book.segments, lambda name: baseline.baseline_of(names.then(name)), bands)
    if gone := [name for name in baseline.segments if names.now(name) not in book.segments]:
        message = f"The test leaves out {listed(gone)}, which the baseline has and the data no longer does."
        result.notes[None].append(Note("not-compared", message))
    tables = result.with_notes()
    tested = tables.get("backtest", backtest_tables.BACKTEST.empty())
    history = names.restated(baseline["history"], bands.rescale, "actual", "expected")
    tables["history"] = backtesting.extend_history(
        history, tested, book.as_of, comparison.interim_tests(then)
    )
    if unpaid is not None:
        opening = names.restated(baseline["unpaid"], bands.rescale, "mean")
        tables["roll_forward"] = roll_forward_table(opening, unpaid, tested, then)
    return tables


def _test_component(component: Component, baseline: Run) -> Tables:
    projected = baseline["component_expected"]
    expected, tests = projected[projected["component"] == component.name], COMPONENT_TESTS.empty()
    if expected.empty:
        notes = [Note("not-comparable", "The baseline holds no projection of it to test.", "info")]
    elif month_of(component.as_of) - month_of(baseline.manifest.as_of) != 12:
        notes = [Note("not-comparable", "It is tested only twelve months after its baseline.", "info")]
    else:
        tests, notes = backtest_component(component, expected)
    return {"component_tests": tests, "notes": notes_table(component.name, notes)}
