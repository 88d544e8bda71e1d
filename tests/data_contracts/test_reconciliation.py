"""The source's amounts equal the triangles' plus what was left out, and every part left out has its reason."""

from datetime import date

import numpy as np
import pandas as pd
import pytest
from python_calamine import CalamineWorkbook

from data_contracts import regraining
from reserveflow import Segment
from reserveflow.triangles import build_segments
from tests.data_contracts.exports import (
    AUTO,
    CLEAN,
    PAID,
    YEAR,
    cases,
    increments,
    rules,
    warning,
    wide,
    workbook,
)
from tests.data_contracts.test_transactions import BY_CLAIM, LEDGER
from tests.pipeline import reserveflow

LATEST, YEAR_BEFORE = (CLEAN[year == YEAR] for year in (1997, 1996))
PAID_TO_DATE = LATEST[LATEST["segment"] == AUTO]["paid"].sum()
TOTAL = CLEAN.groupby(["origin", "age_months"], as_index=False).sum().assign(segment="Total")
QUARTERS = pd.DataFrame(
    [
        (f"{2020 + origin // 4}Q{origin % 4 + 1}", 3 * lag + 3, (100 + origin) * (2 - 0.7**lag))
        for origin in range(16)
        for lag in range(16 - origin)
    ],
    columns=["origin", "age_months", "paid"],
)
MONTH = QUARTERS["origin"].map(lambda q: 12 * int(q[:4]) + 3 * int(q[-1]) - 3) + QUARTERS["age_months"]


def parts(validation, measure="paid"):
    """The source, what was left out, and the triangles."""
    assert list(validation.errors["message"]) == []
    sums = validation.reconciliation.groupby("part")[measure].sum()
    return [sums.get(part, 0) for part in ("source", "left out", "triangles")]


@cases(
    cumulative=(CLEAN, {}),
    incremental=(increments(), {"incremental": True}),
    case_reserves=(CLEAN.assign(case=CLEAN["incurred"] - CLEAN["paid"]).drop(columns="incurred"), {}),
    in_halves=(
        pd.concat(
            [
                CLEAN.assign(paid=CLEAN["paid"] - 5, incurred=7),
                CLEAN.assign(paid=5, incurred=CLEAN["incurred"] - 7),
            ]
        ),
        {"duplicates": "sum"},
    ),
)
def test_with_nothing_left_out_the_triangles_hold_the_source(desk, case):
    validation = desk.read(case[0], **case[1])
    for measure in ("paid", "incurred"):
        assert parts(validation, measure) == [LATEST[measure].sum(), 0, LATEST[measure].sum()]


@cases(
    later=(
        CLEAN,
        {"as_of": date(1996, 12, 31)},
        LATEST["paid"].sum() - YEAR_BEFORE["paid"].sum(),
        "after 1996-12-31",
    ),
    total=(pd.concat([CLEAN, TOTAL]), {}, LATEST["paid"].sum(), '"Total", which is the sum'),
    prior=([wide()[0], ["1992 & prior", 510, 740, 790, 791, 795], *wide()[1:]], {}, 795, "earlier origins"),
    prior_increments=(
        [*wide(frame=increments()), ["Prior", 510, 230, 50, 1, 4]],
        {"incremental": True},
        795,
        "earlier origins",
    ),
    both_ways=(
        workbook({"Cumulative": wide(), "Incremental": wide(frame=increments())}),
        {},
        PAID_TO_DATE,
        "both as increments and as totals",
    ),
    capped=(
        LEDGER,
        {"transactions": {"cap": 600}},
        (BY_CLAIM["paid"].sum() - 600).clip(lower=0).sum(),
        "cap of 600",
    ),
    ledger_later=(
        LEDGER,
        {"as_of": date(2021, 12, 31)},
        LEDGER["paid"][LEDGER["transaction_date"] > date(2021, 12, 31)].sum(),
        "after 2021-12-31",
    ),
    ledger_mid_year=(
        LEDGER,
        {"as_of": date(2022, 6, 30)},
        LEDGER["paid"][LEDGER["transaction_date"] > date(2022, 6, 30)].sum(),
        "after 2022-06-30",
    ),
)
def test_what_is_left_out_has_its_amount_and_its_reason(desk, case):
    content, options, amount, reason = case
    validation = desk.read(content, **options)
    source, left_out, triangles = parts(validation)
    assert (left_out, source) == pytest.approx((amount, amount + triangles))
    assert reason in validation.reconciliation["reason"].dropna().sum()


