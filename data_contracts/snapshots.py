"""Copies of the inputs, so that a run reads what it records even if the originals change under it."""

import filecmp
import shutil
import time
from pathlib import Path
from typing import TypeVar

import pyarrow.parquet as pq

from data_contracts.readers.parquet import parts_of
from data_contracts.readers.sources import existing_file
from data_contracts.team_suites import suite_file
from reserveflow.errors import InputError
from schemas.source import DataOptions, FileOptions

__all__ = ["copied", "snapshot"]

ATTEMPTS = 3
PAUSE_SECONDS = 0.5

Source = TypeVar("Source", bound=FileOptions)


def snapshot(options: DataOptions, folder: Path) -> DataOptions:
    """Copy every input into `folder`, and return options that read the copies by paths relative to it."""
    folder.mkdir(parents=True, exist_ok=True)
    data = copied(options, folder, "data")
    premium = {"premium": copied(options.premium, folder, "premium")} if options.premium else {}
    suites = {path: Path(f"suite-{n}", path.name) for n, path in enumerate(options.suites, start=1)}
    for path, copy in suites.items():
        _copy_at_rest(suite_file(path), folder / copy)
    return data.model_copy(update=premium | ({"suites": tuple(suites.values())} if suites else {}))


def copied(source: Source, folder: Path, stem: str) -> Source:
    if source.sql:
        from data_contracts.readers.database import run_query  # SQLAlchemy is slow to import

        name = f"{stem}.parquet"
        pq.write_table(run_query(source.sql), folder / name)
    else:
        path = existing_file(source)
        name = f"{stem}{path.suffix.lower()}"
        _copy_at_rest(path, folder / name)
    return source.model_copy(update={"path": Path(name), "sql": None, "label": source.source_name})


def _copy_at_rest(path: Path, copy: Path) -> None:
    """A file, or a folder's parts, which must not change while they are copied."""
    for attempt in range(ATTEMPTS):
        time.sleep(PAUSE_SECONDS * attempt)
        try:
            before = _stamps(path)
            copies = {part: copy / part.relative_to(path) for part in before}
            for part, target in copies.items():
                target.parent.mkdir(parents=True, exist_ok=True)
                shutil.copyfile(part, target)
            filecmp.clear_cache()
            if all(filecmp.cmp(*pair, shallow=False) for pair in copies.items()) and _stamps(path) == before:
                return
        except OSError as error:
            raise InputError(f"{path.name} cannot be copied: {error.strerror}.") from None
        for target in copies.values():
            target.unlink()
    raise InputError(f"{path.name} keeps changing while it is read. Run again when it has been written.")


def _stamps(path: Path) -> dict[Path, int]:
    return {part: part.stat().st_mtime_ns for part in parts_of(path)}
