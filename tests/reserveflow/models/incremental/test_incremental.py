import numpy as np
import pytest
from hypothesis import assume, given
from hypothesis import strategies as st
from hypothesis.extra.numpy import arrays

from reserveflow import InputError, ModelError, Segment, Triangle
from tests.data import classic, paid_segment, reference, segment_of
from tests.methods import BOLES, berquist_sherman, fitted

SMALL = paid_segment([[100, 150, 180], [120, 190], [130]], premium=[200, 250, 300])
LATEST = {"periods": 1, "trend": "link-ratio"}


def codes(fit):
    return {note.code for note in fit.notes}


def test_complementary_and_additive_equal_the_chain_ladder(published):
    auto = berquist_sherman("Auto")
    auto = Segment("Auto", auto.triangles, {"premium": auto["reported_count"].values[:, 0]})
    ladder = fitted("chain-ladder", auto, periods=1).ultimate
    for name in ("complementary-loss-ratio", "incremental-additive"):
        figure = f"Section 4.2.3: {name} over the chain ladder, latest factors"
        published(BOLES, figure, fitted(name, auto, **LATEST).ultimate / ladder, np.ones(8), rel=1e-15)


@given(arrays(float, (5, 5), elements=st.floats(1, 1000)))
def test_that_identity_holds_on_any_positive_triangle(increments):
    data = paid_segment([row[: 5 - i] for i, row in enumerate(increments.cumsum(axis=1))])
    ladder = fitted("chain-ladder", data, periods=1).expected
    assume(ladder.sum(axis=1).max() < 10 * data.triangle.latest.max())  # a wilder reserve is refused
    assert fitted("complementary-loss-ratio", data, **LATEST).expected == pytest.approx(ladder)


def test_additive_brings_volume_on_level():
    second = (50 + 70) / (200 + 250 * 1.1)
    third = 30 / 200
    expected = [0, 250 * 1.1 * third, 300 * 1.21 * (second + third)]
    assert fitted("incremental-additive", SMALL, trend=0.1).reserve == pytest.approx(expected)


def test_additive_without_trend_is_the_gauss_markov_model():
    data = paid_segment([[10, 16, 19, 20], [12, 20, 22], [11, 19], [15]], premium=[30, 33, 35, 41])
    assert fitted("incremental-additive", data, trend=0).reserve == pytest.approx(
        fitted("additive", data).reserve
    )


def test_the_calendar_trend_compares_diagonals_age_for_age():
    growth = (120 / 250 + 130 / 300 + 70 / 250) / (100 / 200 + 120 / 250 + 50 / 200) - 1
    assert fitted("incremental-additive", SMALL).exhibits[0].table["Annual trend"][0] == pytest.approx(growth)


def test_the_calendar_trend_is_annual_and_takes_the_latest_three_changes():
    """Quarters double at first, and then grow by 1%, 2% and 3%."""
    first = np.cumprod([100, 2, 1.01, 1.02, 1.03])
    values = np.column_stack([first, np.full(5, np.nan)])
    values[0, 1] = 150
    triangle = Triangle(values, 24_000 + 3 * np.arange(5), 24_014, 3, 3, 3)
    fit = fitted("incremental-additive", Segment("Quarters", {"paid": triangle}, {"premium": np.ones(5)}))
    growth = (first[2:].sum() / first[1:-1].sum()) ** 4 - 1
    assert fit.exhibits[0].table["Annual trend"][0] == pytest.approx(growth)


def test_complementary_follows_each_age_s_own_trend():
    square = np.array([100, 60, 30]) * np.array([1.0, 1.1, 0.95]) ** np.arange(6)[:, None]
    data = paid_segment([row[: 6 - i] for i, row in enumerate(square.cumsum(axis=1))])
    assert fitted("complementary-loss-ratio", data).ultimate == pytest.approx(square.sum(axis=1))


