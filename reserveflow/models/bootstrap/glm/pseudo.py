"""Pseudo data for a GLM, and the test of whether they can be fitted (Hartl, deviance residuals, 2 and 3).

A log link needs amounts that are not negative. Before any simulation, every value that resampling could
give a cell is checked, and the cells that fail are named.
"""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from reserveflow.arrays import Floats, Ints, Mask
from reserveflow.development import name_cells
from reserveflow.errors import ModelError
from reserveflow.exhibits import Exhibit
from reserveflow.models.bootstrap.cells import floored_ages
from reserveflow.models.bootstrap.glm.settings import GlmOptions
from reserveflow.models.bootstrap.residuals import Residuals
from reserveflow.notes import Note
from reserveflow.statistics.glm.deviance import amounts_of, lowest_residual
from reserveflow.triangles import Triangle

__all__ = ["FittedCells", "Sampler", "choose_sampler"]

LARGEST_TABLE = 5_000_000  # cells times residuals


@dataclass(frozen=True, eq=False)
class FittedCells:
    """The cells in `mask`, in order of origin and age: `means`, and their variance at a scale of 1."""

    mask: Mask
    means: Floats
    unit_variance: Floats

    @property
    def columns(self) -> Ints:
        return np.nonzero(self.mask)[1]

    def where(self, chosen: Mask) -> Mask:
        mask = np.zeros_like(self.mask)
        mask[self.mask] = chosen
        return mask


@dataclass(frozen=True, eq=False)
class Sampler:
    """Redraws `cells` around their means. For deviance, each age has one of `tables`, (cell, residual)."""

    kind: str
    cells: FittedCells
    residuals: Residuals
    tables: dict[int, Floats]

    def draw(self, n: int, rng: np.random.Generator) -> Floats:
        """Amounts, (cell, iteration)."""
        means, columns = self.cells.means[:, None], self.cells.columns
        unit_variance = self.cells.unit_variance[:, None]
        if self.residuals.scale == 0:
            return np.repeat(means, n, axis=1)
        if self.kind == "gamma":
            scale = self.residuals.scales(self.cells.mask.shape[1])[columns, None] * unit_variance / means
            return scale * rng.standard_gamma(means / scale, (len(means), n))
        drawn = np.empty((len(means), n))
        for column in np.unique(columns):
            rows = np.flatnonzero(columns == column)
            if self.kind == "deviance":
                table = self.tables[column]
                drawn[rows] = np.take_along_axis(table, rng.integers(table.shape[1], size=(len(rows), n)), 1)
            else:
                origins = np.flatnonzero(self.cells.mask[:, column])
                picks = self.residuals.draw(column, (len(rows), n), rng, origins)
                drawn[rows] = means[rows] + np.sqrt(unit_variance[rows]) * picks
        return drawn


@dataclass(frozen=True, eq=False)
class ResamplingCheck:
    """One kind of resampling: its samplers for past and future, or the `fault` that rules it out."""

    samplers: list[Sampler]
    fault: str = ""
    lowest: float = np.nan
    impossible: float = np.nan


def choose_sampler(
    triangle: Triangle,
    cells: list[FittedCells],
    pearson: Residuals,
    deviance: Residuals | None,
    options: GlmOptions,
) -> tuple[list[Sampler], Exhibit, list[Note]]:
    """A sampler for each set of `cells`, the fitted ones first, with the report on every kind."""
    verdicts = {
        "pearson": _try_pearson(triangle, cells, pearson, options),
        "deviance": _try_deviance(triangle, cells, deviance, options),
        "gamma": ResamplingCheck([Sampler("gamma", part, pearson, {}) for part in cells]),
    }
    kind: str = options.resample
    notes = []
    if kind == "auto":
        kind = next(name for name, verdict in verdicts.items() if not verdict.fault)
        if kind != "pearson":
            faults = " ".join(verdict.fault for verdict in verdicts.values() if verdict.fault)
            source = "a gamma distribution" if kind == "gamma" else "deviance residuals"
            notes.append(Note("resampling", f"Pseudo data come from {source}. {faults}"))
    if fault := verdicts[kind].fault:
        raise ModelError(f'{fault} Leave those cells out, or set resample = "auto".')
    table = {
        "Resampling": [name.capitalize() for name in verdicts],
        "Lowest residual": [verdict.lowest for verdict in verdicts.values()],
        "Impossible values": [verdict.impossible for verdict in verdicts.values()],
        "Verdict": [v.fault or ("Used." if name == kind else "Possible.") for name, v in verdicts.items()],
    }
    exhibit = Exhibit(
        "Feasibility of resampling", pd.DataFrame(table), "", {"Impossible values": "count"}, "number"
    )
    return verdicts[kind].samplers, exhibit, notes


