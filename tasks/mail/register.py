"""What a workspace remembers of alerts: the breaches that stand, their explanations, and who was told."""

import logging
from collections.abc import Iterator, Sequence
from datetime import UTC, date, datetime

import pandas as pd
from pydantic import TypeAdapter

from reserveflow.alerts import Explanation, with_states
from reserveflow.alerts.digests import SentMail
from reserveflow.errors import InputError, did_you_mean
from schemas.alert_tables import BREACHES
from tasks.store import Workspace
from tasks.store.files import DamagedError
from tasks.store.journal import Journal
from tasks.store.layout import date_of

__all__ = [
    "SENT",
    "SENT_FILE",
    "already_sent",
    "explain",
    "explanation_journal",
    "explanations",
    "standing_breaches",
]

SENT_FILE = "mail/told.json"
SENT = TypeAdapter(list[SentMail])

log = logging.getLogger("reserveflow")


def standing_breaches(workspace: Workspace) -> pd.DataFrame:
    """Each date's breaches as its latest run found them, the latest date first, in their state of today."""
    by_date: dict[date, pd.DataFrame] = {}
    for run_id in reversed(workspace.run_ids()):
        if (day := date_of(run_id)) not in by_date:
            try:
                if "breaches" in (run := workspace.open(run_id)):
                    by_date[day] = run["breaches"][run["breaches"]["as_of"] == day]
            except DamagedError as error:
                log.warning(f"The breaches of {run_id} are left out. {error}")
    parts = [by_date[day] for day in sorted(by_date, reverse=True)]
    rows = pd.concat([BREACHES.empty(), *parts], ignore_index=True)
    return with_states(rows, explanations(workspace), datetime.now(UTC).date())


def already_sent(workspace: Workspace, as_of: date) -> Iterator[SentMail]:
    """Oldest first. If a record is damaged its readers hear again, which is better than not at all."""
    for run_id in workspace.run_ids():
        if date_of(run_id) == as_of:
            try:
                if SENT_FILE in (run := workspace.open(run_id)).files:
                    yield from SENT.validate_json(run.read_bytes(SENT_FILE))
            except DamagedError as error:
                log.warning(f"The mail of {run_id} may be repeated. {error}")


def explanation_journal(workspace: Workspace) -> Journal[Explanation]:
    return workspace.journal("explanations", Explanation)


def explanations(workspace: Workspace) -> list[Explanation]:
    journal, found = explanation_journal(workspace), []
    for path in journal.files():
        try:
            found.append(journal.read(path))
        except DamagedError:
            log.warning(f"The explanation {path} is damaged, so its breaches count as unexplained.")
    return found


def explain(workspace: Workspace, names: Sequence[str], by: str, text: str) -> Explanation:
    """Add to the record, where nothing is overwritten. A name is a breach's reference, or a segment's name,
    which stands for the segment's unexplained breaches.
    """
    if not (by.strip() and text.strip()):
        raise InputError("An explanation needs a name and a reason: --by NAME --reason TEXT.")
    breaches, ids = standing_breaches(workspace), []
    unexplained = breaches[breaches["state"] != "explained"]
    for name in names:
        found = [
            *breaches["id"][breaches["id"] == name.lower()],
            *unexplained["id"][unexplained["segment"] == name],
        ]
        if not found:
            hint = did_you_mean(name, [*unexplained["id"], *unexplained["segment"].dropna()])
            raise InputError(f'There is no breach "{name}" to explain in {workspace.root}. {hint}'.strip())
        ids += found
    difference = dict(zip(breaches["id"], breaches["actual"] - breaches["expected"], strict=True))
    explanation = Explanation(
        breaches={id_: difference[id_] for id_ in ids}, by=by.strip(), at=datetime.now(UTC), text=text.strip()
    )
    with workspace.locked():
        explanation_journal(workspace).append(explanation)
    return explanation
