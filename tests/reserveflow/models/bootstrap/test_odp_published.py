"""The ODP bootstrap against Shapland and Leong, and against the classic triangles."""

import numpy as np
import pytest

from reserveflow.statistics.residuals import normality, outliers
from tests.bootstraps import draws, exhibit, fit, taylor_ashe, totals
from tests.data import classic, reference

SOURCE = "Shapland and Leong: the ODP bootstrap"
CLASSIC = "Classic triangles"


def table(name):
    return reference(f"odp-bootstrap-shapland-leong/{name}")


def grouping(column):
    return table("input_hetero_groups").groupby(column)["age_months"].agg(list).tolist()


GROUPS = grouping("second_grouping_inferred")


def simulated(seed, **options):
    """Future increments in thousands, with the paper's uncentred residuals."""
    return draws("odp", taylor_ashe(), 10_000, seed, centre=False, **options).increments[:, :, :10] / 1000


def printed_cells(column):
    cells = table("figure_5_12_5_13_incrementals_thousands")
    return cells.pivot(index="origin", columns="age_months", values=column).to_numpy()


def every_cell(seed, **options):
    """Means and deviations of all 100 cells. The paper's past cells are those of the pseudo triangles."""
    links = fit("odp", taylor_ashe(), centre=False, **options).links
    future, cells = taylor_ashe().triangle.future(), simulated(seed, **options)
    rng = np.random.default_rng(seed)
    picks = np.stack([links.residuals.draw(age, (10_000, 10), rng) for age in range(10)], axis=2)
    cells = np.where(future, cells, (links.fitted + np.sqrt(links.size) * picks) / 1000)
    return cells.mean(axis=0), cells.std(axis=0)


def test_reserve_scale_and_pool(published):
    fitted = fit("odp", taylor_ashe())
    published(CLASSIC, "Taylor-Ashe, ODP reserve", fitted.statistics["Fitted reserve"], 18_680_856, abs=0.5)
    published(CLASSIC, "Taylor-Ashe, ODP scale", fitted.statistics["Scale"], 52_601.36, abs=0.005)
    published(SOURCE, "Parameters, as the hat matrix's trace", fitted.statistics["Parameters"], 19)
    published(SOURCE, "Residuals in the pool", fitted.statistics["Residuals"], 53)
    published(CLASSIC, "RAA, ODP scale", fit("odp", classic("raa")).statistics["Scale"], 983.635, abs=0.0005)


def test_the_glm_and_the_link_ratios_give_one_fit(published):
    by_links, by_glm = fit("odp", taylor_ashe()), fit("glm", taylor_ashe())
    published(SOURCE, "Section 3.2, GLM against link ratios", by_glm.fitted, by_links.fitted, rel=1e-8)
    np.testing.assert_allclose(by_glm.expected, by_links.expected, rtol=1e-8)
    np.testing.assert_allclose(by_glm.residuals, by_links.residuals, atol=1e-8)
    published(
        CLASSIC, "Taylor-Ashe, analytic ODP error", by_glm.statistics["Prediction error"], 2_945_646, abs=1
    )


def test_the_plain_bootstrap(published):
    unpaid = totals("odp", classic("taylor-ashe"))
    published(CLASSIC, "Taylor-Ashe, bootstrap mean", unpaid.mean(), 18_870_000, rel=0.01)
    published(CLASSIC, "Taylor-Ashe, bootstrap deviation", unpaid.std(), 2_970_000, rel=0.04)


def test_diagnostics_before_and_after_grouping(published):
    before, after = fit("odp", taylor_ashe()), fit("odp", taylor_ashe(), hetero_groups=GROUPS)
    published(
        SOURCE, "Section 5.2, normality in percent", 100 * normality(before.residuals).p_value, 20.5, abs=0.1
    )
    found = [outliers(fitted.residuals).sum() for fitted in (before, after)]
    published(SOURCE, "Section 5.3, outliers before and after grouping", found, [4, 3])

    tests = exhibit(after, "Tests of the hetero groups")
    assert tests["Normality p-value"].tolist() == pytest.approx([0.2046, 0.954], abs=0.001)
    assert tests["Outliers"].tolist() == [4, 3]
    assert (tests[["AIC", "BIC"]].diff().iloc[1] < 0).all()
    for name in ("AIC", "BIC"):
        ours = [fitted.statistics[f"{name} of the residuals"] for fitted in (before, after)]
        assert ours == pytest.approx(tests[name].tolist())
    assert after.links.residuals.factors == pytest.approx([1.292, 1.834, 1], abs=0.0005)


