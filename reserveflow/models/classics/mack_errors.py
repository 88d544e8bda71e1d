"""The variances of Mack's model, to ultimate (Mack 1999) and over one year (Merz and Wüthrich 2008).

A ratio from the amount C has variance sigma^2 / |C|^power, where the power is the one under which the chosen
average is the best estimate. A "step" here is a factor, with the whole tail as the last.
"""

from dataclasses import dataclass

import numpy as np

from reserveflow.arrays import Floats, Mask, divide, widen
from reserveflow.development import Development, Pattern, SigmaRule, fill_variances, link_ratios
from reserveflow.development.extension import horizon_covariance, tail_shares
from reserveflow.errors import ModelError
from reserveflow.notes import Note

__all__ = ["Sigmas", "measure_sigmas", "one_year_covariance", "prediction_covariances", "ratio_variances"]

POWERS = {"volume": 1, "regression": 2}  # every other average is unweighted


@dataclass(frozen=True, eq=False)
class Sigmas:
    """Sigma squared and each factor's `estimation` variance, (step,), and the `weight` behind the factor.

    `fitted` increments and standardised `residuals` have the triangle's shape.
    """

    pattern: Pattern
    power: int
    variance: Floats
    estimation: Floats
    weight: Floats
    fitted: Floats
    residuals: Floats
    notes: tuple[Note, ...]

    @property
    def factors(self) -> Floats:
        return np.append(self.pattern.factors, self.pattern.tail.factor)

    @property
    def amounts(self) -> Floats:
        """What the chain ladder expects each origin to hold before each step, (origin, step)."""
        return _amounts(self.pattern)

    @property
    def gain(self) -> Floats:
        """The factor to ultimate after each step."""
        return self.pattern.cdf[: len(self.factors)] / self.factors

    @property
    def process(self) -> Floats:
        """The variance of each origin's amount after each step, given the one before, (origin, step)."""
        return self.variance * _weights(self.amounts, 2 - self.power)

    def taken(self, cells: Mask) -> Floats:
        """The part of each step that ends in `cells`, (..., origin, step)."""
        tail = tail_shares(self.pattern, cells)
        return np.concatenate([cells[..., 1 : len(self.factors)], tail[..., None]], axis=-1)


def ratio_variances(pattern: Pattern, power: int) -> tuple[Floats, Floats]:
    """Weighted deviations of the ratios, (origin, age - 1), and sigma squared where two ratios give it."""
    ratios = np.where(pattern.used, link_ratios(pattern.triangle), np.nan)
    deviations = (ratios - pattern.averaged) * np.sqrt(_weights(pattern.triangle.values[:, :-1], power))
    freedom = np.maximum((~np.isnan(deviations)).sum(axis=0) - 1, 0)
    deviations[np.abs(ratios - pattern.averaged) < 1e-12] = 0.0  # rounding error is no scatter
    return deviations, divide(np.nansum(deviations**2, axis=0), freedom)


def measure_sigmas(
    pattern: Pattern, options: Development, rule: SigmaRule, tail_sigma: float | None
) -> Sigmas:
    triangle, steps, power = pattern.triangle, len(pattern.factors), POWERS.get(options.average, 0)
    deviations, measured = ratio_variances(pattern, power)
    if np.isnan(measured[:steps]).all():
        raise ModelError("No age has two ratios, so no sigma can be measured. Use the chain ladder or bf.")
    variance, notes = fill_variances(widen(measured[:steps], steps, np.nan), triangle.ages_to(steps), rule)

    base = np.where(pattern.used, triangle.values[:, :-1], 0.0)
    weight = _weights(base, power).sum(axis=0)
    if power == 1:  # amounts of both signs cancel in the average's denominator, and make it less certain
        weight = divide(base.sum(axis=0) ** 2, weight, 0.0)
    weight = widen(np.where(pattern.averaged > 0, weight, np.nan)[:steps], steps, np.nan)
    weight = np.where(weight > 0, weight, _one_origin(pattern, power))

    tail = pattern.tail
    if tail_sigma is None:
        order = np.argsort(size := np.append(0.0, np.abs(pattern.factors - 1)))
        sigmas = np.sqrt(np.append(0.0, variance))[order]
        tail_sigma = float(np.interp(abs(tail.factor - 1), size[order], sigmas)) if tail.factor != 1 else 0.0
    blank = np.full((len(base), 1), np.nan)
    return Sigmas(
        pattern,
        power,
        np.append(variance, tail_sigma**2),
        np.append(divide(variance, weight, 0.0), tail.sd**2),
        weight,
        np.hstack([blank, triangle.values[:, :-1] * (pattern.averaged - 1)]),
        np.hstack([blank, divide(deviations, np.sqrt(measured))]),
        (*notes, *_caveats(pattern, options)),
    )


