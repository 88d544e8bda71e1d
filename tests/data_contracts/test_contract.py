"""What the contract refuses and warns of, alone and against the previous close."""

from datetime import date

import pandas as pd
from hypothesis import given, settings
from hypothesis import strategies as st

from data_contracts import run_suite, validate
from schemas.source import DataOptions
from tests.data import shared
from tests.data_contracts.exports import (
    AUTO,
    CLEAN,
    COMP,
    PAID,
    YEAR,
    Desk,
    assert_reads_as,
    cases,
    cells_of,
    increments,
    rules,
)

BASELINE = cells_of(CLEAN[YEAR <= 1996])
LATEST = CLEAN[YEAR == 1997]


def changed(**values):
    """With other values in row 8 of the file: Commercial Auto, 1994, at 24 months."""
    table = CLEAN.astype(object)
    table.loc[6, list(values)] = list(values.values())
    return table


@cases(
    text=(changed(paid="tbc"), "not-a-number", 24),
    infinity=(changed(paid="inf"), "not-a-number", 24),
    huge=(changed(paid="1e300"), "too-large", 24),
    duplicate=(changed(age_months=12), "duplicate-cell", 12),
    negative_age=(changed(age_months=-24), "impossible-age", -24),
    age_off_the_grid=(changed(age_months=25), "impossible-age", 25),
    age_in_the_future=(changed(age_months=240), "impossible-age", 240),
)
def test_an_error_names_segment_origin_age_and_row(desk, case):
    content, rule, age = case
    validation = desk.read(content)
    assert validation.errors.iloc[:, 1:6].to_numpy().tolist() == [[rule, AUTO, "1994", age, 8]]
    assert validation.errors["message"].item().startswith(f"{AUTO}, origin 1994, age {age} (row 8): ")
    assert validation.cells.empty


@cases(
    recovery=(changed(paid=1), {"negative-increment"}),
    negative_case=(changed(incurred=1), {"incurred-below-paid"}),
    gap=(CLEAN.drop(index=6), {"gap"}),
    stale=(CLEAN.drop(index=8), {"stale-origin"}),
    missing_origin=(CLEAN.query("origin != 1995"), {"missing-origin"}),
    currencies=(CLEAN.replace({AUTO: "Motor EUR", COMP: "Motor USD"}), {"mixed-currencies"}),
    unmarked_total=(
        pd.concat(
            [CLEAN, CLEAN.groupby(["origin", "age_months"], as_index=False).sum().assign(segment="Group")]
        ),
        {"total-kept"},
    ),
)
def test_an_oddity_is_a_warning_and_changes_nothing(desk, case):
    validation = desk.read(case[0])
    assert_reads_as(validation, case[0])
    assert rules(validation) == case[1]


def test_duplicates_add_up_on_request(desk):
    halves = pd.concat([PAID.assign(paid=PAID["paid"] - 100), PAID.assign(paid=100)])
    assert_reads_as(desk.read(halves, duplicates="sum"), PAID)


def test_increments_may_omit_a_quiet_period_but_not_their_history(desk):
    rows = increments().drop(columns="incurred")
    quiet = rows.assign(paid=rows["paid"].mask(rows.index == 6, 0))
    validation = desk.read(rows.drop(index=6), incremental=True)
    assert_reads_as(validation, quiet.assign(paid=quiet.groupby(["segment", "origin"])["paid"].cumsum()))
    assert rules(validation) == {"no-increment"}
    assert "cumulative amounts are unknown" in desk.refusal(rows[YEAR >= 1996], incremental=True)


@settings(max_examples=6)
@given(
    order=st.permutations(range(len(CLEAN))),
    columns=st.permutations(CLEAN.columns.tolist()),
    power=st.integers(-6, 9),
)
def test_order_is_irrelevant_and_the_currency_scales(tmp_path_factory, order, columns, power):
    scaled = CLEAN.assign(**CLEAN[["paid", "incurred", "premium"]] * 10.0**power)
    validation = Desk(tmp_path_factory.getbasetemp()).read(scaled.iloc[order][columns])
    assert_reads_as(validation, scaled)
    assert validation.findings.empty