def test_a_steep_trend_is_held_with_a_warning():
    data = paid_segment([[10, 20], [20, 40], [40, 80], [80]])
    fit = fitted("complementary-loss-ratio", data, periods=1)
    assert fit.reserve[-1] == pytest.approx(40 * 1.3)
    assert any("held" in note.message for note in fit.notes)


def test_a_misspelt_trend_gets_one_message():
    with pytest.raises(InputError, match=r"^trend: give an annual rate[^\n]*$"):
        fitted("complementary-loss-ratio", SMALL, trend="calender")


def test_multiplicative_decays_the_latest_increment_then_adds_the_tail():
    first, second = 120 / 220, 30 / 50
    square = np.array([180, 190 + 70 * second, 130 * (1 + first + first * second)])
    assert fitted("incremental-multiplicative", SMALL, tail=1.1).ultimate == pytest.approx(1.1 * square)


def test_an_excluded_step_leaves_the_average():
    fit = fitted("incremental-multiplicative", SMALL, exclude=[{"origin": 2002, "age": 12}])
    assert fit.expected[2, 1] == pytest.approx(130 * 0.5)
    assert "excluded" in codes(fit)


def test_an_early_tail_replaces_the_later_ages():
    fit = fitted("incremental-multiplicative", SMALL, tail={"factor": 1.5, "from_age": 24, "periods": 1})
    assert fit.ultimate == pytest.approx([180, 190 * 1.5, 130 * (1 + 120 / 220) * 1.5])


def test_a_ratio_to_almost_nothing_is_refused():
    with pytest.raises(ModelError, match="2002 is over 10 times"):
        fitted("incremental-multiplicative", paid_segment([[100, 100.01, 150], [100, 160]]))


def test_modified_bf_learns_each_prior_from_the_origins_before():
    developed = 1 / 1.2, 1 / (1.2 * 340 / 220)
    second = 190 + (1 - developed[0]) * 250 * 0.9 * 1.05
    third = 130 + (1 - developed[1]) * 300 * (0.9 * 1.05**2 + second / 250 * 1.05) / 2
    assert fitted("modified-bf", SMALL, trend=0.05).ultimate == pytest.approx([180, second, third])


def test_modified_bf_fits_its_trend_to_four_origins_and_averages_three():
    ultimates = np.array([50, 100, 112, 115, 130])
    data = paid_segment([[u / 2, u] for u in ultimates] + [[10]], premium=np.full(6, 100))
    growth = np.exp(np.polyfit(range(4), np.log(ultimates[1:]), 1)[0])
    prior = np.mean(ultimates[2:] * growth ** np.array([3, 2, 1]))
    assert fitted("modified-bf", data).reserve[-1] == pytest.approx(prior / 2)


def test_marker_mohl_matches_a_peer(published):
    data = berquist_sherman("Medical malpractice")
    peer = [23506000, 33008380, 52420860, 78896589, 112842690, 146379082, 220042345, 178481455]
    for label in ("marker-mohl", "marker-mohl:incurred"):
        ours = fitted(label, data, average="simple").ultimate
        published("chainladder-python 0.10.1", f"Case outstanding ultimates, as {label}", ours, peer, abs=1)
    paid_to_96_months = (
        data["paid"].latest[-1] + fitted("marker-mohl", data, average="simple").expected[-1, :8].sum()
    )
    assert paid_to_96_months == pytest.approx(120746069, abs=1)


def test_marker_mohl_pays_a_case_reserve_that_has_no_precedent():
    fit = fitted("marker-mohl", with_incurred([[160, 150, 180], [200, 240], [230]]))
    assert fit.expected[1, 2] == pytest.approx(50)
    assert "undefined-ratio" in codes(fit)


def with_incurred(rows):
    return Segment("Segment", {"paid": SMALL["paid"], "incurred": paid_segment(rows)["paid"]})


