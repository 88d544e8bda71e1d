"""Parquet files, folders of Parquet parts, and any other Arrow table."""

import re
from pathlib import Path
from urllib.parse import unquote

import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.parquet as pq

from data_contracts import limits
from data_contracts.account import Account
from data_contracts.readers.grid import Grid, text_frame
from reserveflow.errors import InputError, listed

__all__ = ["PARQUET_MARKS", "arrow_grid", "check_folder", "parts_of", "read_parquet"]

PARQUET_MARKS = (b"PAR1", b"PARE")
_TABLE_LOGS = ("_delta_log", ".hoodie")
_NO_PARTITION = "__HIVE_DEFAULT_PARTITION__"


def parts_of(path: Path) -> list[Path]:
    """A file itself, or a folder's files in order of name, without its markers and checksums."""
    if not path.is_dir():
        return [path]
    files = (file for file in path.rglob("*") if file.is_file())
    return sorted(f for f in files if not any(name[0] in "._" for name in f.relative_to(path).parts))


def check_folder(folder: Path) -> None:
    """Refuse a folder that is not one table in parts, as reading some of it would give part of the reserve."""
    if any((folder / name).is_dir() for name in _TABLE_LOGS) or any(folder.glob("metadata/*.metadata.json")):
        raise InputError(
            f"{folder} is a versioned table, whose old parts would be counted too. Export it first."
        )
    parts = parts_of(folder)
    others = [part for part in parts if not _is_parquet(part)]
    if len(others) == len(parts):
        raise InputError(f"{folder} is a folder with no Parquet parts. Name a data file.")
    if others:
        raise InputError(
            f"{folder} is a folder of Parquet parts, but {others[0].relative_to(folder)} is not one, or is "
            "still being written. Remove it, or wait."
        )


def _is_parquet(path: Path) -> bool:
    with path.open("rb") as file:
        return file.read(4) in PARQUET_MARKS


def read_parquet(path: Path, source: str, account: Account) -> Grid:
    """A folder's parts are one table. A folder named like `line=Motor` gives its parts that column."""
    tables, rows = list[pa.Table](), 0
    for part in parts_of(path):
        name = source if part == path else f"{part.relative_to(path)} in {source}"
        table = _table(part, name, source, rows, account)
        for key, _, value in (folder.partition("=") for folder in part.relative_to(path).parts[:-1]):
            if value and key not in table.column_names:
                text = "" if value == _NO_PARTITION else unquote(value)
                table = table.append_column(key, pa.repeat(text, table.num_rows))
        if tables and set(table.column_names) != set(tables[0].column_names):
            odd = sorted(set(table.column_names) ^ set(tables[0].column_names))
            raise InputError(
                f"{name} differs from the other parts in {listed(odd, most=5)}. Keep one table there."
            )
        tables.append(table.select(tables[0].column_names) if tables else table)
        rows += table.num_rows
    if path.is_dir():
        account.say("Source", f"{len(tables):,} parts, whose rows are counted in order of name")
    elif re.match(r"part[-_.]\d+", source):
        message = f"{source} is named as one part of a table, and only that part is read."
        account.warn("one-part", f"{message} To read them all, name their folder.")
    return arrow_grid(pa.concat_tables(tables), source)


def _table(path: Path, name: str, source: str, rows_before: int, account: Account) -> pa.Table:
    """One file, with all its flat columns as text."""
    try:
        with path.open("rb") as stream:
            file = pq.ParquetFile(stream)
            rows = rows_before + file.metadata.num_rows
            limits.ROWS.check(rows, source)
            limits.COLUMNS.check(file.metadata.num_columns, source)
            limits.TABLE_CELLS.check(rows * file.metadata.num_columns, source)
            table = file.read()
        for position, field in enumerate(table.schema):
            if isinstance(field.type, pa.ExtensionType) or b"ARROW:extension:name" in (field.metadata or {}):
                periods = pd.read_parquet(path, columns=[field.name]).reset_index()[field.name]
                table = table.set_column(
                    position, field.name, pa.array(periods.map(str, "ignore").astype("str"))
                )
            if zone := getattr(field.type, "tz", None):
                account.say("Time zone", f'"{field.name}" is stored in {zone}')
        flat = [j for j, field in enumerate(table.schema) if not pa.types.is_nested(field.type)]
        return pa.table([_as_text(table.column(j)) for j in flat], [table.column_names[j] for j in flat])
    except (pa.ArrowException, OSError, UnicodeError):
        raise InputError(f"{name} is a Parquet file that is cut short, damaged or encrypted.") from None


def arrow_grid(table: pa.Table, source: str) -> Grid:
    """A table of text as a spreadsheet would show it, with the column names in row 1."""
    named = zip(table.column_names, table.columns, strict=True)
    columns = (pa.chunked_array([[name], *column.chunks], pa.string()) for name, column in named)
    return Grid(text_frame(columns), source)


def _as_text(column: pa.ChunkedArray) -> pa.ChunkedArray:
    if pa.types.is_dictionary(column.type):
        column = column.cast(column.type.value_type)
    try:
        text = column.cast(pa.string())
    except (
        pa.ArrowInvalid,
        pa.ArrowNotImplementedError,
    ):  # bytes that are no text may still be a claim's key
        return pa.chunked_array([[None if v is None else repr(v) for v in column.to_pylist()]], pa.string())
    if not (pa.types.is_floating(column.type) or pa.types.is_decimal(column.type)):
        return text
    fractional = pc.match_substring_regex(text, r"\.\d+$")
    return pc.binary_join_element_wise(text, pc.if_else(fractional, "e0", ""), "")
