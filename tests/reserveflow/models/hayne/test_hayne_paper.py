"""The printed figures of Shapland and Xiao, and of their slides."""

from functools import cache

import numpy as np
import pandas as pd
import pytest
from scipy.special import ndtri

from reserveflow.models import get_model
from reserveflow.statistics.residuals import normality
from tests.data import reference, segment_of, shared

SOURCE = "Shapland and Xiao: Hayne's models"
FOLDER = "hayne-mle-shapland-xiao"
MODELS = ["berquist_sherman", "cape_cod", "chain_ladder", "hoerl", "wright"]
PRINTED_ITERATIONS = 2000
SELECTED = {"parameters": {"f_108": 26}}
TABLE_5_1 = SELECTED | {"adjust_residuals": True, "extend": {"ratio": 0.463, "sd": 0.325}}


def table(name, **where):
    rows = reference(f"{FOLDER}/{name}")
    return rows[(rows[list(where)] == pd.Series(where)).all(axis=1)] if where else rows


@cache
def paper_data():
    paid, counts = (
        pd.read_csv(shared(f"reference/{FOLDER}/input_{n}.csv")) for n in ("paid_triangle", "exposure")
    )
    cells = paid.merge(counts).rename(columns={"cumulative_paid": "paid", "ultimate_claim_count": "exposure"})
    return segment_of(cells)


def fit_of(name, data=None, **options):
    model = get_model(f"hayne-{name.replace('_', '-')}")
    options = options if "extend" in options else {"tail": "none"} | options
    return model.fit(data or paper_data(), model.options.parse(options))


