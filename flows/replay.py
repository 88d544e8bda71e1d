"""Replay a run from its own record, away from the workspace, and compare the tables."""

from pathlib import Path

from prefect import flow

from flows.batches import reserve_segments
from tasks.aggregate import aggregate
from tasks.audit.replay import compare_tables, replaying
from tasks.backtest import back_test
from tasks.components import value_components
from tasks.store import Workspace
from tasks.studies import run_laboratory, score_models
from tasks.triangles import build_triangles
from tasks.validate import validate

__all__ = ["replay"]


@flow(name="replay", flow_run_name="replay of {run_id}", persist_result=False)
def replay(workspace: Path, run_id: str) -> dict[str, str]:
    """The verdict on each table."""
    run = Workspace(workspace).run(run_id)
    with replaying(run) as draft:
        if draft.kind == "lab":
            return compare_tables(run, draft.as_run(run_laboratory(draft)))
        data = validate(draft)
        manifest = data.manifest
        if draft.kind == "close":
            reserves = reserve_segments(build_triangles(draft, data), draft.config.execution)
            manifest = aggregate(draft, value_components(draft, manifest), reserves)
        manifest = score_models(draft, data) if draft.kind == "hindcast" else back_test(draft, manifest)
        return compare_tables(run, draft.as_run(manifest))
