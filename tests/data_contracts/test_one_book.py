"""One book, saved in many layouts, spellings and grains, gives one reserve or a refusal that names the cause."""

import io

import numpy as np
import pandas as pd
import pytest
from hypothesis import Phase, given, settings
from hypothesis import strategies as st

from tests.data_contracts.advice import offered, with_change
from tests.data_contracts.exports import Desk, chain_ladder, reserve_of, rows_of, text, workbook

FIRST_YEAR, YEARS, PAYING_QUARTERS = 2015, 7, 14
TITLES = {
    "english": {
        "paid": "Paid losses",
        "incurred": "Incurred",
        "case": "Case reserves",
        "count": "Claim counts",
    },
    "spanish": {"paid": "Pagos", "incurred": "Siniestralidad", "case": "Pendientes", "count": "Siniestros"},
    "polish": {"paid": "Wypłaty", "incurred": "Szkody ogółem", "case": "Rezerwy", "count": "Liczba szkód"},
    "french": {
        "paid": "Paiements",
        "incurred": "Charge (paiements + provisions)",
        "case": "PSAP",
        "count": "Nb",
    },
    "japanese": {"paid": "支払保険金", "incurred": "発生保険金", "case": "支払備金", "count": "件数"},
}
HEADERS = [
    ("origin", "age_months"),
    ("Accident Year", "Months"),
    ("UW Year", "Maturity (months)"),
    ("anno", "mesi"),
]


def book_of(seed):
    """Payments by quarter of origin and of payment, with the case reserve and the claims then reported."""
    rng, rows = np.random.default_rng(seed), []
    pattern = rng.uniform(0.7, 0.88) ** np.arange(PAYING_QUARTERS)
    for origin in range(4 * YEARS):
        claims = rng.integers(20, 30)
        payments = np.round(claims * 300 * pattern * rng.lognormal(0, 0.15, PAYING_QUARTERS))
        for lag in range(min(PAYING_QUARTERS, 4 * YEARS - origin)):
            case, count = np.round(0.8 * payments[lag + 1 :].sum()), round(claims * (1 - 0.5 ** (lag + 1)))
            rows.append((origin, lag, payments[lag], payments[: lag + 1].sum(), case, count))
    return pd.DataFrame(rows, columns=["quarter", "lag", "payment", "paid", "case", "count"]).astype(int)


