"""Wide triangles: origins down, and ages or valuation dates across. A sheet may hold several."""

import re
from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from functools import lru_cache
from itertools import pairwise

import numpy as np
import pandas as pd

from data_contracts.account import Account
from data_contracts.readers.ages import OLDEST_AGE, age_number, tidy
from data_contracts.readers.block import Block, label_column, splitting_column
from data_contracts.readers.dates import is_origin, is_period, read_days, years_back
from data_contracts.readers.grid import Grid, fill_down, shown
from data_contracts.readers.headed import HEADER_DEPTH, Header, leave_out_rows
from data_contracts.readers.names import CAPTION, PRIOR, TOTAL, is_prior, meaning, role_of
from data_contracts.readers.numbers import is_number, is_placeholder
from data_contracts.readers.segments import segment_names
from reserveflow.errors import InputError
from reserveflow.triangles.segment import is_volume
from schemas.source import FileOptions

__all__ = ["wide_blocks"]

ORIGIN_ROLES = ("origin", "origin_year", "loss_date")
LOOK_AHEAD = 4
AGE_STEPS = (0.25, 0.5, 1, 3, 6, 12)
DATE_STEPS = (1, *range(28, 32), *range(89, 93), *range(181, 185), 365, 366)  # of years, or of serial days

Line = tuple[int, dict[int, str]]


@dataclass
class _Triangle:
    """Where a triangle stands: the columns `across`, the column `down`, and the columns that are its own."""

    header: Header
    across: list[int]
    down: int
    span: list[int]
    titles: list[str]
    rows: list[int] = field(default_factory=list)

    def key(self, cells: dict[int, str]) -> tuple[str, ...]:
        """A row's origin, with the labels before its amounts."""
        return tuple(cells[j] for j in cells if (j in self.span and j < self.across[0]) or j == self.down)


def wide_blocks(grid: Grid, options: FileOptions, account: Account) -> list[Block]:
    if not any(_headings(grid, _lines(grid.cells.head(HEADER_DEPTH)), options).values()):
        return []
    lines = _lines(grid.cells)
    headings = {at: found for at, found in _headings(grid, lines, options).items() if found}
    blocks: list[Block] = []
    for at, end in pairwise([*headings, len(lines)]):
        for heading in headings[at]:
            triangles = _gather(heading, lines[at + 1 : end], account)
            blocks += [_block(triangle, account) for triangle in triangles if triangle.rows]
    return blocks


def _lines(cells: pd.DataFrame) -> list[Line]:
    rows = zip(cells.index, cells.to_numpy().tolist(), strict=True)
    return [(row, dict(enumerate(texts, int(cells.columns[0])))) for row, texts in rows]


@lru_cache(maxsize=100_000)
def _kind(text: str) -> str:
    if 0 <= age_number(text) <= OLDEST_AGE:
        return "age"
    return "date" if is_period(text) else "number" if is_number(text) else "text"


def _runs(cells: dict[int, str]) -> list[list[int]]:
    """The columns of each run of ages, or of dates, in a row that holds no other number."""
    kinds = {column: kind for column, text in cells.items() if (kind := _kind(text)) != "text"}
    if set(kinds.values()) not in ({"age"}, {"date"}):
        return []
    runs: list[dict[object, int]] = [{}]
    for column, kind in kinds.items():
        text = tidy(cells[column])
        value = age_number(text) if kind == "age" else float(text) if re.fullmatch(r"\d{4,5}", text) else text
        if value in runs[-1]:
            runs.append({})
        runs[-1][value] = column
    numbers = [[value for value in run if isinstance(value, float)] for run in runs]
    usual = AGE_STEPS if "age" in kinds.values() else DATE_STEPS
    regular = all(np.isin(np.diff(sorted(run)), usual).mean() >= 0.5 for run in numbers if len(run) > 1)
    return [list(run.values()) for run in runs] if regular else []


def _headings(grid: Grid, lines: list[Line], options: FileOptions) -> dict[int, list[_Triangle]]:
    """The triangles that each line heads, side by side, by the line's position."""
    found: dict[int, list[_Triangle]] = {}
    for at, (row, cells) in enumerate(lines):
        runs, down, start = _runs(cells), None, -1
        for run in runs:
            span = [j for j in cells if start < j and (j <= run[-1] or run is runs[-1])]
            header = Header(grid, row, {j: shown(cells[j]) for j in span if j not in run}, options)
            own = _down(header, run, lines[at + 1 : at + 1 + LOOK_AHEAD])
            down, start = down if own is None else own, run[-1]
            if down is not None:
                above = lines[max(0, at - HEADER_DEPTH) : at]
                titles = _titles(above, [j for j in span if j <= run[-1]], down)
                found.setdefault(at, []).append(_Triangle(header, run, down, span, titles))
    return found


