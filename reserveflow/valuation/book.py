"""The book: segments, selections and a basis in, results out. Every valuation is made here."""

from collections.abc import Callable, Iterable, Mapping
from dataclasses import replace
from datetime import date
from functools import cached_property
from inspect import signature
from typing import Any, Self, TypeVar

import pandas as pd

from reserveflow.arrays import Ints
from reserveflow.backtesting import Baseline, NotComparableError
from reserveflow.basis import Basis
from reserveflow.components import Component
from reserveflow.errors import InputError, did_you_mean, listed
from reserveflow.results import OnDemand, Results, Sections, Tables, stack
from reserveflow.selection import Selections, in_context, layered
from reserveflow.simulation.threads import THREADS
from reserveflow.triangles import Segment, last_day, month_of
from reserveflow.valuation.company import Company, value_company
from reserveflow.valuation.jobs import ComponentJob, Job, SegmentJob, are_alike, segment_basis
from reserveflow.valuation.parts import Overflow, Part, Valued, stored_baseline

__all__ = ["Book", "estimate"]

MOST_IN_MEMORY = 200_000_000  # bytes of draws; the rest wait in a temporary file
MOST_TOTALS_AT_ONCE = 500_000  # rows; a larger table is made only if it is read

T = TypeVar("T")
Given = Selections | Mapping[str, Any]


class Book:
    """Segments and components at one date, with the selections and the basis that they are valued under.

    `selections` and `by_segment` are a configuration's `[defaults]` and `[segments.NAME]`. A function of the
    name may stand for `selections`. `later` holds the same segments at a later date, so that a selection
    which waits for that date is not called a mistake. `full` adds the one-year view and a report's exhibits.

    A book never changes. It values each part once, when that is first needed.
    """

    def __init__(
        self,
        segments: Segment | Iterable[Segment] | Mapping[str, Segment] = (),
        selections: Given | Callable[[str], Selections] | None = None,
        basis: Basis | None = None,
        *,
        by_segment: Mapping[str, Given] | None = None,
        components: Iterable[Component] | Mapping[str, Component] = (),
        later: Iterable[Segment] = (),
        full: bool = False,
    ) -> None:
        segments, components = _all(Segment, segments), _all(Component, components)
        self.as_of = _common_date(segments, components)
        self.segments: Mapping[str, Segment] = {segment.name: segment for segment in segments}
        self.components: Mapping[str, Component] = {component.name: component for component in components}
        self.selections = selections if callable(selections) else _parsed(selections or {})
        self.by_segment = {name: _parsed(own, name) for name, own in (by_segment or {}).items()}
        self.basis, self.later, self.full = basis or Basis(), tuple(later), full
        chosen, reaching = self._selections_by_name(), segment_basis(self.basis)
        self.segment_jobs = {
            each.name: SegmentJob(each, chosen[each.name], reaching, full) for each in segments
        }
        self.jobs: Mapping[str, Job] = {
            **self.segment_jobs,
            **{each.name: ComponentJob(each) for each in components},
        }
        self._parts: dict[str, Part] = {}

    def changed(self, **changes: Any) -> "Book":
        """A copy with some of the constructor's arguments replaced. It keeps each part that they do not touch."""
        arguments = {key: vars(self)[key] for key in signature(Book).parameters}
        for key in changes.keys() - arguments:
            raise InputError(f'A book has no "{key}". {did_you_mean(key, arguments)}')
        return Book(**arguments | changes).reusing(self)

    def where(self, **dimensions: str) -> "Book":
        """A book of the segments that have these values of their dimensions, `basis` or `currency`."""
        kept = [each for each in self.segments.values() if dimensions.items() <= self._place_of(each).items()]
        if not kept:
            raise InputError(f"No segment has {listed(f'{k} = {v!r}' for k, v in dimensions.items())}.")
        own = {each.name: self.by_segment[each.name] for each in kept if each.name in self.by_segment}
        currency = {key: value for key, value in dimensions.items() if key == "currency"}
        return self.changed(
            segments=kept, by_segment=own, components=(), basis=self.basis.model_copy(update=currency)
        )

    def value(self, totals_to: Callable[[pd.DataFrame], object] | None = None) -> Results:
        """With `totals_to`, the rows of `totals` are handed to it in pieces, and are not in the results."""
        company, totals = (self._add_up(totals_to), {}) if totals_to else self._company
        tables = OnDemand({**stack([self._tables, company.tables]), **totals})
        sections = OnDemand(
            {**{name: _sections(self.part(name)) for name in self.jobs}, None: company.sections}
        )
        return Results("estimate", self.as_of, self.basis, tables, sections.__getitem__)

    def selections_for(self, segment: str) -> Selections:
        return self.segment_jobs[segment].selections

    def part(self, name: str) -> Part:
        """One segment or component, valued."""
        if name not in self._parts:
            valued = self.jobs[name].run(THREADS)
            valued = valued if self.full else replace(valued, simulation=None)
            held = sum(each.bytes_of_draws for each in self._parts.values() if isinstance(each, Valued))
            fits = held + valued.bytes_of_draws <= MOST_IN_MEMORY
            self._parts[name] = valued if fits else self._overflow.take(valued)
        return self._parts[name]

    def baseline_of(self, segment: str) -> tuple[Baseline, Ints]:
        """What a back-test needs of a segment, and the order of its iterations in the company's."""
        if segment not in self.segments:
            raise NotComparableError("It has no distribution at the baseline's date.")
        part = self.part(segment) if self.full else self.jobs[segment].run(THREADS)
        return stored_baseline(self.segments[segment], part), self._company[0].orders[segment]

    def knowing(self, parts: Mapping[str, Part]) -> Self:
        """Take these results of its `jobs`, from workers or from a stored run, and do not compute them."""
        self._parts |= parts
        return self

    def reusing(self, other: "Book") -> Self:
        """Take each part that `other` has valued in just the way that this book would."""
        shared = (name for name in other._parts if name in self.jobs)
        return self.knowing({n: other._parts[n] for n in shared if are_alike(self.jobs[n], other.jobs[n])})

    def __repr__(self) -> str:
        return f"Book at {self.as_of} of {listed(self.jobs)}"

    @cached_property
    def _overflow(self) -> Overflow:
        return Overflow()

    @cached_property
    def _tables(self) -> Tables:
        return stack(self.part(name).tables for name in self.jobs)

    @cached_property
    def _company(self) -> tuple[Company, dict[str, Any]]:
        """With the table of `totals`, or if that is large, with the function that makes it."""
        if len(self.segments) * self.basis.sims <= MOST_TOTALS_AT_ONCE:
            return self._with_totals()
        company = self._add_up(lambda _: None)
        return company, {"totals": lambda: self._with_totals()[1]["totals"]} if company.orders else {}

    def _with_totals(self) -> tuple[Company, Tables]:
        pieces: list[pd.DataFrame] = []
        return self._add_up(pieces.append), stack({"totals": piece} for piece in pieces)

    def _add_up(self, totals_to: Callable[[pd.DataFrame], object]) -> Company:
        for key in ("basis", "currency"):
            values = {self._place_of(segment)[key] for segment in self.segments.values()}
            if key == "currency" and self.basis.currency:
                values.add(self.basis.currency)
            if len(values) > 1:
                raise InputError(
                    f"The book has more than one {key}: {listed(map(repr, sorted(values)))}. Such amounts "
                    f"cannot be added up. Value one at a time, with book.where({key}=...)."
                )
        return value_company(self._tables, self.part, self.basis, month_of(self.as_of), self.full, totals_to)

    def _place_of(self, segment: Segment) -> dict[str, str]:
        currency = segment.currency or self.basis.currency
        return {**segment.dimensions, "basis": segment.basis, "currency": currency}

    def _selections_by_name(self) -> dict[str, Selections]:
        names = [*self.segments, *(each.name for each in self.later if each.name not in self.segments)]
        for name in self.by_segment.keys() - names:
            raise InputError(f'by_segment: the book has no segment "{name}". {did_you_mean(name, names)}')
        shared, own = self.selections, self.by_segment.get
        if not isinstance(shared, Selections):
            return {name: layered(shared(name), own(name), name) for name in self.segments}
        chosen = {name: layered(shared, own(name), name) for name in names}
        return in_context(chosen, self.segments.values(), self.later, own)


