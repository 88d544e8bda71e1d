"""The future openings, closings and payments (Pearl and Tomopoulos, Sections 2.2.1 and 2.3.2)."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from reserveflow.arrays import Floats, Ints, Mask, divide, widen
from reserveflow.components.aoe.history import ClaimHistory
from reserveflow.components.aoe.options import ExpenseOptions
from reserveflow.components.cells import origins_in
from reserveflow.development import Pattern, select_pattern
from reserveflow.errors import InputError, listed
from reserveflow.notes import Note

__all__ = ["ClaimRunOff", "Shares", "run_off"]

ROUNDING = 1e-9


@dataclass(frozen=True, eq=False)
class Shares:
    """One ratio: as `observed`, (origin, age), and its weighted `average` and the `selected`, (age,)."""

    observed: Floats
    average: Floats
    selected: Floats
    notes: tuple[Note, ...]


@dataclass(frozen=True, eq=False)
class ClaimRunOff:
    """`reported` and `open` are (origin, year end), from the valuation on. The flows are (origin, year)."""

    pattern: Pattern
    open_shares: Shares
    closing_shares: Shares
    years: Ints
    reported: Floats
    open: Floats
    closings: Floats
    transactions: Floats
    notes: tuple[Note, ...]

    @property
    def openings(self) -> Floats:
        return np.diff(self.reported)


def run_off(history: ClaimHistory, options: ExpenseOptions) -> ClaimRunOff:
    """A year after the last age that has a share, every claim closes, without any further payment."""
    triangle, pattern = history.reported, select_pattern(history.reported, options)
    open_shares = _shares(history.open, triangle.values, options.open_shares, "open_shares")
    possible = (history.closings > 0) & (history.closings <= history.transactions)
    closed = np.where(possible | (history.closings == 0), history.closings, np.nan)
    closing_shares = _shares(
        closed, history.transactions, options.closing_shares, "closing_shares", least=ROUNDING
    )

    last_report = np.flatnonzero(pattern.ldf > 1).max(initial=0) + 1
    horizon = max(len(open_shares.selected), last_report) - triangle.latest_column.min()
    columns = triangle.latest_column[:, None] + np.arange(horizon + 1)

    def along(by_age: Floats, afterwards: float) -> Floats:
        return widen(by_age, max(len(by_age), columns.max() + 1), afterwards)[columns]

    factors, shares = along(pattern.ldf, 1.0)[:, :-1], along(open_shares.selected, 0.0)
    shares = np.where(shares < ROUNDING, 0.0, shares)
    reported = _develop(triangle.latest, np.maximum(factors, 1.0), options.whole_claims)
    open_now = history.latest(history.open)
    scale = divide(open_now, triangle.latest * shares[:, 0], 1.0)
    target = np.column_stack([open_now, (reported * shares * scale[:, None])[:, 1:]])
    closed_to_date = np.maximum.accumulate(reported - target, axis=1)  # closed claims do not reopen
    closings = np.diff(closed_to_date)

    guards = {
        "impossible-closings": (history.transactions >= 0) & ~np.isnan(history.closings) & np.isnan(closed),
        "falling-counts": factors < 1,
        "no-claims": (reported[:, :1] == 0) & (factors > 1),
        "zero-open-share": (shares[:, :1] == 0) & (open_now[:, None] > 0),
        "negative-closings": closed_to_date > reported - target + ROUNDING,
    }
    return ClaimRunOff(
        pattern,
        open_shares,
        closing_shares,
        history.year + 1 + np.arange(horizon),
        reported,
        reported - closed_to_date,
        closings,
        closings / along(closing_shares.selected, 1.0)[:, 1:],
        (*pattern.notes, *open_shares.notes, *closing_shares.notes, *_warnings(history, guards)),
    )


def _develop(latest: Floats, factors: Floats, whole_claims: bool) -> Floats:
    counts = [latest]
    for factor in factors.T:
        count = counts[-1] * factor
        counts.append(np.maximum(np.floor(count + 0.5), counts[-1]) if whole_claims else count)
    return np.column_stack(counts)


def _shares(
    part: Floats, whole: Floats, selections: Mapping[int, float], name: str, least: float = 0
) -> Shares:
    """An unselected age takes the observed average, if that is `least` or more, or else its neighbours'."""
    known = ~np.isnan(part + whole)
    columns = max(part.shape[1], max(selections, default=0) // 12)
    average = widen(divide(part.sum(axis=0, where=known), whole.sum(axis=0, where=known)), columns, np.nan)
    ages = 12 * np.arange(1, columns + 1)
    chosen = np.array([selections.get(int(age), np.nan) for age in ages])
    averaged = np.isnan(chosen) & (average >= least)
    shares = np.where(averaged, average, chosen)
    if (blank := np.isnan(shares)).all():
        raise InputError(f"The counts give no {name.replace('_', ' ')} at any age. Select them in {name}.")
    sources = {"are the observed averages": averaged, "follow the nearest ages that have one": blank}
    notes = [
        Note("unselected-share", f"{name} has no selection at ages {listed(ages[where])}, which {source}.")
        for source, where in sources.items()
        if where.any()
    ]
    return Shares(divide(part, whole), average, np.interp(ages, ages[~blank], shares[~blank]), tuple(notes))


_MESSAGES = {
    "impossible-closings": "In {}, a year's closings are negative, or exceed its payments and closings. "
    "That year is left out of the observed closing shares.",
    "falling-counts": "Factors below 1 would withdraw reported claims of {}. They are taken as 1, since a "
    "withdrawn claim refunds no expense.",
    "no-claims": "No claim is reported yet for {}, so none is projected, and nothing is reserved there.",
    "zero-open-share": "Claims of {} are open at an age whose open share is zero. Later shares apply "
    "unscaled, so these claims close next year unless a later share is positive.",
    "negative-closings": "The open shares rise with age so fast that {} would have negative closings. "
    "Closings are held at zero in those years. Select shares that fall with age.",
}


def _warnings(history: ClaimHistory, guards: Mapping[str, Mask]) -> list[Note]:
    return [
        Note(code, _MESSAGES[code].format(origins_in(history.reported, cells)))
        for code, cells in guards.items()
        if cells.any()
    ]
