"""Files through `validate` and `estimate`, against a chain ladder worked out here."""

import os
import subprocess
import sys

import pandas as pd
import pytest

from tests.data import REFERENCE, reference
from tests.data_contracts.exports import (
    AUTO,
    CLEAN,
    PAID,
    YEAR,
    cases,
    chain_ladder,
    increments,
    text,
    wide,
    workbook,
)
from tests.pipeline import DEMO_DATA, reserveflow

AGE, ORIGIN, VALUED = PAID["age_months"], PAID["origin"], YEAR[PAID.index]


def estimated(path, *arguments, model="chain-ladder", expect=0):
    ran = reserveflow(
        "estimate",
        path,
        "--model",
        model,
        "--tail",
        "none",
        "--sims",
        500,
        "--json",
        *arguments,
        expect=expect,
    )
    return pd.DataFrame(ran.json["unpaid"]).query("segment.isna() and origin.isna()")["mean"].item()


@cases(
    long=PAID,
    wide_workbook=workbook({"Triangle": [["Acme"], [], *wide()]}),
    german_utf16=text(PAID.assign(paid=PAID["paid"].map("{},00 €".format)), ";").encode("utf-16"),
    numbered_from_one=PAID.assign(origin=ORIGIN - 1992, age_months=AGE // 12).rename(
        columns={"age_months": "dev"}
    ),
    numbered_from_zero=PAID.assign(origin=ORIGIN - 1993, age_months=AGE // 12 - 1).rename(
        columns={"age_months": "dev"}
    ),
    fiscal=PAID.assign(origin=ORIGIN.map("{}-12-01".format)),
    quarters=PAID.assign(
        origin=ORIGIN.map(lambda y: f"{2020 + (y - 1993) // 4}Q{(y - 1993) % 4 + 1}"), age_months=AGE // 4
    ),
)
def test_the_same_numbers_give_the_same_reserve(desk, case):
    assert estimated(desk.save(case)) == pytest.approx(chain_ladder(PAID))


@cases(
    trapezoid=PAID[AGE <= 36],
    early_history_missing=PAID[VALUED >= 1996],
    middle_origin_missing=PAID[ORIGIN != 1995],
    run_off=PAID[ORIGIN <= 1995],
    two_origins_at_one_age=PAID[(ORIGIN != 1995) | (AGE < 36)],
    gap=PAID[(ORIGIN != 1994) | (AGE != 24)],
    loss_free_year=PAID.assign(paid=PAID["paid"] * (ORIGIN != 1995)),
    one_origin=PAID[ORIGIN == 1993],
)
def test_each_origin_develops_from_its_own_latest_age(desk, case):
    assert estimated(desk.save(case)) == pytest.approx(chain_ladder(case))


def test_annual_origins_by_quarter_run_through_chain_ladder_and_the_bootstrap():
    path, expected = (
        REFERENCE / "classic/annual-by-quarterly.csv",
        chain_ladder(reference("classic/annual-by-quarterly")),
    )
    assert estimated(path) == pytest.approx(expected)
    assert estimated(path, model="odp") == pytest.approx(expected, rel=0.1)


def test_increments_are_refused_until_they_are_declared(desk):
    path = desk.save(increments().query(f"segment == {AUTO!r}"))
    assert "--incremental" in reserveflow("estimate", path, expect=2).err
    assert estimated(path, "--incremental") == pytest.approx(chain_ladder(PAID))


def test_cumulative_amounts_declared_incremental_are_warned_of(desk):
    findings = desk.read(DEMO_DATA.read_bytes(), incremental=True).findings
    assert (findings["rule"] == "looks-cumulative").sum() >= 4


def test_validate_shows_how_the_file_was_read(desk):
    table = CLEAN.rename(columns={"origin": "AY"}).assign(Comment="x")
    path = desk.save(("Acme\n\n" + text(table, ";") + "Total;;;1;2;3;\n").encode("utf-16"))
    arguments = ("--as-of", "1996-12-31", "--workspace", desk.folder / "workspace", "--json")
    reading = reserveflow("validate", path, *arguments).json["reading"]
    expected = {
        "Encoding": ["utf-16"],
        "Delimiter": ["semicolon"],
        "Header": ["row 3"],
        "Columns": ['origin from "AY"'],
        "Origins": ["1993 to 1996, by year"],
        "Ages": ["12 to 48 months, in steps of 12"],
        "Valuation date": ["1996-12-31"],
        "Left out": ["totals in row 34", 'the column "Comment"', "10 cells valued after 1996-12-31"],
    }
    assert [
        words for label, all_words in expected.items() for words in all_words if words not in reading[label]
    ] == []


def test_the_quick_path_imports_nothing_slow():
    script = (
        "import sys, data_contracts, schemas.source as s;"
        "data_contracts.validate(s.DataOptions(path=sys.argv[1]), quick=True); print(*sys.modules)"
    )
    loaded = subprocess.check_output([sys.executable, "-c", script, os.fspath(DEMO_DATA)], text=True).split()
    assert not {"great_expectations", "sqlalchemy", "prefect", "charset_normalizer", "scipy.stats"} & set(
        loaded
    )
