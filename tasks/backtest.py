"""Step 6: test the period's actuals against what the baseline stored."""

from collections.abc import Mapping
from datetime import date

import pandas as pd

from reserveflow import backtesting
from reserveflow.backtesting.components import backtest_component
from reserveflow.errors import listed
from reserveflow.notes import Note
from reserveflow.triangles import build_segments, month_of
from reserveflow.valuation import Tables, notes_table, stack
from schemas import backtest_tables
from schemas.component_tables import COMPONENT_TESTS
from schemas.manifest import Manifest
from schemas.tables import TABLES
from tasks.overrides import with_overrides
from tasks.step import log, step
from tasks.store import Draft, Run, Workspace
from tasks.store.files import DamagedError
from tasks.store.layout import date_of, kind_of
from tasks.tails import compare_tails, one_offer_each

__all__ = ["back_test"]

NO_BASELINE = (
    "There is no baseline to back-test against: the workspace has no complete close of an earlier date."
)


@step("Back-test")
def back_test(draft: Draft, manifest: Manifest) -> Manifest:
    """Also gathers every warning of the run into the manifest, since this is the last step to raise any."""
    current = draft.as_run(manifest)
    tables = {table.name: table.empty() for table in (*backtest_tables.TABLES, COMPONENT_TESTS)}
    if manifest.baseline:
        baseline = draft.workspace.open(manifest.baseline.run_id)
        baseline.check_manifest()
        baseline.check_has_draws()
        parts = [_compare(draft, current, baseline)] if draft.config.has_triangles else []
        parts += [_compare_component(draft, current, baseline, name) for name in draft.config.components]
        parts += compare_tails(draft.config, current, baseline) if manifest.kind == "close" else []
        tables |= stack(parts)
    else:
        tables["notes"] = notes_table(None, [_why_no_baseline(draft.workspace, manifest.as_of)])
    tables = stack([{"notes": current.get("notes", TABLES["notes"].empty())}, tables])
    if manifest.kind == "close":
        tables["notes"] = with_overrides(one_offer_each(tables["notes"]), draft.config)
    draft.write_all(tables)
    notes = tables["notes"].query("level == 'warning'")
    warnings = [*current["findings"].query("severity == 'warning'")["message"]]
    warnings += [*(notes["segment"].fillna("Company") + ": " + notes["message"])]
    return manifest.model_copy(update={"warnings": warnings})


def _why_no_baseline(workspace: Workspace, as_of: date) -> Note:
    if not (closes := [run_id for run_id in workspace.before(as_of) if kind_of(run_id) == "close"]):
        return Note("no-baseline", NO_BASELINE, "info")
    return Note(
        "no-baseline", f"{NO_BASELINE} To test against an incomplete one, pass --baseline {closes[-1]}."
    )


def _interim_tests(workspace: Workspace, baseline: Run, as_of: date) -> list[pd.DataFrame]:
    """Each date's own rows of history since the baseline, from its latest sound run."""
    by_date: dict[date, pd.DataFrame] = {}
    for run_id in reversed(workspace.before(as_of)):
        if (day := date_of(run_id)) > baseline.manifest.as_of and day not in by_date:
            try:
                if "history" in (run := workspace.open(run_id)):
                    by_date[day] = run["history"][run["history"]["as_of"] == day]
            except DamagedError as error:
                log.warning(f"The back-test of {run_id} is left out of the history. {error}")
    return [by_date[day] for day in sorted(by_date)]


def _compare_component(draft: Draft, current: Run, baseline: Run, name: str) -> Tables:
    projected = baseline["component_expected"]
    expected, notes = projected[projected["component"] == name], []
    tests = COMPONENT_TESTS.empty()
    if expected.empty:
        notes = [Note("not-comparable", "The baseline holds no projection of it to test.", "info")]
    elif month_of(current.manifest.as_of) - month_of(baseline.manifest.as_of) != 12:
        notes = [Note("not-comparable", "It is tested only twelve months after its baseline.", "info")]
    else:
        tests, notes = backtest_component(current.component(name, draft.config.components[name]), expected)
    return {"component_tests": tests, "notes": notes_table(name, notes)}


def _compare(draft: Draft, current: Run, baseline: Run) -> Tables:
    config, as_of = draft.config, current.manifest.as_of
    renamed: Mapping[str, str] = {
        old: new for old, new in config.data.renamed.items() if old in baseline.segments
    }
    former = {new: old for old, new in renamed.items()}
    segments = {segment.name: segment for segment in build_segments(current["cells"], month_of(as_of))}
    result = backtesting.backtest(
        segments, lambda name: baseline.baseline_of(former.get(name, name)), config.backtest
    )
    if gone := [name for name in baseline.segments if renamed.get(name, name) not in segments]:
        message = f"The test leaves out {listed(gone)}, which the baseline has and the data no longer does."
        result.notes[None].append(Note("not-compared", message))
    tables = stack([result.tables, *({"notes": notes_table(*entry)} for entry in result.notes.items())])

    def earlier(name: str, amounts: list[str]) -> pd.DataFrame:
        table = baseline[name].replace({"segment": renamed})
        return table.assign(**{column: table[column] * config.backtest.rescale for column in amounts})

    tested = tables.get("backtest", TABLES["backtest"].empty())
    history, interim = (
        earlier("history", ["actual", "expected"]),
        _interim_tests(draft.workspace, baseline, as_of),
    )
    tables["history"] = backtesting.extend_history(history, tested, as_of, interim)
    if "unpaid" in current:
        tables["roll_forward"] = backtesting.roll_forward(
            earlier("unpaid", ["mean"]), current["unpaid"], tested, baseline.manifest.as_of
        )
    return tables
