"""Deliver whatever is stored and not yet sent, and tell the operator of a failure."""

import hashlib
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from datetime import UTC, datetime
from pathlib import Path
from time import sleep

from reserveflow.alerts import is_placeholder
from reserveflow.errors import ReserveflowError, cause_of
from schemas.alerts import MailOptions
from schemas.config import Config
from tasks.mail import ledger
from tasks.mail.ledger import Entry
from tasks.mail.smtp import Answer, ServerError, connect, submit
from tasks.store import Workspace
from tasks.store.files import DamagedError, atomic

__all__ = ["Delivery", "deliver", "notify_on_failure", "notify_operator"]

FIRST_PAUSE, LONGEST_PAUSE = 1.0, 30.0  # seconds between attempts, doubling


@dataclass(frozen=True)
class Delivery:
    """Counts of mails: `written`, `sent` and `refused` (for any recipient) by this delivery; `waiting` and
    `unsent` (written when no server was named) in the whole outbox. Of those written, the `unaddressed`
    are for roles that have no address.
    """

    written: int = 0
    sent: int = 0
    refused: int = 0
    waiting: int = 0
    unsent: int = 0
    unaddressed: int = 0
    problems: tuple[str, ...] = ()

    @property
    def failed(self) -> bool:
        return bool(self.waiting or self.refused)


def deliver(root: Path, options: MailOptions, *, everything: bool = False) -> Delivery:
    """Hand over new mail and send all that waits. `everything` adds what was refused or never offered."""
    if not root.is_dir():
        return Delivery()
    with ledger.locked(root):
        written, entries = ledger.hand_over(root, bool(options.host)), ledger.entries(root)
        for entry in entries if everything and options.host else ():
            if again := entry.addresses("refused", "unsent"):
                ledger.record(root, entry, dict.fromkeys(again, Answer("waiting")))
        due = [(entry, addresses) for entry in entries if (addresses := entry.addresses("waiting"))]
        if due and options.host:
            _send(root, options, [entry for entry, _ in due])
    answers = [{address: entry.recipients[address] for address in addresses} for entry, addresses in due]
    states = [{answer.state for answer in own.values()} for own in answers]
    problems = [answer.detail for own in answers for answer in own.values() if answer.detail]
    return Delivery(
        written=len(written),
        sent=sum("sent" in own for own in states),
        refused=sum("refused" in own for own in states),
        waiting=sum("waiting" in own for own in states),
        unsent=sum(bool(entry.addresses("unsent")) for entry in entries),
        unaddressed=sum(all(map(is_placeholder, entry.recipients)) for entry in written),
        problems=tuple(dict.fromkeys(problems)),
    )


def _send(root: Path, options: MailOptions, entries: Sequence[Entry]) -> None:
    """Each answer is on disk before the next mail leaves. A try that makes headway is not counted."""
    failures = 0
    while waiting := [entry for entry in entries if entry.addresses("waiting")]:
        try:
            first = failures % len(waiting)  # so that one mail that breaks the connection holds up no other
            _send_once(root, options, waiting[first:] + waiting[:first])
        except ServerError as error:
            for entry in waiting:
                if addresses := entry.addresses("waiting"):
                    ledger.record(root, entry, dict.fromkeys(addresses, Answer("waiting", str(error))))
            if error.lasting:
                return
        if all(entry.addresses("waiting") for entry in waiting):
            if (failures := failures + 1) == options.attempts:
                return
            sleep(min(FIRST_PAUSE * 2 ** (failures - 1), LONGEST_PAUSE))


def _send_once(root: Path, options: MailOptions, entries: Sequence[Entry]) -> None:
    with connect(options) as client:
        for entry in entries:
            addresses = entry.addresses("waiting")
            try:
                message = ledger.message_of(root, entry)
            except DamagedError as error:
                ledger.record(root, entry, dict.fromkeys(addresses, Answer("refused", str(error))))
                continue
            message.replace_header("From", f"Reserveflow <{options.sender}>")
            ledger.record(root, entry, submit(client, options, message, addresses))


def notify_operator(config: Config, subject: str, text: str) -> Delivery:
    """Tell the operator, once: the same words are not repeated until another run has been committed."""
    from reserveflow.alerts.letters import Writer
    from reserveflow.alerts.templating import Templates

    root, mail, now = config.workspace, config.mail, datetime.now(UTC)
    since = Workspace(root).run_ids()[-1:]
    key = hashlib.sha256(repr([subject, text, since, config.addresses("operator")]).encode()).hexdigest()[:10]
    message = Writer(config, config, mail.sender, now, Templates(config, mail.templates)).notice(
        subject, text
    )
    root.mkdir(parents=True, exist_ok=True)
    with ledger.locked(root):
        if message and not any(root.glob(f"notices/*-{key}.eml")):
            with atomic(root / "notices" / f"operator-{now:%Y%m%d-%H%M%S}-{key}.eml") as file:
                file.write(message.as_bytes())
    return deliver(root, mail)


@contextmanager
def notify_on_failure(config: Config, kind: str) -> Iterator[None]:
    """Tell the operator of an exception, and raise it again, even if the disk is too full for a notice."""
    try:
        yield
    except Exception as error:
        subject = f"The {kind}{f' at {config.as_of}' if config.as_of else ''} failed"
        advice = f"Nothing was recorded in {config.workspace}. Mend the cause, and run the {kind} again."
        with suppress(OSError, ReserveflowError):
            notify_operator(config, subject, f"{advice}\n{cause_of(error)}")
        raise
