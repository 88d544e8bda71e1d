"""The options of the GLM bootstrap."""

from typing import Annotated, Literal, Self

from pydantic import BeforeValidator, Field, PositiveInt, model_validator

from reserveflow.development import Cell, TailOptions
from reserveflow.models.bootstrap.settings import Outlier, Resampling
from reserveflow.options import Age, CalendarKey, Options, OriginKey, Periods

__all__ = ["GlmOptions"]

OriginGroup = Annotated[
    tuple[OriginKey, ...], BeforeValidator(lambda keys: keys if isinstance(keys, list | tuple) else [keys])
]


class RunOn(Options):
    periods: PositiveInt = Field(3, le=600)
    """Development periods to add."""


class GlmOptions(Resampling):
    periods: Periods | None = None
    """Fit only the increments of this many latest diagonals. Default: all."""
    exclude: tuple[Cell, ...] = ()
    """Ratios to leave out. Each takes the increment that follows its age out of the fit."""
    exclude_increments: tuple[Outlier, ...] = ()
    """Increments or rows to leave out, such as `[{ origin = 2004, age = 48 }]`."""
    exclude_diagonals: tuple[CalendarKey, ...] = ()
    """Calendar periods to leave out, such as `[2008, "..2003"]`."""
    origin_groups: tuple[OriginGroup, ...] = ()
    """Origins that share a level, such as `["2006..2009", [2010, 2012]]`. Any other has its own."""
    age_groups: tuple[tuple[Age, ...], ...] = ()
    """Ages that share a trend from the age before, such as `[[96, 108]]`. Any other has its own."""
    flat_ages: tuple[Age, ...] = ()
    """Ages whose trend from the age before is set to zero."""
    calendar_trends: tuple[CalendarKey, ...] = ()
    """Calendar periods that share a trend. `"2012.."` runs on into the future; `"2012..2014"` stops."""
    power: float = Field(1.0, ge=0, le=3)
    """Variance follows this power of the mean: 0 normal, 1 Poisson, 2 gamma, 3 inverse Gaussian."""
    negatives: Literal["signed-log", "shift"] = "signed-log"
    """Fit the size of an age whose total is negative, or raise all increments by the largest negative one."""
    resample: Literal["auto", "pearson", "deviance", "gamma"] = "auto"
    """The source of pseudo data. `"auto"` takes the first of the others that cannot go negative."""
    tail: TailOptions = TailOptions()
    """`"none"`, `"auto"`, a factor, or a table."""
    extend: RunOn | None = None
    """Continue the last development trend, in place of the automatic tail."""
    outcomes: int = Field(0, ge=0, le=1_000_000)
    """Iterations for an exhibit of prediction errors by origin. Default: no exhibit."""
    seed: int = 0
    """The seed of that exhibit."""

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        if self.extend and self.negatives == "shift":
            raise ValueError('extend cannot go with negatives = "shift", which never runs off to zero')
        return self

    @property
    def added_periods(self) -> int:
        """The periods for which the last trend runs on. A selected tail takes its place."""
        return self.extend.periods if self.extend and self.tail.method == "auto" else 0

    @property
    def stepped(self) -> bool:
        """Whether development is described by trends between ages, and not by a level for each."""
        return bool(self.age_groups or self.flat_ages)
