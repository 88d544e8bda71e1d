"""The one-year view: the reserve that would be set after each simulated next twelve months.

Shapland and Courchene, section 5.6.3 and Appendix A. The paper leaves its conventions unstated, so there
are three to choose from. The published one reproduces its Table 5.9, the unbiased one removes the bias of
that, and the third also holds the loss ratio fixed.
"""

from dataclasses import dataclass, replace

import numpy as np

from reserveflow.arrays import Floats, Mask, divide
from reserveflow.basis import OneYearConvention
from reserveflow.errors import listed
from reserveflow.notes import Note
from reserveflow.risk.one_year_refit import PointMethod, Refit, loss_ratio_draws, refit
from reserveflow.risk.one_year_regression import Experience
from reserveflow.selection import Blend
from reserveflow.selection.earned import cuts_ultimate
from reserveflow.selection.fitted import FittedModel
from reserveflow.selection.mixing import AVERAGED
from reserveflow.selection.pairing import Pair, comparable

__all__ = ["OneYear", "closing_reserves"]

DESCRIPTIONS = {
    OneYearConvention.PUBLISHED: (
        "as in the paper: each iteration keeps its loss ratio and tail, and the result may be biased"
    ),
    OneYearConvention.UNBIASED: "each iteration keeps its loss ratio, and the mean result is zero",
    OneYearConvention.FIXED_LOSS_RATIO: "the loss ratio's own scatter is left out, and the mean result is zero",
}
WIDEST = 2.0  # times the deviation of the whole run-off; a year's re-estimate beyond it is an artefact
ROUNDING = 1e-9


@dataclass(frozen=True, eq=False)
class OneYear:
    """Closing `reserves`, (origin, iteration), for the iterations of the blend's simulation."""

    reserves: Floats
    notes: tuple[Note, ...]


def closing_reserves(blend: Blend, reading: str, seed: int) -> OneYear:
    """Re-estimate each origin, in each iteration, by the model that it was simulated from.

    A model that cannot be refitted is represented by a regression. `reading` is the letter of a
    `OneYearConvention`, and `seed` is that of the blend.
    """
    if any(pair.own.seed != seed for pair in blend.pairs.values()):
        raise ValueError(f"The blend was not simulated with the seed {seed}.")
    convention = OneYearConvention(reading)
    closing = _Closing(blend, convention)
    refitted, regressed = [], []
    for index, (label, pair) in enumerate(blend.pairs.items()):
        if (picked := blend.picks == index).any():
            if (unpaid := closing.unpaid(pair)) is None:
                closing.regress(picked)
                regressed.append(label)
            else:
                closing.adopt(unpaid, picked)
                refitted.append(label)
    if (averaged := blend.picks == AVERAGED).any():
        closing.regress(averaged)
        regressed.append("the average of the models")
    notes = closing.notes
    if not closing.stable:
        closing.regress(np.ones(blend.picks.shape, dtype=bool))
        message = (
            f"Re-reserving scatters over {WIDEST:g} times as widely as the whole run-off, so it is not used."
        )
        refitted, regressed, notes = [], [*refitted, *regressed], [Note("one-year-unstable", message)]
    ways = {"re-reserving": refitted, "regression on the simulated year": regressed}
    how = "; ".join(f"by {way} for {listed(labels)}" for way, labels in ways.items() if labels)
    message = f"One-year view, reading {reading} ({DESCRIPTIONS[convention]}): {how}."
    return OneYear(closing.reserves, (Note("one-year", message, "info"), *notes))


