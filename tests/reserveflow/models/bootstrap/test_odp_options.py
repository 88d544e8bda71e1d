"""Options without printed figures: identities, and simulation from a known model."""

import numpy as np
import pytest
from scipy import stats

from reserveflow import Segment, Selections, analyse
from reserveflow.errors import ModelError
from reserveflow.models.bootstrap.noise import add_noise
from reserveflow.models.bootstrap.residuals import Residuals
from reserveflow.models.bootstrap.settings import Resampling
from reserveflow.simulation.streams import stream
from tests import commercial_auto as case
from tests.bootstraps import (
    calmed,
    changed,
    delta_method,
    draws,
    exhibit,
    fit,
    known_square,
    messages,
    past_of,
    taylor_ashe,
    totals,
)
from tests.data import classic
from tests.sampling import assert_mean

AGES = list(range(12, 121, 12))
PREMIUM = np.linspace(7e6, 9e6, 10)
DATA = taylor_ashe(premium=PREMIUM, exposure=np.full(10, 250.0))
AVERAGES = ["volume", "simple", "regression", "median", "high-low", "huber"]
MODELS = ["odp", "odp-bf", "odp-cape-cod", "glm"]


@pytest.mark.parametrize("name", MODELS)
@pytest.mark.parametrize(
    "options",
    [
        {"periods": 10},
        {"hetero_groups": [AGES]},
        {"hetero_groups": [AGES], "hetero": "stratified", "hetero_scale": "refitted"},
        {"divide_by": "exposure"},
        {"floor": ["data"]},
        {"least_variance": 0},
    ],
    ids=str,
)
def test_neutral_options_change_nothing(name, options):
    plain = draws(name, DATA, 200).increments
    np.testing.assert_allclose(draws(name, DATA, 200, **options).increments, plain, rtol=1e-5, atol=1)


@pytest.mark.parametrize("name", MODELS)
def test_the_currency_scales_the_draws(name):
    scaled = Segment(
        "Segment",
        {"paid": DATA.triangle.with_values(DATA.triangle.values / 1000)},
        {"premium": PREMIUM / 1000},
    )
    np.testing.assert_allclose(
        1000 * totals(name, scaled, 1000, tail="auto"), totals(name, DATA, 1000, tail="auto"), rtol=1e-7
    )


@pytest.mark.parametrize(("residuals", "variance"), [("scaled", 55 / 53), ("unscaled", 36 / 53)])
def test_the_estimation_error_is_the_analytic_one(residuals, variance):
    """England and Verrall's formula is of first order, so it is exact only where residuals are small.

    The squared residuals come to 36 scales, formula 3.22 raises that to 55, and 53 cells share them.
    """
    data = calmed(DATA, 0.05)
    analytic = fit("glm", data).statistics["Estimation error"] * np.sqrt(variance)
    unpaid = totals("odp", data, 40_000, process="none", residuals=residuals)
    assert unpaid.std() == pytest.approx(analytic, rel=0.015)


@pytest.mark.parametrize(
    ("name", "process"),
    [
        ("odp", "poisson"),
        ("odp", "resample"),
        ("odp", "gamma"),
        ("odp-bf", "gamma"),
        ("odp-cape-cod", "gamma"),
    ],
)
def test_process_noise_has_the_scale_times_the_mean_as_variance(name, process):
    means = draws(name, DATA, 10_000, process="none").increments
    noise = draws(name, DATA, 10_000, process=process).increments - means
    scale = 51_159 if process == "resample" else 52_601  # the pool's mean square is a little less
    assert_mean(noise.sum(axis=(1, 2)) ** 2 - scale * np.abs(means).sum(axis=(1, 2)), 0)
    if process == "poisson":
        counts = (means + noise)[means > 0] / fit("odp", DATA).statistics["Scale"]
        np.testing.assert_allclose(counts, counts.round(), atol=1e-6)


@pytest.mark.parametrize(("rule", "skew"), [("shifted", 1), ("mirrored", -1)])
def test_noise_around_a_negative_mean(rule, skew):
    cells = np.full(100_000, -40.0)
    add_noise(cells, np.array([10.0]), Resampling(negative_means=rule), stream(0))
    assert [cells.mean(), cells.var(), stats.skew(cells)] == pytest.approx([-40, 400, skew], rel=0.04)


def test_centring_removes_the_pools_mean():
    assert fit("odp", DATA).links.residuals.pool(0).mean() == pytest.approx(0, abs=1e-9)
    left = fit("odp", DATA, centre=False)
    assert left.links.residuals.pool(0).sum() == pytest.approx(np.nansum(left.residuals) * np.sqrt(52_601.36))


def test_the_two_estimates_of_the_scale():
    assert fit("odp", DATA, dispersion="leverage").statistics["Scale"] == pytest.approx(51_159, abs=0.5)


