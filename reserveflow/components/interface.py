"""The one interface of a reserve component: a liability that no loss triangle gives."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from datetime import date
from typing import Generic, Literal, TypeVar

import numpy as np
import pandas as pd

from reserveflow.arrays import Floats
from reserveflow.development import Development
from reserveflow.exhibits import Exhibit
from reserveflow.notes import Note
from reserveflow.options import Options
from reserveflow.triangles import Triangle

__all__ = [
    "Appraisal",
    "Category",
    "Developed",
    "Input",
    "Inputs",
    "Kind",
    "Method",
    "Movements",
    "ReserveLine",
]

Kind = Literal["text", "number", "integer", "date"]

Category = Literal["losses", "expenses", "unearned premium", "memo"]
"""Where a line stands in the summary of liabilities. A `memo` line is shown, and added to nothing."""

Inputs = Mapping[str, pd.DataFrame]
"""Tables by name, each with its declared columns and the source `row`. Integers are nullable (`Int64`)."""

Movements = Mapping[tuple[str, str | None], float]
"""Counts or payments of twelve months, by (quantity, origin). An origin of None is the total."""

Developed = Mapping[str, tuple[Development, Triangle]]
"""Factor selections and the triangle that they develop, by the key of their table, such as `options`."""


@dataclass(frozen=True)
class Input:
    """A table that the user supplies. `columns` gives each column's kind and meaning."""

    about: str
    columns: Mapping[str, tuple[Kind, str]]
    optional_columns: tuple[str, ...] = ()
    required: bool = True


@dataclass(frozen=True)
class ReserveLine:
    """A line of the summary of liabilities.

    A method that has scenarios gives their `outcomes`, as (amount, probability), with `amount` their mean.
    """

    name: str
    category: Category
    amount: float
    outcomes: tuple[tuple[float, float], ...] = ()


@dataclass(frozen=True, eq=False)
class Appraisal:
    """A component's valuation. `expected` is its projection of the next twelve months, for the back-test.

    A method that develops a loss triangle gives that triangle's `latest` amounts by origin, by which a close
    notices that one of its segments, or another component, already holds the same losses.
    """

    lines: tuple[ReserveLine, ...]
    sections: Mapping[str, list[Exhibit]]
    expected: Movements = field(default_factory=dict)
    latest: Floats = field(default_factory=lambda: np.zeros(0))
    notes: tuple[Note, ...] = ()


OptionsT = TypeVar("OptionsT", bound=Options)


@dataclass(frozen=True)
class Method(Generic[OptionsT]):
    """`appraise(inputs, options, as_of)` ignores whatever is dated after `as_of`. It raises `InputError` for
    inputs that contradict each other, and `ModelError` for sound ones that the method cannot support.

    `actuals`, with the same arguments, gives what happened in the twelve months to `as_of`, under the keys
    that `Appraisal.expected` had a year earlier. It must not need selections for the new year.

    `developed` gives its triangles, so that a close notices a tail factor that has moved to another age.
    """

    title: str
    options: type[OptionsT]
    inputs: Mapping[str, Input]
    appraise: Callable[[Inputs, OptionsT, date], Appraisal]
    actuals: Callable[[Inputs, OptionsT, date], Movements]
    developed: Callable[[Inputs, OptionsT, date], Developed] | None = None
