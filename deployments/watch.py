"""Notice that a data file has changed, and has then stopped changing."""

from collections.abc import Iterable
from pathlib import Path

from data_contracts.readers.parquet import parts_of
from tasks.store.files import sha256

__all__ = ["Watch"]

Signature = list[tuple[Path, int, int]] | None


class Watch:
    """Polls, because shared drives send no notifications. A file saved again unchanged is no change."""

    def __init__(self, files: Iterable[Path], settle_seconds: float) -> None:
        self._settle = settle_seconds
        self._seen = {path: _signature(path) for path in files}
        self._announced = {path: _content(path) for path in self._seen}
        self._last_change: float | None = None

    def changed(self, now: float) -> list[Path]:
        """The files that differ from when last returned, once all have been still for long enough."""
        seen = {path: _signature(path) for path in self._seen}
        if seen != self._seen:
            self._seen, self._last_change = seen, now
        if self._last_change is None or now - self._last_change < self._settle:
            return []
        contents = {path: _content(path) for path in seen}
        if None in contents.values():
            return []
        changed = [path for path in contents if contents[path] != self._announced[path]]
        self._announced, self._last_change = contents, None
        return changed


def _signature(path: Path) -> Signature:
    try:
        return [(part, part.stat().st_mtime_ns, part.stat().st_size) for part in parts_of(path)]
    except OSError:
        return None


def _content(path: Path) -> str | None:
    try:
        return " ".join(f"{part.relative_to(path).parent} {sha256(part)}" for part in parts_of(path)) or None
    except OSError:
        return None
