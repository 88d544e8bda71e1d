"""The selections and the tables of the DDR reserve."""

import math
from typing import Literal

from pydantic import Field, NonNegativeFloat, NonNegativeInt, PositiveFloat, field_validator

from reserveflow.components.claims_made import EXPERIENCE, REPORTED_COUNTS, ClaimsMadeOptions
from reserveflow.components.interface import Input
from reserveflow.options import Options, Periods

__all__ = ["INPUTS", "CurrentOptions", "DdrOptions", "Reading"]

Reading = Literal["printed", "footnote"]


class CurrentOptions(Options):
    ere_factor: PositiveFloat
    """The cost of a tail relative to a mature claims-made year."""
    payment_pattern: tuple[NonNegativeFloat, ...]
    """The share of a tail's cost paid in each year, from the year of issue."""
    average_premium: PositiveFloat
    """The premium of one insured in the coming year."""
    rate_change: float = Field(0.0, gt=-0.5, lt=0.5)
    """Its annual growth after that."""
    ddr_provision: float = Field(ge=0, lt=1)
    """The share of premium that is charged for the free tail."""
    discount_rate: float = Field(0.0, ge=0, lt=0.5)
    """The annual rate at which payments and premium are discounted, from the middle of each year."""
    vesting_years: NonNegativeInt = 0
    """Years insured before retirement earns a free tail. It needs the column `years_insured`."""

    @field_validator("payment_pattern")
    @classmethod
    def _pays_everything(cls, shares: tuple[float, ...]) -> tuple[float, ...]:
        if not math.isclose(sum(shares), 1, abs_tol=1e-6):
            raise ValueError(f"the shares add to {sum(shares):g}. Give each year's own, adding to 1")
        return shares


class DdrOptions(ClaimsMadeOptions):
    approach: Literal["proposed", "current"] = "proposed"
    """The one that is counted. The other is a memo line, if `occurrence_factor` or `current` is given."""
    occurrence_factor: float | None = Field(None, ge=0.5, le=3)
    """The cost of an occurrence year relative to a mature claims-made year, such as 1.1."""
    retention: float | None = Field(None, ge=0, lt=1)
    """The share of insureds who renew each year. Default: the average of the table `renewals`."""
    ddr_rate: float | None = Field(None, ge=0, le=1)
    """The share who take a free tail each year. Default: the average of the table `renewals`."""
    renewal_years: Periods | None = None
    """The latest policy years behind those averages. Default: all."""
    retention_reading: Reading = "printed"
    """`printed` compounds half a year's lapses each year, as the paper's Exhibit 6 does. `footnote` takes
    half in the first year and all in later ones, as its footnote says, and gives a lower reserve."""
    current: CurrentOptions | None = None
    """Selections for the current method, which runs off the insureds by age."""


INPUTS = {
    "in_force": Input(
        "Exposure of the insureds still in force, counted from their retroactive dates.",
        {
            "accident_year": ("integer", "The year in which they practised."),
            "exposures": ("number", "Base-class equivalent years, with no reduction for immature policies."),
        },
        required=False,
    ),
    "insureds": Input(
        "The insureds in force at the valuation, one to a row or in groups.",
        {
            "age": ("integer", "Attained age."),
            "count": ("number", "How many, or their base-class equivalent. Default: 1."),
            "years_insured": ("number", "Years continuously insured, for `vesting_years`."),
            "retroactive_date": ("date", "The start of cover. With it, the table `in_force` is not needed."),
        },
        optional_columns=("count", "years_insured", "retroactive_date"),
        required=False,
    ),
    "reported_counts": REPORTED_COUNTS,
    "experience": EXPERIENCE,
    "renewals": Input(
        "What became of each policy year's insureds when their policies expired, in the year after.",
        {
            "policy_year": ("integer", "The year in which the policies were written."),
            "insureds": ("number", "How many were insured."),
            "renewed": ("number", "How many renewed. Blank until it is known."),
            "ddr_count": ("number", "How many took a free tail. Blank until it is known."),
        },
        required=False,
    ),
    "decrements": Input(
        "Annual rates by age, for the current method. A row holds until the next; the last renews nobody.",
        {
            "age": ("integer", "Attained age at the start of a year."),
            "retention": ("number", "The share who renew, after every kind of exit."),
            "death_rate": ("number", "The share who die."),
            "disability_rate": ("number", "The share who become disabled."),
            "retirement_rate": ("number", "The share who retire."),
        },
        required=False,
    ),
    "overrides": Input(
        "Counts that replace those of the current method's run-off, in the years given and no others.",
        {
            "year": ("integer", "The year in which the twelve months end."),
            "ddr_count": ("number", "Free tails issued."),
            "in_force": ("number", "Insureds left at the end."),
        },
        optional_columns=("ddr_count", "in_force"),
        required=False,
    ),
}
