"""Notes and the data contract's findings on the terminal: grouped by kind, the weightiest first."""

import re
from collections.abc import Mapping
from dataclasses import dataclass

import pandas as pd

from reserveflow.errors import listed
from reserveflow.notes import ON_SIMULATION, ROUTINE
from reserveflow_app.cli.terminal import Terminal, records

__all__ = ["print_warnings"]

ASSUMED = ("tail", "loss-ratio")  # the notes that say what was selected in the actuary's place
ROOM = 30  # the messages that are shown, unless there are so many kinds that each needs its least
MOST_NAMED = 3


@dataclass(frozen=True)
class Rank:
    """Every kind of a rank is shown, with at `least` so many of its messages."""

    heading: str
    style: str
    least: int


IMPORTANT = Rank("Warnings that can move the figures", "yellow", 3)
USUAL = Rank("Routine warnings", "", 1)
ASSUMPTIONS = Rank("Assumed in place of a selection", "dim", 1)


@dataclass(frozen=True)
class Remark:
    """A note or a finding. The `place` is empty for a finding, whose message begins with its own."""

    kind: str
    rank: Rank | None
    segment: str | None
    place: str
    message: str


def print_warnings(
    terminal: Terminal, tables: Mapping[str, pd.DataFrame], rest: str, *, assumptions: bool = False
) -> None:
    """Show the warnings among a run's `tables`. `rest` is a sentence that says where to find them all."""
    remarks, sizes = _remarks(tables), _sizes(tables)
    remarks.sort(key=lambda remark: -sizes.get(remark.segment, 0.0))
    ranks = (IMPORTANT, *[ASSUMPTIONS] * assumptions, USUAL)
    room, hidden = ROOM, [remark for remark in remarks if remark.rank not in ranks]
    for rank in ranks:
        kinds: dict[str, list[Remark]] = {}
        for remark in (remark for remark in remarks if remark.rank is rank):
            kinds.setdefault(remark.kind, []).append(remark)
        if not kinds:
            continue
        terminal.say(f"\n{rank.heading}", "bold")
        messages = {kind: _by_message(own) for kind, own in kinds.items()}
        most = max(rank.least, _share(room, [len(own) for own in messages.values()]))
        at_stake = {kind: sum(sizes.get(name, 0.0) for name in _segments(own)) for kind, own in kinds.items()}
        for kind in sorted(kinds, key=lambda kind: (kind in ON_SIMULATION, -at_stake[kind])):
            shown = messages[kind][:most]
            for alike in shown:
                terminal.say(f"  {_line(alike)}", rank.style)
            if left := [remark for alike in messages[kind][most:] for remark in alike]:
                terminal.say(f"    ... and {len(left):,} more of this kind ({kind}){_spread(left)}.", "dim")
            room, hidden = room - len(shown), hidden + left
    if hidden:
        warnings = sum(remark.rank in (IMPORTANT, USUAL) for remark in hidden)
        counts = {"warning": warnings, "note": len(hidden) - warnings}
        what = listed(f"{count:,} {noun}{'s' * (count > 1)}" for noun, count in counts.items() if count)
        terminal.say(f"\nNot shown: {what}. {rest}")


def _remarks(tables: Mapping[str, pd.DataFrame]) -> list[Remark]:
    """All but errors and failures, which are shown apart."""
    found = [
        Remark(
            f"data: {row['rule']}", _rank(row["severity"], row["rule"]), row["segment"], "", row["message"]
        )
        for row in (records(tables["findings"].query("severity != 'error'")) if "findings" in tables else ())
    ]
    for name in ("notes", "mail_notes"):
        for row in records(tables[name].query("code != 'failed'")) if name in tables else ():
            place = (row["segment"] or "Company") + (f" ({row['model']})" if row["model"] else "")
            rank = _rank(row["level"], row["code"])
            found.append(Remark(row["code"], rank, row["segment"], place, row["message"]))
    return found


def _rank(level: str, code: str) -> Rank | None:
    if level == "warning":
        return USUAL if code in ROUTINE else IMPORTANT
    return ASSUMPTIONS if level == "info" and code in ASSUMED else None


def _sizes(tables: Mapping[str, pd.DataFrame]) -> dict[str | None, float]:
    """Each segment's unpaid. What concerns the whole company or the whole file outweighs them all."""
    unpaid = records(tables["unpaid"].query("origin.isna()")) if "unpaid" in tables else []
    return {row["segment"]: abs(row["mean"] or 0.0) for row in unpaid} | {None: float("inf")}


def _by_message(remarks: list[Remark]) -> list[list[Remark]]:
    """Those with the same words together. One of each wording comes before a second with other numbers."""
    alike: dict[str, list[Remark]] = {}
    for remark in remarks:
        alike.setdefault(remark.message, []).append(remark)
    firsts: dict[tuple[str, ...], str] = {}
    for message, (first, *_) in alike.items():
        words = re.findall(r"[^\W\d]+", message.removeprefix(first.segment or ""))
        firsts.setdefault(tuple(words[:4]), message)
    return [alike[message] for message in dict.fromkeys([*firsts.values(), *alike])]


def _share(room: int, counts: list[int]) -> int:
    """The most messages that each kind may show, if all together are to fit in the room."""
    return max(most for most in range(max(room, 0) + 1) if sum(min(n, most) for n in counts) <= max(room, 0))


def _segments(remarks: list[Remark]) -> set[str | None]:
    return {remark.segment for remark in remarks}


def _line(alike: list[Remark]) -> str:
    places = listed(dict.fromkeys(remark.place for remark in alike), MOST_NAMED)
    return f"{places}: {alike[0].message}" if places else alike[0].message


def _spread(remarks: list[Remark]) -> str:
    names = sorted(filter(None, _segments(remarks)))
    if len(names) > MOST_NAMED:
        return f", in {len(names):,} segments"
    return f", in {listed(names)}" if names else ""
