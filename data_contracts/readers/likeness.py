"""What the numbers of two triangles say of each other, whatever their titles.

The arrays are amounts by cell, with NaN where a triangle has none. The thresholds were set on the Schedule P
panel; `benchmarks/readers.py` measures how often they are right.
"""

from typing import Literal, NamedTuple

import numpy as np

from reserveflow.arrays import Floats, Ints, Mask

__all__ = ["as_incurred", "is_counts", "is_equal", "runs_down"]

LEAST_CELLS = 6
ENOUGH_AGES = 5
SAME_SHAPE = 0.8  # the share of the smaller triangle's cells that the other must have
MONEY_PER_CLAIM = 20


def _common(first: Floats, second: Floats) -> Mask | None:
    """The cells that both have, if they are of much the same shape and not nearly empty."""
    both = ~np.isnan(first + second)
    fewest = min(np.count_nonzero(~np.isnan(each)) for each in (first, second))
    moving = min(len(np.unique(each[both])) for each in (first, second))
    return both if moving >= LEAST_CELLS and both.sum() >= SAME_SHAPE * fewest else None


def is_equal(first: Floats, second: Floats) -> bool:
    """To within rounding, in all but a few cells: a copy may have had a figure corrected."""
    differences = np.abs(first - second)
    if (differences > 0.01 * np.nanmax(np.abs(second), initial=0)).sum() > len(
        first
    ) / 10:  # most pairs end here
        return False
    if (both := _common(first, second)) is None:
        return False
    rounding = min(np.sqrt(both.sum()) / 2, 0.01 * np.abs(second[both]).mean())
    return bool(np.isclose(first[both], second[both], rtol=1e-6, atol=rounding).mean() >= 0.9)


class _Pair(NamedTuple):
    """One triangle as a share of another: at the first age, at the last ages, and its scatter within an age."""

    early: float
    late: float
    scatter: float
    ages: int


def _compared(paid: Floats, other: Floats, ages: Ints) -> _Pair:
    rank = np.unique(ages, return_inverse=True)[1]
    young, old = rank == 0, rank > rank.max() - max(2, (rank.max() + 1) // 3)
    ratios = paid / other
    logs = np.log(np.maximum(ratios, max(np.median(ratios), 1e-9) / 100))
    within = [logs[rank == age].var(ddof=1) for age in range(1, rank.max()) if (rank == age).sum() > 1]
    scatter = np.sqrt(np.mean(within)) if len(within) > 1 else np.inf
    return _Pair(
        paid[young].sum() / other[young].sum(), paid[old].sum() / other[old].sum(), scatter, rank.max() + 1
    )


def as_incurred(paid: Floats, other: Floats, ages: Ints) -> Literal["surely", "perhaps"] | None:
    """Whether `other` is the incurred of `paid`: at or above it, and closer to it with age.

    It surely is where the two all but meet, and every origin has about the same ratio at the same age.
    """
    both = _common(paid, other)
    if both is None or not (both := both & (other > 0)).any():
        return None
    pair, above = _compared(paid[both], other[both], ages[both]), (other >= 0.995 * paid)[both].mean()
    early_gap, late_gap = 1 - pair.early, 1 - pair.late
    if above < 0.85 or early_gap < 0.02 or late_gap > 0.95 * early_gap:
        return None
    if above >= 0.97 and late_gap <= min(0.2, 0.4 * early_gap) and early_gap > 0.05 and pair.scatter < 0.12:
        return "surely" if pair.ages >= ENOUGH_AGES else "perhaps"
    nearing = late_gap <= 0.8 * early_gap and (late_gap <= 0.25 or (late_gap <= 0.6 and pair.scatter < 0.15))
    young = pair.ages <= 6 and late_gap <= 0.7 and pair.late > 1.5 * pair.early  # no time yet to meet
    return "perhaps" if nearing or young else None


def is_counts(paid: Floats, other: Floats, ages: Ints) -> bool:
    """Whole numbers that move with `paid` and do not lag it. They are small, or lead amounts with decimals."""
    both = _common(paid, other)
    if both is None or (other[both] % 1).any() or (other[both] < 0).any():
        return False
    decimals = (paid[both] % 1 != 0).mean() > 0.5
    both &= other > 0
    pair = _compared(paid[both], other[both], ages[both])
    small = pair.late > MONEY_PER_CLAIM and pair.late > 0.8 * pair.early
    return bool((small or (decimals and pair.late > 1.15 * pair.early)) and not 0.35 < pair.scatter < np.inf)


def runs_down(amounts: Floats, origins: Ints) -> bool:
    """Whether most origins end far below their peak, as case reserves do. Cells are in order of age."""
    known = ~np.isnan(amounts)
    rows = np.split(amounts[known], np.flatnonzero(np.diff(origins[known])) + 1)
    falls = [row[-1] < 0.8 * row.max() for row in rows if len(row) > 2]
    return 2 * sum(falls) > len(falls)
