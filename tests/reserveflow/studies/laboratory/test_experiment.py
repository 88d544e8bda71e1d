"""The paper prints no errors: the figures here follow from its definitions, on two payment patterns."""

import numpy as np
import pandas as pd
import pytest

from reserveflow.studies.laboratory import (
    LabOptions,
    error_curves,
    power_exhibits,
    report_cards,
    score_alerts,
    score_methods,
    simulate_history,
)
from reserveflow.studies.laboratory.cards import bias_band
from tests.data import reference
from tests.methods import BOLES

METHODS = {
    "CL": "chain-ladder",
    "IM": "incremental-multiplicative",
    "BL": "expected-loss-ratio",
    "BF": "bf",
    "BT": "benktander",
    "CC": "cape-cod",
}
BOOKS = {
    "slow": {
        "serious": {"paid_open": [3000, 13000, 9000, 7000]},
        "ordinary": {"paid_open": [1000, 2200, 2000]},
    },
    "fast": {"serious": {"paid_open": [20000, 13000, 9000, 7000, 5500, 4500]}},
}


@pytest.fixture(params=BOOKS)
def book(request):
    return request.param


def lab(book, **changes):
    return LabOptions.parse(
        {"book": BOOKS[book], "noise": False, "methods": list(METHODS.values())} | changes
    )


def errors(options, environment):
    table = score_methods(options, environment).pivot(index="period", columns="model", values="bias")
    return table.rename(columns={label: short for short, label in METHODS.items()})


def paid_at_12_months(book):
    row = simulate_history(lab(book), "stable").squares["paid"][0]
    return row[0] / row[-1]


def printed_band(method, environment):
    bands = reference("method-accuracy-boles-staudt/table_f_bias")
    rows = bands[(bands["method"] == method) & (bands["environment"] == environment)]
    return rows[rows["data_basis"] != "Reported"]["bias_band"].item()


def test_the_two_patterns_differ():
    assert [paid_at_12_months(name) for name in BOOKS] == pytest.approx([0.10, 0.22], abs=0.015)


def test_no_error_in_the_stable_environment(book, published):
    figure = f"Environment 1, {book} pattern: errors of CL, IM, BL, BF, BT and CC"
    published(BOLES, figure, errors(lab(book), "stable"), np.zeros(60), abs=1e-15)


def test_every_method_is_exact_in_the_stable_environment():
    scores = score_methods(LabOptions.parse({"noise": False, "testing_periods": 2}), "stable")
    without_scatter = scores["model"].str.startswith("munich")
    assert scores.loc[~without_scatter, "bias"].to_numpy() == pytest.approx(0, abs=1e-9)


def test_a_loss_ratio_jump(book, published):
    error, unpaid = errors(lab(book), "loss-ratio-jump"), 1 - paid_at_12_months(book)
    expected = {"CL": 0, "IM": 0, "BL": -0.5, "BF": -0.5 * unpaid, "BT": -0.5 * unpaid**2}
    for method, value in expected.items():
        figure = f"Environment 8, {book} pattern: error of {method}"
        published(BOLES, figure, error[method], np.full(10, value), abs=0.001)
    assert (np.diff(error["CC"].abs()) < 0).all()
    assert {m: bias_band(error.loc[2:4, m].mean()) for m in METHODS} == {
        m: printed_band(m, 8) for m in METHODS
    }


def test_an_inflation_bubble(book, published):
    error = errors(lab(book), "inflation-bubble")
    figure = f"Environment 2, {book} pattern: error of BL from period 3"
    published(BOLES, figure, error.loc[3:, "BL"], np.full(8, -0.239), abs=0.001)
    assert (error.loc[2:, "CL"] > 0.001).all()
    for method in ("IM", "BL", "BF"):
        assert bias_band(error.loc[2:4, method].mean()) == printed_band(method, 2)
    assert error.loc[5, "IM"] > 0.001
    assert error.loc[6:, "IM"].to_numpy() == pytest.approx(0, abs=1e-12)


def test_the_latest_decay_ratios_recover_as_the_bubble_ends(book, published):
    error = errors(lab(book, periods=1), "inflation-bubble")["IM"]
    assert (error.loc[:3] > 0.001).all()
    figure = f"Environment 2, {book} pattern: error of IM on latest ratios from period 4"
    published(BOLES, figure, error.loc[4:], np.zeros(7), abs=0.001)


