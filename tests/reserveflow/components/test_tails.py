"""Issued and promised tails on books small enough to work by hand, and their guards."""

import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from reserveflow.errors import InputError
from tests.appraisals import Case, amounts_of, example, said, table_of

# A quarter of claims are reported by 12 months, half by 24 and all by 36.
PATTERN = {"trend": 0, "pure_premium": 100, "reporting": {"factors": {12: 2, 24: 2}, "tail": "none"}}
ISSUED = {"policy_year": [2008, 2009], "exposures": [10, 20]}
ERE = Case("ere", {}, PATTERN | {"ere_factor": 2}).given(issued=ISSUED)
LOSSES = pd.DataFrame(
    {
        "policy_year": [2007, 2007, 2007, 2008, 2008, 2009],
        "age_months": [12, 24, 36, 12, 24, 12],
        "paid": [10, 30, 60, 20, 60, 5],
        "incurred": [40, 60, 60, 80, 120, 30],
    }
)
TRIANGLE = ERE.given(losses=LOSSES).choosing(approach="triangle", development={"tail": "none"})
DDR = Case("ddr", {}, PATTERN | {"occurrence_factor": 1, "retention": 0.8, "ddr_rate": 0.1}).given(
    in_force={"accident_year": [2009], "exposures": [10]}
)
RATES = pd.DataFrame(
    {
        "age": [30, 62],
        "retention": [0.5, 0],
        "death_rate": 0.1,
        "disability_rate": 0,
        "retirement_rate": [0.2, 0.9],
    }
)
TERMS = {"ere_factor": 2, "payment_pattern": [1], "average_premium": 100, "ddr_provision": 0.1}
CURRENT = DDR.given(insureds={"age": [60], "count": [100], "years_insured": [4]}, decrements=RATES).choosing(
    approach="current", current=TERMS
)
RENEWALS = {"policy_year": [2008, 2009], "insureds": [100, 200], "renewed": [90, 150], "ddr_count": [4, 12]}


@pytest.mark.parametrize(
    ("lag", "reserve"), [(0, 2000 * 0.5 + 4000 * 0.75), (12, 4000 * 0.5), (6, 500 + 2500)]
)
def test_the_lag_makes_tails_more_mature(lag, reserve):
    assert ERE.choosing(lag_months=lag).amount == pytest.approx(reserve)


def test_between_year_ends_tails_age_from_their_mean_day():
    # In June, 2009's tails are 3 months old, halfway to 50% reported; 2008's are halfway from 50% to 100%.
    assert ERE.at("2009-06-30").amount == pytest.approx(4000 * 0.75 + 2000 * 0.25)
    assert ERE.at("2009-06-30").choosing(fiscal_year_end=6).amount == ERE.amount


def test_free_tails_and_factors_by_year():
    case = ERE.choosing(ddr_exposure_factor=0.8, ere_factor={"..2008": 2, "2009": 1})
    assert case.given(issued=ISSUED | {"ddr_exposures": [0, 10]}).amount == pytest.approx(18 * 100 * 0.5)
    assert "not applied" in said(case.appraise())


def test_the_net_is_counted_and_the_gross_shown():
    lines = ERE.choosing(lag_months=0, net_to_gross={"2008": 0.5, "2009": 0.9}).appraise().lines
    assert [(line.category, line.amount) for line in lines] == [("losses", 500 + 2700), ("memo", 4000)]


def test_the_pure_premium_defaults_to_its_indication():
    experience = {
        "report_year": [2007, 2008, 2009, 2010],
        "ultimate": [9e9, 1000, 3700, 9e9],
        "exposures": 20,
    }
    case = ERE.given(experience=experience).choosing(trend=0.1, experience_years=2)
    indicated = (1000 * 1.1 + 3700) / 40
    assert case.choosing(pure_premium=None).amount == pytest.approx(
        case.choosing(pure_premium=indicated).amount
    )
    assert "far from" in said(case.choosing(pure_premium=12).appraise())


def test_counts_that_fall_give_no_negative_reserve():
    appraisal = ERE.choosing(reporting={"factors": {12: 2, 24: 0.9}, "tail": "none"}).appraise()
    assert appraisal.lines[0].amount == 0
    assert "fall from ages 24" in said(appraisal)


