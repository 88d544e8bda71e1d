"""The earned part of an origin that has not ended: the losses that occurred by the valuation.

Models project the whole origin. The earned part's ultimate is its share of theirs, and all that has been paid or
reported belongs to it, so what is to come is share x ultimate - to date. Its claims are older than the origin's
average, and so are settled sooner. Only the newest origin can be unfinished, and arrays here are its own, (age,).
"""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from reserveflow.arrays import Floats, Mask, divide, without_dust
from reserveflow.models import split_label
from reserveflow.notes import Note
from reserveflow.selection.mixing import Mixture
from reserveflow.selection.settings import Selections
from reserveflow.triangles import AMOUNTS, Segment, Triangle

__all__ = ["cuts_ultimate", "keep_earned"]

MATERIAL = 0.01  # of the amount to date

Paths = Mapping[str, Floats]


def cuts_ultimate(segment: Segment, selections: Selections) -> bool:
    """Whether the selections call for `keep_earned`. The papers' rule is applied to each model by itself."""
    unfinished = segment.triangle.earned_share[-1] < 1
    return bool(unfinished and selections.earned_only and selections.earned_rule == "ultimate")


def keep_earned(mixture: Mixture, segment: Segment, weights: Mapping[str, Floats]) -> Mixture:
    """Cut each model's estimate to the earned part, and the draws with them, in place."""
    whole = {label: {m: path[-1] for m, path in paths.items()} for label, paths in mixture.expected.items()}
    earned = {label: _earned_paths(segment, split_label(label)[1], paths) for label, paths in whole.items()}
    ahead, used = mixture.cells[-1], [label for label in whole if weights[label][-1]]
    for label, unpaid in mixture.unpaid.items():
        before, after = whole[label]["paid"], earned[label]["paid"]
        draws = mixture.samples.get(label, mixture.increments["paid"])[-ahead.sum() :]
        narrowing = divide((_kept(before, after)[ahead] @ draws).std(), draws.sum(axis=0).std(), 0.0)
        unpaid[-1] = after.sum() + narrowing * (unpaid[-1] - before.sum())
        if label in mixture.samples:
            _cut(mixture.samples[label], ahead, before, after)
    for measure, increments in mixture.increments.items():
        before, after = (
            np.sum([weights[label][-1] * np.nan_to_num(paths[label][measure]) for label in used], axis=0)
            for paths in (whole, earned)
        )
        _cut(increments, ahead, before, after)
    expected = {
        label: {measure: np.vstack([path[:-1], earned[label][measure]]) for measure, path in paths.items()}
        for label, paths in mixture.expected.items()
    }
    reserves = {label: whole[label][split_label(label)[1]].sum() for label in used}
    return replace(mixture, expected=expected, notes=[*mixture.notes, *_overtaken(segment, reserves)])


def _earned_paths(segment: Segment, own: str, paths: Paths) -> dict[str, Floats]:
    """One model's future increments by measure. It was fitted to the measure `own`.

    The earned part cannot fall by more than the whole origin is expected to. Where the share of the ultimate
    implies that it would, the ultimates of both measures are raised alike.
    """
    share = segment.triangle.earned_share[-1]
    to_date = {measure: segment[measure].latest[-1] for measure in paths}
    to_come = {m: share * (to_date[m] + path.sum()) - to_date[m] for m, path in paths.items()}
    shortfall = max(np.minimum(paths[own], 0.0).sum() - to_come[own], 0.0)
    earned = {}
    for measure, path in paths.items():
        total = float(without_dust(to_come[measure] + shortfall, to_date[measure]))
        if np.isnan(total):
            earned[measure] = share * path
            continue
        left = _left_after(segment[measure], path, total)
        earned[measure] = -np.diff(_in_order(left, path, total) if measure == "paid" else left, prepend=total)
    return earned


def _left_after(triangle: Triangle, path: Floats, total: float) -> Floats:
    """How much of the earned part's `total` is still to come after each age, if losses occur evenly.

    Until the origin ends, its unearned part develops like an origin that began at the valuation, and the
    earned part is the difference. Afterwards the earned part runs off like the whole origin at a later age,
    by half the unearned time. That lead fades out in the last year of the data, so a tail keeps its dates.
    """
    from scipy.interpolate import PchipInterpolator

    ages, period, share = triangle.ages_to(len(path)), triangle.origin_months, triangle.earned_share[-1]
    future, seen = triangle.future(len(path))[-1], triangle.observed[-1]
    knots = np.concatenate([[0], triangle.ages[seen], ages[future]])
    amounts = np.concatenate([[0.0], triangle.values[-1, seen], triangle.latest[-1] + path.cumsum()[future]])
    developed = PchipInterpolator(knots, amounts)

    early = total + triangle.latest[-1] - developed(ages) + developed(np.maximum(ages - share * period, 0))
    lead, last = (1 - share) * period / 2, triangle.ages[-1]
    older = ages + lead * np.clip((last - ages) / np.clip(last - period, lead, period), 0.0, 1.0)
    late = share * (amounts[-1] - developed(older))
    if (end := ages == period).any():  # join the two, and let the gap run off with the later amounts
        movement = np.abs(np.diff(late, append=0.0))[::-1].cumsum()[::-1]
        late += (early - late)[end] * divide(movement, movement[end], 0.0)
    left = np.where(future, np.where(ages <= period, early, late), total)
    return np.append(without_dust(left[:-1], amounts), 0.0)


def _in_order(left: Floats, path: Floats, total: float) -> Floats:
    """Keep noise in the origin's first payments from making recoveries that its own `path` does not have."""
    recoveries = np.minimum(path, 0.0)
    later = recoveries[::-1].cumsum()[::-1] - recoveries
    if total < recoveries.sum():
        return left
    return np.minimum.accumulate(np.clip(left - later, 0.0, total - recoveries.sum())) + later


def _kept(before: Floats, after: Floats) -> Floats:
    """The part of each cell's scatter that stays: as of its mean, or as of all cells where it has none."""
    overall = float(divide(np.abs(after).sum(), np.abs(before).sum(), 0.0))
    return np.minimum(np.abs(divide(after, before, overall)), 1.0)


def _cut(increments: Floats, ahead: Mask, before: Floats, after: Floats) -> None:
    """Move the origin's cells, the last of `increments`, (cell, iteration), from one mean to the other."""
    draws, kept = increments[-ahead.sum() :], _kept(before, after)
    draws *= kept[ahead, None]
    draws += (after - kept * before)[ahead, None]


def _overtaken(segment: Segment, reserves: Mapping[str, float]) -> list[Note]:
    """A model with a prior spreads an early large loss over the whole origin, though all of it is earned."""
    label, share, notes = segment.triangle.labels[-1], segment.triangle.earned_share[-1], []
    for model, reserve in reserves.items():
        ultimate = share * (segment[split_label(model)[1]].latest[-1] + reserve)
        known = {name: segment[name].latest[-1] for name in AMOUNTS if name in segment}
        if over := [name for name, amount in known.items() if amount - ultimate > MATERIAL * abs(amount)]:
            message = (
                f"The earned share of the ultimate of {label}, {ultimate:,.0f}, is below the "
                f"{known[over[0]]:,.0f} {over[0]} so far, so its unpaid may be too low. Unless those amounts "
                "are expected to fall, give the earned part's ultimate under ultimates."
            )
            notes.append(Note("part-earned", message, model=model))
    return notes
