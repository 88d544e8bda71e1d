"""Hindsight: value a baseline's own data again under other assumptions, and repeat the back-test.

It all happens in memory, so the baseline and the workspace stay as they are.
"""

import numpy as np
import pandas as pd

from reserveflow import backtesting
from reserveflow.arrays import Ints
from reserveflow.errors import InputError
from reserveflow.triangles import build_segments, month_of
from reserveflow.valuation import Parts, Results, Valued, notes_table, stack, value_company, value_segment
from schemas.request import Request
from tasks.overrides import with_overrides
from tasks.store import Workspace

__all__ = ["with_hindsight"]


def with_hindsight(workspace: Workspace, run_name: str, changes: Request) -> Results:
    """The run's back-test under `changes` to its baseline's configuration, beside the stored one."""
    run = workspace.run(run_name)
    if not run.manifest.baseline:
        raise InputError(f"{run.id} has no baseline. Name a later close or back-test, such as `latest`.")
    baseline = workspace.open_as_read(run.manifest.baseline.run_id, by=run)
    config, then = changes.applied_to(baseline.manifest.config), month_of(baseline.manifest.as_of)
    config.check_segments([*baseline.segments, *baseline.manifest.config.get("segments", ())])
    old = {segment.name: segment for segment in build_segments(baseline["cells"], then)}
    selections_for = config.selections_in(baseline["cells"], baseline.manifest.as_of)

    def revalue(name: str) -> Valued:
        return value_segment(old[name], selections_for(name), config, full=False)

    orders: dict[str, Ints] = {}

    def keep_order(totals: pd.DataFrame) -> None:
        if "draw" in totals:
            orders[totals["segment"].iloc[0]] = totals["draw"].to_numpy(np.int64)

    # Draws are too large to keep for every segment, so a first pass finds only their order in the company.
    first = {name: ((valued := revalue(name)).tables, valued.outcomes) for name in old}
    valuation = stack(tables for tables, _ in first.values())
    outcomes = {name: own for name, (_, own) in first.items() if own}
    value_company(Parts(valuation, outcomes.__getitem__), config, then, keep_order)

    now = Request().applied_to(run.manifest.config)
    former = {new: name for name, new in now.data.renamed.items() if name in old}

    def baseline_of(name: str) -> tuple[backtesting.Baseline, Ints]:
        name = former.get(name, name)
        if name not in old or not (valued := revalue(name)).simulation:
            raise backtesting.NotComparableError("It has no distribution at the baseline's date.")
        tables, cut = valued.tables, selections_for(name).earned_only
        stored = backtesting.Baseline(
            old[name], valued.simulation, tables["expected"], tables["models"], None, cut
        )
        return stored, orders[name]

    if failed := list(valuation["segments"].query("status == 'failed'").itertuples()):
        raise InputError("\n".join(f"{row.segment}: {row.reason}" for row in failed))
    segments = {
        segment.name: segment for segment in build_segments(run["cells"], month_of(run.manifest.as_of))
    }
    result = backtesting.backtest(segments, baseline_of, now.backtest)
    if "backtest" not in result.tables:
        raise InputError(f"No segment of {run.id} can be compared with its baseline.")
    notes = ({"notes": notes_table(*entry)} for entry in result.notes.items())
    tables = stack([result.tables, {"notes": with_overrides(valuation["notes"], config)}, *notes])
    tables["hindsight"] = _side_by_side(run["backtest"], tables["backtest"])
    changed = filter(None, [changes.model, changes.tail and f"tail {changes.tail}", *changes.settings])
    record = {"Back-test": run.id, "Baseline": str(run.manifest.baseline), "Changed": "; ".join(changed)}
    as_of, baseline_as_of = run.manifest.as_of, baseline.manifest.as_of
    return Results(
        "hindsight",
        as_of,
        config,
        tables,
        lambda _: {},
        baseline_as_of=baseline_as_of,
        bands=now.backtest,
        record=record,
    )


def _side_by_side(stored: pd.DataFrame, revised: pd.DataFrame) -> pd.DataFrame:
    keys = dict.fromkeys(["segment", "origin", "measure"], "str")
    before = stored[[*keys, "expected", "percentile"]].astype(keys)
    before = before.rename(columns={"expected": "stored_expected", "percentile": "stored_percentile"})
    both = revised.astype(keys).merge(before, "left", list(keys))
    return both[[*keys, "actual", "stored_expected", "stored_percentile", "expected", "percentile", "signal"]]