def test_case_outstanding_multiplies_the_case_reserve():
    data = with_incurred([[160, 190, 200], [200, 240], [230]])
    reported, paid = (
        np.array([200 / 190, 430 / 360 * 200 / 190]),
        np.array([1.2, 1.2 * 340 / 220]) * 200 / 180,
    )
    factors = 1 + (reported - 1) * paid / (paid - reported)
    for label in ("case-outstanding", "case-outstanding:incurred"):
        assert fitted(label, data).ultimate == pytest.approx([200, *([190, 130] + factors * [50, 100])])


def test_case_outstanding_develops_incurred_where_the_patterns_cross():
    fit = fitted("case-outstanding", with_incurred([[110, 190, 200], [121, 300], [140]]))
    assert fit.ultimate[-1] == pytest.approx(140 * 490 / 231 * 200 / 190)
    assert "case-factor" in codes(fit)


@pytest.mark.parametrize("name", ["marker-mohl", "case-outstanding"])
def test_a_selected_tail_belongs_to_the_triangle_that_is_named(name):
    data = with_incurred([[160, 190, 200], [200, 240], [230]])
    assert fitted(name, data, tail=1.25).ultimate[0] == pytest.approx(180 * 1.25)
    assert fitted(f"{name}:incurred", data, tail=1.25).ultimate[0] == pytest.approx(200 * 1.25)


def test_brosius_feeds_each_estimate_into_the_next_regression():
    rows = [[20, 50, 70], [35, 62, 78], [15, 45, 69], [30, 58], [28]]
    fourth = np.polyval(np.polyfit([50, 62, 45], [70, 78, 69], 1), 58)
    fifth = np.polyval(np.polyfit([20, 35, 15, 30], [70, 78, 69, fourth], 1), 28)
    sizes = np.array([1, 2, 3, 4, 5])
    data = paid_segment(
        [np.multiply(row, size) for row, size in zip(rows, sizes, strict=True)], premium=sizes
    )
    assert fitted("brosius", data).ultimate[3:] == pytest.approx([4 * fourth, 5 * fifth])


@pytest.mark.parametrize(
    ("ultimates", "expected", "basis"),
    [((90, 80, 70), 80, "Budgeted loss"), ((15, 60, 105), 75, "Link ratio")],
)
def test_brosius_replaces_a_negative_line(ultimates, expected, basis):
    fit = fitted("brosius", paid_segment([*zip((10, 20, 30), ultimates, strict=True), [25]]))
    assert fit.ultimate[-1] == pytest.approx(expected)
    assert fit.exhibits[0].table["Basis"].tolist() == [basis]


def test_murphy_s_five_forms():
    x, y = np.array([10.0, 20, 40]), np.array([30.0, 41, 70])
    expected = {
        "linear": np.polyval(np.polyfit(x, y, 1), 25),
        "multiplicative": 25 * 3920 / 2100,
        "simple": 25 * (3 + 2.05 + 1.75) / 3,
        "weighted": 25 * 141 / 70,
        "geometric": 25 * (3 * 2.05 * 1.75) ** (1 / 3),
    }
    data = paid_segment([*zip(x, y, strict=True), [25]])
    assert {form: fitted("murphy", data, form=form).ultimate[-1] for form in expected} == pytest.approx(
        expected
    )


def test_murphy_drops_a_negative_intercept():
    fit = fitted("murphy", paid_segment([[10, 15], [20, 60], [30, 105], [25]]))
    assert fit.ultimate[-1] == pytest.approx(25 * 4500 / 1400)
    assert "regression" in codes(fit)


def test_separation_reproduces_taylor_s_example(published):
    increments = [[50.4, 28.2, 9.0, 4.8], [58.0, 29.2, 9.7], [59.5, 33.2], [66.2]]
    fit = fitted("separation", paid_segment([np.cumsum(row) for row in increments]), trend=0.1, volume="none")
    source, (index, shares) = "Taylor: separation, example 1", (exhibit.table for exhibit in fit.exhibits)
    published(source, "Shares by age", shares["Share"], [0.5835, 0.2878, 0.0866, 0.0421], abs=5e-5)
    published(source, "Calendar index", index["Index"], [86.4, 98.9, 102.0, 113.9], abs=0.05)
    future = fit.expected[:, :4][fit.data.triangle.future()]
    published(source, "Future payments at 10% a year", future, [5.3, np.nan, 5.8, 36.1, 11.9, 6.4], abs=0.05)
    assert future[1] == pytest.approx(
        0.0866 * 125.3, abs=0.005
    )  # his own figures; he prints their 10.851 as 10.8


