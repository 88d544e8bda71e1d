"""Identities, simulation from a known model, and data that does not suit."""

from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.optimize import minimize

from reserveflow import Segment, Triangle
from reserveflow.errors import ModelError
from reserveflow.models import get_model
from reserveflow.models.hayne import MODELS
from reserveflow.selection import Selections, analyse
from tests.data import classic, paid_segment, schedule_p
from tests.sampling import assert_mean, assert_variance

BS, CC, CL, HOERL, WRIGHT = MODELS
SIZE, RHO = 12, 0.6
EXPOSURE = np.linspace(800, 1500, SIZE)
D = np.arange(1.0, SIZE + 1)
MEAN = np.outer(np.exp(0.04 * D), np.exp(6 - 0.3 * D - 0.005 * D**2 + 0.6 * np.log(D)))  # suits all five
SD = np.sqrt(np.exp(6) * MEAN ** (2 * RHO) / EXPOSURE[:, None])
PAST = np.add.outer(D, D) <= SIZE + 1


def triangle_of(increments):
    return Triangle.annual(np.where(PAST, increments.cumsum(axis=1), np.nan))


def amounts(seed):
    return np.random.default_rng(seed).normal(MEAN, SD) * EXPOSURE[:, None]


def known(increments=None, **others):
    triangles = {"paid": amounts(0) if increments is None else increments} | others
    return Segment("Known", {k: triangle_of(v) for k, v in triangles.items()}, {"exposure": EXPOSURE})


def fit_of(name, data, **options):
    model = get_model(name)
    return model.fit(
        data, model.options.parse(options if "extend" in options else {"tail": "none"} | options)
    )


def draws_of(fit, n=20_000):
    return get_model(BS).simulate(fit, n, np.random.default_rng(1))


def messages(fit):
    return " ".join(note.message for note in fit.notes)


@pytest.mark.parametrize("name", [BS, HOERL, WRIGHT])
def test_scoring_reaches_the_maximum_that_a_general_optimiser_finds(name):
    fit, averages = fit_of(name, known()), amounts(0) / EXPOSURE[:, None]

    def deviance(p):
        level = p[:SIZE] if name == WRIGHT else p[0] + p[1] * D if name == HOERL else p[SIZE] * D
        shape = p[:SIZE] if name == BS else np.exp(p[-5] * D + p[-4] * D**2 + p[-3] * np.log(D))
        mean = np.outer(np.exp(level), shape)
        variance = np.exp(p[-2]) * (mean**2) ** p[-1] / EXPOSURE[:, None]
        return (np.log(2 * np.pi * variance) + (averages - mean) ** 2 / variance)[PAST].sum()

    theta = np.array(list(fit.parameters.values()))
    assert fit.statistics["AIC"] == pytest.approx(deviance(theta) + 2 * len(theta))
    assert minimize(deviance, theta, method="Nelder-Mead").fun > deviance(theta) - 1e-4


def log_gradients(name, mean):
    """Of each cell's log mean, (origin, age, parameter). To first order, any parameters for a model will do."""
    origin, age = np.indices(mean.shape)
    by_origin, by_age = np.eye(SIZE)[origin], np.eye(SIZE)[age]
    curve, to_date = np.dstack([age + 1, (age + 1) ** 2, np.log(age + 1)]), mean * PAST
    return {
        BS: np.dstack([by_age, origin]),
        CC: np.dstack([by_age[..., 1:], by_origin]),
        CL: (by_age - (to_date / to_date.sum(axis=1, keepdims=True))[:, None])[..., 1:],
        HOERL: np.dstack([curve, origin, origin**0]),
        WRIGHT: np.dstack([curve, by_origin]),
    }[name]


