"""Find a table's header under its titles, and give its columns their roles."""

import re
from collections.abc import Callable, Collection, Mapping
from dataclasses import dataclass

import numpy as np
import pandas as pd

from data_contracts.account import Account
from data_contracts.readers.ages import age_number
from data_contracts.readers.block import IGNORE, stated
from data_contracts.readers.dates import is_period
from data_contracts.readers.grid import Grid, each, shown
from data_contracts.readers.names import CAPTION, QUANTITIES, TOTAL, meaning, squash
from data_contracts.readers.numbers import CURRENCY_CODES, is_number
from data_contracts.readers.unread import warn_of_amounts
from data_contracts.settings import setting
from reserveflow.errors import InputError, did_you_mean, listed
from schemas.source import FileOptions

__all__ = ["HEADER_DEPTH", "Header", "Meaning", "find_header", "leave_out_rows"]

HEADER_DEPTH = 100
FOOTINGS = (("gross|direct", "net"), ("000s?|k|thousands?", "m|millions?"), CURRENCY_CODES.split("|"))

Meaning = Callable[[str], tuple[str, int] | None]


@dataclass(frozen=True, eq=False)
class Header:
    """A row of a grid taken as the `names` of its columns, by column number."""

    grid: Grid
    row: int
    names: Mapping[int, str]
    options: FileOptions
    meaning: Meaning = meaning

    def candidates(self) -> dict[str, list[int]]:
        """For each role, the columns that have the best claim to it. The user's mapping comes first."""
        mapped: dict[str, list[int]] = {}
        for name, holding in self.options.holdings.items():
            if columns := self.named(name):
                mapped.setdefault(holding, []).extend(columns)
        mapped |= {role: self.named(name) for role, name in self.options.columns.items()}
        taken = {column for columns in mapped.values() for column in columns}
        taken |= {column for name in self.options.segment_columns or () for column in self.named(name)}
        ranked: dict[str, dict[int, list[int]]] = {}
        for column, name in self.names.items():
            if column not in taken and (found := self.meaning(name)) and found[0] not in mapped:
                ranked.setdefault(found[0], {}).setdefault(found[1], []).append(column)
        best = {role: ranks[min(ranks)] for role, ranks in ranked.items()}
        return best | {role: columns for role, columns in mapped.items() if columns and role != IGNORE}

    def named(self, name: str) -> list[int]:
        exact = [column for column, own in self.names.items() if name and own == shown(name)]
        return exact or [column for column, own in self.names.items() if squash(own) == squash(name) != ""]

    def roles(self, wanted: Collection[str]) -> dict[str, int]:
        """The one column of each wanted role that has any."""
        candidates = {role: columns for role, columns in self.candidates().items() if role in wanted}
        for role, columns in candidates.items():
            if len(columns) > 1 and not self.body[columns].eq(self.body[columns[0]], axis=0).all(axis=None):
                names = [self.names[column] for column in columns]
                choice = setting(columns=self.options.columns | {role: names[0]})
                remedy = "Rename one" if len(self.named(names[0])) > 1 else f"Choose one, as in {choice}"
                quoted = listed(f'"{name}"' for name in names)
                raise InputError(
                    f"{self.grid.name} has {quoted} in row {self.row}, and each could be {role}. "
                    f"{remedy}, or give the range to read."
                )
        return {role: columns[0] for role, columns in candidates.items()}

    def require(self, name: str) -> int:
        """The column that the configuration names."""
        if not self.named(name):
            hint = did_you_mean(name, filter(None, self.names.values()))
            raise InputError(f'{self.grid.name} has no column "{name}". {hint}')
        return self.named(name)[0]

    @property
    def body(self) -> pd.DataFrame:
        return self.grid.cells.loc[self.row + 1 :]

    @property
    def titles(self) -> list[str]:
        """The lines above the header, the nearest first."""
        above = self.grid.cells.loc[: self.row - 1].to_numpy().tolist()
        return [shown(" ".join(cells)) for cells in reversed(above)]

    def describe(
        self,
        roles: Mapping[str, int],
        others: Collection[int],
        account: Account,
        body: pd.DataFrame | None = None,
    ) -> None:
        """Account for the header, the columns of `roles`, and those that are not even among `others`."""
        body = self.body if body is None else body
        account.say("Header", self.grid.place(self.row))
        for role, column in roles.items():
            name = self.names[column]
            account.say("Columns", role if squash(name) == squash(role) else f'{role} from "{name}"')
        _warn_of_mixtures([self.names[j] for role, j in roles.items() if role in QUANTITIES], account)
        unread = {
            column: name
            for column, name in self.names.items()
            if column not in {*roles.values(), *others} and (body[column] != "").any()
        }
        for column, name in unread.items():
            account.leave_out(f'the column "{name}"' if name else f"column {column + 1}, which has no header")
        declined = [role for role, name in self.options.columns.items() if not name]
        doubtful = {
            column: name
            for column, name in unread.items()
            if not stated(self.options, name) and (self.meaning(name) or ("",))[0] not in declined
        }
        warn_of_amounts(self.grid, body, roles, doubtful, self.options, account)

    def data_rows(
        self, keys: list[int], values: list[int], account: Account, *, ledger: bool = False
    ) -> pd.DataFrame:
        """The body without its notes, units, repeated headers and totals.

        `keys` are the columns of dates and ages. A row with a faulty key stays, for the contract to refuse.
        In a `ledger`, a row with its dates is a transaction even if it speaks of a total loss.
        """
        body = self.body
        dated = pd.DataFrame({j: each(body[j], _is_time, bool) for j in keys}, body.index)
        odd = body[~dated.all(axis=1) | (not ledger and self._grand_total())] if keys else body
        amounts = pd.DataFrame({j: each(odd[j], _is_amount, bool) for j in values}, odd.index).any(axis=1)
        labels = odd.drop(columns=values)
        marked = {j: each(labels[j], lambda text: bool(TOTAL.search(text)), bool) for j in labels}
        notes = ~amounts & ~dated.loc[odd.index].any(axis=1)
        summing = pd.DataFrame(marked, odd.index).any(axis=1)
        summing |= (labels == "").all(axis=1) & (odd.index == body.index.max()) & bool(keys)
        self._check_repeated(odd[notes])
        leave_out_rows(self.grid, odd.index[notes].tolist(), "text", account)
        leave_out_rows(self.grid, odd.index[summing & ~notes].tolist(), "totals", account)
        dropped = odd.index[notes | summing]
        body = body.drop(index=dropped) if len(dropped) else body
        self.check_surplus(body.index)
        self._check_shortfall(body.index)
        return body

    def _grand_total(self) -> np.ndarray:
        """Marks a last row that alone is called a total, in which even the years may have been added up."""
        body = self.body
        words = (
            [(j, text) for j, text in body.iloc[-1].items() if TOTAL.search(text)] if len(body) > 2 else []
        )
        return (body.index == body.index.max()) & any((body[j] == text).sum() == 1 for j, text in words)

    def check_surplus(self, rows: pd.Index) -> None:
        """Refuse rows of a text file that have more fields than the header, as their values have moved."""
        if self.grid.fields is None or not len(rows):
            return
        fields, expected = self.grid.fields.loc[rows], self.grid.fields[self.row]
        beyond = self.grid.cells.loc[rows[fields > expected]].iloc[:, expected:]
        shifted = beyond.index[(beyond != "").any(axis=1) | (fields.min() == expected)]
        if len(shifted):
            raise InputError(
                f"{self.grid.name}, row {shifted[0]} has {fields[shifted[0]]} fields, but the header has "
                f"{expected}. Put quotes around any value that holds a {self.grid.delimiter!r}."
            )

    def _check_shortfall(self, rows: pd.Index) -> None:
        if self.grid.fields is None or len(rows) < 3:
            return
        fields = self.grid.fields.loc[rows]
        short = fields[fields < min(fields.max(), self.grid.fields[self.row])]
        if len(short) == 1:
            raise InputError(
                f"{self.grid.name}, row {short.index[0]} has only {short.iloc[0]} of {fields.max()} fields. "
                "A value is missing from it, or the file is cut short."
            )

    def _check_repeated(self, notes: pd.DataFrame) -> None:
        """Refuse a second header that differs from the first, as the rows under it would be misread."""
        ours = {column: found[0] for column, name in self.names.items() if (found := self.meaning(name))}
        for row in notes.index[:HEADER_DEPTH]:
            cells = self.grid.line(row)
            theirs = {column: found[0] for column, name in cells.items() if (found := self.meaning(name))}
            if (
                len(theirs) > 2
                and row != self.body.index[0]
                and any(ours.get(j) != theirs[j] for j in theirs)
            ):
                raise InputError(
                    f"{self.grid.name} has a second table, with other columns, from row {row}. "
                    "Put each table on a sheet of its own, or give the range to read."
                )


