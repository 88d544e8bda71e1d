"""Claim-handling expense: the paper's example, a small book by hand, and the guards."""

import tomllib
from datetime import date

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

from data_contracts.expectations import run_suite
from data_contracts.tables import read_table
from reserveflow import InputError, ModelError
from reserveflow.components.aoe.costs import price
from reserveflow.components.aoe.history import activity_by_year, read_history
from reserveflow.components.aoe.method import METHOD
from reserveflow.components.aoe.run_off import run_off
from tests.data import ROOT, reference

SOURCE = "Pearl and Tomopoulos: adjusting and other expense"
AS_OF = date(2008, 12, 31)
FOLDER = ROOT / "examples" / "claim-handling"
EXAMPLE = tomllib.loads((FOLDER / "close.toml").read_text("utf-8"))["components"]["Claim handling"]
OPTIONS = EXAMPLE["options"]
SMALL = {
    "relativity": 2,
    "tail": "none",
    "open_shares": {12: 0.5, 24: 0.1},
    "closing_shares": {12: 0.4, 24: 0.5},
}
SHARE_TITLES = ("Open share of reported claims", "Closings as a share of payments and closings")


def paper(name):
    return reference(f"aoe-pearl-tomopoulos/{name}")


@pytest.fixture(scope="module")
def inputs():
    """The example's files, as a close reads them."""

    def read(path, declared):
        kinds = {name: kind for name, (kind, _) in declared.columns.items()}
        return read_table(FOLDER / path, kinds, declared.optional_columns)

    return {name: read(path, METHOD.inputs[name]) for name, path in EXAMPLE["inputs"].items()}


@pytest.fixture(scope="module")
def history(inputs):
    return read_history(inputs, AS_OF)


@pytest.fixture(scope="module")
def runoff(history):
    return run_off(history, METHOD.options.parse(OPTIONS))


def small(**changes):
    """Two years of a book that closes in three. One file serves for both kinds of count."""
    counts = {"origin": ["2007", "2007", "2008"], "age_months": [12, 24, 12], "row": [2, 3, 4]}
    counts |= {"reported_count": [100, 150, 200], "open_count": [50, 15, 80], "transactions": [90, 170, 330]}
    counts = pd.DataFrame(counts | changes)
    expenses = pd.DataFrame({"year": [2007, 2008], "expense_paid": [2000, 10_000], "row": [2, 3]})
    return {"reported_counts": counts, "open_counts": counts, "expenses": expenses}


def appraise(inputs, options=OPTIONS, as_of=AS_OF, **changes):
    return METHOD.appraise(inputs, METHOD.options.parse(options | changes), as_of)


def reserve(*arguments, **changes):
    return appraise(*arguments, **changes).lines[0].amount


def shown(appraisal, title):
    return {each.title: each for section in appraisal.sections.values() for each in section}[title].table


def notes(appraisal):
    return {note.code: note.message for note in appraisal.notes}


def at(values, cells, first_year=2009):
    return values[cells["origin"] - 1993, cells["calendar_year"] - first_year]


def test_reported_counts(published, runoff):
    cells, totals = paper("exhibit_a2_a3_projected_reported"), paper("table_1_ibnr_counts")
    published(
        SOURCE, "A.2, projected reported counts", at(runoff.reported, cells, 2008), cells.cumulative_reported
    )
    published(SOURCE, "A.3, new reports", at(runoff.openings, cells), cells.incremental_reported)
    published(SOURCE, "Table 1, IBNR counts by year", runoff.openings.sum(axis=1), totals.ibnr_count)
    published(SOURCE, "Table 1, IBNR count", runoff.openings.sum(), 1617)