@pytest.mark.parametrize("name", MODELS)
def test_the_simulation_has_the_process_and_parameter_variance_of_the_likelihood(name):
    """With a hundredth of the noise, amounts are linear in the parameters and their moments have a closed form.

    A cell's log variance is itself estimated, by a line in the log of its squared mean, and so is lognormal.
    """
    true = MEAN * EXPOSURE[:, None]
    fit = fit_of(name, known(true + (amounts(0) - true) / 100))
    mean = np.where(PAST, fit.fitted, fit.expected[:, :SIZE])
    line = np.dstack([np.ones_like(mean), 2 * np.log(mean / EXPOSURE[:, None])])
    variance = EXPOSURE[:, None] * np.exp(line @ [fit.parameters["kappa"], fit.parameters["rho"]])
    of_line = 2 * np.linalg.inv(line[PAST].T @ line[PAST])
    process = variance * np.exp((line @ of_line * line).sum(axis=2) / 2)
    slopes = mean[..., None] * log_gradients(name, mean)
    covariance = np.linalg.inv(slopes[PAST].T / variance[PAST] @ slopes[PAST])

    def variance_of(cells):
        slope = slopes[cells].sum(axis=0)
        return process[cells].sum() + slope @ covariance @ slope

    draws = draws_of(fit)
    future = draws.increments[:, :, :SIZE]
    assert not future[:, PAST].any()
    assert_mean(future[:, ~PAST], mean[~PAST])
    assert_variance(future.sum(axis=(1, 2)), variance_of(~PAST))
    assert_variance(future.sum(axis=2), [variance_of(~PAST & (D[:, None] == row)) for row in D])
    assert_mean(draws.to_date, (mean * PAST).sum(axis=1))
    assert_variance(draws.to_date, [variance_of(PAST & (D[:, None] == row)) for row in D])


@given(st.sampled_from(list(MODELS)), st.floats(1e-4, 1e4), st.floats(1e-3, 1e3))
def test_the_units_of_money_and_exposure_do_not_matter(name, money, units):
    scaled = replace(known(money * amounts(0)), volumes={"exposure": units * EXPOSURE})
    assert fit_of(name, scaled).reserve == pytest.approx(money * fit_of(name, known()).reserve, rel=1e-3)


@pytest.mark.parametrize("name", MODELS)
def test_a_full_window_and_a_constant_exposure_change_nothing(name):
    data = replace(known(), volumes={})
    plain = fit_of(name, data)
    assert "of one size" in messages(plain)
    assert fit_of(name, data, periods=SIZE - 1).reserve == pytest.approx(plain.reserve)
    constant = replace(data, volumes={"premium": np.full(SIZE, 7.0)})
    assert fit_of(name, constant).reserve == pytest.approx(plain.reserve, rel=1e-4)


def test_the_volume_is_exposure_or_else_premium():
    data = replace(known(), volumes={"exposure": np.append(EXPOSURE[1:], np.nan), "premium": EXPOSURE})
    fit = fit_of(BS, data)
    assert fit.reserve == pytest.approx(fit_of(BS, known()).reserve)
    assert "exposure is not used" in messages(fit)
    with pytest.raises(ModelError, match="exposure is missing or not positive for 2012"):
        fit_of(BS, data, volume="exposure")


@pytest.mark.parametrize("name", [BS, CC, HOERL, WRIGHT])
@pytest.mark.parametrize(
    "options",
    [
        {"exclude": [{"origin": 2003, "age": 24}]},
        {"exclude_increments": [{"origin": 2003, "age": 36}]},
        {"periods": 6},
    ],
)
def test_an_increment_without_weight_has_no_effect(name, options):
    spoilt = amounts(0)
    spoilt[2, 2] *= -40
    assert fit_of(name, known(spoilt), **options).reserve == pytest.approx(
        fit_of(name, known(), **options).reserve
    )


def test_the_chain_ladder_develops_an_origin_from_its_own_latest_amount():
    values = known().triangle.values.copy()
    values[8, 3] = np.nan
    fit = fit_of(CL, replace(known(), triangles={"paid": known().triangle.with_values(values)}))
    developed = fit.exhibits[1].table["Developed"]
    assert fit.ultimate[8] == pytest.approx(values[8, 2] / developed[2])


def test_a_selected_parameter_moves_only_its_own_age():
    plain, fit = fit_of(BS, known()), fit_of(BS, known(), parameters={"f_108": 80})
    assert fit.parameters == plain.parameters | {"f_108": 80}
    scale = np.where(np.arange(plain.expected.shape[1]) == 8, 80 / plain.parameters["f_108"], 1)
    assert fit.expected == pytest.approx(plain.expected * scale)
    assert fit.statistics["AIC"] > plain.statistics["AIC"]
    assert "f_108 is selected as 80" in messages(fit)


