import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from reserveflow.statistics.glm.deviance import amounts_of, deviance_residuals, lowest_residual
from reserveflow.statistics.glm.solver import Regression

DESIGN = np.column_stack([np.ones(30), np.linspace(0, 2, 30), np.arange(30) % 2])
TRUTH = np.array([5.0, -1.0, 0.5])


@pytest.mark.parametrize("power", [0, 0.5, 1, 1.5, 2, 3])
def test_every_refit_solves_its_own_score_equations(power):
    amounts = np.exp(DESIGN @ TRUTH) * np.random.default_rng(0).gamma(4, 1 / 4, (50, 30))
    regression = Regression(DESIGN, power)
    coefficients, converged = regression.refit(amounts, TRUTH)
    means = np.exp(coefficients @ DESIGN.T)
    assert converged.all()
    np.testing.assert_allclose(
        means ** (1 - power) * amounts @ DESIGN, means ** (2 - power) @ DESIGN, rtol=1e-5
    )
    np.testing.assert_allclose(coefficients[0], regression.fit(amounts[0]), atol=1e-5)


def test_zero_and_negative_amounts_fit_while_their_total_is_positive():
    regression = Regression(np.ones((3, 1)), power=1)
    assert np.exp(regression.fit(np.array([0.0, -3.0, 9.0]))) == pytest.approx([2.0])
    assert regression.fit(np.array([0.0, -9.0, 3.0])) is None


def test_the_covariance_is_that_of_simulated_refits():
    regression = Regression(DESIGN, power=1)
    amounts = np.random.default_rng(0).poisson(np.exp(DESIGN @ TRUTH), (5000, 30)) * 1.0
    simulated = regression.refit(amounts, TRUTH)[0].var(axis=0)
    np.testing.assert_allclose(simulated, regression.covariance(TRUTH).diagonal(), rtol=0.06)


@given(st.floats(1e-2, 1e7), st.floats(-0.999, 20))
def test_the_deviance_residual_inverts(mean, share):
    means = np.array([mean])
    residuals = -share * lowest_residual(means)
    back = deviance_residuals(amounts_of(residuals, means), means)
    assert back == pytest.approx(residuals, rel=1e-8, abs=1e-7 * np.sqrt(mean))


def test_a_residual_of_zero_gives_the_mean_and_an_amount_of_zero_the_bound():
    means = np.array([50.0])
    assert amounts_of(np.zeros(1), means) == 50
    assert deviance_residuals(np.zeros(1), means) == lowest_residual(means) == -10
