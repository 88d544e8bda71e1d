"""Files that are easy to misread give their known reserve, or a refusal whose advice leads to a reading."""

from datetime import date
from pathlib import Path

import pytest

from tests.data_contracts.exports import reserve_of, warning

FOLDER = Path(__file__).parent / "cases"

# The paid chain ladder on each file's true triangle, supplied with the files.
RESERVES = {
    "quarters-to-years.csv": (5661.40, {"incremental": True, "origin_grain": "year"}),
    "monthly-cumulative-to-years.csv": (4550.67, {"origin_grain": "year"}),
    "spanish-titles.xlsx": (7038.14, {}),
    "settled-and-notified.csv": (7445.91, {}),
    "french-charge.xlsx": (8159.10, {}),
    "paid-plus-outstanding.csv": (9005.00, {}),
    "origins-across-labelled.xlsx": (15085.51, {}),
    "row-key-called-claim-id.csv": (14049.31, {}),
    "numbered-statement-rows.xlsx": (14391.21, {}),
    "years-n-minus.xlsx": (17952.43, {"as_of": date(2024, 12, 31)}),
    "r-default-headers.csv": (16960.76, {}),
    "parquet-unused-binary.parquet": (60000, {}),
    "parquet-folder.parquet": (60000, {}),
}
ADVICE = {
    "completed-square.xlsx": ("--as-of 2025-12-31", {}),
    "slow-increments-wide.csv": ("incremental = true", {}),
    "incurred-in-units-long.csv": ("scale = { incurred = 0.001 }", {}),
    "ratios-read-as-money.xlsx": ('amounts = "ratios"', {}),
    "same-triangle-twice.xlsx": ('"Stand" = "ignore"', {"incremental": True}),
    "suggested-column-absent.csv": ('paid = "Reported Losses"', {}),
}
FAULTS = {
    "year-is-not-a-year.csv": 'numbered ("1" in row 30)',
    "ledger-failed-lookup.xlsx": 'row 5): paid is "#N/A"',
    "ledger-xls-error.xls": 'row 5): paid is "#REF!"',
}


@pytest.mark.parametrize("name", RESERVES)
@pytest.mark.slow
def test_it_gives_the_known_reserve(desk, name):
    reserve, options = RESERVES[name]
    assert reserve_of(desk.read(FOLDER / name, **options)) == pytest.approx(reserve, abs=0.01)


@pytest.mark.parametrize("name", ADVICE)
@pytest.mark.slow
def test_it_is_refused_with_advice_that_works(desk, name, in_2026):
    words, options = ADVICE[name]
    assert words in desk.refusal(FOLDER / name, **options)
    assert desk.advised(FOLDER / name, **options).cells["segment"].nunique() == 1


@pytest.mark.parametrize("name", FAULTS)
def test_it_is_refused_by_its_row(desk, name):
    assert FAULTS[name] in desk.refusal(FOLDER / name)


def test_a_mistyped_name_is_warned_of(desk):
    message = warning(desk.read(FOLDER / "stray-segment-name.csv"), "stray-segment")
    assert '"Motor." has only 1 cell, which "Motor" lacks' in message
