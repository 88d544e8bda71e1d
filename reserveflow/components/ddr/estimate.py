"""What either method gives."""

from dataclasses import dataclass

from reserveflow.components.interface import Movements
from reserveflow.exhibits import Exhibit
from reserveflow.notes import Note

__all__ = ["DdrEstimate", "outcomes"]


@dataclass(frozen=True, eq=False)
class DdrEstimate:
    reserve: float
    exhibits: list[Exhibit]
    notes: list[Note]
    expected: Movements


def outcomes(renewed: float, free_tails: float) -> Movements:
    """What becomes of a year's insureds, as the back-test names it."""
    return {("renewals", None): float(renewed), ("free tails", None): float(free_tails)}
