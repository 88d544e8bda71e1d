"""A stored run's back-test with hindsight, beside the stored one. The workspace stays as it is."""

from dataclasses import replace

import pandas as pd

from reserveflow.change import with_hindsight
from reserveflow.errors import InputError
from reserveflow.results import Results
from schemas.request import Request
from tasks.overrides import with_overrides
from tasks.store import Workspace

__all__ = ["hindsight_on"]


def hindsight_on(workspace: Workspace, run_name: str, changes: Request) -> Results:
    """The run's back-test under `changes` to its baseline's configuration."""
    run = workspace.run(run_name)
    if not run.manifest.baseline:
        raise InputError(f"{run.id} has no baseline. Name a later close or back-test, such as `latest`.")
    baseline = workspace.open_as_read(run.manifest.baseline.run_id, by=run)
    then, now = changes.applied_to(baseline.manifest.config), Request().applied_to(run.manifest.config)
    then.check_segments([*baseline.segments, *baseline.manifest.config.get("segments", ())])
    if not baseline.segments:
        raise InputError(f"No segment of {run.id} can be compared with its baseline.")
    book = baseline.book(then).changed(components=())
    renamed = {old: new for old, new in now.data.renamed.items() if old in book.segments}
    results = with_hindsight(book, run.book(now), renamed=renamed, **now.backtest.model_dump())
    tables = dict(results.tables) | {
        "notes": with_overrides(results["notes"], then),
        "hindsight": _side_by_side(run["backtest"], results["backtest"]),
    }
    changed = filter(None, [changes.model, changes.tail and f"tail {changes.tail}", *changes.settings])
    record = {"Back-test": run.id, "Baseline": str(run.manifest.baseline), "Changed": "; ".join(changed)}
    return replace(results, tables=tables, record=record)


def _side_by_side(stored: pd.DataFrame, revised: pd.DataFrame) -> pd.DataFrame:
    keys = dict.fromkeys(["segment", "origin", "measure"], "str")
    before = stored[[*keys, "expected", "percentile"]].astype(keys)
    before = before.rename(columns={"expected": "stored_expected", "percentile": "stored_percentile"})
    both = revised.astype(keys).merge(before, "left", list(keys))
    return both[[*keys, "actual", "stored_expected", "stored_percentile", "expected", "percentile", "signal"]]
