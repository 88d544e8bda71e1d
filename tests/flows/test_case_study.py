"""The shipped Commercial Auto example, through the command line and the stored artifacts."""

import shutil

import numpy as np
import pandas as pd
import pytest

from tests import commercial_auto as case
from tests.commercial_auto import METHODS, SOURCE, table
from tests.pipeline import reserveflow


def close_and_backtest(folder, *options):
    config = (
        shutil.copytree(case.FOLDER, folder / "example", ignore=shutil.ignore_patterns("workspace"))
        / "close.toml"
    )
    close = reserveflow("close", config, "--json", *options)
    return close, reserveflow("backtest", config, "--as-of", "2015-12-31", "--json")


@pytest.fixture(scope="module")
def runs(prefect, tmp_path_factory):
    return close_and_backtest(tmp_path_factory.mktemp("case"))


def own(rows):
    return rows[rows["segment"].notna()]


def check_backtest(published, name, rows, printed, means, points):
    """`means` and `points` are the tolerances for single origins and for the total."""
    for measure in ("paid", "incurred"):
        ours = own(rows).query("measure == @measure")
        assert list(ours["actual"]) == list(printed[f"actual_{measure}"])
        for part, label, index in (slice(-1), "by origin", 0), (slice(-1, None), "in total", 1):
            expected, percentile = ours["expected"].iloc[part], 100 * ours["percentile"].iloc[part]
            theirs = printed.iloc[part]
            figure = f"{name}, {measure} {label}"
            published(
                SOURCE, f"{figure}: expected", expected, theirs[f"expected_{measure}"], rel=means[index]
            )
            published(
                SOURCE,
                f"{figure}: percentile",
                percentile,
                theirs[f"{measure}_percentile_pct"],
                abs=points[index],
            )


def test_the_close_stores_the_papers_tables(runs):
    close, _ = runs
    unpaid, printed = own(close.table("unpaid")), table("table_5_4_unpaid")
    columns = {"paid": "paid", "case": "case_reserve", "ibnr": "selected_ibnr", "mean": "selected_unpaid"}
    np.testing.assert_allclose(unpaid[list(columns)], printed[list(columns.values())], atol=1)
    models = close.table("models").set_index("model")["ultimate"]
    expected = close.table("expected").query("valuation == valuation.min()").set_index("model")
    for label, column in (METHODS | {"weighted": "weighted"}).items():
        np.testing.assert_allclose(models[label], table("table_5_3_ultimates")[column], atol=1)
        np.testing.assert_allclose(
            expected.loc[label, "paid"], table("table_5_7_expected_paid")[column][:-1], atol=1
        )


@pytest.mark.parametrize("seed", [0, 1, 2])
def test_table_5_10(runs, seed, tmp_path, published):
    _, backtest = close_and_backtest(tmp_path, "--seed", seed) if seed else runs
    rows = backtest.table("backtest")
    check_backtest(published, "Table 5.10", rows, table("table_5_10_backtest"), (0.06, 0.005), (4, 1))
    assert own(rows)["percentile"].iloc[-1] >= 0.999


def test_breach_counts(runs, published):
    signals = own(runs[1].table("backtest"))["signal"]
    published(SOURCE, "Table 5.10, outside 5-95", (signals == "breach").sum(), 6)
    published(SOURCE, "Table 5.10, outside 25-75", (signals != "inside").sum(), 15)


@pytest.mark.parametrize("measure", ["paid", "incurred"])
def test_deterministic_backtest(runs, measure, published):
    ours = own(runs[1].table("ranges")).query("measure == @measure").reset_index(drop=True)
    differences, ranges = table("table_d_5_deterministic"), table("table_d_6_range")
    published(
        SOURCE,
        f"Table D.5, {measure} differences",
        ours["difference"],
        differences[f"{measure}_difference"],
        abs=1,
    )
    bounds = ranges[[f"{measure}_min", f"{measure}_max"]]
    published(SOURCE, f"Table D.6, {measure} range", ours[["method_low", "method_high"]], bounds, abs=1)
    wide = ~ours["origin"].isin(["2006", "2011"])  # those two ranges are a few units wide
    position = (100 * ours["method_position"][wide]).round(1)
    published(
        SOURCE, f"Table D.6, {measure} position", position, ranges[f"{measure}_range_pct"][wide], abs=0.1001
    )


def test_the_weighted_range_spans_only_the_methods_with_weight_in_that_origin(runs):
    latest = own(runs[1].table("ranges")).query("measure == 'paid' and origin == '2014'").iloc[0]
    printed = table("table_5_7_expected_paid").set_index("origin").loc["2014"]
    assert latest[["weighted_low", "weighted_high"]].to_list() == pytest.approx(
        printed[["paid_bf", "incurred_bf"]].to_list(), abs=1
    )


def test_conditional_reserve(runs, published):
    total, printed = own(runs[1].table("conditional")).iloc[-1], table("table_5_9_conditional_reserves")
    printed = printed.query("segment == 'ca' and origin == 'ay_lt_cy'").iloc[0]
    published(SOURCE, "Table 5.9, expected reserve", total["remainder"], printed["expected_reserve"], abs=1)
    figure = "Table 5.9, conditional reserve from the stored close, unbiased"
    published(SOURCE, figure, total["conditional"], printed["conditional_reserve"], rel=0.04)


def test_hindsight_gives_table_5_12_and_leaves_the_workspace_alone(runs, published):
    workspace = runs[1].folder.parents[1]
    before = {path: path.read_bytes() for path in workspace.rglob("*") if path.is_file()}
    change = 'segments."Commercial Auto".loss_ratio.2014 = 0.575'
    ran = reserveflow("hindsight", "latest", "--workspace", workspace, "--set", change, "--json")
    rows, printed = pd.DataFrame(ran.json["hindsight"]), table("table_5_12_backtest_ielr_57_5").tail(2)
    for measure in ("paid", "incurred"):
        ours = own(rows).query("measure == @measure").tail(2)
        figure = f"Table 5.12, {measure} of 2014 and in total"
        published(SOURCE, f"{figure}: expected", ours["expected"], printed[f"expected_{measure}"], rel=0.01)
        published(
            SOURCE,
            f"{figure}: percentile",
            100 * ours["percentile"],
            printed[f"{measure}_percentile_pct"],
            abs=3,
        )
    assert list(rows["stored_percentile"]) == list(runs[1].table("backtest")["percentile"])
    assert before == {path: path.read_bytes() for path in workspace.rglob("*") if path.is_file()}
