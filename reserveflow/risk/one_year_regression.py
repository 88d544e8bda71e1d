"""What the next twelve months say about a later amount, by least squares on the simulation itself."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from reserveflow.arrays import Floats
from reserveflow.simulation import Simulation

__all__ = ["Experience"]

MOST_GROUPS = 12
ITERATIONS_PER_GROUP = 200  # so that chance explains about 1% of the variance at most
COLLINEAR = 1e-10


@dataclass(frozen=True, eq=False)
class Experience:
    """The simulated next year, less its mean.

    `own` is by origin, (origin, measure, iteration). `shared` is an orthonormal basis, (term, iteration),
    for its totals over groups of adjacent origins: one origin each, unless there are many.
    """

    own: Floats
    shared: Floats

    @classmethod
    def of(cls, simulation: Simulation) -> Self:
        own = np.stack([simulation.by_origin(measure, months=12) for measure in simulation.increments], 1)
        own = _centred(own)
        count = int(np.clip(simulation.iterations // ITERATIONS_PER_GROUP, 1, MOST_GROUPS))
        groups = np.array_split(own, min(count, len(own)))
        return cls(own, _basis(np.concatenate([group.sum(axis=0) for group in groups])))

    def expect(self, amount: Floats, origin: int | None = None) -> Floats:
        """The expectation of `amount`, (iteration,), given the year's totals and that of its own `origin`."""
        basis = self.shared
        if origin is not None:
            basis = _basis(np.concatenate([basis, self.own[origin]]))
        return amount.mean() + (basis @ _centred(amount)) @ basis


def _centred(values: Floats) -> Floats:
    """Deviations from the mean; exactly zero for a constant, whose rounding error would look like signal."""
    values = values - values[..., :1]
    return values - values.mean(axis=-1, keepdims=True)


def _basis(terms: Floats) -> Floats:
    products = terms @ terms.T
    size = np.sqrt(np.diag(products))
    size[size == 0] = 1.0
    values, vectors = np.linalg.eigh(products / np.outer(size, size))
    kept = values > COLLINEAR
    return (vectors[:, kept] / np.sqrt(values[kept]) / size[:, None]).T @ terms