def test_incurred_that_no_model_will_see_is_left_out(desk):
    bulk = desk.read(CLEAN.assign(BulkLoss=10))
    assert parts(bulk, "incurred")[1] == 10 * len(LATEST)
    blank = desk.read(CLEAN.assign(paid=CLEAN["paid"].where(CLEAN["origin"] < 1997)))
    assert parts(blank, "incurred")[1] == CLEAN.query("origin == 1997")["incurred"].sum()


@pytest.mark.parametrize(
    "grains", [{"origin_grain": "year"}, {"origin_grain": "half-year"}, {"development_grain": "year"}]
)
@pytest.mark.parametrize("as_of", [None, date(2023, 6, 30)])
def test_a_coarser_grain_keeps_the_payments_of_origins_past_the_last_age(desk, grains, as_of):
    short = QUARTERS[QUARTERS["age_months"] <= 18]
    validation = desk.read(short, as_of=as_of, **grains)
    known = short[MONTH[short.index] <= (2023 * 12 + 6 if as_of else np.inf)]
    paid = known.groupby("origin")["paid"].last().sum()
    (segment,) = build_segments(validation.cells, 2023 * 12 + 5 if as_of else None)
    assert (parts(validation)[2], segment.triangle.latest.sum()) == pytest.approx((paid, paid))
    assert "last-age-held" in rules(validation)


def test_a_part_that_lacks_the_latest_valuation_is_reported(desk):
    stale = QUARTERS[(QUARTERS["origin"] != "2021Q2") | (MONTH.max() > MONTH)]
    validation = desk.read(stale, origin_grain="year")
    own = stale[stale["origin"].str.startswith("2021")]
    lost = (
        own.groupby("origin")["paid"].last().sum() - own["paid"][MONTH[own.index] == MONTH.max() - 12].sum()
    )
    assert parts(validation)[1] == pytest.approx(lost)
    assert "origin 2021" in warning(validation, "lost-in-grain")


@pytest.mark.parametrize("quick", [True, False])
def test_a_step_that_loses_an_amount_stops_the_close(desk, monkeypatch, quick):
    monkeypatch.setattr(regraining, "coarsen_development", lambda cells, *_: cells.iloc[:-1])
    newest = CLEAN["paid"].iloc[-1]
    assert f"{newest:,} of the source's paid is neither" in desk.refusal(
        CLEAN, development_grain="year", quick=quick
    )


@cases(
    valued_each_december=QUARTERS[MONTH % 12 == 0],
    blank_origin=PAID.assign(paid=PAID["paid"].where(PAID["origin"] != 1995)),
    premium_once=PAID.assign(premium=np.where(PAID["age_months"] == 12, 9000, np.nan)),
    case_reserves=PAID.assign(case=50),
)
def test_a_file_and_a_frame_give_the_same_segment(desk, case):
    (from_file,) = build_segments(desk.read(case).cells)
    pd.testing.assert_frame_equal(Segment.from_frame(case).to_frame(), from_file.to_frame())
    assert from_file.triangle.latest.sum() == pytest.approx(case.groupby("origin")["paid"].last().sum())


def test_validate_the_run_and_its_reports_show_it(project):
    data = project.data
    totals = [
        data["paid"][data["origin"] + data["age_months"] // 12 - 1 == year].sum() for year in (1997, 1996)
    ]
    expected = [totals[0], totals[0] - totals[1], totals[1]]
    validated = project.run("validate", 1996)
    assert [row["paid"] for row in validated.json["reconciliation"]] == expected
    assert f"{expected[1]:,}" in reserveflow("validate", project.config, "--as-of", "1996-12-31").out
    close = project.run("close", 1996)
    assert list(close.table("reconciliation")["paid"]) == expected
    assert close.table("unpaid").query("segment.isna() and origin.isna()")["paid"].item() == expected[-1]
    assert "Left out: 20 cells valued after 1996-12-31" in (close.folder / "report.html").read_text()
    book = CalamineWorkbook.from_path(close.folder / "report.xlsx")
    rows = [row[:2] for name in book.sheet_names for row in book.get_sheet_by_name(name).to_python()]
    assert ["In the source", expected[0]] in rows
