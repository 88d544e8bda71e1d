"""Where the tables of a working sheet stand, among its notes and side calculations."""

import re
from collections.abc import Callable, Iterator
from itertools import groupby, takewhile

from data_contracts.readers.dates import is_heading, is_origin, is_period
from data_contracts.readers.grid import Grid, column_letters
from data_contracts.readers.headed import find_header
from data_contracts.readers.long import long_roles
from data_contracts.readers.names import is_prior, meaning, role_of
from data_contracts.readers.numbers import is_number
from schemas.source import FileOptions

__all__ = ["table_areas"]

LEAST_AGES = 3
MOST_ROWS = 5_000

Lines = dict[int, dict[int, str]]  # the cells of each row that has any, by column
Area = tuple[int, int, int, int]  # top, left, bottom, right


def table_areas(grid: Grid, options: FileOptions) -> list[str]:
    """Ranges such as `Paid!A1:H9`, with their titles. None cuts a table short to get round a faulty cell."""
    areas = [*_long_table(grid, options)]
    if not areas and len(grid.cells) <= MOST_ROWS:
        areas = [*_triangles({row: grid.line(row) for row in grid.cells.index})]
    sheet = grid.sheet if re.fullmatch(r"\w*", grid.sheet) else "'{}'".format(grid.sheet.replace("'", "''"))
    return [
        f"{sheet}{'!' * bool(sheet)}{column_letters(left)}{top}:{column_letters(right)}{bottom}"
        for top, left, bottom, right in areas
    ]


def _long_table(grid: Grid, options: FileOptions) -> Iterator[Area]:
    header = find_header(grid, options)
    found = header.candidates()
    roles = long_roles(found)
    if "origin" not in roles or not {"age", "valuation"} & set(roles) or len(roles) < 3:
        return
    keys = [found[roles[key]][0] for key in ("origin", "age", "valuation") if key in roles]
    known = [column for columns in found.values() for column in columns]
    left, right = (
        max(
            takewhile(header.names.get, range(start, start + step * len(header.names), step)),
            key=lambda j: j * step,
        )
        for start, step in ((min(known), -1), (max(known), 1))
    )
    dated = header.body[keys].apply(lambda column: column.str.contains(r"\d")).any(axis=1)
    in_time = header.body[keys].map(lambda text: is_origin(text) or is_heading(text)).all(axis=1)
    if in_time.any():
        last = int(in_time.index[in_time][-1])
        while dated.get(last + 1, False):
            last += 1
        yield header.row, left, last, right


def _triangles(lines: Lines) -> Iterator[Area]:
    inside: set[tuple[int, int]] = set()
    for row, cells in lines.items():
        for heading, group in groupby(cells.items(), lambda cell: is_heading(cell[1])):
            run = [j for j, _ in group if (row, j) not in inside]
            if heading and len(run) >= LEAST_AGES and (area := _triangle(lines, row, run)):
                top, left, bottom, right = area
                inside |= {(i, j) for i in range(top, bottom + 1) for j in range(left, right + 1)}
                yield area


def _triangle(lines: Lines, row: int, run: list[int]) -> Area | None:
    cells, below = lines[row], next((lines[i] for i in lines if i > row), {})
    beside = [j for j in reversed(below) if j < run[0]]
    down = next((j for j in beside if is_period(below[j]) and not _heads_volume(cells[j])), None)
    down = (
        next((j for j in beside if is_origin(below[j]) or is_prior(below[j])), None) if down is None else down
    )
    if down is None:
        return None
    seen: list[str] = []
    bottom = row
    for i in (i for i in lines if i > row):
        label, has_amounts = lines[i][down], any(is_number(lines[i][j]) for j in range(down + 1, run[-1] + 1))
        newest = [j for j in run if is_number(lines[i][j])] == run[:1]
        following = (
            i == bottom + 1 and has_amounts and (newest or bool(re.search(r"\d", label)) or is_prior(label))
        )
        if following or (is_origin(label) and label not in seen and has_amounts):
            bottom, seen = i, [*seen, label]
        elif is_origin(label) or [lines[i][j] for j in run] == [cells[j] for j in run]:
            break

    def edge(start: int, step: int, belongs: Callable[[int], bool]) -> int:
        while start + step in cells and belongs(start + step):
            start += step
        return start

    left = edge(down, -1, lambda j: bool(meaning(cells[j])))
    right = edge(
        run[-1], 1, lambda j: is_number(below[j]) and bool(re.search(r"\d", cells[j] + cells.get(j + 1, "")))
    )
    top = row
    while top - 1 in lines and _is_title([lines[top - 1][j] for j in range(left, right + 1)]):
        top -= 1
    return top, left, bottom, right


def _heads_volume(text: str) -> bool:
    return role_of(text) in ("premium", "exposure")


def _is_title(cells: list[str]) -> bool:
    return any(cells) and not any(map(is_number, cells))
