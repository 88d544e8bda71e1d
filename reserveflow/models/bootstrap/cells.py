"""Preparing a triangle for a bootstrap: volumes, floors, gaps, and cells named by the actuary."""

from collections.abc import Iterable

import numpy as np

from reserveflow.arrays import Floats, Mask, divide
from reserveflow.development import Cell, cell_mask, name_cells, name_origins
from reserveflow.errors import ModelError
from reserveflow.models.bootstrap.settings import Outlier, Resampling, Stage
from reserveflow.notes import Note
from reserveflow.triangles import Segment, Triangle

__all__ = ["age_mask", "apply_floor", "as_slice", "fill_gaps", "floored_ages", "outlier_mask", "prepare"]


def prepare(data: Segment, options: Resampling) -> tuple[Triangle, Floats, list[Note]]:
    """The triangle to fit, and the volume by origin that turns its amounts back into the data's.

    Where asked, the data is floored (4.1.1) and divided by exposure (4.8).
    """
    triangle, volume, notes = data.triangle, np.ones(data.triangle.shape[0]), []
    if "data" in options.floor:
        negative = (triangle.increments < 0) & floored_ages(triangle, options, "data", triangle.shape[1])
        triangle = triangle.with_values(
            triangle.values - np.where(negative, triangle.increments, 0).cumsum(1)
        )
        if negative.any():
            notes.append(
                Note("floor", f"Negative increments are taken as zero: {name_cells(triangle, negative)}.")
            )
    if options.divide_by:
        volume = data.volume(options.divide_by)
        if (lacking := ~(volume > 0)).any():
            origins = name_origins(triangle, lacking)
            raise ModelError(f"There is no positive {options.divide_by} to divide by for {origins}.")
        triangle = triangle.with_values(triangle.values / volume[:, None])
    return triangle, volume, notes


def fill_gaps(triangle: Triangle, developed: Floats) -> Triangle:
    """Estimate amounts between two known ones (4.4): the ultimate that they imply runs in a straight line."""
    values = triangle.values.copy()
    for row, implied in zip(values, divide(values, developed), strict=True):
        if len(known := np.flatnonzero(~np.isnan(implied))):
            gaps = known[0] + np.flatnonzero(np.isnan(row[known[0] : known[-1]]))
            row[gaps] = np.interp(gaps, known, implied[known]) * developed[gaps]
    return triangle.with_values(values)


def floored_ages(triangle: Triangle, options: Resampling, stage: Stage, columns: int) -> Mask:
    """The columns that are floored at this stage. A tail follows the last age."""
    if stage not in options.floor or not options.floor_ages:
        return np.full(columns, stage in options.floor)
    return age_mask(triangle, options.floor_ages).take(np.arange(columns), mode="clip")


def apply_floor(increments: Floats, where: Mask | bool = True) -> int:
    """Set negative increments to zero in place, and count them."""
    negative = (increments < 0) & where
    increments[negative] = 0.0
    return int(np.count_nonzero(negative))


def as_slice(rows: Mask) -> slice | Mask:
    """Adjacent rows as a slice, which spares a copy. There must be at least one."""
    (found,) = rows.nonzero()
    return slice(found[0], found[-1] + 1) if found[-1] - found[0] < len(found) else rows


def age_mask(triangle: Triangle, ages: Iterable[int]) -> Mask:
    return np.asarray(cell_mask(triangle, tuple(Cell(origin="..", age=age) for age in ages)).any(axis=0))


def outlier_mask(triangle: Triangle, outliers: Iterable[Outlier]) -> Mask:
    mask = np.zeros(triangle.shape, dtype=bool)
    for outlier in outliers:
        mask[triangle.rows_of(outlier.origin)] |= age_mask(triangle, [outlier.age]) if outlier.age else True
    return mask
