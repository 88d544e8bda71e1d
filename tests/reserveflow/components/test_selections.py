"""A component's selections are held against its own data."""

import pytest

from tests.appraisals import example

EXPENSES = ("claim-handling", "Claim handling", "2008-12-31")
LAYERS = ("layers", "Liability", "2010-12-31")
ISSUED = ("tail-endorsements", "Issued tails", "2009-12-31")
STRAY = [{"origin": 1950, "age": 12}]


def doubts(appraisal):
    codes = ("unmatched-selection", "doubtful-factor")
    return " ".join(
        note.message for note in appraisal.notes if note.code in codes and note.level == "warning"
    )


@pytest.mark.parametrize(
    ("source", "key", "change", "words"),
    [
        (EXPENSES, "exclude", STRAY, "options.exclude names the ratio of 1950"),
        (LAYERS, "exclude", STRAY, "options.exclude names the ratio of 1950"),
        (LAYERS, "retention", {"..": 500_000, 2052: 1e5}, "options.retention names origin 2052"),
        (LAYERS, "calendar_trend", {1903: 0.5}, "options.calendar_trend names the period 1903"),
        (ISSUED, "ere_factor", {"..": 2.0, 2052: 3.0}, "options.ere_factor names origin 2052"),
        (ISSUED, "reporting", {"exclude": STRAY}, "options.reporting.exclude names the ratio of 1950"),
    ],
)
def test_what_the_data_lacks_is_warned_of_and_changes_nothing(source, key, change, words):
    case = example(*source[:2]).at(source[2])
    given = case.options.get(key)
    changed = case.choosing(**{key: given | change if isinstance(given, dict) else change})
    assert words in doubts(changed.appraise()) and not doubts(case.appraise())
    assert changed.amount == pytest.approx(case.amount)


def test_a_trend_in_a_calendar_year_of_the_projection_is_no_mistake():
    case = example(*LAYERS[:2]).at(LAYERS[2])
    assert not doubts(case.choosing(calendar_trend={"..": 0.01, 2014: 0.1}).appraise())


def test_a_mistyped_count_factor_is_doubted():
    case = example(*EXPENSES[:2]).at(EXPENSES[2])
    assert "13.500 from age 12" in doubts(case.choosing(factors={12: 13.5}).appraise())


def test_coefficients_that_overflow_are_refused():
    case = example("crop", "Three states")
    first, *others = case.options["selections"]
    case.choosing(selections=[first | {"coefficients": [0.1, 1e6, 5]}, *others]).refused("Check a, b and c")
