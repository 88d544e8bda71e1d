"""How often sound selections, and slips, are called doubtful on the Schedule P panel.

Run from the repository as `python -m benchmarks factor_warnings`.
"""

from collections.abc import Mapping

import numpy as np

from benchmarks.data import has_schedule_p, schedule_p
from reserveflow import Segment, Triangle
from reserveflow.arrays import Floats
from reserveflow.development import Development, select_pattern
from reserveflow.development.magnitudes import loss_ratio_notes, tail_notes, ultimate_notes
from reserveflow.development.plausibility import factor_notes

__all__ = ["main", "size_warning_rates", "warning_rates"]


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


def size_warning_rates(measure: str, every: int = 1) -> dict[str, float]:
    """The same for tails, loss ratios and ultimates. The sound ones are what happened by age 120."""
    warned: dict[str, list[bool]] = {}
    outcomes, young = schedule_p(year=2006), schedule_p(year=1992)
    for name, segment in list(schedule_p().items())[::every]:
        data, early, final = segment.on(measure), young[name][measure], outcomes[name]
        estimates = select_pattern(data.triangle, Development()).ultimate
        tail = float(final[measure].latest[0] / early.latest[0])
        amounts = np.maximum(final["incurred"].latest, final["paid"].latest)
        ultimates = dict(zip(data.triangle.labels, amounts, strict=True))
        ratio = float(amounts.sum() / data.volumes["premium"].sum())
        said = {
            "the tail from age 60 that came true": tail_notes("tail", tail, None, early),
            "the loss ratio that came true": loss_ratio_notes("ratio", {"..": ratio}, data),
            "the ultimates that came true": ultimate_notes(ultimates, data, estimates),
            "slip: a tail of 0.05": tail_notes("tail", 0.05, None, data.triangle),
            "slip: a tail of 11": tail_notes("tail", 11, None, data.triangle),
            "slip: ten times the loss ratio": loss_ratio_notes("ratio", {"..": 10 * ratio}, data),
            "slip: a tenth of the loss ratio": loss_ratio_notes("ratio", {"..": ratio / 10}, data),
            "slip: ten times the newest ultimate": ultimate_notes(
                {"1997": 10 * amounts[-1]}, data, estimates
            ),
        }
        for way, notes in said.items():
            warned.setdefault(way, []).append(any(notes))
    return {way: float(np.mean(each)) for way, each in warned.items()}


def main() -> None:
    if not has_schedule_p():
        return
    paid, incurred = (warning_rates(each) | size_warning_rates(each) for each in ("paid", "incurred"))
    print(f"{'selection':<48}{'paid':>8}{'incurred':>10}")
    for way in paid:
        print(f"{way:<48}{paid[way]:>8.1%}{incurred[way]:>10.1%}")