@pytest.mark.parametrize("name", ["separation", "log-linear", "incremental-additive"])
def test_steady_inflation_is_recovered_from_years_seen_quarterly(name):
    exposure, origins = np.array([10.0, 14, 9, 12, 13]), 12 * np.arange(2001, 2006)
    months = origins[:, None] + 3 * np.arange(1, 13) - 1
    square = (exposure[:, None] * 0.8 ** np.arange(12) * 1.06 ** ((months - origins[0]) / 12)).cumsum(axis=1)
    valuation = 2005 * 12 + 5
    triangle = Triangle(np.where(months <= valuation, square, np.nan), origins, valuation, 12, 3, 3)
    data = Segment("Segment", {"paid": triangle}, {"exposure": exposure})
    assert fitted(name, data, volume="exposure").ultimate == pytest.approx(square[:, -1])
    if name == "log-linear":
        faster = (
            np.diff(square, prepend=0) * (1.1 / 1.06) ** ((months - valuation) / 12) * (months > valuation)
        )
        assert fitted(name, data, volume="exposure", trend=0.1).expected[:, :12] == pytest.approx(faster)


def abc():
    return segment_of(reference("method-accuracy-boles-staudt/input_abc"))


def test_log_linear_matches_a_peer_on_barnett_and_zehnwirth_s_model(published):
    breaks = {
        "origin_breaks": [1979, 1980, 1982],
        "age_breaks": [24, 36, 72, 96],
        "calendar_breaks": [1985, 1986],
    }
    fit = fitted("log-linear", abc(), exclude=[{"origin": 1982, "age": 60}], **breaks)
    peer = [
        11.1579,
        0.1989,
        0.0703,
        0.0919,
        0.1871,
        -0.3771,
        -0.4465,
        -0.3727,
        -0.3154,
        0.0432,
        0.0858,
        0.1464,
    ]
    figure = "Barnett and Zehnwirth's levels and trends for ABC"
    published("chainladder-python 0.10.1", figure, list(fit.parameters.values()), peer, abs=5e-5)


def test_log_linear_applies_a_selected_trend_to_the_future_alone():
    own = fitted("log-linear", abc())
    selected = fitted("log-linear", abc(), trend=0.2)
    step = 1.2 / np.exp(own.parameters["Calendar trend"])
    assert selected.expected[-1, 1:11] == pytest.approx(own.expected[-1, 1:11] * step ** np.arange(1, 11))


def test_log_linear_s_lognormal_mean_adds_half_the_variance():
    data = classic("taylor-ashe")
    rows, ages = np.nonzero(data.triangle.observed)
    design = np.column_stack([np.eye(10)[rows], np.eye(10)[ages][:, 1:]])
    estimates, squares, *_ = np.linalg.lstsq(design, np.log(data.triangle.increments[rows, ages]), rcond=None)
    fit = fitted("log-linear", data, origin_breaks="each", mean="lognormal", volume="none")
    assert fit.reserve[-1] == pytest.approx(np.exp(estimates[9] + estimates[10:] + squares / 36 / 2).sum())
    assert "aliased" in codes(fit)
    with pytest.raises(ModelError, match="cannot be measured"):
        fitted("log-linear", data, origin_breaks="each", trend=0.05)


def test_log_linear_s_balanced_mean_counts_negative_increments():
    fit = fitted("log-linear", classic("raa"))
    assert np.nansum(fit.fitted, axis=0) == pytest.approx(np.nansum(fit.data.triangle.increments, axis=0))
    assert "not-positive" in codes(fit)
