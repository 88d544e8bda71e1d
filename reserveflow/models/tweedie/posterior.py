"""The posterior density (Meyers, equations 7 and 8), in coordinates that a sampler can move freely.

A point holds the logarithms of the parameters, except that

- the shares are free of their sum. They are divided by it, and it has a lognormal density of its own.
- severity and contagion give way to the log of the dispersion that they make together in a typical cell,
  and the log odds of contagion's part in it. The data fix the first well, and the second hardly at all.

Points are (chain, parameter).
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from reserveflow.arrays import Floats
from reserveflow.models.tweedie.cells import CONTAGION, SEVERITY, TREND, TweedieCells
from reserveflow.models.tweedie.density import log_density
from reserveflow.models.tweedie.priors import GammaPriors

__all__ = ["DISPERSION", "ODDS", "TweediePosterior"]

DISPERSION, ODDS = SEVERITY, CONTAGION
SUM_PRECISION = 100.0  # of the log of the shares' sum; any value gives the same posterior


@dataclass(frozen=True, eq=False)
class TweediePosterior:
    cells: TweedieCells
    priors: GammaPriors

    @cached_property
    def _shares(self) -> slice:
        return slice(self.cells.triangle.shape[0], TREND)

    @cached_property
    def _log_exchange(self) -> float:
        """The log of the severity that gives a typical cell the variance of one unit of contagion."""
        cells = self.cells
        sizes = cells.log_mean(np.log(self.priors.mean)) - np.log(cells.relative_severity)
        return float(np.log(2 - cells.power) + sizes[cells.amounts > 0].mean())

    def start(self) -> Floats:
        """One point at the prior means."""
        point = np.log(self.priors.mean)
        parts = point[SEVERITY], point[CONTAGION] + self._log_exchange
        point[DISPERSION], point[ODDS] = np.logaddexp(*parts), parts[1] - parts[0]
        return point[None]

    def logs(self, points: Floats) -> Floats:
        """The logarithms of the model's parameters."""
        logs = points.copy()
        logs[:, self._shares] -= np.log(np.exp(points[:, self._shares]).sum(axis=1, keepdims=True))
        logs[:, SEVERITY] -= np.logaddexp(0.0, points[:, ODDS])
        logs[:, CONTAGION] += logs[:, SEVERITY] - self._log_exchange
        return logs

    def evaluate(self, points: Floats) -> tuple[Floats, Floats]:
        """The log density, (chain,), and its gradient in all but the odds."""
        cells, shape, logs = self.cells, self.priors.shape, self.logs(points)
        values, log_mean = np.exp(logs), cells.log_mean(logs)
        count = cells.count(logs, np.exp(log_mean))
        density, by_mean, by_count = log_density(cells.amounts, log_mean, count, cells.power)
        pull = values * (shape / self.priors.mean)
        log_sum = (points - logs)[:, self._shares.start]
        total = density.sum(axis=1) + logs @ shape - pull.sum(axis=1) - SUM_PRECISION / 2 * log_sum**2

        poisson_part = 1 - (2 - cells.power) * values[:, CONTAGION, None] * count
        gradient = (by_mean + by_count * poisson_part) @ cells.design.T + shape - pull
        gradient[:, DISPERSION] += gradient[:, CONTAGION] - by_count.sum(axis=1)
        common = gradient[:, self._shares].sum(axis=1) + SUM_PRECISION * log_sum
        gradient[:, self._shares] -= values[:, self._shares] * common[:, None]
        return total, gradient[:, :ODDS]

    def spread(self, points: Floats) -> Floats:
        """A square root of the inverse of the information, averaged over `points`, for all but the odds."""
        cells, logs = self.cells, self.logs(points)
        values, count = (
            np.exp(logs).mean(axis=0),
            cells.count(logs, np.exp(cells.log_mean(logs))).mean(axis=0),
        )
        weight = (2 - cells.power) * count + (cells.amounts > 0) / 2
        information = (cells.design * weight) @ cells.design.T
        information += np.diag(self.priors.shape * np.maximum(values / self.priors.mean, 1.0))
        information[DISPERSION, DISPERSION] += np.count_nonzero(cells.amounts) * 0.75

        shares = np.zeros(len(values))
        shares[self._shares] = values[self._shares]
        jacobian = np.eye(len(values))
        jacobian[self._shares] -= shares
        information = jacobian.T @ information @ jacobian + SUM_PRECISION * np.outer(shares, shares)
        return np.linalg.inv(np.linalg.cholesky(information[:ODDS, :ODDS]))
