"""Settings that would let a refused source be read. Each is tried before it is offered."""

import re
from collections.abc import Callable, Iterator, Mapping
from dataclasses import replace
from itertools import islice, product
from pathlib import Path
from tempfile import TemporaryDirectory

import pandas as pd

from data_contracts.account import Account
from data_contracts.readers.ages import OLDEST_AGE, age_number, tidy
from data_contracts.readers.areas import table_areas
from data_contracts.readers.dates import is_period
from data_contracts.readers.grid import Grid, each, shown
from data_contracts.readers.headed import Header, find_header
from data_contracts.readers.layouts import is_ledger
from data_contracts.readers.long import long_roles
from data_contracts.readers.names import is_derived, is_identifier, is_loss_ratio, measures_in, speaks_of_cost
from data_contracts.readers.numbers import is_number
from data_contracts.readers.sources import read_grids
from data_contracts.readers.transactions import ORIGIN_DATES, ledger_roles
from data_contracts.settings import setting
from data_contracts.snapshots import copied
from reserveflow.errors import InputError, listed
from schemas.source import DataOptions

__all__ = ["remedies"]

MOST_CELLS = 1_000_000  # a larger source takes too long to read again and again
MOST_TRIALS = 8  # for one kind of remedy
SAMPLE_ROWS = 200

Change = Mapping[str, object]
Trial = Callable[[Change], bool]


def remedies(options: DataOptions, refusal: str, works: Callable[[DataOptions], bool]) -> str:
    """Sentences to add to a `refusal` that offers no setting yet. `works` reads the source with other options."""
    if re.search(r"\w = [\[{\"t]", refusal) and "duplicates = " not in refusal:
        return ""
    with TemporaryDirectory() as folder:
        try:
            if options.sql:  # so that the query is not run for each trial
                options = copied(options, Path(folder), "data").resolved(Path(folder))
            grids = read_grids(options, Account())
        except InputError:
            return ""
        if sum(grid.cells.size for grid in grids) > MOST_CELLS:
            return ""

        def trial(change: Change) -> bool:
            return works(options.model_copy(update=change))

        kinds = (_ratios, _columns, _segments, _incurred_alone, _ranges)
        return next(filter(None, (kind(grids, options, trial) for kind in kinds)), "")


def _working(changes: Iterator[Change], trial: Trial) -> Iterator[str]:
    return (setting(**change) for change in islice(changes, MOST_TRIALS) if trial(change))


def _ratios(grids: list[Grid], options: DataOptions, trial: Trial) -> str:
    texts = (text for grid in grids for text in [grid.sheet, *grid.cells.head(SAMPLE_ROWS).to_numpy().flat])
    if options.amounts or not any(map(is_loss_ratio, set(texts))):
        return ""
    change = next(_working(({"amounts": kind} for kind in ("ratios", "percentages")), trial), None)
    return f" To read loss ratios and turn them into money, set {change}." if change else ""


def _columns(grids: list[Grid], options: DataOptions, trial: Trial) -> str:
    """For each of our columns that is missing, a header whose values suit it."""
    header = max((_header(grid, options) for grid in grids), key=lambda header: len(header.candidates()))
    found, sample = header.candidates(), header.body.head(SAMPLE_ROWS)
    have = long_roles(found)
    amount = [] if {"paid", "value"} & set(have) else ["paid"]
    times = [[]] if {"age", "valuation"} & set(have) else [["age"], ["valuation"]]
    triangles = [["origin"] * ("origin" not in have) + time + amount for time in times]
    needed = {
        "origin_date": ORIGIN_DATES[options.transactions.basis][0],
        "transaction_date": "transaction_date",
    }
    ledger = [role for key, role in needed.items() if key not in ledger_roles(header, options)]
    ledger += ["paid"] * ("paid" not in found)
    layouts = [ledger, *triangles] if is_ledger(header) else [*triangles, ledger]
    taken = {j for role, columns in found.items() if role not in ("incurred", "value") for j in columns}
    free = {name: sample[j] for j, name in header.names.items() if name and j not in taken}

    words = {name: cells for name, cells in free.items() if not cells.str.contains(r"\d").any()}
    labels = tuple(name for name, cells in words.items() if (cells != "").all())

    def changes() -> Iterator[Change]:
        for roles in filter(None, layouts):
            for names in product(*(_suited(role, free) for role in roles)):
                if len(set(names)) == len(names):
                    columns = options.columns | dict(zip(roles, names, strict=True))
                    yield {"columns": columns}
                    if labels:
                        yield {"columns": columns, "segment_columns": labels}

    change = next(_working(changes(), trial), None)
    return f" It can be read with {change}, if those headers mean that." if change else ""


