"""Replay a run from its own record, away from the workspace, and compare the tables."""

from pathlib import Path

from prefect import flow

from flows import close, studies
from tasks.audit.replay import compare_tables, replaying
from tasks.store import Workspace

__all__ = ["replay"]


@flow(name="replay", flow_run_name="replay of {run_id}", persist_result=False)
def replay(workspace: Path, run_id: str) -> dict[str, str]:
    """The verdict on each table."""
    run = Workspace(workspace).run(run_id)
    with replaying(run) as draft:
        manifest, _ = (close.STEPS | studies.STEPS)[draft.kind](draft)
        return compare_tables(run, draft.as_run(manifest))
