"""The default model's filter and simulation, against the same model written as one multivariate normal.

The constants are spelled out. They were calibrated on real insurers, and a change to one must be meant.
"""

from dataclasses import replace

import numpy as np
import pytest
from scipy import stats
from scipy.linalg import sqrtm

from reserveflow import Selections, analyse, get_model
from reserveflow.models.bayesian.calibrated.rates import fit_rates
from reserveflow.risk.one_year import closing_reserves
from tests.books import book
from tests.methods import fitted
from tests.sampling import assert_mean, assert_variance

BOOK = book(np.random.default_rng(0), origins=7, years=5, claims=3000)[0]


def simulated(fit, n=40_000):
    return get_model("calibrated").simulate(fit, n, np.random.default_rng(0))


def walk_step(drift):
    """The covariance of one period's change in the rates: half of it is common to all ages."""
    return np.outer(drift, drift) * (1 + np.eye(len(drift))) / 2


@pytest.mark.parametrize("step", [12, 3])
def test_the_filter_gives_the_rates_that_conditioning_on_all_cells_at_once_does(step):
    triangle = book(np.random.default_rng(0), origins=6, years=3, step=step)[0].triangle
    base = np.outer(1 + np.arange(6) / 10, np.full(triangle.shape[1] - 1, 3e5))
    rates = fit_rates(triangle, base, base > 0, paid=True)
    cells = _, age = np.nonzero(triangle.observed[:, 1:])
    ratio, date = (triangle.increments[:, 1:] / base)[cells], triangle.diagonals[:, 1:][cells]
    size, years = rates.size[age] / base[cells], step / 12

    count, average = np.bincount(age), np.bincount(age, ratio * base[cells]) / np.bincount(age, base[cells])
    squares = (ratio - average[age]) ** 2 / size * (count / (count - 1))[age]
    dispersion = np.average(squares, weights=0.85 ** (-date * years))
    assert rates.dispersion == pytest.approx(dispersion)

    steps = np.arange(len(count))
    start = np.append(5, 0.13 / steps[1:]) ** 2
    prior, walk = start.cumsum()[np.minimum.outer(steps, steps)], walk_step(0.1 * rates.size * np.sqrt(years))
    elapsed, noise, degrees = date - date.min() + 1, dispersion * size, 10 / years
    among_cells = prior[np.ix_(age, age)] + walk[np.ix_(age, age)] * np.minimum.outer(elapsed, elapsed)

    def given(seen, now):
        """The mean and covariance of the rates `now`, given the `seen` cells."""
        cross = (prior[:, age] + walk[:, age] * elapsed)[:, seen]
        gain = np.linalg.solve((among_cells + np.diag(noise))[np.ix_(seen, seen)], cross.T).T
        return gain @ ratio[seen], prior + now * walk - gain @ cross.T

    errors = np.zeros(len(age))
    for now in np.unique(elapsed):
        (mean, covariance), new = given(elapsed < now, now), elapsed == now
        errors[new] = ((ratio - mean[age]) / np.sqrt(noise + covariance[age, age]))[new]
        noise[new] *= np.maximum((degrees + errors[new] ** 2) / (degrees + 1), 1)  # an outlier loses weight
    mean, covariance = given(elapsed > 0, elapsed.max())
    assert rates.mean == pytest.approx(mean)
    assert rates.covariance == pytest.approx(covariance, abs=1e-10)

    weights = 0.85 ** (-date * years) * (cells[0] > 0)  # an age's first cell was no forecast
    scale = np.sqrt((weights @ errors**2 + 3) / (weights.sum() + 3))
    assert rates.scale == pytest.approx(scale)
    assert rates.errors[cells][elapsed > 1] == pytest.approx(errors[elapsed > 1] / scale)


def run_forward(fit, shocks):
    """The manual's two formulas, a period at a time: future increments and their bases.

    Both are (measure, origin, age), like the `shocks` that are added to the increments.
    """
    data, (by_age, by_origin) = fit.data, (exhibit.table for exhibit in fit.exhibits)
    has_case, rates = "incurred" in data, [each.mean for each in fit.projection.rates]
    to_date = np.array([triangle.latest for triangle in data.triangles.values()])
    reported = (
        fitted("chain-ladder:incurred" if has_case else "chain-ladder", data).exhibits[0].table["Developed"]
    )
    increments, bases = np.zeros((2, *shocks.shape))
    for step, ahead in enumerate(data.triangle.future().T[1:]):
        ultimate = to_date[-1] + (1 - reported[step]) * by_origin["Prior ultimate"].to_numpy()
        unpaid = ultimate * by_age["Unpaid share"][step]
        base = ahead * np.array(
            [0.6 * (to_date[1] - to_date[0]) + 0.4 * unpaid, unpaid] if has_case else [unpaid]
        )
        bases[..., step + 1] = base
        increments[..., step + 1] = np.array(rates)[:, step, None] * base + shocks[..., step + 1]
        to_date += increments[..., step + 1]
    return increments, bases


