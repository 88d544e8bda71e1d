"""The options of the five Hayne models (Shapland and Xiao, section 4)."""

from typing import Annotated, Literal

from pydantic import Field, PositiveInt

from reserveflow.development import IncrementWindow
from reserveflow.options import Options, Periods

__all__ = ["RHO_RANGE", "HayneOptions", "HayneTailOptions"]

RHO_RANGE = (0.0, 1.5)


class HayneTailOptions(Options):
    """The paper's tail. The Hoerl and Wright curves simply run on, and so take only `periods`."""

    periods: PositiveInt = Field(3, le=600)
    """Development periods to add."""
    ratio: float | None = Field(None, gt=0, lt=1)
    """Each period's mean as a share of the one before. Default: from the `regression`."""
    sd: float | None = Field(None, ge=0, le=1)
    """The standard deviation of that ratio. Default: the scatter about the `regression`."""
    regression: Literal["average", "linear", "logarithmic", "power", "polynomial"] = "power"
    """The curve through the fitted decay ratios."""
    sampling: Literal["conditional-variance", "gamma", "normal", "lognormal"] = "conditional-variance"
    """Draw the tail jointly normal with the other parameters, or each ratio from this distribution."""


class HayneOptions(IncrementWindow):
    volume: str | None = None
    """What amounts are divided by: `exposure`, `premium`, `claims` (the ultimate count) or `none`.
    Default: exposure, else premium, else none."""
    frequency: Literal[
        "chain-ladder",
        "hayne-berquist-sherman",
        "hayne-cape-cod",
        "hayne-chain-ladder",
        "hayne-hoerl",
        "hayne-wright",
    ] = "chain-ladder"
    """With `volume = "claims"`, what projects the reported counts. A Hayne model simulates them too."""
    periods: Periods | None = None
    """Fit to this many latest diagonals of ratios, which is one more of increments. Default: all."""
    rho: float | None = Field(None, ge=RHO_RANGE[0], le=RHO_RANGE[1])
    """Hold the variance's power at this value. Default: estimate it, and fall back to 0.5."""
    parameters: dict[str, float] = {}
    """Selected values by name, such as `{ f_108 = 26 }`. The other parameters are not refitted."""
    adjust_residuals: bool = False
    """Give the process noise the mean and standard deviation of the standardised residuals."""
    extend: HayneTailOptions | None = None
    """The paper's own tail, in place of the automatic one."""
    correlation: Annotated[float, Field(ge=-1, le=1)] | Literal["measured"] = 0.0
    """Between the paid and incurred process noise: a number, or `"measured"` from the residuals."""