@pytest.mark.parametrize(
    ("environment", "misled", "adjusted"),
    [
        ("stronger-case-reserves", "chain-ladder:incurred", "berquist-sherman-case:incurred"),
        ("faster-settlement", "chain-ladder", "berquist-sherman-settlement"),
        ("stronger-and-faster", "marker-mohl", "berquist-sherman-settlement:incurred"),
    ],
)
def test_the_restatements_correct_what_they_are_made_for(environment, misled, adjusted):
    options = LabOptions.parse({"noise": False, "methods": [misled, adjusted], "testing_periods": 4})
    error = errors(options, environment).loc[2:].mean().rename({"CL": "chain-ladder"})
    assert error[misled] > 0.15
    assert abs(error[adjusted]) < error[misled] / 3


def test_bias_bands():
    biases = [-0.2, -0.15, -0.05, 0.05, 0.1, 0.151, np.nan]
    assert [bias_band(bias) for bias in biases] == ["L-", "L", "U", "U", "H", "H+", ""]


def test_cards_and_curves_summarise_the_rows():
    options = LabOptions.parse({"methods": [*METHODS.values(), "brosius"], "trials": 2, "testing_periods": 3})
    scores = pd.concat([score_methods(options, name) for name in ("stable", "inflation-bubble")])
    rows = scores.query("environment == 'stable' and model == 'chain-ladder' and period >= 2")
    error = rows["estimate"] / rows["truth"] - 1
    accuracy, bias, bands = (card.table.set_index("Method") for card in report_cards(scores, options))
    assert list(accuracy.index) == list(options.methods)
    assert accuracy.loc["chain-ladder", "Stable"] == pytest.approx(error.abs().mean())
    assert bias.loc["chain-ladder", "Stable"] == pytest.approx(error.mean())
    assert bands.loc["expected-loss-ratio", "Inflation bubble"] == "L-"
    curve = error_curves(scores)[0]
    assert curve.table["chain-ladder"].iloc[1:].mean() == pytest.approx(error.mean())
    assert len(curve.chart.series) == 6


def test_refused_fits_are_listed():
    refusing = {"log-linear": {"calendar_breaks": [2050]}}
    options = LabOptions.parse({"methods": ["log-linear"], "options": refusing, "noise": False})
    scores = score_methods(options, "stable")
    accuracy, *_, refused = report_cards(scores, options)
    assert accuracy.table["Stable"].isna().all()
    assert refused.table["Fits"].item() == 10
    assert error_curves(scores)[0].table["log-linear"].isna().all()


def test_power_counts_breaches_by_close():
    percentiles = {
        (0, 1): (0.99, 0.5, 0.5),
        (0, 2): (0.5, 0.5, 0.01),
        (1, 1): (0.95, 0.05, 0.5),
        (1, 2): (0.5, 0, 0),
    }
    tests = [("next_paid", None), ("next_incurred", None), ("next_paid_by_origin", "2000")]
    rows = [
        ("stable", *key, *test, p)
        for key, row in percentiles.items()
        for test, p in zip(tests, row, strict=True)
    ]
    alerts = pd.DataFrame(
        rows, columns=["environment", "trial", "period", "quantity", "origin", "percentile"]
    )
    table = power_exhibits(alerts)[0].table
    assert table.iloc[:, 2:].to_dict("list") == {
        "Paid total": [0.5, 0],
        "Incurred total": [0, 0.5],
        "Either total": [0.5, 0.5],
        "Origins' payments": [0, 1],
        "Either total, so far": [0.5, 1],
    }


def test_stronger_case_reserves_breach_incurred_and_leave_paid_alone():
    options = LabOptions.parse({"power": {"trials": 6, "testing_periods": 1, "sims": 200}})
    stable, stronger = (
        score_alerts(options, name).groupby("quantity")["percentile"].mean()
        for name in ("stable", "stronger-case-reserves")
    )
    assert stronger["next_incurred"] > 0.95 > stable["next_incurred"]
    assert stronger["next_paid"] == pytest.approx(stable["next_paid"])
