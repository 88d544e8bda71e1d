"""The default model on books whose future is known, on odd shapes, and on real insurers."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

from reserveflow import Basis, ModelError, Segment, Selections, Triangle, analyse, estimate, get_model
from reserveflow.studies.scoring import outcomes, scale_of, score, summarise
from tests.books import book
from tests.data import classic, paid_segment, schedule_p
from tests.methods import fitted
from tests.sampling import assert_mean, assert_variance

BOOK = book(np.random.default_rng(0))[0]
MONTHLY = {"origins": 48, "years": 4, "origin_months": 1, "step": 1}
QUARTERLY = {"origins": 24, "years": 6, "origin_months": 3, "step": 3}
OMISSIONS = [(), ("premium",), ("incurred",), ("premium", "incurred")]


def without(segment, names):
    triangles = {name: triangle for name, triangle in segment.triangles.items() if name not in names}
    return replace(segment, triangles=triangles, volumes={} if "premium" in names else segment.volumes)


def changed(segment, change, measures=("paid", "incurred")):
    triangles = {name: segment[name].with_values(change(segment[name].values.copy())) for name in measures}
    return replace(segment, triangles={**segment.triangles, **triangles})


def simulated(fit, n=200):
    return get_model("calibrated").simulate(fit, n, np.random.default_rng(0))


def summary(pairs, sims):
    """The default's scores, by quantity, over pairs of a segment and its later self."""
    tables = []
    for seed, (cut, later) in enumerate(pairs):
        blend = analyse(cut, Selections(tail="none"), sims=sims, seed=seed).blend
        assert list(blend.weights) == ["calibrated"]
        tables.append(score(outcomes(blend.simulation, cut, later), scale_of(cut)))
    return summarise(pd.concat(tables)).set_index("quantity")


def codes(fit):
    return {note.code: note.level for note in fit.notes}


@pytest.mark.parametrize("omit", OMISSIONS)
@pytest.mark.slow
def test_percentiles_hold_on_books_simulated_claim_by_claim(omit):
    """The model allows for more drift than these books have, so totals may err on the wide side."""
    rng = np.random.default_rng(0)
    books = [book(rng, claims=60) for _ in range(100)]
    found = summary([(without(cut, omit), later) for cut, later in books], sims=300)
    assert (found["outside_5_95"] <= 0.16).all()
    assert (found["outside_25_75"] >= 0.3).all()
    assert 0.05 <= found.loc["next_paid_by_origin", "outside_5_95"] <= 0.14
    assert found["actual_to_expected"].to_numpy() == pytest.approx(1, abs=0.07)


@pytest.mark.parametrize("shape", [MONTHLY, QUARTERLY, {"step": 3, "years": 6}, {"origins": 18, "years": 6}])
def test_other_grains_and_trapezoids_are_unbiased(shape):
    """Fine cells are mostly empty. Taking the others for outliers would lose a third of the reserve."""
    rng = np.random.default_rng(0)
    found = summary([book(rng, **shape) for _ in range(15)], sims=100)
    assert found["actual_to_expected"].to_numpy() == pytest.approx(1, abs=0.1)
    assert found.loc["next_paid_by_origin", "outside_5_95"] <= 0.14


@pytest.mark.slow
def test_the_targets_hold_on_the_panel_at_1997():
    later = schedule_p(year=None)
    found = summary([(cut, later[name]) for name, cut in schedule_p().items()], sims=2000)
    assert found.loc[["next_paid", "next_incurred", "unpaid"], "outside_5_95"].between(0.07, 0.13).all()
    assert found.loc["next_paid_by_origin", "outside_5_95"] <= 0.14
    assert (found.loc[["next_paid", "unpaid"], "ks"] <= 0.085).all()
    assert (found.loc[["next_paid", "unpaid"], "crps"] <= [0.00829, 0.02401]).all()


@pytest.mark.slow
def test_no_real_insurer_has_an_absurd_tail():
    for name, segment in schedule_p(panel=False).items():
        try:
            unpaid = simulated(fitted("calibrated", segment, tail="auto")).increments.sum(axis=(1, 2))
        except ModelError:
            assert name not in schedule_p()
            continue
        size = max(scale_of(segment), segment["incurred"].latest.sum())
        assert np.abs(unpaid).max() <= (5 if name in schedule_p() else 10) * size, name