def by_year(book):
    """The annual triangle, added up from each quarter's last row before each year end."""
    cells = []
    for year in range(YEARS):
        known = book[book["quarter"] + book["lag"] < 4 * (year + 1)].groupby("quarter").last()
        sums = known.groupby(known.index // 4)[["paid", "case", "count"]].sum()
        cells.append(sums.assign(origin=FIRST_YEAR + sums.index, age_months=12 * (year - sums.index + 1)))
    table = pd.concat(cells).sort_values(["origin", "age_months"], ignore_index=True)
    return table.assign(incurred=table["paid"] + table["case"])


def quarter_label(quarters):
    return (FIRST_YEAR + quarters // 4).astype(str) + "Q" + (quarters % 4 + 1).astype(str)


@st.composite
def wide_tables(draw, book):
    table, titles = by_year(book), TITLES[draw(st.sampled_from(sorted(TITLES)))]
    others = draw(st.lists(st.sampled_from(["incurred", "case", "count", "copy"]), max_size=3, unique=True))
    across = draw(st.sampled_from(["months", "lags", "V", "years", "dates", "turned"]))
    down = draw(st.sampled_from(["{year}", "AY {year}", "{line}. {year}", "N-{back}"]))
    tables = {}
    for measure in draw(st.permutations(["paid", *others])):
        lag, values = table["age_months"] // 12, table["paid" if measure == "copy" else measure]
        year = table["origin"] + lag - 1
        heads = {
            "months": lag * 12,
            "lags": lag - 1,
            "V": "V" + lag.astype(str),
            "dates": year.astype(str) + "-12-31",
        }
        square = values.set_axis([table["origin"], heads.get(across, year)]).unstack().astype("Int64")
        if across in ("months", "lags", "V"):
            labels = (down.format(year=y, line=i + 2, back=YEARS - 1 - i) for i, y in enumerate(square.index))
            square.index = [label.removesuffix("-0") for label in labels]
        square = square.T if across == "turned" else square
        tables[titles.get(measure, f"{titles['paid']} (2)")] = rows_of(square.rename_axis("").reset_index())
    if draw(st.booleans()):
        return workbook({name[:31]: rows for name, rows in tables.items() if "+" not in name}), {}
    stacked = [row for name, rows in tables.items() for row in ([name], *rows, [])]
    return text(stacked, draw(st.sampled_from(",;\t"))).encode(draw(st.sampled_from(["utf-8", "utf-16"]))), {}


@st.composite
def long_tables(draw, book):
    table, titles = by_year(book), TITLES[draw(st.sampled_from(sorted(TITLES)))]
    measures = ["paid", *draw(st.lists(st.sampled_from(["incurred", "case"]), max_size=2, unique=True))]
    table = table[["origin", "age_months", *measures]].rename(columns=titles)
    if draw(st.booleans()):
        table = table.melt(["origin", "age_months"], var_name="kind")
    elif draw(st.booleans()):
        table = table.assign(claim_id=[f"r{n}" for n in range(len(table))])
    table = table.rename(columns=dict(zip(HEADERS[0], draw(st.sampled_from(HEADERS)), strict=True)))
    return saved(draw, table.sample(frac=1, random_state=draw(st.integers(0, 9)))), {}


@st.composite
def quarterly_tables(draw, book):
    """Its ages stop while its history goes on."""
    table = pd.DataFrame({"origin": quarter_label(book["quarter"])})
    if draw(st.booleans()):
        table["valuation"] = quarter_label(book["quarter"] + book["lag"])
    else:
        table["age_months"] = 3 * book["lag"] + 3
    incremental = draw(st.booleans())
    table["paid"] = book["payment" if incremental else "paid"]
    return saved(draw, table), {"origin_grain": "year", "incremental": incremental and draw(st.booleans())}


@st.composite
def ledgers(draw, book):
    def day(quarters):
        return pd.PeriodIndex(quarter_label(quarters), freq="Q").end_time.date

    table = pd.DataFrame({"claim": book["quarter"], "loss_date": day(book["quarter"])})
    table = table.assign(
        transaction_date=day(book["quarter"] + book["lag"]), paid=book["payment"], case=book["case"]
    )
    return saved(draw, table), {}


def saved(draw, table):
    kind = draw(st.sampled_from(["text", "workbook", "parquet"]))
    if kind == "parquet":
        table.to_parquet(buffer := io.BytesIO(), index=False)
        return buffer.getvalue()
    return text(table) if kind == "text" else workbook({"Sheet1": table})


@pytest.mark.parametrize("layout", [wide_tables, long_tables, quarterly_tables, ledgers])
@settings(max_examples=25, phases=[Phase.generate])  # shrinking a file takes minutes
@given(data=st.data(), seed=st.integers(0, 999))
@pytest.mark.slow
def test_one_book_has_one_reserve(tmp_path_factory, layout, data, seed):
    book, desk = book_of(seed), Desk(tmp_path_factory.getbasetemp())
    content, options = data.draw(layout(book))
    outcome = desk.outcome(content, **options)
    for _ in range(2):
        if isinstance(outcome, str):
            assert offered(outcome), f"a sound file is refused with no way forward: {outcome}"
            options = with_change(options, offered(outcome)[0])
            outcome = desk.outcome(content, **options)
    assert not isinstance(outcome, str), outcome
    assert reserve_of(outcome) == pytest.approx(chain_ladder(by_year(book)))
    assert list(outcome.reconciliation["paid"]) == [book["payment"].sum()] * 2
