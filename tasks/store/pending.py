"""A segment that waits to be valued, on this machine or another. Workers import nothing of Prefect."""

from pathlib import Path

from reserveflow.errors import OperationError
from reserveflow.valuation import SegmentJob
from schemas.manifest import Artifact, SegmentRecord
from tasks.store import cache
from tasks.store.parts import StoredPart

__all__ = ["PendingSegment"]


class PendingSegment:
    """A book's job, with the artifact of its `cells` in place of its triangles.

    It is no dataclass, because Prefect would search all that it holds for futures, which takes longer than a fit.
    """

    def __init__(self, root: Path, cells: Artifact, job: SegmentJob) -> None:
        self.root, self.name, self.as_of = root, job.segment.name, job.segment.triangle.valuation_date
        key = cache.key_of(cells.sha256, self.as_of, job.settings)
        self.inputs = SegmentRecord(name=self.name, key=key, artifacts={"cells": cells})
        self.is_known = cache.has_entry(root, key)
        self._assumptions, self._software = (job.selections, job.basis, job.full), cache.key_of()

    def recall(self) -> SegmentRecord | None:
        return cache.recall(self.root, self.inputs.key) if self.is_known else None

    def compute(self) -> SegmentRecord:
        if self._software != cache.key_of():
            raise OperationError(
                "A worker has other versions of Reserveflow or its libraries than this machine."
            )
        if not self.root.is_dir():
            raise OperationError(
                f"A worker cannot see {self.root}. Put the workspace on storage that all share."
            )
        segment = StoredPart(self.root, self.inputs, self.as_of).segment()
        return cache.compute(self.root, self.inputs, SegmentJob(segment, *self._assumptions))
