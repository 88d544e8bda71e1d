"""Warnings of the selections that a segment's models took, and that look like slips."""

from collections.abc import Iterator, Mapping

from reserveflow.arrays import divide
from reserveflow.development import TailOptions
from reserveflow.development.magnitudes import loss_ratio_notes, tail_notes, ultimate_notes
from reserveflow.development.plausibility import factor_notes, pattern_notes, window_notes
from reserveflow.errors import listed
from reserveflow.models import split_label
from reserveflow.notes import Note
from reserveflow.selection.blend import Blend
from reserveflow.selection.matching import as_fitted
from reserveflow.selection.offers import tail_key, tail_table
from reserveflow.triangles import Triangle

__all__ = ["doubts"]

JUDGED = ("factors", "loss_ratio", "pattern", "periods", "tail")


def doubts(blend: Blend) -> Iterator[Note]:
    """Models that share a selection give equal notes."""
    selections, data = blend.selections, None
    yield from _repeated_ultimates(selections.ultimates, blend.segment.triangle)
    if selections.ultimates:
        yield from ultimate_notes(selections.ultimates, blend.segment, blend.ultimate(blend.weighted))
    for label in blend.pairs:
        options, measure = selections.options_for(label, seed=0), split_label(label)[1]
        tail, pattern = getattr(options, "tail", TailOptions()), getattr(options, "pattern", None)
        for name, key in selections.keys_taken(label).items():
            if name.startswith("huber_") and getattr(options, "average", None) != "huber":
                average = f"{key.rpartition('.')[0]}.average"
                yield Note("ignored-selection", f'The estimate ignores {key} unless {average} = "huber".')
            if name == "extend" and getattr(options, name) and tail.method != "auto":
                message = (
                    f'The estimate ignores {key}: the selected tail takes its place unless it is "auto".'
                )
                yield Note("ignored-selection", message)
            kind = name.rpartition("_")[2] if name.endswith("_factors") else name
            if kind not in JUDGED or not (value := getattr(options, name)):
                continue
            data = data or as_fitted(blend.segment, selections)
            triangle = data.triangles.get(name.partition("_")[0], data[measure])
            if kind == "periods":
                yield from window_notes(key, value, triangle)
            elif kind == "loss_ratio":
                yield from loss_ratio_notes(key, value, data.on(measure))
            elif kind == "pattern":
                yield from pattern_notes(key, value, triangle)
            elif kind == "factors":
                yield from factor_notes(key, value, triangle)
                if not pattern:  # a pattern has a tail of its own
                    yield from _under_tail(key, list(value), tail)
            elif not pattern:
                factors = getattr(options, "factors", {})
                yield from _stranded_tail(key, tail, factors, triangle)
                if tail.factor:
                    yield from tail_notes(key, tail.factor, tail.from_age, triangle)
                    if not tail.from_age and max(factors, default=0) < triangle.ages[-1]:
                        own_key = tail_key(data.name, selections, label)
                        yield from _late_start(own_key, tail, blend.segment[measure], triangle)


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


def _late_start(key: str, tail: TailOptions, own: Triangle, whole: Triangle) -> Iterator[Note]:
    """After a short diagonal, a factor starts where the oldest origin's period ends, and not where its data does."""
    column = own.latest_column.max()
    ends, starts, oldest = own.ages[column], whole.ages[-1], own.latest_column == column
    if not tail.factor or tail.factor == 1 or ends >= starts or own.ages[-1] == starts:
        return
    message = (
        f"The tail factor of {tail.factor:g} starts at age {starts}, though the data ends at age {ends}, because "
        "the last diagonal is made whole first."
    )
    if (growth := float(divide(whole.latest[oldest].sum(), own.latest[oldest].sum()))) > 0:
        setting = tail_table(tail, factor=round(tail.factor / growth, 5), from_age=int(starts))
        message += (
            f" If it was meant from age {ends}, a factor of {growth:.4f} is counted twice, so "
            f"replace it with {key} = {setting}."
        )
    yield Note("tail-start", f"{message} If it is right for age {starts}, give that as its from_age.")


def _under_tail(key: str, ages: list[int], tail: TailOptions) -> Iterator[Note]:
    if tail.from_age and (replaced := [age for age in ages if age >= tail.from_age]):
        message = (
            f"The estimate ignores {key} at age {listed(replaced)}: the tail takes over from age "
            f"{tail.from_age}. Remove those factors, or raise the tail's from_age."
        )
        yield Note("ignored-selection", message)
