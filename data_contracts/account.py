"""The account of how a source was read: every choice made for the user, and all that was left out."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from datetime import date

from reserveflow.notes import Note

__all__ = ["Account"]

MOST_LINES = 12


@dataclass
class Account:
    """Statements by label, and `doubts`: the choices that should also reach the user as warnings.

    `as_of` is the valuation date that was asked for, and `titled_days` those that titles state. `source` is
    what the source holds to date, by measure, and `left_out` the parts that are not in the triangles, by reason.
    """

    as_of: date | None = None
    statements: dict[str, list[str]] = field(default_factory=dict)
    doubts: list[Note] = field(default_factory=list)
    titled_days: dict[str, date] = field(default_factory=dict)
    source: dict[str, float] = field(default_factory=dict)
    left_out: dict[str, dict[str, float]] = field(default_factory=dict)

    def say(self, label: str, text: str) -> None:
        lines = self.statements.setdefault(label, [])
        if text not in lines:
            lines.append(text)

    def find(self, amounts: Mapping[str, float]) -> None:
        """Count these amounts as part of the source."""
        _add(self.source, amounts)

    def leave_out(self, text: str, amounts: Mapping[str, float] | None = None) -> None:
        """`amounts` are those, of all that were found, which go with it."""
        self.say("Left out", text)
        if amounts and any(amounts.values()):
            _add(self.left_out.setdefault(text, {}), amounts)

    def warn(self, rule: str, message: str) -> None:
        self.doubts.append(Note(rule, message))

    def summary(self) -> dict[str, str]:
        """One text for each label, ending with what was left out."""
        texts = {label: _joined(lines) for label, lines in self.statements.items()}
        left_out = texts.pop("Left out", "nothing")
        return texts | {"Left out": left_out}


def _add(totals: dict[str, float], amounts: Mapping[str, float]) -> None:
    for measure, amount in amounts.items():
        totals[measure] = totals.get(measure, 0.0) + amount


def _joined(lines: list[str]) -> str:
    more = [f"and {len(lines) - MOST_LINES:,} more"] if len(lines) > MOST_LINES else []
    return "; ".join([*lines[:MOST_LINES], *more])
