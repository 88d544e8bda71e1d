"""The selections of a model that projects something other than age-to-age factors."""

import numpy as np

from reserveflow.arrays import Mask
from reserveflow.development.cells import Cell, Increment, increment_mask, name_cells
from reserveflow.development.pattern import Development, Pattern, select_pattern
from reserveflow.development.tails import TailOptions
from reserveflow.errors import ModelError
from reserveflow.notes import Note
from reserveflow.options import Options, Periods
from reserveflow.triangles import Triangle

__all__ = ["IncrementWindow", "Window"]


class Window(Options):
    """The cells that a model learns from, and its tail."""

    periods: Periods | None = None
    """Use only the increments of this many latest diagonals. Default: all."""
    exclude: tuple[Cell, ...] = ()
    """Ratios to leave out, such as `[{ origin = 2010, age = 12 }]`: here, the increment after that age."""
    tail: TailOptions = TailOptions()
    """`"none"`, `"auto"`, the name of a curve, a factor, or a table."""

    def excluded(self, triangle: Triangle) -> Mask:
        """The cells, (origin, age), in which an excluded increment ends."""
        return ~increment_mask(triangle, self.exclude)

    def kept(self, triangle: Triangle) -> Mask:
        """The cells within the window that are not excluded, known or not."""
        return increment_mask(triangle, (), periods=self.periods) & ~self.excluded(triangle)

    def cells(self, triangle: Triangle) -> Mask:
        """The increments to learn from."""
        return self.kept(triangle) & ~np.isnan(triangle.increments)

    def notes(self, triangle: Triangle) -> list[Note]:
        names = name_cells(triangle, self.excluded(triangle) & triangle.observed)
        return [Note("excluded", f"Increments left out as selected: {names}.", "info")] if names else []

    def pattern(self, triangle: Triangle, **changes: object) -> Pattern:
        """The chain ladder's pattern under these selections, with any `changes` to them."""
        if np.isnan(triangle.increments[:, 1:]).all():
            raise ModelError(
                "No origin has values at two adjacent ages, so there is no development to learn."
            )
        shared = Development.model_fields.keys() & type(self).model_fields.keys()
        return select_pattern(
            triangle, Development.parse({key: getattr(self, key) for key in shared} | changes)
        )


class IncrementWindow(Window):
    """For a model with a fitted value in every cell, whose outliers are listed as increments."""

    exclude_increments: tuple[Increment, ...] = ()
    """Increments to leave out, by the age at which they end, as the list of outliers names them."""

    def excluded(self, triangle: Triangle) -> Mask:
        return ~increment_mask(triangle, self.exclude, self.exclude_increments)
