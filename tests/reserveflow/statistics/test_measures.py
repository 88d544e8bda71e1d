import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

from reserveflow.statistics.curves import curves_for, fitted_curve
from reserveflow.statistics.measures import percentile_of, tail_value_at_risk, value_at_risk
from tests.data import reference

ODP, HAYNE = "Shapland and Leong: the ODP bootstrap", "Shapland and Xiao: Hayne's models"


@given(st.integers(0, 1000), st.integers(2, 200), st.floats(0, 1))
def test_the_percentile_is_the_inverse_of_the_quantile(seed, n, level):
    draws = np.random.default_rng(seed).normal(size=n)
    quantile = value_at_risk(draws, level)
    assert quantile == pytest.approx(np.quantile(draws, level))
    assert percentile_of(draws, quantile) == pytest.approx(level, abs=1e-6)


def test_outcomes_beyond_the_draws_are_clamped_and_ties_lie_in_their_middle():
    draws = np.array([0, 0, 0, 0, 10.0])
    assert [percentile_of(draws, actual) for actual in (-1, 0, 5, 11)] == [0, 0.375, 0.875, 1]
    assert percentile_of(np.zeros(100), 0) == 0.5


def test_tail_value_at_risk_averages_the_worst():
    assert tail_value_at_risk(np.arange(1.0, 101), 0.95) == 98


@pytest.mark.parametrize("curve", ["normal", "gamma", "lognormal"])
def test_curves_against_numerical_integration(curve):
    sigma = np.sqrt(np.log(1.09))
    law = {
        "normal": stats.norm(100, 30),
        "gamma": stats.gamma(100 / 9, scale=9),
        "lognormal": stats.lognorm(sigma, scale=100 / np.sqrt(1.09)),
    }[curve]
    var, tvar = fitted_curve(curve, 100, 30, 0.99)
    assert var == pytest.approx(law.ppf(0.99))
    assert tvar == pytest.approx(law.expect(lb=law.ppf(0.99), conditional=True))


def test_only_curves_that_can_have_the_moments_are_offered():
    assert (curves_for(5, 0), curves_for(-5, 1)) == ((), ("normal",))


@pytest.mark.parametrize(("curve", "tolerance"), [("normal", 2), ("gamma", 2), ("lognormal", 3)])
def test_the_bootstrap_papers_curves(curve, tolerance, published):
    table = reference("odp-bootstrap-shapland-leong/figure_6_3_appendix_fitted_distributions")
    printed = table.query("segment == 'part_a' and distribution == @curve")
    ours = fitted_curve(curve, *printed[["mean", "se"]].iloc[0], [0.5, 0.75, 0.95, 0.99])
    published(
        ODP, f"Figure 6.3, {curve} VaR and TVaR", ours, printed[["p50", "p75", "p95", "p99"]], abs=tolerance
    )


def test_the_hayne_papers_gamma(published):
    table = reference("hayne-mle-shapland-xiao/table_6_5_fitted_and_tvar_thousands").set_index("row")
    ours = fitted_curve("gamma", 433_516, 38_243, [0.5, 0.75, 0.95, 0.99])
    printed = table.loc[["gamma", "gamma_tvar"], ["p50", "p75", "p95", "p99"]]
    published(HAYNE, "Table 6.5, gamma VaR and TVaR", ours, printed, abs=2)


def test_a_certain_outcome_that_comes_true_lies_in_the_middle():
    assert percentile_of(np.full(10, 0.1 + 0.2), 0.3) == 0.5
    assert [percentile_of(np.array([5.0]), actual) for actual in (4, 5, 6)] == [0, 0.5, 1]
