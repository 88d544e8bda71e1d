"""The GLM bootstrap against Hartl's two papers, and against Shapland and Courchene's Table 5.13."""

import tomllib

import numpy as np
import pandas as pd
import pytest

from reserveflow import Selections, analyse
from reserveflow.errors import ModelError
from reserveflow.statistics.glm.deviance import deviance_residuals, lowest_residual
from tests import commercial_auto as case
from tests.bootstraps import draws, exhibit, fit, messages, taylor_ashe
from tests.data import reference

INCOMPLETE, DEVIANCE = "incomplete-glm-hartl", "deviance-bootstrap-hartl"
SOURCES = {INCOMPLETE: "Hartl: GLM on incomplete triangles", DEVIANCE: "Hartl: deviance residuals"}
FIGURE_3 = [("section_2_3_without_1_10", "pearson"), ("section_2_3_without_1_10", "deviance")]
FIGURE_3 += [("section_2_3", "deviance")]


def hartl(paper, model, **options):
    """The fit to a paper's selection of cells. Its origin 1 is 1999 here."""
    cells = reference(f"{paper}/input_cell_selection").query("model == @model and included == 0")
    left_out = [{"origin": 1998 + row.origin, "age": row.age_months} for row in cells.itertuples()]
    return fit("glm", taylor_ashe(), exclude_increments=left_out, **options)


def square(fitted):
    return exhibit(fitted, "Fitted increments").drop(columns="Origin").to_numpy()


@pytest.mark.parametrize(
    ("paper", "model", "section"),
    [(INCOMPLETE, "final", "4_2"), (DEVIANCE, "section_2_3", "2_3"), (DEVIANCE, "section_3_2", "3_2")],
)
def test_fitted_squares(paper, model, section, published):
    printed = reference(f"{paper}/section_{section}_fitted")["fitted_incremental"]
    figure = f"Section {section.replace('_', '.')}, fitted cells"
    published(SOURCES[paper], figure, square(hartl(paper, model)), printed, abs=0.5)


def test_reserves(published):
    published(SOURCES[INCOMPLETE], "Reserve", hartl(INCOMPLETE, "final").reserve.sum(), 22_358_934, abs=1)
    published(SOURCES[DEVIANCE], "Reserve", hartl(DEVIANCE, "section_2_3").reserve.sum(), 22_251_251, abs=0.5)
    shorter = hartl(DEVIANCE, "section_2_3_without_1_10")
    published(SOURCES[DEVIANCE], "Reserve without the last age", shorter.reserve.sum(), 20_741_324, abs=0.5)
    assert "ages 120" in messages(shorter, "no-parameter")
    chain_ladder = fit("chain-ladder", taylor_ashe()).reserve.sum()
    ours = hartl(INCOMPLETE, "full").reserve.sum()
    published(SOURCES[INCOMPLETE], "All cells give the chain ladder", ours, chain_ladder, abs=0.01)


def test_the_selection_can_be_configured_by_diagonal():
    text = """
        model = "glm"
        tail = "none"
        paid.periods = 5
        options.glm.exclude_diagonals = [2006]
        options.glm.exclude_increments = [{ origin = 2002, age = 48 }, { origin = 1999, age = 72 }]
    """
    blend = analyse(taylor_ashe(), Selections.parse(tomllib.loads(text)), sims=100).blend
    assert blend.pairs["glm"].own.fit.statistics["Fitted reserve"] == pytest.approx(22_358_934, abs=1)


@pytest.mark.parametrize(("power", "reserve"), [(0, 22_773_783), (0.5, 22_560_075), (2, 22_071_921)])
def test_other_powers_agree_with_an_independent_fit(power, reserve):
    assert hartl(INCOMPLETE, "final", power=power).reserve.sum() == pytest.approx(reserve, abs=1)


def test_the_residuals_lead_to_the_papers_exclusions(published):
    size = np.abs(np.nan_to_num(hartl(INCOMPLETE, "full").residuals))
    largest = np.transpose(np.unravel_index(np.argsort(-size, axis=None)[:2], size.shape)) + 1
    published(SOURCES[INCOMPLETE], "Cells of the two largest residuals", largest, [[4, 4], [1, 6]])
    residuals = hartl(INCOMPLETE, "two_outliers_removed").residuals
    by_period = pd.Series(residuals.ravel()).groupby(np.indices((10, 10)).sum(axis=0).ravel() + 1).mean()
    published(SOURCES[INCOMPLETE], "Calendar period with the lowest residuals", by_period.idxmin(), 8)


