"""A tail factor that was carried over from the baseline, and that now starts at another age.

A factor without `from_age` starts at the last age of the data, so it moves when a diagonal is added. The
development that the new diagonal shows is then counted twice: in the data, and in the factor.
"""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from typing import Self

from reserveflow.components import Component
from reserveflow.development import TailOptions
from reserveflow.errors import ReserveflowError
from reserveflow.models import split_label
from reserveflow.notes import Note
from reserveflow.options import Options
from reserveflow.selection import Selections
from reserveflow.selection.matching import as_fitted
from reserveflow.selection.offers import dotted, tail_key, tail_table
from reserveflow.triangles import Segment, Triangle

__all__ = ["SelectedTail", "component_tails", "has_bare_factor", "moved_tails", "segment_tails"]


@dataclass(frozen=True, eq=False)
class SelectedTail:
    """A selected factor on the `triangle` of a `subject`, and the `age` at which it starts.

    `key` is the setting that would replace it there and nowhere else.
    """

    key: str
    subject: str
    options: TailOptions
    age: int
    triangle: Triangle

    @classmethod
    def of(cls, key: str, subject: str, options: Options, triangle: Triangle) -> Iterator[Self]:
        """That of a model's `options`, if they have one. Selected factors may run on beyond the data."""
        if tail := _selected(options):
            ends = (age + triangle.development_months for age in getattr(options, "factors", {}))
            age = tail.from_age or max([int(triangle.ages[-1]), *ends])
            yield cls(key, subject, tail, age, triangle)


def has_bare_factor(selections: Selections, labels: Iterable[str]) -> bool:
    """Whether any of these models takes a tail factor without `from_age`."""
    tails = (_selected(selections.options_for(label, seed=0)) for label in labels)
    return any(tail and not tail.from_age for tail in tails)


def segment_tails(segment: Segment, selections: Selections, labels: Iterable[str]) -> Iterator[SelectedTail]:
    data = as_fitted(segment, selections)
    for label in labels:
        measure, key = split_label(label)[1], tail_key(segment.name, selections, label)
        options = selections.options_for(label, seed=0)
        yield from SelectedTail.of(key, measure, options, data[measure])


def component_tails(component: Component) -> Iterator[SelectedTail]:
    try:
        developed = component.developed()
    except ReserveflowError:  # a table that only a memo line reads; the component's own notes say so
        return
    for table, (options, triangle) in developed.items():
        key = dotted(["components", component.name, *table.split("."), "tail"])
        yield from SelectedTail.of(key, table, options, triangle)


def moved_tails(now: Iterable[SelectedTail], baseline: Iterable[SelectedTail]) -> list[Note]:
    """A warning for each bare factor that the `baseline` had too, but only at other ages."""
    earlier, messages = list(baseline), []
    for tail in now:
        ages = [
            each.age
            for each in earlier
            if (each.subject, each.options.factor) == (tail.subject, tail.options.factor)
        ]
        if ages and tail.age not in ages and not tail.options.from_age and tail.options.factor != 1:
            messages.append(_message(tail, max(ages)))
    return [Note("moved-tail", message) for message in dict.fromkeys(messages)]


def _message(tail: SelectedTail, was: int) -> str:
    triangle, factor = tail.triangle, tail.options.factor
    effect = "counted twice" if was < tail.age else "left out"
    message = (
        f"The tail factor of {factor} started at age {was} in the baseline, and now starts at age {tail.age}, "
        f"so development between those ages is {effect}."
    )
    if was < tail.age and was in triangle.ages:
        setting = tail_table(tail.options, from_age=was, less_emerged=True)
        message += f" To keep it at age {was}, replace it with {tail.key} = {setting}."
    else:
        message += " Select it afresh."
    return f"{message} If it is right for age {tail.age}, give that as its from_age."


def _selected(options: Options) -> TailOptions | None:
    """A supplied pattern has a tail of its own, which starts at a stated age."""
    tail: TailOptions | None = getattr(options, "tail", None)
    return tail if tail and tail.factor and not getattr(options, "pattern", None) else None
