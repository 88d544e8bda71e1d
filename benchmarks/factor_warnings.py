"""How often sound selections, and slips, are called doubtful on the Schedule P panel.

Run from the repository as `python -m benchmarks factor_warnings`.
"""

from collections.abc import Mapping

import numpy as np

from benchmarks.measuring import has_schedule_p
from reserveflow import Segment, Triangle
from reserveflow.arrays import Floats
from reserveflow.development.plausibility import factor_notes
from tests.data import schedule_p

__all__ = ["main", "warning_rates"]


def _averages(triangle: Triangle) -> Floats:
    before, after = triangle.values[:, :-1], triangle.values[:, 1:]
    known = ~np.isnan(after)
    return np.asarray(after.sum(axis=0, where=known) / before.sum(axis=0, where=known))


def _selections(now: Triangle, last_year: Triangle, next_year: Triangle) -> dict[str, Floats]:
    """No sound selection is one of today's averages, which could never be far from them all."""
    own = _averages(now)
    smoothed = own.copy()
    smoothed[3:-1] = np.convolve(own[2:], np.ones(3) / 3, "valid")
    return {
        "last year's averages": _averages(last_year),
        "next year's averages": _averages(next_year),
        "smoothed over three ages from age 48": smoothed,
        "a fifth more development, and none negative": np.maximum(1 + 1.2 * (own - 1), 1),
        "slip: each factor one age late": np.append(own[0], own[:-1]),
        "slip: factors to ultimate": np.cumprod(own[::-1])[::-1],
        "slip: ten times the development at age 48": np.where(now.ages[:-1] == 48, 1 + 10 * (own - 1), own),
    }


def warning_rates(measure: str, every: int = 1) -> dict[str, float]:
    """For each way of selecting a whole set of factors, the share of segments that are warned."""
    years: list[Mapping[str, Segment]] = [schedule_p(year=year) for year in (1997, 1996, 1998)]
    warned: dict[str, list[bool]] = {}
    for name in list(years[0])[::every]:
        now, *others = (segments[name][measure] for segments in years)
        for way, values in _selections(now, *others).items():
            factors = {
                int(age): max(round(value, 3), 0.001) for age, value in zip(now.ages, values, strict=False)
            }
            notes = factor_notes("factors", factors, now)
            warned.setdefault(way, []).append(any(note.level == "warning" for note in notes))
    return {way: float(np.mean(each)) for way, each in warned.items()}


def main() -> None:
    if not has_schedule_p():
        return
    paid, incurred = warning_rates("paid"), warning_rates("incurred")
    print(f"{'selection':<48}{'paid':>8}{'incurred':>10}")
    for way in paid:
        print(f"{way:<48}{paid[way]:>8.1%}{incurred[way]:>10.1%}")
