"""The selections of a claim-handling component."""

from typing import Annotated

from pydantic import AfterValidator, Field, PositiveFloat

from reserveflow.development import Development
from reserveflow.options import Periods

__all__ = ["ExpenseOptions"]


def _rate(rate: float) -> float:
    if not -1 < rate < 1:
        raise ValueError("a rate must lie between -1 and 1: write 4% as 0.04")
    return rate


Rate = Annotated[float, AfterValidator(_rate)]
YearEnd = Annotated[int, Field(gt=0, le=1200, multiple_of=12)]


class ExpenseOptions(Development):
    """Selected factors and the tail are those of the reported counts."""

    relativity: PositiveFloat
    """The cost of opening a claim, over the cost of a payment or a closing."""
    trend: Rate = 0.0
    """The annual growth of the costs. The first future year already bears a whole year of it."""
    open_shares: dict[YearEnd, Annotated[float, Field(ge=0, le=1)]] = {}
    """Open claims over reported claims by age, such as `{ 12 = 0.85 }`. Default: the observed average."""
    closing_shares: dict[YearEnd, Annotated[float, Field(gt=0, le=1)]] = {}
    """Closings over payments and closings, in the year up to each age. Default: the observed average."""
    cost_years: Periods = Field(1, le=200)
    """The latest years of expense behind the unit costs and the paid-to-paid ratio."""
    whole_claims: bool = False
    """Round the projected reported counts at every step, as the paper does."""
    relativities: tuple[PositiveFloat, ...] = (1, 3, 5, 7)
    """Further relativities for the sensitivity grid."""
    trends: tuple[Rate, ...] = (0, 0.02, 0.04, 0.06)
    """Further trends for the sensitivity grid."""
