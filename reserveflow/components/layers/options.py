"""The layers, the trend and the selections of a layers component."""

from typing import Annotated, Literal, Self

from pydantic import AfterValidator, Field, NonNegativeFloat, PositiveFloat, model_validator

from reserveflow.components.layers.sizes import Distribution
from reserveflow.development import Development
from reserveflow.options import ByCalendarPeriod, ByOrigin, Options, StartAge

__all__ = ["GapDecay", "LayerOptions", "OtherLayer"]


def _rates(rates: dict[str, float]) -> dict[str, float]:
    if not all(-1 < rate < 1 for rate in rates.values()):
        raise ValueError("a rate must lie between -1 and 1: write 4% as 0.04")
    return rates


Rates = Annotated[ByOrigin, AfterValidator(_rates)]


class OtherLayer(Options):
    above: NonNegativeFloat = 0
    """The claim size at which the layer starts."""
    up_to: PositiveFloat | None = None
    """The claim size at which it ends. Default: unlimited."""

    @model_validator(mode="after")
    def _has_width(self) -> Self:
        if self.up_to and self.up_to <= self.above:
            raise ValueError("up_to is measured from the ground up, so it must exceed above")
        return self


class GapDecay(Options):
    """The part of the gap between the ultimate retained ratio and 1 that remains at an age."""

    start: float = Field(0.99, gt=0, le=1)
    """The part at the first age."""
    end: float = Field(0.05, gt=0, le=1)
    """The part that it falls towards, geometrically, at the last age. There it is taken as zero."""


class LayerOptions(Development):
    """Limits are claim sizes from the ground up, in the unit of `sizes`.

    Selected factors and the tail are those of the basic limit, or in the short approach of the data's limit.
    """

    retention: ByOrigin
    """The claim size above which losses are ceded: one number, or a table by origin."""
    policy_limit: ByOrigin | None = None
    """The claim size at which gross losses end. Default: unlimited."""
    data_limit: ByOrigin | None = None
    """The claim size at which the triangle's losses are capped. Default: the policy limit."""
    deductible: ByOrigin = {"..": 0.0}
    """The claim size at which the triangle's losses, and the retained losses, start."""
    counted: Literal["retained", "ceded", "gross"] = "retained"
    """The basis that counts among the company's losses. The other two are memo lines."""
    measure: Literal["paid", "incurred"] = "paid"
    """The losses to develop, which `sizes` must describe. Unpaid is always ultimate less paid."""
    distribution: Distribution = "exponential"
    """The claim size model."""
    trend: Rates = {"..": 0.0}
    """Annual ground-up trend from one origin to the next, such as `{ ".." = 0.02, 2007 = 0.05 }`."""
    calendar_trend: Annotated[ByCalendarPeriod, AfterValidator(_rates)] = {"..": 0.0}
    """Annual ground-up trend from one calendar period to the next, future ones included."""
    largest_factor: float = Field(20, ge=1)
    """A layer's factor above this is not applied: the layer's expected development is added instead."""
    approach: Literal["full", "short"] = "full"
    """`full` needs claim sizes by age. `short` needs them at ultimate only, and splits the data's layer."""
    basic_limit: PositiveFloat | None = None
    """Full: the limit to which the triangle is restated. Default: the latest origin's retention."""
    other_layers: tuple[OtherLayer, ...] = ()
    """Full: further layers whose factors are shown, such as `[{ above = 2_000_000 }]`."""
    decay: GapDecay = GapDecay()
    """Short: how the retained ratio falls to its ultimate value."""
    ratios: dict[StartAge, Annotated[float, Field(gt=0, le=1)]] = {}
    """Short: selected ratios of retained to gross losses by age, in place of the decay."""
    denominator: Literal["data", "unlimited"] = "data"
    """Short: the mean claim that the ultimate ratio divides by. The paper's example takes `unlimited`."""

    @model_validator(mode="after")
    def _suits_approach(self) -> Self:
        others = {"full": ("decay", "ratios", "denominator"), "short": ("basic_limit", "other_layers")}
        for name in others[self.approach]:
            if getattr(self, name) != type(self).model_fields[name].default:
                raise ValueError(f'{name} has no effect with approach = "{self.approach}". Remove it')
        return self