def _header(grid: Grid, options: DataOptions) -> Header:
    """Where no name is known, the first of the fullest rows."""
    header = find_header(grid, options)
    if header.candidates():
        return header
    row = int(grid.cells.index[int((grid.cells.head(SAMPLE_ROWS) != "").sum(axis=1).argmax())])
    return replace(header, row=row, names={j: shown(text) for j, text in grid.line(row).items()})


def _suited(role: str, columns: "Mapping[str, pd.Series[str]]") -> list[str]:
    """The headers whose values could have this role, the likeliest first."""
    suits = {"paid": is_number, "age": _is_age}.get(role, _is_date)
    filled = {name: cells[cells != ""] for name, cells in columns.items()}
    variety = {
        name: cells.nunique() for name, cells in filled.items() if each(cells, suits, bool).mean() > 0.9
    }
    if role != "paid":
        return sorted((name for name in variety if variety[name] > 1), key=variety.__getitem__)
    amounts = [name for name in variety if not (is_derived(name) or is_identifier(name))]
    most = max((variety[name] for name in amounts), default=0)
    numbers = {name: pd.to_numeric(columns[name], "coerce") for name in amounts}

    def is_incurred(name: str) -> bool:
        own = numbers[name]
        return any(
            (own / other).between(1, 10).mean() > 0.9 for other in numbers.values() if other is not own
        )

    return sorted(amounts, key=lambda n: (not speaks_of_cost(n), variety[n] < 0.8 * most, is_incurred(n)))


def _is_age(text: str) -> bool:
    return age_number(text) in range(OLDEST_AGE + 1)


def _is_date(text: str) -> bool:
    """Not a number that only might be a spreadsheet's count of days."""
    return is_period(text) and not re.fullmatch(r"\d{5}", tidy(text))


def _segments(grids: list[Grid], options: DataOptions, trial: Trial) -> str:
    """Columns of a few labels, which may tell apart the rows that seem to be duplicates."""
    header = find_header(grids[0], options)
    body, found = header.body, header.candidates()
    keys = {j for role in long_roles(found).values() for j in found[role]}
    labels = [
        name
        for j, name in header.names.items()
        if name and j not in keys and 1 < body[j].nunique() <= len(body) / 2
    ]
    choices = [*([name] for name in labels), labels][: MOST_TRIALS if labels else 0]
    change = next(_working(({"segment_columns": tuple(names)} for names in choices), trial), None)
    return f" The rows can be told apart with {change}." if change else ""


def _incurred_alone(grids: list[Grid], options: DataOptions, trial: Trial) -> str:
    titles = (
        shown(" ".join(row))
        for grid in grids
        for row in [[grid.sheet], *grid.cells.head(SAMPLE_ROWS).to_numpy()]
    )
    incurred = dict.fromkeys((title for title in titles if measures_in(title) == ["incurred"]), "paid")
    if options.measure or not incurred:
        return ""
    lone = sum(len(table_areas(grid, options)) for grid in grids) == 1
    change = next(_working(iter([{"measure": "paid" if lone else incurred}]), trial), None)
    return f" To project the incurred amounts, set {change}." if change else ""


def _ranges(grids: list[Grid], options: DataOptions, trial: Trial) -> str:
    """The tables by themselves, without the notes and workings around them."""
    areas = [] if options.range else [area for grid in grids for area in table_areas(grid, options)]
    if not areas:
        return ""
    if trial({"range": tuple(areas)}):
        change = setting(range=areas if len(areas) > 1 else areas[0])
        return f" To read the {'tables' if len(areas) > 1 else 'table'} and no other cells, set {change}."
    alone = [*_working(({"range": area} for area in areas if len(areas) > 1), trial)]
    return (
        f" There are tables at {listed(areas)}. To read only one, set {' or '.join(alone)}." if alone else ""
    )
