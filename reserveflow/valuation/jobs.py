"""A job: all that determines the result of one segment or component, and nothing else."""

import json
from collections.abc import Mapping
from dataclasses import dataclass, fields, is_dataclass

import numpy as np
import pandas as pd

from reserveflow.basis import Basis
from reserveflow.components import Component
from reserveflow.selection import Analysis, Selections
from reserveflow.triangles import Segment
from reserveflow.valuation.component import failed_component, value_component
from reserveflow.valuation.parts import Valued
from reserveflow.valuation.segment import value_analysis, value_segment

__all__ = ["ComponentJob", "Job", "SegmentJob", "are_alike", "segment_basis"]


def segment_basis(basis: Basis) -> Basis:
    """The settings that reach a segment. Any other changes only how the segments are added up."""
    settings = {key: getattr(basis, key) for key in ("sims", "seed", "one_year", "discounting")}
    return Basis.parse(settings | {"correlation": {"method": basis.correlation.method}})


@dataclass(frozen=True, eq=False)
class SegmentJob:
    segment: Segment
    selections: Selections
    basis: Basis
    full: bool = True

    @property
    def data(self) -> object:
        segment = self.segment
        return segment.name, segment.measure, segment.notes, segment.triangles, segment.volumes

    @property
    def settings(self) -> str:
        chosen = self.selections.model_dump(exclude_unset=True), sorted(self.selections.sound)
        return json.dumps([*chosen, self.basis.model_dump(), self.full], default=str)

    def run(self, threads: int = 1) -> Valued:
        return value_segment(self.segment, self.selections, self.basis, full=self.full, threads=threads)

    def failed(self, reason: str) -> Valued:
        return value_analysis(Analysis(self.segment, "failed", reason), self.basis)


@dataclass(frozen=True, eq=False)
class ComponentJob:
    component: Component

    @property
    def data(self) -> object:
        return self.component.name, self.component.as_of, self.component.inputs

    @property
    def settings(self) -> str:
        terms = self.component.terms.model_dump(include={"method", "options", "spread", "within"})
        return json.dumps(terms, default=str)

    def run(self, threads: int = 1) -> Valued:
        return value_component(self.component)

    def failed(self, reason: str) -> Valued:
        return failed_component(self.component, reason)


Job = SegmentJob | ComponentJob


def are_alike(first: Job, second: Job) -> bool:
    """Whether they must give the same result."""
    return first.settings == second.settings and _equal(first.data, second.data)


def _equal(first: object, second: object) -> bool:
    """By content, through tuples, mappings and dataclasses. A missing value equals a missing value."""
    match first, second:
        case _ if first is second:
            return True
        case np.ndarray() as values, np.ndarray() as others:
            return np.array_equal(values, others, equal_nan=True)
        case pd.DataFrame() as one, pd.DataFrame() as other:
            return one.equals(other)
        case tuple() as these, tuple() as those:
            return len(these) == len(those) and all(map(_equal, these, those))
        case Mapping() as mine, Mapping() as theirs:
            return _equal(tuple(mine.items()), tuple(theirs.items()))
    if is_dataclass(first) and type(first) is type(second):
        return all(_equal(getattr(first, each.name), getattr(second, each.name)) for each in fields(first))
    return bool(np.array_equal(first, second))  # type: ignore[arg-type]
