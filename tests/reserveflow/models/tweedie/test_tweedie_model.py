"""The density and the sampler against independent calculations, the options, and data that does not suit."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats
from scipy.special import logsumexp

from reserveflow import Segment, Triangle
from reserveflow.diagnostics import fit_exhibits
from reserveflow.errors import ModelError
from reserveflow.models import get_model
from reserveflow.models.tweedie.density import draw, log_density
from reserveflow.models.tweedie.posterior import TweediePosterior
from tests.data import paid_segment, schedule_p
from tests.sampling import assert_mean, assert_variance

MODEL = get_model("tweedie")
QUICK = {"tail": "none", "chains": 16, "warmup": 20, "draws": 40}
PREMIUM = np.linspace(8000, 15_000, 7)
MEAN = np.outer(0.7 * PREMIUM, [0.3, 0.25, 0.18, 0.12, 0.08, 0.05, 0.02])
PAST = np.add.outer(range(7), range(7)) < 7


def amounts():
    """Poisson numbers of gamma claims with a mean of 5."""
    rng = np.random.default_rng(0)
    return rng.gamma(0.5 * rng.poisson(MEAN / 5), 10.0)


def known(increments=None, premium=PREMIUM):
    values = np.where(PAST, (amounts() if increments is None else increments).cumsum(axis=1), np.nan)
    return Segment("Known", {"paid": Triangle.annual(values)}, {"premium": premium})


def changed(cells, value):
    increments = amounts()
    increments[cells] = value
    return increments


def fit_of(data, **options):
    return MODEL.fit(data, MODEL.options.parse(QUICK | options))


def draws_of(fit, n=20_000):
    return MODEL.simulate(fit, n, np.random.default_rng(1)).increments


def codes(fit):
    return [note.code for note in fit.notes]


def series(amount, mean, count, power, terms):
    """The log density by definition: a sum over the number of claims."""
    shape, n = (2 - power) / (power - 1), np.arange(1, terms)[:, None]
    parts = stats.poisson.logpmf(n, count) + stats.gamma.logpdf(
        amount, n * shape, scale=mean / (count * shape)
    )
    return logsumexp(parts, axis=0) if amount else -count


@given(st.just(0.0) | st.floats(1e-3, 5), st.floats(1e-3, 3000), st.sampled_from([1.2, 1.67, 1.9]))
def test_the_density_is_that_of_a_poisson_number_of_gamma_claims(ratio, count, power):
    ours = log_density(np.array([70 * ratio]), np.log([70]), np.array([count]), power)[0]
    assert ours == pytest.approx(series(70 * ratio, 70, count, power, 15_000), abs=2e-3)


def test_draws_have_the_tweedie_moments_and_chance_of_zero():
    sample = draw(np.full(400_000, 70.0), np.full(400_000, 2.0), 1.67, np.random.default_rng(0))
    ours = sample.mean(), sample.var(), (sample == 0).mean()
    assert ours == pytest.approx((70, 70**2 / (2 * 0.33), np.exp(-2)), rel=0.02)


def test_the_gradient_is_that_of_the_density():
    predictive = fit_of(known(changed((1, 5), 0.0))).predictive
    posterior = TweediePosterior(predictive.cells, predictive.priors)
    point = posterior.start() + 0.1
    steps = 1e-6 * np.eye(point.size)[:-1]
    slopes = (posterior.evaluate(point + steps)[0] - posterior.evaluate(point - steps)[0]) / 2e-6
    assert posterior.evaluate(point)[1][0] == pytest.approx(slopes, rel=1e-4, abs=1e-4)


def test_the_sampler_agrees_with_prior_draws_weighted_by_the_likelihood():
    """Shares with gamma priors of one scale, held to a sum of 1, are Dirichlet."""
    rng, n, shapes = np.random.default_rng(0), 40_000, np.array([10.0, 6, 4])
    increments = [[20, 45, 0], [70, 12], [30]]
    ratio, share = rng.gamma(16, 0.7 / 16, (3, n)), rng.dirichlet(shapes, n).T
    trend, severity, contagion = rng.gamma(400, 1 / 400, n), rng.gamma(4, 1.5, n), rng.gamma(0.25, 0.8, n)
    log_weight = np.zeros(n)
    for i, row in enumerate(increments):
        for j, amount in enumerate(row):
            mean, claim = (
                100 * ratio[i] * share[j] * trend ** (i + j + 1),
                severity * (1 - (1 - (j + 1) / 3) ** 3),
            )
            phi = mean**-0.67 * claim / 0.33 + contagion * mean**0.33
            log_weight += series(amount, mean, mean**0.33 / (phi * 0.33), 1.67, 50)
    weighted = np.average([*ratio, *share, trend, severity, contagion], axis=1, weights=np.exp(log_weight))

    priors = {"development": [{"mean": a / 20, "sd": np.sqrt(a) / 20} for a in shapes]}
    priors |= {"trend": {"mean": 1, "sd": 0.05}, "severity": {"mean": 6, "sd": 3}}
    priors |= {"contagion": {"mean": 0.2, "sd": 0.4}}
    data = paid_segment([np.cumsum(row) for row in increments], premium=[100] * 3)
    fit = fit_of(data, priors=priors, loss_ratio=0.7, loss_ratio_cov=0.25, chains=128, draws=200)
    ours = list(fit.parameters.values())
    assert ours[:-1] == pytest.approx(weighted[:-1], rel=0.02)
    assert ours[-1] == pytest.approx(weighted[-1], rel=0.08)


@pytest.mark.parametrize("process", ["tweedie", "compound-poisson"])
def test_the_simulation_has_the_moments_of_the_posteriors_mixture(process):
    """Equations 1, 3 and 5. The paper's code has no contagion, and trends the severity."""
    priors = {"trend": {"mean": 1.1, "sd": 0.01}, "contagion": {"mean": 0.01, "sd": 0.002}}
    fit = fit_of(known(), process=process, priors=priors)
    (origin, age), drawn = np.nonzero(~PAST), np.exp(fit.predictive.logs)
    trend, severity, contagion = drawn.T[14:, :, None]
    index = trend ** (origin + age + 1)
    mean = PREMIUM[origin] * drawn[:, origin] * drawn[:, 7 + age] * index
    poisson = mean * severity * (1 - (1 - (age + 1) / 7) ** 3) / 0.33
    variance = poisson + contagion * mean**2 if process == "tweedie" else poisson * index

    assert fit.expected[origin, age] == pytest.approx(mean.mean(axis=0))
    draws = draws_of(fit)[:, :, :7]
    assert not draws[:, PAST].any()
    assert_mean(draws[:, ~PAST], mean.mean(axis=0))
    assert_variance(draws[:, ~PAST], mean.var(axis=0) + variance.mean(axis=0))
    assert_variance(draws.sum(axis=(1, 2)), mean.sum(axis=1).var() + variance.sum(axis=1).mean())


