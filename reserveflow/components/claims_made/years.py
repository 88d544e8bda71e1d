"""Tables kept by year, as they stood at a valuation that need not be a year end."""

from collections.abc import Mapping
from dataclasses import dataclass
from datetime import date
from typing import Self

import numpy as np
import pandas as pd

from reserveflow.arrays import Floats, Ints
from reserveflow.components.interface import Inputs
from reserveflow.errors import InputError, listed
from reserveflow.triangles import Triangle, build_segments, cell_month, month_of

__all__ = ["Calendar", "mean_age"]


def mean_age(ages: Ints) -> Floats:
    """Months since the average day of a year, or of as much of it as has passed."""
    return np.maximum(ages / 2, ages - 6)


@dataclass(frozen=True)
class Calendar:
    """The month of the `valuation`, among years that are named for the one in which they end."""

    valuation: int
    year_end: int = 12

    @classmethod
    def at(cls, as_of: date, year_end: int) -> Self:
        return cls(month_of(as_of), year_end)

    @property
    def year(self) -> int:
        return (self.valuation + 12 - self.year_end) // 12

    @property
    def is_year_end(self) -> bool:
        return self.valuation % 12 + 1 == self.year_end

    def starts(self, years: Ints) -> Ints:
        return 12 * years + self.year_end - 12

    def mean_ages(self, years: Ints) -> Floats:
        return mean_age(self.valuation + 1 - self.starts(years))

    def every_year(self, table: pd.DataFrame, key: str, name: str) -> pd.DataFrame:
        """The rows to date, in order. A missing year would silently have no reserve, so it is refused."""
        rows = table[table[key] <= self.year].sort_values(key)
        first = min([self.year, *rows[key]])
        if missing := sorted(set(range(first, self.year + 1)) - set(rows[key])):
            raise InputError(f"inputs.{name} has no row for {listed(missing)}. Enter 0 if there were none.")
        return rows

    def origins(self, years: Ints) -> Triangle:
        """These years as the origins of a triangle, against which keys by origin are read."""
        return Triangle(np.zeros((len(years), 1)), self.starts(years), self.valuation)

    def by_year(self, table: Mapping[str, float], years: Ints, option: str) -> Floats:
        """An option that is given by origin, for each of `years`."""
        values = self.origins(years).by_origin(table)
        if not (values > 0).all():
            raise InputError(f"options.{option} has no positive value for {listed(years[~(values > 0)])}.")
        return values

    def triangles(self, inputs: Inputs, name: str, key: str) -> Mapping[str, Triangle]:
        """A long table's triangles by measure, at its latest valuation to date. Empty without the table."""
        if (table := inputs.get(name)) is None:
            return {}
        cells = table.drop(columns=[key, "row"]).assign(
            segment=name, origin_start=self.starts(table[key].to_numpy(np.int64)), origin_months=12
        )
        cells = cells.astype({"age_months": np.int64})
        cells = cells[cell_month(cells) <= self.valuation]
        if cells.empty:
            raise InputError(f"inputs.{name} has nothing valued on or before the date of the close.")
        return next(build_segments(cells)).triangles