def test_the_adjustment_gives_the_noise_the_moments_of_the_residuals():
    """On the same random numbers, a cell moves by its deviation times the change in its noise."""
    selected = {"parameters": {"f_12": 200}}
    plain, adjusted = fit_of(BS, known(), **selected), fit_of(BS, known(), **selected, adjust_residuals=True)
    residuals = plain.residuals[PAST]
    before, after = (draws_of(fit).increments[:, 6, 6] for fit in (plain, adjusted))
    kappa, rho = plain.parameters["kappa"], plain.parameters["rho"]
    sd = np.sqrt(EXPOSURE[6] * np.exp(kappa)) * (plain.expected[6, 6] / EXPOSURE[6]) ** rho
    assert adjusted.expected[6, 6] - plain.expected[6, 6] == pytest.approx(sd * residuals.mean())
    assert (after - before).mean() == pytest.approx(sd * residuals.mean(), rel=0.1)
    assert (after - before).std() == pytest.approx(sd * (residuals.std(ddof=1) - 1), rel=0.15)


@pytest.mark.parametrize("name", [HOERL, WRIGHT])
def test_a_curve_runs_on_into_its_tail(name):
    fit = fit_of(name, known(), extend={"periods": 2})
    d, (a, b, c) = np.arange(12.0, 15), (fit.parameters[key] for key in ("f_d", "f_d2", "f_ln_d"))
    curve = np.exp(a * d + b * d**2 + c * np.log(d))
    assert fit.expected[-1, 11:] == pytest.approx(fit.expected[-1, 11] * curve / curve[0])


def test_options_and_claim_counts_are_reached_from_the_selections():
    data, options = known(reported_count=amounts(2) / 1000), {"volume": "claims", "frequency": CC}
    options |= {"parameters": {"trend": 0.01}, "adjust_residuals": True, "extend": {"sampling": "gamma"}}
    shared = {"exclude": [{"origin": 2003, "age": 24}], "periods": 9}
    selections = Selections.parse({"model": BS, "paid": shared, "options": {BS: options}})
    blend = analyse(data, selections, sims=4000).blend
    direct = fit_of(BS, data, **options, **shared)
    assert blend.pairs[BS].own.fit.expected == pytest.approx(direct.expected)
    assert blend.selected["paid"].sum() == pytest.approx(direct.reserve.sum(), rel=0.02)


def test_a_tail_factor_scales_the_chain_ladders_ultimates_from_its_age():
    plain = fit_of(CL, known())
    assert fit_of(CL, known(), tail=1.05).ultimate == pytest.approx(1.05 * plain.ultimate)
    assert fit_of(CL, known(), tail="auto").reserve.sum() > plain.reserve.sum()
    early = fit_of(CL, known(), tail={"factor": 1.1, "from_age": 96})
    assert early.ultimate[-1] == pytest.approx(1.1 * (plain.ultimate[-1] - plain.expected[-1, 8:].sum()))
    assert fit_of(CL, known(), tail="none", extend={}).reserve == pytest.approx(plain.reserve)


@pytest.mark.parametrize("sampling", ["conditional-variance", "gamma", "normal", "lognormal"])
def test_every_way_of_drawing_the_tail_has_the_papers_moments(sampling):
    fit = fit_of(BS, known(), extend={"ratio": 0.5, "sd": 0.15, "sampling": sampling})
    rng = np.random.default_rng(0)
    shape = fit.projection.moments(fit.projection.draw_parameters(50_000, rng)[0], rng).shape[SIZE - 1 :]
    last, square = fit.parameters["f_144"], (shape[0] ** 2).mean()
    assert shape.mean(axis=1) == pytest.approx(last * 0.5 ** np.arange(4), rel=0.01)
    assert shape.var(axis=1) == pytest.approx(
        square * 0.2725 ** np.arange(4) - shape.mean(axis=1) ** 2, rel=0.06
    )