@pytest.mark.parametrize("distribution", ["normal", "student", "gamma"])
def test_a_fitted_distribution_keeps_the_pools_moments_and_goes_beyond_it(distribution):
    residuals = fit("odp", DATA, distribution=distribution).links.residuals
    pool, drawn = residuals.pool(0), residuals.draw(0, (400_000,), stream(0))
    assert drawn.mean() == pytest.approx(0, abs=0.01 * pool.std())
    assert drawn.std() == pytest.approx(pool.std(), rel=0.01)
    assert drawn.max() > pool.max()
    assert stats.skew(drawn) == pytest.approx(stats.skew(pool) * (distribution == "gamma"), abs=0.03)


def test_students_distribution_matches_heavy_tails():
    square = known_square(10, 1.0, stream(0))[1]
    square[3, 3] *= 1.5
    residuals = fit("odp", past_of(square), distribution="student").links.residuals
    assert stats.kurtosis(residuals.draw(0, (200_000,), stream(0))) > 1


def test_a_window_takes_residuals_from_one_more_diagonal_and_resamples_every_cell():
    fitted = fit("odp", DATA, periods=3)
    np.testing.assert_allclose(fitted.expected, fit("chain-ladder", DATA, periods=3).expected)
    assert (~np.isnan(fitted.residuals) == (DATA.triangle.observed & (DATA.triangle.diagonals >= -3))).all()
    drawn = draws("odp", DATA, 10_000, periods=3)
    scale = fitted.links.residuals.pool(0).var()
    assert drawn.to_date[:, 0].var() == pytest.approx(scale * 3_901_463, rel=0.05)

    def reserve(increments):
        return fit("chain-ladder", past_of(increments), periods=3).reserve.sum()

    mean = delta_method(reserve, fitted.fitted, scale * fitted.fitted)  # ratios of three rows run high
    assert drawn.increments.sum() / 10_000 == pytest.approx(mean, rel=0.015)


@pytest.mark.parametrize(("omit", "ages"), [("numerator", [36]), ("denominator", [48]), ("both", [36, 48])])
def test_an_outlier_leaves_the_factors_and_the_pool(omit, ages):
    fitted = fit("odp", DATA, outliers=[{"origin": 2002, "age": 48, "omit": omit}])
    ratios = [{"origin": 2002, "age": age} for age in ages]
    np.testing.assert_allclose(fitted.expected, fit("chain-ladder", DATA, exclude=ratios).expected)
    assert np.isnan(fitted.residuals[3, 3])
    assert fitted.links.size[3, 3] > 0


def test_a_dropped_row_has_no_say_in_the_others():
    options = {"outliers": [{"origin": 2000}]}
    erratic = changed(DATA, 1, [1, 4], [9e6, 1e3])
    np.testing.assert_allclose(
        draws("odp", erratic, **options).increments, draws("odp", DATA, **options).increments
    )


def test_a_missing_cell_is_omitted_or_estimated():
    means = known_square(10, 1.0, stream(0))[0]
    estimated = fit("odp", changed(past_of(means), 2, [3, 4], np.nan), missing="estimate")
    np.testing.assert_allclose(estimated.pattern.triangle.values, past_of(means).triangle.values)
    assert "2003 at 48 and 2003 at 60" in messages(estimated, "missing")

    gap = changed(DATA, 2, 3, np.nan)
    omitted, estimated = fit("odp", gap), fit("odp", gap, missing="estimate")
    for fitted, ratios in ((omitted, 43), (estimated, 45)):
        assert fitted.pattern.used.sum() == ratios
        assert fitted.statistics["Degrees of freedom"] == 34
        assert np.isnan(fitted.residuals[2, 3:5]).all()


def test_an_origin_missing_from_the_diagonal_develops_from_the_one_before():
    stale = changed(DATA, 5, 4, np.nan)
    means = draws("odp", stale, 10_000).increments.mean(axis=0)
    np.testing.assert_allclose(means[5], fit("chain-ladder", stale).expected[5], rtol=0.05)


def test_hetero_groups_are_found():
    scales = np.where(np.arange(60) % 3 == 0, 9.0, 1.0)
    fitted = fit("odp", past_of(known_square(60, scales, stream(0))[1]), hetero_groups="auto")
    widest = exhibit(fitted, "Spread of the residuals by age")["Factor"] < 1.7  # midway between 1 and 3
    assert (widest == (scales == 9))[:30].mean() >= 0.9


def residual_variances(means, scales):
    """What each hat-corrected residual's square should be: the fit leaks variance between the cells."""
    origin, age = np.nonzero(np.indices(means.shape).sum(axis=0) < len(means))
    design = np.hstack([np.eye(len(means))[origin], np.eye(len(means))[age, 1:]])
    basis = np.linalg.qr(design * np.sqrt(means[origin, age, None]))[0]
    leverage, leak = (basis**2).sum(axis=1), ((basis @ (basis.T * scales[age] @ basis)) * basis).sum(axis=1)
    kept = leverage < 1 - 1e-8
    return age[kept], (scales[age] * (1 - 2 * leverage) + leak)[kept] / (1 - leverage[kept])


