"""Who is told what: one digest of each kind for a person, and after the first, only what has changed.

Six kinds are the six emails of Shapland and Courchene, sections 5.6.2 to 5.6.5; a seventh is for
reserve components.
"""

import math
from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Literal, NamedTuple

import pandas as pd
from pydantic import BaseModel

from reserveflow.alerts.policy import Policy, is_placeholder
from reserveflow.alerts.wording import COMPANY
from reserveflow.reports.formats import amount
from reserveflow.results import Results

__all__ = ["CELL", "COPIED", "MANAGERS", "Change", "Digest", "Fact", "SentMail", "digests"]

MANAGERS = ("data_quality", "claims", "reinsurance")
ALWAYS_SENT = ("company", "segments", "reserve")  # the other kinds wait for a breach
COPIED = "chief_actuary"
CELL = ["segment", "origin", "measure"]


class Fact(NamedTuple):
    """A figure in the words that its reader saw. A change too small to show in them is no news."""

    figure: str
    breached: bool


class SentMail(BaseModel, frozen=True):
    """What the `readers` know of one kind at one date, and the Message-IDs that told them, oldest first."""

    kind: str
    readers: list[str]
    thread: list[str]
    subject: str
    facts: dict[str, Fact]


class Change(NamedTuple):
    what: Literal["New breach", "Withdrawn", "Corrected"]
    subject: str
    was: str
    now: str


@dataclass(frozen=True, eq=False)
class Digest:
    """One email. `rows` are its readers' tests, or their conditional reserves for the kind `reserve`.

    `roles` are those of the people in `to`, who are only `informed` if none of them has to act.
    """

    kind: str
    to: list[str]
    cc: list[str]
    roles: list[str]
    informed: bool
    rows: pd.DataFrame
    facts: dict[str, Fact]
    previous: SentMail | None
    changes: list[Change]


class _Duty(NamedTuple):
    """The rows, by position, that a role hears of in one segment. A role that is `copied` need not act."""

    role: str
    segment: str | None
    rows: Sequence[int]
    copied: bool = False


def digests(
    results: Results, tests: pd.DataFrame, policy: Policy, sent: Sequence[SentMail]
) -> Iterator[Digest]:
    """Every digest with news in it. `sent` is what earlier runs of the same date said, oldest first."""
    tests = _described(tests)
    company, components = tests["segment"].isna(), tests["percentile"].isna()
    segments = tests[~company & ~components]
    kinds = {"company": tests[company], "segments": segments} | dict.fromkeys(MANAGERS, segments)
    if "conditional" in results:
        kinds["reserve"] = _described_reserves(results["conditional"])
    for kind, rows in (kinds | {"components": tests[components]}).items():
        known = {reader.lower(): entry for entry in sent if entry.kind == kind for reader in entry.readers}
        yield from _digests_of(kind, rows, policy, known)


def _digests_of(
    kind: str, rows: pd.DataFrame, policy: Policy, known: Mapping[str, SentMail]
) -> Iterator[Digest]:
    """People who see the same rows and have heard the same so far share one email."""
    duties, groups = _duties_by_reader(kind, rows, policy, known), defaultdict(list)
    for address, own in duties.items():
        view, previous = frozenset(row for duty in own for row in duty.rows), known.get(address.lower())
        groups[view, previous and previous.thread[-1], is_placeholder(address)].append(address)
    labels, facts = rows["label"].tolist(), [*map(Fact, rows["figure"], rows["breached"])]
    always_sent, tested = (rows["origin"].isna() & (kind in ALWAYS_SENT)).tolist(), set(labels)
    for (view, *_), readers in groups.items():
        order = sorted(view, key=lambda row: (facts[row].breached, row))  # of two KPIs, a breach prevails
        figures = {labels[row]: facts[row] for row in order}
        shown = {labels[row]: facts[row] for row in order if facts[row].breached or always_sent[row]}
        previous = known.get(readers[0].lower())
        changes = _changes(previous.facts, figures, shown, tested) if previous else []
        if changes if previous else shown:
            acting = [reader for reader in readers if not all(duty.copied for duty in duties[reader])]
            to = acting or readers
            roles = {d.role: None for reader in to for d in duties[reader] if not (acting and d.copied)}
            cc = [reader for reader in readers if reader not in to]
            yield Digest(
                kind, to, cc, [*roles], not acting, rows.iloc[sorted(view)], shown, previous, changes
            )