class _Closing:
    """The closing reserves of a blend, filled in model by model."""

    def __init__(self, blend: Blend, convention: OneYearConvention) -> None:
        simulation = blend.simulation
        self._blend = blend
        self._as_published = convention is OneYearConvention.PUBLISHED
        self._fixed_loss_ratio = convention is OneYearConvention.FIXED_LOSS_RATIO
        self._experience = Experience.of(simulation)
        self._paid = simulation.by_origin(months=12)
        self._remaining = simulation.by_origin() - self._paid
        self._refits: dict[str, Refit | None] = {}
        self.reserves = np.zeros_like(self._paid)
        self.notes: list[Note] = []

    def unpaid(self, pair: Pair) -> Floats | None:
        """The model's own closing reserves, or None if it cannot be refitted."""
        if cuts_ultimate(self._blend.segment, self._blend.selections):
            return None  # a method's factors are those of whole origins, and the simulated year is not
        if (own := self._refit(pair.own)) is None:
            return None
        if pair.own.fit.data.measure == "paid":
            return own.reserve
        if pair.parallel is None or (paid := self._refit(pair.parallel)) is None:
            return None
        if self._as_published or not _converted_by_ratio(pair):
            return own.ultimate - paid.to_date
        with np.errstate(over="ignore"):
            ratio = divide(own.ultimate, paid.ultimate)
        return paid.reserve * np.where(comparable(ratio), ratio, 1.0)

    def adopt(self, unpaid: Floats, picked: Mask) -> None:
        """Move a model's reserves to the selection, and take them for the iterations that it gave."""
        simulation = self._blend.simulation
        later = simulation.month > simulation.valuation + 12
        remains = later & (simulation.origin == np.arange(len(unpaid))[:, None])
        if self._as_published:
            move = (remains @ self._blend.shifts["paid"])[:, None]
        else:
            move = _mean(self._remaining - unpaid, picked)
        developing = remains.any(axis=1, keepdims=True)
        np.copyto(self.reserves, unpaid + move, where=picked & developing)
        # An origin whose data stopped years ago has no later cell, but may still have a fitted tail to pay.
        self.regress(picked & ~developing & self._remaining.any(axis=1, keepdims=True))

    @property
    def stable(self) -> bool:
        """Whether the year's result scatters no more than a sound re-estimate can."""
        paid = self._paid.sum(axis=0)
        result, run_off = paid + self.reserves.sum(axis=0), paid + self._remaining.sum(axis=0)
        return bool(result.std() <= WIDEST * run_off.std() + ROUNDING * abs(run_off.mean()))

    def regress(self, picked: Mask) -> None:
        """Take the expectation of the remaining payments, given the year, for the `picked` iterations."""
        for origin in np.flatnonzero(picked.any(axis=1)).tolist():
            remaining = self._remaining[origin]
            expected = self._experience.expect(remaining, origin)
            expected += _mean(remaining - expected, picked[origin])
            np.copyto(self.reserves[origin], expected, where=picked[origin])

    def _refit(self, fitted: FittedModel) -> Refit | None:
        """Each model is refitted once, however many pairs it serves in."""
        if fitted.label not in self._refits:
            method = PointMethod.of(fitted, self._blend.selections.options_for(fitted.label, fitted.seed))
            self._refits[fitted.label] = self._apply(method, fitted) if method else None
        return self._refits[fitted.label]

    def _apply(self, method: PointMethod, fitted: FittedModel) -> Refit:
        result = refit(method, self._blend, None if self._as_published else self._experience)
        if result.kept:
            message = (
                f"In {result.kept:,} simulated years a factor was not positive, so its opening value stands."
            )
            self.notes.append(Note("one-year-factor", message, model=fitted.label))
        if self._fixed_loss_ratio or method.family != "bf":
            return result
        return replace(result, reserve=result.reserve * loss_ratio_draws(fitted, self._blend))


def _converted_by_ratio(pair: Pair) -> bool:
    """Whether the run-off scaled a parallel paid simulation, as it does for two bootstraps."""
    return all(fitted.draw(1, chunk=-1).to_date is not None for fitted in pair.fitted_models)


def _mean(values: Floats, picked: Mask) -> Floats:
    """Each origin's mean over its picked iterations."""
    total = np.where(picked, values, 0.0).sum(axis=-1, keepdims=True)
    return divide(total, picked.sum(axis=-1, keepdims=True), 0.0)