def _warn_of_mixtures(headers: list[str], account: Account) -> None:
    """Headers that put the amounts of one table on different bases, or in different units."""
    for choices in FOOTINGS:
        found = [
            [name for name in headers if re.search(rf"(?i)(?<![a-z0-9])({word})(?![a-z])", name)]
            for word in choices
        ]
        if len(names := dict.fromkeys(f'"{names[0]}"' for names in found if names)) > 1:
            message = f"{listed(names)} seem to differ in basis or unit, but are used together as they are."
            account.warn("mixed-columns", message)


def _is_amount(text: str) -> bool:
    return is_number(text) and not re.fullmatch(CAPTION, text)


def _is_time(text: str) -> bool:
    return is_period(text) or not np.isnan(age_number(text))


def find_header(grid: Grid, options: FileOptions, meaning: Meaning = meaning) -> Header:
    """The first of the rows that name the most roles, read together with the row above where that helps."""
    top = grid.cells.head(HEADER_DEPTH)
    headers, above = [], [""] * top.shape[1]
    for row, cells in zip(top.index, top.to_numpy().tolist(), strict=True):
        names = [shown(cell) for cell in cells]
        upper = above if sum(map(bool, above)) > 1 else [""] * len(names)
        joined = [_name(first, second, meaning) for first, second in zip(upper, names, strict=True)]
        headers.append(Header(grid, row, dict(enumerate(joined, int(top.columns[0]))), options, meaning))
        above = names
    return max(headers, key=lambda header: len(header.candidates()))


def _name(above: str, own: str, meaning: Meaning) -> str:
    both = f"{above} {own}".strip()
    return both if meaning(both) and (any(map(str.isalpha, own)) or not own) else own


def leave_out_rows(grid: Grid, rows: Collection[int], kind: str, account: Account) -> None:
    if len(rows):
        first = min(rows)
        text = shown(" ".join(grid.line(first).values()))
        more = f" and {len(rows) - 1:,} more" if len(rows) > 1 else ""
        account.leave_out(f'{kind} in {grid.place(first)} ("{text[:40]}"){more}')