def test_all_of_schedule_p_passes_and_is_not_taken_for_increments():
    path = shared("data/schedule-p-1988-1997.parquet")
    validation = validate(DataOptions(path=path), as_of=date(1997, 12, 31), quick=True)
    assert_reads_as(validation, pd.read_parquet(path))
    assert validation.cells["segment"].nunique() == 779
    assert not rules(validation) & {"falls-often", "total-kept"}


@cases(
    unchanged=(CLEAN, {}),
    restated=(changed(paid=CLEAN["paid"][6] + 7), {"restated": f"now {CLEAN['paid'][6] + 7:,}"}),
    unit=(CLEAN.assign(**CLEAN[["paid", "incurred", "premium"]] * 1000), {"unit-changed": "1,000 times"}),
    added=(
        pd.concat([CLEAN, PAID.assign(segment="Marine", paid=PAID["paid"] + 1)]),
        {"segment-added": "Marine"},
    ),
    dropped=(CLEAN.query("segment == @AUTO"), {"segment-dropped": COMP}),
    renamed=(CLEAN.replace(AUTO, "Fleet"), {"segment-renamed": f'renamed = {{ "{AUTO}" = "Fleet" }}'}),
    lost=(CLEAN.query("origin > 1993"), {"history-lost": "first of 8"}),
)
def test_changes_since_the_previous_close(desk, case):
    content, expected = case
    validation = desk.read(content, baseline=BASELINE)
    assert rules(validation) == set(expected)
    assert all(words in validation.warnings["message"].sum() for words in expected.values())


def test_a_declared_renaming_is_compared_under_the_new_name(desk):
    dates = []
    validation = desk.read(
        changed(paid=CLEAN["paid"][6] + 7).replace(AUTO, "Fleet"),
        baseline=lambda as_of: dates.append(as_of) or BASELINE,
        renamed={AUTO: "Fleet"},
    )
    assert validation.findings[["rule", "segment", "row"]].to_numpy().tolist() == [["restated", "Fleet", 8]]
    assert dates == [date(1997, 12, 31)]


def test_control_totals(desk):
    paid = int(LATEST["paid"].sum())
    totals = [
        {"total": paid + 1},
        {"total": paid - int(CLEAN["paid"][YEAR == 1996].sum()), "since": date(1997, 1, 1)},
        {
            "total": int(LATEST.query("segment == @AUTO").eval("incurred - paid").sum()),
            "measure": "case",
            "segment": AUTO,
        },
        {"total": int(LATEST["premium"].sum()), "measure": "premium"},
        {"total": 0, "as_of": date(1998, 12, 31)},
    ]
    assert desk.read(CLEAN, control_totals=totals).findings.empty
    assert "a difference of -2" in desk.refusal(CLEAN, control_totals=[{"total": paid + 2}])
    assert f'Did you mean "{AUTO}"' in desk.refusal(
        CLEAN, control_totals=[{"total": 1, "segment": "Commercial"}]
    )


@cases(warnings=changed(paid=-1).drop(index=20), errors=changed(paid="tbc", segment=None))
def test_both_paths_give_the_same_findings(desk, case):
    quick, full = (desk.read(case, quick=quick, baseline=BASELINE) for quick in (True, False))
    assert len(full.findings) > 1
    pd.testing.assert_frame_equal(quick.findings, full.findings)
    pd.testing.assert_frame_equal(quick.cells, full.cells)


def test_findings_of_one_rule_are_counted_beyond_a_limit(monkeypatch):
    monkeypatch.setattr("data_contracts.findings.MOST_FINDINGS", 2)
    findings = run_suite("cells", pd.DataFrame({"paid": [-1, 0, -2, -3, -4]}), quick=True)
    assert findings["message"].tolist()[1:] == ["cumulative paid is negative, -2.", "And 2 more like these."]
