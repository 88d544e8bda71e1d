"""Files that look like something they are not: each is read rightly, warned of, or refused."""

import io
from datetime import date, timedelta

import openpyxl
import pandas as pd
import pytest

from tests.data_contracts.exports import (
    AUTO,
    CLEAN,
    COMP,
    PAID,
    assert_reads_as,
    cases,
    increments,
    rows_of,
    rules,
    wide,
    workbook,
)

BOTH = CLEAN.drop(columns="premium")
ONE = BOTH.query("segment == @AUTO").drop(columns="segment")
YEAR = PAID["origin"] + PAID["age_months"] // 12 - 1
STEPS = increments(CLEAN).query("segment == @AUTO")[list(PAID)]
MEASURES = ("paid", "incurred")
LINES = {AUTO: "Stop Loss", COMP: "Medical Payments"}
FIRST = date(2021, 1, 1)
LEDGER = [
    ["claim", "loss_date", "transaction_date", "paid"],
    *([n, FIRST + timedelta(20 * n), FIRST + timedelta(20 * n + 9), 100 + n] for n in range(40)),
]
RUN_OFF = [["AY", 12, 24, 36, 48], [2020, 5, 8, 9, 10], [2021, 6, 9, 11, 11], [2022, 7, 12, 12, 12]]


def valued(dates):
    return PAID.drop(columns="age_months").assign(valuation=YEAR.map(dates))


def uncalculated():
    book, buffer = openpyxl.Workbook(), io.BytesIO()
    for row in [*wide()[:-1], [1997, "=1000+200"]]:
        book.active.append(row)
    book.save(buffer)
    return buffer.getvalue()


def stacked(*tables):
    return [row for title, table in tables for row in ([title], *table)]


@cases(
    abbreviations=(lambda: workbook({"Pd Loss": wide(), "Rptd Loss": wide("incurred")}), ONE),
    ultimates=(lambda: workbook({"Motor": wide(), "Motor Ultimate": wide("incurred")}), PAID),
    both_kinds=(
        lambda: workbook({"Motor cumulative": wide(), "Motor incremental": wide(frame=increments())}),
        PAID,
    ),
    lines_named_like_measures=(
        lambda: workbook({f"{LINES[name]} {m}": wide(m, name) for name in LINES for m in MEASURES}),
        BOTH.replace(LINES),
    ),
    segments_on_each_measures_sheet=(
        lambda: workbook({m: stacked(*((name, wide(m, name)) for name in LINES)) for m in MEASURES}),
        BOTH,
    ),
    a_name_over_two_triangles=(
        lambda: stacked(*((name, stacked(*((m, wide(m, name)) for m in MEASURES))) for name in LINES)),
        BOTH,
    ),
    far_title=(lambda: [["Non-cumulative"], ["Acme"], ["USD"], *wide(frame=increments())], PAID),
    paid_in_period=(lambda: STEPS.rename(columns={"paid": "Paid (in period)"}), PAID),
    sum_of_paid=(lambda: PAID.rename(columns={"paid": "sum(paid)"}), PAID),
    with_ibnr=(lambda: ONE.rename(columns={"incurred": "Incurred (incl. IBNR)"}), PAID),
    totals_like_serial_dates=(
        lambda: [wide()[0], ["Total", 20e3, 30e3, 35e3, 37e3, 38e3], *wide()[1:]],
        PAID,
    ),
    weekly_closes=(lambda: valued(lambda y: f"{y}-12-28" if y % 2 else f"{y + 1}-01-02"), PAID),
    sas_times=(lambda: valued("31DEC{}:00:00:00".format), PAID),
    weekdays=(lambda: valued(lambda y: f"{date(y, 12, 31):%A, %B %d, %Y}"), PAID),
    subtotal=(
        lambda: pd.concat([PAID.assign(company=c, lob=line) for c, line in ["XA", ("X", "All"), "YA"]]),
        pd.concat([PAID.assign(segment=name) for name in ("X / A", "Y / A")]),
    ),
)
@pytest.mark.slow
def test_it_is_read_as_the_clean_file(desk, case):
    content, expected = case
    assert_reads_as(desk.read(content()), expected)


