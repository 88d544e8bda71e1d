"""The settings of a valuation that are the same for every segment."""

from enum import StrEnum
from typing import Annotated, Literal, Self

from pydantic import AfterValidator, Field, PositiveFloat, model_validator

from reserveflow.options import Options

__all__ = ["Basis", "CorrelationOptions", "DiscountOptions", "MarginOptions", "OneYearConvention"]

MOST_ITERATIONS = 1_000_000

Coefficient = Annotated[float, Field(ge=-1, le=1)]


class CorrelationOptions(Options):
    method: Literal["resort", "location"] = "resort"
    """With `location`, bootstraps of one shape resample the same cells, and only the rest are re-sorted."""
    default: Literal["shrunk", "measured"] | Coefficient = "shrunk"
    """Rank correlation of every pair that `pairs` leaves out: `"shrunk"`, `"measured"` or a number."""
    common: float = Field(0.25, ge=0, le=1)
    """What `"shrunk"` takes all segments to share beyond their residuals, such as inflation and the cycle."""
    pairs: dict[str, dict[str, Coefficient]] = {}
    """Selected rank correlations, such as `{ Auto = { Home = 0.25 } }`."""
    copula: Literal["normal", "t"] = "normal"
    """The copula whose ranks the iterations are re-sorted to. `t` makes bad years coincide more."""
    degrees_of_freedom: float = Field(4.0, ge=0.1)
    """Of the `t` copula."""


def _fraction(rate: float) -> float:
    if not -0.1 <= rate < 1:
        raise ValueError(f"a rate must lie between -0.1 and 1, not {rate:g}: write 4% as 0.04")
    return rate


Rate = Annotated[float, AfterValidator(_fraction)]


class DiscountOptions(Options):
    rate: Rate | None = None
    """One annual effective risk-free rate for all terms. With neither this nor `curve`, it is zero."""
    curve: dict[PositiveFloat, Rate] = {}
    """Annual effective spot rates by term in years, such as `{ 1 = 0.031, 5 = 0.034, 10 = 0.036 }`."""

    @model_validator(mode="after")
    def _one_basis(self) -> Self:
        if self.curve and self.rate is not None:
            raise ValueError("give either rate or curve, not both")
        return self


class MarginOptions(DiscountOptions):
    cost_of_capital: Rate = Field(0.06, ge=0)
    """The return that investors require above the risk-free rate."""
    measure: Literal["var", "tvar"] = "var"
    """The measure that sets capital: value at risk, or tail value at risk."""
    level: float | None = Field(None, ge=0.5, lt=1)
    """Its probability level. Default: 0.995 for `var`, 0.99 for `tvar`."""
    risk_adjustment: Literal["confidence-level", "cost-of-capital"] = "confidence-level"
    """How the IFRS 17 risk adjustment is set. Either way its confidence level is reported."""
    confidence_level: float = Field(0.75, ge=0.5, lt=1)
    """The percentile of the discounted payments that a `confidence-level` adjustment reaches."""

    @property
    def tail_level(self) -> float:
        return self.level or (0.995 if self.measure == "var" else 0.99)

    @property
    def tail_name(self) -> str:
        return f"{100 * self.tail_level:g}% {'VaR' if self.measure == 'var' else 'TVaR'}"


class OneYearConvention(StrEnum):
    """How the one-year view re-estimates a reserve. The values are those of the key `one_year`."""

    PUBLISHED = "A"
    UNBIASED = "B"
    FIXED_LOSS_RATIO = "C"

    @property
    def phrase(self) -> str:
        return f"the {self.name.lower().replace('_', ' ')} convention"


class Basis(Options):
    company: str = ""
    """The company's name, for reports and mail."""
    currency: str = ""
    """The currency of the amounts, such as `"USD"`."""
    unit: str = ""
    """The unit of the amounts, such as `"thousands"`."""
    sims: int = Field(10_000, ge=2, le=MOST_ITERATIONS)
    """Iterations of each simulation."""
    seed: int = 0
    """With the same data and selections, the same seed gives the same tables."""
    one_year: Literal["A", "B", "C"] = "B"
    """The convention of the one-year view: `A` is the published, `B` the unbiased, `C` the fixed loss ratio."""
    capital_level: float = Field(0.995, ge=0.5, lt=1)
    """The probability at which VaR, TVaR and capital are measured."""
    correlation: CorrelationOptions = Field(default_factory=CorrelationOptions)
    """How segments move together."""
    discounting: MarginOptions | None = None
    """Discounting and risk margins. Without this table, amounts are undiscounted and have no margin."""
