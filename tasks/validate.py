"""Step 1: copy the inputs into the run, and hold the copies to the data contract."""

from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path

import data_contracts
from data_contracts.components import snapshot_component
from reserveflow.selection import Selections
from schemas.config import Config
from schemas.manifest import Artifact, Manifest
from tasks.components import store_inputs
from tasks.review import review
from tasks.step import step
from tasks.store import Draft
from tasks.store.draft import INPUTS

__all__ = ["Validated", "validate"]


@dataclass(frozen=True)
class Validated:
    cells: Artifact
    manifest: Manifest
    selections_for: Callable[[str], Selections]


@step("Validate the data")
def validate(draft: Draft) -> Validated:
    workspace, folder = draft.workspace, draft.folder / INPUTS
    on_copies = _copy_inputs(draft.config, folder)
    reviewed = review(on_copies.with_inputs_in(folder), workspace, draft.request.baseline)
    data, components = reviewed.accepted()
    draft.write("findings", reviewed.validation.findings)
    if len(reviewed.validation.reconciliation):
        draft.write("reconciliation", reviewed.validation.reconciliation)
    manifest = draft.manifest(
        data.as_of,
        on_copies,
        baseline=workspace.baseline(data.as_of, draft.request.baseline),
        reading=reviewed.validation.account,
        components=[store_inputs(workspace.root, component) for component in components],
    )
    return Validated(draft.write("cells", data.cells), manifest, data.selections_for)


def _copy_inputs(config: Config, folder: Path) -> Config:
    """The configuration that reads copies of its inputs, by paths relative to `folder`."""
    copies: dict[str, object] = {}
    if config.has_triangles:
        copies["data"] = data_contracts.snapshot(config.data, folder)
    if config.components:
        numbered = enumerate(config.components.items(), start=1)
        copies["components"] = {name: snapshot_component(own, folder, n) for n, (name, own) in numbered}
    return config.model_copy(update=copies)
