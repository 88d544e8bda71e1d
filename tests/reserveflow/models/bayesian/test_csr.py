"""Meyers' lognormal models against his monograph, dense algebra, and triangles drawn from them."""

from dataclasses import replace

import numpy as np
import pytest
from scipy import stats

from reserveflow import ModelError, Segment, Selections, Triangle, analyse, get_model
from reserveflow.models.bayesian.lognormal import LEAST_VARIANCE, LognormalPosterior, LognormalPriors
from tests.books import book
from tests.data import classic, schedule_p
from tests.methods import fitted
from tests.sampling import assert_mean, assert_variance

MEYERS = "Meyers: changing settlement rate"


def test_commercial_auto_353(published):
    """The default run's percentile has a sampling error of half a point, so this one is longer."""
    segment = schedule_p()["comauto-353"]
    selections = Selections.parse({"model": "csr", "tail": "none", "options": {"csr": {"draws": 10_000}}})
    blend = analyse(segment, selections, sims=50_000).blend
    ultimate = segment["paid"].latest.sum() + blend.simulation.by_origin().sum(axis=0)
    published(MEYERS, "CSR ultimate, commercial auto 353", ultimate.mean(), 37_597, rel=0.005)
    published(MEYERS, "CSR standard deviation, commercial auto 353", ultimate.std(), 2_401, rel=0.06)
    published(MEYERS, "CSR percentile of the outcome", 100 * np.mean(ultimate <= 40_000), 86, abs=2)


def dense_model(posterior, point):
    """The model as one regression over all the used cells: its design, its errors' covariance, and rho."""
    (origins, ages), first, steps = posterior.used.shape, point[0], stats.norm.cdf(point[1:])
    gamma, rho = (0.0, 2 * stats.norm.cdf(first) - 1) if posterior.correlated else (0.05 * first, 0.0)
    row, age = np.nonzero(posterior.used)
    betas = np.eye(ages)[age, :-1] * (1 - gamma) ** row[:, None]
    design = np.column_stack([np.ones(len(row)), np.eye(origins)[row, 1:], betas])
    shocks = np.eye(len(row)) + rho * ((row[:, None] == row + 1) & (age[:, None] == age))
    variance = LEAST_VARIANCE + np.cumsum(steps[::-1])[::-1]
    return design, shocks * variance[age] @ shocks.T, rho


def dense_log_density(posterior, point):
    design, errors, rho = dense_model(posterior, point)
    logs = posterior.logs[posterior.used]
    evidence = stats.multivariate_normal.logpdf(logs + 0.4, cov=10 * design @ design.T + errors)
    return evidence + stats.norm.logpdf(point).sum() + stats.beta.logpdf((1 + rho) / 2, 2, 2)


def random_posterior(correlated, hole, rng):
    used = np.add.outer(np.arange(5), np.arange(5)) < 5
    used[1, 1] = not hole
    return LognormalPosterior(
        rng.normal(size=(5, 5)), used, np.arange(5.0), np.arange(5) > 0, correlated, LognormalPriors()
    )


@pytest.mark.parametrize("correlated", [False, True])
@pytest.mark.parametrize("hole", [False, True])
def test_integrating_out_the_linear_parameters_is_exact(correlated, hole):
    rng = np.random.default_rng(0)
    posterior, points = random_posterior(correlated, hole, rng), rng.normal(size=(4, 6))
    dense = [dense_log_density(posterior, point) for point in points]
    assert np.diff(posterior.log_density(points)) == pytest.approx(np.diff(dense))


@pytest.mark.parametrize("correlated", [False, True])
def test_the_linear_parameters_are_drawn_from_the_regressions_posterior(correlated):
    rng = np.random.default_rng(0)
    posterior, point = random_posterior(correlated, True, rng), rng.normal(size=6)
    design, errors, _ = dense_model(posterior, point)
    weighted = np.linalg.solve(errors, design).T
    covariance = np.linalg.inv(weighted @ design + np.eye(9) / 10)
    mean = covariance @ weighted @ (posterior.logs[posterior.used] + 0.4)

    level, beta = posterior.linear(np.tile(point, (10_000, 1)), rng)
    departures = np.hstack([level[:, :1] + 0.4, level[:, 1:] - level[:, :1], beta[:, :-1]]) - mean
    assert_mean(departures, 0)
    assert_mean(departures[:, :, None] * departures[:, None], covariance)


def drawn_segment(gamma=0.0, rho=0.0, origins=10, ages=8):
    """Amounts drawn from the model at a loss ratio of 70%, as both paid and incurred."""
    row, age = np.indices((origins, ages))
    shocks = np.random.default_rng(0).normal(0, 0.04 * 0.8**age)
    shocks[1:] += rho * shocks[:-1].copy()
    beta = -1.5 * (1 - age / (ages - 1)) ** 2
    values = np.where(row + age < origins, 700 * np.exp(beta * (1 - gamma) ** row + shocks), np.nan)
    triangle = Triangle.annual(values)
    return Segment("Drawn", {"paid": triangle, "incurred": triangle}, {"premium": np.full(origins, 1000.0)})


