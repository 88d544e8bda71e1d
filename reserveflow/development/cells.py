"""Cells and origins of a triangle, as a configuration names them and as a message does."""

from typing import Annotated, ClassVar

import numpy as np

from reserveflow.arrays import Floats, Ints, Mask
from reserveflow.errors import ModelError, listed
from reserveflow.options import Age, Names, Options, OriginKey
from reserveflow.triangles import Triangle

__all__ = [
    "Cell",
    "Increment",
    "ages_ahead",
    "cell_mask",
    "cell_periods",
    "column_of",
    "increment_mask",
    "name_cells",
    "name_origins",
]


class Cell(Options):
    names: ClassVar = Names.RATIO

    origin: OriginKey
    """An origin, or a range of origins."""
    age: Age
    """The age in months; for a ratio, the age that it develops from."""


Increment = Annotated[Cell, Names.CELL]
"""A cell that is named by the age at which its increment ends, and not as a ratio."""


def column_of(triangle: Triangle, age: int) -> int:
    """The column of a selected age, which may lie beyond the data."""
    column, off_grid = divmod(age - triangle.first_age, triangle.development_months)
    if off_grid or column < 0:
        raise ModelError(f"A selection names age {age}, but the ages are {listed(triangle.ages, most=4)}.")
    return column


def cell_mask(triangle: Triangle, cells: tuple[Cell, ...]) -> Mask:
    """The named cells, (origin, age). Cells that the valuation has not reached yet match nothing."""
    mask = np.zeros(triangle.shape, dtype=bool)
    for cell in cells:
        mask |= np.outer(
            triangle.rows_of(cell.origin), np.arange(mask.shape[1]) == column_of(triangle, cell.age)
        )
    return mask


def increment_mask(
    triangle: Triangle,
    ratios: tuple[Cell, ...],
    increments: tuple[Cell, ...] = (),
    periods: int | None = None,
) -> Mask:
    """The cells, (origin, age), whose increments a model may fit. An excluded ratio ends in the next cell."""
    kept = ~cell_mask(triangle, increments)
    kept[:, 1:] &= ~cell_mask(triangle, ratios)[:, :-1]
    return kept & (triangle.diagonals > -periods) if periods else kept


def ages_ahead(triangle: Triangle) -> Mask:
    """The ages that an origin with any data has yet to reach, (age,)."""
    return np.asarray(triangle.future()[triangle.latest_column >= 0].any(axis=0))


def cell_periods(triangle: Triangle, cells: Mask) -> dict[str, Floats | Ints]:
    """The axes of residual plots, (cell,). A period lies at its last month: 2014 is the one that ends 2014."""
    rows, columns = np.nonzero(cells)
    return {
        "Origin": (triangle.origins[rows] + triangle.origin_months) / 12 - 1,
        "Age": triangle.ages[columns],
        "Calendar period": (triangle.cell_months()[cells] + 1) / 12 - 1,
    }


def name_origins(triangle: Triangle, rows: Mask) -> str:
    """`2014 and 2016`; empty if there are none."""
    return listed(np.array(triangle.labels)[rows])


def name_cells(triangle: Triangle, cells: Mask) -> str:
    """`2014 at 12 and 2016 at 24`; empty if there are none. The cells may run into a tail."""
    ages = triangle.ages_to(cells.shape[1])
    return listed(f"{triangle.labels[i]} at {ages[j]}" for i, j in np.argwhere(cells))
