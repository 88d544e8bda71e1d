"""The one interface of every model: `fit(data, options)`, then `simulate(fit, n, rng)`.

Weighting, shifting, aggregation, back-testing and reports see only what is declared here.
"""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import Generic, Literal, Self, TypeVar

import numpy as np

from reserveflow.arrays import Floats
from reserveflow.exhibits import Exhibit
from reserveflow.models.locations import Locations
from reserveflow.notes import Note
from reserveflow.options import Options
from reserveflow.simulation import RunOff
from reserveflow.triangles import AMOUNTS, Segment

__all__ = ["OTHER_MEASURE", "Draws", "Fit", "Model"]

OTHER_MEASURE = {"paid": "incurred", "incurred": "paid"}


@dataclass(frozen=True, eq=False, kw_only=True)
class Fit:
    """A fitted model. A model that simulates subclasses this to keep what it needs.

    `expected` holds the future increments of `data.triangle`, (origin, age): zero in past cells, with
    any tail in columns beyond the data's. A row of NaN says that the model has no estimate for that
    origin, which matters only if the origin gives it weight. If the last column holds the rest of a tail
    that goes on beyond it, `run_off` says when that is paid.

    `fitted` increments and standardised `residuals` have the triangle's shape, NaN where there are none.
    `covariance` is for a model that gives only moments: the prediction errors' covariance between
    origins, (origin, origin). `other` holds `expected` for the other of paid and incurred, from a model
    that projects both.
    """

    data: Segment
    expected: Floats
    run_off: RunOff | None = None
    other: Floats | None = None
    fitted: Floats | None = None
    residuals: Floats | None = None
    covariance: Floats | None = None
    parameters: Mapping[str, float] = field(default_factory=dict)
    statistics: Mapping[str, float] = field(default_factory=dict)
    exhibits: tuple[Exhibit, ...] = ()
    notes: tuple[Note, ...] = ()

    @property
    def reserve(self) -> Floats:
        """Future development by origin: unpaid for a paid triangle, IBNR for an incurred one."""
        return np.asarray(self.expected.sum(axis=1))

    @property
    def ultimate(self) -> Floats:
        return self.data.triangle.latest + self.reserve

    def mapped(self, locations: Locations) -> Self | None:
        """A copy that resamples its residuals at these `locations`, or None if it resamples none."""
        return None


@dataclass(frozen=True, eq=False)
class Draws:
    """Simulated future `increments`, (iteration, origin, age), laid out like `Fit.expected`.

    `other` goes with `Fit.other`. A model that simulates the past as well gives that history's amount
    `to_date`, (iteration, origin). `tallies` counts whatever was replaced or floored, keyed by the words
    that follow the count in the report: `{"iterations were redrawn because ...": 12}`. For a count of 1,
    the first "s were" becomes " was".
    """

    increments: Floats
    other: Floats | None = None
    to_date: Floats | None = None
    tallies: Mapping[str, int] = field(default_factory=dict)


OptionsT = TypeVar("OptionsT", bound=Options)
FitT = TypeVar("FitT", bound=Fit)


@dataclass(frozen=True)
class Model(Generic[OptionsT, FitT]):
    """A reserving method. `fit` raises `ModelError`, with the reason, for data that it cannot support.

    `simulate` is called for a few thousand iterations at a time, from several threads, and must not
    change the fit. A model without it `gives` a `point` estimate or `moments`, and is simulated by the
    adapter (see `adapter`), which borrows the scatter of the bootstrap named by `spread_from`, if any.

    With `shares_stream`, the paid and incurred runs are handed equal generators, so that they can draw
    what they have in common (a loss ratio, say) before they `branch`.
    """

    title: str
    options: type[OptionsT]
    fit: Callable[[Segment, OptionsT], FitT]
    simulate: Callable[[FitT, int, np.random.Generator], Draws] | None = None
    gives: Literal["draws", "moments", "point"] = "draws"
    spread_from: str | None = "odp"
    measures: tuple[str, ...] = AMOUNTS
    shares_stream: bool = False

    def __post_init__(self) -> None:
        if (self.gives == "draws") != (self.simulate is not None):
            raise TypeError(f"{self.title}: a model has `simulate` exactly when it gives draws")
