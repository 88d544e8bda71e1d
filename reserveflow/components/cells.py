"""A component's long tables by `origin` and `age_months` as triangles, and their movements in a year."""

from collections.abc import Mapping
from datetime import date

import numpy as np
import pandas as pd

from reserveflow.arrays import Floats, Mask
from reserveflow.components.frames import numbers
from reserveflow.components.interface import Kind, Movements
from reserveflow.errors import InputError, listed
from reserveflow.notes import Note
from reserveflow.triangles import Triangle, month_of, period_label
from reserveflow.triangles.periods import period_of

__all__ = [
    "CELL_COLUMNS",
    "amounts_at",
    "missing_origins",
    "movements",
    "on_grid",
    "origins_in",
    "triangle_at",
]

CELL_COLUMNS: dict[str, tuple[Kind, str]] = {
    "origin": ("text", "The origin period, such as 2014."),
    "age_months": ("integer", "Months from the start of the origin period to the valuation."),
}


def triangle_at(table: pd.DataFrame, name: str, column: str, as_of: date) -> Triangle:
    """The triangle of one column of the input called `name`. It must reach `as_of`, and stops there."""
    frame = _frame(table, name, column, as_of)
    if not frame.count().any():
        raise InputError(f"{name} has no {column} up to {as_of}. Check the column, the origins and as_of.")
    triangle = Triangle.from_frame(frame, as_of.month)
    if triangle.valuation != month_of(as_of):
        raise InputError(
            f"{name} has no {column} at {as_of}: the latest is at {triangle.valuation_date}. "
            "Add that valuation, or check as_of and that the ages are in months."
        )
    if (empty := triangle.latest_column < 0).any():
        raise InputError(f"{name} has no {column} for {origins_in(triangle, empty)}. Enter 0 for none.")
    return triangle


def on_grid(triangle: Triangle, table: pd.DataFrame, name: str, column: str) -> Floats:
    """A column of the input called `name` on the cells of `triangle`, (origin, age); NaN where blank."""
    frame = _frame(table, name, column, triangle.valuation_date).dropna(how="all")
    frame.index = pd.Index([period_label(*period_of(label)) for label in frame.index])
    if strangers := [label for label in frame.index if label not in triangle.labels]:
        raise InputError(
            f"{name} has {column} for {listed(strangers)}, but the triangle's origins are "
            f"{triangle.labels[0]} to {triangle.labels[-1]}. Give both tables the same origins."
        )
    return frame.reindex(index=triangle.labels, columns=triangle.ages).to_numpy(float)


def _frame(table: pd.DataFrame, name: str, column: str, as_of: date) -> pd.DataFrame:
    """The cells up to `as_of`, with origins down as `first month/last month` and ages across."""
    periods = np.array([_period(label, name, as_of) for label in table["origin"]], np.int64).reshape(-1, 2)
    if len(set(periods[:, 1])) > 1:
        raise InputError(f"{name} mixes origins of different lengths. Use all years, or all quarters.")
    cells = pd.DataFrame(
        {
            "origin": [f"{period_label(start, 1)}/{period_label(start + n - 1, 1)}" for start, n in periods],
            "age": table["age_months"].to_numpy(np.int64),
            "value": numbers(table, column),
        }
    )
    if (twice := cells.duplicated(["origin", "age"], keep=False).to_numpy()).any():
        raise InputError(f"{name} repeats an origin and age in rows {listed(table['row'][twice])}. Keep one.")
    known = cells[periods[:, 0] + cells["age"] - 1 <= month_of(as_of)]
    return known.pivot(index="origin", columns="age", values="value").dropna(axis=1, how="all")


def _period(label: str, name: str, as_of: date) -> tuple[int, int]:
    """A year written `FY2015` ends in the month of the valuation."""
    try:
        return period_of(label, as_of.month if label.upper().startswith("FY") else 12)
    except InputError:
        raise InputError(
            f'{name}: "{label}" is not an origin. Write it like 2014, FY2015 or 2019Q3.'
        ) from None


def origins_in(triangle: Triangle, chosen: Mask) -> str:
    """Such as `origins 2007 and 2008`: those marked in `chosen`, (origin,), or in any cell of their row."""
    labels = np.array(triangle.labels)[chosen.reshape(len(chosen), -1).any(axis=1)]
    return f"origin{'s' * (len(labels) > 1)} {listed(labels)}"


def missing_origins(triangle: Triangle) -> list[Note]:
    """A warning of any origin that is absent between the triangle's first and its valuation."""
    starts = np.arange(triangle.origins[0], triangle.valuation + 1, triangle.origin_months)
    absent = [period_label(start, triangle.origin_months) for start in np.setdiff1d(starts, triangle.origins)]
    message = f"The triangle has no rows for {listed(absent)}, so nothing is reserved there."
    return [Note("missing-origin", message)] if absent else []


def amounts_at(triangle: Triangle, month: int) -> Floats:
    """Each origin's amount at the end of `month`, or NaN."""
    return np.fmax.reduce(np.where(triangle.cell_months() == month, triangle.values, np.nan), axis=1)


def movements(triangle: Triangle, quantities: Mapping[str, Floats]) -> Movements:
    """The known amounts, (origin,), of each quantity: by origin and in total."""
    found: dict[tuple[str, str | None], float] = {}
    for quantity, amounts in quantities.items():
        known = {triangle.labels[row]: float(amounts[row]) for row in np.flatnonzero(~np.isnan(amounts))}
        found |= {(quantity, label): amount for label, amount in known.items()}
        found |= {(quantity, None): sum(known.values())} if known else {}
    return found
