"""Files that appear whole or not at all, and that are checked against their hash when read."""

import hashlib
import os
import uuid
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import BinaryIO

import pyarrow as pa
import pyarrow.parquet as pq

from reserveflow.errors import ReserveflowError
from schemas.manifest import Artifact

__all__ = ["DamagedError", "atomic", "is_intact", "parquet_bytes", "read_parquet", "reference", "sha256"]

PARTIAL = ".partial"
SERIES = (pa.list_(pa.float32()), pa.list_(pa.float64()))


class DamagedError(ReserveflowError):
    """A stored file is lost, or is no longer what was written."""


@contextmanager
def atomic(path: Path) -> Iterator[BinaryIO]:
    """Write beside `path`, flush to disk, and rename."""
    path.parent.mkdir(parents=True, exist_ok=True)
    temporary = path.with_name(f".{uuid.uuid4().hex}{PARTIAL}")
    try:
        with temporary.open("wb") as file:
            yield file
            file.flush()
            os.fsync(file.fileno())
        temporary.replace(path)
    finally:
        temporary.unlink(missing_ok=True)


def sha256(path: Path) -> str:
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()


def reference(path: Path, root: Path) -> Artifact:
    return Artifact(path=path.relative_to(root).as_posix(), sha256=sha256(path))


def is_intact(artifact: Artifact, root: Path) -> bool:
    path = root / artifact.path
    return path.is_file() and sha256(path) == artifact.sha256


def read_parquet(artifact: Artifact, root: Path, columns: list[str] | None = None) -> pa.Table:
    if not is_intact(artifact, root):
        path = root / artifact.path
        state = "has been altered" if path.exists() else "is missing"
        raise DamagedError(f"{path} {state}. Run `reserveflow verify`, and restore it from a backup.")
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
