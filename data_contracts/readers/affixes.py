"""Labels that are numbers in words we do not know: `V1, V2, V3`, `Entw. 0`, or `Año 2019`."""

import re
from collections import Counter
from dataclasses import replace

import pandas as pd

from data_contracts.readers.dates import is_period
from data_contracts.readers.grid import Grid
from data_contracts.readers.names import squash
from data_contracts.readers.numbers import is_number

__all__ = ["without_affixes"]

LEAST_LABELS = 3
MOST_CELLS = 200_000
_LABEL = re.compile(r"(\D*)(\d{1,4})(\D*)")


def without_affixes(grid: Grid) -> Grid | None:
    """With bare numbers for the labels of a triangle; None if it has no such labels.

    Only the shape of a triangle shows that numbered columns are ages, and not the fields of some other table.
    """
    if grid.cells.size > MOST_CELLS:
        return None
    cells = grid.cells.copy()
    for column in cells.columns:
        years = {row: number for row, number in _numbers(cells[column]).items() if is_period(str(number))}
        cells.loc[list(years), column] = [str(year) for year in years.values()]
    for position, row in enumerate(cells.index):
        numbers = _numbers(cells.iloc[position])
        below = cells.iloc[position + 1 : position + 1 + LEAST_LABELS]
        if not numbers or len(below) < LEAST_LABELS:
            continue
        first = next(iter(numbers))
        if _counts_years(below[first]):  # V1 holds the origins, so V2 is the first age
            cells.loc[row, first] = ""
            numbers = dict(zip(list(numbers)[1:], numbers.values(), strict=False))
        elif numbers[first] == 1 and _is_bare_affix(cells.iloc[position], first):  # N, N+1, N+2
            numbers = {first - 1: 0} | numbers
        if _narrows(cells.iloc[position + 1 :][list(numbers)]):
            cells.loc[row, list(numbers)] = [str(number) for number in numbers.values()]
    return None if cells.equals(grid.cells) else replace(grid, cells=cells)


def _numbers(line: "pd.Series[str]") -> dict[int, int]:
    """By position, the numbers of the labels that share the line's commonest words."""
    if line.str.fullmatch(r"0 ?- ?\d+").any():  # 0-12, 12-24: each is known by its end
        line = line.str.replace(r"^\d+ ?- ?(?=\d+$)", "to ", regex=True)
    labels = {
        at: match for at, text in zip(line.index, line, strict=True) if (match := _LABEL.fullmatch(text))
    }
    affixes = Counter(match.group(1, 3) for match in labels.values() if not is_number(match[0]))
    for affix, count in affixes.most_common(1):
        if count >= LEAST_LABELS:
            return {at: int(match[2]) for at, match in labels.items() if match.group(1, 3) == affix}
    return {}


def _is_bare_affix(line: "pd.Series[str]", first: int) -> bool:
    return squash(line.get(first - 1, "")) == squash(re.sub(r"\d", "", line[first])) != ""


def _counts_years(column: "pd.Series[str]") -> bool:
    if not all(map(is_period, column)):
        return False
    return not all(map(is_number, column)) or set(pd.to_numeric(column, "coerce").diff().dropna()) <= {1, -1}


def _narrows(amounts: pd.DataFrame) -> bool:
    filled = amounts.map(lambda text: is_number(text) and bool(re.search("[1-9]", text))).sum()
    return bool(filled.iloc[-1] < filled.iloc[0] and (filled.diff() < 0).sum() >= (len(filled) - 1) / 2)
