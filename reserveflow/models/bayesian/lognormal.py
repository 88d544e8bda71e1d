"""The posterior of Meyers' lognormal models, with their linear parameters integrated out.

    log(C[w, d] / premium[w]) = level[w] + beta[d] * speed[w] + rho * shock[w - 1, d] + shock[w, d]

`level` is his logelr + alpha, `speed` is (1 - gamma)^w, and the shocks are normal with deviation sigma[d].
Given gamma, rho and the sigmas, this is a regression with normal priors, whose evidence has a closed form.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from pydantic import Field, PositiveFloat
from scipy.special import log_ndtr, ndtr

from reserveflow.arrays import Floats, Ints, Mask
from reserveflow.options import Options

__all__ = ["LognormalPosterior", "LognormalPriors", "Setting"]

MOST_BANDS = 10  # ages beyond this many share their steps in variance, to keep the sampler's task small
LEAST_VARIANCE = 1e-8  # without a floor, a column that never moves makes the posterior improper
BATCH_VALUES = 200_000


class LognormalPriors(Options):
    """Meyers' priors."""

    log_loss_ratio: float = Field(-0.4, ge=-20, le=20)
    """Mean of logelr, the logarithm of the first origin's ultimate per unit of volume."""
    log_loss_ratio_sd: float = Field(10**0.5, ge=1e-3, le=100)
    """Its standard deviation."""
    origin_sd: float = Field(10**0.5, ge=1e-3, le=100)
    """Standard deviation of alpha, each later origin's difference from the first."""
    age_sd: float = Field(10**0.5, ge=1e-3, le=100)
    """Standard deviation of beta, the logarithm of each age's share of the last."""
    variance_step: PositiveFloat = Field(1.0, le=10)
    """Each age's variance exceeds the next one's by a uniform amount up to this."""
    settlement_sd: float = Field(0.05, ge=0, le=0.2)
    """Standard deviation of gamma, the yearly speed-up of settlement. Paid only."""
    correlation_shape: float = Field(2.0, ge=1, le=1000)
    """Both shapes of the beta distribution of (1 + rho) / 2; larger keeps rho nearer 0. Incurred only."""


@dataclass(frozen=True, eq=False)
class Setting:
    """The parameters that are sampled: `gamma` and `rho`, (point,), and the `variance`, (point, age)."""

    gamma: Floats
    rho: Floats
    variance: Floats