def unpaid_of(fit, n):
    simulate, rng = get_model("hayne-hoerl").simulate, np.random.default_rng(0)
    return np.vstack([simulate(fit, 10_000, rng).increments.sum(axis=2) for _ in range(n // 10_000)])


def averages_at(fit, theta):
    """Each cell's mean and standard deviation per claim, (origin, age)."""
    moments = fit.projection.moments(np.asarray(theta)[:, None], tail=False)
    volume = fit.projection.averages.volume[:, None]
    return moments.level * moments.shape.T / volume, moments.level_sd * moments.shape_sd.T / volume


def estimates(fit):
    """Values and standard errors by name, with the shape by age where that is no parameter."""
    parameters, shape = (exhibit.table for exhibit in fit.exhibits)
    shape = shape.assign(Parameter="f_" + shape["Age"].astype(str), Value=shape["Shape"])
    return pd.concat([parameters, shape]).drop_duplicates("Parameter").set_index("Parameter")


def named(model):
    return model.replace("_", " ").title()


@pytest.mark.parametrize("model", MODELS)
def test_information_criteria(model, published):
    statistics, printed = fit_of(model).statistics, table("table_3_1_to_3_13_fit_statistics", model=model)
    for name in ("AIC", "BIC"):
        published(SOURCE, f"{named(model)}, {name}", statistics[name], printed[name.lower()], abs=0.05)


@pytest.mark.parametrize("model", MODELS)
def test_parameters_and_standard_errors(model, published):
    printed = table("table_3_1_to_3_13_parameters", model=model).set_index("parameter")
    ours = estimates(fit_of(model)).loc[printed.index]
    for column, heading, curved in (("mean", "Value", 0.01), ("std_dev", "Standard error", 0.002)):
        figure = f"{named(model)}, parameter {heading.lower()}s"
        if model in ("hoerl", "wright"):
            published(SOURCE, figure, ours[heading], printed[column], abs=curved)
            continue
        large = printed["mean"] > 10
        published(SOURCE, f"{figure}, large", ours[heading][large], printed[column][large], abs=0.01)
        published(SOURCE, f"{figure}, small", ours[heading][~large], printed[column][~large], abs=0.001)


@pytest.mark.parametrize("model", MODELS)
def test_cells_and_future_totals(model, published):
    fit = fit_of(model)
    mean, sd = averages_at(fit, list(fit.parameters.values()))
    printed = table("table_3_2_to_3_15_fitted_cells", model=model)
    within = {"hoerl": 0.2, "wright": 1.5}.get(model, 0.06)
    published(SOURCE, f"{named(model)}, cell means", mean, printed["mean"], abs=within)
    published(SOURCE, f"{named(model)}, cell deviations", sd, printed["std_dev"], abs=within)

    total = table("table_3_2_to_3_15_future_totals", model=model, origin="total")
    ours, within = (fit.reserve / fit.data.volume("exposure")).sum(), 5e-4 if model == "wright" else 5e-5
    published(SOURCE, f"{named(model)}, future total", ours, total["mean"], rel=within)
    ours = np.linalg.norm(sd[fit.data.triangle.future()])
    published(SOURCE, f"{named(model)}, its deviation", ours, total["std_dev"], rel=8e-4)


def test_one_iteration_with_the_residual_adjustment(published):
    fit = fit_of("berquist_sherman", **SELECTED, adjust_residuals=True)
    cells = table("table_3_17_to_3_21_one_iteration")
    mean, sd = averages_at(fit, table("table_3_16_sampled_parameters")["value"])
    published(SOURCE, "Table 3.17, means from sampled parameters", mean, cells["mean"], rel=0.002)
    published(SOURCE, "Table 3.18, deviations from sampled parameters", sd, cells["std_dev"], rel=0.002)

    given = cells["mean"].to_numpy(), cells["std_dev"].to_numpy(), ndtri(cells["uniform"].to_numpy())
    sampled, rounded = fit.projection.amounts(*given), cells["uniform"] == 0.0002
    printed = cells["sampled_average"]
    published(SOURCE, "Table 3.20, sampled cells", sampled[~rounded], printed[~rounded], abs=0.35)
    published(
        SOURCE, "Table 3.20, the cell whose uniform is 0.0002", sampled[rounded], printed[rounded], abs=4.4
    )

    def future(averages):
        return (averages.reshape(10, 10) * fit.data.triangle.future()).sum(axis=1)

    claims = fit.data.volume("exposure") / 1000
    published(SOURCE, "Table 3.20, future total", future(sampled).sum(), 10_486.67, rel=3e-5)
    published(SOURCE, "Table 3.21, unpaid", future(sampled) @ claims, 478_879, rel=3e-5)
    plain = fit_of("berquist_sherman", **SELECTED).projection.amounts(*given)
    assert future(plain) @ claims == pytest.approx(483_041, rel=3e-5)


def test_selected_parameters_keep_the_others_and_move_the_errors(published):
    fit = fit_of("berquist_sherman", **SELECTED)
    assert fit.parameters == fit_of("berquist_sherman").parameters | SELECTED["parameters"]
    criteria, errors = [fit.statistics["AIC"], fit.statistics["BIC"]], estimates(fit)["Standard error"]
    published(SOURCE, "Table 4.4, AIC and BIC", criteria, [647.9, 674.0], abs=0.05)
    published(SOURCE, "Table 4.4, error of the selected parameter", errors["f_108"], 7.60, abs=0.005)
    published(
        SOURCE, "Table 4.4, errors of kappa and rho", errors[["kappa", "rho"]], [1.094, 0.089], abs=5e-4
    )
    errors = estimates(fit_of("cape_cod", parameters={"f_108": 0.04}))["Standard error"][
        ["scale", "kappa", "rho"]
    ]
    published(SOURCE, "Figure A.7, errors of scale, kappa and rho", errors, [30.027, 1.061, 0.087], abs=5e-4)


@pytest.mark.parametrize(("source", "within"), [("table_4_6", 0.01), ("figure_a_1", 0.011)])
def test_the_tail_by_conditional_variance(source, within, published):
    printed = table("table_4_6_selected_parameters", source=source).set_index("parameter")
    ratio, sd = printed.loc["decay_ratio", ["mean", "std_dev"]]
    fit = fit_of("berquist_sherman", **SELECTED, extend={"ratio": ratio, "sd": sd})
    ages, name = ["f_132", "f_144", "f_156"], source.replace("_", " ", 1).replace("_", ".").title()
    ours = estimates(fit).loc[ages, ["Value", "Standard error"]]
    published(
        SOURCE, f"{name}, tail means and errors", ours, printed.loc[ages, ["mean", "std_dev"]], abs=within
    )


def test_regressed_decay_ratios_and_curves_that_run_on(published):
    selected, modelled = (fit_of("berquist_sherman", **options, extend={}) for options in (SELECTED, {}))
    published(SOURCE, "Table 4.6, tail factor", selected.statistics["Tail factor"], 1.0034, abs=5e-5)
    ratios = [fit.projection.extend.ratio for fit in (selected, modelled)]
    published(SOURCE, "Table 4.6 and Figure A.1, decay ratios", ratios, [0.453, 0.463], abs=5e-4)
    factors = [fit_of(model, extend={}).statistics["Tail factor"] for model in ("hoerl", "wright")]
    published(SOURCE, "Figures A.19 and A.25, tail factors", factors, [1.0004, 1.0003], abs=5e-5)


def test_normality(published):
    residuals = [fit_of("berquist_sherman", **options).residuals for options in ({}, SELECTED)]
    tests = [normality(each) for each in residuals]
    published(SOURCE, "Section 5.2, p-values", [t.p_value for t in tests], [0.039, 0.080], abs=5e-4)
    published(SOURCE, "Section 5.2, R²", [t.statistic for t in tests], [0.955, 0.963], abs=5e-4)


def test_the_simulation_of_table_5_1(published):
    """The printed table is itself a simulation, with the noise of at most 2,000 iterations. The mean of 2006
    is smaller than its deviation, and is allowed two standard errors of such a run. A long run's 99th
    percentile is 0.20% low, so it is held to 0.2% as rounded.
    """
    unpaid = unpaid_of(fit_of("berquist_sherman", **TABLE_5_1), 400_000) / 1000
    total, printed = unpaid.sum(axis=1), table("table_5_1_unpaid_thousands")[:-1]
    published(SOURCE, "Table 5.1, mean", total.mean(), 490_041, rel=0.001)
    published(SOURCE, "Table 5.1, standard deviation", total.std(), 31_334, rel=0.006)
    published(SOURCE, "Table 5.1, 99th percentile", np.quantile(total, 0.99), 566_151, rel=0.0025)

    means, errors = unpaid.mean(axis=0), printed["std_dev"] / np.sqrt(PRINTED_ITERATIONS)
    published(SOURCE, "Table 5.1, mean of 2006", means[0], printed["mean"][0], abs=round(2 * errors[0]))
    published(SOURCE, "Table 5.1, means of later origins", means[1:], printed["mean"][1:], rel=0.041)
    assert (np.abs(means - printed["mean"]) < 2 * errors).all()
    published(SOURCE, "Table 5.1, deviations by origin", unpaid.std(axis=0), printed["std_dev"], rel=0.051)
    unadjusted = unpaid_of(fit_of("berquist_sherman", **TABLE_5_1 | {"adjust_residuals": False}), 40_000)
    assert unadjusted.sum(axis=1).mean() / 1000 != pytest.approx(490_041, rel=0.005)


@pytest.mark.parametrize(
    ("model", "options"),
    [
        ("cape_cod", {"parameters": {"f_108": 0.04}, "extend": {"ratio": 0.464, "sd": 0.118}}),
        ("hoerl", {"extend": {}}),
        ("wright", {"extend": {}}),
    ],
)
def test_the_other_paid_simulations(model, options, published):
    total = unpaid_of(fit_of(model, **options, adjust_residuals=True), 100_000).sum(axis=1) / 1000
    printed = table("table_6_1_6_2_6_4_by_model", model=model, basis="paid", origin="total")
    published(
        SOURCE, f"Table 6.2, {named(model)} mean", total.mean(), printed["mean_unpaid_thousands"], rel=0.005
    )
    cov = 100 * total.std() / total.mean()
    published(
        SOURCE, f"Table 6.4, {named(model)} coefficient of variation, %", cov, printed["cov_pct"], abs=0.4
    )


@pytest.fixture(scope="module")
def slides():
    names = {"cumulative_paid": "paid", "cumulative_claim_count": "reported_count"}
    return fit_of(
        "berquist_sherman", segment_of(table("input_slides_triangle").rename(columns=names)), volume="claims"
    )


def test_the_slides_fit_and_one_whole_iteration(slides, published):
    printed, cells = table("slides_parameters").dropna(), table("slides_cells")
    estimate, claims = slides.projection.estimate, slides.projection.averages.volume
    published(SOURCE, "Slides, claim counts", claims.round(1), table("slides_ultimate_counts").iloc[:, 1])
    published(SOURCE, "Slides, parameters", estimate.theta, printed["mean"], abs=0.001)
    published(SOURCE, "Slides, standard errors", estimate.errors, printed["std_dev"], abs=0.001)

    theta = estimate.theta + estimate.root @ ndtri(printed["uniform"].to_numpy())
    published(SOURCE, "Slides, sampled parameters", theta, printed["sampled"], abs=0.001)
    normals = ndtri(cells["uniform"].to_numpy()).reshape(6, 6)
    sampled = slides.projection.amounts(*averages_at(slides, theta), normals)
    published(SOURCE, "Slides, sampled cells", sampled, cells["sampled_average"], abs=0.006)
    unpaid = (sampled * slides.data.triangle.future()).sum(axis=1) @ claims
    published(SOURCE, "Slides, one iteration's unpaid", unpaid, 318, abs=0.4)


def test_the_slides_simulation(slides, published):
    total = unpaid_of(slides, 1_000_000).sum(axis=1)
    published(SOURCE, "Slides, simulated mean", total.mean(), 257.8, rel=0.004)
    published(SOURCE, "Slides, simulated standard deviation", total.std(), 38.5, rel=0.008)
    published(SOURCE, "Slides, simulated 99th percentile", np.quantile(total, 0.99), 352, rel=0.007)