@pytest.mark.parametrize("hetero", ["factors", "stratified"])
def test_hetero_groups_recover_known_scales(hetero):
    wide = np.arange(60) % 3 == 0
    means, square = known_square(60, scales := np.where(wide, 9.0, 1.0), stream(0))
    age, variances = residual_variances(means, scales)
    expected = [variances[wide[age]].mean(), variances[~wide[age]].mean()]
    assert expected == pytest.approx([9, 1], rel=0.25)

    options = {"hetero_groups": [list(range(12, 721, 36))], "hetero": hetero, "hetero_scale": "refitted"}
    residuals = fit("odp", past_of(square), **options).links.residuals
    allowed = 4 * np.sqrt(2 / np.bincount(~wide[age])) * expected  # standard errors of a mean square
    for ours in (residuals.scales(60)[:2], np.array([residuals.pool(column).var() for column in (0, 1)])):
        assert (np.abs(ours - expected) < allowed).all()
    noisy, smooth = (
        draws("odp", past_of(square), 500, process=process, **options).increments[:, -1, 1:60]
        for process in ("gamma", "none")
    )
    noise = (noisy - smooth).var(axis=0) / smooth.mean(axis=0)
    assert [noise[wide[1:]].mean(), noise[~wide[1:]].mean()] == pytest.approx(residuals.scales(2), rel=0.06)


def test_a_refitted_scale_pays_a_degree_of_freedom_for_each_further_group():
    fitted = fit("odp", DATA, hetero_groups=[[12, 24], [36, 48]], hetero_scale="refitted")
    pearson = (DATA.triangle.increments - fitted.fitted) / np.sqrt(fitted.fitted)
    factors = exhibit(fitted, "Spread of the residuals by age")["Factor"].to_numpy()
    assert fitted.statistics["Scale"] == pytest.approx(np.nansum((pearson * factors) ** 2) / (55 - 19 - 2))


def test_one_scale_suggests_one_group():
    fits = [
        fit("odp", past_of(known_square(10, 5.0, stream(seed))[1]), hetero_groups="auto")
        for seed in range(80)
    ]
    assert np.mean([len(fitted.links.residuals.factors) == 1 for fitted in fits]) > 0.75


def test_stratified_sampling_keeps_to_the_group():
    residuals = fit("odp", DATA, hetero_groups=[[24]], hetero="stratified", centre=False).links.residuals
    np.testing.assert_allclose(
        np.unique(residuals.draw(1, (500,), stream(0))), np.sort(residuals.corrected[:9, 1])
    )


@pytest.mark.parametrize(
    ("options", "reason"),
    [
        ({"hetero_groups": [[120]]}, "ages 120 has under two residuals"),
        ({"hetero_groups": [[12, 24], [24]]}, "Age 24 is in more than one"),
        ({"hetero_groups": [[18]]}, "names age 18"),
        ({"outliers": [{"origin": 2001, "age": 7}]}, "names age 7"),
        ({"divide_by": "claims"}, "no claims"),
        ({"salvage": True}, "no salvage"),
    ],
)
def test_options_that_the_data_cannot_meet(options, reason):
    with pytest.raises(ModelError, match=reason):
        fit("odp", DATA, **options)


def test_floors():
    raa = classic("raa")
    assert "1982 at 84" in messages(floored := fit("odp", raa, floor=["data"]), "floor")
    assert np.nanmin(floored.pattern.triangle.increments) == 0

    pseudo = draws("odp", raa, floor=["pseudo"], process="none", extremes="replace")
    assert pseudo.increments.min() == 0 < pseudo.tallies["resampled increments were floored at zero"]
    assert draws("odp", raa, floor=["pseudo"]).increments.min() == 0

    free, future = draws("odp", raa).increments, draws("odp", raa, floor=["future"], floor_ages=[96])
    assert future.tallies["future increments were floored at zero"] == (free[:, :, 7] < 0).sum() > 0
    free[:, :, 7] = free[:, :, 7].clip(0)
    np.testing.assert_array_equal(future.increments, free)


def test_dividing_by_exposure_fits_pure_premiums():
    exposure, square = np.geomspace(1, 100, 10), known_square(10, 5.0, stream(0))[1]
    grown = past_of(square * exposure[:, None], exposure=exposure)
    ours, per_unit = draws("odp", grown, divide_by="exposure"), draws("odp", past_of(square))
    np.testing.assert_allclose(ours.increments, per_unit.increments * exposure[:, None], atol=1e-6)
    np.testing.assert_allclose(ours.to_date, per_unit.to_date * exposure)


