from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from reserveflow import Draws, Fit, Selections, analyse
from reserveflow.models import adapter
from tests.closed_form import random_segment, said, segments, taylor_ashe
from tests.data import classic, paid_segment
from tests.methods import fitted


def rng():
    return np.random.default_rng(0)


def test_a_point_estimate_moves_the_spread_models_scatter_to_its_own_cells():
    spread_fit, fit = fitted("chain-ladder", taylor_ashe()), fitted("bf", taylor_ashe(), tail=1.1)
    noise = rng().normal(0, 1000, (50, *spread_fit.expected.shape))
    draws = adapter.borrowed_draws(
        fit, spread_fit, Draws(spread_fit.expected + noise, tallies={"redrawn": 3})
    )
    assert draws.increments[:, :, :11] - fit.expected[:, :11] == pytest.approx(noise)
    assert (draws.increments[:, :, 11:] == fit.expected[:, 11:]).all()
    assert draws.tallies == {"redrawn": 3}


def test_without_a_bootstrap_the_spread_is_assumed_and_said_to_be():
    selections = Selections.parse({"model": "chain-ladder", "paid": {"pattern": {12: 2.0, 24: 1.0}}})
    analysis = analyse(paid_segment([[100]]), selections, sims=20_000)
    unpaid = analysis.blend.simulation.by_origin()[0]
    assert (unpaid.mean(), unpaid.std()) == pytest.approx((100, 50), rel=0.03)
    assert said(analysis, "assumed 50%")


@given(segments, st.integers(0, 100))
def test_any_covariance_is_met_exactly(segment, seed):
    fit = fitted("chain-ladder", segment, tail=1.05)
    root = np.random.default_rng(seed).normal(0, 20, (len(fit.expected), 3))  # singular, of mixed signs
    draws = adapter.with_moments(fit, root @ root.T, adapter.assumed_draws(fit, 200, rng()), rng())
    totals = draws.increments.sum(axis=2)
    assert totals.mean(axis=0) == pytest.approx(fit.reserve)
    assert np.cov(totals.T, ddof=0) == pytest.approx(root @ root.T, abs=1e-5)
    assert not draws.increments[:, ~segment["paid"].future(fit.expected.shape[1])].any()


@pytest.mark.parametrize("name", ["taylor-ashe", "annual-by-quarterly"])
def test_next_years_errors_are_met_too(name):
    fit = fitted("mack", classic(name), tail="auto")
    simulation = analyse(classic(name), Selections.parse({"model": "mack"}), sims=1000).blend.simulation
    amounts = np.vstack([simulation.by_origin(), simulation.by_origin(months=12)])
    assert np.cov(amounts, ddof=0) == pytest.approx(fit.joint, abs=1e-7 * fit.joint.max())


def test_totals_are_lognormal_unless_the_mean_is_too_small():
    data = paid_segment([[1], [1]])
    fit = Fit(data=data, expected=np.array([[0, 100.0], [0, 1.0]]))
    draws = adapter.with_moments(
        fit, np.diag([2500.0, 2500.0]), adapter.assumed_draws(fit, 40_000, rng()), rng()
    )
    assert np.median(draws.increments[:, :, 1], axis=0) == pytest.approx([100 / np.sqrt(1.25), 1], abs=1)


def test_the_other_measure_errs_by_as_much():
    segment = random_segment(0)
    fit = replace(fitted("chain-ladder", segment), other=fitted("chain-ladder:incurred", segment).expected)
    draws = adapter.assumed_draws(fit, 20, rng())
    assert (draws.other - fit.other).sum(axis=2) == pytest.approx(
        (draws.increments - fit.expected).sum(axis=2)
    )
