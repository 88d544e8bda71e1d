from datetime import date

import numpy as np
import pandas as pd
import pytest
from scipy import stats

from reserveflow.backtesting import band_counts, extend_history, ranked_deviations
from reserveflow.backtesting.assumptions import diagonal_counts, link_regressions
from reserveflow.bands import BacktestOptions
from schemas.tables import TABLES
from tests import commercial_auto as case


@pytest.fixture(scope="module")
def printed():
    """The paper's 80 observations as a back-test table."""
    wide = case.table("table_cdef_backtest_80_observations")
    columns = {"actual_{}": "actual", "expected_{}": "expected", "{}_percentile_pct": "percentile"}
    rows = pd.concat(
        wide.rename(columns={theirs.format(measure): ours for theirs, ours in columns.items()}).assign(
            measure=measure
        )
        for measure in ("paid", "incurred")
    )[["segment", "origin", "measure", *columns.values()]]
    return rows.assign(percentile=rows["percentile"] / 100, sd=1).replace(
        {"ay_lt_cy": None, "aggregate": None}
    )


def test_bands_of_the_printed_percentiles(printed, published):
    band = printed["percentile"].map(BacktestOptions().band_of)
    segment = printed["segment"].fillna("aggregate")
    order = ["ppa", "ca", "ho", "aggregate"]
    published(
        case.SOURCE,
        "Appendices C to F, breaches",
        band.isin([0, 4]).groupby(segment).sum()[order],
        [2, 6, 0, 0],
    )
    assert list((band == 2).groupby(segment).sum()[order]) == [14, 5, 12, 18]


def test_band_counts_set_observed_against_expected(printed):
    counts = band_counts(printed, BacktestOptions())
    auto = counts.query("segment == 'ca'")
    assert list(auto["observed"]) == [1, 1, 5, 8, 3]  # counted in Table 5.10, totals left out
    assert list(auto["expected"]) == pytest.approx([0.9, 3.6, 9, 3.6, 0.9])
    assert auto["chance"].iloc[-1] == pytest.approx(stats.binom.sf(2, 18, 0.05))
    assert counts[counts["segment"].isna()]["observed"].sum() == 54


def test_deviations_are_ranked_by_chance_and_by_size(printed):
    ranked = ranked_deviations(printed)
    assert ranked.loc[0, ["segment", "measure", "difference"]].to_list() == [
        "ca",
        "incurred",
        211_506 - 161_054,
    ]
    largest = ranked.query("materiality_rank == 1").iloc[0]
    assert (largest["segment"], largest["difference"]) == ("ppa", 571_794 - 631_511)


def test_a_run_counts_tests_in_a_row_on_one_side():
    history = TABLES["history"].empty()
    for year, percentile in enumerate([0.6, 0.9, 0.7, 0.2, 0.1], start=2001):
        rows = {"segment": ["A", None], "origin": None, "measure": "paid", "percentile": [percentile, 0.8]}
        history = extend_history(
            history, pd.DataFrame(rows).assign(actual=1, expected=1, signal=""), date(year, 12, 31)
        )
    assert list(history["run"][::2]) == [1, 2, 3, -1, -2]
    assert list(history["run"][1::2]) == [1, 2, 3, 4, 5]


@pytest.mark.parametrize("measure", ["paid", "incurred"])
def test_factors_above_and_below_the_median(measure, published):
    theirs = case.table("figure_5_3_diagonal_counts").query("measure == @measure")[["small", "large"]]
    ours = diagonal_counts(case.segment()[measure])[["Below", "Above"]]
    published(case.SOURCE, f"Figure 5.3, {measure} factors below and above the median", ours, theirs)


def test_link_regressions_match_scipy():
    triangle = case.segment()["paid"]
    x, y = triangle.values[:8, 0], triangle.values[:8, 1]
    peer, ours = stats.linregress(x, y), link_regressions(triangle).iloc[0]
    p_value = 2 * stats.t.sf(abs(peer.intercept / peer.intercept_stderr), 6)
    assert ours[["Intercept", "Slope", "R²", "p of intercept"]].to_list() == pytest.approx(
        [peer.intercept, peer.slope, peer.rvalue**2, p_value]
    )
    assert ours["Slope alone"] == pytest.approx(np.linalg.lstsq(x[:, None], y)[0][0])
