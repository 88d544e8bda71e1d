from dataclasses import replace

import numpy as np
import pytest

from reserveflow.diagnostics import fit_exhibits, reasonableness_notes
from reserveflow.models import Fit, get_model
from reserveflow.statistics.residuals import normality, outliers
from tests.data import classic, paid_segment, reference

SOURCE = "Shapland and Leong: the ODP bootstrap"
LABELS = ["2001", "2002", "2003"]


def fitted(name, segment):
    model = get_model(name)
    return model.fit(segment, model.options())


@pytest.fixture(scope="module")
def taylor_ashe():
    return fitted("odp", classic("taylor-ashe"))


def by_title(fit):
    return {exhibit.title: exhibit for exhibit in fit_exhibits(fit)}


def test_the_bootstrap_papers_normality_test_and_outliers(taylor_ashe, published):
    printed = reference("odp-bootstrap-shapland-leong/section_5_diagnostics")["value"]
    test = normality(taylor_ashe.residuals)
    published(SOURCE, "Section 5.2, residuals tested for normality", len(test.ordered), printed[0])
    published(SOURCE, "Section 5.2, Shapiro-Francia p-value, %", 100 * test.p_value, printed[1], abs=0.1)
    published(SOURCE, "Section 5.3, box plot outliers", outliers(taylor_ashe.residuals).sum(), printed[2])


def test_normality_rejects_one_normal_sample_in_twenty_and_most_skewed_ones():
    rng = np.random.default_rng(0)
    normal = [normality(sample).p_value < 0.05 for sample in rng.normal(size=(2000, 55))]
    skewed = [normality(sample).p_value < 0.05 for sample in rng.exponential(size=(100, 55))]
    assert np.mean(normal) == pytest.approx(0.05, abs=0.015)
    assert np.mean(skewed) > 0.95


@pytest.mark.parametrize("residuals", [[], [np.nan], [1, -1, 2, -2], [0.0] * 9, [1.0] * 9])
def test_too_little_to_test_gives_no_figure_and_no_outlier(residuals):
    residuals = np.array(residuals, dtype=float)
    assert np.isnan(normality(residuals).p_value)
    assert not outliers(residuals).any()


def test_residual_plots_carry_period_means_and_a_trend(taylor_ashe):
    exhibits, residuals = by_title(taylor_ashe), taylor_ashe.residuals
    for name, axis in (("Origin", 1), ("Age", 0)):
        means = exhibits[f"Residuals by {name.lower()}"].table.groupby(name)["Mean"].first()
        assert means.to_numpy() == pytest.approx(np.nanmean(residuals, axis=axis))
    calendar = exhibits["Residuals by calendar period"].table.iloc[-1]
    assert calendar["Calendar period"] == taylor_ashe.data.triangle.valuation_date.year
    assert calendar["Mean"] == pytest.approx(np.fliplr(residuals).diagonal().mean())
    x, y, trend = exhibits["Residuals by fitted value"].table.to_numpy().T
    assert trend == pytest.approx(np.polyval(np.polyfit(x, y, 1), x))


def test_a_planted_outlier_heads_the_list(taylor_ashe):
    residuals = taylor_ashe.residuals.copy()
    residuals[2, 3] = -10 * np.nanmax(residuals)
    exhibits = by_title(replace(taylor_ashe, residuals=residuals))
    first = exhibits["Outliers"].table.iloc[0]
    assert (first["Origin"], first["Age"]) == (taylor_ashe.data.triangle.labels[2], 48)
    assert exhibits["Box plot of residuals"].table["Outlier"].count() == len(exhibits["Outliers"].table)
    assert "is rejected" in exhibits["Normality of residuals"].caption


def test_a_fit_shows_only_what_it_has():
    bare = Fit(data=paid_segment([[1, 2], [1]]), expected=np.zeros((2, 2)))
    assert fit_exhibits(bare) == []
    exhibits = by_title(replace(bare, statistics={"AIC": 3.0}, parameters={"trend": 0.1}))
    assert exhibits["Fit statistics"].table.to_numpy().tolist() == [["AIC", 3.0]]
    assert exhibits["Parameters"].table.to_numpy().tolist() == [["trend", 0.1]]


def simulated(means, deviations):
    return np.random.default_rng(0).normal(means, deviations, (5000, len(means))).T


def warnings(unpaid):
    return " ".join(note.message for note in reasonableness_notes(LABELS, unpaid))


def test_a_well_behaved_simulation_draws_no_warning():
    assert warnings(simulated([100, 200, 400], [30, 40, 60])) == ""
    assert warnings(np.zeros((3, 500))) == ""


@pytest.mark.parametrize(
    ("deviations", "warning"),
    [
        ([30, 60, 40], "standard deviation falls at 2003"),
        ([20, 30, 120], "coefficient of variation rises at 2003"),
        ([20, 10, 120], "larger coefficient of variation than 2002"),
        ([300, 400, 600], "negative in 1"),
    ],
)
def test_each_pattern_names_the_origin_at_fault(deviations, warning):
    assert warning in warnings(simulated([100, 200, 400], deviations))


def test_offsetting_origins_and_extreme_iterations_are_reported():
    unpaid = simulated([100, 200, 400], [30, 40, 60])
    offsetting = np.array([unpaid[0], 600 - unpaid[2], unpaid[2]])
    assert "smaller standard deviation than 2002 and 2003" in warnings(offsetting)
    unpaid[2, 0] = 5000
    assert "extremes" in warnings(unpaid)