@dataclass(frozen=True, eq=False)
class LognormalPosterior:
    """`logs` of losses per unit of volume in the `used` cells, (origin, age), and each origin's `years`
    since the first. Origins are `correlated`, or else change their speed; an origin `follows` the one
    before it if no period lies between them.

    A point holds that one parameter and then the steps in variance, each as a normal quantile.
    """

    logs: Floats
    used: Mask
    years: Floats
    follows: Mask
    correlated: bool
    priors: LognormalPriors

    @property
    def dimension(self) -> int:
        return 1 + min(self.used.shape[1], MOST_BANDS)

    def setting(self, points: Floats) -> Setting:
        first, nothing = points[:, 0], np.zeros(len(points))
        steps = self.priors.variance_step * ndtr(points[:, 1:])
        by_age = (steps / np.bincount(self._bands))[:, self._bands]
        variance = LEAST_VARIANCE + np.cumsum(by_age[:, ::-1], axis=1)[:, ::-1]
        if self.correlated:
            return Setting(nothing, 2 * ndtr(first) - 1, variance)
        return Setting(np.clip(first * self.priors.settlement_sd, -0.9, 0.9), nothing, variance)

    def speed(self, setting: Setting) -> Floats:
        """The multiplier of the betas, (point, origin)."""
        return (1 - setting.gamma[:, None]) ** self.years

    def log_density(self, points: Floats) -> Floats:
        """Up to a constant, (point,)."""
        prior = -(points**2).sum(axis=1) / 2
        if self.correlated:
            prior += (self.priors.correlation_shape - 1) * (log_ndtr(points[:, 0]) + log_ndtr(-points[:, 0]))
        evidence = [self._evidence(self.setting(batch)) for batch in self._batches(points)]
        return prior + np.concatenate(evidence)

    def linear(self, points: Floats, rng: np.random.Generator) -> tuple[Floats, Floats]:
        """One draw of the levels, (point, origin), and of the betas, (point, age), given each point."""
        levels, betas = [], []
        for batch in self._batches(points):
            root, cross, own = self._reduced(self.setting(batch))
            target = root[:, -1, :-1] + rng.standard_normal((len(batch), len(self.years)))
            level = np.linalg.solve(root[:, :-1, :-1].mT, target[:, :, None])
            beta = (cross[:, -1] - (cross[:, :-1] * level).sum(axis=1)) / own
            levels.append(level[:, :, 0] + self.priors.log_loss_ratio)
            betas.append(beta + rng.standard_normal(own.shape) / np.sqrt(own))
        return np.concatenate(levels), np.pad(np.concatenate(betas)[:, :-1], ((0, 0), (0, 1)))

    def _batches(self, points: Floats) -> list[Floats]:
        size = max(1, BATCH_VALUES // max(self.used.shape) ** 2)
        return [points[start : start + size] for start in range(0, len(points), size)]

    def _evidence(self, setting: Setting) -> Floats:
        root, _, own = self._reduced(setting)
        pivots = np.diagonal(root, axis1=1, axis2=2)
        determinants = np.log(setting.variance) @ self.used.sum(axis=0) + np.log(own).sum(axis=1)
        return -(determinants + pivots[:, -1] ** 2) / 2 - np.log(pivots[:, :-1]).sum(axis=1)

    def _reduced(self, setting: Setting) -> tuple[Floats, Floats, Floats]:
        """The normal equations of the levels, with the data as a last row, after eliminating the betas.

        Gives their Cholesky factor, whose last pivot is the root of the residual sum of squares; their
        products with the betas, (point, origin + 1, age); and the betas' own precisions, (point, age).
        """
        points, (origins, ages) = len(setting.rho), self.used.shape
        gram = np.tile(self._prior_precision, (points, 1, 1))
        cross, own = np.zeros((points, origins + 1, ages)), np.zeros((points, ages))
        centred = np.where(self.used, self.logs - self.priors.log_loss_ratio, 0.0)
        for columns, linked in self._groups:
            unmix = _unmixing(setting.rho, linked)
            weights = self.used[:, columns] / setting.variance[:, None, columns]
            data, speed = unmix @ centred[:, columns], unmix @ self.speed(setting)[:, :, None]
            gram[:, :-1, :-1] += unmix.mT @ (weights.sum(axis=2, keepdims=True) * unmix)
            gram[:, -1:, :-1] += (weights * data).sum(axis=2)[:, None] @ unmix
            gram[:, -1, -1] += (weights * data**2).sum(axis=(1, 2))
            cross[:, :-1, columns] = unmix.mT @ (weights * speed)
            cross[:, -1, columns] = (weights * speed * data).sum(axis=1)
            own[:, columns] = (weights * speed**2).sum(axis=1)
        cross[:, :, -1] = own[:, -1] = 0.0  # the last beta is zero
        own += self.priors.age_sd**-2
        return np.asarray(np.linalg.cholesky(gram - (cross / own[:, None]) @ cross.mT)), cross, own

    @cached_property
    def _prior_precision(self) -> Floats:
        """Of the levels. The 1 for the data keeps a perfect fit's pivot positive, and shifts all alike."""
        later = np.arange(len(self.years)) > 0
        precision = np.eye(len(later) + 1)
        covariance = self.priors.log_loss_ratio_sd**2 + np.diag(later * self.priors.origin_sd**2)
        precision[:-1, :-1] = np.linalg.inv(covariance)
        return precision

    @cached_property
    def _groups(self) -> list[tuple[Ints, Mask]]:
        """Columns alike in which origins take up the shock of the one before. An unused cell passes none."""
        if not self.correlated:
            return [(np.arange(self.used.shape[1]), np.zeros(len(self.years), bool))]
        past_the_end = np.cumsum(self.used[::-1], axis=0)[::-1] == 0
        linked = self.follows[:, None] & (np.roll(self.used, 1, axis=0) | past_the_end)
        kinds, kind = np.unique(linked.T, axis=0, return_inverse=True)
        return [(np.flatnonzero(kind == index), links) for index, links in enumerate(kinds)]

    @cached_property
    def _bands(self) -> Ints:
        """The step in variance that each age shares. Bands widen with age, as development slows."""
        ages, bands = self.used.shape[1], self.dimension - 1
        starts = np.arange(bands) + np.round((ages - bands) * (np.arange(bands) / bands) ** 2)
        return np.searchsorted(starts, np.arange(ages), side="right") - 1


def _unmixing(rho: Floats, linked: Mask) -> Floats:
    """The matrix that turns a column's departures from the mean into its shocks, (point, origin, origin)."""
    unmix = np.eye(len(linked))
    if linked.any():
        unmix = np.tile(unmix, (len(rho), 1, 1))
        for row in np.flatnonzero(linked):
            unmix[:, row] -= rho[:, None] * unmix[:, row - 1]
    return unmix