def _down(header: Header, run: list[int], below: list[Line]) -> int | None:
    """The column of origins: one that is called so, or else the nearest of dates or numbers to the left."""
    found = header.candidates()
    named = [column for role in (*ORIGIN_ROLES, "age", "valuation") for column in found.get(role, ())]
    roles = {column for columns in found.values() for column in columns}
    left = [j for j, name in reversed(list(header.names.items())) if j < run[0] and len(run) > 1]
    unnamed = [j for j in left if j not in roles or not is_volume(role_of(header.names[j]))]
    for columns, test in ((named, is_origin), (unnamed[::-1], is_period), (unnamed, is_origin)):
        for column in columns:
            if any(test(cells[column]) and _has_amounts(cells, run) for _, cells in below):
                return column
    return None


def _has_amounts(cells: dict[int, str], run: list[int]) -> bool:
    return any(is_number(cells[column]) for column in run)


def _titles(above: list[Line], columns: list[int], down: int) -> list[str]:
    """The lines of text over a triangle, the nearest first, back to the table before it."""
    titles: list[str] = []
    for _, cells in reversed(above):
        if sum(is_number(cells[j]) for j in columns) > 1 or (is_origin(cells[down]) and len(titles)):
            break
        titles.append(shown(" ".join(cells[j] for j in columns)))
    return [title for title in titles if title]


def _gather(first: _Triangle, lines: list[Line], account: Account) -> Iterator[_Triangle]:
    """The rows under a heading. Another heading ends them; a title and a repeated origin start anew."""
    triangle, between, seen = first, list[str](), set[tuple[str, ...]]()
    skipped, prior = list[int](), list[int]()
    for position, (row, cells) in enumerate(lines):
        label, amounts = cells[first.down], _has_amounts(cells, first.across)
        words = [cells[j] for j in first.across if not is_number(cells[j]) and not is_placeholder(cells[j])]
        key = first.key(cells)
        if is_origin(label):
            if between and key in seen:
                yield triangle
                triangle, seen = (
                    _Triangle(first.header, first.across, first.down, first.span, between[::-1]),
                    set(),
                )
            elif not triangle.rows:
                triangle.titles = [*between[::-1], *triangle.titles]
            triangle.rows += [*prior, row]
            between, prior, seen = [], [], seen | {key} if len(seen) < HEADER_DEPTH else seen
        elif words and triangle.rows and not amounts and (label or len(words) > 1):
            skipped += _after_the_end(first, lines[position:], seen)
            break
        elif amounts and _is_mistyped(label, row, cells, lines[position + 1 : position + 2], triangle):
            triangle.rows.append(row)
        elif amounts and is_prior(label):
            prior.append(row)
        elif amounts:
            skipped.append(row)
        elif text := shown(" ".join(cells[j] for j in first.span)):
            between.append(text)
    triangle.rows += prior if triangle.rows else []
    leave_out_rows(first.header.grid, skipped, "totals or workings", account)
    yield triangle


def _after_the_end(at: _Triangle, lines: list[Line], seen: set[tuple[str, ...]]) -> list[int]:
    """The rows of amounts under a line of words. Workings repeat the origins; new ones would be lost."""
    rest = {row: cells for row, cells in lines if _has_amounts(cells, at.across)}
    origins = {cells[at.down] for cells in rest.values() if is_period(cells[at.down])}
    if origins and origins.isdisjoint(text for key in seen for text in key):
        raise InputError(
            f"{at.header.grid.name}, row {lines[0][0]} has words between the origins of a triangle. "
            "Remove the row or, if the triangle ends there, give the range to read."
        )
    return list(rest)


def _is_mistyped(label: str, row: int, cells: dict[int, str], following: list[Line], at: _Triangle) -> bool:
    """Whether a row of amounts with no origin is the triangle's own: the year `N`, or else an error."""
    if any(TOTAL.search(cells[j]) for j in at.span) or re.search(f"{PRIOR}|^(?:{CAPTION})$", label, re.I):
        return False
    if years_back(label) == 0 and at.rows and years_back(at.header.grid.line(at.rows[-1])[at.down]) > 0:
        return True
    inside = any(is_origin(rest[at.down]) for _, rest in following)
    lone = sum(is_number(cells[j]) for j in at.across) == 1 < len(at.across)
    if lone and not is_placeholder(label):  # such as "Current", in the place of the newest origin
        above = at.header.grid.line(row - 1) if at.rows[-1:] == [row - 1] else {}
        lone = is_number(cells[at.across[0]]) and sum(is_number(above.get(j, "")) for j in at.across) > 1
    return inside or lone or len(re.findall(r"\d", label)) >= 3


