"""A segment's simulated future, packed by cell: what is stored, aggregated and back-tested."""

from collections.abc import Callable, Iterable, Iterator, Mapping
from dataclasses import dataclass, replace
from itertools import pairwise
from typing import TypeVar

import numpy as np

from reserveflow.arrays import Floats, Ints, Mask, divide, widen
from reserveflow.errors import InputError
from reserveflow.simulation.run_off import RunOff
from reserveflow.simulation.threads import in_threads
from reserveflow.triangles import Triangle

__all__ = ["Simulation", "check_size", "in_chunks"]

MOST_VALUES = 1_000_000_000  # origins x ages x iterations: about 4 GB for each of paid and incurred
CHUNK_VALUES = 1_500_000
CHUNK_ITERATIONS = (100, 10_000)

T = TypeVar("T")


@dataclass(frozen=True, eq=False)
class Simulation:
    """Future increments by measure, (cell, iteration). Cells are in order of origin, then age.

    `origin` (a row of the triangle), `age` and `month` (its valuation) describe each cell, (cell,).
    A cell is dated before the valuation when its origin's data stops early; it counts as due at once.
    Where some cells hold the rest of a fitted tail, `timing` gives the share of every cell that falls in each
    year after the valuation, (cell, year). Without it, each falls in its own.
    """

    labels: list[str]
    valuation: int
    origin: Ints
    age: Ints
    month: Ints
    increments: Mapping[str, Floats]
    timing: Floats | None = None

    @classmethod
    def of(cls, triangle: Triangle, cells: Mask, increments: Mapping[str, Floats]) -> "Simulation":
        origin, column = np.nonzero(cells)
        age, month = triangle.ages_to(cells.shape[1])[column], triangle.cell_months(cells.shape[1])[cells]
        return cls(triangle.labels, triangle.valuation, origin.astype(np.int64), age, month, increments)

    @property
    def iterations(self) -> int:
        return int(self.increments["paid"].shape[1])

    @property
    def year(self) -> Ints:
        """The year after the valuation in which each cell falls, from 0."""
        return np.maximum((self.month - self.valuation - 1) // 12, 0)

    def by_origin(self, measure: str = "paid", months: int | None = None) -> Floats:
        """Totals, (origin, iteration), over the next `months` or the whole run-off."""
        due = np.ones(len(self.age)) if months is None else self.share_due(months)
        return self._sum(measure, self.origin, len(self.labels), due)

    def by_year(self, measure: str = "paid") -> Floats:
        """Totals by year after the valuation, (year, iteration)."""
        if self.timing is None:
            return self._sum(measure, self.year, int(self.year.max()) + 1, np.ones(len(self.age)))
        whole = self.timing[np.arange(len(self.age)), self.year] == 1
        totals = self._sum(measure, self.year, self.timing.shape[1], whole.astype(float))
        totals += np.einsum("cy,ci->yi", self.timing[~whole], self.increments[measure][~whole].astype(float))
        return totals

    def share_due(self, months: int) -> Floats:
        """The share of each cell that falls in the next `months`, (cell,)."""
        due = (self.month <= self.valuation + months).astype(float)
        return due if self.timing is None else due * self.timing[:, : -(-months // 12)].sum(axis=1)

    def timed_by(self, parts: Iterable[tuple[RunOff | None, Floats]]) -> "Simulation":
        """With the `timing` of the models that it mixes: each one's run-off, and its part of every cell."""
        parts = list(parts)
        if not any(run_off for run_off, _ in parts):
            return self
        amounts = np.zeros((len(self.age), 1))
        for run_off, part in parts:
            own = self.timing_under(run_off) * np.abs(part)[:, None]
            years = max(amounts.shape[1], own.shape[1])
            amounts = widen(amounts, years) + widen(own, years)
        return self.timed_as(amounts)

    def timed_as(self, amounts: Floats) -> "Simulation":
        """With each cell timed like its `amounts`, (cell, year), or in its own year if it has none."""
        years = max(np.flatnonzero(amounts.any(axis=0)).max(initial=0), self.year.max()) + 1
        amounts = widen(amounts[:, :years], years)
        total = amounts.sum(axis=1, keepdims=True)
        own_year = np.arange(years) == self.year[:, None]
        return replace(self, timing=np.where(total > 0, divide(amounts, total), own_year))

    def timing_under(self, run_off: RunOff | None) -> Floats:
        """One model's `timing`. Its last period covers several cells if it was fitted to whole years."""
        cells, delays, shares = np.arange(len(self.age))[:, None], np.zeros((1, 1), np.int64), np.ones(1)
        if run_off:
            holds_rest = (self.age > run_off.age - run_off.step)[:, None]
            delays = holds_rest * run_off.step * np.arange(len(run_off.shares))
            shares = np.where(holds_rest, run_off.shares, np.arange(len(run_off.shares)) == 0)
        year = np.maximum((self.month[:, None] + delays - self.valuation - 1) // 12, 0)
        timing = np.zeros((len(cells), year.max() + 1))
        np.add.at(timing, (cells, year), shares)
        return timing

    def payments_in(self, order: Ints) -> "Simulation":
        """The payments alone, with the iterations re-sorted."""
        return replace(self, increments={"paid": self.increments["paid"].take(order, axis=1, mode="clip")})

    def _sum(self, measure: str, group: Ints, groups: int, shares: Floats) -> Floats:
        totals = np.zeros((groups, self.iterations))
        for row, share, values in zip(group, shares, self.increments[measure], strict=True):
            if share:
                totals[row] += values if share == 1 else share * values
        return totals


def check_size(name: str, origins: int, ages: int, iterations: int) -> None:
    """Refuse a simulation that would not fit in memory, before any is spent."""
    if origins * ages * iterations > MOST_VALUES:
        raise InputError(
            f"{name}: {origins:,} origins by {ages:,} ages by {iterations:,} iterations is over the limit of "
            f"{MOST_VALUES:,}. Lower --sims, or set a coarser data.origin_grain."
        )


def in_chunks(
    work: Callable[[int, slice], T], iterations: int, triangle: Triangle, threads: int
) -> Iterator[T]:
    """Call `work(chunk, span)` over the iterations, a bounded number at a time, in order.

    The chunks depend on the triangle's shape alone: threads change no result, and mapped segments keep step.
    """
    size = int(np.clip(CHUNK_VALUES // triangle.values.size, *CHUNK_ITERATIONS))
    edges = np.linspace(0, iterations, -(-iterations // size) + 1).astype(int)
    spans = [slice(start, stop) for start, stop in pairwise(edges)]
    return in_threads(lambda chunk: work(*chunk), enumerate(spans), min(threads, len(spans)))