def test_observed_activity(published, inputs, history):
    printed = paper("table_4_open_shares")
    shares = shown(appraise(inputs), SHARE_TITLES[0]).set_index("Age")
    ours = [
        shares.loc[age, str(year)]
        for age, year in zip(printed.age_months, printed.calendar_year, strict=True)
    ]
    published(SOURCE, "Table 4, observed open shares", ours, printed.open_share, abs=0.0005)
    closed = paper("input_transactions_2008")
    published(SOURCE, "Table 7, closings in 2008", history.latest(history.closings), closed.closed_count)
    shares = shown(appraise(inputs), SHARE_TITLES[1])
    assert shares["2008"][::-1].tolist() == pytest.approx(
        closed.closed_count / closed.payment_and_closing_count
    )


def test_the_run_off(published, runoff):
    for figure, name, ours in [
        ("Table 5, closings", "table_5_closed_counts", runoff.closings),
        ("Table 6, open counts", "table_6_open_counts", runoff.open[:, 1:]),
        ("Table 8, payments and closings", "table_8_transactions", runoff.transactions),
    ]:
        published(SOURCE, figure, at(ours, paper(name)), paper(name).iloc[:, -1], abs=0.5)
    printed = paper("exhibit_a4_projected_open_shares")
    shares = at(runoff.open / runoff.reported, printed, 2008)
    published(SOURCE, "A.4, projected open shares", shares, printed.open_share, abs=0.0005)
    published(SOURCE, "Future closings: open and IBNR claims", runoff.closings.sum().round(9), 7098)


@pytest.mark.parametrize("row", list(paper("table_9_reserves").itertuples()))
def test_the_reserves(published, inputs, row):
    appraisal = appraise(inputs, relativity=row.relativity, trend=row.annual_trend)
    name = f"Table 9, relativity {row.relativity}, trend {row.annual_trend:.0%}"
    published(SOURCE, name, appraisal.lines[0].amount, row.total_reserve, abs=1)
    parts = shown(appraisal, "Reserve by year of payment")[
        ["For openings", "For payments and closings"]
    ].iloc[-1]
    published(SOURCE, f"{name}, parts", parts, [row.opening_reserve, row.payment_and_closing_reserve], abs=1)
    grid = shown(appraise(inputs), "The reserve by relativity and trend").set_index("Relativity")
    assert grid.loc[row.relativity, f"Trend {row.annual_trend:.0%}"] == pytest.approx(
        row.total_reserve, abs=1
    )


def test_unit_costs_and_the_trended_reserve_by_origin(published, inputs, history, runoff):
    costs = price(runoff, activity_by_year(history, inputs["expenses"], 1), relativity=5, trend=0.04)
    published(SOURCE, "Table 2, cost of an opening", 5 * costs.unit, 1871.67, abs=0.005)
    ours, printed = (
        shown(appraise(inputs, trend=0.04), "Reserve by origin")[:-1],
        paper("table_8_a5_a6_totals_by_origin"),
    )
    published(SOURCE, "A.5, trended openings", ours["For openings"], printed.trended_opening_reserve, abs=0.5)
    later = ours["For payments and closings"]
    published(
        SOURCE, "A.6, trended transactions", later, printed.trended_payment_and_closing_reserve, abs=0.5
    )


def test_the_classical_figure_is_a_memo(inputs):
    counted, classical = appraise(inputs).lines
    assert (counted.category, classical.category) == ("expenses", "memo")
    assert classical.amount == pytest.approx(6_105_000 / 75e6 * (55e6 + 90e6 / 2))
    assert not appraise(inputs).notes
    assert list(notes(appraise(small(), SMALL))) == ["no-paid-to-paid"]


def test_a_small_book_by_hand():
    """A unit costs 10,000 / (2 x 250 + 500). Of 2008's 300 claims, 300 x 0.4 x 0.1 / 0.5 stay open a year."""
    appraisal = appraise(small(), SMALL, trend=0.1)
    first_year = 11 * (2 * 100 + 15 + (80 + 100 - 24) / 0.5)
    assert appraisal.lines[0].amount == pytest.approx(first_year + 12.1 * 24)
    assert appraisal.expected == pytest.approx(
        {("expense", None): first_year}
        | {("openings", "2007"): 0, ("openings", "2008"): 100, ("openings", None): 100}
        | {("closings", "2007"): 15, ("closings", "2008"): 156, ("closings", None): 171}
    )


