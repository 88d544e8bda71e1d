"""When the far end of a fitted tail is paid.

A curve may run for a hundred years, and draws are kept by cell. So a model lays out only the tail's first
periods, and its last cell holds all that remains. A `RunOff` says when that remainder falls.
"""

from dataclasses import dataclass
from typing import Self

import numpy as np

from reserveflow.arrays import Floats

__all__ = ["RunOff"]

NEGLIGIBLE = 1e-3  # of the remainder: once less than this is left, it is paid at once


@dataclass(frozen=True, eq=False)
class RunOff:
    """The `shares`, (period,), in which the amount of the period ending at `age` is paid.

    The first falls in that period itself, and each of the others `step` months after the one before.
    """

    age: int
    step: int
    shares: Floats

    @classmethod
    def of(cls, age: int, step: int, amounts: Floats) -> Self | None:
        """From a curve's `amounts` of one sign, from that period on. None if it leaves nothing for later."""
        left = np.abs(amounts)[::-1].cumsum()[::-1]
        left = left[left > NEGLIGIBLE * left.max(initial=0.0)]
        return cls(age, step, -np.diff(left, append=0.0) / left[0]) if len(left) > 1 else None
