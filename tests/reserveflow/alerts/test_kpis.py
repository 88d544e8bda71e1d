from datetime import UTC, date, datetime

import pytest
from hypothesis import given
from hypothesis import strategies as st

from reserveflow.alerts import Explanation, Kpi, Policy, breach_register, evaluate, kpi_table
from reserveflow.alerts.wording import money
from reserveflow.basis import Basis
from reserveflow.errors import InputError
from schemas.alert_tables import BREACHES
from tests.letters import AS_OF, BASELINE, backtest, row

BAND = (0.05, 0.95)
ROWS = [
    row("Auto", 0.96, 1020),
    row("Home", 0.60, 1300),
    row("Marine", 0.04, 850),
    row("Cyber", 0.95, 1060),
    row("Crop", 0.70, -130, expected=-100),
]


def breached(rows, *kpis):
    tests = evaluate(
        backtest(rows), [Kpi.parse({"name": f"KPI {n}"} | kpi) for n, kpi in enumerate(kpis)], BAND
    )
    return tests[tests["breached"]]


@pytest.mark.parametrize(
    ("kpi", "segments"),
    [
        ({}, {"Auto", "Marine"}),
        ({"percentile": [0.25, 0.75]}, {"Auto", "Marine", "Cyber"}),
        ({"amount": 150}, {"Home"}),
        ({"amount": 149}, {"Home", "Marine"}),
        ({"relative": 0.2}, {"Home", "Crop"}),
        ({"percentile": [0.05, 0.95], "amount": 200}, {"Auto", "Home", "Marine"}),
        ({"materiality": 150}, {"Marine"}),
        ({"relative": 0.2, "materiality": 31}, {"Home"}),
        ({"segments": ["Auto"], "materiality": 100}, {"Marine"}),
    ],
)
def test_thresholds_and_materiality(kpi, segments):
    assert set(breached(ROWS, kpi)["segment"]) == segments


def test_the_defaults_cover_what_no_kpi_claims():
    rows = [row(name, 0.99, measure=measure) for name in ("Auto", None) for measure in ("paid", "incurred")]
    found = breached(rows, {"measure": "paid", "owner": "claims"}).fillna("")
    assert found[["segment", "measure", "owner", "reviewer"]].to_numpy().tolist() == [
        ["Auto", "paid", "claims", "chief_actuary"],
        ["", "paid", "chief_actuary", "ceo"],
        ["", "incurred", "chief_actuary", "ceo"],
        ["Auto", "incurred", "reserving_actuary", "chief_actuary"],
    ]


def test_origins_are_tested_for_segments_and_for_the_company_on_request():
    rows = [row("Auto", 0.99, origin="2014"), row(None, 0.99, origin="2014")]
    assert list(breached(rows)["segment"]) == ["Auto"]
    swapped = breached(rows, {"by_origin": False}, {"scope": "company", "by_origin": True})
    assert list(swapped["segment"].isna()) == [True]


@given(
    st.lists(st.tuples(st.floats(0, 1), st.integers(0, 2000)), min_size=1, max_size=8), st.integers(0, 1000)
)
def test_a_floor_removes_exactly_the_smaller_breaches(figures, floor):
    rows = [row(str(at), *figure) for at, figure in enumerate(figures)]
    expected = {
        r["segment"] for r in rows if not 0.05 <= r["percentile"] <= 0.95 and abs(r["actual"] - 1000) >= floor
    }
    assert set(breached(rows, {"materiality": floor})["segment"]) == expected


def test_the_table_of_kpis_gives_terms_dates_and_counts():
    own = {
        "name": "Motor",
        "segments": ["Auto"],
        "relative": 0.01,
        "materiality": 5,
        "next_review": "2016-06-30",
    }
    kpis = [Kpi.parse(own)]
    motor, default = kpi_table(kpis, BAND, evaluate(backtest(ROWS), kpis, BAND), BASELINE).to_dict("records")
    assert motor["threshold"] == "off by more than 1%, if off by at least 5"
    assert (motor["assumption_date"], motor["next_review"]) == (BASELINE, date(2016, 6, 30))
    assert (motor["tests"], motor["breaches"], default["tests"], default["breaches"]) == (1, 1, 4, 1)
    assert default["next_review"] == AS_OF


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"roles": {"cheif_actuary": "a@example.com"}}, 'Did you mean "chief_actuary"'),
        ({"roles": {"ceo": "a@example.com, b@example.com"}}, "Give several as a list"),
        ({"roles": {"ceo": "a@example.com\nBcc: b@example.com"}}, "not a plain address"),
        ({"kpis": [{"name": "A", "owner": "pricing"}]}, '"pricing" has no address'),
        ({"kpis": [{"name": "A"}, {"name": "A"}]}, '"A" is taken'),
        ({"kpis": [{"name": "A", "percentile": [0.9, 0.1]}]}, "low to high"),
        ({"kpis": [{"name": "A", "percentile": [5, 95]}]}, "percentile"),
        ({"kpis": [{"name": "A", "scope": "company", "segments": ["Auto"]}]}, "cannot be named"),
    ],
)
def test_a_policy_that_would_lose_alerts_is_refused(settings, message):
    with pytest.raises(InputError, match=message):
        Policy.parse(settings)


def register(rows, today, earlier=None, explained=(), as_of=AS_OF):
    """New breaches are due on the tenth of this month."""
    earlier = BREACHES.empty() if earlier is None else earlier
    difference = earlier.set_index("id").eval("actual - expected")[list(explained)].to_dict()
    at = datetime(2016, 1, 5, tzinfo=UTC)
    explanations = [Explanation(breaches=difference, by="Ann", at=at, text="Hail")]
    tests = evaluate(backtest(rows), [], BAND)
    return breach_register(tests, as_of, earlier, explanations, today=today, due=today.replace(day=10))


def test_a_breach_is_open_then_overdue_until_it_is_explained():
    first = register(ROWS, date(2016, 1, 10))
    assert first[["segment", "state"]].to_numpy().tolist() == [["Marine", "open"], ["Auto", "open"]]
    later = register(ROWS, date(2016, 2, 1), first, [first["id"][0]])
    assert list(later["state"]) == ["explained", "overdue"]
    assert later["explanation"][0] == "Hail (Ann, 2016-01-05)"
    next_year = register([row("Auto")], date(2017, 1, 4), later, [first["id"][0]], date(2016, 12, 31))
    assert next_year[["segment", "as_of", "state"]].to_numpy().tolist() == [["Auto", AS_OF, "overdue"]]


@pytest.mark.parametrize(
    ("percentile", "actual", "state"),
    [(0.98, 1250, "explained"), (0.99, 1370, "explained"), (0.99, 1380, "open"), (0.01, 700, "open")],
)
def test_an_explanation_survives_a_correction_unless_much_larger_or_on_the_other_side(
    percentile, actual, state
):
    first = register([row("Auto", 0.99, 1300)], date(2016, 1, 4))
    corrected = register([row("Auto", percentile, actual)], date(2016, 1, 5), first, list(first["id"]))
    assert list(corrected["state"]) == [state]


@pytest.mark.parametrize(
    ("value", "unit", "words"),
    [
        (78_376, "thousands", "USD 78.4 million"),
        (1_234_567, "thousands", "USD 1.23 billion"),
        (576.4, "thousands", "USD 576,000"),
        (0.25, "millions", "USD 250,000"),
        (5_000_000, "lakh", "USD 5,000,000 (lakh)"),
    ],
)
def test_money_in_words(value, unit, words):
    assert money(value, Basis(currency="USD", unit=unit)) == words