def test_the_first_grouping_is_no_improvement():
    fitted = fit("odp", taylor_ashe(), hetero_groups=grouping("first_grouping_printed"))
    tests = exhibit(fitted, "Tests of the hetero groups")
    assert tests["Normality p-value"].iloc[1] == pytest.approx(0.099, abs=0.001)
    assert (tests[["AIC", "BIC"]].diff().iloc[1] > 0).all()


@pytest.mark.parametrize("seed", range(3))
def test_figure_5_11(seed, published):
    by_origin, printed = (
        simulated(seed, hetero_groups=GROUPS).sum(axis=2),
        table("figure_5_11_unpaid_thousands"),
    )
    unpaid, total = by_origin.sum(axis=1), printed.iloc[-1]
    published(SOURCE, "Figure 5.11, total mean", unpaid.mean(), total["mean"], rel=0.02)
    published(SOURCE, "Figure 5.11, total standard error", unpaid.std(), total["se"], rel=0.06)
    for level, tolerance in ((50, 0.02), (75, 0.02), (95, 0.03), (99, 0.05)):
        ours = np.percentile(unpaid, level)
        published(SOURCE, f"Figure 5.11, total {level}th", ours, total[f"p{level}"], rel=tolerance)
    published(SOURCE, "Figure 5.11, means by origin", by_origin.mean(axis=0), printed["mean"][:-1], rel=0.08)
    published(SOURCE, "Figure 5.11, errors by origin", by_origin.std(axis=0), printed["se"][:-1], rel=0.1)


def test_figures_5_12_and_5_13(published):
    means, deviations = every_cell(0, hetero_groups=GROUPS)
    published(SOURCE, "Figure 5.12, cell means", means, printed_cells("mean"), rel=0.1)
    published(SOURCE, "Figure 5.13, cell deviations", deviations, printed_cells("sd"), rel=0.12)


def test_without_groups_the_figures_are_missed(published):
    """The control for the two tests above: their checks of the spread must fail."""
    errors, printed = simulated(0).sum(axis=2).std(axis=0), table("figure_5_11_unpaid_thousands")["se"][:-1]
    deviations = every_cell(0)[1]
    with pytest.raises(AssertionError, match="printed"):
        published(SOURCE, "Control, errors by origin", errors, printed, rel=0.1)
    with pytest.raises(AssertionError, match="printed"):
        published(SOURCE, "Control, cell deviations", deviations, printed_cells("sd"), rel=0.12)
    assert errors[8] / printed[8] == pytest.approx(1.26, abs=0.04)
    assert np.abs(deviations / printed_cells("sd") - 1).max() > 0.5


def test_annual_origins_by_quarterly_ages(published):
    segment = classic("annual-by-quarterly")
    reserve = fit("odp", segment).reserve.sum()
    published(CLASSIC, "Annual by quarterly, ODP reserve", reserve, 3182.27, abs=0.005)
    unpaid = totals("odp", segment, 4000)
    assert unpaid.mean() == pytest.approx(reserve, rel=0.1)
    assert unpaid.std() < reserve


@pytest.mark.slow
def test_calibration_on_squares_from_the_model():
    """Section 7 quotes 2.6% to 3.1% above the 99th percentile, for a bootstrap without the hat correction."""

    def exceeded(squares, **options):
        table = exhibit(
            fit("odp", taylor_ashe(), calibration=squares, **options), "Calibration on simulated squares"
        )
        return table.set_index("Percentile")["Was exceeded"]

    shares = exceeded(1500)
    assert 0 < shares[0.99] < 0.031
    assert shares[[0.05, 0.5, 0.95]].tolist() == pytest.approx([0.95, 0.5, 0.05], abs=0.05)
    narrow = exceeded(200, residuals="unscaled", process="none")
    assert narrow[0.95] + 1 - narrow[0.05] > 0.17
