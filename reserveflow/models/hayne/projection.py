"""From parameters to amounts (Shapland and Xiao, sections 3.6 and 4.2).

A cell's mean and its standard deviation are both a factor by origin times a factor by age, so powers
are taken of those factors rather than of every cell. Arrays end in the iteration.
"""

from dataclasses import dataclass

import numpy as np

from reserveflow.arrays import Floats, Mask
from reserveflow.errors import ModelError
from reserveflow.models.hayne.averages import Averages
from reserveflow.models.hayne.likelihood import ParameterEstimate
from reserveflow.models.hayne.surfaces import Surface
from reserveflow.models.hayne.tails import Extender

__all__ = ["HayneProjection", "Moments"]

SMALLEST_DIVISOR = 0.1  # of its fitted value
MOST_REDRAWS = 50


@dataclass(frozen=True, eq=False)
class Moments:
    """Amounts have the mean `level * shape` and the standard deviation `level_sd * shape_sd`."""

    level: Floats
    shape: Floats
    level_sd: Floats
    shape_sd: Floats


@dataclass(frozen=True, eq=False)
class HayneProjection:
    """An estimate with its tail. The process noise has the mean `bias` and the deviation `stretch`."""

    averages: Averages
    surface: Surface
    estimate: ParameterEstimate
    extend: Extender
    bias: float = 0.0
    stretch: float = 1.0

    def draw_parameters(self, n: int, rng: np.random.Generator) -> tuple[Floats, int]:
        """`n` normal sets of parameters, and how many had to be drawn again."""
        centre, root = self.estimate.theta[:, None], self.estimate.root
        theta = centre + root @ rng.standard_normal((root.shape[1], n))
        again = np.flatnonzero(self._explosive(theta))
        redrawn = len(again)
        for _ in range(MOST_REDRAWS):
            if not len(again):
                return theta, redrawn
            theta[:, again] = centre + root @ rng.standard_normal((root.shape[1], len(again)))
            again = again[self._explosive(theta[:, again])]
        raise ModelError("Nearly every simulated set of parameters has a negative rho or no share to date.")

    def _explosive(self, theta: Floats) -> Mask:
        """A negative rho gives a tiny mean a huge variance, and a divisor near zero gives a huge mean."""
        explosive = theta[-1] < 0
        for term in self.surface.levels:
            if term.link == "reciprocal":
                ratio = term.linear(theta) / term.linear(self.estimate.theta)[:, None]
                explosive |= (ratio[term.scale != 0] < SMALLEST_DIVISOR).any(axis=0)
        return explosive

    def moments(self, theta: Floats, rng: np.random.Generator | None = None, tail: bool = True) -> Moments:
        """At these parameters. Without an `rng`, the tail is the expected one."""
        kappa, rho, volume = theta[-2], theta[-1], self.averages.volume[:, None]
        level, shape = self.surface.level(theta), self.surface.shape(theta)
        shape = self.extend(theta, shape, rng) if tail else shape
        level_sd = np.sqrt(volume) * np.exp(kappa / 2) * _power(level, rho)
        return Moments(volume * level, shape, level_sd, _power(shape, rho))

    def amounts(self, mean: Floats, sd: Floats, normals: Floats | float) -> Floats:
        return mean + sd * (self.bias + self.stretch * normals)

    def totals(self, moments: Moments, cells: Mask) -> tuple[Floats, Floats]:
        """The mean and standard deviation of each origin's sum over `cells`, (origin, iteration)."""
        summed, columns = cells.astype(float), cells.shape[1]
        shape, shape_sd = moments.shape[:columns], moments.shape_sd[:columns]
        mean = self.amounts(moments.level * (summed @ shape), moments.level_sd * (summed @ shape_sd), 0.0)
        return mean, self.stretch * moments.level_sd * np.sqrt(summed @ shape_sd**2)


def _power(factor: Floats, rho: Floats) -> Floats:
    """Where nothing is expected, nothing varies, even at a rho of zero."""
    return np.power(np.abs(factor), rho, out=np.zeros(factor.shape), where=factor != 0)
