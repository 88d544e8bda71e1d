"""What either approach gives."""

from dataclasses import dataclass, field

import numpy as np

from reserveflow.arrays import Floats, Ints
from reserveflow.components.interface import Movements
from reserveflow.exhibits import Exhibit
from reserveflow.notes import Note

__all__ = ["EreEstimate"]


@dataclass(frozen=True, eq=False)
class EreEstimate:
    """The gross `reserves` of each policy year in `years`. `name` says which claims they cover."""

    name: str
    years: Ints
    reserves: Floats
    sections: dict[str, list[Exhibit]]
    notes: tuple[Note, ...]
    expected: Movements
    latest: Floats = field(default_factory=lambda: np.zeros(0))
