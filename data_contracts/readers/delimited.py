"""CSV and its relatives."""

import csv
import re
from collections import Counter
from collections.abc import Iterable, Iterator
from itertools import chain, islice
from pathlib import Path
from typing import TextIO

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.csv

from data_contracts import limits
from data_contracts.account import Account
from data_contracts.readers.encodings import find_encoding
from data_contracts.readers.grid import Grid, RowBatch, batches_of, joined_batches
from reserveflow.errors import InputError
from schemas.source import FileOptions

__all__ = ["read_delimited"]

DELIMITERS = {"\t": "tab", ";": "semicolon", "|": "bar", ",": "comma"}
SAMPLE_CHARACTERS = 200_000
BLOCK_CHARACTERS = 2_000_000


def read_delimited(path: Path, options: FileOptions, account: Account) -> Grid:
    source = options.source_name
    encoding = options.encoding or find_encoding(path, source, account)
    try:
        with path.open(encoding=encoding, newline="") as file:
            delimiter = options.delimiter or _delimiter(file.read(SAMPLE_CHARACTERS), source)
            file.seek(0)
            cells, fields = joined_batches(_batches(file, delimiter, source), source)
    except LookupError:
        raise InputError(f'There is no encoding "{encoding}". Try "utf-8" or "cp1252".') from None
    except UnicodeError:
        message = f"{source} is not all in {encoding}. It is cut short or damaged, or needs another encoding."
        raise InputError(message) from None
    account.say("Encoding", encoding.replace("-sig", " with a byte-order mark"))
    account.say("Delimiter", DELIMITERS.get(delimiter, repr(delimiter)))
    return Grid(cells, source, delimiter=delimiter, fields=fields)


def _delimiter(sample: str, source: str) -> str:
    """The character that splits the most lines. A comma must win outright, as numbers hold commas too."""
    if re.match(r"\s*(<(?:[!?]|html|table|head|meta|div|style)|[\[{]\s*[\"{\[])", sample, re.IGNORECASE):
        raise InputError(f"{source} holds HTML, XML or JSON, not a table. Save it as CSV or .xlsx.")
    if declared := re.match(r'"?sep=(.)"?\s', sample):
        return declared[1]
    lines = [line for line in islice(re.sub(r'"[^"]*"', "q", sample).splitlines(), 500) if line.strip()]
    split = Counter({mark: sum(mark in line for line in lines) for mark in DELIMITERS})
    best, count = split.most_common(1)[0]
    return best if count else ","


def _batches(file: TextIO, delimiter: str, source: str) -> Iterator[RowBatch]:
    """Arrow reads each block of lines that is regular, ten times as fast as Python reads the others."""
    done = 0
    while lines := file.readlines(BLOCK_CHARACTERS):
        if batch := _regular(lines, delimiter):
            yield batch
            done += len(lines)
        else:
            records, count = _records(
                chain(lines, iter(file.readline, "")), len(lines), done, delimiter, source
            )
            yield from batches_of(records, source)
            done += count


def _regular(lines: list[str], delimiter: str) -> RowBatch | None:
    """The lines, if each is one row, with as many fields as the first and with quotes only around fields."""
    text, mark = "".join(lines), re.escape(delimiter)
    if delimiter not in DELIMITERS or lines[0].count(delimiter) >= limits.COLUMNS.most:
        return None
    field = rf'(?:"(?:[^"\r\n]|"")*"|[^"\r\n{mark}]*)'
    if '"' in text and not pc.match_substring_regex(text, rf"^(?:{field}[\r\n{mark}])*{field}$").as_py():
        return None
    names = [str(j) for j in range(re.sub('"[^"]*"', "", lines[0]).count(delimiter) + 1)]
    data = text.encode()
    try:
        table = pyarrow.csv.read_csv(
            pa.py_buffer(data),
            pyarrow.csv.ReadOptions(column_names=names, use_threads=False, block_size=len(data) + 1),
            pyarrow.csv.ParseOptions(delimiter=delimiter, ignore_empty_lines=False),
            pyarrow.csv.ConvertOptions(column_types=dict.fromkeys(names, pa.string())),
        )
    except pa.ArrowInvalid:
        return None
    columns = [column.combine_chunks() for column in table.columns]
    return RowBatch(columns, np.full(len(table), len(columns), np.int32))


def _records(
    lines: Iterable[str], least: int, before: int, delimiter: str, source: str
) -> tuple[list[list[str]], int]:
    """The rows that begin in the first `least` lines, and how many lines they take up.

    A stray quote would swallow the rows after it, and so is refused.
    """
    padding = re.compile(rf'" +(?={re.escape(delimiter)}|\r|\n|$)')
    tidy = (padding.sub('"', line) if '" ' in line and '"" ' not in line else line for line in lines)
    reader = csv.reader(tidy, delimiter=delimiter, skipinitialspace=True, strict=True)
    records, line = [], 0
    try:
        while line < least:
            records.append(next(reader))
            if reader.line_num > line + 2 and any(_holds_rows(field, delimiter) for field in records[-1]):
                raise csv.Error
            line = reader.line_num
    except csv.Error:
        raise InputError(
            f"{source}, line {before + line + 1} has a quote that is not closed, or a field that does not "
            "end. The file may be cut short."
        ) from None
    return records, line


def _holds_rows(field: str, delimiter: str) -> bool:
    return any(
        line.count(delimiter) >= 2 and " " + delimiter not in line and delimiter + " " not in line
        for line in field.splitlines()[1:]
    )
