"""Paid and incurred from one model: each needs a parallel run on the other triangle for its timing.

Formulas 5.4 to 5.7 of Shapland and Courchene give the expected increments, and section 3.3.1 of Shapland
and Leong the simulated ones.
"""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cache

import numpy as np

from reserveflow.arrays import Floats, Mask, divide, shares, widen
from reserveflow.errors import ModelError
from reserveflow.models import Draws, split_label
from reserveflow.models.interface import OTHER_MEASURE
from reserveflow.notes import Note
from reserveflow.selection.fitted import FittedModel, fit_model
from reserveflow.selection.settings import Selections, label_of
from reserveflow.simulation import RunOff
from reserveflow.triangles import Segment

__all__ = ["Pair", "Pairs", "comparable", "models_in"]

RATIO_RANGE = (0.2, 5.0)  # beyond it, one ultimate is too unlike the other to scale its increments


@dataclass(frozen=True, eq=False)
class Pair:
    """A model, and its parallel on the other triangle if it needs one and one could be fitted."""

    own: FittedModel
    parallel: FittedModel | None = None

    @property
    def fitted_models(self) -> list[FittedModel]:
        return [self.own, self.parallel] if self.parallel else [self.own]

    @property
    def run_off(self) -> RunOff | None:
        """That of the run which times the payments."""
        paying = self.own if self.own.fit.data.measure == "paid" else self.parallel or self.own
        return paying.fit.run_off

    def expected(self, means: dict[str, Draws], columns: int) -> dict[str, Floats]:
        """Expected future increments by measure, (origin, age), from each model's own `means`."""
        data, own = self.own.fit.data, means[self.own.label]
        other, increments = OTHER_MEASURE[data.measure], widen(own.increments[0], columns)
        if own.other is not None:
            return {data.measure: increments, other: widen(own.other[0], columns)}
        if not self.parallel:
            return {data.measure: increments}
        path = np.nan_to_num(widen(means[self.parallel.label].increments[0], columns))
        to_date, future = data[other].latest, data[other].future(columns)
        ultimate, reached = data.triangle.latest + increments.sum(axis=1), to_date + path.sum(axis=1)
        ratio = divide(ultimate, reached)
        next_cell = future & (future.cumsum(axis=1) == 1)
        scaled = ratio[:, None] * path + next_cell * ((ratio - 1) * to_date)[:, None]
        spread = path + (ultimate - reached)[:, None] * shares(path, future)
        return {data.measure: increments, other: np.where(comparable(ratio)[:, None], scaled, spread)}

    def simulated(self, draws: dict[str, Draws], columns: int) -> dict[str, Floats]:
        """Simulated future increments by measure, (iteration, origin, age)."""
        data, own = self.own.fit.data, draws[self.own.label]
        other, increments = OTHER_MEASURE[data.measure], widen(own.increments, columns)
        if own.other is not None:
            return {data.measure: increments, other: widen(own.other, columns)}
        if not self.parallel:
            return {data.measure: increments}
        parallel = draws[self.parallel.label]
        path = widen(parallel.increments, columns)
        if not np.isfinite(self.parallel.fit.reserve).all():
            path = np.nan_to_num(path)
        if own.to_date is not None and parallel.to_date is not None:
            ratio = divide(own.to_date + increments.sum(axis=2), parallel.to_date + path.sum(axis=2))
            path = path * np.where(comparable(ratio), ratio, 1.0)[:, :, None]
        elif other == "paid":
            unpaid = data.triangle.latest - data[other].latest + increments.sum(axis=2)
            timing = shares(widen(self.parallel.fit.expected, columns), data[other].future(columns))
            path = path + (unpaid - path.sum(axis=2))[:, :, None] * timing
        return {data.measure: increments, other: path}


class Pairs:
    """Fits each model of a segment once, however many pairs it serves in."""

    def __init__(self, segment: Segment, selections: Selections, seed: int) -> None:
        self._segment = segment
        self._fitted = cache(lambda label: fit_model(label, segment, selections, seed))
        self.notes: list[Note] = []

    def pair(self, label: str) -> Pair:
        own = self._fitted(label)
        name, measure = split_label(label)
        other = OTHER_MEASURE[measure]
        if own.fit.other is not None or other not in self._segment:
            return Pair(own)
        reason = ""
        for candidate in (name, "chain-ladder"):
            try:
                return Pair(own, self._fitted(label_of(candidate, other)))
            except ModelError as error:
                reason = str(error)
                message = f"{candidate} cannot give the timing of {other} amounts. {reason}"
                self.notes.append(
                    Note("parallel", message, "info" if candidate == name else "warning", label)
                )
        if other == "paid":
            raise ModelError(f"No payment pattern can be fitted to turn incurred into payments. {reason}")
        return Pair(own)


def models_in(pairs: Mapping[str, Pair]) -> dict[str, FittedModel]:
    """Each model once, by its label."""
    return {fitted.label: fitted for pair in pairs.values() for fitted in pair.fitted_models}


def comparable(ratio: Floats) -> Mask:
    return (RATIO_RANGE[0] < ratio) & (ratio < RATIO_RANGE[1])
