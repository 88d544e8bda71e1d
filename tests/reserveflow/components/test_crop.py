"""Crop reserves on books small enough to work by hand, and their guards."""

from statistics import NormalDist

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from reserveflow.components.crop.curve import LossRatioCurve, fit_curve
from tests.appraisals import Case, amounts_of, example, said, table_of

LINE = {"crop_year": 2009, "state": "IA", "crop": "corn", "plan": "APH"}
BOOK = pd.DataFrame([LINE | {"fund": "commercial", "premium": 100, "paid": 20, "loss_ratio": 2}])
TERMS = pd.DataFrame({"fund": "commercial", "loss_ratio_from": [0, 1, 1.5], "insurer_share": [0.8, 0.5, 0.1]})
NET = Case("crop", {}, {}).given(book=BOOK, terms=TERMS, retentions={"fund": ["commercial"], "retention": 1})
GROSS = Case("crop", {}, {"basis": "gross"}).given(book=BOOK)
EXTRACTS = pd.DataFrame(
    [
        (2007, "2007-12-31", 50, 10),
        (2007, "2008-12-31", 65, 0),
        (2008, "2008-12-31", 40, 30),
        (2008, "2009-12-31", 72, 3),
        (2009, "2009-09-30", 1, 1),
        (2009, "2009-12-31", 20, 8),
        (2009, "2010-12-31", 33, 0),
    ],
    columns=["crop_year", "valuation", "paid", "case_reserve"],
).assign(state="IA", crop="corn", plan="APH", premium=100)
CLAIMS = GROSS.given(book=EXTRACTS).choosing(selections=[{"method": "paid-to-case"}])
COUNTIES = pd.DataFrame(
    LINE | {"plan": "GRP", "district": "1", "county": ["Lee", "Ogle"], "acres": 10, "expected_yield": 100}
).assign(premium=50, coverage_level=0.9)
GROUP = GROSS.given(
    book=BOOK.assign(plan="GRP", paid=0),
    counties=COUNTIES,
    policies=COUNTIES,
    districts=COUNTIES.head(1).assign(yield_per_acre=95),
    prices={"crop_year": [2009], "crop": "corn", "spring_price": 2, "harvest_price": 3},
)


def group(**selection):
    return GROUP.choosing(selections=[{"method": "group"} | selection])


def texas(**book):
    case = example("crop", "Three states").choosing(
        basis="gross", selections=[{"method": "yield"}], scenarios=None
    )
    return case.given(book=BOOK.assign(state="TX", crop="cotton_se", paid=0, **book))


def test_the_counted_line_is_the_unpaid_on_the_chosen_basis():
    # Of losses of 200 on 100, the insurer bears 100, half of the next 50 and a tenth of the rest.
    lines = NET.appraise().lines
    assert [line.category for line in lines] == ["losses", "memo", "memo", "memo"]
    assert amounts_of(NET.appraise()) == pytest.approx(
        {
            "Net unpaid losses": 110,
            "Gross ultimate losses": 200,
            "Gross unpaid losses": 180,
            "Net underwriting gain": -30,
        }
    )
    assert NET.choosing(basis="gross").amount == 180
    assert NET.given(book=BOOK.assign(paid=160)).amount == pytest.approx(4)


def test_private_cover_is_outside_the_agreement_and_its_quota_share():
    case = NET.given(book=pd.concat([BOOK, BOOK.assign(plan="hail", fund="private")]))
    assert case.choosing(quota_share=0.05).amount == pytest.approx(0.95 * 110 + 180)


def test_states_are_settled_apart_and_may_have_their_own_terms():
    book = pd.concat([BOOK, BOOK.assign(state="TX", loss_ratio=0, paid=0)])
    own = pd.concat([TERMS, TERMS.assign(state="TX", insurer_share=0.25)])
    gains = [
        amounts_of(NET.given(book=book, terms=terms).appraise())["Net underwriting gain"]
        for terms in (TERMS, own)
    ]
    assert gains == pytest.approx([-30 + 80, -30 + 25])


def test_a_plan_group_overrides_the_plan():
    terms = pd.concat([TERMS, TERMS.assign(plan_group="cat", insurer_share=0)])
    assert NET.given(terms=terms).amount == pytest.approx(110)
    assert NET.given(terms=terms, book=BOOK.assign(plan_group="cat")).amount == pytest.approx(80)


def test_finer_rows_are_summed_before_the_forecast_meets_their_payments():
    book = pd.concat([BOOK.assign(paid=150), BOOK.assign(paid=0)]).assign(loss_ratio=1)
    assert GROSS.given(book=book).amount == 50


def test_a_forecast_is_cut_to_the_liability():
    appraisal = texas(liability=500).appraise()
    assert appraisal.lines[0].amount == 500
    assert "exceeds the liability, and is cut by 389" in said(appraisal)
    assert "no liability to check" in said(texas().appraise())
    assert "extrapolation" in said(appraisal)


def test_the_harvest_option_raises_the_liability():
    assert GROUP.given(book=BOOK.assign(plan="RP", paid=0, liability=120)).amount == 180


