"""Meyers' four insurers. Tolerances are within the spread of his own sampler over ten seeds."""

from functools import cache

import numpy as np
import pandas as pd
import pytest
from scipy import stats
from scipy.special import softmax

from reserveflow.models import get_model
from reserveflow.models.tweedie.density import log_density
from reserveflow.risk.margins import MarginOptions, value_liabilities
from reserveflow.selection import Selections, analyse
from reserveflow.statistics.scores import ks_distance
from tests.data import reference, segment_of
from tests.sampling import STANDARD_ERRORS

SOURCE = "Meyers: Solvency II technical provisions"
MODEL = get_model("tweedie")
INSURERS = [1, 2, 3, 4]
AS_HIS_CODE = {"priors": {"basis": "published"}, "process": "compound-poisson", "tail": "none"}
UNKNOWN = {1: [{"origin": 1988, "age": 120}, {"origin": 1990, "age": 60}]}


def table(name, insurer):
    return reference(f"solvency2-meyers/{name}").query("insurer == @insurer")


def segment(insurer, with_1998=False):
    """A cumulative triangle cannot lack an increment, so unknown ones are zero here, and are excluded."""
    unknown = [{"origin": cell["origin"], "age_months": cell["age"]} for cell in UNKNOWN.get(insurer, [])]
    parts = [table("input_triangles", insurer), *[table("input_holdout", insurer)] * with_1998]
    cells = pd.DataFrame([row for part in parts for row in part.to_dict("records")] + unknown)
    origins = cells.fillna({"incremental_paid": 0}).sort_values("age_months").groupby("origin")
    paid, premium = origins["incremental_paid"].cumsum(), origins["net_premium"].transform("first")
    return segment_of(cells.assign(paid=paid, premium=premium))


def options_of(insurer):
    return AS_HIS_CODE | {"exclude_increments": UNKNOWN.get(insurer, [])}


@cache
def fit_of(insurer):
    return MODEL.fit(segment(insurer), MODEL.options.parse(options_of(insurer)))


def held_out(insurer, **test):
    options = options_of(insurer) | {"holdout": test, "draws": 300}
    return MODEL.fit(segment(insurer, True), MODEL.options.parse(options))


def exhibit(fit, title):
    return next(each.table for each in fit.exhibits if each.title == title)


def within_his_range(published, figure, ours, printed, low, high):
    assert low <= ours <= high, figure
    published(SOURCE, figure, ours, printed, abs=max(printed - low, high - printed))


def test_the_priors(published):
    names = [f"{kind}_{number}" for kind in ("elr", "dev") for number in range(1, 11)] + ["t", "sev", "c"]
    printed = reference("solvency2-meyers/table_1_priors").set_index("parameter").loc[names]
    ours = exhibit(fit_of(1), "Parameters")[["Prior mean", "Prior deviation"]]
    published(
        SOURCE, "Table 1, prior means and deviations", ours, printed[["mean", "std_dev"]], abs=1e-4, rel=4e-5
    )


