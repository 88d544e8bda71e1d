"""The grid: a sheet, a text file or a query's result as cells of text, where the user sees them.

A number that its source stores as a number is written with an exponent (`1.234e0`) unless it is whole,
so that no later step can take its point for a thousands separator.
"""

import re
import unicodedata
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from decimal import Decimal
from itertools import islice
from typing import Any, NamedTuple, Self

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from data_contracts import limits
from reserveflow.errors import InputError

__all__ = [
    "AREA",
    "BATCH_ROWS",
    "Grid",
    "RowBatch",
    "batches_of",
    "cell_text",
    "column_letters",
    "column_number",
    "each",
    "fill_down",
    "joined_batches",
    "shown",
    "text_frame",
]

AREA = re.compile(r"\$?([A-Z]{1,3})\$?(\d*):\$?([A-Z]{1,3})\$?(\d*)", re.IGNORECASE)

BATCH_ROWS = 5_000
_PADDING = " \t\r\n\0\x1a\xa0\u2007\u2009\u200b\u200e\u200f\u202f\u3000\ufeff"
_INVISIBLE = re.compile(r"\x1b\[[\d;]*m|[\x00-\x08\x0e-\x1f\x7f\u200b\ufeff]")


class RowBatch(NamedTuple):
    """Some rows, as columns of text, and the number of fields in each row."""

    columns: list[pa.Array]
    fields: np.ndarray


@dataclass(frozen=True, eq=False)
class Grid:
    """`cells` is indexed by row from 1 and by column from 0; an empty cell is "".

    A text file also has its `delimiter`, and the number of `fields` in each row.
    """

    cells: pd.DataFrame
    source: str
    sheet: str = ""
    delimiter: str | None = None
    fields: "pd.Series[int] | None" = None

    @property
    def name(self) -> str:
        return f'{self.source}, sheet "{self.sheet}"' if self.sheet else self.source

    def place(self, row: object) -> str:
        return f'sheet "{self.sheet}", row {row}' if self.sheet else f"row {row}"

    def line(self, row: int) -> dict[int, str]:
        """The cells of a row, by column."""
        return dict(enumerate(self.cells.loc[[row]].to_numpy()[0], int(self.cells.columns[0])))

    def filled(self) -> Self:
        """Without its empty rows."""
        used = (self.cells != "").any(axis=1)
        return self if used.all() else replace(self, cells=self.cells[used])

    def within(self, area: str) -> Self:
        match = AREA.fullmatch(area.strip())
        if not match:
            raise InputError(f'{self.source} has no range "{area}". Give its corners, like B4:L14.')
        rows = slice(int(match[2] or 1), int(match[4]) if match[4] else None)
        columns = slice(column_number(match[1]), column_number(match[3]))
        return replace(self, cells=self.cells.loc[rows, columns], fields=None)


def column_number(letters: str) -> int:
    return sum(26**place * (ord(letter) - 64) for place, letter in enumerate(letters.upper()[::-1])) - 1


def column_letters(number: int) -> str:
    higher, last = divmod(number, 26)
    return (column_letters(higher - 1) if higher else "") + chr(65 + last)


def cell_text(value: object) -> str:
    """A typed value as the grid holds it."""
    if isinstance(value, float | Decimal):
        text = repr(float(value)).removesuffix(".0")
        return f"{text}e0" if "." in text and "e" not in text else text
    return "" if value is None else str(value)


def shown(text: str) -> str:
    """A cell as a name: on one line, with composed accents and nothing invisible."""
    text = re.sub(r"^(-?\d+\.\d+)e0$", r"\1", _INVISIBLE.sub("", text))
    return " ".join(unicodedata.normalize("NFC", text).split())


def each(column: "pd.Series[str]", function: Callable[[str], Any], dtype: Any = "str") -> "pd.Series[Any]":
    """`function` of every cell, called once for each distinct text."""
    codes, texts = pd.factorize(column)
    results = pd.Series([function(text) for text in texts.tolist()], dtype=dtype)
    return results.take(codes).set_axis(column.index)


def fill_down(column: "pd.Series[str]") -> "pd.Series[str]":
    """Repeat labels that stand once for each group of rows, as in pivot tables and merged cells."""
    blank = column == ""
    grouped = len(column) and not blank.iloc[0] and blank.mean() >= 0.5
    return column.mask(blank).ffill() if grouped else column


def text_frame(columns: Iterable[pa.ChunkedArray]) -> pd.DataFrame:
    """The cells of a grid from Arrow columns of text."""
    return _frame(map(_trimmed, columns))


def batches_of(rows: Iterable[Sequence[str]], source: str) -> Iterator[RowBatch]:
    """Rows of any length, a few at a time."""
    stream = iter(rows)
    while batch := list(islice(stream, BATCH_ROWS)):
        lists = pa.array(batch, pa.list_(pa.string()))
        offsets = lists.offsets.to_numpy()
        fields = np.diff(offsets)
        limits.COLUMNS.check(fields.max(), source)
        places = (pa.array(offsets[:-1] + j, mask=fields <= j) for j in range(fields.max()))
        yield RowBatch([lists.values.take(place) for place in places], fields)


def joined_batches(batches: Iterable[RowBatch], source: str) -> tuple[pd.DataFrame, "pd.Series[int]"]:
    """The cells of a grid, and the number of fields in each row."""
    lengths, count = [np.zeros(0, np.int32)], 0
    columns: list[list[pa.Array]] = []
    for given, fields in batches:
        width = max(len(columns), len(given))
        limits.COLUMNS.check(width, source)
        limits.ROWS.check(count + len(fields), source)
        limits.TABLE_CELLS.check((count + len(fields)) * width, source)
        columns += [[_blanks(count)] for _ in range(width - len(columns))]
        for j, chunks in enumerate(columns):
            chunks.append(_trimmed(given[j]) if j < len(given) else _blanks(len(fields)))
        lengths.append(fields)
        count += len(fields)
    cells = _frame(map(pa.chunked_array, columns))
    return cells, pd.Series(np.concatenate(lengths), pd.RangeIndex(1, count + 1)).astype("int32")


def _blanks(count: int) -> pa.Array:
    return pa.repeat(pa.scalar("", pa.large_string()), count)


def _trimmed(column: pa.Array) -> pa.Array:
    return pc.utf8_trim(column.fill_null(""), _PADDING).cast(pa.large_string())


def _frame(columns: Iterable[pa.ChunkedArray]) -> pd.DataFrame:
    frame = pd.DataFrame({j: pd.array(column, dtype="str") for j, column in enumerate(columns)}, copy=False)
    return frame.set_axis(pd.RangeIndex(1, len(frame) + 1))