def test_pearson_is_refused_where_deviance_works(published):
    with pytest.raises(ModelError, match=r"negative: 1999 at 120\. "):
        hartl(DEVIANCE, "section_2_3", resample="pearson")
    fitted = hartl(DEVIANCE, "section_2_3")
    report = exhibit(fitted, "Feasibility of resampling").set_index("Resampling")
    assert report.loc["Deviance", "Verdict"] == "Used."
    assert fitted.statistics["Residuals"] == 35
    published(SOURCES[DEVIANCE], "Negative Pearson values", report.loc["Pearson", "Impossible values"], 1)
    cell = fitted.samplers[0].tables[6][0]
    published(SOURCES[DEVIANCE], "Resampled mean of cell (1, 7)", cell.mean(), 185_516, abs=0.5)


def test_deviance_is_refused_below_its_bound(published):
    with pytest.raises(ModelError, match=r"no positive amount can match in these cells: .*1999 at 120"):
        hartl(DEVIANCE, "section_3_2", resample="deviance")
    fitted = hartl(DEVIANCE, "section_3_2")
    means, amounts = square(fitted), fitted.data.triangle.increments
    published(SOURCES[DEVIANCE], "Lowest possible residual", lowest_residual(means[0, 9]), -368.64, abs=0.005)
    ours = deviance_residuals(amounts[2, 5], means[2, 5])
    published(SOURCES[DEVIANCE], "Residual of cell (3, 6)", ours, -530.16, abs=0.005)
    assert exhibit(fitted, "Feasibility of resampling")["Lowest residual"][1] == pytest.approx(
        -673.1, abs=0.05
    )


def test_the_whole_triangle_fails_both_and_falls_back():
    fitted = hartl(INCOMPLETE, "full")
    lowest = exhibit(fitted, "Feasibility of resampling")["Lowest residual"][:2]
    assert lowest.tolist() == pytest.approx([-477.6, -539.6], abs=0.05)
    assert "from a gamma distribution" in messages(fitted, "resampling")


@pytest.mark.parametrize(("model", "kind"), FIGURE_3)
@pytest.mark.slow
def test_figure_3(model, kind, published):
    """Ten times the paper's iterations, which leaves the tolerances to its own sampling error."""
    fitted = hartl(DEVIANCE, model, resample=kind, process="resample", outcomes=100_000)
    ours = exhibit(fitted, "Prediction outcomes")
    printed = reference(f"{DEVIANCE}/figure_3_bootstrap").query("model == @model and residual_type == @kind")
    name = f"Figure 3, {kind}{' without the last age' * ('without' in model)}"
    checks = [
        ("Bootstrap projection", "bootstrap_projection", 0.005, None),
        ("Simulated future", "sim_future_development", 0.001, None),
        ("Prediction error", "standard_prediction_error", 0.024, 0.04),
        ("5th percentile", "outcome_p05", 0.049, 0.065),
        ("95th percentile", "outcome_p95", 0.049, 0.065),
    ]
    published(
        SOURCES[DEVIANCE], f"{name}: reserves", ours["Modelled reserve"], printed["modeled_reserve"], abs=0.5
    )
    for heading, column, in_total, by_origin in checks:
        figure, mine, theirs = (
            f"{name}: {heading.lower()}",
            ours[heading].to_numpy(),
            printed[column].to_numpy(),
        )
        published(SOURCES[DEVIANCE], f"{figure} in total", mine[-1], theirs[-1], rel=in_total)
        if by_origin:
            published(SOURCES[DEVIANCE], f"{figure} by origin", mine[:-1], theirs[:-1], rel=by_origin)


@pytest.mark.parametrize(("measure", "trend"), [("paid", 7.3), ("incurred", 6.4)])
def test_table_5_13(measure, trend, published):
    """The tail behind the 2006 row is not printed, so the total borrows that row's printed mean."""
    structure = case.table("input_glm_structure_inferred").query("measure == @measure")
    groups = structure.groupby(["dimension", "group"])["key"].agg(list)
    options = {
        "origin_groups": groups["origin"].tolist(),
        "age_groups": groups["step_into_age_months"].tolist(),
    }
    options["calendar_trends"] = ["2012.."]
    segment, printed = case.segment().on(measure), case.table("table_5_13_backtest_glm")
    fitted = fit("glm", segment, **options)
    ours = 100 * fitted.parameters["Annual trend of calendar periods 2012.."]
    published(case.SOURCE, f"Section 5.8, {measure} calendar trend in percent", ours, trend, abs=0.05)

    origins, ages = np.arange(1, 9), np.arange(8, 0, -1)
    expected = printed[f"expected_{measure}"].to_numpy()
    published(
        case.SOURCE,
        f"Table 5.13, expected {measure}",
        fitted.expected[origins, ages],
        expected[1:-1],
        rel=0.03,
    )
    next_year = draws("glm", segment, 5000, **options).increments[:, origins, ages]
    next_year = np.column_stack([next_year, next_year.sum(axis=1) + expected[0]])
    ours = 100 * (next_year < printed[f"actual_{measure}"].to_numpy()[1:]).mean(axis=0)
    published(
        case.SOURCE,
        f"Table 5.13, {measure} percentiles",
        ours,
        printed[f"{measure}_percentile_pct"][1:],
        abs=5,
    )
