"""The simulated portfolio and its noise.

Boles and Staudt do not print their parameters. These defaults are ours: a long-tailed injury line with
about a sixth of its losses paid in the first year.
"""

from typing import Annotated, Self

import numpy as np
from pydantic import Field, NonNegativeFloat, PositiveFloat, model_validator

from reserveflow.arrays import Floats
from reserveflow.options import Options

__all__ = ["COMPONENTS", "ClaimType", "Noise", "Portfolio"]

Shares = Annotated[tuple[Annotated[float, Field(ge=0, le=1)], ...], Field(min_length=1)]
Amounts = Annotated[tuple[NonNegativeFloat, ...], Field(min_length=1)]
Growth = Annotated[float, Field(gt=-0.5, le=1)]
Cov = Annotated[float, Field(ge=0, le=0.5)]
Correlation = Annotated[float, Field(gt=-1, lt=1)]

COMPONENTS = ("reporting", "closing_new", "closing_open", "paid_closed", "paid_open", "case_adequacy")
"""The parameters of a `ClaimType` that vary by age and take noise."""


class ClaimType(Options):
    """Ordinary claims. Each list runs by age from 12 months, and its last value serves the later ages."""

    frequency: PositiveFloat = 0.18
    """Claims per unit of exposure."""
    reporting: Shares = (0.85, 0.8, 0.6, 0.5)
    """The share of unreported claims that is reported in the year."""
    closing_new: Shares = (0.45, 0.4)
    """The share of newly reported claims that closes in the same year."""
    closing_open: Shares = (0.55, 0.55, 0.45, 0.4, 0.35)
    """The share of claims open at the start of the year that closes in it."""
    paid_closed: Amounts = (900, 2000, 3200, 4200, 5000)
    """Paid in the year for each claim that closes, at the prices of period 0."""
    paid_open: Amounts = (1500, 2200, 2000, 1800)
    """Paid in the year for each claim still open at its end, likewise."""
    case_adequacy: Amounts = (0.65, 0.72, 0.78, 0.82, 0.85)
    """An open claim's case reserve, as a share of what it is expected to cost from then on."""


class SeriousClaimType(ClaimType):
    """Serious claims: few, slow and costly."""

    frequency: PositiveFloat = 0.02
    """Claims per unit of exposure."""
    reporting: Shares = (0.75, 0.7, 0.6, 0.5)
    """The share of unreported claims that is reported in the year."""
    closing_new: Shares = (0.04,)
    """The share of newly reported claims that closes in the same year."""
    closing_open: Shares = (0.15, 0.15, 0.22, 0.25)
    """The share of claims open at the start of the year that closes in it."""
    paid_closed: Amounts = (12000, 16000, 20000, 22000)
    """Paid in the year for each claim that closes, at the prices of period 0."""
    paid_open: Amounts = (11000, 13000, 9000, 7000, 5500, 4500)
    """Paid in the year for each claim still open at its end, likewise."""
    case_adequacy: Amounts = (0.5, 0.6, 0.68, 0.75, 0.8, 0.85)
    """An open claim's case reserve, as a share of what it is expected to cost from then on."""


class Portfolio(Options):
    ages: int = Field(11, ge=3, le=40)
    """Years of development. In the last, which stands for the tail, every claim is reported and closed."""
    origins: int = Field(13, ge=3, le=60)
    """Accident years that the methods see at each valuation; at least `ages`."""
    exposure: PositiveFloat = 10_000
    """The exposure of period 0, the last year before anything changes."""
    growth: Growth = 0.01
    """Annual growth of exposure."""
    inflation: Growth = 0.05
    """Annual inflation of payments and case reserves, by calendar year."""
    loss_ratio: float = Field(0.7, gt=0, le=10)
    """The stable environment's loss ratio, which sets the premium and is every method's a priori."""
    ordinary: ClaimType = ClaimType()
    """The ordinary claims."""
    serious: SeriousClaimType = SeriousClaimType()
    """The serious claims."""

    @model_validator(mode="after")
    def _can_be_learnt(self) -> Self:
        if self.origins < self.ages:
            raise ValueError(f"origins must be at least ages, {self.ages}, for any origin to be complete")
        if not self.by_age("paid_closed").any():
            raise ValueError("paid_closed is zero throughout: closing a claim must cost something")
        return self

    def by_age(self, component: str) -> Floats:
        """One of `COMPONENTS`, (claim type, 1, age)."""
        rows = [np.array(getattr(kind, component), float) for kind in (self.ordinary, self.serious)]
        return np.array([row[np.minimum(np.arange(self.ages), len(row) - 1)] for row in rows])[:, None]


class Noise(Options):
    """Normal multipliers with mean 1, one for each component, origin and age."""

    enabled: bool = True
    """Without noise every trial is the same, and one is run."""
    reporting: Cov = 0.03
    """Coefficient of variation of the reporting rate."""
    closing: Cov = 0.04
    """That of the two closing rates."""
    paid: Cov = 0.08
    """That of the two paid severities."""
    case: Cov = 0.06
    """That of the case reserve per open claim."""
    closing_correlation: Correlation = 0.5
    """Between the two closing rates."""
    paid_correlation: Correlation = 0.5
    """Between the two paid severities."""
    case_correlation: Correlation = 0.3
    """Between the case reserve and each paid severity."""

    @model_validator(mode="after")
    def _possible(self) -> Self:
        if 2 * self.case_correlation**2 >= 1 + self.paid_correlation:
            raise ValueError("case_correlation is too strong to hold together with paid_correlation")
        return self

    def draw(self, shape: tuple[int, int], rng: np.random.Generator) -> dict[str, Floats]:
        """The multipliers of each of `COMPONENTS`, (origin, age), floored at zero."""
        pairs = np.zeros((len(COMPONENTS), len(COMPONENTS)))
        pairs[1, 2], pairs[3, 4], pairs[3:5, 5] = (
            self.closing_correlation,
            self.paid_correlation,
            self.case_correlation,
        )
        root = np.linalg.cholesky(np.eye(len(pairs)) + pairs + pairs.T)
        covs = self.enabled * np.array(
            [self.reporting, self.closing, self.closing, self.paid, self.paid, self.case]
        )
        multipliers = np.maximum(1 + covs * (rng.standard_normal((*shape, len(covs))) @ root.T), 0.0)
        return dict(zip(COMPONENTS, np.moveaxis(multipliers, 2, 0), strict=True))
