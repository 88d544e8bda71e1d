"""The eight environments of Boles and Staudt's Appendix C, made of five changes that start in period 1."""

from dataclasses import dataclass
from typing import Annotated

import numpy as np
from pydantic import Field, NonNegativeInt, PositiveFloat

from reserveflow.arrays import Floats, Ints
from reserveflow.diagnostics.advice import Environment
from reserveflow.options import Options, Periods

__all__ = ["ENVIRONMENTS", "Changes", "Disturbance", "Environment", "disturbance", "title_of"]

ENVIRONMENTS: dict[Environment, tuple[str, ...]] = {
    "stable": (),
    "inflation-bubble": ("inflation",),
    "serious-claims": ("serious",),
    "stronger-case-reserves": ("adequacy",),
    "faster-settlement": ("settlement",),
    "stronger-and-faster": ("adequacy", "settlement"),
    "inflation-and-serious": ("inflation", "serious"),
    "loss-ratio-jump": ("frequency",),
}
"""In the paper's order, each with the changes that it makes."""

Change = Annotated[float, Field(gt=-1, le=10)]


class Changes(Options):
    """The size of each change. The paper gives none for case adequacy and settlement, so those are ours."""

    bubble_inflation: float = Field(0.15, gt=-0.5, le=1)
    """Annual inflation during the bubble."""
    bubble_periods: Periods = 3
    """The years that it lasts."""
    case_lag: NonNegativeInt = Field(3, le=40)
    """The years that case reserves take to catch up with it."""
    serious_increase: Change = 0.75
    """The rise in the frequency of serious claims."""
    serious_periods: Periods = 3
    """The accident years over which it comes."""
    adequacy_increase: Change = 0.3
    """The rise in case reserve adequacy."""
    adequacy_periods: Periods = 2
    """The calendar years over which it comes."""
    settlement_increase: Change = 0.3
    """The rise in closing rates."""
    settlement_periods: Periods = 3
    """The calendar years over which it comes."""
    settlement_saving: float = Field(0.25, ge=0, le=1)
    """The share of its later cost that closing a claim early saves; 0 leaves ultimates as they were."""
    settlement_case_increase: Change = 0.05
    """The rise in the average case reserve, as the simpler claims leave."""
    loss_ratio_multiplier: PositiveFloat = Field(2.0, le=100)
    """What the jump multiplies every claim frequency by."""


@dataclass(frozen=True, eq=False)
class Disturbance:
    """Multipliers on the stable portfolio: `frequency` is (claim type, origin), and the rest (origin, age)."""

    frequency: Floats
    prices: Floats
    case: Floats
    closing: Floats


def disturbance(environment: Environment, changes: Changes, inflation: float, period: Ints) -> Disturbance:
    """The environment's effect on cells that fall in these testing periods, (origin, age)."""

    def rise(change: str, size: float, periods: int) -> Floats:
        return 1 + (change in ENVIRONMENTS[environment]) * size * np.clip(period / periods, 0, 1)

    def prices(lag: int) -> Floats:
        years = ("inflation" in ENVIRONMENTS[environment]) * np.clip(period - lag, 0, changes.bubble_periods)
        return np.power((1 + changes.bubble_inflation) / (1 + inflation), years)

    every = rise("frequency", changes.loss_ratio_multiplier - 1, 1)[:, 0]
    serious = rise("serious", changes.serious_increase, changes.serious_periods)[:, 0]
    recognised = np.mean([prices(lag) for lag in range(changes.case_lag + 1)], axis=0)
    adequacy = rise("adequacy", changes.adequacy_increase, changes.adequacy_periods)
    mix = rise("settlement", changes.settlement_case_increase, changes.settlement_periods)
    return Disturbance(
        frequency=np.array([every, every * serious]),
        prices=prices(0),
        case=recognised * adequacy * mix,
        closing=rise("settlement", changes.settlement_increase, changes.settlement_periods),
    )


def title_of(environment: str) -> str:
    return environment.replace("-", " ").capitalize()
