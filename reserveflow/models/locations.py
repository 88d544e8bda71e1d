"""Location mapping (Shapland and Leong, 6.5): segments of one shape resample the same cells' residuals."""

import numpy as np

from reserveflow.arrays import Ints, Mask
from reserveflow.simulation.streams import branch
from reserveflow.triangles import Triangle

__all__ = ["Locations", "shape_of"]

CANDIDATES = 4  # shared cells for each pick, since corners and excluded cells have no residual


def shape_of(triangle: Triangle) -> str:
    """Equal for two triangles at one valuation date exactly when their cells correspond."""
    labels, ages = triangle.labels, triangle.ages
    return f"{len(labels)} origins from {labels[0]} to {labels[-1]}, {len(ages)} ages from {ages[0]} to {ages[-1]}"


class Locations:
    """For each cell and iteration, the past cell whose residual it takes. Equal generators give equal ones."""

    def __init__(self, triangle: Triangle, rng: np.random.Generator) -> None:
        self._past = triangle.cell_months() <= triangle.valuation
        self._streams = [branch(rng, str(age)) for age in triangle.ages]

    def follow(self, column: int, origins: Ints | Mask | slice, pooled: Mask, own: Ints) -> Ints:
        """Places in a pool of the `pooled` cells' residuals, (origin, iteration), for cells of one age.

        Where none of the shared cells is in the pool, the segment's `own` pick stands. Every residual is
        then still equally likely, so mapping changes no segment's distribution.
        """
        place = np.where(pooled, pooled.cumsum().reshape(pooled.shape) - 1, -1)[self._past]
        picks = own
        for shared in self._streams[column].integers(
            len(place), size=(CANDIDATES, len(pooled), own.shape[-1])
        ):
            picks = np.where((found := place[shared[origins]]) >= 0, found, picks)
        return picks