@pytest.mark.parametrize(
    ("name", "method", "options"),
    [
        *(("odp", "chain-ladder", {"average": average}) for average in AVERAGES),
        ("odp-bf", "bf", {"loss_ratio": 0.7, "loss_ratio_cov": 0}),
        ("odp-cape-cod", "cape-cod", {"trend": 0.03, "decay": 0.75}),
    ],
    ids=str,
)
def test_each_iteration_is_the_method_applied_to_its_pseudo_triangle(name, method, options, monkeypatch):
    picks = stream(0).normal(0, 50, (10, 10, 3))  # (origin, age, iteration)
    monkeypatch.setattr(Residuals, "draw", lambda _, age, shape, *rest: picks[: shape[0], age].copy())
    literal = options | {"process": "none", "extremes": "keep"}
    fitted = fit(name, DATA, **literal)
    np.testing.assert_allclose(fitted.expected, fit(method, DATA, **options).expected)
    drawn = draws(name, DATA, 3, **literal).increments
    for ours, residuals in zip(drawn, picks.transpose(2, 0, 1), strict=True):
        pseudo = past_of(fitted.fitted + np.sqrt(fitted.fitted) * residuals, premium=PREMIUM)
        np.testing.assert_allclose(ours, fit(method, pseudo, **options).expected)


@pytest.mark.parametrize("average", ["median", "high-low", "huber"])
def test_a_robust_bootstrap_resists_an_outlier(average):
    clean = known_square(10, 2.0, stream(0))[1]
    spoilt = clean.copy()
    spoilt[2, 1] *= 4

    def rise(**options):
        """Of the youngest origin's next payment, which rests on the spoilt factor."""
        selections = Selections.parse({"model": "odp", "tail": "none", "paid": options})
        blends = [analyse(past_of(square), selections, sims=2000).blend for square in (clean, spoilt)]
        before, after = (blend.selected["paid"][-1, 1] for blend in blends)
        return after / before - 1

    assert rise() > 0.25
    assert abs(rise(average=average)) < 0.1


def test_bornhuetter_ferguson_adds_the_variance_of_its_loss_ratio():
    options = {"loss_ratio": 0.7, "process": "none", "n": 20_000}
    fixed, random = (
        draws("odp-bf", DATA, loss_ratio_cov=cov, **options).increments[:, -1].sum(1) for cov in (0, 0.2)
    )
    assert fixed.mean() == pytest.approx(fit("bf", DATA, loss_ratio=0.7).reserve[-1], rel=0.005)
    assert np.std(random / fixed) == pytest.approx(0.2, rel=0.03)


def test_cape_cod_lies_between_one_loss_ratio_and_the_chain_ladder():
    options = {"trend": 0.03, "decay": 0.75}
    fitted = fit("odp-cape-cod", DATA, **options)
    np.testing.assert_allclose(fitted.expected, fit("cape-cod", DATA, **options).expected)
    unpaid = totals("odp-cape-cod", DATA, **options)
    assert unpaid.mean() == pytest.approx(fitted.reserve.sum(), rel=0.01)
    assert unpaid.std() < totals("odp", DATA).std()
    ladder = totals("odp", DATA, 500, extremes="keep")
    np.testing.assert_allclose(totals("odp-cape-cod", DATA, 500, decay=0, extremes="keep"), ladder)


def test_salvage_moves_with_the_gross_amounts():
    gross = DATA.triangle
    salvage = past_of(known_square(10, 20.0, stream(0))[1] * 50, 1999).triangle
    net = Segment("Segment", {"paid": gross.with_values(gross.values - salvage.values), "salvage": salvage})
    apart = Segment("Segment", {"paid": salvage})
    assert fit("odp", net, salvage=True).reserve == pytest.approx(
        fit("odp", DATA).reserve - fit("odp", apart).reserve
    )
    kept = totals("odp", DATA)
    recovered = kept - totals("odp", net, salvage=True)
    assert stats.spearmanr(kept, recovered).statistic == pytest.approx(1)
    assert recovered.std() == pytest.approx(totals("odp", apart).std(), rel=0.04)


def test_every_bootstrap_can_be_weighted_on_paid_and_incurred():
    labels = [f"{name}{measure}" for name in MODELS for measure in ("", ":incurred")]
    options = {"odp": {"hetero_groups": "auto"}, "glm": {"origin_groups": ["..2009"]}}
    selections = Selections.parse({"weights": dict.fromkeys(labels, 1 / 8), "options": options})
    blend = analyse(case.segment(), selections, sims=500).blend
    alone = [
        analyse(case.segment(), Selections.parse({"model": label, "options": options}), sims=500).blend
        for label in labels
    ]
    assert blend.selected["paid"].sum() == pytest.approx(
        np.mean([each.selected["paid"].sum() for each in alone])
    )
