"""The block: one table of a source in long form, whatever its layout was, and still as text."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from typing import Literal, Self

import pandas as pd

from data_contracts.account import Account
from data_contracts.readers.grid import Grid, each, fill_down, shown
from data_contracts.readers.names import (
    QUANTITIES,
    is_derived,
    is_explained,
    measures_in,
    role_of,
    squash,
)
from data_contracts.readers.numbers import is_number
from reserveflow.triangles.segment import is_volume
from schemas.source import FileOptions

__all__ = ["IGNORE", "Block", "is_quantity", "label_column", "measure_of", "splitting_column", "stated"]

IGNORE = "ignore"
MOST_MEASURES = 20


@dataclass(frozen=True, eq=False)
class Block:
    """`text` is indexed by source row. It has `origin`, perhaps `segment`, `age` and `valuation`, and then
    quantities such as `paid`, or a `value` that is yet to be named. `headers` are the user's words for these.

    `titles` stand over the table, the nearest first, and `number` is its place among its sheet's tables.
    `title` and `sheet` are what those say besides the measure, and may name a segment. `split_by` heads
    a column of unknown labels that told this table's rows from another's.

    `known_by` says where the measure came from: a `setting`, the `words` of a title or header, a `hint` in
    words that explain another measure as well, the `numbers`, or `nothing`, in which case it is taken as paid.
    """

    grid: Grid
    text: pd.DataFrame
    headers: Mapping[str, str]
    titles: tuple[str, ...] = ()
    number: int = 0
    title: str = ""
    sheet: str = ""
    split_by: str = ""
    known_by: Literal["setting", "words", "hint", "numbers", "nothing"] = "words"

    @property
    def quantities(self) -> list[str]:
        return [name for name in self.text.columns if is_quantity(name)]

    @property
    def measures(self) -> list[str]:
        return [name for name in self.quantities if not is_volume(name)]

    @property
    def labels(self) -> list[str]:
        """The names by which the `measure` setting can speak of this table, the most specific first."""
        numbered = f"{self.grid.sheet} table {self.number}".strip()
        return [label for label in (numbered, *self.titles, self.grid.sheet) if label]

    @property
    def place(self) -> str:
        return self.grid.place(self.text.index[0])

    def holding(self, measure: str, words: str, instead_of: str = "value") -> Self:
        """With its amounts as this measure, which the user called `words`."""
        text = self.text.drop(columns={measure} - {instead_of}, errors="ignore")
        text = text.rename(columns={instead_of: measure})
        return replace(self, text=text, headers={**self.headers, measure: words})

    def by_segment(self) -> list[Self]:
        """A table for each of a few segments, titled with its name, which may really name a measure."""
        names = self.text["segment"].unique().tolist() if "segment" in self.text else []
        if not 1 < len(names) <= MOST_MEASURES or "" in names:
            return [self]
        text = self.text.drop(columns="segment")
        return [
            replace(self, text=text[self.text["segment"] == name], titles=(name, *self.titles), title=name)
            for name in names
        ]

    def by_label(self, options: FileOptions, account: Account) -> Iterator[Self]:
        """A block for each label in the rows' `measure` column.

        A label is yet to be named, as a title is, if it only hints at paid, or is unknown while none says paid.
        """
        labels = each(self.text["measure"], shown).to_numpy()
        measures = {label: stated(options, label) or measure_of(label) for label in dict.fromkeys(labels)}
        for label, measure in measures.items():
            part = replace(self, text=self.text[labels == label].drop(columns="measure"))
            unknown = not (measure or is_derived(label) or "paid" in measures.values())
            if self.split_by or unknown or (measure == "paid" and is_explained(label) and len(measures) > 1):
                yield replace(
                    part, titles=(label, *self.titles), split_by=self.split_by or self.headers["measure"]
                )
            elif measure and measure != IGNORE:
                account.say("Columns", f'{measure} from the rows marked "{label}"')
                yield replace(part, titles=()).holding(measure, label)
            else:
                account.leave_out(f'the rows marked "{label}"')
                if not measure and not is_derived(label):
                    message = f'The rows of {self.grid.name} marked "{label}" are not read.'
                    account.warn("amounts-left-out", f"{message} If they are losses, add them to the others.")


def is_quantity(role: str) -> bool:
    return role in QUANTITIES or is_volume(role)


def stated(options: FileOptions, *labels: str) -> str | None:
    """What the `measure` setting says of the first of these labels that it names."""
    holdings = options.holdings
    loosely = {squash(label): holding for label, holding in holdings.items() if squash(label)}
    found = (holdings.get(label) or loosely.get(squash(label)) for label in labels if holdings)
    return next(filter(None, found), None)


def label_column(body: pd.DataFrame, unused: list[int]) -> int | None:
    """A column that says, in each row, which measure the row holds."""
    for column in unused:
        labels = [label for label in body[column].unique() if label]
        if len(labels) <= MOST_MEASURES and 2 * sum(map(bool, map(measure_of, labels))) > len(labels):
            return column
    return None


def splitting_column(body: pd.DataFrame, keys: pd.DataFrame, unused: list[int]) -> int | None:
    """A column whose few labels tell apart the rows that have the same `keys`."""
    if not keys.duplicated().any():
        return None
    for column in unused:
        labels = fill_down(body[column])
        few = labels.nunique() <= MOST_MEASURES and (labels != "").all() and not is_number(labels.iloc[0])
        if few and not keys.assign(label=labels).duplicated().any():
            return column
    return None


def measure_of(label: str) -> str | None:
    role = role_of(label)
    if is_quantity(role):
        return role
    named = [] if is_derived(label) else measures_in(label)
    return named[0] if len(named) == 1 and is_quantity(named[0]) else None
