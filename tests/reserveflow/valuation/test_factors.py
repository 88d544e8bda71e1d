"""The tables `link_ratios` and `factors`: against published figures, plain Python, and the models' ultimates."""

import statistics

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from reserveflow import Basis, Segment, Selections, analyse, estimate, get_model, model_names
from reserveflow.development import Development
from reserveflow.valuation.factors import factor_tables
from schemas.selection_tables import TABLES
from tests.books import book
from tests.data import classic, paid_segment, reference, schedule_p
from tests.registry import PLAIN

BOOK = book(np.random.default_rng(0), origins=7, years=7)[0]
HOLES = paid_segment([[0, 50, 80, 90, 95], [10, np.nan, 70, 84], [0, 0, 30], [20, 45], [0]])
GAP = paid_segment([[10, np.nan, 40, 44], [20, np.nan, 70], [30, np.nan], [15]])
STRUCK = [{"origin": 2002, "age": 12}]


def valued(segment, **selections):
    return estimate(segment, Selections.parse(selections), Basis(sims=100))


def row(results, name, measure="paid", column="factor"):
    rows = results["factors"].query("row == @name and measure == @measure")
    return dict(zip(rows["age_months"], rows[column], strict=True))


def mid_year():
    """Year-end history, and a last diagonal of six months."""
    cells = reference("classic/annual-by-quarterly")
    month, june = 12 * cells["origin"] + cells["age_months"], 12 * 2005 + 6
    return Segment.from_frame(cells[(month == june) | ((month < june) & (month % 12 == 0))])


def chain_ladder_from(results, segment, measure):
    """What a reader gets from the data and the table, with a calculator."""
    selected, whole = row(results, "selected", measure), row(results, "made-whole", measure)
    for _, amounts in segment[measure].to_frame().iterrows():
        age, latest = amounts.last_valid_index(), amounts.dropna().iloc[-1]
        if whole:
            age = min(end for end in whole if end >= age)
            latest *= whole[age]
        yield latest * np.prod([factor for start, factor in selected.items() if start >= age])


def ultimates(results):
    return results["unpaid"].dropna(subset=["segment", "origin"])["ultimate"].tolist()


def test_raa_has_macks_factors_and_reserve():
    """Mack (1994), Measuring the variability of chain ladder reserve estimates."""
    results = valued(raa := classic("raa"), model="chain-ladder", tail="none")
    published = [2.999, 1.624, 1.271, 1.172, 1.113, 1.042, 1.033, 1.017, 1.009]
    assert list(row(results, "volume").values()) == pytest.approx(published, abs=5e-4)
    reserve = sum(chain_ladder_from(results, raa, "paid")) - raa["paid"].latest.sum()
    assert reserve == pytest.approx(52_135.23, abs=0.01)
    assert len(results["link_ratios"]) == 45


def test_a_small_triangle_by_hand():
    segment = paid_segment([[100, 200, 220], [0, 50, 60], [100, 300, 390], [200, 300], [100, 120], [80]])
    options = {"average": "simple", "periods": 4, "exclude": [{"origin": 2003, "age": 24}]}
    results = valued(segment, model="chain-ladder", tail=1.1, paid=options)
    ratios = results["link_ratios"].fillna({"ratio": -1, "reason": ""})
    assert ratios[["origin", "age_months", "ratio", "used", "reason"]].to_numpy().tolist() == [
        ["2001", 12, 2.0, False, "older"],
        ["2001", 24, 1.1, True, ""],
        ["2002", 12, -1, False, "zero"],
        ["2002", 24, 1.2, True, ""],
        ["2003", 12, 3.0, True, ""],
        ["2003", 24, 1.3, False, "excluded"],
        ["2004", 12, 1.5, True, ""],
        ["2005", 12, 1.2, True, ""],
    ]
    assert row(results, "volume") == pytest.approx({12: 970 / 500, 24: 280 / 250})
    assert row(results, "volume-3") == pytest.approx({12: 720 / 400, 24: 1.2})
    assert row(results, "high-low")[12] == row(results, "median")[12] == pytest.approx(1.75)
    assert row(results, "simple-4") == pytest.approx({12: 1.9, 24: 1.15})
    assert row(results, "cumulative")[12] == pytest.approx(1.9 * 1.15 * 1.1)
    assert row(results, "tail") == {36: 1.1}
    assert list(row(results, "selected", column="source").values()) == ["simple-4"] * 2 + ["tail"] * 3