def test_unit_costs_may_rest_on_several_years():
    unit = (2000 * 1.1 + 10_000) / (2 * (100 + 250) + 90 + 500)
    one_year = reserve(small(), SMALL, trend=0.1)
    assert reserve(small(), SMALL, trend=0.1, cost_years=2) == pytest.approx(one_year * unit / 10)


def test_closed_counts_and_yearly_totals_serve_as_well():
    inputs = small(open_count=np.nan, closed_count=[50, 135, 120], transactions=np.nan)
    inputs["expenses"]["transactions"] = [np.nan, 500]
    assert reserve(inputs, SMALL) == pytest.approx(reserve(small(), SMALL))
    actual = METHOD.actuals(inputs, METHOD.options.parse(SMALL), AS_OF)
    assert actual["expense", None] == pytest.approx(10 * (2 * 50 + 500 * 85 / 205))
    with pytest.raises(InputError, match="Select them in closing_shares"):
        appraise(inputs, SMALL, closing_shares={})


def test_actuals_leave_out_the_new_origin_and_its_expense():
    actual = METHOD.actuals(small(), METHOD.options.parse({"relativity": 2}), AS_OF)
    counts = {
        (name, origin): n for name, n in {"openings": 50, "closings": 85}.items() for origin in ("2007", None)
    }
    assert actual == pytest.approx(counts | {("expense", None): 10 * (2 * 50 + 170)})
    earlier = appraise(small(), SMALL, date(2007, 12, 31), factors={12: 1.5})
    assert earlier.expected == pytest.approx(actual | {("expense", None): 2000 / 290 * (2 * 50 + 170)})


def test_unselected_shares_are_the_observed_averages():
    appraisal = appraise(small(), {"relativity": 2, "tail": "none"})
    opened, closed = (shown(appraisal, title)["Selected"].tolist() for title in SHARE_TITLES)
    assert opened == pytest.approx([130 / 300, 15 / 150])
    assert closed == pytest.approx([170 / 420, 85 / 170])
    assert "ages 12 and 24, which are the observed averages" in notes(appraisal)["unselected-share"]


def test_selections_and_a_tail_may_outlast_the_triangle():
    appraisal = appraise(small(), SMALL, open_shares={12: 0.5, 24: 0.1, 48: 0.02}, tail=1.1)
    assert shown(appraisal, SHARE_TITLES[0])["Selected"][2] == pytest.approx(0.06)
    total = shown(appraisal, "Reserve by origin").iloc[-1]
    assert [total["Openings"], total["Closings"]] == pytest.approx([145, 145 + 95])


def test_counts_between_year_ends_and_fiscal_years_change_nothing():
    inputs, expected = small(origin=["FY2007", "FY2007", "FY2008"]), reserve(small(), SMALL)
    halfway = pd.DataFrame({"origin": ["FY2007"], "age_months": 18, "reported_count": 130, "row": 5})
    inputs["reported_counts"] = pd.concat([inputs["reported_counts"], halfway])
    assert reserve(inputs, SMALL, date(2008, 6, 30)) == pytest.approx(expected)


@pytest.mark.parametrize(
    ("counts", "options", "code", "closings"),
    [
        ({}, {"open_shares": {12: 0.5, 24: 0}}, "zero-open-share", 15 + 180),
        ({}, {"open_shares": {12: 0.2, 24: 0.4}}, "negative-closings", 15 + 0),
        ({}, {"factors": {12: 0.9}}, "falling-counts", 15 + 64),
        ({"reported_count": [100, 150, 0], "open_count": [50, 15, 0]}, {}, "no-claims", 15),
        ({"transactions": [90, 70, 330]}, {}, "impossible-closings", 171),
    ],
)
def test_guards(counts, options, code, closings):
    appraisal = appraise(small(**counts), SMALL | options)
    assert code in notes(appraisal)
    assert appraisal.expected["closings", None] == pytest.approx(closings)


