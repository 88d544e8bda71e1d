"""The selections that both tail reserves take from the claims-made book."""

from pydantic import Field, PositiveFloat

from reserveflow.development import Development
from reserveflow.options import Options, Periods

__all__ = ["ClaimsMadeOptions"]


class ClaimsMadeOptions(Options):
    trend: float | None = Field(None, gt=-0.5, lt=0.5)
    """The annual trend in losses, such as 0.05. Every approach but the triangle needs it."""
    pure_premium: PositiveFloat | None = None
    """Loss and ALAE for one mature claims-made exposure, in the year of the valuation. Default: the
    indication of the table `experience`."""
    experience_years: Periods | None = None
    """The latest report years behind that indication. Default: all."""
    ulae_load: float = Field(0.0, ge=0, lt=1)
    """Unallocated expense, as a share of loss and ALAE. Leave it out if another reserve provides for it."""
    ddr_exposure_factor: float = Field(1.0, gt=0, le=2)
    """The cost of a free tail relative to a purchased one. 0.8 is common, as practice winds down."""
    reporting: Development = Development()
    """Selections for the accident-year triangle of reported counts. Without it, `factors` are the pattern."""
    fiscal_year_end: int = Field(12, ge=1, le=12)
    """The month in which the tables' years end."""
