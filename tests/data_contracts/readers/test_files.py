"""Text, workbooks, Parquet and queries give the clean file's cells; what is broken gets a message."""

import csv
import io
import sqlite3
import zipfile
from contextlib import closing
from dataclasses import replace
from decimal import Decimal

import numpy as np
import pandas as pd
import pytest
import xlwt
from hypothesis import given, settings
from hypothesis import strategies as st

from data_contracts import limits, snapshot, validate
from data_contracts.account import Account
from data_contracts.readers import delimited
from reserveflow.errors import InputError
from schemas.source import DataOptions, FileOptions
from tests.data_contracts.exports import (
    AUTO,
    CLEAN,
    COMP,
    PAID,
    YEAR,
    assert_reads_as,
    cases,
    rows_of,
    rules,
    text,
    wide,
    workbook,
)
from tests.pipeline import reserveflow

SECRET = "hunter2"


def parquet(frame, **options):
    return frame.to_parquet(**options)


def xls(rows):
    book, buffer = xlwt.Workbook(), io.BytesIO()
    sheet = book.add_sheet("Data")
    for i, row in enumerate(rows):
        for j, value in enumerate(row):
            sheet.write(i, j, value)
    book.save(buffer)
    return buffer.getvalue()


@cases(
    utf8_mark=text(CLEAN).encode("utf-8-sig"),
    utf16_tabs=text(CLEAN, "\t", "\r\n").encode("utf-16"),
    utf16_unmarked=text(CLEAN).encode("utf-16-be"),
    semicolons_and_returns=text(CLEAN, ";", "\r"),
    declared_delimiter="sep=|\n" + text(CLEAN, "|"),
    all_quoted=CLEAN.to_csv(quoting=csv.QUOTE_ALL),
    spaces_around_quotes=CLEAN.to_csv(index=False, quoting=csv.QUOTE_ALL).replace(",", " , "),
    sql_server=text([rows_of(CLEAN)[0], ["-----"] * 6, *rows_of(CLEAN)[1:], [], ["(30 rows affected)"]]),
    xlsx=workbook({"Data": CLEAN}),
    xls=xls(rows_of(CLEAN)),
    parquet=parquet(CLEAN),
    parquet_index=parquet(CLEAN.astype({"segment": "category"}).set_index(["segment", "origin"])),
    parquet_periods=parquet(
        CLEAN.drop(columns="age_months").assign(
            origin=pd.PeriodIndex(CLEAN["origin"].astype(str), freq="Y"),
            valuation=pd.to_datetime(YEAR.astype(str) + "-12-31").dt.tz_localize("Asia/Tokyo"),
            paid=CLEAN["paid"].map(lambda paid: Decimal(f"{paid}.000")),
        )
    ),
)
@pytest.mark.slow
def test_every_kind_of_file_gives_the_clean_cells(desk, case):
    assert_reads_as(desk.read(case), CLEAN)


@pytest.mark.parametrize(
    ("encoding", "name"),
    [
        ("cp1252", "Responsabilité générale"),
        ("cp1250", "Odpowiedzialność cywilna"),
        ("cp1251", "Автострахование"),
        ("cp1253", "Αστική ευθύνη"),
        ("cp932", "自動車保険"),
    ],
)
@pytest.mark.slow
def test_a_code_page_is_read_with_a_warning_or_asked_for(desk, encoding, name):
    frame = CLEAN.replace(AUTO, name)
    content = text(frame, ";").encode(encoding)
    assert_reads_as(desk.read(content, encoding=encoding), frame)
    try:
        guessed = desk.read(content)
    except InputError as error:
        assert encoding != "cp1252"
        assert "encoding =" in str(error)
    else:
        assert_reads_as(guessed, frame)
        assert "guessed-encoding" in rules(guessed)


@settings(max_examples=60)
@given(
    rows=st.lists(
        st.lists(st.text('ab1é,;" \n', max_size=4), min_size=2, max_size=3), min_size=1, max_size=8
    ),
    delimiter=st.sampled_from(",;\t"),
    end=st.sampled_from(["\n", "\r\n"]),
    block=st.sampled_from([1, 20, 1000]),
)
def test_any_table_comes_back_as_written_in_blocks_of_any_size(tmp_path_factory, rows, delimiter, end, block):
    rows = [[f"x{cell}x" for cell in row] for row in rows]
    path = tmp_path_factory.getbasetemp() / "table.csv"
    path.write_bytes(text(rows, delimiter, end).encode())
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(delimited, "BLOCK_CHARACTERS", block)
        grid = delimited.read_delimited(path, FileOptions(path=path, delimiter=delimiter), Account())
    assert [[cell for cell in row if cell] for row in grid.cells.to_numpy().tolist()] == rows
    assert grid.fields.tolist() == [len(row) for row in rows]


