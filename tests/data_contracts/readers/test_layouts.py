"""Long tables and wide triangles, as people lay them out."""

import pandas as pd
import pytest

from tests.data_contracts.exports import (
    AUTO,
    CLEAN,
    COMP,
    PAID,
    YEAR,
    assert_reads_as,
    cases,
    increments,
    rows_of,
    rules,
    wide,
    workbook,
)

HEAD, *BODY = rows_of(CLEAN)
TITLES = [["Acme Insurance"], ["Losses as at 31 December 1997", None, "USD 000"], []]
LAG = CLEAN["age_months"] // 12
AGES, *TRIANGLE = wide()
LATER = ["One year later", "Two years later", "3 years later", "4 years later"]
BOTH = CLEAN.query("segment == @AUTO")[["origin", "age_months", "paid", "incurred"]]
BY_YEAR = PAID.assign(year=YEAR).pivot(index="origin", columns="year", values="paid").reset_index()


def headed(*names, frame=CLEAN):
    return frame.set_axis(names, axis=1)


def filled(rows, filler):
    return [[filler if cell is None else cell for cell in row] for row in rows]


@cases(
    titles_and_notes=[*TITLES, HEAD, *BODY, [], ["Source: the warehouse, 5 January 1998"]],
    moved_with_empty_rows=[row for line in [HEAD, *BODY] for row in ([None, None, *line], [])],
    case_and_spaces=[
        [f" {name.upper()} " for name in HEAD],
        *([f" {cell} " for cell in row] for row in BODY),
    ],
    units=[HEAD, [None, "year", "months", *["USD 000"] * 3], *BODY],
    repeated_header=[HEAD, *BODY[:15], HEAD, *BODY[15:]],
    subtotals=[
        HEAD,
        *BODY[:15],
        [f"{AUTO} Total", None, None, 9, 9, 9],
        *BODY[15:],
        ["Total", None, None, 9, 9, 9],
    ],
    everything_summed=[HEAD, *BODY, ["Total", *CLEAN.iloc[:, 1:].sum()]],
    total_segment=pd.concat(
        [CLEAN, CLEAN.groupby(["origin", "age_months"], as_index=False).sum().assign(segment="All lines")]
    ),
    pivot_table=CLEAN.assign(
        segment=CLEAN["segment"].mask(CLEAN["segment"].duplicated()), origin=CLEAN["origin"].where(LAG == 1)
    ),
    lags=headed("LOB", "AY", "Dev", "Paid Loss", "Incurred Loss", "EP", frame=CLEAN.assign(age_months=LAG)),
    lags_from_zero=headed(
        "Line of Business",
        "Accident Year",
        "Lag",
        "Cum. Paid ($)",
        "Reported Losses",
        "Earned Premium",
        frame=CLEAN.assign(age_months=LAG - 1),
    ),
    calendar_years=headed(
        "Class",
        "UW Year",
        "DevelopmentYear",
        "Net Paid",
        "Case Incurred",
        "GWP",
        frame=CLEAN.assign(age_months=YEAR),
    ),
    case_reserves=CLEAN.drop(columns="incurred").assign(Outstanding=CLEAN["incurred"] - CLEAN["paid"]),
    premium_once=CLEAN.assign(premium=CLEAN["premium"].where(LAG == 1)),
    measure_column=CLEAN.melt(["segment", "origin", "age_months"], var_name="Type", value_name="Amount"),
    said_incremental=increments().rename(
        columns={"paid": "Incremental Paid", "incurred": "Incurred Movement"}
    ),
)
@pytest.mark.slow
def test_long_tables(desk, case):
    assert_reads_as(desk.read(case), CLEAN)


def test_the_cas_database_with_its_own_headers(desk):
    cas = pd.DataFrame(
        {
            "GRCODE": 715,
            "GRNAME": CLEAN["segment"],
            "AccidentYear": CLEAN["origin"],
            "DevelopmentYear": YEAR,
            "DevelopmentLag": LAG,
            "IncurLoss_C": CLEAN["incurred"] + 500,
            "CumPaidLoss_C": CLEAN["paid"],
            "BulkLoss_C": 500,
            "EarnedPremDIR_C": CLEAN["premium"] + 70,
            "EarnedPremCeded_C": 70,
            "EarnedPremNet_C": CLEAN["premium"],
            "Single": 0,
            "PostedReserve97_C": 12345,
        }
    )
    assert_reads_as(desk.read(cas), CLEAN.assign(segment="715 / " + CLEAN["segment"]))


