"""The origins, ages and calendar periods that options name, and whether a triangle has them.

They are found from the options' types, so a new option is checked as soon as it is declared.
"""

from collections.abc import Collection, Iterable, Iterator, Mapping
from dataclasses import dataclass, replace
from typing import Annotated, Any, get_args, get_origin

import numpy as np

from reserveflow.errors import listed
from reserveflow.notes import Note
from reserveflow.options import ALL_ORIGINS, Names, Options
from reserveflow.triangles import Triangle
from reserveflow.triangles.periods import span_of

__all__ = ["Path", "Reference", "references", "unmatched_notes"]

Path = tuple[str | int, ...]


@dataclass(frozen=True)
class Reference:
    """One `period`, `age` or cell that the option `key` names. `path` leads to it through tables and lists."""

    key: str
    path: Path
    names: Names
    period: str | None = None
    age: int | None = None

    def __str__(self) -> str:
        return f"{self.key}: {self.label}"

    @property
    def label(self) -> str:
        return " at age ".join(str(part) for part in (self.period, self.age) if part)

    def between_ages(self, triangle: Triangle) -> bool:
        """Whether its age falls inside one of the triangle's steps."""
        if self.age is None or self.names is Names.AGE_LIMIT:
            return False
        return (self.age - triangle.first_age) % triangle.development_months != 0

    def misplaced(self, triangle: Triangle) -> bool:
        """Whether its age is one that the triangle will never have."""
        if self.age is None or self.names is Names.AGE_LIMIT:
            return False
        return self.between_ages(triangle) or self.age < triangle.first_age

    def found_in(self, triangle: Triangle) -> bool:
        first, last = span_of(self.period or ALL_ORIGINS)
        months, ages = triangle.cell_months()[triangle.observed], triangle.ages
        match self.names:
            case Names.START_AGE:
                return not self.misplaced(triangle)
            case Names.AGE_LIMIT:
                return bool(ages[0] <= (self.age or 0) <= ages[-1])
            case Names.START:
                return bool(triangle.origins[0] <= first <= triangle.valuation)
            case Names.CALENDAR_PERIOD:
                return bool(((first <= months) & (months <= last)).any())
        rows = triangle.rows_of(self.period or ALL_ORIGINS)
        if self.age is None:
            return bool(rows.any())
        end = self.age + triangle.development_months * (self.names is Names.RATIO)
        return not self.misplaced(triangle) and bool(triangle.observed[rows][:, ages == end].any())

    def waits_for(self, triangle: Triangle) -> bool:
        """Whether it is a range that the triangle will reach within a year."""
        return ".." in (self.period or "") and self.found_in(_next_year(triangle))


def references(options: Options, path: Path = ()) -> Iterator[Reference]:
    """All that the given keys of `options` name, but for "all origins". `path` leads to `options`."""
    found = _in_options(options, ".".join(map(str, path)), path)
    return (each for each in found if each.label != ALL_ORIGINS)


def unmatched_notes(
    named: Iterable[Reference], triangle: Triangle, sound: Collection[str] = (), data: str = "the data"
) -> list[Note]:
    """A note for each key that names what `triangle` lacks.

    It is a warning, unless the reference waits for next year, or is known to be `sound` from other data.
    `data` is what a message about ages calls the triangle.
    """
    groups: dict[tuple[str, Names, str, bool], list[str]] = {}
    for each in named:
        if each.found_in(triangle):
            continue
        if each.waits_for(triangle):
            advice, warn = "It waits for next year.", False
        elif str(each) in sound:
            advice, warn = "It serves another segment or a later date.", False
        else:
            advice, warn = _advice(each, triangle), True
        groups.setdefault((each.key, each.names, advice, warn), []).append(each.label)
    notes = []
    for (key, names, advice, warn), labels in groups.items():
        what, lacking = _wording(names, triangle, data)
        message = f"{key} names {what} {listed(dict.fromkeys(labels))}, but {lacking}. {advice}"
        notes.append(Note("unmatched-selection", message, "warning" if warn else "info"))
    return notes


def _in_options(options: Options, key: str, path: Path) -> Iterator[Reference]:
    for name, field in type(options).model_fields.items():
        if name in options.model_fields_set:
            own = f"{key}.{name}".removeprefix(".")
            yield from _in_value(getattr(options, name), field.rebuild_annotation(), own, (*path, name))


def _in_value(value: Any, annotation: Any, key: str, path: Path) -> Iterator[Reference]:
    container, arguments = get_origin(annotation), get_args(annotation)
    marked = (each for each in arguments if isinstance(each, Names)) if container is Annotated else ()
    names = next(iter(marked), None)
    if isinstance(value, Options):
        if names := names or getattr(value, "names", None):
            cell = value.model_dump()
            yield Reference(key, path, names if cell["age"] else Names.ORIGIN, cell["origin"], cell["age"])
        else:
            yield from _in_options(value, key, path)
    elif names:
        if isinstance(value, str):
            yield Reference(key, path, names, period=value)
        elif isinstance(value, int):
            yield Reference(key, path, names, age=value)
    elif container is dict:
        for name, item in value.items() if isinstance(value, Mapping) else ():
            yield from _in_value(name, arguments[0], key, (*path, name))
            yield from _in_value(item, arguments[1], f"{key}.{name}", (*path, name))
    elif container is tuple:
        for place, item in enumerate(value) if isinstance(value, tuple) else ():
            yield from _in_value(item, arguments[0], key, (*path, place))
    else:  # a union, or a type with other annotations
        for argument in arguments[:1] if container is Annotated else arguments:
            yield from _in_value(value, argument, key, path)


def _next_year(triangle: Triangle) -> Triangle:
    """A triangle with a value in every cell that will be known a year on."""
    valuation, step = triangle.valuation + 12, triangle.origin_months
    origins = np.append(triangle.origins, np.arange(triangle.origins[-1] + step, valuation + 1, step))
    shape = len(origins), triangle.shape[1] + 12 // triangle.development_months
    later = replace(triangle, values=np.ones(shape), origins=origins, valuation=valuation)
    return later.with_values(np.where(later.diagonals <= 0, 1.0, np.nan))


def _wording(names: Names, triangle: Triangle, data: str) -> tuple[str, str]:
    """What the reference is called, and what the triangle has instead."""
    labels, ages = triangle.labels, triangle.ages
    origins = f"origins {labels[0]} to {labels[-1]}"
    if len(labels) <= (triangle.origins[-1] - triangle.origins[0]) // triangle.origin_months:
        origins += " with gaps"
    steps = f"ages {ages[0]} to {ages[-1]} months in steps of {triangle.development_months}"
    if names in (Names.CELL, Names.RATIO):
        what = "ratio" if names is Names.RATIO else "cell"
        return f"the {what} of", f"{data} has no such {what}: it has {origins}, and {steps}"
    if names in (Names.CALENDAR_PERIOD, Names.START):
        return "the period", f"the data, from {labels[0]} to {triangle.valuation_date}, has no such date"
    return ("origin", f"the data has {origins}") if names is Names.ORIGIN else ("age", f"{data} has {steps}")


def _advice(reference: Reference, triangle: Triangle) -> str:
    if reference.misplaced(triangle):
        return "Write one of those ages, in months."
    if reference.names is Names.AGE_LIMIT:
        return "So it divides no ages. Write it in months, or remove it."
    if reference.names is Names.RATIO:
        return "So it has no effect. Name a ratio by the age that it develops from, or remove it."
    return "So it has no effect. Correct it, or remove it."
