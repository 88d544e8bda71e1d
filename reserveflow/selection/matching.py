"""Hold a segment's selections against the origins and ages that its models will see."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from reserveflow.development.references import Path, Reference, unmatched_notes
from reserveflow.errors import ModelError
from reserveflow.models import split_label
from reserveflow.notes import Note
from reserveflow.options import Names
from reserveflow.selection.partial import restatement
from reserveflow.selection.settings import Selections
from reserveflow.triangles import Segment, Triangle

__all__ = ["Match", "as_fitted", "match", "triangle_of"]

SEPARABLE = (Names.START_AGE, Names.CELL, Names.RATIO)  # one can go, and the others mean what they did
RESTATE = " For a factor from the data's last age, leave from_age out: a warning then restates it for a whole period."


@dataclass(frozen=True, eq=False)
class Match:
    """The `selections` that the segment can take, and the `notes` on those that it cannot.

    `blocking` holds the mistakes that can stop a model, each in words, by its key.
    """

    selections: Selections
    notes: list[Note]
    blocking: Mapping[str, str]


def match(segment: Segment, selections: Selections) -> Match:
    """A selection at an age that only other segments have is left out. Any other stays as it is written."""
    if not (named := selections.references()):
        return Match(selections, [], {})
    data, notes, blocking, foreign = as_fitted(segment, selections), [], {}, []
    for key in dict.fromkeys(each.key for each in named):
        own = [each for each in named if each.key == key]
        triangle = triangle_of(own[0], data)
        others = [
            each
            for each in own
            if each.misplaced(triangle) and each.names in SEPARABLE and str(each) in selections.sound
        ]
        said = unmatched_notes(own, triangle, selections.sound, _called(segment.triangle, triangle))
        mistakes = " ".join(note.message for note in said if note.level == "warning")
        if mistakes and (
            any(_wrong_age(each, triangle) for each in own) or _leaves_gap(own, selections, data)
        ):
            at_end = key.endswith("tail.from_age") and own[0].age == segment.triangle.ages[-1]
            blocking[key] = mistakes + RESTATE * bool(at_end)
        elif any(_whole_table(each, triangle) for each in others):
            said = [_other_steps(others[0], triangle)]
        foreign += [each.path[:-1] if _whole_table(each, triangle) else each.path for each in others]
        notes += said
    return Match(_without(selections, foreign), notes, blocking)


def as_fitted(segment: Segment, selections: Selections) -> Segment:
    """The segment as its models see it: after a short last diagonal, in whole periods."""
    try:
        restated = restatement(segment, selections)[0]
    except ModelError:  # every model will refuse it, and say why
        return segment
    return restated.whole if restated else segment


def triangle_of(reference: Reference, data: Segment) -> Triangle:
    table, *rest = reference.path
    measure = split_label(str(rest[0]))[1] if table == "options" else str(table)
    return data.triangles.get(measure, data.triangle)


def _called(own: Triangle, fitted: Triangle) -> str:
    if own.development_months == fitted.development_months:
        return "the data"
    return f"the data, which ends at age {own.ages[-1]}, is fitted in whole periods and so"


def _wrong_age(reference: Reference, triangle: Triangle) -> bool:
    """Whether it is an age that will never exist, or one beyond the data where a model needs data."""
    needs_data = reference.names in (Names.AGE, Names.AGE_LIMIT)
    return reference.misplaced(triangle) or (needs_data and (reference.age or 0) > triangle.ages[-1])


def _leaves_gap(own: list[Reference], selections: Selections, data: Segment) -> bool:
    """Whether these are loss ratios, and some origin has none."""
    *table, name = own[0].key.split(".")
    if name != "loss_ratio":
        return False
    ratios = selections.own_options(table[1]).model_dump()[name] if table else selections.loss_ratio
    return bool(np.isnan(data.triangle.by_origin(ratios)).any())


def _whole_table(reference: Reference, triangle: Triangle) -> bool:
    """Factors for other steps are wrong at the ages that both have, and a tail is wrong without its start."""
    is_tail = isinstance(reference.path[-1], str)
    return reference.names is Names.START_AGE and (is_tail or reference.between_ages(triangle))


def _other_steps(reference: Reference, triangle: Triangle) -> Note:
    table = ".".join(map(str, reference.path[:-1]))
    message = (
        f"{table} is not used at all. It names age {reference.age}, which only other segments have: here "
        f"the ages run from {triangle.first_age} months in steps of {triangle.development_months}. "
        f"Give this segment its own {table}."
    )
    return Note("unmatched-selection", message)


def _without(selections: Selections, paths: list[Path]) -> Selections:
    def kept(value: Any, path: Path) -> Any:
        if isinstance(value, dict):
            return {key: kept(item, (*path, key)) for key, item in value.items() if (*path, key) not in paths}
        if isinstance(value, tuple):
            return [kept(item, (*path, i)) for i, item in enumerate(value) if (*path, i) not in paths]
        return value

    if not paths:
        return selections
    values = selections.model_dump(exclude_unset=True)
    for label, table in selections.options.items():
        typed = selections.own_options(label).model_dump(include=set(table), exclude_unset=True)
        values["options"][label] = table | typed
    return Selections.parse(kept(values, ()))
