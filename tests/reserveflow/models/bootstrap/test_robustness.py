"""Thin, cancelling, ragged and real triangles: a sound result, or a reason."""

from contextlib import suppress

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from hypothesis.extra.numpy import arrays

from reserveflow import Segment, Selections, analyse
from reserveflow.errors import ModelError
from reserveflow.models import get_model
from reserveflow.models.bootstrap.extremes import replace_extremes
from reserveflow.simulation.streams import stream
from tests.bootstraps import (
    changed,
    delta_method,
    draws,
    fit,
    known_square,
    messages,
    past_of,
    taylor_ashe,
    totals,
)
from tests.data import classic, paid_segment, schedule_p

MODELS = ["odp", "odp-bf", "odp-cape-cod", "glm"]


def thin_start(share):
    """A triangle whose first age holds this share of its usual amounts."""
    square = known_square(10, 30.0, stream(0))[1]
    square[:, 0] *= share
    square[-1, 0] = 1000 * share
    return past_of(square, premium=np.full(10, 8000.0))


def finite_or_refused(name, segment, n=50, **options):
    with suppress(ModelError):
        fitted = fit(name, segment, **options)
        increments = get_model(name).simulate(fitted, n, stream(0)).increments
        assert np.isfinite(increments[:, np.isfinite(fitted.reserve)]).all()
        assert increments.shape[1:] == fitted.expected.shape
        return True
    return False


@pytest.mark.parametrize("name", ["raa", "taylor-ashe"])
def test_the_guards_leave_textbook_triangles_alone(name):
    literal = totals("odp", classic(name), 2000, extremes="keep", least_variance=0)
    np.testing.assert_array_equal(totals("odp", classic(name), 2000), literal)


def test_a_thin_factor_keeps_its_mean_and_its_first_order_error():
    segment = thin_start(0.015)
    fitted, unpaid = fit("odp", segment), totals("odp", segment)
    assert "from ages 12 vary" in messages(fitted, "thin-factor")
    assert unpaid.mean() == pytest.approx(fitted.reserve.sum(), rel=0.02)
    first_order = fit("glm", segment).statistics["Prediction error"]
    assert first_order < unpaid.std() < 1.3 * first_order
    assert np.ptp(totals("odp", segment, extremes="keep")) > 5 * np.ptp(unpaid)


def test_replaced_iterations_are_counted():
    drawn = draws("odp", thin_start(0.015), extremes="replace")
    assert 0 < drawn.tallies["iterations were redrawn because a resampled total all but vanished"] < 200


def test_too_many_replacements_are_refused():
    def attempt(limit):
        def draw(count):
            values = rng.random(count)
            return [values], values < limit

        return replace_extremes(draw, 1000, "it was large")

    rng = stream(0)
    assert attempt(0.9)[0][0].max() < 0.9
    with pytest.raises(ModelError, match="in over 25% of iterations it was large"):
        attempt(0.5)


def test_a_meaningless_chain_ladder_falls_back_to_the_loss_ratio():
    segment = thin_start(0.0002)
    with pytest.raises(ModelError, match=r"standard error is [\d.,]+ times all losses"):
        fit("odp", segment)
    assert totals("odp-bf", segment).std() < 0.2 * fit("odp-bf", segment).reserve.sum()
    assert analyse(segment, Selections.parse({"model": "odp"}), sims=100).status == "failed"


@pytest.mark.parametrize("name", ["odp", "glm"])
def test_increments_that_cancel_do_not_inflate_the_scale(name):
    square = known_square(10, 10.0, stream(0))[1]
    square[:4, 6] = [60, -50, 40, -49.99]
    fitted = fit(name, past_of(square))
    assert "84" in messages(fitted, "cancelling")
    assert fitted.statistics["Scale"] < 40
    least = 0.25 * 50  # of the increments' absolute size, for an origin much like those four
    spread = draws(name, past_of(square), 10_000).increments[:, 5, 6].std()
    assert 0.9 < spread / np.sqrt(least * fitted.statistics["Scale"]) < 1.5
    assert fit("odp", past_of(square), least_variance=0, extremes="keep").statistics["Scale"] > 10_000


