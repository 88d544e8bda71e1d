"""A folder of records that only grows, and in which no edit or loss goes unnoticed.

Each file is named for its serial number and its own hash. `latest` names the last.
"""

import hashlib
from collections.abc import Callable, Iterator
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Generic, TypeVar

from pydantic import BaseModel, ValidationError

from tasks.store.files import DamagedError, atomic
from tasks.store.layout import files_in

__all__ = ["Journal", "Record"]

LATEST = "latest"

Record = TypeVar("Record", bound=BaseModel)


@dataclass(frozen=True)
class Journal(Generic[Record]):
    folder: Path
    kind: type[Record]
    on_read: Callable[[Path], None] | None = None

    def files(self) -> list[Path]:
        return [path for path in files_in(self.folder) if path.name != LATEST]

    def sound(self) -> dict[Path, Record]:
        """The records that are as they were written, oldest first."""
        found = {}
        for path in self.files():
            with suppress(DamagedError):
                found[path] = self.read(path)
        return found

    def read(self, path: Path) -> Record:
        content = path.read_bytes()
        try:
            if path.stem.endswith(_short_hash(content)):
                record = self.kind.model_validate_json(content)
                if self.on_read:
                    self.on_read(path)
                return record
        except ValidationError:
            pass
        raise DamagedError(f"The {self._noun} {self.place(path)} has been altered. Restore it from a backup.")

    def append(self, record: Record) -> None:
        """The caller holds the workspace's lock. The number of a lost record is not used again."""
        content = record.model_dump_json(indent=2).encode()
        latest = int(number) if (number := (self._latest() or "")[:6]).isdecimal() else 0
        name = f"{max([latest, *self._serials()]) + 1:06d}-{_short_hash(content)}.json"
        for file_name, data in ((name, content), (LATEST, name.encode())):
            with atomic(self.folder / file_name) as file:
                file.write(data)

    def problems(self) -> Iterator[str]:
        for path in self.files():
            try:
                self.read(path)
            except DamagedError as error:
                yield str(error)
        serials = self._serials()
        for serial in sorted(set(range(1, max(serials, default=0))) - serials):
            yield f"The {self._noun} with the number {serial} is lost."
        if (name := self._latest()) is not None and name not in [path.name for path in self.files()]:
            yield f"The latest {self._noun}, {self.folder.name}/{name}, is lost."

    def place(self, path: Path) -> str:
        return f"{self.folder.name}/{path.name}"

    @property
    def _noun(self) -> str:
        return self.kind.__name__.lower()

    def _latest(self) -> str | None:
        path = self.folder / LATEST
        return path.read_text("ascii", "replace").strip() if path.is_file() else None

    def _serials(self) -> set[int]:
        return {int(path.name[:6]) for path in self.files()}


def _short_hash(content: bytes) -> str:
    return hashlib.sha256(content).hexdigest()[:16]