def _block(triangle: _Triangle, account: Account) -> Block:
    header, grid, across = triangle.header, triangle.header.grid, triangle.across
    body = grid.cells.loc[triangle.rows]
    header.check_surplus(body.index)
    _check_headings(triangle, body, account)
    roles = header.roles([role for role in header.candidates() if is_volume(role) or role == "measure"])
    segment, others = segment_names(header, body)
    unused = [j for j in header.names if j not in (*roles.values(), *others, triangle.down)]
    labels, split = roles.get("measure", label_column(body, unused)), None
    if labels is None and header.options.segment_columns is None:
        labels = split = splitting_column(body, body[[triangle.down, *others]].apply(fill_down), unused)
    roles |= {} if labels is None else {"measure": labels}
    headings = grid.line(header.row)
    corner = shown(headings[triangle.down])
    header.describe(roles, [*others, triangle.down], account, body)
    side = pd.DataFrame({role: body[column] for role, column in roles.items()}, body.index)
    if "measure" in side:
        side["measure"] = fill_down(side["measure"])
    side = side if segment is None else side.assign(segment=segment)
    titles = [corner, shown(headings[across[0]]), *triangle.titles]
    return replace(
        _melted(triangle, body, side, corner),
        titles=tuple(filter(_names_something, titles)),
        split_by="" if split is None else header.names[split] or f"column {split + 1}",
    )


def _check_headings(triangle: _Triangle, body: pd.DataFrame, account: Account) -> None:
    """A column of amounts whose heading cannot be read would otherwise vanish from the triangle."""
    header, first, last = triangle.header, triangle.across[0], triangle.across[-1]
    for column, name in header.names.items():
        beside = column in (first - 1, last + 1) and not meaning(name) and not TOTAL.search(name)
        filled = body[column].map(is_number).sum() if column != triangle.down else 0
        message = f'{header.grid.name}, row {header.row}: "{name}" is not an age or a date.'
        damaged = is_placeholder(name) or re.search(r"\d", name)
        if filled and (first < column < last or (beside and triangle.down < column < first and damaged)):
            raise InputError(f"{message} Correct it, or give the range to read.")
        if beside and filled and (triangle.down < column < first or filled < len(body) / 2):
            account.warn("column-left-out", f"{message} The amounts under it are left out.")


def _names_something(line: str) -> bool:
    """Not the mere name of an axis."""
    axis = r"accident|origin|ay|years?|dev\w*|ages?|lags?|months?|quarters?|periods?|in|of|valuation|date"
    if role_of(line) in (*ORIGIN_ROLES, "age", "valuation"):
        return False
    return bool(re.sub(rf"\b({axis})\b|[\W\d_]|e0$", "", line.lower()))


def _melted(triangle: _Triangle, body: pd.DataFrame, side: pd.DataFrame, corner: str) -> Block:
    """A row for each cell that is filled, and for the first cell of each origin in any case."""
    grid, across = triangle.header.grid, triangle.across
    heads = grid.cells.loc[triangle.header.row].loc[across].to_numpy()
    values = body[across].to_numpy()
    keep = values != ""
    keep[~keep.any(axis=1), 0] = True
    rows, columns = np.nonzero(keep)
    down, over = body[triangle.down].to_numpy()[rows], heads[columns]
    called = role_of(corner)
    if _kind(heads[0]) == "date" and (called in ("age", "valuation") or _is_turned(down, over, values[keep])):
        down, over, headers = over, down, {"origin": "", "age": corner}
    else:
        headers = {"origin": re.split(r"[\\/]", corner)[0], "age": shown(heads[0])}
    text = side.iloc[rows].assign(origin=down, age=over, value=values[rows, columns]).astype("str")
    return Block(grid, text, headers | {role: role for role in side.columns})


def _is_turned(down: np.ndarray, over: np.ndarray, values: np.ndarray) -> bool:
    """Whether the dates across are the origins: ages run down, or dates that never come before them."""
    if not any(map(is_period, down)):
        return all(age_number(tidy(text)) >= 0 for text in set(down))
    filled = [is_number(text) and bool(re.search("[1-9]", text)) for text in values]
    rows, columns = (
        read_days(pd.Series(labels[filled], dtype="str"), "day-first") for labels in (down, over)
    )
    return bool((rows > columns).sum() > 10 * (rows < columns).sum())
