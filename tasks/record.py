"""Make the draft a run of the workspace."""

from collections.abc import Sequence

from schemas.manifest import Artifact, Manifest
from tasks.step import run_log, step
from tasks.store import Draft

__all__ = ["record"]


@step("Record the run", retried=False)
def record(draft: Draft, manifest: Manifest, report: Artifact, warnings: Sequence[str] = ()) -> str:
    """The run's identifier."""
    run = draft.commit(manifest.model_copy(update={"warnings": [*manifest.warnings, *warnings]}))
    run_log.info(f"{run.id} is {manifest.status}. Its report is {run.folder / report.path}")
    return run.id