@pytest.mark.parametrize("omit", OMISSIONS)
def test_a_book_without_noise_is_completed(omit):
    ultimate, known = np.full((8, 1), 1000.0), np.add.outer(np.arange(8), np.arange(8)) < 8
    paid, incurred = (ultimate * (1 - decay ** np.arange(1, 9)) for decay in (0.6, 0.3))
    triangles = {"paid": paid, "incurred": incurred}
    triangles = {name: Triangle.annual(np.where(known, values, np.nan)) for name, values in triangles.items()}
    fit = fitted("calibrated", without(Segment("Exact", triangles, {"premium": ultimate[:, 0]}), omit))
    assert fit.ultimate == pytest.approx(paid[:, -1], rel=1e-3)


@pytest.mark.parametrize("omit", OMISSIONS)
@pytest.mark.parametrize("unit", [1e-6, 1e9])
def test_the_currency_scales_every_draw(omit, unit):
    scaled = replace(
        changed(BOOK, lambda values: values * unit), volumes={"premium": BOOK.volume("premium") * unit}
    )
    plain, other = (
        simulated(fitted("calibrated", without(each, omit), tail="auto")) for each in (BOOK, scaled)
    )
    np.testing.assert_allclose(other.increments / unit, plain.increments, rtol=1e-6, atol=1e-3)


@pytest.mark.parametrize("tail", ["none", "auto", 1.1])
def test_draws_fill_only_the_future_and_have_the_expected_mean(tail):
    fit = fitted("calibrated", BOOK, tail=tail)
    draws = simulated(fit, 10_000)
    for increments, expected in ((draws.increments, fit.expected), (draws.other, fit.other)):
        assert not increments[:, ~BOOK.triangle.future(expected.shape[1])].any()
        assert_mean(increments.sum(axis=2), expected.sum(axis=1))


def test_a_tail_factor_multiplies_the_ultimate():
    plain, tailed = (fitted("calibrated", BOOK, tail=tail) for tail in ("none", 1.1))
    assert tailed.ultimate == pytest.approx(1.1 * plain.ultimate)


@pytest.mark.parametrize("tail", ["auto", 1.1])
def test_with_a_tail_paid_and_incurred_end_together_in_every_iteration(tail):
    draws = simulated(fitted("calibrated", BOOK, tail=tail))
    paid, incurred = (
        BOOK["paid"].latest + draws.increments.sum(2),
        BOOK["incurred"].latest + draws.other.sum(2),
    )
    np.testing.assert_allclose(paid, incurred)


def test_open_claims_are_paid_by_the_automatic_tail_and_warned_of_without_one():
    stuck = changed(BOOK, lambda values: values + 50_000, ["incurred"])
    assert fitted("calibrated", stuck, tail="auto").ultimate[0] >= stuck["incurred"].latest[0] - 1e-6
    assert codes(fitted("calibrated", stuck))["tail"] == "warning"


def test_the_open_claims_that_the_tail_pays_vary_by_half_their_amount():
    stuck = changed(BOOK, lambda values: values + 50_000, ["incurred"])
    fit = fitted("calibrated", stuck, tail={"method": "auto", "sd": 0})
    case = stuck["incurred"].latest[0] - stuck["paid"].latest[0]
    left_open = case - fitted("chain-ladder", stuck, tail="auto").reserve[0]
    unpaid = simulated(fit, 5000).increments[:, 0].sum(axis=1)
    assert_mean(unpaid, case)
    assert_variance(unpaid, (left_open / 2) ** 2)


def test_a_new_case_reserve_raises_the_unpaid_of_its_origin():
    def strengthen(values):
        values[7, 2] += 100_000
        return values

    rise = (
        fitted("calibrated", changed(BOOK, strengthen, ["incurred"])).reserve
        - fitted("calibrated", BOOK).reserve
    )
    assert 70_000 < rise[7] < 150_000


def test_rates_follow_the_recent_diagonals_of_a_steady_book():
    steady = book(np.random.default_rng(0), claims=20_000, drift=0.0)[0]
    recent = steady.triangle.diagonals > -3

    def hasten(values):
        return np.where(recent, 0.8 * values + 0.2 * steady["incurred"].values, values)

    rates = fitted("calibrated", changed(steady, hasten, ["paid"])).exhibits[0].table.iloc[0]
    before = fitted("calibrated", steady).exhibits[0].table.iloc[0]
    assert rates["Paid rate used"] > rates["Paid rate, all diagonals"] > before["Paid rate, all diagonals"]


