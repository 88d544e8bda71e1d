import numpy as np
import pytest
from hypothesis import given

from reserveflow import InputError, ModelError, Selections, Triangle, analyse
from reserveflow.development import Development, select_pattern
from reserveflow.development.variances import fill_variances
from tests.closed_form import NAN, changed, said, segments, taylor_ashe
from tests.data import paid_segment
from tests.methods import fitted

SMALL = paid_segment([[100, 200, 220, 231], [200, 300, 360], [100, 400], [50]])


def pattern(segment, **options):
    return select_pattern(segment["paid"], Development.parse({"tail": "none"} | options))


@pytest.mark.parametrize(
    ("options", "first"),
    [
        ({}, 900 / 400),
        ({"average": "simple"}, (2 + 1.5 + 4) / 3),
        ({"average": "regression"}, 120_000 / 60_000),
        ({"average": "median"}, 2.0),
        ({"periods": 2}, 700 / 300),
        ({"exclude": [{"origin": 2003, "age": 12}]}, 500 / 300),
        ({"factors": {12: 1.9}}, 1.9),
    ],
)
def test_selections(options, first):
    assert pattern(SMALL, **options).factors[0] == pytest.approx(first)


def test_a_selection_off_the_ages_is_refused():
    with pytest.raises(ModelError, match="names age 18"):
        pattern(SMALL, factors={18: 1.5})


def test_a_ratio_from_zero_is_skipped_and_reported():
    result = pattern(changed(SMALL, (1, 0), 0), average="simple")
    assert result.factors[0] == pytest.approx(3.0)
    assert said(result, "2002 at 12")


def test_a_column_that_cancels_is_reported():
    assert said(pattern(changed(SMALL, (1, 0), -190)), "largely cancel at ages 12")
    assert not pattern(SMALL).notes


def test_a_missing_age_is_bridged():
    result, whole = pattern(changed(taylor_ashe(), (slice(8), 1), NAN)), pattern(taylor_ashe())
    values = taylor_ashe()["paid"].values
    assert result.factors[:2].prod() == pytest.approx(values[:8, 2].sum() / values[:8, 0].sum())
    assert result.factors[0] == pytest.approx(values[8, 1] / values[8, 0])  # the one ratio that is left
    assert result.factors[2:] == pytest.approx(whole.factors[2:])
    assert said(result, "no ratio from ages 24")


def test_growth_across_a_wholly_missing_age_decays_like_the_rest():
    factors = 2.0 ** (0.6 ** np.arange(7))
    row = np.cumprod([100, *factors])
    result = pattern(changed(paid_segment([row[: 8 - i] for i in range(7)]), (slice(None), 3), NAN))
    assert result.factors[2:4].prod() == pytest.approx(factors[2:4].prod())
    assert result.factors == pytest.approx(factors, rel=0.001)


def test_a_missing_cell_in_the_only_origin_of_an_age_is_bridged():
    result = pattern(changed(SMALL, (0, 2), NAN))
    assert result.factors[1:] == pytest.approx([1.2, 231 / 200 / 1.2])


def test_an_excluded_ratio_is_not_bridged():
    result = pattern(changed(SMALL, (0, 2), NAN), exclude=[{"origin": 2001, "age": 24}])
    assert result.factors[2] == 1
    assert said(result, "taken as 1")


def test_a_window_shorter_than_an_origin_period_is_named_as_the_cause():
    """At a year end, annual origins' ratios from 12 and 24 months end four quarterly diagonals back."""
    values = np.where(np.arange(12) < np.array([[12], [8], [4]]), 100 * 1.1 ** np.arange(12), NAN)
    quarterly = Triangle(
        values, np.arange(2001, 2004) * 12, 2003 * 12 + 11, development_months=3, first_age=3
    )
    short, whole = (
        select_pattern(quarterly, Development.parse({"tail": "none", "periods": n})) for n in (3, 4)
    )
    assert said(short, "leave no ratio from ages 12 and 24") and said(short, "Set periods to at least 4")
    assert not said(short, "The data gives no")
    assert not whole.notes and whole.factors == pytest.approx(1.1)


def test_an_exclusion_of_the_only_ratio_is_named_as_the_cause():
    result = pattern(SMALL, exclude=[{"origin": 2001, "age": 36}])
    assert said(result, "leave no ratio from ages 36") and said(result, "Keep a ratio at each age")


def test_selections_that_leave_no_ratio_at_all_are_refused_with_that_cause():
    with pytest.raises(ModelError, match="The selections leave no ratio from ages 12"):
        pattern(paid_segment([[100, 200], [50]]), exclude=[{"origin": 2001, "age": 12}])


def test_a_supplied_pattern_keeps_its_remainder_as_the_tail():
    supplied = {12: 3.0, 24: 1.5, 36: 1.2, 48: 1.1}
    selections = Selections.parse({"model": "chain-ladder", "paid": {"pattern": supplied}})
    unpaid = analyse(SMALL, selections, sims=200).blend.simulation.by_origin().mean(axis=1)
    assert unpaid == pytest.approx([23.1, 72, 200, 100])


def test_a_supplied_pattern_serves_a_single_diagonal_and_may_run_past_it():
    diagonal = paid_segment([[NAN, 200], [50]])
    fit = fitted("chain-ladder", diagonal, pattern={12: 4.0, 24: 2.0, 36: 1.25, 48: 1.05})
    assert fit.reserve == pytest.approx([200, 150])
    assert said(fit, "The selected tail is not used")
    with pytest.raises(ModelError, match="Select the factors"):
        fitted("chain-ladder", diagonal)


def test_an_annual_pattern_is_interpolated_to_quarters():
    quarterly = Triangle([[1.0] * 12], [2001 * 12], 2003 * 12 + 11, 12, 3, 3)
    result = select_pattern(quarterly, Development(pattern={12: 2.0, 24: 1.2, 36: 1.05}))
    assert result.cdf[[3, 7, 11]] == pytest.approx([2.0, 1.2, 1.05])
    assert (np.diff(result.factors[3:]) < 0).all()


def test_factors_and_a_pattern_may_not_overlap():
    with pytest.raises(InputError, match="both cover ages 24"):
        Development.parse({"factors": {24: 1.2}, "pattern": {24: 1.5}})


@given(segments)
def test_a_pattern_read_back_gives_the_same_reserve(segment):
    own = pattern(segment, tail=1.07)
    supplied = dict(zip(segment["paid"].ages.tolist(), own.cdf, strict=False))
    assert pattern(segment, pattern=supplied).ultimate == pytest.approx(own.ultimate)


@given(segments)
def test_future_increments_lead_to_the_ultimate(segment):
    result = pattern(segment, tail="auto")
    increments = result.spread(result.ultimate)
    assert segment["paid"].latest + increments.sum(axis=1) == pytest.approx(result.ultimate)
    assert not increments[~segment["paid"].future(result.columns)].any()


@pytest.mark.parametrize(
    ("rule", "last"), [("mack", 1), ("log-linear", 1), ("exponential", 1), ("previous", 4), ("smaller", 4)]
)
def test_rules_for_a_missing_variance(rule, last):
    filled, notes = fill_variances(np.array([64, 16, 4, NAN]), np.array([12, 24, 36, 48]), rule)
    assert filled == pytest.approx([64, 16, 4, last])
    assert "48" in notes[0].message