@cases(
    half_years=("Origin", [202301, 202302, 202401, 202402], 6),
    quarters=("Accident Quarter", [202301, 202302, 202303], 3),
    months=("Origin", [202301, 202302, 202303], 1),
)
def test_numbered_parts_of_a_year(desk, case):
    header, origins, months = case
    cells = desk.read([[header, "age_months", "paid"], *([origin, months, 5] for origin in origins)]).cells
    assert list(cells["origin_start"]) == [2023 * 12 + months * n for n in range(len(origins))]
    assert set(cells["origin_months"]) == {months}


def test_a_run_off_filled_to_the_right_ends_at_its_last_movement(desk):
    validation = desk.read(RUN_OFF)
    assert list(validation.cells["paid"]) == [5, 8, 9, 10, 6, 9, 11, 7, 12]
    assert "flat-future" in rules(validation)


@cases(
    unnamed_table=(lambda: workbook({"Paid": wide(), "Salvage": wide(segment=COMP)}), "does not say what"),
    note_between_origins=(lambda: [*wide()[:3], ["Note", "new system"], *wide()[3:]], "row 4 has words"),
    unnamed_newest_origin=(lambda: [*wide()[:-1], ["Current", 1200]], 'origin "Current"'),
    formula=(uncalculated, "formula saved without its result"),
    year_to_date=(lambda: PAID.rename(columns={"paid": "Paid (YTD)"}), "no paid amounts"),
    days=(lambda: PAID.rename(columns={"age_months": "Age (days)"}), "Give months"),
    quarters_or_years=(lambda: [["AY", *range(1, 7)], [2023, *range(11, 17)], [2024, 21, 25]], "age_unit"),
    euros=(lambda: PAID.assign(paid=[f"€ 1.{n}00" for n in PAID["origin"] % 10]), "Set decimal"),
    mistyped_year=(lambda: [*LEDGER, [99, FIRST, "2032-01-05", 7]], "row 42 is dated 2032-01-05"),
    placeholder_date=(lambda: [*LEDGER, [99, "1900-01-01", FIRST, 7]], "row 42: an origin of 1900"),
    year_first=(
        lambda: [LEDGER[0], *([n, f"{a:%y/%m/%d}", f"{b:%y/%m/%d}", x] for n, a, b, x in LEDGER[1:])],
        "years before its origin",
    ),
    total_paid=(
        lambda: [[*LEDGER[0][:3], "Total Paid"], LEDGER[1], [0, FIRST, "2021-05-05", 150]],
        "balance",
    ),
)
def test_it_is_refused(desk, case):
    content, words = case
    assert words in desk.refusal(content())


@cases(
    copy=(lambda: pd.concat(ONE.assign(segment=name) for name in ("Motor", "Fleet")), {}, "segment-copied"),
    inc=(lambda: workbook({"Motor Inc": wide("incurred")}), {}, "assumed-paid"),
    bases=(
        lambda: ONE.rename(columns={"paid": "Net Paid", "incurred": "Gross Incurred"}),
        {},
        "mixed-columns",
    ),
    zeros=(lambda: PAID.assign(paid=PAID["paid"] * (YEAR > 1995)), {}, "early-zeros"),
    fiscal=(lambda: valued("{}-06-30".format).rename(columns={"origin": "FY"}), {}, "fiscal-year"),
    named_for_its_start=(lambda: valued(lambda y: f"{y + 1}-03-31"), {"fiscal_year_end": 3}, "fiscal-year"),
    two_extracts=(lambda: LEDGER + LEDGER[1:], {}, "repeated-payments"),
    sheets=(lambda: workbook({"Motor": LEDGER[:20], "Home": LEDGER[:1] + LEDGER[20:]}), {}, "sheets-joined"),
    recoveries=(
        lambda: rows_of(
            pd.DataFrame(LEDGER[1:], columns=LEDGER[0]).assign(type=["Payment", "Recovery"] * 20)
        ),
        {},
        "positive-recoveries",
    ),
)
def test_it_is_warned_of(desk, case):
    content, options, rule = case
    assert rule in rules(desk.read(content(), **options))


@cases(
    ledger=[*LEDGER, [99, FIRST, "2023-03-31", 7]],
    long=CLEAN,
    sheets=workbook({name: wide(segment=name) for name in LINES}),
)
def test_a_clean_file_raises_no_doubt(desk, case):
    assert rules(desk.read(case)) == set()
