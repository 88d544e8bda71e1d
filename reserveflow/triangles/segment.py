"""A segment: all that is known about one class of business at one date."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from html import escape
from typing import Literal, Self, get_args

import numpy as np
import pandas as pd

from reserveflow.arrays import Floats
from reserveflow.errors import InputError, ModelError, did_you_mean
from reserveflow.notes import Note
from reserveflow.triangles.triangle import Triangle

__all__ = ["AMOUNTS", "MEASURES", "VOLUMES", "Segment", "is_volume"]

AMOUNTS = ("paid", "incurred")
MEASURES = (*AMOUNTS, "reported_count", "closed_count", "salvage")
VOLUMES = ("premium", "exposure")


Reinsurance = Literal["gross", "ceded", "net"]


def is_volume(name: str) -> bool:
    """Premium, exposure, or a further exposure such as `exposure_vehicles`."""
    return name in VOLUMES or name.startswith("exposure_")


@dataclass(frozen=True, eq=False, repr=False)
class Segment:
    """Triangles by measure, all on the same origins and ages, and volumes by origin (NaN if unknown).

    `measure` names the triangle that a model is asked to project. The `name` is a label, and seeds the
    segment's random numbers. Its place in a group is given by `dimensions`, such as `{"line": "Auto"}`.
    A blank `currency` is that of the valuation.
    """

    name: str
    triangles: Mapping[str, Triangle]
    volumes: Mapping[str, Floats] = field(default_factory=dict)
    measure: str = "paid"
    notes: tuple[Note, ...] = ()
    dimensions: Mapping[str, str] = field(default_factory=dict)
    basis: Reinsurance = "gross"
    currency: str = ""

    def __post_init__(self) -> None:
        if self.basis not in (bases := get_args(Reinsurance)):
            raise InputError(f'{self.name}: "{self.basis}" is no basis. {did_you_mean(self.basis, bases)}')

    @classmethod
    def from_frame(cls, frame: pd.DataFrame, name: str = "All", fiscal_year_end: int = 12) -> Self:
        """From a long table: `origin`, `age_months`, then cumulative measures and volumes."""
        from reserveflow.triangles.build import segment_from_frame  # which needs this class

        segment = segment_from_frame(frame, name, fiscal_year_end)
        return cls(name, segment.triangles, segment.volumes, segment.measure, segment.notes)

    def to_frame(self) -> pd.DataFrame:
        """The long table that `from_frame` reads: a row for each origin and age at which anything is known."""
        grid = self.triangle
        rows, columns = np.nonzero(np.any([each.observed for each in self.triangles.values()], axis=0))
        return pd.DataFrame(
            {"origin": np.array(grid.labels)[rows], "age_months": grid.ages[columns]}
            | {measure: each.values[rows, columns] for measure, each in self.triangles.items()}
            | {name: volume[rows] for name, volume in self.volumes.items()}
        )

    @property
    def triangle(self) -> Triangle:
        return self[self.measure]

    def on(self, measure: str) -> Self:
        return replace(self, measure=measure)

    def __contains__(self, name: str) -> bool:
        return name in self.triangles or name in self.volumes

    def __getitem__(self, measure: str) -> Triangle:
        if measure not in self.triangles:
            raise ModelError(f"The data has no {measure} triangle.")
        return self.triangles[measure]

    def volume(self, name: str) -> Floats:
        """`premium`, `exposure` or another volume by origin. A model that needs one cannot do without."""
        if name not in self.volumes or np.isnan(self.volumes[name]).all():
            raise ModelError(f"The data has no {name}.")
        return self.volumes[name]

    def __repr__(self) -> str:
        origins, ages = self.triangle.shape
        contents = ", ".join([*self.triangles, *self.volumes])
        return (
            f"{self.name} at {self.triangle.valuation_date}: {origins} origins by {ages} ages of {contents}"
        )

    def _repr_html_(self) -> str:
        tables = {measure: each._repr_html_() for measure, each in self.triangles.items()}
        if self.volumes:
            volumes = pd.DataFrame(dict(self.volumes), self.triangle.labels).T
            tables["by origin"] = volumes.to_html(na_rep="", float_format="{:,.0f}".format)
        lines = [f"<p>{escape(text)}</p>" for text in (repr(self), *(note.message for note in self.notes))]
        return "".join([*lines, *(f"<h4>{escape(title)}</h4>{table}" for title, table in tables.items())])