def _sections(part: Part) -> Sections | Callable[[], Sections]:
    """Results must not keep a part's draws in memory, nor read a stored part's exhibits unasked."""
    return part.sections if isinstance(part, Valued) else lambda: part.sections


def _all(kind: type[T], given: T | Iterable[T] | Mapping[str, T]) -> list[T]:
    if isinstance(given, kind):
        return [given]
    return list(given.values() if isinstance(given, Mapping) else given)  # type: ignore[arg-type]


def _parsed(given: Given, place: str = "") -> Selections:
    return given if isinstance(given, Selections) else Selections.parse(given, place)


def _common_date(segments: list[Segment], components: list[Component]) -> date:
    names: set[str] = set()
    for name in (*(each.name for each in segments), *(each.name for each in components)):
        if name in names:
            raise InputError(f"Two segments are named {name}.")
        names.add(name)
    months = {each.triangle.valuation for each in segments} | {month_of(each.as_of) for each in components}
    if len(months) != 1:
        raise InputError("Give at least one segment or component, and all at the same valuation date.")
    return last_day(months.pop())


def estimate(
    segments: Segment | Iterable[Segment],
    selections: Selections | Callable[[str], Selections] | None = None,
    basis: Basis | None = None,
    *,
    components: Iterable[Component] = (),
    full: bool = False,
) -> Results:
    """Value the segments and their total, with no orchestration, record or mail. See `Book`."""
    return Book(segments, selections, basis, components=components, full=full).value()