def test_faster_settlement_is_recovered_where_the_chain_ladder_overstates():
    segment = drawn_segment(gamma=0.06)
    fit, true_reserve = fitted("csr", segment), (700 - segment.triangle.latest)[3:].sum()
    assert fit.parameters["gamma"] == pytest.approx(0.06, abs=0.015)
    assert fit.reserve.sum() == pytest.approx(true_reserve, rel=0.15)
    assert fitted("chain-ladder", segment).reserve.sum() > 1.3 * true_reserve
    assert fit.statistics["R-hat"] < 1.05
    assert fit.statistics["Effective sample size"] > 400


def test_settlement_speeds_up_by_the_year_whatever_the_grain():
    """Without noise, origins a quarter apart give back the annual rate and every future amount."""
    row, age = np.indices((8, 8))
    true = 700 * np.exp(-1.5 * (1 - age / 7) ** 2 * 0.94 ** (row / 4))
    triangle = Triangle(np.where(row + age < 8, true, np.nan), 24_000 + 3 * np.arange(8), 24_023, 3, 3, 3)
    fit = fitted("csr", Segment("Quarters", {"paid": triangle}, {"premium": np.full(8, 1000.0)}), draws=100)
    assert fit.parameters["gamma"] == pytest.approx(0.06, abs=0.001)
    assert fit.ultimate == pytest.approx(700, rel=0.001)


@pytest.mark.parametrize("rho", [-0.5, 0.5])
def test_the_correlation_between_origins_is_recovered(rho):
    fit = fitted("csr:incurred", drawn_segment(rho=rho, origins=25), draws=500)
    assert fit.parameters["rho"] == pytest.approx(rho, abs=0.2)


def moments_of_ultimates(fit):
    """The mean and covariance of all origins but the first, whose shock is the only known one at the last age."""
    rho, logs = fit.sample.rho, fit.sample.level.T + np.log(fit.data.volume("premium"))
    logs[:, 1] += rho * (np.log(fit.data.triangle.latest[0]) - logs[:, 0])
    loadings = fit.sample.sigma[-1, :, None, None] * (np.eye(7) + rho[:, None, None] * np.eye(7, k=-1))
    of_logs = loadings @ loadings.mT
    means = np.exp(logs[:, 1:] + np.diagonal(of_logs, axis1=1, axis2=2) / 2)
    products = (means[:, :, None] * means[:, None] * np.exp(of_logs)).mean(axis=0)
    return means.mean(axis=0), products - np.outer(means.mean(axis=0), means.mean(axis=0))


@pytest.mark.parametrize(("label", "rho"), [("csr", 0.0), ("csr:incurred", 0.7)])
def test_the_ultimates_have_the_moments_of_a_mixture_of_lognormals(label, rho):
    """The simulation is given a large rho, whose part would otherwise be lost in the sampling error."""
    rng = np.random.default_rng(0)
    fit = fitted(label, book(rng, origins=8, years=8)[0], draws=200)
    assert fit.ultimate[1:] == pytest.approx(moments_of_ultimates(fit)[0], rel=1e-9)

    fit = replace(fit, sample=replace(fit.sample, rho=np.full_like(fit.sample.rho, rho)))
    mean, covariance = moments_of_ultimates(fit)
    unpaid = get_model(label).simulate(fit, 40_000, rng).increments.sum(axis=2)
    ultimates = (fit.data.triangle.latest + unpaid)[:, 1:]
    assert_mean(ultimates, mean)
    assert_variance(ultimates, covariance.diagonal())
    assert_variance(ultimates.sum(axis=1), covariance.sum())


@pytest.mark.parametrize("label", ["csr", "csr:incurred"])
def test_simulation_has_the_mean_of_the_formula(label):
    fit = fitted(label, book(np.random.default_rng(0))[0], tail=1.05, draws=500)
    assert_mean(get_model(label).simulate(fit, 10_000, np.random.default_rng(0)).increments, fit.expected)


def test_priors_can_be_changed():
    assert fitted("csr", drawn_segment(0.06), priors={"settlement_sd": 0}, draws=50).parameters["gamma"] == 0
    certain = {"log_loss_ratio": 0.5, "log_loss_ratio_sd": 0.001}
    fit = fitted("csr", drawn_segment(), priors=certain, draws=50)
    assert fit.parameters["logelr"] == pytest.approx(0.5, abs=0.01)


def test_short_chains_and_cells_left_out_leave_notes():
    segment = drawn_segment()
    values = segment.triangle.values.copy()
    values[2, 0] = 0.0
    segment = replace(segment, triangles={"paid": segment.triangle.with_values(values)})
    fit = fitted("csr", segment, draws=10, exclude=[{"origin": 2001, "age": 12}])
    assert {note.code for note in fit.notes} == {"convergence", "not-positive", "excluded"}
    assert np.isnan(fit.residuals[[2, 0], [0, 1]]).all()


def test_unsuitable_data_is_refused_with_the_reason():
    with pytest.raises(ModelError, match="no premium"):
        fitted("csr", classic("raa"))
    with pytest.raises(ModelError, match="positive premium for 2001"):
        fitted("csr", replace(drawn_segment(), volumes={"premium": np.arange(10.0)}))
    with pytest.raises(ModelError, match="too few"):
        fitted("csr", drawn_segment(origins=3, ages=3))
