"""After the last age: the tail of paid, the case reserves that it leaves open, and incurred's last move."""

from dataclasses import dataclass

import numpy as np

from reserveflow.arrays import Floats, shares
from reserveflow.development import Pattern, TailOptions
from reserveflow.models.bayesian.calibrated.projection import CalibratedProjection
from reserveflow.models.bayesian.tails import add_tail
from reserveflow.notes import Note

__all__ = ["Ending", "select_ending"]

OPEN_CASE_COV = 0.5  # as for a fitted tail
MATERIAL = 0.01  # of the unpaid: case reserves left open below this are not worth a warning


@dataclass(frozen=True, eq=False)
class Ending:
    """Today's `case` reserves, and the `extra` paid for them beyond the `pattern`'s tail, (origin,).

    That, and incurred's move to the paid ultimate, are spread by `timing`, (origin, age).
    """

    pattern: Pattern
    case: Floats
    extra: Floats
    timing: Floats
    notes: tuple[Note, ...]

    @property
    def columns(self) -> int:
        return int(self.timing.shape[1])

    def expected(self, projection: CalibratedProjection) -> Floats:
        """The expected increments with their tail, (measure, origin, age)."""
        increments = _with_room(projection, self.columns)
        self._add(increments, self.pattern.tail.steps[:, None], np.ones(1))
        return increments[..., 0]

    def simulate(self, increments: Floats, rng: np.random.Generator) -> None:
        """Add random tails to `increments`, (measure, origin, age, iteration), in place."""
        n = increments.shape[-1]
        severity = rng.gamma(OPEN_CASE_COV**-2, OPEN_CASE_COV**2, size=(n,))
        self._add(increments, self.pattern.tail.draw_steps(n, rng), severity)

    def _add(self, increments: Floats, steps: Floats, severity: Floats) -> None:
        paid, incurred = increments[0], increments[-1]
        add_tail(paid, self.pattern, steps)
        if len(increments) == 1 or not self.timing.any():
            return
        late = np.flatnonzero(self.timing.any(axis=0))
        timing = self.timing[:, late, None]
        paid[:, late] += timing * np.outer(self.extra, severity)[:, None]
        gap = paid.sum(axis=1) - incurred.sum(axis=1) - self.case[:, None]
        incurred[:, late] += timing * gap[:, None]


def select_ending(projection: CalibratedProjection, pattern: Pattern, options: TailOptions) -> Ending:
    """A curve through paid factors knows nothing of open claims, so the automatic tail is at least those."""
    paid, incurred = projection.outstanding.paid, projection.outstanding.incurred
    nothing, no_timing = np.zeros(paid.shape[0]), np.zeros((paid.shape[0], pattern.columns))
    if incurred is None:
        return Ending(pattern, nothing, nothing, no_timing, pattern.notes)

    case, increments = incurred.latest - paid.latest, _with_room(projection, pattern.columns)
    add_tail(increments[0], pattern, pattern.tail.steps[:, None])
    to_pay, to_report = increments.sum(axis=(2, 3))
    left_open = np.maximum(case + to_report - to_pay, 0.0)
    amount, notes = f"{left_open.sum():,.0f} of case reserves", pattern.notes
    if options.method == "auto":
        message = f"The tail also pays {amount}, which the paid factors alone would leave open."
        notes += (Note("tail", message, "info"),) if left_open.any() else ()
        return Ending(pattern, case, left_open, _timing(pattern, options), notes)
    if left_open.sum() > MATERIAL * abs(to_pay.sum()):
        notes += (Note("tail", f"The selected tail leaves {amount} open, and out of the unpaid."),)
    timing = no_timing if pattern.tail.factor == 1 else _timing(pattern, options)
    return Ending(pattern, case, nothing, timing, notes)


def _timing(pattern: Pattern, options: TailOptions) -> Floats:
    """The tail's own timing, or an even one where it has no growth to time."""
    triangle, tail, start = pattern.triangle, pattern.tail, len(pattern.factors) + 1
    spread = np.ones(options.periods_for(triangle.development_months)) if tail.factor == 1 else tail.timing
    by_age = np.zeros(max(pattern.columns, start + len(spread)))
    by_age[start : start + len(spread)] = spread
    return shares(by_age, triangle.future(len(by_age)))


def _with_room(projection: CalibratedProjection, columns: int) -> Floats:
    """The expected path as a single iteration, `columns` wide."""
    room = columns - projection.expected.shape[2]
    return np.pad(projection.expected, ((0, 0), (0, 0), (0, room)))[..., None]
