"""Files that appear whole or not at all, and that are checked against their hash when read."""

import errno
import hashlib
import os
import uuid
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from functools import partial
from pathlib import Path
from time import sleep
from typing import BinaryIO

import pyarrow as pa
import pyarrow.parquet as pq

from reserveflow.errors import ReserveflowError
from schemas.manifest import Artifact

__all__ = [
    "PARTIAL",
    "DamagedError",
    "atomic",
    "check_intact",
    "is_intact",
    "parquet_bytes",
    "publish",
    "read_parquet",
    "reference",
    "sha256",
]

PARTIAL = ".partial"
SERIES = (pa.list_(pa.float32()), pa.list_(pa.float64()))
PAUSES = (0.05, 0.1, 0.2, 0.5, 1.0, 2.0, 3.0, 3.0)  # seconds before each further try of a rename
IN_USE = (errno.EACCES, errno.EPERM, errno.EBUSY)  # how Windows, and its shares, refuse a file that is open
NO_FLUSH = (errno.EACCES, errno.EBADF, errno.EINVAL, errno.ENOTSUP)  # how a folder that has none refuses


class DamagedError(ReserveflowError):
    """A stored file is lost, or is no longer what was written."""


@contextmanager
def atomic(path: Path) -> Iterator[BinaryIO]:
    """Write beside `path`, and then publish the file under that name."""
    _make(path.parent)
    temporary = path.with_name(f".{uuid.uuid4().hex}{PARTIAL}")
    try:
        with temporary.open("wb") as file:
            yield file
        publish(temporary, path)
    finally:
        with suppress(OSError):
            temporary.unlink()


def publish(source: Path, target: Path) -> None:
    """Rename a file or a whole folder so that, after a power failure, `target` is complete or as it was.

    Its content reaches the disk before the new name does, and the new name before this returns.
    """
    _make(target.parent)
    for path in [*source.rglob("*"), source] if source.is_dir() else [source]:
        _patiently(partial(_flush, path), target)
    _patiently(partial(source.replace, target), target)
    for folder in {source.parent, target.parent}:
        _flush(folder)


def _patiently(action: Callable[[], object], target: Path) -> None:
    """A virus scanner, an indexer or a backup holds a new file for a moment, and Windows then refuses it."""
    for pause in (*PAUSES, None):
        try:
            action()
            return
        except OSError as error:
            if error.errno not in IN_USE and not isinstance(error, PermissionError):
                raise
            if pause is None:
                advice = f"{error.strerror or error}. Close any program that has it open, and try again"
                raise OSError(error.errno, advice, str(target)) from error
            sleep(pause)


def _make(folder: Path) -> None:
    """A new folder is itself a name in its parent, which has to reach the disk."""
    if not folder.is_dir():
        _make(folder.parent)
        folder.mkdir(exist_ok=True)
        _flush(folder.parent)


def _flush(path: Path) -> None:
    """Windows flushes only a file that is open for writing, and no folder. Nor do some network drives."""
    is_folder = path.is_dir()
    try:
        descriptor = os.open(path, os.O_RDWR if os.name == "nt" and not is_folder else os.O_RDONLY)
        try:
            os.fsync(descriptor)
        finally:
            os.close(descriptor)
    except OSError as error:
        if not (is_folder and error.errno in NO_FLUSH):
            raise


def sha256(path: Path) -> str:
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()


def reference(path: Path, root: Path) -> Artifact:
    return Artifact(path=path.relative_to(root).as_posix(), sha256=sha256(path))


def is_intact(artifact: Artifact, root: Path) -> bool:
    path = root / artifact.path
    return path.is_file() and sha256(path) == artifact.sha256


def check_intact(artifact: Artifact, root: Path) -> None:
    if not is_intact(artifact, root):
        path = root / artifact.path
        state = "has been altered" if path.exists() else "is missing"
        raise DamagedError(f"{path} {state}. Run `reserveflow verify`, and restore it from a backup.")


def read_parquet(artifact: Artifact, root: Path, columns: list[str] | None = None) -> pa.Table:
    check_intact(artifact, root)
    return pq.ParquetFile(root / artifact.path).read(columns, use_threads=False)


def parquet_bytes(table: pa.Table) -> pa.Buffer:
    """Draws do not repeat, so only text is dictionary-encoded. They compress once split into bytes."""
    sink = pa.BufferOutputStream()
    text = [field.name for field in table.schema if field.type == pa.string()]
    draws = [f"{field.name}.list.element" for field in table.schema if field.type in SERIES]
    pq.write_table(
        table,
        sink,
        compression="lz4",
        use_dictionary=text,
        use_byte_stream_split=draws,
        write_statistics=False,
    )
    return sink.getvalue()