@pytest.mark.parametrize(("measure", "unpaid"), [("paid", 60 + 25), ("incurred", 60 + 40)])
def test_the_triangle_is_counted_with_the_exposures_beside_it(measure, unpaid):
    appraisal = TRIANGLE.choosing(measure=measure).appraise()
    assert [(line.category, line.amount) for line in appraisal.lines] == [("losses", unpaid), ("memo", 2000)]
    assert appraisal.latest.tolist() == [60, 60, 5]


def test_a_memo_triangle_claims_no_losses_and_cannot_stop_the_reserve():
    case = TRIANGLE.choosing(approach="exposure")
    assert not case.appraise().latest.size
    stale = case.given(losses=LOSSES.iloc[[0, 1, 3]]).appraise()
    assert len(stale.lines) == 1
    assert "ends at 2008-12-31" in said(stale)


def test_a_year_of_tails_without_losses_is_flagged():
    assert "2009 have no losses" in said(TRIANGLE.given(losses=LOSSES.replace({"paid": {5: 0}})).appraise())
    assert "2009 have no losses" in said(TRIANGLE.given(losses=LOSSES.head(5)).appraise())


def test_next_years_payments_meet_their_actuals():
    later = {
        "policy_year": [2007, 2008, 2009, 2010],
        "age_months": [48, 36, 24, 12],
        "paid": [61, 100, 25, 7],
    }
    case = TRIANGLE.given(losses=pd.concat([LOSSES.drop(columns="incurred"), pd.DataFrame(later)]))
    keys = [("paid", origin) for origin in ("2007", "2008", "2009", None)]
    assert case.appraise().expected == pytest.approx(dict(zip(keys, [0, 60, 10, 70], strict=True)))
    assert case.at("2010-12-31").actuals() == dict(zip(keys, [1, 40, 20, 61], strict=True))


def test_next_years_claims_meet_their_actuals():
    case = example("tail-endorsements", "Issued tails")
    counts = case.inputs["reported_counts"].set_index(["accident_year", "age_months"])["reported_count"]
    expected, actual = case.at("2008-12-31").appraise().expected, case.actuals()
    assert expected.keys() == actual.keys()
    assert expected["claims reported", "2008"] == pytest.approx(counts[2008, 12] * 7.249)
    assert actual["claims reported", "2008"] == counts[2008, 24] - counts[2008, 12]


def test_both_readings_of_retention():
    # Free tails are 10%, 9%, ... a year, so 5% and 14.5% hold one in the two years of reports.
    assert DDR.amount == pytest.approx(1000 * (0.25 * 0.05 + 0.5 * 0.145))
    footnote = DDR.choosing(retention_reading="footnote").appraise()
    assert table_of(footnote, "Shares of")["Still insured"].tolist()[:3] == pytest.approx([0.9, 0.72, 0.576])
    assert '"footnote" reading' in said(footnote)


def test_no_more_than_everyone_holds_a_free_tail():
    # Free tails are 90% a year, so 45% and then 135% would hold one in the two years of reports.
    case = DDR.choosing(retention=0.1, ddr_rate=0.9)
    assert case.amount == pytest.approx(1000 * (0.25 * 0.45 + 0.5 * 1))
    assert "held there" in said(case.appraise())


def test_exposures_come_from_retroactive_dates():
    insureds = {"age": 50, "retroactive_date": ["2007-07-01", "2009-10-01"], "count": [2, 4]}
    table = table_of(DDR.given(in_force=None, insureds=insureds).appraise(), "DDR reserve by")
    assert table["Exposures"].to_dict() == {"2007": 1, "2008": 2, "2009": 3, "Total": 6}


def test_exposures_in_force_should_not_fall():
    case = DDR.given(in_force={"accident_year": [2008, 2009, 2010], "exposures": [12, 10, 10]})
    assert "fall in 2009" in said(case.appraise())
    assert "runs past 2009" in said(case.appraise())


