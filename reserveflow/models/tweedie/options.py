"""The options of the Tweedie model."""

from typing import Literal

from pydantic import Field, PositiveFloat

from reserveflow.development import IncrementWindow, PriorOptions
from reserveflow.development.cells import Increment
from reserveflow.options import Options, Periods

__all__ = ["Gamma", "HoldOut", "Process", "TweedieOptions", "TweediePriors"]

Process = Literal["tweedie", "compound-poisson"]


class Gamma(Options):
    mean: PositiveFloat
    """The mean of the gamma prior."""
    sd: PositiveFloat
    """Its standard deviation."""


class TweediePriors(Options):
    """A prior that is given here replaces that of the basis. For loss ratios, select `loss_ratio`."""

    basis: Literal["triangle", "published"] = "triangle"
    """Weak priors centred on the triangle, or Meyers' for ten years of commercial auto in thousands."""
    development: tuple[Gamma, ...] = ()
    """The share of losses paid at each age of the triangle. The means are scaled to sum to 1."""
    trend: Gamma | None = None
    """The annual trend factor by calendar period, such as `{ mean = 1.02, sd = 0.01 }`."""
    severity: Gamma | None = None
    """The mean claim at the last age, in the unit of the data."""
    contagion: Gamma | None = None
    """The squared coefficient of variation of the shock that a cell's claims share."""


class HoldOut(Options):
    periods: Periods = 1
    """The latest diagonals to withhold from a second fit, and to test it on."""
    cells: tuple[Increment, ...] = ()
    """Test only these withheld payments, each named by the age at which it ends. Default: all."""
    exclude: tuple[Increment, ...] = ()
    """Withheld payments to leave out of the test, named in the same way."""


class TweedieOptions(IncrementWindow, PriorOptions):
    priors: TweediePriors = TweediePriors()
    """The gamma priors."""
    power: float = Field(1.67, ge=1.2, le=1.9)
    """The Tweedie power p: the variance of a cell is proportional to its mean to this power."""
    process: Process = "tweedie"
    """Simulate as the paper's text does, with contagion, or as its code and tables do, without."""
    holdout: HoldOut | None = None
    """Also run the hold-out test. `{}` withholds the latest diagonal."""
    chains: int = Field(32, ge=2, le=256)
    """Markov chains. They run side by side, so more chains cost less than longer ones."""
    warmup: int = Field(80, ge=10, le=10_000)
    """Steps of each chain that tune the sampler and are discarded."""
    draws: int = Field(500, ge=4, le=10_000)
    """Steps of each chain that are kept."""
    seed: int = 0
    """The sampler's seed. Default: that of the run."""