def test_an_excluded_ratio_counts_in_no_rate():
    def jump(values):
        values[3, 3:] += 300_000
        return values

    odd = changed(BOOK, jump)
    kept, dropped = (
        fitted("calibrated", odd),
        fitted("calibrated", odd, exclude=[{"origin": 2004, "age": 36}]),
    )
    assert kept.residuals[3, 3] > 3
    assert np.isnan(dropped.residuals[3, 3])
    assert dropped.statistics["Paid dispersion"] < kept.statistics["Paid dispersion"]
    assert "excluded" in codes(dropped)


def test_residuals_are_those_of_the_known_payments_about_their_forecasts():
    fit = fitted("calibrated", BOOK)
    assert np.isnan(fit.residuals[~BOOK.triangle.observed]).all()
    np.testing.assert_array_equal(np.sign(fit.residuals), np.sign(BOOK.triangle.increments - fit.fitted))
    np.testing.assert_array_equal(fit.residuals[:, 1:], fit.projection.rates[0].errors)


def test_each_fallback_leaves_a_note():
    assert codes(fitted("calibrated", classic("raa"))) == dict.fromkeys(
        ["method", "no-premium", "no-incurred"], "info"
    )
    gap = replace(BOOK, volumes={"premium": np.append(BOOK.volume("premium")[:-1], np.nan)})
    assert codes(fitted("calibrated", gap))["premium"] == "warning"
    no_case = replace(BOOK, triangles={"paid": BOOK["paid"], "incurred": BOOK["paid"]})
    assert codes(fitted("calibrated", no_case))["no-incurred"] == "warning"
    assert analyse(no_case, sims=100).blend.simulation.increments.keys() == {"paid", "incurred"}


def test_gaps_and_an_origin_that_stops_early_change_little():
    def punch(values):
        values[:3, :2] = values[4, 2] = values[5, 4] = np.nan
        return values

    ragged, whole = fitted("calibrated", changed(BOOK, punch)), fitted("calibrated", BOOK)
    assert ragged.ultimate == pytest.approx(whole.ultimate, rel=0.1)
    assert ragged.expected[5, 4] > 0


def test_unsuitable_data_is_refused_with_the_reason():
    with pytest.raises(ModelError, match="Too few origins"):
        fitted("calibrated", paid_segment([[10, 15, 17], [20, 28], [30]]))
    with pytest.raises(ModelError, match="positive amount"):
        fitted("calibrated", changed(BOOK, np.negative))


def test_a_history_of_zeros_before_the_last_diagonal_is_refused_not_compounded():
    unrecorded = changed(BOOK, lambda values: values * (BOOK.triangle.diagonals >= 0))
    with pytest.raises(ModelError, match="too sparse or erratic"):
        fitted("calibrated", unrecorded)
    assert analyse(unrecorded, sims=100).status == "fallback"


@given(
    st.integers(0, 10_000),
    st.integers(2, 7),
    st.integers(2, 7),
    st.floats(0, 0.9),
    st.sampled_from(OMISSIONS),
)
def test_any_amounts_give_finite_draws_or_a_reason(seed, origins, ages, empty, omit):
    rng = np.random.default_rng(seed)
    cut = book(rng, origins=origins, years=ages, claims=5)[0]
    junk = changed(
        cut, lambda values: values * rng.normal(1, 1, values.shape) * (rng.random(values.shape) > empty)
    )
    try:
        fit = fitted("calibrated", without(junk, omit), tail="auto")
    except ModelError:
        return
    assert np.isfinite(fit.expected).all()
    assert np.isfinite(simulated(fit).increments).all()


def test_the_report_says_what_the_default_did():
    results = estimate(
        BOOK, Selections(options={"calibrated": {"case_weight": 0.25}}), Basis(sims=100), full=True
    )
    assert results["notes"]["message"].str.contains("25% of the case reserves plus 75%").any()
    rates, origins = results.sections("Book")["Model: calibrated"][:2]
    assert rates.table["Age"].tolist() == list(range(12, 120, 12))
    total = results.rows("unpaid", "Book").iloc[-1]
    sampling_error = total["sd"] / np.sqrt(results.basis.sims)  # the exhibit has the exact means
    assert origins.table["Ultimate"].sum() == pytest.approx(total["ultimate"], abs=4 * sampling_error)
