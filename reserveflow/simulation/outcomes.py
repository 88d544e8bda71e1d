"""The simulated totals of a segment or of the company: all that aggregation needs."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from reserveflow.arrays import Floats, Ints
from reserveflow.simulation.cells import Simulation
from reserveflow.triangles.periods import span_of

__all__ = ["Outcomes", "add_by_origin"]


@dataclass(frozen=True, eq=False)
class Outcomes:
    """`unpaid` and the `closing` reserve one year on are (origin, iteration); payments `by_year` are
    (year, iteration); `next_incurred` is (iteration,). What was not simulated is None.
    """

    labels: list[str]
    unpaid: Floats
    by_year: Floats
    next_incurred: Floats | None = None
    closing: Floats | None = None

    @classmethod
    def of(cls, simulation: Simulation, closing: Floats | None = None) -> "Outcomes":
        has_incurred = "incurred" in simulation.increments
        next_incurred = simulation.by_origin("incurred", months=12).sum(axis=0) if has_incurred else None
        return cls(simulation.labels, simulation.by_origin(), simulation.by_year(), next_incurred, closing)

    @classmethod
    def nothing(cls, labels: list[str], iterations: int) -> "Outcomes":
        zeros = np.zeros((len(labels), iterations))
        return cls(labels, zeros, np.zeros((1, iterations)), np.zeros(iterations), zeros)

    @property
    def total(self) -> Floats:
        return self.unpaid.sum(axis=0)

    @property
    def next_paid(self) -> Floats:
        return self.by_year[0]

    @property
    def one_year_loss(self) -> Floats | None:
        """Next year's payments plus the closing reserve, less the opening one: minus the development result."""
        if self.closing is None:
            return None
        return self.next_paid + self.closing.sum(axis=0) - self.total.mean()

    def reordered(self, order: Ints) -> "Outcomes":
        arrays: dict[str, Any] = {
            k: values for k, values in vars(self).items() if isinstance(values, np.ndarray)
        }
        return replace(
            self, **{name: values.take(order, axis=-1, mode="clip") for name, values in arrays.items()}
        )

    def __add__(self, other: "Outcomes") -> "Outcomes":
        """Iteration by iteration. What either side lacks, the sum lacks."""
        labels, unpaid = add_by_origin(self.labels, self.unpaid, other.labels, other.unpaid)
        shorter, longer = sorted((self.by_year, other.by_year), key=len)
        by_year = longer.copy()
        by_year[: len(shorter)] += shorter
        next_incurred = closing = None
        if self.next_incurred is not None and other.next_incurred is not None:
            next_incurred = self.next_incurred + other.next_incurred
        if self.closing is not None and other.closing is not None:
            closing = add_by_origin(self.labels, self.closing, other.labels, other.closing)[1]
        return Outcomes(labels, unpaid, by_year, next_incurred, closing)


def add_by_origin(
    labels: list[str], values: Floats, other_labels: list[str], other: Floats
) -> tuple[list[str], Floats]:
    """The sum of two arrays whose first axes are origins, over the origins of either, in order of date."""
    if labels == other_labels:
        return labels, values + other
    union = sorted({*labels, *other_labels}, key=lambda label: (span_of(label)[::-1], label))
    total = np.zeros((len(union), *values.shape[1:]))
    for own_labels, own in ((labels, values), (other_labels, other)):
        total[[union.index(label) for label in own_labels]] += own
    return union, total
