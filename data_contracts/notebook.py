"""From a user's file to segments in one call, for notebooks and scripts."""

import warnings
from datetime import date
from pathlib import Path

from data_contracts.validation import validate
from reserveflow.errors import InputError
from reserveflow.triangles import Segment, build_segments, month_of
from schemas.source import DataOptions

__all__ = ["read_segments"]

MOST_WARNINGS = 10


def read_segments(path: str | Path, as_of: date | str | None = None, **options: object) -> dict[str, Segment]:
    """Segments by name, from any file that a close reads. `options` are the keys of its `[data]` table.

    Errors under the data contract raise `InputError`, and its warnings are given as one Python warning.
    """
    as_of = date.fromisoformat(as_of) if isinstance(as_of, str) else as_of
    validation = validate(DataOptions.parse({"path": path, **options}), as_of=as_of, quick=True)
    if len(validation.errors):
        raise InputError("\n".join(validation.errors["message"]))
    if len(validation.warnings):
        messages = list(validation.warnings["message"])
        more = [f"`reserveflow validate` lists all {len(messages):,}."] * (len(messages) > MOST_WARNINGS)
        warnings.warn("\n".join(messages[:MOST_WARNINGS] + more), stacklevel=2)
    segments = build_segments(validation.cells, month_of(as_of) if as_of else None)
    return {segment.name: segment for segment in segments}
