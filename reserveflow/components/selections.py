"""A component's selections are held against its triangle, as a segment's are."""

from collections.abc import Iterable

from reserveflow.development import Development
from reserveflow.development.magnitudes import tail_notes
from reserveflow.development.plausibility import factor_notes, pattern_notes, window_notes
from reserveflow.development.references import Reference, references, unmatched_notes
from reserveflow.notes import Note
from reserveflow.triangles import Triangle

__all__ = ["selection_notes"]


def selection_notes(
    options: Development, triangle: Triangle, key: str = "options", named: Iterable[Reference] | None = None
) -> list[Note]:
    """On the `options` under `key`: what they name that the triangle lacks, and what looks like a slip.

    `named` replaces their references, where not all of those are about this triangle.
    """
    tail = options.tail
    selected = None if options.pattern else tail.factor
    return [
        *unmatched_notes(references(options, (key,)) if named is None else named, triangle),
        *factor_notes(f"{key}.factors", options.factors, triangle),
        *pattern_notes(f"{key}.pattern", options.pattern, triangle),
        *(tail_notes(f"{key}.tail", selected, tail.from_age, triangle) if selected else ()),
        *(window_notes(f"{key}.periods", options.periods, triangle) if options.periods else ()),
    ]
