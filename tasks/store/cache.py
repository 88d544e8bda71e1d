"""The store of segments' and components' artifacts, and the cache that says which of them a new run may reuse.

A file in `artifacts/` is named for the hash of its content, so no run can overwrite another's. An entry
of `cache/` is named for the hash of all that determines a segment's result, and lists its files. Prefect's
own cache is not used: it stays valid after a file is lost or a called function changes.
"""

import hashlib
import json
import platform
from functools import cache
from importlib import metadata, resources
from pathlib import Path

import pyarrow as pa
from pydantic import ValidationError

from reserveflow.valuation import Job
from schemas.manifest import Artifact, SegmentRecord
from tasks.store.codec import encode_valued
from tasks.store.files import atomic, is_intact, parquet_bytes

__all__ = ["code_hash", "compute", "has_entry", "key_of", "recall", "store", "versions"]

PACKAGES = ("reserveflow", "schemas", "data_contracts", "tasks")
LIBRARIES = ("reserveflow", "numpy", "scipy", "pandas", "pyarrow", "prefect", "great-expectations")


@cache
def code_hash() -> str:
    """Of every source and data file of the packages that can change a result."""
    digest = hashlib.sha256()
    for package in PACKAGES:
        root = Path(str(resources.files(package)))
        files = {path.relative_to(root).as_posix(): path for path in root.rglob("*.*")}
        for name in sorted(name for name in files if name.endswith((".py", ".json", ".csv", ".toml"))):
            digest.update(name.encode() + files[name].read_bytes().replace(b"\r\n", b"\n"))
    return digest.hexdigest()


@cache
def versions() -> dict[str, str]:
    return {"python": platform.python_version()} | {name: metadata.version(name) for name in LIBRARIES}


def key_of(*determinants: object) -> str:
    return hashlib.sha256(
        json.dumps([code_hash(), versions(), *determinants], default=str).encode()
    ).hexdigest()


def store(root: Path, name: str, table: pa.Table) -> Artifact:
    content = parquet_bytes(table)
    digest = hashlib.sha256(content).hexdigest()
    artifact = Artifact(path=f"artifacts/{digest[:2]}/{digest[2:32]}-{name}.parquet", sha256=digest)
    if not is_intact(artifact, root):
        with atomic(root / artifact.path) as file:
            file.write(content)
    return artifact


def compute(root: Path, inputs: SegmentRecord, job: Job) -> SegmentRecord:
    """Value a segment or a component, store it, and add its files to the record of its `inputs`.

    Whatever one raises, the others finish. Such a fault may pass, so it is not remembered.
    """
    fault = None
    try:
        tables = encode_valued(job.run())
    except Exception as error:
        fault = f"An internal fault stopped it: {error!r}"
        tables = encode_valued(job.failed(fault))
    artifacts = {name: store(root, name, table) for name, table in tables.items()}
    record = inputs.model_copy(update={"artifacts": inputs.artifacts | artifacts})
    if not fault:
        _remember(root, record)
    return record


def _remember(root: Path, record: SegmentRecord) -> None:
    """The entry carries its own hash, so that an edited one is never trusted."""
    body = record.model_dump_json().encode()
    with atomic(root / "cache" / record.key) as file:
        file.write(hashlib.sha256(body).hexdigest().encode() + b"\n" + body)


def has_entry(root: Path, key: str) -> bool:
    """Whether there may be a result to `recall`."""
    return (root / "cache" / key).is_file()


def recall(root: Path, key: str) -> SegmentRecord | None:
    """The result stored under `key`, if there is one and every file of it is intact."""
    try:
        digest, _, body = (root / "cache" / key).read_bytes().partition(b"\n")
        record = SegmentRecord.model_validate_json(body)
    except (FileNotFoundError, ValidationError):
        return None
    sound = digest == hashlib.sha256(body).hexdigest().encode() and record.key == key
    if sound and all(is_intact(artifact, root) for artifact in record.artifacts.values()):
        return record.model_copy(update={"reused": True})
    return None
