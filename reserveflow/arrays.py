"""Array types, and the few array operations that every step needs."""

import numpy as np
from numpy.typing import ArrayLike, NDArray

__all__ = [
    "HALF_UP",
    "Floats",
    "Ints",
    "Mask",
    "divide",
    "laid_out",
    "matrix_power",
    "shares",
    "widen",
    "with_total",
    "without_dust",
]

Floats = NDArray[np.float64]
Ints = NDArray[np.int64]
Mask = NDArray[np.bool_]

DUST = 1e-9
HALF_UP = 1 + 1e-14  # a half then rounds away from zero, as in a spreadsheet, and not to the even side


def divide(top: ArrayLike, bottom: ArrayLike, otherwise: float = np.nan) -> Floats:
    """`top / bottom`, with `otherwise` wherever `bottom` is zero."""
    top, bottom = np.broadcast_arrays(top, bottom)
    result: Floats = np.divide(top, bottom, out=np.full(top.shape, otherwise), where=bottom != 0)
    return result


def widen(values: Floats, columns: int, fill: float = 0.0) -> Floats:
    """Extend the last axis to `columns`, keeping the memory layout."""
    if values.shape[-1] == columns:
        return values
    wide = np.full_like(values, fill, shape=(*values.shape[:-1], columns))
    wide[..., : values.shape[-1]] = values
    return wide


def laid_out(cells: Mask, values: ArrayLike, otherwise: float = np.nan) -> Floats:
    """The reverse of `grid[cells]`: a grid with `values` in these cells, and `otherwise` in the rest."""
    grid = np.full(cells.shape, otherwise, dtype=float)
    grid[cells] = values
    return grid


def shares(increments: Floats, future: Mask) -> Floats:
    """How to spread an amount over each origin's future cells, (origin, age); rows sum to one.

    Cells share in proportion to their absolute size, so that increments of mixed sign cannot
    magnify the amount. An origin that expects nothing takes it all in its next cell.
    """
    size = np.where(future, np.abs(np.nan_to_num(increments)), 0.0)
    next_cell = future & (future.cumsum(axis=1) == 1)
    size = np.where(size.any(axis=1, keepdims=True), size, next_cell)
    return divide(size, size.sum(axis=1, keepdims=True), 0.0)


def matrix_power(matrix: Floats, exponent: float) -> Floats:
    """A symmetric matrix's power, over the directions in which it is not zero."""
    values, vectors = np.linalg.eigh(matrix)
    kept = values > 1e-12
    return (vectors[:, kept] * values[kept] ** exponent) @ vectors[:, kept].T


def with_total(values: Floats) -> Floats:
    """Append the sum over the first axis: a total row under the origins."""
    return np.concatenate([values, values.sum(axis=0, keepdims=True)])


def without_dust(values: Floats, beside: Floats) -> Floats:
    """Zero for whatever is mere rounding error `beside` these amounts: it must not count as a movement."""
    return np.where(np.abs(values) <= DUST * np.nanmax(np.abs(beside), initial=0.0), 0.0, values)
