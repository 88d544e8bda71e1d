"""The approvals of a workspace: a journal in which each also holds the hash of the one before."""

from collections.abc import Iterator
from contextlib import suppress
from datetime import UTC, datetime
from pathlib import Path

from schemas.manifest import Approval
from tasks.store.files import DamagedError, sha256
from tasks.store.journal import Journal
from tasks.store.run import Run

__all__ = ["FOLDER", "append", "journal_of", "problems"]

FOLDER = "approvals"


def append(run: Run, by: str, reason: str | None) -> Approval:
    journal = journal_of(run.root)
    earlier = journal.files()
    approval = Approval(
        run_id=run.id,
        by=by,
        at=datetime.now(UTC),
        reason=reason,
        manifest_sha256=run.sha256,
        previous_sha256=sha256(earlier[-1]) if earlier else None,
    )
    journal.append(approval)
    return approval


def problems(root: Path) -> Iterator[str]:
    journal, previous = journal_of(root), None
    yield from journal.problems()
    for path in journal.files():
        with suppress(DamagedError):
            approval = journal.read(path)
            if approval.previous_sha256 != previous:
                yield f"The approval before {journal.place(path)} has been altered or lost."
        previous = sha256(path)


def journal_of(root: Path) -> Journal[Approval]:
    return Journal(root / FOLDER, Approval)