@settings(max_examples=40)
@given(st.integers(0, 10**6), st.integers(2, 9))
def test_the_averages_are_those_of_plain_python(seed, size):
    rng = np.random.default_rng(seed)
    rows = [rng.integers(0, 4, size - i).cumsum().astype(float).tolist() for i in range(size)]
    struck = {(int(rng.integers(size)), int(rng.integers(size))) for _ in range(3)}
    exclude = [{"origin": 2001 + i, "age": 12 * (j + 1)} for i, j in struck]
    tables = factor_tables(paid_segment(rows), Selections.parse({"paid": {"exclude": exclude}}))
    for j in range(size - 1):
        expected = {}
        for suffix, periods in (("", size), ("-5", 5), ("-3", 3)):
            origins = [i for i in range(size - j - 1)[-periods:] if (i, j) not in struck]
            if ratios := sorted(rows[i][j + 1] / rows[i][j] for i in origins if rows[i][j]):
                total = sum(rows[i][j + 1] for i in origins) / sum(rows[i][j] for i in origins)
                expected |= {f"volume{suffix}": total, f"simple{suffix}": statistics.mean(ratios)}
            if ratios and not suffix:
                middle = statistics.mean(ratios[1:-1] or ratios)
                expected |= {"median": statistics.median(ratios), "high-low": middle}
        found = tables["factors"].query(f"age_months == {12 * (j + 1)}").set_index("row")["factor"]
        assert found.drop(["selected", "cumulative", "tail"], errors="ignore").to_dict() == pytest.approx(
            expected
        )


SELECTIONS = {
    "plain": {},
    "exclusions and periods": {"paid": {"exclude": STRUCK, "periods": 3}},
    "a robust average": {"paid": {"average": "huber", "huber_k": {12: 0.5}}},
    "typed, beyond the data too": {"paid": {"factors": {12: 2.5, 144: 1.01}}, "tail": 1.03},
    "a pattern": {"paid": {"pattern": {24: 1.9, 48: 1.2, 156: 1.01}}},
    "an early tail": {"tail": {"factor": 1.2, "from_age": 36, "less_emerged": True}},
    "a curve": {"tail": {"method": "exponential", "from_age": 48}},
    "its own options": {"paid": {"periods": 2}, "options": {"chain-ladder": {"periods": 4, "tail": 1.07}}},
}


@pytest.mark.parametrize("selections", SELECTIONS.values(), ids=SELECTIONS)
@pytest.mark.parametrize("segment", [BOOK, HOLES, GAP, mid_year()], ids=["book", "zeros", "gap", "mid-year"])
def test_the_selected_factors_give_the_chain_ladders_ultimates(segment, selections):
    results = valued(segment, model="chain-ladder", **selections)
    assert list(chain_ladder_from(results, segment, "paid")) == pytest.approx(ultimates(results), rel=1e-12)
    cumulative = results["factors"].query("row == 'cumulative' and measure == 'paid'")
    assert (cumulative["latest"] * cumulative["factor"]).sum() == pytest.approx(sum(ultimates(results)))
    assert set(row(results, "selected", column="models").values()) == {"chain-ladder"}


@pytest.mark.parametrize("model", ["chain-ladder:incurred", "mack:incurred"])
def test_and_on_incurred_with_quarterly_ages(model):
    segment = Segment.from_frame(reference("classic/annual-by-quarterly"))
    results = valued(segment, model=model, incurred={"periods": 9}, options={model: {"factors": {3: 2.0}}})
    assert list(chain_ladder_from(results, segment, "incurred")) == pytest.approx(
        ultimates(results), rel=1e-12
    )
    assert pd.isna(list(row(results, "selected", column="models").values())).all()


