"""Meyers' changing settlement rate model (CSR) for paid, and correlated accident years (CAY) for incurred.

Both are from Stochastic Loss Reserving Using Bayesian MCMC Models, 2nd edition; `lognormal` has the formula.
He simulates only the last age. We draw every future cell from the same formula, to give cash flows.
"""

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd
from pydantic import Field

from reserveflow.arrays import Floats, Ints
from reserveflow.development import Cell, Pattern, TailOptions, increment_mask, name_cells, name_origins
from reserveflow.errors import ModelError
from reserveflow.exhibits import Exhibit
from reserveflow.models.bayesian.convergence import diagnose
from reserveflow.models.bayesian.lognormal import LognormalPosterior, LognormalPriors
from reserveflow.models.bayesian.sampler import CHAINS, sample
from reserveflow.models.bayesian.tails import add_tail, modelled_columns, tail_pattern
from reserveflow.models.interface import Draws, Fit, Model
from reserveflow.notes import Note
from reserveflow.options import Options
from reserveflow.simulation.streams import stream
from reserveflow.triangles import Segment

__all__ = ["MODEL"]

LARGEST_LOG_SD = 1.5  # of a future cell; beyond it, a few iterations would decide the mean
START, SPREAD = -2.5, 0.8  # where the search begins for the steps in variance, as normal quantiles


class CsrOptions(Options):
    priors: LognormalPriors = LognormalPriors()
    """A table of the priors to change. Default: Meyers'."""
    volume: str = "premium"
    """The measure of each origin's size. With `exposure`, set `priors.log_loss_ratio` to suit it."""
    exclude: tuple[Cell, ...] = ()
    """Ratios to leave out. The model fits cumulative amounts, so it leaves out the one that each ends in."""
    draws: int = Field(2000, ge=10, le=100_000)
    """Draws kept from each of four chains."""
    seed: int = 0
    """The sampler's seed. Default: the run's."""
    tail: TailOptions = TailOptions()
    """The tail after the last age, found from the chain ladder's factors."""


@dataclass(frozen=True, eq=False)
class Sample:
    """Posterior draws, the draw last: `level` and `speed` by origin, `beta` and `sigma` by age, and `rho`."""

    level: Floats
    speed: Floats
    beta: Floats
    sigma: Floats
    rho: Floats

    def take(self, picks: Ints) -> "Sample":
        return Sample(*(values[..., picks] for values in vars(self).values()))


@dataclass(frozen=True, eq=False, kw_only=True)
class CsrFit(Fit):
    posterior: LognormalPosterior
    sample: Sample
    volume: Floats
    pattern: Pattern


def fit(data: Segment, options: CsrOptions) -> CsrFit:
    volume = data.volume(options.volume)
    posterior, notes = _posterior(data, volume, options)
    rng = stream(options.seed, data.name, "csr", data.measure)
    first = np.arange(posterior.dimension) == 0
    start, spread = np.where(first, 0.0, START), np.where(first, 1.0, SPREAD)
    points = sample(posterior.log_density, start, spread, options.draws, rng).reshape(-1, len(first))
    setting, (level, beta) = posterior.setting(points), posterior.linear(points, rng)
    drawn = Sample(level.T, posterior.speed(setting).T, beta.T, np.sqrt(setting.variance).T, setting.rho)

    own = {"rho": setting.rho} if posterior.correlated else {"gamma": setting.gamma}
    named = {"logelr": drawn.level[0], **own} | _named(data, drawn)
    chains = (values.reshape(CHAINS, -1) for values in named.values())
    statistics, warnings = diagnose(chains, "Raise `draws` among the model's options.")
    pattern = tail_pattern(data.triangle, options.tail)
    means, residuals = _moments(data, posterior, drawn)
    expected = _increments(volume[:, None, None] * means[:, :, None], pattern, pattern.tail.steps[:, None])
    return CsrFit(
        data=data,
        expected=expected[:, :, 0],
        run_off=pattern.tail.run_off,
        fitted=np.where(data.triangle.observed, np.diff(volume[:, None] * means, prepend=0.0), np.nan),
        residuals=residuals,
        parameters={name: float(named[name].mean()) for name in ("logelr", *own)},
        statistics=statistics,
        exhibits=(_exhibit(named),),
        notes=(*notes, *warnings, *pattern.notes),
        posterior=posterior,
        sample=drawn,
        volume=volume,
        pattern=pattern,
    )


def simulate(fit: CsrFit, n: int, rng: np.random.Generator) -> Draws:
    posterior, future = fit.posterior, fit.data.triangle.future()
    drawn = fit.sample.take(rng.integers(len(fit.sample.rho), size=n))
    cumulative, shocks = np.zeros((*future.shape, n)), np.zeros(drawn.beta.shape)
    for row, ahead in enumerate(future):
        centre = _centre(drawn, row, shocks * posterior.follows[row])
        shocks = _shocks(posterior, row, centre)
        shocks[ahead] = drawn.sigma[ahead] * rng.standard_normal((ahead.sum(), n))
        cumulative[row, ahead] = fit.volume[row] * np.exp(centre[ahead] + shocks[ahead])
    return Draws(_increments(cumulative, fit.pattern, fit.pattern.tail.draw_steps(n, rng)).transpose(2, 0, 1))