def test_a_sheet_or_a_range_picks_the_table(desk):
    moved = [[], *[[None, *row, None, "note"] for row in wide()], [], *wide(segment=COMP)]
    book = workbook({"Old": wide(segment=COMP), "It's new": moved}, {"Losses": "='It''s new'!$B$2:$G$7"})
    assert_reads_as(desk.read(book, sheet="it's new", range="B2:G7"), PAID)
    assert_reads_as(desk.read(book, range="Losses"), PAID)
    assert 'Did you mean "Old"?' in desk.refusal(book, sheet="Olde")


def test_a_sheet_for_each_segment(desk):
    sheets = {name: rows.drop(columns="segment") for name, rows in CLEAN.groupby("segment")}
    validation = desk.read(
        workbook({"Read me": [["Year-end data"]], **sheets, "Draft": PAID}, hidden=["Draft"])
    )
    assert_reads_as(validation, CLEAN)
    assert '"Read me"' in validation.account["Left out"]
    assert 'hidden sheet "Draft"' in validation.account["Left out"]


def test_a_sheet_for_each_segment_and_measure(desk):
    sheets = {
        f"{name} {measure}": wide(measure, name) for name in (AUTO, COMP) for measure in ("paid", "incurred")
    }
    premium = CLEAN[["segment", "origin", "premium"]].drop_duplicates()
    assert_reads_as(desk.read(workbook(sheets | {"Premium": premium})), CLEAN)


def test_an_error_cell_is_missing_and_reported(desk):
    rows = wide()
    rows[2][2] = "#DIV/0!"
    validation = desk.read(workbook({"Paid": rows}))
    gap = (PAID["origin"] == 1994) & (PAID["age_months"] == 24)
    assert_reads_as(validation, PAID[~gap])
    assert (
        'origin 1994, age 24 (sheet "Paid", row 3): paid is "#DIV/0!"' in validation.warnings["message"].sum()
    )


def test_premium_in_a_file_of_its_own(desk):
    premium = CLEAN[["segment", "origin", "premium"]].drop_duplicates().set_axis(["LOB", "AY", "NEP"], axis=1)
    losses = CLEAN.drop(columns="premium")
    assert_reads_as(desk.read(losses, premium=desk.save(text(premium, ";"), "premium.csv")), CLEAN)
    assert "no segment column" in desk.refusal(losses, premium=desk.save(premium.iloc[:5, 1:], "premium.csv"))


@pytest.fixture
def database(tmp_path):
    with closing(sqlite3.connect(tmp_path / "claims.db")) as connection:
        CLEAN.to_sql("losses", connection, index=False)
    return f"sqlite:///{tmp_path / 'claims.db'}"


def test_a_query_reads_as_a_file_and_changes_nothing(database):
    with pytest.raises(InputError, match="readonly"):
        validate(DataOptions(sql={"url": database, "query": "drop table losses"}))
    query = "select * from losses where segment like '%o%' and segment != ':name'"
    assert_reads_as(validate(DataOptions(sql={"url": database, "query": query}), quick=True), CLEAN)


def test_a_snapshot_holds_the_data_and_no_secret(database, desk, monkeypatch):
    monkeypatch.setenv("CLAIMS_URL", f"{database}?note={SECRET}")
    query = "select segment, origin, age_months, paid, incurred from losses"
    premium = desk.save(CLEAN[["segment", "origin", "premium"]].drop_duplicates())
    with pytest.warns(match="note"):
        copies = snapshot(
            DataOptions(sql={"url_env": "CLAIMS_URL", "query": query}, premium=premium), desk.folder / "run"
        )
    premium.unlink()
    assert_reads_as(validate(copies.resolved(desk.folder / "run"), quick=True), CLEAN)
    kept = [
        copies.model_dump_json().encode(),
        *(path.read_bytes() for path in (desk.folder / "run").iterdir()),
    ]
    assert not any(SECRET.encode() in content for content in kept)


