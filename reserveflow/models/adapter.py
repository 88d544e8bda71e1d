"""Draws for a model that gives only a point estimate, or only moments.

A point estimate borrows the scatter of a bootstrap of the same triangle, cell by cell, around its own
expected increments. Moments then reshape each origin's total: lognormal (normal where the mean is too
small for that) with exactly the model's means and covariance. Where no bootstrap can be fitted, the
scatter is an assumption, and a warning says so.
"""

import numpy as np

from reserveflow.arrays import Floats, Mask, divide, matrix_power, shares, widen
from reserveflow.development import horizons
from reserveflow.models.interface import OTHER_MEASURE, Draws, Fit
from reserveflow.models.moments import MomentFit

__all__ = ["ASSUMED_COV", "assumed_draws", "borrowed_draws", "with_moments"]

ASSUMED_COV = 0.5
LARGEST_LOGNORMAL_COV = 2.0


def borrowed_draws(fit: Fit, spread_fit: Fit, spread_draws: Draws) -> Draws:
    columns = max(fit.expected.shape[1], spread_fit.expected.shape[1])
    move = widen(fit.expected, columns) - np.nan_to_num(widen(spread_fit.expected, columns))
    increments = widen(spread_draws.increments, columns)
    increments = increments + move if move.any() else increments
    return Draws(increments, _other(fit, increments), spread_draws.to_date, spread_draws.tallies)


def assumed_draws(fit: Fit, n: int, rng: np.random.Generator) -> Draws:
    """The expected increments times one lognormal factor for each iteration."""
    sigma = np.sqrt(np.log1p(ASSUMED_COV**2))
    increments = rng.lognormal(-(sigma**2) / 2, sigma, (n, 1, 1)) * fit.expected
    return Draws(increments, _other(fit, increments))


def with_moments(fit: Fit, covariance: Floats, timing: Draws, rng: np.random.Generator) -> Draws:
    """Give the origins' totals this covariance, keeping what `timing` says of when they fall."""
    n, _, columns = timing.increments.shape
    expected, cells = np.nan_to_num(widen(fit.expected, columns)), horizons(fit.data.triangle, columns)
    covariance, cells = (fit.joint, cells) if isinstance(fit, MomentFit) else (covariance, cells[:1])
    mean, covariance = (cells * expected).sum(axis=2).ravel(), np.nan_to_num(covariance)
    amounts = mean + _match_sample(_skewed_errors(mean, covariance, n, rng), covariance)
    amounts = amounts.reshape(n, len(cells), -1)
    increments = timing.increments
    if len(cells) == 1:
        increments = _with_sums(increments, amounts[:, 0], cells[0], expected)
    else:
        later = cells[0] & ~cells[1]
        next_year = np.where(later.any(axis=1), amounts[:, 1] * cells[1].any(axis=1), amounts[:, 0])
        increments = _with_sums(increments, next_year, cells[1], expected)
        increments = _with_sums(increments, amounts[:, 0] - next_year, later, expected)
    return Draws(increments, _other(fit, increments))


def _with_sums(increments: Floats, sums: Floats, cells: Mask, expected: Floats) -> Floats:
    """Add to `cells`, in proportion to `expected`, until they come to `sums`, (iteration, origin)."""
    gap = sums - np.einsum("noa,oa->no", increments, cells.astype(float))
    return increments + gap[:, :, None] * shares(expected, cells)


def _other(fit: Fit, increments: Floats) -> Floats | None:
    """The other measure of a model that projects both: its ultimate errs by as much as the model's own."""
    if fit.other is None:
        return None
    error = increments.sum(axis=2) - fit.reserve
    other = fit.data[OTHER_MEASURE[fit.data.measure]]
    return fit.other + error[:, :, None] * shares(fit.other, other.future(fit.other.shape[1]))


def _skewed_errors(mean: Floats, covariance: Floats, n: int, rng: np.random.Generator) -> Floats:
    sd = np.sqrt(np.diag(covariance))
    normal = rng.standard_normal((n, len(mean))) @ _correlator(covariance)
    skewed = (mean > 0) & (sd < LARGEST_LOGNORMAL_COV * mean)
    sigma = np.sqrt(np.log1p(np.where(skewed, divide(sd, mean), 0.0) ** 2))
    return np.where(skewed, mean * np.expm1(sigma * normal - sigma**2 / 2), sd * normal)


def _match_sample(errors: Floats, covariance: Floats) -> Floats:
    """The nearest linear map to a sample with zero mean and exactly this covariance."""
    if len(errors) <= 2 * len(covariance):
        return errors
    sd = np.sqrt(np.diag(covariance))
    standard = divide(errors - errors.mean(axis=0), sd, 0.0)
    whiten = matrix_power(standard.T @ standard / len(errors), -0.5)
    return np.asarray(standard @ whiten @ _correlator(covariance) * sd)


def _correlator(covariance: Floats) -> Floats:
    """The matrix that gives independent standard errors the correlations of this covariance."""
    sd = np.sqrt(np.diag(covariance))
    return matrix_power(divide(covariance, np.outer(sd, sd), 0.0), 0.5)