def _posterior(data: Segment, volume: Floats, options: CsrOptions) -> tuple[LognormalPosterior, list[Note]]:
    triangle = data.triangle
    if not (volume > 0).all():
        raise ModelError(
            f"The model needs positive {options.volume} for {name_origins(triangle, ~(volume > 0))}."
        )
    excluded = ~increment_mask(triangle, options.exclude) & triangle.observed
    used = (triangle.values > 0) & ~excluded
    if origins := name_origins(triangle, np.asarray(~used.any(axis=1))):
        raise ModelError(f"The model takes logarithms, but {origins} has no positive amount.")
    if used.sum() <= sum(used.shape):
        raise ModelError("There are too few positive amounts to measure their scatter.")
    notes = [
        replace(note, message=f"{note.message}: {name_cells(triangle, cells)}.")
        for cells, note in (
            (triangle.values <= 0, Note("not-positive", "Amounts with no logarithm are left out")),
            (excluded, Note("excluded", "Amounts left out as selected", "info")),
        )
        if cells.any()
    ]
    logs = np.log(np.where(used, triangle.values / volume[:, None], 1.0))
    years = (triangle.origins - triangle.origins[0]) / 12
    follows = np.append(False, np.diff(triangle.origins) == triangle.origin_months)
    return LognormalPosterior(logs, used, years, follows, data.measure == "incurred", options.priors), notes


def _centre(drawn: Sample, row: int, earlier: Floats) -> Floats:
    """An origin's expected logarithms, (age, draw), given the shocks of the origin before it."""
    return drawn.level[row] + drawn.beta * drawn.speed[row] + drawn.rho * earlier


def _shocks(posterior: LognormalPosterior, row: int, centre: Floats) -> Floats:
    return np.where(posterior.used[row, :, None], posterior.logs[row, :, None] - centre, 0.0)


def _moments(data: Segment, posterior: LognormalPosterior, drawn: Sample) -> tuple[Floats, Floats]:
    """Each cell's mean per unit of volume, and its mean standardised residual, (origin, age)."""
    future = data.triangle.future()
    means, residuals = np.zeros((2, *future.shape))
    shocks, unseen = np.zeros((2, *drawn.beta.shape))
    for row, ahead in enumerate(future):
        centre = _centre(drawn, row, shocks * posterior.follows[row])
        variance = drawn.sigma**2 + drawn.rho**2 * unseen * posterior.follows[row]
        if (np.sqrt(centre.var(axis=1) + variance.mean(axis=1))[ahead] > LARGEST_LOG_SD).any():
            raise ModelError(
                f"The amounts are too erratic or too few to say much of {data.triangle.labels[row]} on a "
                "log scale. Narrow `priors.origin_sd`, or use another model."
            )
        shocks, unseen = _shocks(posterior, row, centre), drawn.sigma**2 * ahead[:, None]
        means[row], residuals[row] = (
            np.exp(centre + variance / 2).mean(axis=1),
            (shocks / drawn.sigma).mean(1),
        )
    return means, np.where(posterior.used, residuals, np.nan)


def _increments(cumulative: Floats, pattern: Pattern, steps: Floats) -> Floats:
    """From each latest amount through the future `cumulative`, (origin, age, iteration), and the tail."""
    triangle, last = pattern.triangle, modelled_columns(pattern)
    path = np.where(triangle.future()[:, :, None], cumulative, triangle.latest[:, None, None])
    increments = np.zeros((len(path), pattern.columns, path.shape[2]))
    increments[:, 1:last] = np.diff(path[:, :last], axis=1)
    add_tail(increments, pattern, steps)
    return increments


def _named(data: Segment, drawn: Sample) -> dict[str, Floats]:
    labels, ages = data.triangle.labels, data.triangle.ages
    names = [f"alpha {label}" for label in labels[1:]] + [f"beta {age}" for age in ages[:-1]]
    names += [f"sigma {age}" for age in ages]
    return dict(
        zip(names, [*(drawn.level[1:] - drawn.level[0]), *drawn.beta[:-1], *drawn.sigma], strict=True)
    )


def _exhibit(named: dict[str, Floats]) -> Exhibit:
    rows = [(name, values.mean(), values.std()) for name, values in named.items()]
    table = pd.DataFrame(rows, columns=["Parameter", "Mean", "Standard deviation"])
    return Exhibit("Posterior parameters", table, default="factor")


MODEL = Model(
    "Meyers' changing settlement rate (paid) or correlated origins (incurred)", CsrOptions, fit, simulate
)