def test_a_forecast_is_raised_to_the_payments_and_compared_with_case_reserves():
    appraisal = GROSS.given(book=BOOK.assign(paid=230, case_reserve=7)).appraise()
    assert appraisal.lines[0].amount == 0
    assert "raised by 30" in said(appraisal)
    assert "7 less than the case reserves" in said(appraisal)


def test_paid_to_case_uses_earlier_years_at_the_same_point():
    assert CLAIMS.amount == pytest.approx(8 * (15 + 35) / (10 + 30))
    assert "2008 may have unpaid losses" in said(CLAIMS.appraise())
    assert CLAIMS.choosing(selections=[{"method": "paid-to-case", "factor": 2}], crop_year=2008).amount == 6


def test_next_years_payments_meet_their_actuals():
    assert CLAIMS.appraise().expected == pytest.approx({("gross payments", "2009"): 10})
    assert CLAIMS.at("2010-12-31").actuals() == {("gross payments", "2009"): 13}


def test_an_old_extract_and_an_open_season_are_flagged():
    case = CLAIMS.choosing(selections=[{"loss_ratio": 1}]).at("2009-10-31")
    assert case.amount == 99
    assert "last valued at 2009-09-30" in said(case.appraise())
    assert "still running" in said(case.appraise())


def test_expected_paid():
    selection = {"method": "expected-paid", "loss_ratio": 0.6, "paid_share": 0.75}
    assert GROSS.choosing(selections=[selection]).amount == pytest.approx(15)


def test_the_narrowest_selection_wins_and_an_idle_one_is_flagged():
    selections = [{"state": "IA", "crop": "corn", "loss_ratio": 0.5}, {"loss_ratio": 1}, {"crop": "maize"}]
    appraisal = GROSS.choosing(selections=selections).appraise()
    assert appraisal.lines[0].amount == 30
    assert "matches maize" in said(appraisal)


def test_a_minor_crop_compares_the_years_that_both_have():
    history = {"crop_year": [2007, 2008, 2008, 2009], "crop": ["corn", "corn", "oats", "oats"]}
    case = GROSS.given(
        book=pd.concat([BOOK, BOOK.assign(crop="oats")]),
        history=LINE | history | {"loss_ratio": [9, 0.8, 0.2, 9]},
    ).choosing(selections=[{"crop": "oats", "method": "minor", "like": {"crop": "corn"}}])
    assert case.amount == pytest.approx(180 + 30)
    doubled = case.choosing(scenarios=[{"name": "Double", "probability": 1, "loss_factor": 2}])
    assert doubled.amount == pytest.approx(380 + 80)


def test_county_variation_gives_losses_that_the_district_hides():
    assert group().amount == 0
    assert "understates" in said(group().appraise())
    assert group(yield_margin=0.2).amount == pytest.approx(20 * 2 * (90 - 76))
    past = COUNTIES.assign(crop_year=2005, final_yield=[40, 60])
    patterned = group(pattern_year=2005).given(counties=pd.concat([COUNTIES, past]))
    assert patterned.amount == pytest.approx(10 * 2 * (90 - 76))
    assert group().given(counties=COUNTIES.assign(final_yield=[80, None])).amount == pytest.approx(200)


def test_the_simulation_agrees_with_the_normal_formula():
    sd, normal = 95 * 0.125, NormalDist()
    z = (90 - 95) / sd
    mean, square = z * normal.cdf(z) + normal.pdf(z), (z * z + 1) * normal.cdf(z) + z * normal.pdf(z)
    case = group(deviation=0.125)
    assert case.amount == pytest.approx(40 * sd * mean, rel=1e-3)
    high = case.choosing(scenarios=[{"name": "High", "probability": 1, "standard_errors": 1}])
    assert high.amount - case.amount == pytest.approx(20 * sd * np.sqrt(2 * (square - mean**2)), rel=0.02)


def test_a_sample_of_policies_stands_for_the_line():
    farms = COUNTIES.assign(yield_per_acre=[45, 120], share=0.5, premium=25)
    case = GROUP.given(policies=farms).choosing(selections=[{"method": "policies"}])
    assert case.amount == pytest.approx(2 * 10 * 45 * 2 * 0.5)
    assert "stands for the whole" in said(case.appraise())
    assert case.given(policies=farms.assign(liability=100)).amount == pytest.approx(2 * 50)


def test_scenarios_are_netted_one_by_one():
    scenarios = [
        {"name": "Good", "probability": 0.25, "loss_ratios": {"IA": 0.5}},
        {"name": "Only shown", "loss_factor": 3},
        {"name": "Idle", "yield_change": -0.5},
    ]
    appraisal = NET.choosing(scenarios=scenarios).appraise()
    assert np.array(appraisal.lines[0].outcomes) == pytest.approx(np.array([[110, 0.75], [30, 0.25]]))
    assert appraisal.lines[0].amount == pytest.approx(90)
    assert table_of(appraisal, "Scenarios")["Net unpaid losses"]["Only shown"] == pytest.approx(150)
    assert '"Idle" changes no' in said(appraisal)
    assert not NET.appraise().lines[0].outcomes


