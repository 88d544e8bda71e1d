"""The workspace on disk: runs, their artifacts and approvals. It imports nothing of Prefect."""

from tasks.store.draft import Draft, start_run
from tasks.store.output import Output
from tasks.store.run import Run
from tasks.store.workspace import Workspace

__all__ = ["Draft", "Output", "Run", "Workspace", "start_run"]
