"""The a priori ultimate: premium times an expected loss ratio."""

from dataclasses import dataclass
from typing import Annotated

import numpy as np
from pydantic import AfterValidator, Field

from reserveflow.arrays import Floats
from reserveflow.development.cape_cod import CapeCodOptions, cape_cod_ratios
from reserveflow.development.pattern import Pattern
from reserveflow.development.volumes import usable_volume
from reserveflow.notes import Note
from reserveflow.options import ByOriginOf, Options
from reserveflow.triangles import Segment

__all__ = ["Prior", "PriorOptions", "select_prior"]

DEFAULT_COV = 0.1
LARGEST_LOSS_RATIO = 10.0  # beyond this, a percentage was surely meant
LARGEST_COV = 10.0


def _fraction(loss_ratio: float) -> float:
    if not 0 <= loss_ratio <= LARGEST_LOSS_RATIO:
        raise ValueError(f"a loss ratio must lie between 0 and 10, not {loss_ratio:g}: write 65% as 0.65")
    return loss_ratio


LossRatio = Annotated[float, AfterValidator(_fraction)]


class PriorOptions(Options):
    loss_ratio: ByOriginOf[LossRatio] | None = None
    """Expected loss ratio, as a fraction of premium. Default: the Cape Cod ratio of the triangle."""
    loss_ratio_cov: ByOriginOf[Annotated[float, Field(ge=0, le=LARGEST_COV)]] = Field(
        default={"..": DEFAULT_COV}
    )
    """Its coefficient of variation, for simulation."""


@dataclass(frozen=True, eq=False)
class Prior:
    """By origin; NaN where there is no premium or no loss ratio."""

    premium: Floats
    loss_ratio: Floats
    cov: Floats
    notes: tuple[Note, ...] = ()

    @property
    def ultimate(self) -> Floats:
        return self.premium * self.loss_ratio

    def draw(self, n: int, rng: np.random.Generator) -> Floats:
        """Lognormal a priori ultimates, independent between origins, (origin, iteration)."""
        sigma = np.sqrt(np.log1p(self.cov**2))[:, None]
        noise = np.exp(sigma * rng.standard_normal((len(sigma), n)) - sigma**2 / 2)
        return np.asarray(self.ultimate[:, None] * noise)


def select_prior(data: Segment, pattern: Pattern, options: PriorOptions) -> Prior:
    """The actuary's loss ratios, or else losses to date over the premium that they have used up."""
    triangle, (premium, floored) = data.triangle, usable_volume(data, "premium")
    cov = triangle.by_origin(options.loss_ratio_cov, DEFAULT_COV)
    notes = []
    if options.loss_ratio is not None:
        loss_ratio = triangle.by_origin(options.loss_ratio)
    else:
        developed = pattern.developed[triangle.latest_column]
        loss_ratio = cape_cod_ratios(data, triangle.latest, developed, CapeCodOptions())
        message = f"No loss ratio was selected, so the Cape Cod ratio of {loss_ratio[0]:.1%} is used."
        notes.append(Note("loss-ratio", message, "info"))
    return Prior(premium, loss_ratio, cov, (*notes, *floored))