def test_a_scenario_is_the_forecast_from_other_yields_and_prices():
    case = example("crop", "Three states").choosing(scenarios=None)
    yields, prices = case.inputs["yields"].copy(), case.inputs["prices"].copy()
    yields.loc[yields.eval("crop_year == 2009 and state == 'IA'"), "yield_per_acre"] *= 0.8
    prices.loc[prices["crop_year"] == 2009, "harvest_price"] *= 0.9
    scenario = {"name": "Dry", "probability": 1, "states": ["IA"], "yield_change": -0.2, "price_change": -0.1}
    assert case.choosing(scenarios=[scenario]).amount == pytest.approx(
        case.given(yields=yields, prices=prices).amount
    )


def test_years_without_ten_yields_before_them_are_left_out():
    case = texas()
    assert "1990 and 1991 are not fitted" in said(
        case.given(yields=case.inputs["yields"].query("crop_year > 1981")).appraise()
    )


@pytest.mark.parametrize(
    ("case", "message"),
    [
        (NET.given(terms=None), "needs inputs.terms"),
        (NET.given(retentions=None), "inputs.retentions"),
        (NET.given(retentions={"fund": ["other"], "retention": 1}), "one row for commercial in IA"),
        (NET.given(book=BOOK.drop(columns="fund")), "column fund"),
        (NET.given(book=BOOK.assign(fund="Commercial ")), 'Did you mean "commercial"'),
        (NET.given(terms=TERMS.tail(2)), "starting from 0"),
        (NET.given(terms=pd.concat([TERMS, TERMS])), "one set of bands"),
        (NET.given(terms=TERMS.assign(plan_group="revenue")), "bands for IA, commercial, other"),
        (NET.given(terms=TERMS.assign(plan_group="other"), book=BOOK.assign(plan="WFRP")), "options.plans"),
        (GROSS.at("2008-12-31"), "no rows for crop year 2008"),
        (GROSS.given(book=BOOK.assign(premium=0)), "no premium"),
        (GROSS.given(book=BOOK.drop(columns="loss_ratio")), "IA corn APH: It has no loss ratio"),
        (GROSS.choosing(selections=[{"state": "IA"}, {"crop": "corn"}]), "equally narrow"),
        (GROSS.choosing(selections=[{"method": "yield"}]), "inputs.history"),
        (GROSS.choosing(selections=[{"method": "yield", "loss_ratio": 1}]), "does not use loss_ratio"),
        (GROSS.choosing(selections=[{"method": "minor"}]), "needs like"),
        (GROSS.choosing(selections=[{"method": "minor", "like": {}}]), "not minor itself"),
        (GROSS.choosing(selections=[{"method": "paid-to-case"}]), "case_reserve"),
        (GROSS.choosing(scenarios=[{"name": "A", "probability": 0.6}] * 2), "more than 1"),
        (GROSS.choosing(scenarios=[{"name": "A", "states": ["Iowa"]}]), "not in the book"),
        (CLAIMS.at("2007-12-31"), "no earlier crop year"),
        (group().given(counties=COUNTIES.head(1)), "no row for Ogle"),
        (group().given(districts=COUNTIES.head(1).assign(district="2", yield_per_acre=1)), "district 1"),
        (group().given(policies=COUNTIES.drop(columns="county")), "needs county in rows 2 and 3"),
        (group(pattern_year=2005), "no final_yield"),
    ],
)
def test_guards(case, message):
    case.refused(message)


def test_a_regression_needs_history_and_a_forecast_yield():
    texas(crop_year=1993).at("1993-12-31").refused("there are 3")
    texas(crop_year=2010).at("2010-12-31").refused("no yield for TX cotton_se in 2010")


@settings(max_examples=15)
@given(st.floats(0.1, 2), st.floats(0.5, 8), st.floats(0, 8))
def test_the_fit_recovers_a_curve_despite_an_unweighted_outlier(a, b, c):
    yields, prices = np.linspace(0.6, 1.3, 12), np.tile([0.8, 1.0, 1.2], 4)
    ratios = a / (yields * prices) ** b + c * np.maximum(1 - yields, 0)
    weights = np.arange(12.0)
    curve = fit_curve(yields, prices, ratios + 50 * (weights == 0), weights)
    assert curve(yields, prices) == pytest.approx(LossRatioCurve(a, b, c)(yields, prices), rel=1e-4)
    assert curve.b == pytest.approx(b, abs=1e-4)


@settings(max_examples=15)
@given(st.floats(0, 8), st.floats(0, 1), st.floats(0, 1), st.lists(st.floats(0, 1), min_size=3, max_size=3))
def test_netting_balances_and_never_adds_to_the_unpaid(ratio, paid, retention, shares):
    case = NET.given(
        book=BOOK.assign(loss_ratio=ratio, paid=100 * ratio * paid),
        terms=TERMS.assign(insurer_share=shares),
        retentions={"fund": ["commercial"], "retention": retention},
    )
    total = table_of(case.appraise(), "Net result").loc["Total"]
    assert total["Net premium"] - total["Net loss"] == pytest.approx(total["Gain"], abs=1e-9)
    assert -1e-9 <= total["Net unpaid"] <= retention * 100 * ratio * (1 - paid) + 1e-9
