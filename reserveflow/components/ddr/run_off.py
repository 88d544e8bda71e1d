"""Today's insureds, aged a year at a time until none is left (Exhibits A2 to A13)."""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np
import pandas as pd

from reserveflow.arrays import Floats, Ints
from reserveflow.components.frames import needed, numbers
from reserveflow.components.interface import Inputs
from reserveflow.errors import InputError, listed
from reserveflow.notes import Note

__all__ = ["InsuredRunOff", "run_off_of"]


@dataclass(frozen=True, eq=False)
class InsuredRunOff:
    """Groups of insureds, (group,), and the rates that hold from each of `rate_ages`, (band,).

    `waiting` is the years until a group's retirements earn a free tail. `overrides` is indexed by year.
    """

    year: int
    ages: Ints
    counts: Floats
    waiting: Floats
    rate_ages: Ints
    retention: Floats
    death_and_disability: Floats
    retirement: Floats
    overrides: pd.DataFrame

    def by_year(self) -> pd.DataFrame:
        """`ddr_count` and `in_force` at the end of each future year. The rates are those of its start."""
        elapsed = np.arange(max(self.rate_ages[-1] - self.ages.min(), 0) + 1)
        bands = np.searchsorted(self.rate_ages, self.ages[:, None] + elapsed, side="right") - 1
        closing = self.counts[:, None] * np.cumprod(self.retention[bands], axis=1)
        opening = np.column_stack([self.counts, closing[:, :-1]])
        rates = self.death_and_disability[bands] + self.retirement[bands] * (elapsed >= self.waiting[:, None])
        table = {"ddr_count": (opening * rates).sum(axis=0), "in_force": closing.sum(axis=0)}
        counts = self.overrides.combine_first(pd.DataFrame(table, self.year + 1 + elapsed))
        return counts.reindex(range(self.year + 1, counts.index.max() + 1)).fillna(0.0)

    def variations(self) -> dict[str, Self]:
        retiring = 0.01 * ((self.retirement > 0) & (self.retention > 0))
        return {
            "Retention 2 points lower at each age": replace(
                self, retention=np.maximum(self.retention - 0.02, 0)
            ),
            "Retirement rates 1 point higher": replace(self, retirement=self.retirement + retiring),
        }


def run_off_of(inputs: Inputs, vesting_years: int, year: int) -> tuple[InsuredRunOff, list[Note]]:
    insureds = needed(inputs, "insureds", "The current method")
    rates = needed(inputs, "decrements", "The current method").sort_values("age")
    if vesting_years and "years_insured" not in insureds:
        raise InputError("current.vesting_years needs the column years_insured in inputs.insureds.")
    overrides = inputs.get("overrides", pd.DataFrame({"year": []}))
    overrides = overrides[overrides["year"] > year]
    run_off = InsuredRunOff(
        year,
        insureds["age"].to_numpy(np.int64),
        numbers(insureds, "count", 1.0),
        vesting_years - numbers(insureds, "years_insured", 0.0),
        rates["age"].to_numpy(np.int64),
        numbers(rates, "retention"),
        numbers(rates, "death_rate") + numbers(rates, "disability_rate"),
        numbers(rates, "retirement_rate"),
        pd.DataFrame(
            {name: numbers(overrides, name) for name in ("ddr_count", "in_force")},
            overrides["year"].to_numpy(np.int64),
        ),
    )
    return run_off, _checked(run_off)


def _checked(run_off: InsuredRunOff) -> list[Note]:
    ages, notes = run_off.rate_ages, []
    if run_off.ages.min() < ages[0]:
        raise InputError(
            f"inputs.decrements starts at age {ages[0]}, but an insured is {run_off.ages.min()}."
        )
    if run_off.retention[-1] > 0:
        raise InputError(
            f"inputs.decrements still renews insureds at its last age, {ages[-1]}, so they would never all "
            "leave. Add a row with a retention of 0."
        )
    if (excess := run_off.retention + run_off.death_and_disability + run_off.retirement > 1 + 1e-4).any():
        message = f"Retention and the DDR rates add to more than 100% at ages {listed(ages[excess])}."
        notes.append(Note("decrements", message))
    if len(run_off.overrides):
        message = f"Counts are overridden in {listed(run_off.overrides.index)}, in the sensitivities too."
        notes.append(Note("overrides", message, "info"))
    return notes