@pytest.mark.parametrize("name", ["odp", "glm"])
def test_a_triangle_of_recoveries_mirrors_one_of_payments(name):
    payments = taylor_ashe()
    recoveries = Segment("Segment", {"paid": payments.triangle.with_values(-payments.triangle.values)})
    np.testing.assert_allclose(fit(name, recoveries).expected, -fit(name, payments).expected)
    assert totals(name, recoveries, 4000).std() == pytest.approx(totals(name, payments, 4000).std(), rel=0.06)


@pytest.mark.parametrize("name", ["odp", "glm"])
def test_a_perfect_fit_has_no_spread_and_says_so(name):
    segment = past_of(known_square(6, 1.0, stream(0))[0])
    assert messages(fit(name, segment), "no-spread")
    np.testing.assert_allclose(totals(name, segment, 10), fit("chain-ladder", segment).reserve.sum())


@pytest.mark.parametrize("name", ["odp", "glm"])
def test_a_first_age_without_losses_is_no_misfit(name):
    square = known_square(10, 10.0, stream(0))[1]
    square[:, 0] = 0
    without = fit(name, past_of(square[:-1, 1:]))
    assert fit(name, past_of(square)).statistics["Scale"] == pytest.approx(without.statistics["Scale"])


@pytest.mark.parametrize("name", ["odp", "glm"])
def test_a_trapezoid_without_early_history(name):
    """So few cells bias a refitted reserve upwards, by as much as its curvature in the increments says."""
    early = np.nonzero(taylor_ashe().triangle.diagonals < -4)
    fitted = fit(name, segment := changed(taylor_ashe(), *early, np.nan))
    scale = fitted.links.residuals.pool(0).var() if name == "odp" else fitted.statistics["Scale"]

    def reserve(increments):
        return fit(name, changed(past_of(increments), *early, np.nan)).reserve.sum()

    mean = delta_method(reserve, fitted.fitted, scale * fitted.fitted)
    assert totals(name, segment, 4000).mean() == pytest.approx(mean, rel=0.02)


@pytest.mark.parametrize("name", ["odp", "glm"])
@pytest.mark.parametrize("rows", [[[5]], [[1, 2, 3]], [[1, 2], [3]], [[0, 0], [0]]], ids=str)
def test_too_little_data_is_refused(name, rows):
    with pytest.raises(ModelError, match=r"no residual|nothing to fit"):
        fit(name, paid_segment(rows))


@pytest.mark.parametrize("name", MODELS)
@given(
    square=arrays(
        float, (5, 5), elements=st.sampled_from([0, 0, 1, -1, 7, 100, -60, 1e4]), fill=st.nothing()
    ),
    gaps=st.lists(st.tuples(st.integers(0, 4), st.integers(0, 4)), max_size=4),
)
def test_any_small_triangle(name, square, gaps):
    segment = past_of(square, premium=np.array([100, 0, 100, np.nan, 100]))
    for row, column in gaps:
        segment = changed(segment, row, column, np.nan)
    finite_or_refused(name, segment, tail="auto")


@pytest.mark.parametrize("measure", ["paid", "incurred"])
@pytest.mark.slow
def test_every_real_company_line(measure):
    assert sum(finite_or_refused("odp", s.on(measure), tail="auto") for s in schedule_p(False).values()) > 600


@pytest.mark.parametrize("name", MODELS[1:])
def test_the_other_bootstraps_on_a_tenth_of_them(name):
    segments = list(schedule_p(False).values())[::10]
    assert sum(finite_or_refused(name, s.on("incurred"), tail="auto") for s in segments) > 45


@pytest.mark.parametrize("tail", ["auto", "none"])
def test_no_panel_segment_runs_away(tail):
    for segment in schedule_p().values():
        fitted = fit("odp", segment, tail=tail)
        drawn = get_model("odp").simulate(fitted, 4000 if fitted.links.thin else 400, stream(0))
        high = np.quantile(drawn.increments.sum(axis=(1, 2)), 0.995)
        assert high < 5 * segment.volume("premium").sum(), segment.name