def test_a_yearly_total_that_disagrees_with_the_origins_wins_with_a_warning():
    inputs = small()
    inputs["expenses"]["openings"] = [100, 750]
    appraisal = appraise(inputs, SMALL)
    assert "750 openings in 2008, but the origins add up to 250" in notes(appraisal)["activity-disagrees"]
    assert appraisal.lines[0].amount == pytest.approx(reserve(small(), SMALL) / 2)


@pytest.mark.parametrize(
    ("counts", "options", "error", "message"),
    [
        ({"open_count": [50, np.nan, 80]}, {}, InputError, "at 2008-12-31 for origin 2007. Enter 0"),
        ({"reported_count": [100, np.nan, 200]}, {}, InputError, "no count at 2008-12-31 for origin 2007"),
        ({"open_count": [50, 15, 201]}, {}, InputError, "than are reported for origin 2008"),
        ({"closed_count": [50, 135, 100]}, {}, InputError, "do not add up to those reported for origin 2008"),
        ({"transactions": [90, np.nan, 330]}, {}, InputError, "no figure for transactions in 2008"),
        ({"reported_count": [np.nan, 150, 200]}, {}, InputError, "no figure for openings in 2008"),
        ({"reported_count": [900, 150, 200]}, {}, ModelError, "fewer claims reported"),
        (
            {"origin": ["2008Q3", "2008Q3", "2008Q4"], "age_months": [3, 6, 3]},
            {},
            ModelError,
            "annual origins",
        ),
        ({}, {"cost_years": 3}, InputError, "no figure for expense_paid in 2006"),
        ({}, {"trend": 4}, InputError, "write 4% as 0.04"),
        ({}, {"open_shares": {18: 0.5}}, InputError, "multiple of 12"),
        ({}, {"closing_shares": {12: 0}}, InputError, "greater than 0"),
    ],
)
def test_refusals(counts, options, error, message):
    with pytest.raises(error, match=message):
        appraise(small(**counts), SMALL | options)


@given(
    shares=st.lists(st.floats(0, 1), min_size=16, max_size=20),
    factors=st.lists(st.floats(0.8, 1.5), min_size=15, max_size=20),
    whole_claims=st.booleans(),
)
def test_every_claim_closes_once_whatever_is_selected(history, shares, factors, whole_claims):
    changes = {
        name: {12 * (j + 1): value for j, value in enumerate(values)}
        for name, values in {"open_shares": shares, "factors": factors}.items()
    }
    ours = run_off(history, METHOD.options.parse(OPTIONS | changes | {"whole_claims": whole_claims}))
    assert ours.closings.sum() == pytest.approx(5481 + ours.openings.sum())
    assert min(ours.closings.min(), ours.openings.min(), ours.open.min()) >= 0
    assert (ours.transactions >= ours.closings).all()


@pytest.mark.parametrize(
    ("name", "columns", "rules"),
    [
        (
            "reported_counts",
            {"age_months": [0, 12], "reported_count": [1, -1]},
            {"impossible-age", "negative-count"},
        ),
        (
            "open_counts",
            {"origin": ["2001"] * 2, "age_months": 12, "transactions": -1},
            {"duplicate", "negative-count"},
        ),
        (
            "expenses",
            {"year": [2008, 2008], "expense_paid": [-1, 9], "loss_paid": 5},
            {"duplicate", "negative-amount", "no-expense", "expense-above-losses"},
        ),
    ],
)
def test_the_contracts(inputs, name, columns, rules):
    suite = f"components/aoe-{name}"
    assert run_suite(suite, inputs[name], quick=True).empty
    assert set(run_suite(suite, pd.DataFrame(columns), quick=True)["rule"]) == rules