def test_a_short_last_diagonal_is_marked_and_its_ratios_give_the_factor():
    results = valued(mid_year(), model="chain-ladder")
    ratios = results["link_ratios"].query("measure == 'paid'")
    assert ratios["estimated"].equals(ratios["origin"].astype(int) + ratios["to_age_months"] // 12 == 2006)
    totals = ratios[ratios["used"]].groupby("age_months")[["from_amount", "to_amount"]].sum()
    selected = row(results, "selected")
    assert (totals["to_amount"] / totals["from_amount"]).tolist() == pytest.approx(
        [selected[a] for a in totals.index]
    )


def test_each_selected_factor_names_its_source():
    options = {"factors": {36: 1.05}, "pattern": {48: 1.1, 60: 1.02}, "tail": "auto"}
    sources = row(valued(GAP, model="chain-ladder", paid=options), "selected", column="source")
    assert list(sources.values())[:5] == ["bridged", "bridged", "typed", "pattern", "tail"]
    nothing = valued(paid_segment([[0, 5, 6], [0, 4], [0]]), model="chain-ladder")
    assert list(row(nothing, "selected", column="source").values())[:2] == ["undefined", "volume"]


def test_a_bootstraps_own_adjustments_are_shown():
    options = {"odp": {"outliers": [{"origin": 2002, "age": 24}], "divide_by": "premium"}}
    results = valued(BOOK, model="odp", options=options)
    struck = results["link_ratios"].query("measure == 'paid' and not used")
    assert struck[["origin", "age_months"]].to_numpy().tolist() == [["2002", 12], ["2002", 24]]
    per_unit = (BOOK["paid"].values / BOOK.volumes["premium"][:, None])[[0, 2, 3, 4, 5]].sum(axis=0)
    assert row(results, "selected")[12] == pytest.approx(per_unit[1] / per_unit[0])
    assert row(results, "selected", column="source")[12] == "adjusted"


def test_the_model_with_most_weight_gives_the_selection_and_those_that_agree_are_named():
    weights = {"chain-ladder": 0.2, "bf": 0.5, "mack": 0.1, "clark": 0.2, "benktander": 0}
    options = {name: {"factors": {12: 3.0}} for name in ("bf", "mack", "benktander")}
    results = valued(BOOK, weights=weights, options=options)
    assert row(results, "selected")[12] == 3.0
    assert row(results, "selected", column="models")[12] == "bf, mack"


@pytest.mark.parametrize("selections", [{}, {"model": "clark"}, {"model": "bf", "ultimates": {2007: 5e5}}])
def test_the_implied_factors_give_any_estimates_ultimates(selections):
    results = valued(BOOK, **selections)
    for measure in ("paid", "incurred"):
        implied = list(row(results, "implied", measure).values())[::-1]
        assert BOOK[measure].latest * implied == pytest.approx(ultimates(results))
    assert pd.isna(row(results, "selected", column="models")[12]) == (selections.get("model") != "bf")


@pytest.mark.parametrize("model", model_names())
def test_whatever_the_model_a_segment_that_was_not_valued_has_both_measures(model):
    tables = factor_tables(PLAIN, Selections(model=model))
    assert {*tables["link_ratios"]["measure"]} == {*tables["factors"]["measure"]} == {"paid", "incurred"}
    assert tables["factors"]["models"].isna().all()


def test_selections_that_give_no_factors_leave_the_ratios_the_averages_and_the_reason():
    results = valued(BOOK, model="chain-ladder", paid={"exclude": [*STRUCK, {"origin": 2003, "age": 13}]})
    assert results.failed
    assert (~results["link_ratios"]["used"]).sum() == 1
    assert len(row(results, "volume")) == 6
    (reason,) = row(results, "selected", column="reason").values()
    assert "age 13" in reason
    assert row(results, "cumulative") == {}
    assert row(results, "cumulative", "incurred")


def test_options_that_clash_on_a_triangle_that_no_model_projects_stop_nothing():
    clash = {"incurred": {"factors": {24: 1.1}}, "options": {"chain-ladder": {"pattern": {12: 2.0}}}}
    results = valued(BOOK, model="calibrated", **clash)
    assert not results.failed
    assert "both cover ages 24" in row(results, "selected", "incurred", "reason")[12]


@pytest.mark.parametrize("model", [n for n in model_names() if issubclass(get_model(n).options, Development)])
def test_a_model_that_takes_factors_displays_the_selected_ones(model):
    selections = Selections.parse({"model": model, "paid": {"periods": 4, "factors": {24: 1.4}}})
    blend = analyse(BOOK, selections, sims=100).blend
    (own,) = (
        each.table for each in blend.pairs[model].own.fit.exhibits if each.title == "Development factors"
    )
    selected = row(factor_tables(BOOK, selections, blend), "selected")
    assert selected == dict(zip(own["Age"], own["Selected"], strict=True))


def test_real_triangles_however_erratic_fit_the_schemas():
    for segment in list(schedule_p(panel=False).values())[::8]:
        tables = factor_tables(segment, Selections())
        assert all(len(table.conform(tables[table.name])) for table in TABLES)
        assert np.isfinite(tables["factors"]["factor"]).all()
