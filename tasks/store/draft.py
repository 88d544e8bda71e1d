"""A run in the making. It is written in `staging/`, and becomes a run by one rename."""

import logging
import shutil
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from datetime import UTC, date, datetime
from pathlib import Path
from typing import Any

from reserveflow.errors import InputError
from schemas.config import Config
from schemas.manifest import Manifest
from schemas.request import Request
from tasks.store.cache import code_hash, versions
from tasks.store.files import atomic, publish, reference, sha256
from tasks.store.layout import MANIFEST, SEAL, is_litter, serial_of
from tasks.store.output import INTERIM, Output
from tasks.store.reads import RecordingWorkspace
from tasks.store.run import Run

__all__ = ["INPUTS", "Draft", "start_run"]

INPUTS = "inputs"
NOT_RECORDED: dict[str, Any] = {"workspace": True, "mail": {"ca_file", "templates"}}  # paths of this machine

log = logging.getLogger("reserveflow")


@dataclass(frozen=True)
class Draft:
    """What was asked for, and the place and number that the run will have."""

    workspace: RecordingWorkspace
    serial: int
    kind: str
    request: Request
    config: Config

    @property
    def folder(self) -> Path:
        return self.workspace.root / "staging" / f"{self.serial:04d}"

    @property
    def output(self) -> Output:
        return Output(self.workspace.root, self.folder)

    def manifest(self, as_of: date, config: Config, **fields: Any) -> Manifest:
        """The manifest so far. `config` is the one that reads the run's copies of the inputs."""
        name = f"{self.kind}-{as_of}"
        earlier = [run_id for run_id in self.workspace.run_ids() if run_id.endswith(name)]
        settled = {"as_of": str(as_of), "sims": config.sims, "seed": config.seed, "one_year": config.one_year}
        return Manifest(
            run_id=f"{self.serial:04d}-{name}",
            kind=self.kind,
            as_of=as_of,
            created=datetime.now(UTC),
            supersedes=earlier[-1] if earlier else None,
            reason=self.request.reason,
            config=config.model_dump(mode="json", exclude_unset=True, exclude=NOT_RECORDED) | settled,
            overrides=config.overrides,
            seed=config.seed,
            code=code_hash(),
            versions=versions(),
            **fields,
        )

    def as_run(self, manifest: Manifest) -> Run:
        """The draft as it stands, with every file listed in the manifest."""
        paths = sorted(path for path in self.folder.rglob("*") if path.is_file())
        files = [reference(path, self.folder) for path in paths]
        inputs = [file for file in files if file.path.startswith(f"{INPUTS}/")]
        written = [file for file in files if file not in inputs and not is_litter(Path(file.path))]
        listing = {"inputs": inputs, "artifacts": written}
        return Run(self.workspace.root, self.folder, manifest.model_copy(update=listing))

    def commit(self, manifest: Manifest) -> Run:
        """The receipt follows the rename, so a run that failed or was killed is never missed."""
        workspace = self.workspace
        shutil.rmtree(self.folder / INTERIM, ignore_errors=True)
        reads = {"runs_read": workspace.runs_read(), "records_read": workspace.records_read()}
        manifest = self.as_run(manifest).manifest.model_copy(update=reads)
        with atomic(self.folder / MANIFEST) as file:
            file.write(manifest.model_dump_json(indent=1).encode())
        with atomic(self.folder / SEAL) as file:
            file.write(f"{sha256(self.folder / MANIFEST)}  {MANIFEST}\n".encode())
        if (folder := workspace.root / "runs" / manifest.run_id).exists():
            raise InputError(f"{folder} is no run, but has the name of this one. Move it, and run again.")
        publish(self.folder, folder)
        try:
            workspace.write_receipts()
        except OSError as error:
            log.warning(f"{manifest.run_id} is recorded, but its receipt waits for the next run: {error}")
        return Run(workspace.root, folder, manifest)


@contextmanager
def start_run(request: Request, kind: str, config: Config | None = None) -> Iterator[Draft]:
    """Hold the workspace for a new run. Whatever is not committed is removed, now or by the next run."""
    config = config or request.config()
    workspace = RecordingWorkspace(config.workspace)
    staging = workspace.root / "staging"
    with workspace.locked():
        shutil.rmtree(staging, ignore_errors=True)
        ids = workspace.ids_used()
        draft = Draft(workspace, serial_of(ids[-1]) + 1 if ids else 1, kind, request, config)
        draft.folder.mkdir(parents=True)
        try:
            yield draft
        finally:
            shutil.rmtree(staging, ignore_errors=True)
