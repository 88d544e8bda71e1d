"""The chain ladder: each origin's latest amount times the factors that remain."""

import numpy as np

from reserveflow.arrays import Floats
from reserveflow.development import Development, Pattern, factor_exhibits, name_origins, select_pattern
from reserveflow.exhibits import Exhibit
from reserveflow.models.interface import Fit, Model
from reserveflow.models.proportion import proportion_notes
from reserveflow.notes import Note
from reserveflow.triangles import Segment

__all__ = ["MODEL", "pattern_fit", "zero_notes"]


def fit(data: Segment, options: Development) -> Fit:
    pattern = select_pattern(data.triangle, options)
    return pattern_fit(data, pattern, pattern.spread(pattern.ultimate), zero_notes(pattern))


def pattern_fit(data: Segment, pattern: Pattern, expected: Floats, notes: list[Note], *more: Exhibit) -> Fit:
    """A fit with these `expected` increments, and the pattern's exhibits and notes before its own."""
    return Fit(
        data=data,
        expected=expected,
        run_off=pattern.tail.run_off,
        exhibits=(*factor_exhibits(pattern), *more),
        notes=(*pattern.notes, *notes, *proportion_notes(data, "reserve", np.nansum(expected))),
    )


def zero_notes(pattern: Pattern) -> list[Note]:
    """A warning for origins that have development ahead of them, but nothing to multiply."""
    triangle = pattern.triangle
    if not (empty := (triangle.latest == 0) & (pattern.cdf[triangle.latest_column] > 1)).any():
        return []
    origins = name_origins(triangle, empty)
    return [Note("zero-to-date", f"Nothing to date for {origins}, so no development either. Consider bf.")]


MODEL = Model("Chain ladder", Development, fit, gives="point")
