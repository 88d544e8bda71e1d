import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from reserveflow import InputError, ModelError
from reserveflow.development import Development, TailOptions, select_pattern, select_tail
from tests.closed_form import said, taylor_ashe
from tests.data import schedule_p

STEPS = np.arange(1.0, 400)
EXACT = {
    "exponential": 1 + 0.8 * 0.55**STEPS,
    "inverse-power": 1 + 2 * STEPS**-2.5,
    "weibull": 1 / -np.expm1(-0.4 * STEPS**0.9),
    "bondy": 2.0 ** (0.6**STEPS),
}


def tail(factors, options, step=12):
    ages = step * np.arange(1, len(factors) + 1)
    return select_tail(np.array(factors, float), ages, step, TailOptions.parse(options))


@pytest.mark.parametrize(
    ("method", "peer"),
    [
        ("exponential", 1.02949917),
        ("inverse-power", 1.29243031),
        ("weibull", 1.03606861),
        ("bondy", 1.01772473),
    ],
)
def test_curves_agree_with_chainladder_python(method, peer):
    result = select_pattern(taylor_ashe()["paid"], Development(tail=method))
    assert result.tail.factor == pytest.approx(peer, abs=1e-7)


@pytest.mark.parametrize("method", EXACT)
def test_a_curve_continues_its_own_factors(method):
    result = tail(EXACT[method][:7], {"method": method, "fit_from": 24, "to_age": 240, "periods": 4})
    assert result.factor == pytest.approx(EXACT[method][7:19].prod())
    assert result.steps[:3] == pytest.approx(EXACT[method][7:10])
    assert said(result, "leaves out the factors from ages 12.")


def test_bondy_repeats_the_last_year_at_any_grain():
    assert tail([1.5, 1.2, 1.04, 1.03, 1.02, 1.01], "bondy", step=3).factor == pytest.approx(
        1.04 * 1.03 * 1.02 * 1.01
    )


def test_a_constant_tail_is_spread_over_its_periods():
    assert tail([1.5], {"factor": 1.21, "periods": 2}).steps == pytest.approx([1.1, 1.1])


@pytest.mark.parametrize(
    ("factors", "reason"),
    [
        ([1.2, 1.0, 0.99], "two factors above 1"),
        ([1.1, 1.2, 1.3], "do not decay"),
        ([1.5, 1.45, 1.4], "levels off"),
    ],
)
def test_a_chosen_curve_that_does_not_fit_is_refused(factors, reason):
    with pytest.raises(ModelError, match=reason):
        tail(factors, "exponential")


def test_a_factor_goes_only_with_the_constant_method():
    with pytest.raises(InputError, match="constant"):
        TailOptions.parse({"method": "bondy", "factor": 1.1})


def test_the_automatic_tail_lists_every_point_it_left_out():
    factors = EXACT["exponential"][:24].copy()
    factors[2:20:2] = 0.999
    result = tail(factors, "auto")
    assert result.factor == pytest.approx(EXACT["exponential"][24:].prod(), abs=1e-12)
    assert said(result, "ages 12, 36, 60, 84, 108, 132, 156, 180, 204 and 228.")


@pytest.mark.parametrize(
    ("factors", "factor", "reason"),
    [
        ([2.0, 1.5, 1.2, 1.1, 1.0, 0.99], 1.0, "no growth"),
        ([2.0, 1.1], 1.0, "fewer than three"),
        ([1.2, 2.2, 1.8, 1.0, 1.0, 1.0, 1.0, 1.4], 1.0, "median growth"),
        ([2.0, 1.5, 1.5, 1.5, 1.5], 1.5, "held to 1.5"),
    ],
)
def test_guards_of_the_automatic_tail(factors, factor, reason):
    result = tail(factors, "auto")
    assert result.factor == pytest.approx(factor)
    assert said(result, reason)


@given(st.lists(st.floats(0.2, 50), max_size=30), st.sampled_from([1, 3, 6, 12]))
def test_the_automatic_tail_is_bounded_and_explained(factors, step):
    result = tail(factors, "auto", step)
    assert 1 <= result.factor <= 1.5 + 1e-12
    assert result.steps.prod() == pytest.approx(result.factor)
    assert result.notes


def test_drawn_tails_have_the_stated_moments():
    drawn = tail([1.5], {"factor": 1.1, "sd": 0.03}).draw_steps(50_000, np.random.default_rng(0)).prod(axis=0)
    assert (drawn.mean(), drawn.std()) == pytest.approx((1.1, 0.03), abs=0.0005)


def test_the_automatic_tail_predicts_real_late_payments():
    """Fitted up to age 84 at 1997, against what the same origins went on to pay from 84 to 120."""
    later, predicted, actual = schedule_p(year=2006), [], []
    for name, segment in schedule_p().items():
        options = Development(tail={"from_age": 84, "to_age": 120})
        predicted.append(select_pattern(segment["paid"], options).tail.factor)
        totals = later[name]["paid"].values.sum(axis=0)
        actual.append(totals[9] / totals[6])
    assert np.mean(predicted) == pytest.approx(np.mean(actual), abs=0.005)
    assert np.abs(np.subtract(predicted, actual)).mean() < np.abs(np.subtract(1, actual)).mean()


@pytest.mark.parametrize(
    ("options", "named"),
    [
        ({"factor": 1.05, "sd": 1e200}, "sd"),
        ({"factor": 1.05, "sd": 5}, "sd"),
        ({"method": "exponential", "sd": 5}, "sd"),
        ({"factor": 1e200}, "factor"),
        (1e-200, "factor"),
        (10**400, "factor"),
        ("inf", "factor"),
        (True, "a factor such as"),
        ({"periods": 10**9}, "periods"),
        ({"from_age": 10**9}, "from_age"),
        ({"fit_from": 10**30}, "fit_from"),
        ({"to_age": 10**9}, "to_age"),
        ({"factor": 1.1, "less_emerged": True}, "from_age"),
    ],
    ids=lambda value: str(value)[:30],
)
def test_an_absurd_tail_is_bad_input(options, named):
    with pytest.raises(InputError, match=named):
        TailOptions.parse(options)
