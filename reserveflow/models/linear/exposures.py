"""Relative exposures from the triangle itself (Narayan, sections 1, 2 and 5).

An increment is its origin's exposure times its age's rate. Exposures sum to 1.
"""

from dataclasses import dataclass

import numpy as np

from reserveflow.arrays import Floats, Ints, Mask, divide
from reserveflow.errors import ModelError
from reserveflow.statistics.glm.topology import components

__all__ = ["LeaveOneOut", "balance", "develop_exposures", "leave_one_out", "rates_of"]

MOST_PASSES = 2000
SETTLED = 1e-12


def rates_of(amounts: Floats, used: Mask, exposures: Floats) -> Floats:
    """Each age's increments over the exposure behind them (eq. 1.1), for exposures (..., origin)."""
    return divide(np.where(used, amounts, 0.0).sum(axis=0), exposures @ used, 0.0)


def develop_exposures(amounts: Floats, used: Mask) -> Floats:
    """By exposure development factors (eqs. 1.3 and 1.4): the chain ladder of the transposed increments.

    Each origin is set against all earlier ones, over the ages that it shares with every one of them.
    """
    shared = np.logical_and.accumulate(used, axis=0)
    known = np.where(used, amounts, 0.0)
    earlier = (shared * (known.cumsum(axis=0) - known)).sum(axis=1)
    factors = 1 + divide((shared * known).sum(axis=1), earlier, 1.0)
    exposures = np.diff(np.cumprod(np.append(1.0, factors[1:])), prepend=0.0)
    return divide(exposures, exposures.sum(), 0.0)


def balance(amounts: Floats, used: Mask) -> Floats:
    """The exposures at which fitted and actual agree in every row and column of the `used` cells.

    This is the fixed point of section 2's iterative fill, reached in fewer passes by scaling rows and
    columns in turn. On a whole triangle the exposure development factors are already there.
    """
    start = develop_exposures(amounts, used)
    start = start if (start > 0).all() else np.ones(len(start))
    none = np.zeros(1, np.int64)
    (exposures,), _ = _iterate(amounts, used, start, none, none, np.zeros(1))
    if components(used & (exposures > 0)[:, None]).max() != 1 or not (exposures >= 0).all():
        raise ModelError(
            "The cells give no positive exposures: recoveries outweigh losses, or some origins share no age "
            "with the rest. Name a volume, or exclude fewer cells."
        )
    return exposures


@dataclass(frozen=True, eq=False)
class LeaveOneOut:
    """For each cell left out in turn: its `error` (fitted less actual), the `squares` summed over all
    cells, and the `exposures`, (cell, origin). `centre` holds the exposures from all the cells.
    """

    rows: Ints
    columns: Ints
    error: Floats
    squares: Floats
    exposures: Floats
    centre: Floats


def leave_one_out(amounts: Floats, used: Mask, exposures: Floats) -> LeaveOneOut:
    """Table 4. A cell is skipped if it is alone in its row or column, or the rest give no positive fit."""
    rows, columns = np.nonzero(used & (used.sum(axis=1) > 1)[:, None] & (used.sum(axis=0) > 1))
    levels, rates = _iterate(amounts, used, exposures, rows, columns, np.ones(len(rows)))
    valid = (levels >= 0).all(axis=1)
    rows, columns, levels, rates = rows[valid], columns[valid], levels[valid], rates[valid]
    known, cell = np.where(used, amounts, 0.0), np.arange(len(rows))
    squares = (known**2).sum() + ((levels**2 @ used) * rates**2 - 2 * (levels @ known) * rates).sum(axis=1)
    error = levels[cell, rows] * rates[cell, columns] - amounts[rows, columns]
    return LeaveOneOut(rows, columns, error, np.maximum(squares, 0.0), levels, exposures)


def _iterate(
    amounts: Floats, used: Mask, start: Floats, rows: Ints, columns: Ints, dropped: Floats
) -> tuple[Floats, Floats]:
    """Exposures, (case, origin), and rates, (case, age); each case leaves out its cell if `dropped` is 1.

    A case that does not settle has NaN exposures.
    """
    known, weights = np.where(used, amounts, 0.0), used.astype(float)
    in_row = np.eye(len(known))[rows] * dropped[:, None]
    in_column = np.eye(known.shape[1])[columns] * dropped[:, None]
    row_sums = known.sum(axis=1) - in_row * known[rows, columns, None]
    column_sums = known.sum(axis=0) - in_column * known[rows, columns, None]
    levels, rates = np.tile(start / start.sum(), (len(rows), 1)), np.zeros(in_column.shape)
    active = np.arange(len(rows))
    for _ in range(MOST_PASSES):
        if not len(active):
            break
        level, row, column = levels[active], in_row[active], in_column[active]
        behind = level @ weights - column * (row * level).sum(axis=1, keepdims=True)
        rates[active] = rate = _ratio(column_sums[active], behind, level.sum(axis=1))
        ahead = rate @ weights.T - row * (column * rate).sum(axis=1, keepdims=True)
        new = _ratio(row_sums[active], ahead, np.abs(rate).sum(axis=1))
        levels[active] = new = divide(new, new.sum(axis=1, keepdims=True))
        active = active[np.abs(new - level).max(axis=1) > SETTLED]
    levels[active] = np.nan
    return levels, rates


def _ratio(top: Floats, bottom: Floats, size: Floats) -> Floats:
    """`top / bottom` by case. Nothing over nothing is 0, and something over nothing is NaN."""
    vanishes = np.abs(bottom) <= SETTLED * size[:, None]
    return np.where(vanishes & (top == 0), 0.0, divide(top, np.where(vanishes, 0.0, bottom)))