@pytest.mark.slow
def test_other_headers_are_mapped(desk):
    table = headed("Desk", "Vintage", "Elapsed", "Cash", "Known", "Income")
    assert "columns = {" in desk.refusal(table)
    columns = {
        "origin": "vintage",
        "age": "Elapsed",
        "paid": "Cash",
        "incurred": "Known",
        "premium": "Income",
    }
    assert 'segment_columns = ["Desk"]' in desk.refusal(table, columns=columns)
    assert_reads_as(desk.read(table, columns=columns, segment_columns="Desk"), CLEAN)


def test_several_columns_make_a_segment_and_gross_beside_net_is_reported(desk):
    table = pd.concat(CLEAN.assign(Entity="Acme", Basis=basis) for basis in ("Gross", "Net"))
    validation = desk.read(table.rename(columns={"segment": "Line"}))
    names = "Acme / " + table["segment"] + " / " + table["Basis"]
    assert_reads_as(validation, table[CLEAN.columns].assign(segment=names))
    assert "mixed-bases" in rules(validation)


def test_odd_names_stay_distinct_and_stay_text(desk):
    names = [
        "A/B",
        "A\\B",
        'say "x"',
        "<b>x</b>",
        "=1+1",
        "{x}",
        "车险",
        "motor",
        "Motor",
        "NA",
        "007",
        "7",
        "1.10",
    ]
    table = pd.concat(PAID.assign(segment=name, paid=PAID["paid"] - n) for n, name in enumerate(names))
    for content in (table, workbook({"Data": table}), table.to_parquet()):
        validation = desk.read(content)
        assert_reads_as(validation, table)
        assert rules(validation) == {"names-alike"}


@cases(
    plain=wide(),
    no_corner=wide(corner=None),
    titles_and_offset=[*TITLES, [None, None, "Months of development"], *([None, *row] for row in wide())],
    lags=[["Year", 1, 2, 3, 4, 5], *TRIANGLE],
    lags_from_zero=[["Origin \\ Dev", 0, 1, 2, 3, 4], *TRIANGLE],
    worded=[["AY", *(f"{age} months" for age in AGES[1:])], *([f"AY {y}", *row] for y, *row in TRIANGLE)],
    from_r=[["", "X12", "X24", "X36", "X48", "X60"], *filled(TRIANGLE, "NA")],
    ragged=[[cell for cell in row if cell is not None] for row in wide()],
    numbered_columns=[AGES, [f"({n})" for n in range(1, 7)], *TRIANGLE],
    annual_report=list(zip(["AY", "At end of accident year", *LATER], *TRIANGLE, strict=True)),
    note_of_a_change=[["Paid losses before the change in method"], *wide()],
    share_in_title=[["Quota share 50%"], *wide()],
    incremental_sheet=workbook({"Cumulative": wide(), "Incremental": wide(frame=increments())}),
    newest_first=[AGES, *TRIANGLE[::-1]],
    zeros_below=filled(wide(), 0),
    dashes_below=filled(wide(), "-"),
    repeated_below=[AGES, *pd.DataFrame(TRIANGLE).ffill(axis=1).to_numpy().tolist()],
    totals=[[*AGES, "Total", "Latest"], *([*row, 9, 9] for row in TRIANGLE), ["Total", *[99] * 7]],
    total_on_top=[AGES, ["Total", 500, 740, 790, 791, 795], *TRIANGLE],
    factors_below=[
        *wide(),
        [],
        ["Link ratios"],
        ["AY", "12-24", "24-36"],
        [1993, 1.9, 1.3],
        [1994, 2.1, 1.2],
    ],
    valuation_years=BY_YEAR,
    valuation_dates=BY_YEAR.rename(columns={year: f"31/12/{year}" for year in range(1993, 1998)}),
    zeros_before_the_origin=BY_YEAR.fillna(0),
    origins_across=list(zip(*wide(corner="Age"), strict=True)),
)
@pytest.mark.slow
def test_wide_triangles(desk, case):
    assert_reads_as(desk.read(case), PAID)


