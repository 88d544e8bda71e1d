"""Warnings of the selections that a segment's models took, and that look like slips."""

from collections.abc import Iterator, Mapping

from reserveflow.development import TailOptions
from reserveflow.development.plausibility import factor_notes, pattern_notes, window_notes
from reserveflow.errors import listed
from reserveflow.models import split_label
from reserveflow.notes import Note
from reserveflow.selection.blend import Blend
from reserveflow.selection.matching import as_fitted
from reserveflow.triangles import Triangle

__all__ = ["doubts"]


def doubts(blend: Blend) -> Iterator[Note]:
    """Models that share a selection give equal notes."""
    selections, data = blend.selections, None
    yield from _repeated_ultimates(selections.ultimates, blend.segment.triangle)
    for label in blend.pairs:
        options = selections.options_for(label, seed=0)
        for name, key in selections.keys_taken(label).items():
            if name.startswith("huber_") and getattr(options, "average", None) != "huber":
                average = f"{key.rpartition('.')[0]}.average"
                yield Note("ignored-selection", f'The estimate ignores {key} unless {average} = "huber".')
            kind = name.rpartition("_")[2] if name.endswith("_factors") else name
            if kind not in ("factors", "pattern", "periods", "tail") or not (value := getattr(options, name)):
                continue
            data = data or as_fitted(blend.segment, selections)
            triangle = data.triangles.get(name.partition("_")[0], data[split_label(label)[1]])
            if kind == "periods":
                yield from window_notes(key, value, triangle)
            elif kind == "tail":
                if isinstance(value, TailOptions) and not getattr(options, "pattern", None):
                    yield from _stranded_tail(key, value, getattr(options, "factors", {}), triangle)
            elif kind == "pattern":
                yield from pattern_notes(key, value, triangle)
            else:
                yield from factor_notes(key, value, triangle)
                if not getattr(options, "pattern", None):  # a pattern has a tail of its own
                    yield from _under_tail(key, list(value), getattr(options, "tail", TailOptions()))


def _repeated_ultimates(ultimates: Mapping[str, float], triangle: Triangle) -> Iterator[Note]:
    """A year names all its quarters, which suits a loss ratio but not an amount."""
    if years := [key for key in ultimates if ".." not in key and triangle.rows_of(key).sum() > 1]:
        message = (
            f"ultimates names {listed(years)}, but the origins are shorter, so each origin within it gets the "
            f"whole amount. Give each its own ultimate, by a name such as {triangle.labels[-1]}."
        )
        yield Note("annual-selection", message)


def _stranded_tail(
    key: str, tail: TailOptions, factors: Mapping[int, float], triangle: Triangle
) -> Iterator[Note]:
    reached = max(triangle.ages[-1], max(factors, default=0) + triangle.development_months)
    if tail.from_age and tail.from_age > reached:
        message = (
            f"{key}.from_age is {tail.from_age}, but the factors end at age {reached}, so nothing develops "
            "in between. Lower from_age, or select factors up to it."
        )
        yield Note("doubtful-factor", message)


def _under_tail(key: str, ages: list[int], tail: TailOptions) -> Iterator[Note]:
    if tail.from_age and (replaced := [age for age in ages if age >= tail.from_age]):
        message = (
            f"The estimate ignores {key} at age {listed(replaced)}: the tail takes over from age "
            f"{tail.from_age}. Remove those factors, or raise the tail's from_age."
        )
        yield Note("ignored-selection", message)
