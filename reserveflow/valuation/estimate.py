"""A whole valuation in memory, for trying selections: no orchestration, no record, no mail."""

from collections.abc import Callable, Iterable

from reserveflow.components import Component
from reserveflow.errors import InputError
from reserveflow.selection import Selections, in_context
from reserveflow.threads import THREADS
from reserveflow.triangles import Segment, last_day, month_of
from reserveflow.valuation.basis import Basis
from reserveflow.valuation.company import Parts, value_company
from reserveflow.valuation.component import value_component
from reserveflow.valuation.results import Results, Sections, stack
from reserveflow.valuation.segment import value_segment

__all__ = ["estimate"]


def estimate(
    segments: Segment | Iterable[Segment],
    selections: Selections | Callable[[str], Selections] | None = None,
    basis: Basis | None = None,
    *,
    components: Iterable[Component] = (),
    full: bool = False,
) -> Results:
    """Value the segments and their total. `selections` serves them all, or gives each its own by name.

    `full` adds the one-year view and the exhibits that a report shows.
    """
    basis, selections = basis or Basis(), selections or Selections()
    parts, outcomes, simulations, valuations = [], {}, {}, set()
    sections: dict[str | None, Sections] = {}
    segments = [segments] if isinstance(segments, Segment) else list(segments)
    if isinstance(selections, Selections):
        selections = in_context({segment.name: selections for segment in segments}, segments).__getitem__
    for segment in segments:
        if segment.name in sections:
            raise InputError(f"Two segments are named {segment.name}.")
        valued = value_segment(segment, selections(segment.name), basis, full=full, threads=THREADS)
        parts.append(valued.tables)
        valuations.add(segment.triangle.valuation)
        sections[segment.name] = valued.sections
        if valued.outcomes:
            outcomes[segment.name] = valued.outcomes
        if valued.simulation and full:
            simulations[segment.name] = valued.simulation
    for component in components:
        valued = value_component(component)
        parts.append(valued.tables)
        valuations.add(month_of(component.as_of))
        sections[component.name] = valued.sections
    if len(valuations) != 1:
        raise InputError("Give at least one segment or component, and all at the same valuation date.")
    tables, valuation = stack(parts), valuations.pop()
    payments_of = simulations.__getitem__ if full else None
    company = value_company(Parts(tables, outcomes.__getitem__, payments_of), basis, valuation)
    sections[None] = company.sections
    return Results(
        "estimate", last_day(valuation), basis, stack([tables, company.tables]), sections.__getitem__
    )