def _duties_by_reader(
    kind: str, rows: pd.DataFrame, policy: Policy, known: Mapping[str, SentMail]
) -> dict[str, list[_Duty]]:
    """Whoever was told before and still holds any role is a reader, who may hear of a withdrawal."""
    duties: dict[str, list[_Duty]] = defaultdict(list)
    spelled: dict[str, str] = {}
    for duty in _duties(kind, rows, policy):
        for address in policy.addresses(duty.role, duty.segment):
            duties[spelled.setdefault(address.lower(), address)].append(duty)
    holders = {address.lower(): address for address in policy.holders()}
    return duties | {holders[key]: [] for key in known if key in holders and key not in spelled}


def _duties(kind: str, rows: pd.DataFrame, policy: Policy) -> Iterator[_Duty]:
    if kind == "reserve":
        yield from (_Duty(role, None, range(len(rows)), role == COPIED) for role in ("ceo", "cfo", COPIED))
        return
    positions: dict[tuple[str | None, str, str], list[int]] = defaultdict(list)
    for position, row in enumerate(rows[["segment", "reviewer", "owner"]].fillna("").to_numpy().tolist()):
        positions[row[0] or None, row[1], row[2]].append(position)
    for (segment, reviewer, owner), own in positions.items():
        if kind not in MANAGERS:
            yield from (_Duty(reviewer, segment, own), _Duty(owner, segment, own))
            continue
        yield _Duty(kind, segment, own)
        if policy.reaches(kind, segment) >= policy.reaches(COPIED, segment):  # no copy of an unasked question
            yield _Duty(COPIED, segment, own, copied=True)


def _changes(
    old: Mapping[str, Fact], figures: Mapping[str, Fact], shown: Mapping[str, Fact], tested: set[str]
) -> list[Change]:
    """New breaches, then withdrawn ones, then corrections. What passed to a colleague is not withdrawn."""
    changes = []
    for label in {**shown, **old}:
        was, now = old.get(label), figures.get(label)
        if now and now.breached and not (was and was.breached):
            changes.append(Change("New breach", label, was.figure if was else "", now.figure))
        elif was and now and was.breached and not now.breached:
            changes.append(Change("Withdrawn", label, was.figure, now.figure))
        elif was and now and was != now:
            changes.append(Change("Corrected", label, was.figure, now.figure))
        elif was and was.breached and label not in tested:
            changes.append(Change("Withdrawn", label, was.figure, "no longer tested"))
    return sorted(changes, key=lambda change: ("New breach", "Withdrawn", "Corrected").index(change.what))


def _described(tests: pd.DataFrame) -> pd.DataFrame:
    """Largest difference first, each with the `label` that names it and the `figure` that a reader sees."""
    tests = tests.sort_values("difference", key=abs, ascending=False, kind="stable", ignore_index=True)
    cells = tests[CELL].fillna({"segment": COMPANY, "origin": "all origins"})
    figures = tests[["actual", "expected", "percentile"]].to_numpy(float).tolist()
    return tests.assign(
        label=[", ".join(cell) for cell in cells.to_numpy().tolist()],
        figure=[_figure(*figure) for figure in figures],
    )


def _figure(actual: float, expected: float, percentile: float) -> str:
    place = "" if math.isnan(percentile) else f" (percentile {100 * percentile:.1f})"
    return f"{amount(actual)} against {amount(expected)}{place}"


def _described_reserves(conditional: pd.DataFrame) -> pd.DataFrame:
    """The company, then the segments by the size of their indicated change."""
    totals = conditional[conditional["origin"].isna()]
    size = totals["change"].abs().where(totals["segment"].notna(), math.inf)
    totals = totals.loc[size.sort_values(ascending=False, kind="stable").index].reset_index(drop=True)
    return totals.assign(
        label=totals["segment"].fillna(COMPANY),
        figure=[f"indicated change {amount(change, signed=True)}" for change in totals["change"]],
        breached=False,
    )