def test_the_exhibits_have_titles_of_their_own():
    fit = fit_of(known())
    titles = [exhibit.title for exhibit in (*fit.exhibits, *fit_exhibits(fit))]
    assert {"Percentiles by calendar period", "Residuals by age"} < set(titles)
    assert len(titles) == len(set(titles))


@pytest.mark.parametrize(("money", "volume"), [(1e-3, 1e-3), (1e6, 1e6), (1.0, 50.0)])
def test_the_units_do_not_matter(money, volume):
    scaled = fit_of(known(money * amounts(), volume * PREMIUM))
    assert scaled.reserve == pytest.approx(money * fit_of(known()).reserve, rel=1e-3)


def test_the_seed_decides_the_sample_and_a_short_run_is_flagged():
    first, again, other = (fit_of(known(), seed=seed, draws=4, chains=2) for seed in (1, 1, 2))
    assert first.parameters == again.parameters != other.parameters
    assert "convergence" in codes(first)


def test_a_tail_factor_scales_the_ultimates():
    assert fit_of(known(), tail=1.05).ultimate == pytest.approx(1.05 * fit_of(known()).ultimate)


def test_a_firm_loss_ratio_is_the_ultimate_one_whatever_the_trend_and_tail():
    """Only the ultimate of an origin whose one payment is excluded is free to follow its prior."""
    shares = [{"mean": share, "sd": share / 1000} for share in MEAN[0]]
    fit = fit_of(
        known(),
        loss_ratio={"2007": 0.9},
        loss_ratio_cov=0.001,
        priors={"trend": {"mean": 1.08, "sd": 1e-5}, "development": shares},
        exclude_increments=[{"origin": 2007, "age": 12}],
        tail=1.1,
    )
    to_last_age = fit.fitted[-1, 0] + fit.expected[-1, :7].sum()
    assert 1.1 * to_last_age / PREMIUM[-1] == pytest.approx(0.9, rel=0.001)


@pytest.mark.parametrize(
    "options",
    [
        {"exclude": [{"origin": 2002, "age": 12}]},
        {"exclude_increments": [{"origin": 2002, "age": 24}]},
        {"periods": 4},
    ],
)
def test_an_increment_that_is_left_out_has_no_effect(options):
    spoilt = fit_of(known(changed((1, 1), 1e5)), **options)
    assert spoilt.reserve == pytest.approx(fit_of(known(), **options).reserve, rel=1e-3)


