"""Meyers' Bayesian Tweedie model of incremental payments ("The Technical Provisions in Solvency II").

A cell's mean is premium x loss ratio x share x trend^years. The paper stops at the last age; we add the
common tail to each iteration's own amounts.
"""

from dataclasses import dataclass

import numpy as np
from scipy.special import ndtri

from reserveflow.arrays import Floats, laid_out
from reserveflow.development import Development, Pattern, select_pattern
from reserveflow.errors import ModelError, listed
from reserveflow.models.bayesian.tails import add_tail, modelled_columns
from reserveflow.models.interface import Draws, Fit, Model
from reserveflow.models.tweedie.cells import TweedieCells
from reserveflow.models.tweedie.exhibits import (
    holdout_exhibits,
    parameter_exhibit,
    parameter_names,
    percentile_exhibits,
)
from reserveflow.models.tweedie.holdout import HoldOutTest, hold_out
from reserveflow.models.tweedie.options import Process, TweedieOptions
from reserveflow.models.tweedie.predictive import Predictive, learn, outcomes
from reserveflow.notes import Note
from reserveflow.simulation.streams import stream
from reserveflow.statistics.scores import ks_distance
from reserveflow.triangles import Segment

__all__ = ["MODEL"]

BASES = {
    "triangle": "Priors that were not selected are weak, and centred on this triangle.",
    "published": "Priors that were not selected are Meyers', for commercial auto in thousands of dollars.",
}


@dataclass(frozen=True, eq=False, kw_only=True)
class TweedieFit(Fit):
    """`percentiles` of the fitted payments have the triangle's shape. `pattern` supplies only the tail."""

    predictive: Predictive
    future: TweedieCells
    pattern: Pattern
    process: Process
    percentiles: Floats
    holdout: HoldOutTest | None


def fit(data: Segment, options: TweedieOptions) -> TweedieFit:
    triangle, (premium, notes) = data.triangle, _premium(data)
    pattern = select_pattern(triangle, Development(exclude=options.exclude, tail=options.tail))
    tail_factor, rng = float(pattern.cdf[triangle.shape[1] - 1]), stream(options.seed, data.name, "tweedie")
    predictive = learn(triangle, premium, tail_factor, options, rng)
    cells, draws = predictive.cells, len(predictive.logs)
    past = cells.at(~triangle.future())
    future = cells.at(triangle.future() & (np.arange(triangle.shape[1]) < modelled_columns(pattern)))
    percentiles, test = predictive.percentiles(cells, rng), None
    if options.holdout:
        rng = stream(options.seed, data.name, "tweedie", "hold-out")
        test = hold_out(cells, tail_factor, options.holdout, options, rng)
    means = np.exp(predictive.logs).mean(axis=0).tolist()
    expected = _with_tail(future, predictive.expected(future)[None], pattern, pattern.tail.steps[:, None])
    return TweedieFit(
        data=data,
        expected=expected[0],
        run_off=pattern.tail.run_off,
        fitted=laid_out(past.mask, predictive.expected(past)),
        residuals=laid_out(cells.mask, ndtri(np.clip(percentiles, 0.5 / draws, 1 - 0.5 / draws))),
        parameters=dict(zip(parameter_names(triangle), means, strict=True)),
        statistics=predictive.statistics | {"Kolmogorov-Smirnov distance": ks_distance(percentiles)},
        exhibits=(
            parameter_exhibit(predictive),
            *percentile_exhibits(cells, percentiles),
            *(holdout_exhibits(test) if test else ()),
        ),
        notes=(
            Note("priors", BASES[options.priors.basis], "info"),
            *notes,
            *predictive.notes,
            *pattern.tail.notes,
            *(test.notes if test else ()),
        ),
        predictive=predictive,
        future=future,
        pattern=pattern,
        process=options.process,
        percentiles=laid_out(cells.mask, percentiles),
        holdout=test,
    )


def simulate(fit: TweedieFit, n: int, rng: np.random.Generator) -> Draws:
    """Simulation Algorithm 1: pick a set of parameters, then draw every future cell."""
    amounts = outcomes(fit.future, rng.choice(fit.predictive.logs, n), fit.process, rng)
    return Draws(_with_tail(fit.future, amounts, fit.pattern, fit.pattern.tail.draw_steps(n, rng)))


def _premium(data: Segment) -> tuple[Floats, list[Note]]:
    """Only an origin without payments may lack positive premium; nothing is then expected of it."""
    premium, labels = data.volume("premium"), np.array(data.triangle.labels)
    idle = (premium <= 0) & ~np.nan_to_num(data.triangle.values).any(axis=1)
    if (wrong := ~(premium > 0) & ~idle).any():
        raise ModelError(f"The premium is missing or not positive for {listed(labels[wrong])}. Try `odp`.")
    message = f"With no premium and no payments, nothing is expected of {listed(labels[idle])}."
    return premium, [Note("premium", message)] if idle.any() else []


def _with_tail(future: TweedieCells, amounts: Floats, pattern: Pattern, steps: Floats) -> Floats:
    """Lay out `amounts`, (iteration, cell), as (iteration, origin, age), and develop them by the tail."""
    increments = np.zeros((len(future.mask), pattern.columns, len(amounts)))
    increments[future.origin, future.column] = amounts.T
    add_tail(increments, pattern, steps)
    return increments.transpose(2, 0, 1)


MODEL = Model("Meyers' Bayesian Tweedie model", TweedieOptions, fit, simulate, measures=("paid",))