def shock_covariance(fit, bases, cells):
    """Of the shocks to these future `cells`: noise, the error in today's rates, and their drift from now on."""
    (measure, origin, age), rates = cells, fit.projection.rates
    base, ahead = bases[cells], fit.data.triangle.diagonals[origin, age]
    own = [rates[m] for m in measure]
    noise = np.sqrt(base * [r.dispersion * r.size[a - 1] for r, a in zip(own, age, strict=True)])
    error = 1.5 * base[:, None] * np.array([sqrtm(r.covariance) for r in rates])[measure, age - 1]
    drift = base * np.array([r.drift for r in rates])[measure, age - 1]
    same_age = np.equal.outer(age, age)
    covariance = np.outer(noise, noise) * (same_age & np.equal.outer(origin, origin)) + error @ error.T
    covariance += np.outer(drift, drift) * np.minimum.outer(ahead, ahead) * (1 + same_age) / 2
    scale = np.array([r.scale for r in own]) * (1 if len(rates) == 2 else 1.15)
    scatter_squared = np.exp(2 * 0.27**2 + 1 / rates[0].cells)
    return scatter_squared * np.outer(scale, scale) * covariance * (1 + np.equal.outer(measure, measure)) / 2


def linear_form(fit):
    """What a unit shock to each future cell adds to all increments, and the covariance of those shocks."""
    future = np.array([triangle.future() for triangle in fit.data.triangles.values()])
    expected, bases = run_forward(fit, np.zeros(future.shape))
    units = np.eye(future.size)[future.ravel()].reshape(-1, *future.shape)
    effects = np.array([run_forward(fit, unit)[0] - expected for unit in units])
    return effects, shock_covariance(fit, bases, np.nonzero(future))


@pytest.mark.parametrize("measures", [("paid", "incurred"), ("paid",)], ids=" and ".join)
def test_the_simulation_has_the_moments_of_shocks_passed_on_through_the_bases(measures):
    """The shocks' skew lowers their correlations a little, but here by much less than the sampling error."""
    fit = fitted("calibrated", replace(BOOK, triangles={name: BOOK[name] for name in measures}))
    expected, _ = run_forward(fit, np.zeros((len(measures), *BOOK.triangle.shape)))
    assert fit.expected[:, :5] == pytest.approx(expected[0])

    (effects, covariance), draws = linear_form(fit), simulated(fit)
    drawn = np.stack([draws.increments, draws.other][: len(measures)], axis=1)[..., :5]
    assert_mean(drawn, expected)
    for summed in [(), (-1,), (-2, -1), (-3, -2, -1)]:  # cells, origins, each measure's total, and both
        effect = effects.sum(axis=summed)
        assert_variance(drawn.sum(axis=summed), np.einsum("i...,ij,j...->...", effect, covariance, effect))


def test_a_payment_is_skewed_as_a_lognormal_is():
    """A lognormal is below its mean with the chance of a normal being below half its log deviation."""
    fit = fitted("calibrated", BOOK)
    _, bases = run_forward(fit, np.zeros((2, *BOOK.triangle.shape)))
    rates, cell = fit.projection.rates[0], (np.array([0]), np.array([3]), np.array([4]))
    sigma = np.sqrt(0.27**2 + 1 / (2 * rates.cells))
    typical = np.sqrt(shock_covariance(fit, bases, cell).item()) / np.exp(sigma**2)
    scatter = stats.lognorm(sigma).ppf((np.arange(1000) + 0.5) / 1000)
    log_deviation = np.sqrt(np.log1p((scatter * typical / (rates.size[3] * bases[cell])) ** 2))
    below = simulated(fit).increments[:, 3, 4] < fit.expected[3, 4]
    assert_mean(below, stats.norm.cdf(log_deviation / 2).mean())


def test_the_one_year_view_has_the_part_of_the_variance_that_next_years_amounts_explain():
    effects, covariance = linear_form(fitted("calibrated", BOOK))
    unpaid = effects[:, 0].sum(axis=(1, 2))
    next_year = effects[:, :, BOOK.triangle.diagonals == 1].reshape(len(effects), -1)
    shared = unpaid @ covariance @ next_year
    explained = shared @ np.linalg.solve(next_year.T @ covariance @ next_year, shared)

    blend = analyse(BOOK, Selections(tail="none"), sims=40_000).blend
    re_estimate = blend.simulation.by_origin(months=12) + closing_reserves(blend, "B", 0).reserves
    assert_variance(re_estimate.sum(axis=0), explained)
