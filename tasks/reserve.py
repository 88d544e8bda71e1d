"""Fit and simulate segments, or find them already done."""

from typing import Any

from reserveflow.errors import listed
from schemas.manifest import SegmentRecord
from tasks.step import run_log, step
from tasks.store.parts import StoredPart
from tasks.store.pending import PendingSegment
from tasks.workers import Workers

__all__ = ["fit_and_simulate"]

MOST_NAMED = 8  # in the name of a task run; its log names them all


def _names(parameters: dict[str, Any]) -> str:
    return listed((segment.name for segment in parameters["segments"]), MOST_NAMED)


@step("Fit and simulate", run_name=_names)
def fit_and_simulate(segments: list[PendingSegment], workers: Workers | None = None) -> list[SegmentRecord]:
    records = []
    for segment in segments:
        record = segment.recall() or (workers.run(segment.compute) if workers else segment.compute())
        run_log.info(_outcome(StoredPart(segment.root, record, segment.as_of)))
        records.append(record)
    return records


def _outcome(part: StoredPart) -> str:
    (row,), record = part.read("segments").to_pylist(), part.record
    how = row["reason"] or f"Valued by {row['models']}."
    return f"{record.name}: {row['status']}, {'reused' if record.reused else 'computed'}. {how}"