def _try_pearson(
    triangle: Triangle, cells: list[FittedCells], residuals: Residuals, options: GlmOptions
) -> ResamplingCheck:
    """Only the fitted cells must stay positive, and a floor on them makes that so."""
    past = cells[0]
    below = _count_below(past, residuals, -past.means / np.sqrt(past.unit_variance))
    floored = floored_ages(triangle, options, "pseudo", past.mask.shape[1])[past.columns]
    failing = ((below > 0) | (options.distribution != "empirical")) & ~floored
    fault = (
        f"Pearson resampling can make these increments negative: {name_cells(triangle, past.where(failing))}."
    )
    samplers = [Sampler("pearson", part, residuals, {}) for part in cells]
    return ResamplingCheck(samplers, fault if failing.any() else "", _lowest(residuals), int(below.sum()))


def _try_deviance(
    triangle: Triangle, cells: list[FittedCells], residuals: Residuals | None, options: GlmOptions
) -> ResamplingCheck:
    if residuals is None or options.distribution != "empirical":
        return ResamplingCheck(
            [], "Deviance resampling needs power 1, empirical residuals and no negative increment."
        )
    below = [_count_below(part, residuals, lowest_residual(part.means)) for part in cells]
    lowest, impossible = _lowest(residuals), sum(int(count.sum()) for count in below)
    failing = [part.where(count > 0) for part, count in zip(cells, below, strict=True)]
    samplers = []
    if not impossible:
        if sum(len(part.means) for part in cells) * residuals.pooled.sum() > LARGEST_TABLE:
            return ResamplingCheck(
                [], "There are too many cells to tabulate for deviance resampling.", lowest
            )
        samplers = [Sampler("deviance", part, residuals, _tables(part, residuals)) for part in cells]
        failing = [sampler.cells.where(_least_values(sampler) < 0) for sampler in samplers]
    names = "; ".join(name_cells(triangle, mask) for mask in failing if mask.any())
    fault = f"Deviance resampling has a residual that no positive amount can match in these cells: {names}."
    return ResamplingCheck(samplers, fault if names else "", lowest, impossible)


def _count_below(cells: FittedCells, residuals: Residuals, bounds: Floats) -> Ints:
    """How many of the residuals that each cell may draw lie at or below its bound."""
    counts, columns = np.zeros(len(bounds), dtype=np.int64), cells.columns
    for column in np.unique(columns):
        rows = columns == column
        counts[rows] = np.searchsorted(np.sort(residuals.pool(column)), bounds[rows], side="right")
    return counts


def _tables(cells: FittedCells, residuals: Residuals) -> dict[int, Floats]:
    """Each cell's possible amounts, moved so that their mean is the fitted one."""
    tables, columns = {}, cells.columns
    for column in np.unique(columns):
        means = cells.means[columns == column, None]
        amounts = amounts_of(residuals.pool(column), means)
        tables[int(column)] = amounts + means - amounts.mean(axis=1, keepdims=True)
    return tables


def _least_values(sampler: Sampler) -> Floats:
    least, columns = np.empty(len(sampler.cells.means)), sampler.cells.columns
    for column, table in sampler.tables.items():
        least[columns == column] = table.min(axis=1)
    return least


def _lowest(residuals: Residuals) -> float:
    return float(min(pool.min() for pool in residuals.pools))
