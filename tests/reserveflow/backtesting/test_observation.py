"""Windows, part-periods and the company's total, on a baseline small enough to work by hand."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

from reserveflow import Basis, Selections
from reserveflow.backtesting import Baseline, backtest
from reserveflow.bands import BacktestOptions
from reserveflow.triangles import build_segments, segment_cells
from reserveflow.valuation.segment import value_segment
from tests.data import classic, segment_of
from tests.quarters import CURVES, quarterly_book

N = 2000


@pytest.fixture(scope="module")
def baseline():
    segment = classic("taylor-ashe")
    valued = value_segment(segment, Selections(model="chain-ladder", tail=1.02), Basis(sims=N))
    return Baseline(
        segment,
        valued.simulation,
        valued.tables["expected"],
        valued.tables["models"],
        valued.outcomes.closing,
    )


def later(baseline, months, movement):
    """The baseline's data with one more diagonal, `months` on."""
    cells = segment_cells(baseline.data)
    latest = cells.drop_duplicates("origin_start", keep="last")
    new = latest.assign(age_months=latest["age_months"] + months, paid=latest["paid"] + movement)
    (segment,) = build_segments(pd.concat([cells, new.dropna()]))
    return segment


def run(baseline, *segments, orders=None):
    named = {f"S{index}": replace(segment, name=f"S{index}") for index, segment in enumerate(segments)}
    orders = dict(zip(named, orders or [np.arange(N)] * len(named), strict=True))
    return backtest(named, lambda name: (baseline, orders[name]), BacktestOptions())


def baseline_of(segment, **selections):
    valued = value_segment(segment, Selections(model="chain-ladder", **selections), Basis(sims=N))
    tables, cut = valued.tables, selections.get("earned_only", False)
    return Baseline(
        segment, valued.simulation, tables["expected"], tables["models"], valued.outcomes.closing, cut
    )


def until(cells, year, months):
    return cells[12 * cells["origin"] + cells["age_months"] <= 12 * year + months]


@pytest.mark.parametrize("months", [3, 6, 9])
@pytest.mark.parametrize("curve", CURVES)
def test_a_stable_book_pays_in_a_part_year_what_is_expected_of_it(curve, months):
    cells = quarterly_book(CURVES[curve])
    year_end = baseline_of(segment_of(cells.query("age_months % 12 == 0"), 2010), tail="none")
    total = run(year_end, segment_of(until(cells, 2011, months))).tables["ranges"].iloc[-1]
    assert total["expected"] == pytest.approx(total["actual"], rel=0.04)


def test_an_origin_valued_on_its_earned_part_is_not_tested_against_all_of_it():
    cells = quarterly_book(CURVES["slow"])
    march, june = (segment_of(until(cells, 2010, months)) for months in (3, 6))
    result = run(baseline_of(march, earned_only=True), june)
    assert "2010" not in set(result.tables["backtest"]["origin"])
    assert "only its earned part" in result.notes["S0"][0].message
    assert "2010" in set(run(baseline_of(march), june).tables["backtest"]["origin"])


def test_less_than_the_datas_last_digit_is_no_breach(baseline):
    simulation = baseline.simulation
    slight = np.where(
        simulation.origin[:, None] == 0, np.linspace(0.1, 0.7, N), simulation.increments["paid"]
    )
    result = run(
        replace(baseline, simulation=replace(simulation, increments={"paid": slight})),
        later(baseline, 12, 0.0),
    )
    assert result.tables["backtest"].iloc[0]["percentile"] == pytest.approx(1 / 3, abs=0.001)


def test_the_regressed_change_is_a_least_squares_line(baseline):
    row = run(baseline, later(baseline, 12, 600_000.0)).tables["conditional"].iloc[-1]
    line = np.polyfit(baseline.simulation.by_year()[0], baseline.closing.sum(axis=0), 1)
    assert row["regressed_change"] == pytest.approx(np.polyval(line, row["paid"]) - row["remainder"])