@pytest.mark.parametrize("insurer", INSURERS)
@pytest.mark.slow
def test_the_fitted_cells(insurer, published):
    """At 120 months his sampler's figure moves by two thirds with the seed, so the next two check that age."""
    fit, total = fit_of(insurer), table("table_3_fit", insurer)
    cells = table("table_b_cells", insurer).query("is_holdout == 0")
    where, early = (cells["origin"] - 1988, cells["age_months"] // 12 - 1), cells["age_months"] < 120
    means, printed = fit.fitted[where], cells["expected_loss"]
    published(
        SOURCE, f"Table 3, insurer {insurer}, actual", fit.predictive.cells.amounts.sum(), total["actual"]
    )
    published(SOURCE, f"Table 3, insurer {insurer}, expected", means.sum(), total["expected"], rel=0.011)

    name = f"Appendix B, insurer {insurer}"
    published(SOURCE, f"{name}, cell means to 108 months", means[early], printed[early], rel=0.1)
    published(SOURCE, f"{name}, cell percentiles", fit.percentiles[where], cells["p_value"], abs=0.111)
    assert np.nanmean(np.abs(fit.percentiles[where] - cells["p_value"])) < 0.03
    assert fit.statistics["R-hat"] < 1.05
    assert fit.statistics["Effective sample size"] > 400


@pytest.mark.parametrize("insurer", INSURERS)
@pytest.mark.parametrize("column", [6, 7, 8, 9])
def test_a_later_ages_share_is_that_of_direct_integration(insurer, column):
    """Given all else in a draw, one age's share is integrated out by quadrature, with no sampler.

    The other shares keep their proportions, which brings the factor (1 - share)^8 into the density.
    """
    fit, priors = fit_of(insurer), reference("solvency2-meyers/input_priors").set_index("parameter")
    shape, scale = (
        priors.loc[[f"dev_{age}" for age in range(1, 11)], ["gamma_shape", "gamma_scale"]].to_numpy().T
    )
    (origin, age), premium = np.nonzero(fit.predictive.cells.mask), fit.data.volume("premium")
    drawn = np.exp(fit.predictive.logs[::160, None])  # (draw, point of the grid, parameter)
    ratio, share, (trend, severity, contagion) = (
        drawn[..., :10],
        drawn[..., 10:20],
        np.dsplit(drawn[..., 20:], 3),
    )

    grid = np.geomspace(1e-8, 0.3, 90)[:, None]
    shares = np.where(np.arange(10) == column, grid, share * (1 - grid) / (1 - share[..., [column]]))
    mean = premium[origin] * ratio[..., origin] * shares[..., age] * trend ** (origin + age + 1)
    count = mean / (severity * (1 - (1 - (age + 1) / 10) ** 3) + 0.33 * contagion * mean)
    likelihood = log_density(fit.data.triangle.increments[origin, age], np.log(mean), count, 1.67)[0]
    prior = stats.gamma.logpdf(shares, shape, scale=scale).sum(axis=2) + np.log(grid * (1 - grid) ** 8).T
    weights = softmax(likelihood.sum(axis=2) + prior, axis=1)

    integrated, sampled = weights @ grid[:, 0], exhibit(fit, "Parameters").iloc[10 + column]
    of_sampler = sampled["Posterior deviation"] ** 2 / sampled["Effective sample size"]
    error = np.sqrt(integrated.var() / len(integrated) + of_sampler)
    assert sampled["Posterior mean"] == pytest.approx(integrated.mean(), abs=STANDARD_ERRORS * error)


@pytest.mark.parametrize("insurer", INSURERS)
def test_each_cell_is_equation_1_averaged_over_the_posterior(insurer):
    fit, (origin, age) = fit_of(insurer), np.indices((10, 10))
    drawn = np.exp(fit.predictive.logs)
    means = drawn[:, origin] * drawn[:, 10 + age] * drawn[:, 20, None, None] ** (origin + age + 1)
    ours = np.nan_to_num(fit.fitted) + fit.expected[:, :10]
    assert ours == pytest.approx(fit.data.volume("premium")[:, None] * means.mean(axis=0))


def test_insurer_4_lies_between_the_bands_of_its_pp_plot(published):
    printed = ks_distance(table("table_b_cells", 4).query("is_holdout == 0")["p_value"])
    ours, plot = (
        fit_of(4).statistics["Kolmogorov-Smirnov distance"],
        exhibit(fit_of(4), "P-P plot of the fitted cells"),
    )
    bands = [(plot[f"{level} high"] - plot["Uniform"]).max() for level in ("95%", "99%")]
    assert bands == pytest.approx([0.183, 0.220], abs=5e-4)
    assert bands[0] < min(printed, ours) <= max(printed, ours) < bands[1]
    published(SOURCE, "Appendix B, insurer 4, Kolmogorov-Smirnov distance", ours, printed, abs=0.015)


@pytest.mark.parametrize(
    ("insurer", "low", "high"), [(1, 0.597, 0.650), (2, 0.080, 0.114), (3, 0.001, 0.005), (4, 0.0, 0.0001)]
)
@pytest.mark.slow
def test_the_hold_out_test(insurer, low, high, published):
    fit, name = held_out(insurer), f"insurer {insurer}"
    ours, printed = exhibit(fit, "Hold-out test").iloc[0], table("table_4_5_holdout", insurer).iloc[0]
    published(SOURCE, f"Table 4, {name}, actual", ours["Actual"], printed["actual"])
    published(SOURCE, f"Table 4, {name}, expected", ours["Expected"], printed["expected"], rel=0.025)
    within_his_range(
        published, f"Table 4, {name}, percentile", ours["Percentile"], printed["p_value"], low, high
    )
    assert ("holdout" in [note.code for note in fit.notes]) == (insurer in (3, 4))

    deviations = table("exhibit_6_moments", insurer)[["std_dev_of_estimate", "std_dev_of_outcome"]]
    ours = ours[["Deviation of the estimate", "Deviation of the outcome"]]
    published(SOURCE, f"Exhibit 6, {name}, standard deviations", ours, deviations, rel=0.12)

    ours, printed = (
        exhibit(fit, "Hold-out test by cell"),
        table("table_b_cells", insurer).query("is_holdout == 1"),
    )
    not_random = np.where(ours["Actual"] > 0, printed["p_value"], np.nan)
    published(SOURCE, f"Appendix B, {name}, hold-out percentiles", ours["Percentile"], not_random, abs=0.111)


def test_one_cell_explains_the_failure_of_insurer_3(published):
    ours = exhibit(held_out(3, exclude=[{"origin": 1996, "age": 36}]), "Hold-out test").iloc[0]
    published(SOURCE, "Table 5, actual", ours["Actual"], 35_861)
    published(SOURCE, "Table 5, expected", ours["Expected"], 39_063, rel=0.009)
    within_his_range(published, "Table 5, percentile", ours["Percentile"], 0.1646, 0.138, 0.181)


def test_the_papers_text_has_the_contagion_that_its_code_leaves_out():
    """By equation 5, next year's deviation for insurer 4 is far above the printed one."""
    fit = MODEL.fit(segment(4), MODEL.options.parse(options_of(4) | {"process": "tweedie"}))
    parameters, origin = np.exp(fit.predictive.logs), np.arange(1, 10)
    ratio, share, (trend, severity, contagion) = (
        parameters[:, :10],
        parameters[:, 10:20],
        parameters.T[20:, :, None],
    )
    mean = fit.data.volume("premium")[origin] * ratio[:, origin] * share[:, 10 - origin] * trend**11
    process = mean * severity * (1 - ((origin - 1) / 10) ** 3) / 0.33 + contagion * mean**2
    deviation = np.sqrt(mean.sum(axis=1).var() + process.sum(axis=1).mean())
    draws = MODEL.simulate(fit, 50_000, np.random.default_rng(0)).increments[:, origin, 10 - origin]
    assert draws.sum(axis=1).std() == pytest.approx(deviation, rel=0.02)
    assert deviation > 1.4 * 28_087


def test_from_the_triangle_to_the_risk_margin(published):
    selections = Selections.parse({"model": "tweedie", "options": {"tweedie": options_of(1)}})
    by_year = analyse(segment(1), selections, sims=100_000).blend.simulation.by_year()
    valuation = value_liabilities(by_year, MarginOptions(rate=0.04, cost_of_capital=0.06, measure="tvar"))
    tails = [
        exhibit(valuation, f"Capital, {name} horizon")["99% TVaR"][0] for name in ("one-year", "run-off")
    ]
    figures = valuation.figures
    for figure, ours, printed, low, high in (
        ("Table 6, best estimate", figures["best_estimate"], 91_220, 89_943, 94_631),
        ("Table 7, one-year TVaR", tails[0], 52_875, 50_385, 54_397),
        ("Table 8, run-off TVaR", tails[1], 128_894, 123_981, 136_236),
        ("Table 6, one-year CCF margin", figures["margin_ccf_one_year"], 1_994, 1_783, 2_165),
        ("Table 6, run-off CCF margin", figures["margin_ccf_run_off"], 5_082, 4_207, 6_569),
    ):
        within_his_range(published, f"{figure}, from the triangle", ours, printed, low, high)