@pytest.mark.parametrize(
    ("regression", "ratio"),
    [
        ("average", lambda x: 0.6 + 0 * x),
        ("linear", lambda x: 0.9 - 0.03 * x),
        ("logarithmic", lambda x: 0.9 - 0.1 * np.log(x)),
        ("power", lambda x: 0.9 * x**-0.2),
        ("polynomial", lambda x: 0.9 - 0.05 * x + 0.002 * x**2),
    ],
)
def test_each_regression_continues_its_own_curve(regression, ratio):
    shape = 500 * np.append(1, ratio(D[:-1]).cumprod())
    selected = {f"f_{12 * age}": value for age, value in enumerate(shape, 1)}
    decay = fit_of(BS, known(), parameters=selected, extend={"regression": regression}).projection.extend
    assert (decay.ratio, decay.sd) == pytest.approx((ratio(np.arange(12, 15)).mean(), 0))


@pytest.mark.parametrize("correlation", [0.0, 0.7, -0.5])
def test_paid_and_incurred_noise_is_correlated_as_asked(correlation):
    data = known(incurred=amounts(1))
    paid = draws_of(fit_of(HOERL, data, correlation=correlation))
    incurred = draws_of(fit_of(HOERL, data.on("incurred"), correlation=correlation, tail=1.1))
    achieved = np.corrcoef(paid.increments[:, 6, 6], incurred.increments[:, 6, 6])[0, 1]
    assert achieved == pytest.approx(correlation, abs=0.05)
    alone = draws_of(fit_of(HOERL, data.on("incurred"), tail=1.1)).increments[:, 6, 6]
    assert_mean((incurred.increments[:, 6, 6] - alone.mean()) ** 2 - (alone - alone.mean()) ** 2, 0)


def test_the_correlation_can_be_measured():
    mean = MEAN * EXPOSURE[:, None]
    data = known(incurred=mean + 0.8 * (amounts(0) - mean) + 0.6 * (amounts(1) - mean))
    measured = fit_of(HOERL, data.on("incurred"), correlation="measured").correlation
    residuals = [fit_of(HOERL, data.on(measure)).residuals[PAST] for measure in ("paid", "incurred")]
    assert measured == pytest.approx(np.corrcoef(residuals)[0, 1])
    assert measured == pytest.approx(0.8, abs=3 * (1 - 0.8**2) / np.sqrt(PAST.sum()))


def test_incurred_ultimates_are_paid_out_on_the_paid_pattern():
    data = known(incurred=1.2 * amounts(0))
    blend = analyse(data, Selections.parse({"model": f"{CL}:incurred", "tail": "none"}), sims=2000).blend
    assert blend.ultimate(blend.selected) == pytest.approx(1.2 * fit_of(CL, data).ultimate, rel=0.01)


def test_frequency_times_severity_carries_the_risk_of_both():
    data = known(reported_count=amounts(2) / 1000)
    counts, fit = fit_of(CC, data.on("reported_count")), fit_of(BS, data, volume="claims", frequency=CC)
    severity = fit_of(BS, replace(data, volumes={"exposure": counts.ultimate}))
    assert fit.reserve == pytest.approx(severity.reserve)
    both, alone, claims = (draws_of(each).increments[:, -1].sum(axis=1) for each in (fit, severity, counts))
    squares = [
        1 + each.var() / each.mean() ** 2 for each in (alone, claims + counts.data.triangle.latest[-1])
    ]
    assert both.var() / both.mean() ** 2 == pytest.approx(np.prod(squares) - 1, rel=0.05)


@pytest.mark.parametrize("name", MODELS)
def test_an_age_of_zeros_is_taken_out_and_stays_zero(name):
    increments = amounts(0)
    increments[:, 9] = 0
    fit = fit_of(name, known(increments))
    assert "at ages 120 is zero" in messages(fit)
    assert not draws_of(fit, 100).increments[:, :, 9].any()


@pytest.mark.parametrize("name", [CC, CL, WRIGHT])
def test_an_origin_of_zeros_expects_nothing_and_says_so(name):
    increments = amounts(0)
    increments[[0, -1]] = 0
    fit = fit_of(name, known(increments))
    assert "expects nothing of 2001 and 2012" in messages(fit)
    assert not draws_of(fit, 100).increments[:, -1].any()


