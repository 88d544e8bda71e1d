"""Warnings of a tail, a loss ratio or an ultimate whose size the data cannot account for."""

from collections.abc import Iterator, Mapping

import numpy as np

from reserveflow.arrays import Floats, divide
from reserveflow.development.pattern import Development, select_pattern
from reserveflow.errors import ModelError, listed
from reserveflow.notes import Note
from reserveflow.triangles import Segment, Triangle

__all__ = ["loss_ratio_notes", "tail_notes", "ultimate_notes"]

USUAL_TAILS = (0.9, 1.5)  # these pass whatever the data shows
USUAL_LOSS_RATIO = 1.5  # up to this, a ratio may rest on losses that have yet to show
FAR = 3.0  # times what the data indicates, or that share of it
ROUNDING = 0.005  # of an ultimate


def tail_notes(key: str, factor: float, from_age: int | None, triangle: Triangle) -> Iterator[Note]:
    """On a selected tail `factor`, which is held against the growth in the last year of the data.

    An inverse power curve with an exponent of 5/3 has about 1.5 such years to come for each year of age.
    """
    last = int(triangle.ages[-1])
    latest = _growth(triangle, max(last - max(12, triangle.development_months), triangle.first_age))
    since = np.nan_to_num(_growth(triangle, from_age or last))
    to_come = (2 + 1.5 * last / 12) * latest
    low = min(since, 0.0) + np.fmin(np.log(USUAL_TAILS[0]), to_come)
    high = max(since, 0.0) + np.maximum(np.log(USUAL_TAILS[1]), to_come)  # NaN, if the data shows nothing
    if not (np.log(factor) < low or np.log(factor) > high):
        return
    effect = (
        f"takes {1 - factor:.0%} off the losses" if factor < 1 else f"adds {factor - 1:,.0%} to the losses"
    )
    shown = (
        "" if np.isnan(latest) else f", though the data's last year of development is {np.expm1(latest):+.1%}"
    )
    message = (
        f"{key}: a tail factor of {factor:g} {effect}{shown}. It is used as selected, so check it: "
        "a tail of 5% is written 1.05."
    )
    yield Note("doubtful-factor", message)


def loss_ratio_notes(key: str, selected: Mapping[str, float], data: Segment) -> Iterator[Note]:
    """On ratios far from both the Cape Cod ratio and their origin's own chain ladder ratio."""
    triangle = data.triangle
    if "premium" not in data.volumes:
        return
    try:
        pattern = select_pattern(triangle, Development())
        developed = pattern.developed[triangle.latest_column]
    except ModelError:  # a single diagonal, which only shows how low the ratio cannot be
        developed = np.ones(triangle.shape[0])
    used, ratios = data.volumes["premium"] * developed, triangle.by_origin(selected)
    known = (used > 0) & ~np.isnan(triangle.latest)
    if not known.any():
        return
    overall, own = triangle.latest[known].sum() / used[known].sum(), divide(triangle.latest, used)
    high = ratios > np.maximum(FAR * np.maximum(own, overall), USUAL_LOSS_RATIO)
    low = FAR * ratios < np.where(own > 0, np.minimum(own, overall), overall)
    if far := [
        f"{ratio:.1%} for {listed(np.array(triangle.labels)[rows], most=3)}"
        for ratio in np.unique(ratios[known & (high | low)])
        if (rows := known & (high | low) & (ratios == ratio)).any()
    ]:
        message = (
            f"{key} is far from the {overall:.1%} that {data.measure} losses and premium indicate: "
            f"{'; '.join(far)}. It is used as selected, so check it and the premium: 65% is written 0.65."
        )
        yield Note("doubtful-factor", message)


def ultimate_notes(selected: Mapping[str, float], data: Segment, estimates: Floats) -> Iterator[Note]:
    """On manual ultimates, against the models' `estimates` of their own origin and of those beside it."""
    triangle = data["paid"]
    manual, paid = triangle.by_origin(selected), triangle.latest
    beside = np.pad(estimates, 1, constant_values=np.nan)
    around = np.array([beside[:-2], estimates, beside[2:]])
    incurred = data["incurred"].latest if "incurred" in data else paid
    recoveries = np.maximum(paid - estimates, 0.0)
    below = manual < paid - FAR * recoveries - ROUNDING * np.abs(paid)
    most, least = np.fmax(np.fmax.reduce(around), incurred), np.fmin.reduce(around)
    far = ~below & (((manual > FAR * most) & (most > 0)) | ((FAR * manual < least) & (least > 0)))
    for rows, against, name, what in (
        (below, paid, "paid", "is below what has been paid, so the unpaid is negative"),
        (far, estimates, "models", "is far from the models' estimate"),
    ):
        if cases := [
            f"{manual[i]:,.0f} for {triangle.labels[i]} ({name} {against[i]:,.0f})"
            for i in np.flatnonzero(rows)
        ]:
            message = (
                f"ultimates {what}: {listed(cases, most=4)}. It is used as selected, so check its units, "
                "and that it includes what has been paid."
            )
            yield Note("doubtful-factor", message)


def _growth(triangle: Triangle, start: int) -> float:
    """The logarithm of the growth from the age `start` to the last; NaN if no origin shows it."""
    if start not in triangle.ages[:-1]:
        return np.nan
    before, after = triangle.values[:, np.searchsorted(triangle.ages, [start, triangle.ages[-1]])].T
    rows = (before > 0) & (after > 0)
    return float(np.log(after[rows].sum() / before[rows].sum())) if rows.any() else np.nan