@cases(
    in_url=f'sql = {{ query = "q", url = "nosuchdb://ann:{SECRET}@/claims" }}',
    as_setting=f'sql = {{ query = "q", url = "nosuchdb:///?odbc_connect=PWD%3D{SECRET}" }}',
    url_for_table=f'sql = "nosuchdb://ann:{SECRET}@/claims"',
    url_for_path=f'path = "nosuchdb://ann:{SECRET}@/claims"',
    url_for_variable=f'sql = {{ query = "q", url_env = "nosuchdb://ann:{SECRET}@/claims" }}',
    password_for_variable=f'sql = {{ query = "q", url = "nosuchdb:///claims", password_env = "{SECRET}" }}',
    unknown_key=f'sql = {{ query = "q", url = "nosuchdb://ann@/claims", password = "{SECRET}" }}',
    refused_by_driver='sql = { query = "q", url_env = "CLAIMS_URL" }',
    malformed='sql = { query = "q", url_env = "CLAIMS_PASSWORD" }',
    no_driver='sql = { query = "q", url = "nosuchdb://ann@/claims", password_env = "CLAIMS_PASSWORD" }',
)
def test_a_password_reaches_no_message(desk, database, monkeypatch, case):
    monkeypatch.setenv("CLAIMS_URL", database.replace("://", f"://ann:{SECRET}@"))
    monkeypatch.setenv("CLAIMS_PASSWORD", SECRET)
    ran = reserveflow("estimate", desk.save(f"[data]\n{case}", "close.toml"), expect=2)
    assert ran.err
    assert SECRET not in ran.out + ran.err


BOOK = workbook({"Data": CLEAN})
ENCRYPTED = b"\xd0\xcf\x11\xe0\xa1\xb1\x1a\xe1" + bytes(504) + "EncryptedPackage".encode("utf-16-le")


def zipped(name, content):
    buffer = io.BytesIO()
    with zipfile.ZipFile(buffer, "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr(name, content)
    return buffer.getvalue()


@cases(
    empty=(b"", "is empty"),
    blank=(b"\xef\xbb\xbf \r\n,,\r\n", "is empty"),
    header_only=(text(CLEAN.head(0)), "no rows of data"),
    binary=(np.random.default_rng(0).bytes(5000), "binary"),
    cut_row=(text(CLEAN)[:-12], "cut short"),
    cut_quote=(CLEAN.to_csv(quoting=csv.QUOTE_ALL)[:-3], "line 31 has a quote"),
    cut_utf16=(text(CLEAN).encode("utf-16")[:-1], "cut short"),
    cut_workbook=(BOOK[: len(BOOK) // 2], "cut short"),
    cut_xls=(xls(rows_of(CLEAN))[:2000], "cut short"),
    cut_parquet=(parquet(CLEAN)[:-50], "cut short"),
    password=(ENCRYPTED, "password"),
    archive=(zipped("data.csv", text(CLEAN)), "not a workbook"),
    web_page=("<html><table><tr><td>1</td></tr></table></html>", "HTML"),
    mixed_encodings=(text(CLEAN.replace(AUTO, "Générale")).encode() + b"S\xe9,1997,12,1,1,1", "line 32"),
    unquoted_thousands=(text(CLEAN) + "Motor,1997,12,1,234,5,6\n", "row 32 has 7 fields"),
)
def test_a_broken_file_gets_a_message(desk, case):
    content, cause = case
    assert cause in reserveflow("estimate", desk.save(content), expect=2).err


@cases(
    file=("FILE_BYTES", text(CLEAN)),
    unpacked=("WORKBOOK_BYTES", BOOK),
    rows=("ROWS", text(CLEAN)),
    parquet_rows=("ROWS", parquet(CLEAN)),
    cells=("TABLE_CELLS", text(CLEAN)),
    columns=("COLUMNS", text(CLEAN)),
)
def test_each_limit_refuses(desk, monkeypatch, case):
    name, content = case
    monkeypatch.setattr(limits, name, replace(getattr(limits, name), most=5))
    assert f"over the limit of 5 {getattr(limits, name).unit}" in desk.refusal(content)


def test_small_files_that_would_fill_the_memory_are_refused(desk):
    stray = workbook({"Data": [*wide(), *[[]] * 50_000, [*[None] * 16_000, "x"]]})
    assert "Delete stray cells" in desk.refusal(stray)
    origins = [f"{1930 + month // 12}-{month % 12 + 1:02d}" for month in range(600)]
    diagonal = pd.DataFrame({"origin": origins, "age_months": range(600, 0, -1), "paid": 1})
    assert "250,000 origins x ages" in desk.refusal(diagonal)
