"""Which measure each table holds: by its title, by its numbers, by the user's setting, or else by asking."""

import pandas as pd
import pytest

from tests.data import shared
from tests.data_contracts.advice import offered
from tests.data_contracts.exports import (
    AUTO,
    CLEAN,
    COMP,
    PAID,
    assert_reads_as,
    cases,
    increments,
    rules,
    warning,
    wide,
    workbook,
)

FRAME = CLEAN.assign(case=CLEAN["incurred"] - CLEAN["paid"], reported_count=(CLEAN["incurred"] // 90))
TWO = CLEAN.drop(columns="premium")
ONE = TWO.query("segment == @AUTO").drop(columns="segment")
P, I, C, N = (wide(name, frame=FRAME) for name in ("paid", "incurred", "case", "reported_count"))  # noqa: E741
LONG = TWO.melt(["segment", "origin", "age_months"]).replace({"paid": "Pagos", "incurred": "Coste"})


def stacked(**tables):
    return [row for title, rows in tables.items() for row in ([title], *rows, [])]


@cases(
    above=(stacked(Pagato=P, Costo=I), ONE),
    incurred_first=(stacked(Costo=I, Pagato=P), ONE),
    untitled=([*P, [], *I], ONE),
    a_sum=(stacked(Betalt=P, Reserver=C, Skadekost=I), ONE),
    beside_paid=(stacked(Paid=P, Burden=I), ONE),
    on_a_copied_sheet=(workbook({"Motor": P, "Motor (2)": I}), ONE),
    under_comments=([["Pagos"], ["# Source: the warehouse"], *P, [], ["Coste"], *I], ONE),
    on_sheets=(workbook({"Pagos": P, "Coste": I}), ONE),
    two_segments=(
        workbook(
            {name: stacked(Pagos=wide("paid", name), Coste=wide("incurred", name)) for name in (AUTO, COMP)}
        ),
        TWO,
    ),
    row_labels=(LONG, TWO),
    row_labels_under_any_header=(LONG.rename(columns={"variable": "tipo"}), TWO),
)
@pytest.mark.slow
def test_the_numbers_settle_it_and_the_user_is_told(desk, case):
    content, expected = case
    validation = desk.read(content)
    assert_reads_as(validation, expected)
    confirmed = desk.read(content, **offered(warning(validation, "measure-from-numbers"))[0])
    assert_reads_as(confirmed, expected)
    assert "measure-from-numbers" not in rules(confirmed)


@cases(
    case_reserves=(stacked(Betalt=P, Reserver=C), "like case reserves", ONE),
    counts=(
        stacked(Pagato=P, Numero=N),
        "like counts",
        FRAME.query("segment == @AUTO")[[*PAID, "reported_count"]],
    ),
    copy=(workbook({"Motor": P, "Motor (2)": P}), "twice", PAID),
    titled_copy=(workbook({"Paid": P, "Paid old": P}), "twice", PAID),
    per_claim=(workbook({"Paid": P, "Paid per claim": N}), "speaks of paid too", PAID),
    running_total=(workbook({"Stand": P, "Bewegung": wide(frame=increments())}), "twice", PAID),
)
@pytest.mark.slow
def test_otherwise_it_asks_and_its_setting_reads_them(desk, case):
    content, cause, expected = case
    assert cause in desk.refusal(content)
    assert_reads_as(desk.advised(content), expected)


def test_a_sum_of_segments_is_not_added_to_them(desk):
    total = CLEAN.groupby(["origin", "age_months"], as_index=False).sum().assign(segment=AUTO)
    content = workbook({"Alfa": P, "Beta": wide(segment=COMP), "Yhteensä": wide(frame=total)})
    assert "counted twice" in desk.refusal(content)
    assert set(desk.advised(content).cells["segment"]) == {"Alfa", "Beta"}


@pytest.mark.slow
def test_many_real_segments_are_not_alike_by_chance(desk):
    panel = pd.read_parquet(shared("data/schedule-p-1988-1997-panel.parquet")).query(
        "origin + age_months / 12 <= 1998"
    )
    panel = panel[panel["segment"].isin(panel["segment"].unique()[::6])][
        ["segment", "origin", "age_months", "paid"]
    ]
    assert_reads_as(
        desk.read(workbook({name: wide("paid", name, frame=panel) for name in panel["segment"].unique()})),
        panel,
    )


def test_a_faint_likeness_that_recurs_under_the_same_titles_is_asked(desk):
    sheets = {
        name: stacked(Pagato=wide("paid", name), Numero=wide("reported_count", name, frame=FRAME))
        for name in (AUTO, COMP)
    }
    assert_reads_as(desk.advised(workbook(sheets)), FRAME[["segment", *PAID, "reported_count"]])


def test_unrelated_tables_stay_segments(desk):
    unknown = desk.read(workbook({"Alfa": P, "Beta": wide(segment=COMP)}))
    assert '"Alfa" and "Beta"' in warning(unknown, "assumed-paid")
    lines = desk.read(workbook({"Motor": P, "Property": I}))
    assert set(unknown.cells["segment"]) | set(lines.cells["segment"]) == {
        "Alfa",
        "Beta",
        "Motor",
        "Property",
    }


@cases(
    sheets=(workbook({"a": P, "b": C, "c": N}), {"a": "paid", "b": "case", "c": "ignore"}),
    titles=(stacked(X=I, Y=P), {"x": "incurred", "y": "paid"}),
    numbers=([*I, [], *P], {"table 1": "incurred", "table 2": "paid"}),
    against_the_title=(stacked(Paid=I, Incurred=P), {"Paid": "incurred", "Incurred": "paid"}),
    columns=(ONE.rename(columns={"paid": "A", "incurred": "B"}), {"A": "paid", "B": "incurred"}),
    rows=(
        ONE.melt(["origin", "age_months"]).replace({"paid": "A", "incurred": "B"}),
        {"A": "paid", "B": "incurred"},
    ),
)
def test_one_setting_names_tables_sheets_and_columns(desk, case):
    validation = desk.read(case[0], measure=case[1])
    assert_reads_as(validation, ONE)
    assert rules(validation) <= {"negative-increment"}


def test_a_name_that_the_source_lacks_is_a_mistake(desk):
    assert 'Did you mean "Pagato"?' in desk.refusal(stacked(Pagato=P, Costo=I), measure={"Pagatto": "paid"})


def test_labels_in_the_segment_column_may_be_measures(desk):
    table = LONG[LONG["segment"] == AUTO].drop(columns="segment").rename(columns={"variable": "class"})
    assert_reads_as(desk.read(table), ONE)
    for header in ("value", "paid"):
        stated = desk.read(
            table.rename(columns={"value": header}), measure={"Pagos": "paid", "Coste": "incurred"}
        )
        assert_reads_as(stated, ONE)
    assert_reads_as(desk.read(table.replace({"Pagos": "Paid", "Coste": "Incurred"})), ONE)
    under_paid = desk.read(table.rename(columns={"value": "paid"}))
    assert '"Coste" is added to "Pagos"' in warning(under_paid, "segment-like-measure")


def test_the_question_also_offers_to_keep_the_tables_as_segments(desk):
    content = stacked(Alfa=P, Beta=N)
    as_segments = offered(desk.refusal(content))[1]
    assert set(desk.read(content, **as_segments).cells["segment"]) == {"Alfa", "Beta"}


def test_a_table_that_nothing_explains_is_warned_of_beside_those_that_are(desk):
    validation = desk.read(stacked(Pagos=P, Coste=I, Otros=wide(segment=COMP)))
    assert 'of "Otros", so' in warning(validation, "assumed-paid")
    assert set(validation.cells.dropna(subset="incurred")["segment"]) == {"Pagos"}


@pytest.mark.parametrize("title", ['He said "x"', "back\\slash", "a = b", "{braces}", "支払"])
@pytest.mark.slow
def test_a_title_stays_text_in_the_setting_that_is_offered(desk, title):
    assert_reads_as(desk.advised([[title], *P, [], ["Reserver"], *C]), ONE)


def test_rows_that_are_all_there_twice_are_not_offered_a_sum(desk):
    twice = pd.concat([PAID, PAID])
    words = desk.refusal(twice)
    assert "saved twice" in words
    assert not offered(words)
    assert "summed-twice" in rules(desk.read(twice, duplicates="sum"))