def prediction_covariances(sigmas: Sigmas, horizons: Mask) -> tuple[Floats, Floats]:
    """Process and parameter covariance of the amounts in nested `horizons`, (horizon, origin, age).

    Both are square, with a row for each horizon and origin. Over the whole future they are Mack's.
    """
    pattern, taken = sigmas.pattern, sigmas.taken(horizons)
    reached = pattern.developed[pattern.triangle.latest_column + horizons.sum(axis=2)]
    loadings = reached[..., None] * taken * sigmas.amounts * sigmas.gain * np.sqrt(sigmas.estimation)
    loadings = loadings.reshape(reached.size, -1)
    shared = (np.minimum(taken[:, None], taken) * sigmas.process * sigmas.gain**2).sum(axis=3)
    return horizon_covariance(reached[:, None] * reached * shared), loadings @ loadings.T


def one_year_covariance(sigmas: Sigmas, coming: Mask) -> Floats:
    """The covariance of the change in ultimates, (origin, origin), once the `coming` cells are known.

    A surprise in a new cell moves its own origin, and through the re-estimated factor every origin that
    has that step still ahead. On an annual triangle this is Merz and Wüthrich's formula; written so, it
    also serves other shapes and grains. The tail is not re-estimated.
    """
    pattern, amounts, process = sigmas.pattern, sigmas.amounts, sigmas.process
    new = sigmas.taken(coming)
    later = sigmas.taken(pattern.triangle.future(pattern.columns) & ~coming)
    covariance = np.zeros((len(amounts), len(amounts)))
    for step, gain in enumerate(sigmas.gain):
        rows = np.flatnonzero(new[:, step])
        share, base = new[rows, step], amounts[rows, step]
        surprise = np.diag(share * process[rows, step])
        surprise += np.outer(share * base, share * base) * sigmas.estimation[step]
        effect = np.eye(len(amounts))[:, rows]
        if step < len(sigmas.weight):
            weights = _weights(base, sigmas.power)
            pull = divide(weights, base * (sigmas.weight[step] + weights.sum()), 0.0)
            effect += np.outer(later[:, step] * amounts[:, step], pull)
        covariance += gain**2 * effect @ surprise @ effect.T
    return covariance


def _amounts(pattern: Pattern) -> Floats:
    return np.outer(np.nan_to_num(pattern.ultimate), pattern.developed[: len(pattern.factors) + 1])


def _weights(amounts: Floats, power: int) -> Floats:
    return np.where(amounts != 0, np.abs(amounts) ** power, 0.0)


def _one_origin(pattern: Pattern, power: int) -> Floats:
    """The weight of an average origin, which is all that a factor without ratios is credited with."""
    return _weights(np.abs(_amounts(pattern)[:, :-1]).mean(axis=0), power)


def _caveats(pattern: Pattern, options: Development) -> list[Note]:
    notes = []
    if options.factors or options.pattern:
        message = "A selected factor is given the standard error of the average that it replaces."
        notes.append(Note("mack", message, "info"))
    if pattern.tail.factor != 1 and not pattern.tail.sd:
        notes.append(Note("mack", "The tail factor is taken as certain. Set tail.sd to allow for its error."))
    if (pattern.triangle.values < 0).any():
        notes.append(Note("mack", "Some cumulative amounts are negative: variances use their size."))
    return notes
