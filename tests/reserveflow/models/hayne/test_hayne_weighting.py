"""Section 6 of Shapland and Xiao: weights, ranges, reconciliation, shifting and fitted curves."""

import numpy as np
import pytest

from reserveflow import (
    Basis,
    Draws,
    Fit,
    Model,
    Segment,
    Selections,
    Triangle,
    analyse,
    estimate,
    model_names,
)
from reserveflow.options import Options
from reserveflow.reports.valuation import model_exhibits, reconciliation_exhibit
from reserveflow.statistics.curves import fitted_curve
from tests.data import classic, reference

SOURCE = "Shapland and Xiao: Hayne's models"
YEARS = [str(year) for year in range(2006, 2016)]
WEIGHTS = {"hayne-berquist-sherman": 0.25, "hayne-cape-cod": 0.75}


def table(name):
    return reference(f"hayne-mle-shapland-xiao/{name}")


def standing_in(unpaid, to_date):
    """A model that is sure of this unpaid by origin, and on incurred amounts reaches the same ultimate."""

    def fit(data, _):
        expected = np.zeros((10, 11))
        expected[:, -1] = to_date + unpaid - data.triangle.latest
        return Fit(data=data, expected=expected)

    return Model("Printed", Options, fit, lambda fit, n, _: Draws(np.tile(fit.expected, (n, 1, 1))))


@pytest.fixture
def weighted(monkeypatch):
    """The paper prints only the latest incurred amounts, so its models' means are taken from Table 6.2."""
    latest = table("table_6_6_reconciliation_thousands")[:-1]
    past = np.where(np.add.outer(range(10), range(10)) < 10, 1.0, np.nan)
    triangles = {
        m: Triangle.annual(past * latest[[f"{m}_to_date"]].to_numpy(), 2006) for m in ("paid", "incurred")
    }
    cells = table("table_6_1_6_2_6_4_by_model").query("origin != 'total' and model != 'wright'")
    models, weights = {}, {}
    for name, (_, rows) in zip(model_names(), cells.groupby(["model", "basis"]), strict=False):
        models[name] = standing_in(rows["mean_unpaid_thousands"].to_numpy(), triangles["paid"].latest)
        weights[name] = dict(zip(YEARS, rows["weight_pct"].fillna(0) / 100, strict=True))
    monkeypatch.setattr(
        "reserveflow.selection.fitted.get_model", lambda label: models[label.partition(":")[0]]
    )
    return estimate(Segment("Paper", triangles), Selections.parse({"weights": weights}), Basis(sims=10_000))


def test_the_weighted_mean_and_the_ranges(weighted, published):
    """A total is here a sum of ten rounded figures, so it may be out by 5."""
    exhibits, printed = (
        {e.title: e.table for e in model_exhibits(weighted, "Paper")},
        table("table_6_3_ranges_thousands"),
    )
    ours = exhibits["Ranges of the models"]
    published(SOURCE, "Table 6.2, weighted mean", ours["Selected"].iloc[-1], 433_516, rel=0.001)
    assert ours["Selected"].iloc[-1] == pytest.approx(433_821, abs=1)
    for name, columns, rows in (("Weighted", "weighted", 11), ("Modelled", "modeled", 10)):
        ends = (
            ours[[f"{name} low", f"{name} high"]][:rows],
            printed[[f"{columns}_min", f"{columns}_max"]][:rows],
        )
        published(SOURCE, f"Table 6.3, {name.lower()} ranges", *ends, abs=5)
    totals = exhibits["The models side by side"]["Unpaid"].agg(["min", "max"])
    published(SOURCE, "Table 6.3, range of the models' totals", totals, [395_563, 490_041], abs=5)


def test_the_reconciliation(weighted, published):
    """The printed best estimate is the mean of a random mixture, and ours the exact weighting."""
    ours, printed = (
        reconciliation_exhibit(weighted, "Paper").table,
        table("table_6_6_reconciliation_thousands"),
    )
    published(SOURCE, "Table 6.6, case reserves", ours["Case"], printed["case_reserves"], abs=1)
    noise = ours["Unpaid"] - printed["unpaid"]
    moved = ours[["IBNR", "Ultimate"]].sub(noise, axis=0)
    published(
        SOURCE,
        "Table 6.6, IBNR and ultimate at the printed unpaid",
        moved,
        printed[["ibnr", "ultimate"]],
        abs=2,
    )


@pytest.mark.parametrize("curve", ["normal", "lognormal"])
def test_fitted_curves_and_their_tail_values(curve, published):
    printed = table("table_6_5_fitted_and_tvar_thousands").set_index("row")
    ours = fitted_curve(curve, *printed.loc[curve, ["mean", "std_dev"]], [0.5, 0.75, 0.95, 0.99])
    printed = printed.loc[[curve, f"{curve}_tvar"], ["p50", "p75", "p95", "p99"]]
    published(SOURCE, f"Table 6.5, {curve} VaR and TVaR", ours, printed, abs=2)


def blend_of(**selections):
    selections = Selections.parse({"weights": WEIGHTS, "tail": "none"} | selections)
    return analyse(classic("taylor-ashe"), selections, sims=20_000).blend


def test_a_mixture_keeps_the_gap_between_models_and_an_average_does_not():
    mixture, average = blend_of(), blend_of(combine="average")
    weights, own = np.array(list(WEIGHTS.values())), np.array([mixture.unpaid[name] for name in WEIGHTS])
    means = own.mean(axis=2)
    for blend in (mixture, average):
        assert blend.simulation.by_origin().mean(axis=1) == pytest.approx(weights @ means)
    variance = weights @ (own.var(axis=2) + (means - weights @ means) ** 2)
    assert mixture.simulation.by_origin().var(axis=1) == pytest.approx(variance, rel=0.05)
    total = average.simulation.by_origin().sum(axis=0)
    assert total.std() == pytest.approx(weights @ own.sum(axis=1).std(axis=1), rel=0.01)


@pytest.mark.parametrize(("shift", "stretch"), [("additive", 1), ("multiplicative", 2)])
def test_a_shift_keeps_the_deviation_or_the_coefficient_of_variation(shift, stretch):
    plain = blend_of()
    triangle, before = plain.segment.triangle, plain.simulation.by_origin()[-1]
    ultimates = {triangle.labels[-1]: triangle.latest[-1] + 2 * before.mean()}
    after = blend_of(shift=shift, ultimates=ultimates).simulation.by_origin()[-1]
    assert (after.mean(), after.std()) == pytest.approx((2 * before.mean(), stretch * before.std()), rel=0.01)
