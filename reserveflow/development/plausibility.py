"""Warnings of selections that fit the triangle's ages, but can hardly be what was meant."""

from collections.abc import Iterator, Mapping
from itertools import pairwise

import numpy as np

from reserveflow.arrays import Floats
from reserveflow.development.averages import AVERAGES
from reserveflow.development.magnitudes import tail_notes
from reserveflow.errors import listed
from reserveflow.notes import Note
from reserveflow.triangles import Triangle

__all__ = ["factor_notes", "pattern_notes", "window_notes"]

WINDOWS = (None, 5, 3)  # the latest ratios that an average may rest on
FEW_RATIOS = 3  # with no more than these, an actuary smooths across ages
SHARE_OF_GROWTH = 0.5  # a far factor is beyond every average by this much of their logarithm,
LEAST_GAP = 0.04  # and by at least this
MOST_YEARS_AVERAGED = 10
SHORT_WINDOW = 36  # months


def factor_notes(key: str, factors: Mapping[int, float], triangle: Triangle) -> Iterator[Note]:
    """On the age-to-age `factors` of the option `key`."""
    step, last = triangle.development_months, int(triangle.ages[-1])
    if _look_annual(factors, triangle):
        message = (
            f"{key} looks annual, but each factor is applied to one step of {_months(step)}, on top of the "
            f"year's other steps. Select factors for steps of {_months(step)}, or give annual factors to "
            "ultimate as a pattern, which is interpolated."
        )
        yield Note("annual-selection", message)
    yield from _far(key, {(age, age + step): factor for age, factor in factors.items()}, triangle)
    youngest = triangle.ages[triangle.latest_column.min()]
    if passed := [age for age in factors if age < youngest]:
        message = f"No origin develops by {key} at age {listed(passed)}: the youngest is at age {youngest}."
        yield Note("ignored-selection", message, "info")
    if stranded := [age for age in factors if age > last and age - step not in factors]:
        message = (
            f"{key} names age {listed(stranded)}, but the data ends at age {last} and no factor leads there. "
            "It is applied to every origin, and the tail starts after it. Correct the age, or select a tail."
        )
        yield Note("doubtful-factor", message)


def pattern_notes(key: str, pattern: Mapping[int, float], triangle: Triangle) -> Iterator[Note]:
    """On the age-to-age factors that these factors to ultimate imply, and on the last, which is the tail."""
    spans = {(age, later): pattern[age] / pattern[later] for age, later in pairwise(sorted(pattern))}
    yield from _far(key, spans, triangle)
    if pattern:
        yield from tail_notes(key, pattern[max(pattern)], max(pattern), triangle)


def window_notes(key: str, periods: int, triangle: Triangle) -> Iterator[Note]:
    """On a count of diagonals that reads like a count of years."""
    step = triangle.development_months
    per_year, months = 12 // step, periods * step
    whole_years = months % 12 == 0 and triangle.origin_months == step
    if per_year > 1 and periods <= MOST_YEARS_AVERAGED and months < SHORT_WINDOW and not whole_years:
        message = (
            f"{key} = {periods} counts diagonals of {_months(step)}, not years, so every average rests on the "
            f"last {_months(months)} alone. If years were meant, set {key} = {periods * per_year}."
        )
        yield Note("annual-selection", message)


def _far(key: str, spans: Mapping[tuple[int, int], float], triangle: Triangle) -> Iterator[Note]:
    far = []
    for (start, end), factor in sorted(spans.items()):
        averages, count = _averages(triangle, start, end)
        if not len(averages):
            continue
        support, length = [averages], end - start
        if count <= FEW_RATIOS:
            beside = (_averages(triangle, start + move, end + move)[0] for move in (-length, length))
            support += [*beside, np.ones(1)]
        logs = np.log(np.concatenate(support))
        low, high = logs.min(), logs.max()
        margins = np.maximum(SHARE_OF_GROWTH * np.abs([low, high]), max(LEAST_GAP, high - low))
        if not low - margins[0] <= np.log(factor) <= high + margins[1]:
            shown = " to ".join(dict.fromkeys(f"{each:.3f}" for each in (averages.min(), averages.max())))
            far.append(f"{factor:,.3f} from age {start} to {end} (averages {shown})")
    if far:
        message = (
            f"{key} is far from every average of the ratios: {listed(far, most=4)}. "
            "It is used as selected, so check the value and its age."
        )
        yield Note("doubtful-factor", message)


def _look_annual(factors: Mapping[int, float], triangle: Triangle) -> bool:
    """Whether factors a year apart, on shorter steps, are more like a year's development than a step's."""
    step = triangle.development_months
    if step >= 12 or not factors or len({age % 12 for age in factors}) > 1:
        return False
    gaps = []  # from the step's average and from the year's
    for age, factor in factors.items():
        both = [_averages(triangle, age, age + months)[0] for months in (step, 12)]
        if all(map(len, both)):
            gaps.append([abs(np.log(factor / np.median(averages))) for averages in both])
    if not gaps:
        return len(factors) > 1
    from_step, from_year = np.sum(gaps, axis=0)
    return bool(from_year < from_step)


def _averages(triangle: Triangle, start: int, end: int) -> tuple[Floats, int]:
    """Every positive average of the ratios from one age to another, and how many ratios there are."""
    if not {start, end} <= set(triangle.ages):
        return np.zeros(0), 0
    before, after = triangle.values[:, np.searchsorted(triangle.ages, [start, end])].T
    rows = np.flatnonzero((before > 0) & ~np.isnan(after))
    if not len(rows):
        return np.zeros(0), 0
    windows = [rows[-window:] if window else rows for window in WINDOWS]
    found = np.array([average(before[own], after[own]) for average in AVERAGES.values() for own in windows])
    return found[found > 0], len(rows)


def _months(count: int) -> str:
    return {1: "a month", 3: "a quarter", 6: "half a year"}.get(count, f"{count} months")