def test_a_rho_out_of_range_falls_back_to_a_half():
    data = known(np.random.default_rng(0).normal(MEAN, 1e-6 * MEAN**3) * EXPOSURE[:, None])
    fit, held = fit_of(BS, data), fit_of(BS, data, rho=0.5)
    assert "With rho free" in messages(fit)
    assert "rho" not in messages(held)
    assert fit.parameters == held.parameters
    assert fit.projection.estimate.errors[-1] == 0
    assert fit.projection.estimate.errors[-2] == pytest.approx(np.sqrt(2 / PAST.sum()), rel=0.05)


@pytest.mark.parametrize("name", MODELS)
def test_years_seen_quarterly_give_back_their_curve_and_trend(name):
    """The curve counts in quarters, and the trend in years."""
    year, quarter = np.mgrid[1:7, 1:25]
    true = 1000 * np.exp(0.04 * year - 0.2 * quarter - 0.001 * quarter**2 + 0.6 * np.log(quarter))
    past, noise = 4 * year + quarter <= 28, np.random.default_rng(0).normal(1, 1e-6, true.shape)
    values = np.where(past, (true * noise).cumsum(axis=1), np.nan)
    triangle = Triangle(values, 24_000 + 12 * np.arange(6), 24_071, 12, 3, 3)
    fit = fit_of(name, Segment("Quarters", {"paid": triangle}))
    assert fit.expected[:, :24] == pytest.approx(true * ~past, rel=1e-4)
    curve = {"f_d": -0.2, "f_d2": -0.001, "f_ln_d": 0.6}
    named = {BS: {"trend": 0.04}, HOERL: curve | {"trend": 0.04}, WRIGHT: curve}.get(name, {})
    assert {key: fit.parameters[key] for key in named} == pytest.approx(named, rel=1e-4)


@pytest.mark.parametrize(
    ("name", "data", "options", "reason"),
    [
        (BS, paid_segment([[0, 0], [0]]), {}, "Every increment is zero"),
        (CC, paid_segment([[1, 3, 4], [2, 5], [2]]), {}, "6 usable increments are too few for 7"),
        (HOERL, paid_segment([[i, 5 + i, 9 + i] for i in range(1, 9)]), {}, "needs four ages"),
        (BS, known(MEAN * EXPOSURE[:, None]), {}, "exactly"),
        (BS, known(), {"parameters": {"f108": 1}}, 'Did you mean "f_108"'),
        (BS, known(), {"parameters": {"f_108": 0}}, "selected parameters"),
        (WRIGHT, classic("annual-by-quarterly"), {}, "simulated variance, above all in 2006"),
        (BS, known(), {"volume": "claims"}, "no reported_count"),
        (
            BS,
            known(),
            {"exclude_increments": [{"origin": "..", "age": 36}]},
            "no increment to fit at ages 36",
        ),
        (CC, known(), {"exclude_increments": [{"origin": 2012, "age": 12}]}, "no increment to fit for 2012"),
        (BS, known(), {"extend": {"ratio": 0.9, "sd": 0.5}}, "does not die out"),
        (HOERL, known(), {"extend": {"ratio": 0.5}}, "nothing but periods"),
        (HOERL, known(), {"parameters": {"f_d2": 0.02}, "extend": {}}, "rises beyond the data"),
    ],
)
def test_what_cannot_be_fitted_is_refused_with_the_reason(name, data, options, reason):
    with pytest.raises(ModelError, match=reason):
        fit_of(name, data, **options)


@pytest.mark.parametrize("name", MODELS)
@pytest.mark.slow
def test_real_insurers_give_a_stable_result_or_a_reason(name):
    stable = 0
    for data in schedule_p().values():
        try:
            total = draws_of(fit_of(name, data, tail="auto"), 500).increments.sum(axis=(1, 2))
        except ModelError:
            continue
        stable += total.std() <= 3 * np.ptp(np.quantile(total, [0.25, 0.75])) / 1.349
    assert stable >= 0.97 * 255


def test_a_maximum_far_from_the_data_is_not_accepted():
    assert "the fitted increments come to" in messages(fit_of(WRIGHT, schedule_p()["ppauto-6807"]))
    with pytest.raises(ModelError, match="over 5 times both"):
        fit_of(CL, schedule_p()["comauto-11460"])