def test_a_negative_payment_is_left_out_and_said_to_be():
    fit = fit_of(known(changed((1, 4), -50.0)))
    excluded = fit_of(known(), exclude_increments=[{"origin": 2002, "age": 60}])
    assert fit.reserve == pytest.approx(excluded.reserve, rel=1e-3)
    assert "raises the estimate: 2002 at 60" in fit.notes[1].message


def test_ages_beyond_the_business_decay_and_an_idle_origin_expects_nothing():
    idle = np.arange(7) < 3
    fit = fit_of(known(changed(idle, 0.0), np.where(idle, 0.0, PREMIUM)))
    assert {"premium", "unseen-age"} < set(codes(fit))
    assert not draws_of(fit, 100)[:, idle].any()
    shares = fit.predictive.priors.mean[7:14]
    assert shares[4:] == pytest.approx(shares[3] * 0.55 ** np.arange(1, 4))


def test_the_hold_out_test_sees_nothing_withheld_and_changes_no_estimate():
    latest = np.add.outer(range(7), range(7)) >= 5
    test = {"periods": 2}
    plain, doubled = (fit_of(known(np.where(latest, by, 1) * amounts()), holdout=test) for by in (1, 2))
    assert plain.holdout.expected == pytest.approx(doubled.holdout.expected)
    assert plain.holdout.cells.amounts == pytest.approx(amounts()[:5][(latest & PAST)[:5]])
    assert ("holdout" in codes(plain), "holdout" in codes(doubled)) == (False, True)
    assert plain.reserve == pytest.approx(fit_of(known()).reserve)
    chosen = fit_of(known(), holdout={"cells": [{"origin": "2004..", "age": 36}]}).holdout
    assert chosen.cells.amounts == pytest.approx([amounts()[4, 2]])


def test_a_triangle_without_scatter_gives_its_own_future():
    assert draws_of(fit_of(known(MEAN)), 500).sum(axis=(1, 2)) == pytest.approx(MEAN[~PAST].sum(), rel=0.01)


def test_the_trend_runs_by_the_year_to_the_end_of_each_quarter():
    """A firm trend leaves one loss ratio for each origin that fits a book without scatter."""
    months = 12 * np.arange(4)[:, None] + 3 * np.arange(1, 9)
    true = 0.7 * PREMIUM[:4, None] * np.arange(8, 0, -1) / 36 * 1.2 ** (months / 12)
    values = np.where(months <= 48, true.cumsum(axis=1), np.nan)
    triangle = Triangle(values, 24_000 + 12 * np.arange(4), 24_047, 12, 3, 3)
    data = Segment("Quarters", {"paid": triangle}, {"premium": PREMIUM[:4]})
    fit = fit_of(data, priors={"trend": {"mean": 1.2, "sd": 1e-5}})
    assert list(fit.parameters.values())[:4] == pytest.approx([0.7] * 4, rel=0.001)
    assert fit.expected[:, :8] == pytest.approx(true * (months > 48), rel=0.001)


@pytest.mark.parametrize(
    ("data", "options", "reason"),
    [
        (paid_segment([[1, 3], [2]]), {}, "no premium"),
        (paid_segment([[0, 3], [2]], premium=[9, 9]), {}, "Fewer than 3 cells"),
        (known(premium=np.append(PREMIUM[1:], -5)), {}, "missing or not positive for 2007"),
        (known(premium=np.append(np.nan, PREMIUM[1:])), {}, "missing or not positive for 2001"),
        (known(changed((1, 4), -30_000)), {}, "cannot see them: 2002 at 60"),
        (known(premium=np.array([9, 9, 9, 9, 9e3, 9e3, 9e3])), {}, "too little premium has reached"),
        (known(), {"priors": {"basis": "published"}}, "ten annual origins"),
        (known(), {"priors": {"development": [{"mean": 1, "sd": 1}]}}, "1 entries for 7 ages"),
        (known(), {"loss_ratio": 0}, "such as 0.65"),
        (known(), {"loss_ratio": 0.6, "loss_ratio_cov": 0}, "above zero"),
        (known(), {"holdout": {"periods": 7}}, "no payment to test"),
        (known(), {"holdout": {"periods": 6}}, "cannot refit the model. Fewer than 3"),
    ],
)
def test_what_cannot_be_fitted_is_refused_with_the_reason(data, options, reason):
    with pytest.raises(ModelError, match=reason):
        fit_of(data, **options)


def test_real_insurers_give_a_finite_result_or_a_reason():
    sample, fitted = list(schedule_p(panel=False).values())[::25], 0
    for data in sample:
        try:
            fit = fit_of(data, tail="auto", draws=10)
        except ModelError:
            continue
        fitted += 1
        assert np.isfinite(draws_of(fit, 200)).all()
        assert np.isfinite(fit.expected).all()
    assert fitted > len(sample) / 2