@cases(
    stacked=[["Paid losses"], *wide(), [], ["Incurred losses"], *wide("incurred")],
    side_by_side=[
        ["Paid", *[None] * 6, "Incurred"],
        *([*left, None, *right] for left, right in zip(wide(), wide("incurred"), strict=True)),
    ],
    labelled_rows=[["Measure", *AGES], *([m, *row] for m in ("paid", "incurred") for row in wide(m)[1:])],
    sheets=workbook({"Incurred": wide("incurred"), "Paid": wide(), "Paid LDFs": wide("premium")}),
)
def test_wide_triangles_of_two_measures(desk, case):
    assert_reads_as(desk.read(case), BOTH)


def test_wide_triangles_with_segments_and_premium(desk):
    table = CLEAN.pivot(index=["segment", "origin", "premium"], columns="age_months", values="paid")
    assert_reads_as(desk.read(table.reset_index()), CLEAN.drop(columns="incurred"))
    titled = [[f"{AUTO} - paid"], *wide(), [], [f"{COMP} - paid"], *wide(segment=COMP)]
    in_sections = [AGES, [AUTO], *TRIANGLE, [COMP], *wide(segment=COMP)[1:]]
    for rows in (titled, in_sections):
        assert_reads_as(desk.read(rows), CLEAN.drop(columns=["incurred", "premium"]))


def test_a_lone_triangle_is_paid_unless_it_or_the_configuration_says_otherwise(desk):
    titled = [["Incurred losses"], *wide()]
    assert 'measure = "paid"' in desk.refusal(titled)
    assert_reads_as(desk.read(titled, measure="paid"), PAID)
    assert "no paid amounts" in desk.refusal(wide(), measure="incurred")


@cases(
    gross_or_net=(
        PAID.rename(columns={"paid": "Net Paid"}).assign(**{"Gross Paid": 1}),
        "columns = { paid =",
    ),
    only_expenses=(PAID.rename(columns={"paid": "Paid ALAE"}).assign(**{"Paid Other": 1}), "no paid amounts"),
    two_measures_in_title=([["Paid and incurred losses"], *wide()], "measure ="),
    blank_paid=(CLEAN.assign(paid=None), "no paid amounts"),
    second_table=([HEAD, *BODY[:15], HEAD[::-1], *(row[::-1] for row in BODY[15:])], "second table"),
    damaged_first_age=([["AY", "#REF!", *AGES[2:]], *TRIANGLE], '"#REF!" is not an age'),
    damaged_middle_age=([[*AGES[:3], "3b", *AGES[4:]], *TRIANGLE], '"3b" is not an age'),
    mistyped_origin=(
        [AGES, *TRIANGLE[:2], ["199S", *TRIANGLE[2][1:]], *TRIANGLE[3:]],
        '"199S" is not a year',
    ),
    names_collide=(
        pd.concat([PAID.assign(Entity="A / B", Line="C"), PAID.assign(Entity="A", Line="B / C")]),
        'both be "A / B / C"',
    ),
)
@pytest.mark.slow
def test_an_ambiguous_layout_stops_with_its_remedy(desk, case):
    content, remedy = case
    assert remedy in desk.refusal(content)


@cases(
    prior_years=([AGES, ["1992 & prior", 500, 740, 790, 791, 791], *TRIANGLE], "prior-origins"),
    last_age=([[*AGES, "60+"], [*TRIANGLE[0], 9999], *TRIANGLE[1:]], "column-left-out"),
    taken_for_workings=(
        workbook({"Motor": wide(), "Average Adjusters": wide(segment=COMP)}),
        "table-left-out",
    ),
    mid_year_title=([["Paid as at 30 June 1997"], *wide()], "later-than-title"),
    recoveries=(PAID.assign(Recoveries=5), "amounts-left-out"),
)
def test_what_is_left_out_or_in_doubt_is_warned_of(desk, case):
    validation = desk.read(case[0])
    assert_reads_as(validation, PAID)
    assert rules(validation) == {case[1]}