def test_the_current_method_by_hand():
    # 30, 15 and 25 free tails at 200 each; 50 and 25 renewals that pay 10 each.
    appraisal = CURRENT.appraise()
    assert [line.category for line in appraisal.lines] == ["unearned premium", "memo"]
    assert amounts_of(appraisal)["DDR reserve, current method"] == pytest.approx(70 * 200 - 750)
    assert appraisal.expected == pytest.approx({("renewals", None): 50, ("free tails", None): 30})


def test_retirement_waits_for_vesting():
    assert CURRENT.choosing(current=TERMS | {"vesting_years": 5}).amount == pytest.approx(50 * 200 - 750)


def test_premium_above_the_cost_gives_no_negative_reserve():
    appraisal = CURRENT.choosing(current=TERMS | {"average_premium": 10_000}).appraise()
    assert appraisal.lines[0].amount == 0
    assert "exceeds the tails' cost by 61,000" in said(appraisal)


def test_renewals_are_known_a_year_later():
    case = DDR.given(renewals=RENEWALS).choosing(retention=None, ddr_rate=None)
    assert case.appraise().expected == pytest.approx({("renewals", None): 180, ("free tails", None): 8})
    assert case.at("2010-12-31").actuals() == {("renewals", None): 150, ("free tails", None): 12}


def test_actuals_need_no_selections():
    assert Case("ddr", {}, {}).given(renewals=RENEWALS).actuals()["renewals", None] == 90
    assert Case("ere", {}, {}).given(losses=LOSSES).actuals()["paid", None] == 70


@pytest.mark.parametrize(
    ("case", "message"),
    [
        (ERE.at("2010-12-31"), "no row for 2010"),
        (ERE.given(issued=None), "needs the table inputs.issued"),
        (ERE.choosing(trend=None), "trend is missing"),
        (ERE.choosing(ere_factor=None), "ere_factor is missing"),
        (ERE.choosing(pure_premium=None), "needs the table inputs.experience"),
        (ERE.choosing(reporting=None), "no reporting pattern"),
        (ERE.choosing(net_to_gross={"2009": 0.5}), "no positive value for 2008"),
        (ERE.choosing(net_to_gross=80), "above 1"),
        (TRIANGLE.at("2001-12-31"), "nothing valued"),
        (
            TRIANGLE.given(losses=LOSSES.drop(columns="incurred")).choosing(measure="incurred"),
            "no such amounts",
        ),
        (DDR.choosing(ddr_rate=0.3), "cannot leave with a free tail"),
        (DDR.choosing(occurrence_factor=None), "occurrence_factor is missing"),
        (
            DDR.choosing(retention=None).given(renewals=pd.DataFrame(RENEWALS).tail(1)),
            "no outcomes before 2009",
        ),
        (DDR.given(in_force=None), "retroactive_date"),
        (DDR.choosing(approach="current"), "current is missing"),
        (CURRENT.given(decrements=RATES.head(1)), "never all leave"),
        (CURRENT.given(decrements=RATES.tail(1)), "starts at age 62"),
        (
            CURRENT.given(insureds={"age": [60]}).choosing(current=TERMS | {"vesting_years": 5}),
            "years_insured",
        ),
    ],
)
def test_guards(case, message):
    case.refused(message)


def test_a_cumulative_payment_pattern_is_refused():
    with pytest.raises(InputError, match=r"add to 1\.5"):
        CURRENT.choosing(current=TERMS | {"payment_pattern": [0.5, 1]}).appraise()


@settings(max_examples=20)
@given(
    st.floats(0, 0.99),
    st.floats(0, 1),
    st.floats(-0.1, 0.2),
    st.lists(st.floats(1, 9), min_size=1, max_size=8),
)
def test_the_ddr_reserve_is_part_of_the_unreported_loss(retention, leaving, trend, factors):
    reporting = {"factors": {12 * (step + 1): factor for step, factor in enumerate(factors)}, "tail": "none"}
    case = DDR.choosing(
        retention=retention, ddr_rate=leaving * (1 - retention), trend=trend, reporting=reporting
    )
    total = table_of(case.appraise(), "DDR reserve by").loc["Total"]
    assert -1e-9 <= total["Reserve"] <= total["Unreported loss"] + 1e-9
    assert case.choosing(pure_premium=300).amount == pytest.approx(3 * total["Reserve"])
