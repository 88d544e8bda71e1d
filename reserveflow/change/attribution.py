"""Split the change in each reserve between data, assumptions and software.

The data moves first, under the old assumptions, and then the assumptions. Where both moved, that takes a
valuation that neither book makes. What is left of a reported change is put down to the software.
"""

from collections.abc import Mapping
from dataclasses import replace
from math import nan

import pandas as pd

from reserveflow.change.checks import check_comparable
from reserveflow.selection import Selections
from reserveflow.valuation import Book, Part
from reserveflow.valuation.jobs import are_alike

__all__ = ["COLUMNS", "attribute_change", "reserve_of"]

COLUMNS = ["segment", "old", "new", "change", "data", "assumptions", "software"]

Reserves = Mapping[str, float]


def attribute_change(old: Book, new: Book, reported: tuple[Reserves, Reserves] | None = None) -> pd.DataFrame:
    """A row for each segment or component that changed, then one for the total of all. NaN is unknown.

    `reported` holds the old and the new reserves by name, where another release worked them out.
    """
    check_comparable(old, new)
    before, after = reported or (
        {name: reserve_of(book.part(name)) for name in book.jobs} for book in (old, new)
    )
    causes = {
        name: (after.get(name, 0.0) - before.get(name, 0.0), 0.0, 0.0) for name in {**old.jobs, **new.jobs}
    }
    ends = {}
    for name in (name for name in causes if type(old.jobs.get(name)) is type(new.jobs.get(name))):
        if are_alike(old.jobs[name], new.jobs[name]):
            causes[name] = 0.0, 0.0, after[name] - before[name]
        else:
            ends[name] = reserve_of(old.part(name)), reserve_of(new.part(name))
    between = _new_data_as_before(old, new)
    for name, (start, end) in ends.items():
        middle = reserve_of(between.part(name)) if between and name in between.jobs else nan
        causes[name] = middle - start, end - middle, (after[name] - end) + (start - before[name])
    rows = [
        (name, was := before.get(name, 0.0), now := after.get(name, 0.0), now - was, *split)
        for name, split in causes.items()
    ]
    table = pd.DataFrame(rows, columns=COLUMNS)
    total = table.drop(columns="segment").sum(skipna=False).to_frame().T
    return pd.concat([table[(table[COLUMNS[3:]] != 0).any(axis=1)], total], ignore_index=True)


def reserve_of(part: Part) -> float:
    """What a segment or a component adds to the liabilities. NaN if it failed."""
    if "component_lines" in part.tables:
        return float(part.tables["component_lines"].query("category != 'memo'")["amount"].sum())
    return float(part.tables["unpaid"]["mean"].iloc[-1]) if "unpaid" in part.tables else nan


def _new_data_as_before(old: Book, new: Book) -> Book | None:
    """One method's inputs cannot be valued by another, so such a component is left out."""
    components = [
        replace(component, terms=old.components[name].terms)
        for name, component in new.components.items()
        if name in old.components and old.components[name].terms.method == component.terms.method
    ]
    serves_any = isinstance(old.selections, Selections)  # a function may know only the old names
    segments = [segment for name, segment in new.segments.items() if serves_any or name in old.segments]
    if not (segments or components):
        return None
    own = {name: selections for name, selections in old.by_segment.items() if name in new.segments}
    book = old.changed(segments=segments, components=components, by_segment=own, later=new.later)
    return book.reusing(new)
