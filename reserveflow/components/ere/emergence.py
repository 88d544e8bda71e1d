"""Twelve months' growth of a triangle's existing origins: as expected, and as it turned out."""

import numpy as np

from reserveflow.arrays import Floats, Mask
from reserveflow.components.cells import amounts_at
from reserveflow.components.interface import Movements
from reserveflow.development import Pattern
from reserveflow.triangles import Triangle

__all__ = ["CLAIMS", "actual_growth", "expected_growth"]

CLAIMS = "claims reported"


def expected_growth(quantity: str, pattern: Pattern, valuation: int) -> Movements:
    """Origins whose year is still running are left out, as they will also grow by new business."""
    triangle = pattern.triangle
    ages = valuation + 1 - triangle.origins
    now, later = (np.interp(ages + months, pattern.ages, pattern.developed) for months in (0, 12))
    return _movements(quantity, triangle, amounts_at(triangle, valuation) * (later / now - 1), ages >= 12)


def actual_growth(quantity: str, triangle: Triangle, valuation: int) -> Movements:
    growth = amounts_at(triangle, valuation) - amounts_at(triangle, valuation - 12)
    return _movements(quantity, triangle, growth, valuation + 1 - triangle.origins >= 24)


def _movements(quantity: str, triangle: Triangle, growth: Floats, existing: Mask) -> Movements:
    known = np.flatnonzero(existing & ~np.isnan(growth))
    by_origin: Movements = {(quantity, triangle.labels[row]): float(growth[row]) for row in known}
    return {**by_origin, (quantity, None): float(growth[known].sum())} if by_origin else {}