def test_a_quarter_has_the_same_share_of_the_mean_and_of_the_variance(baseline):
    year, quarter = (run(baseline, later(baseline, months, 1000.0)) for months in (12, 3))
    whole, part = year.tables["backtest"], quarter.tables["backtest"]
    share = (part["expected"] / whole["expected"])[part["origin"].notna()]
    np.testing.assert_allclose(((part["sd"] / whole["sd"]) ** 2)[share.index], share)
    assert part["interpolated"].all()
    assert not whole["interpolated"].any()
    assert "interpolated" in quarter.notes["S0"][0].message
    assert "conditional" in year.tables
    assert "conditional" not in quarter.tables


def test_two_years_span_two_diagonals(baseline):
    tested = run(baseline, later(baseline, 24, 1000.0)).tables["backtest"]
    assert tested["expected"].iloc[-1] == pytest.approx(baseline.simulation.by_year()[:2].sum(axis=0).mean())


def test_an_origin_without_new_data_is_left_out_and_named(baseline):
    result = run(baseline, later(baseline, 12, np.array([np.nan, *[1000.0] * 9])))
    assert result.tables["backtest"]["actual"].iloc[-1] == 9000
    expected = baseline.simulation.by_origin(months=12)[1:].sum(axis=0).mean()
    assert result.tables["backtest"]["expected"].iloc[-1] == pytest.approx(expected)
    assert baseline.simulation.labels[0] in result.notes["S0"][0].message


def test_a_segment_with_nothing_new_is_not_compared(baseline):
    result = run(baseline, baseline.data)
    assert not result.tables
    assert "no new values" in result.notes["S0"][0].message


def test_bands_beyond_the_draws_are_flagged(baseline):
    movement = np.array([-1e8, 1e8, *[0.0] * 8])
    tested = run(baseline, later(baseline, 12, movement)).tables["backtest"]
    assert list(tested["band"][:2]) == ["below minimum", "above maximum"]
    assert list(tested["percentile"][:2]) == [0, 1]
    assert list(tested["signal"][:2]) == ["breach", "breach"]


def test_the_company_follows_the_stored_order_of_iterations(baseline):
    """Two copies in step have twice the deviation; shuffled apart, about root two times."""
    now = later(baseline, 12, 5e5)
    shuffled = [np.arange(N), np.random.default_rng(0).permutation(N)]
    for orders, ratio in ((None, 2), (shuffled, np.sqrt(2))):
        totals = run(baseline, now, now, orders=orders).tables["backtest"].query("origin.isna()")
        assert totals["sd"].iloc[-1] / totals["sd"].iloc[0] == pytest.approx(ratio, rel=0.04)
        assert totals["actual"].iloc[-1] == 2 * totals["actual"].iloc[0]


def test_the_companys_sum_of_parts_adds_up_its_segments_origins(baseline):
    table = run(baseline, later(baseline, 12, 4e5), later(baseline, 12, 6e5)).tables["conditional"]
    parts = table.dropna(subset=["segment", "origin"])["change"].sum()
    assert table["sum_of_parts"].iloc[-1] == pytest.approx(parts)


def test_rounding_error_in_an_origin_that_expects_nothing_is_no_breach(baseline):
    simulation = baseline.simulation
    dust = np.where(simulation.origin[:, None] == 0, -1e-12, simulation.increments["paid"])
    dusty = replace(baseline, simulation=replace(simulation, increments={"paid": dust}))
    oldest = run(dusty, later(baseline, 12, 0.0)).tables["backtest"].iloc[0]
    assert (oldest["percentile"], oldest["signal"], oldest["sd"]) == (0.5, "inside", 0)


@pytest.mark.parametrize("unit", [1, 1000, 0.001])
def test_a_fraction_expected_of_rounded_data_ties_with_nothing_in_any_unit(baseline, unit):
    simulation, paid = baseline.simulation, baseline.data["paid"]
    small = np.where(simulation.origin[:, None] == 0, np.linspace(0.1, 0.4, N), simulation.increments["paid"])
    scaled = replace(
        baseline,
        data=replace(baseline.data, triangles={"paid": paid.with_values(paid.values * unit)}),
        simulation=replace(simulation, increments={"paid": small * unit}),
    )
    nothing, one = (run(scaled, later(scaled, 12, moved)).tables["backtest"].iloc[0] for moved in (0, unit))
    assert (nothing["percentile"], one["percentile"]) == (0.5, 1)
