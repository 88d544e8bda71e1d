"""Scoring rules against closed forms and brute force, and outcomes against a triangle read by hand."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

from reserveflow import Segment, Triangle
from reserveflow.simulation import Simulation
from reserveflow.statistics.scores import crps, ks_critical, ks_distance, mean_distance
from reserveflow.studies.scoring import (
    ForecastOutcome,
    outcomes,
    pp_points,
    scale_of,
    score,
    stacking_weights,
    summarise,
)

NORMAL = stats.norm.ppf((np.arange(2000) + 0.5) / 2000)
AMOUNTS = st.lists(st.integers(-50, 50), min_size=1, max_size=20).map(lambda items: np.array(items, float))
NAN = np.nan


@pytest.mark.parametrize("actual", [-2.0, 0.0, 0.7])
def test_crps_of_a_normal_is_its_closed_form(actual):
    exact = actual * (2 * stats.norm.cdf(actual) - 1) + 2 * stats.norm.pdf(actual) - 1 / np.sqrt(np.pi)
    assert crps(NORMAL, actual) == pytest.approx(exact, abs=1e-4)


def test_crps_of_a_point_is_its_absolute_error():
    assert crps(np.array([3.0]), 10.0) == 7.0


@given(AMOUNTS, AMOUNTS)
def test_mean_distance_is_the_mean_over_every_pair(first, second):
    assert mean_distance(first, second) == pytest.approx(np.abs(first[:, None] - second).mean())


@given(st.lists(st.floats(0, 1), min_size=1, max_size=40))
def test_ks_distance_agrees_with_scipy(percentiles):
    assert ks_distance(percentiles) == pytest.approx(stats.kstest(percentiles, "uniform").statistic)


@pytest.mark.parametrize("count", [10, 50, 255])
def test_ks_critical_is_the_exact_quantile(count):
    assert ks_critical(count) == pytest.approx(stats.kstwo.ppf(0.95, count), rel=0.005)


def test_a_summary_counts_the_misses_on_each_side():
    draws = np.arange(100.0)
    table = score(
        [ForecastOutcome("unpaid", actual, draws) for actual in (-1.0, 2.5, 49.5, 97.5)], scale=10.0
    )
    row = summarise(table).iloc[0]
    assert table["percentile"].tolist() == pytest.approx([0.0, 2.5 / 99, 0.5, 97.5 / 99])
    assert row[["below_5", "above_95", "outside_5_95", "outside_05_995"]].tolist() == [0.5, 0.25, 0.75, 0.25]
    assert row["bias"] == pytest.approx((49.5 - 148.5 / 4) / 10)
    assert row["actual_to_expected"] == pytest.approx(148.5 / 198)


def test_no_outcomes_give_an_empty_summary():
    assert summarise(score([])).empty


@given(st.lists(st.floats(0, 1), min_size=2, max_size=30), st.sampled_from([1, 4]))
def test_a_pp_plot_leaves_its_band_just_when_the_ks_test_fails(percentiles, power):
    percentiles = np.array(percentiles) ** power
    points = pp_points(pd.DataFrame({"quantity": "unpaid", "percentile": percentiles}))
    inside = points["observed"].between(points["low"], points["high"]).all()
    assert inside == (ks_distance(percentiles) <= ks_critical(len(percentiles)))


def forecasts(actuals, **draws):
    return pd.concat(
        score([ForecastOutcome("unpaid", actual, own)]).assign(model=model, segment=case)
        for model, own in draws.items()
        for case, actual in enumerate(actuals)
    )


def test_stacking_finds_the_mixture_that_gave_the_outcomes():
    actuals = [*NORMAL[33::67], *(NORMAL[100::200] + 10)]
    table = stacking_weights(forecasts(actuals, near=NORMAL, far=NORMAL + 10, wrong=NORMAL - 30))
    weights = dict(zip(table["model"], table["weight"], strict=True))
    assert weights == pytest.approx({"near": 0.75, "far": 0.25, "wrong": 0.0}, abs=0.011)
    assert (table["stacked_crps"] < table["crps"]).all()


def test_stacking_uses_only_outcomes_that_every_model_forecast():
    scores = forecasts([0.0, 1.0, 2.0], first=NORMAL, second=NORMAL + 1)
    assert stacking_weights(scores.iloc[1:])["count"].tolist() == [2, 2]
    with pytest.raises(ValueError, match="apart"):
        stacking_weights(scores.drop(columns="segment"))


CUT = Segment("Book", {"paid": Triangle.annual([[10, 15, 17], [20, 28, NAN], [30, NAN, NAN]])})


def settled(later_rows):
    """Outcomes for a simulation that pays 1, 10 and 100 in the three open cells, and 1000 in each tail."""
    cells = CUT.triangle.future(4)
    amounts = np.array([1000.0, 1.0, 1000.0, 10.0, 100.0, 1000.0])[:, None]
    simulation = Simulation.of(CUT.triangle, cells, {"paid": amounts})
    found = outcomes(simulation, CUT, Segment("Book", {"paid": Triangle.annual(later_rows)}))
    return {(each.quantity, each.origin): (each.actual, each.draws[0], each.months) for each in found}


def test_outcomes_pair_the_same_cells_and_leave_out_the_tail_and_new_origins():
    later = [[10, 15, 17, 99], [20, 28, 31, 99], [30, 45, 50, NAN], [40, 60, NAN, NAN]]
    assert settled(later) == {
        ("next_paid", None): (18, 11, 12),
        ("next_paid_by_origin", "2002"): (3, 1, 12),
        ("next_paid_by_origin", "2003"): (15, 10, 12),
        ("unpaid", None): (23, 111, 24),
    }


def test_unpaid_counts_only_the_cells_that_have_since_happened():
    assert settled([[10, 15, 17], [20, 28, 31], [30, 45, NAN]])["unpaid", None] == (18, 11, 12)
    assert settled(CUT.triangle.values) == {}


def test_errors_are_scaled_by_premium_or_else_by_paid():
    assert scale_of(CUT) == 17 + 28 + 30
    assert scale_of(replace(CUT, volumes={"premium": np.array([100.0, NAN, 50.0])})) == 150
