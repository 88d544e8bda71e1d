"""Maximum likelihood by Fisher scoring (Hayne 2013).

An average is normal with the surface's mean and the variance exp(kappa) (mean²)^rho / volume. The
covariance of the estimates is the inverse of the expected information, not of the observed Hessian.
"""

from dataclasses import dataclass

import numpy as np

from reserveflow.arrays import Floats, laid_out
from reserveflow.errors import ModelError
from reserveflow.models.hayne.averages import Averages
from reserveflow.models.hayne.surfaces import Surface

__all__ = ["Likelihood", "ParameterEstimate", "UnusableFitError"]

MOST_STEPS = 200
MOST_HALVINGS = 30
CONVERGED = 1e-8  # score' I⁻¹ score: twice what one more step would gain
SINGULAR = 1e-10  # the least eigenvalue of the information, scaled to a unit diagonal
STARTING_RHO = 0.5
RUNAWAY_RHO = (-0.5, 2.5)
EXACT_FIT = 1e-7
COLLAPSED = 1e-12  # of the largest mean


class UnusableFitError(ModelError):
    """One attempt failed, where another with a different rho may not. The message continues a sentence."""


@dataclass(frozen=True, eq=False)
class ParameterEstimate:
    """Parameters, and the lower Cholesky factor of their covariance, (parameter, free parameter)."""

    theta: Floats
    root: Floats
    deviance: float
    residuals: Floats

    @property
    def errors(self) -> Floats:
        return np.asarray(np.linalg.norm(self.root, axis=1))


class Likelihood:
    """Of the `surface`'s cells. A given `rho` is no parameter, and so has no part in the information."""

    def __init__(self, averages: Averages, surface: Surface, rho: float | None) -> None:
        self._surface, self._rho = surface, rho
        self._rows, self._columns = np.nonzero(surface.cells)
        self._actual, self._log_volume = averages.values[surface.cells], np.log(averages.volume[self._rows])
        self._free = len(surface.names) - (rho is not None)
        if len(self._actual) <= (parameters := len(surface.names) + surface.from_data):
            raise ModelError(
                f"{len(self._actual)} usable increments are too few for {parameters} parameters. "
                "Use a model with fewer, or selected factors."
            )

    @np.errstate(all="ignore")  # a trial step may overflow; its deviance is then not lower, and it is halved
    def maximise(self) -> Floats:
        theta = self._start()
        cells = self._cells(theta)
        for _ in range(MOST_STEPS):
            information, score, unit = self._scaled_information(theta, cells)
            try:
                step = np.linalg.solve(information, score)
            except np.linalg.LinAlgError:
                break
            if 0 <= score @ step < CONVERGED:
                return theta
            if not (better := self._descend(theta, step * unit, cells.deviance, float(score @ step))):
                break
            theta, cells = better
            if not RUNAWAY_RHO[0] < theta[-1] < RUNAWAY_RHO[1]:
                raise UnusableFitError(f"rho runs away to {theta[-1]:.2f}.")
            if np.ptp(cells.log_square) > -2 * np.log(COLLAPSED):
                raise UnusableFitError("a fitted mean collapses to zero, so the likelihood has no maximum.")
        raise UnusableFitError("the search for the maximum likelihood does not converge.")

    @np.errstate(all="ignore")
    def deviance(self, theta: Floats) -> float:
        return self._cells(theta).deviance

    @np.errstate(all="ignore")
    def estimate_at(self, theta: Floats) -> ParameterEstimate:
        """The covariance and residuals at `theta`, whether or not it is the maximum (section 4.8)."""
        cells = self._cells(theta)
        information, _, unit = self._scaled_information(theta, cells)
        if not np.isfinite(information).all() or np.linalg.eigvalsh(information)[0] < SINGULAR:
            raise UnusableFitError("the data cannot tell the parameters apart (the information is singular).")
        root = np.zeros((len(theta), self._free))
        root[: self._free] = unit[:, None] * np.linalg.cholesky(np.linalg.inv(information))
        return ParameterEstimate(theta, root, cells.deviance, laid_out(self._surface.cells, cells.residual))

    def _start(self) -> Floats:
        """The surface's own start, with the kappa that is best for it."""
        theta = np.array([*self._surface.start.values(), 0, STARTING_RHO if self._rho is None else self._rho])
        cells = self._cells(theta)
        if np.allclose(cells.mean, self._actual, rtol=EXACT_FIT, atol=0):
            raise ModelError("The model fits every increment exactly, which leaves no variance to measure.")
        theta[-2] = np.log(np.mean(cells.residual**2))
        return theta

    def _descend(
        self, theta: Floats, step: Floats, deviance: float, promise: float
    ) -> "tuple[Floats, _Cells] | None":
        """Halve the step until it gains a fair part of what it promises; less would only zigzag."""
        for size in 0.5 ** np.arange(MOST_HALVINGS):
            trial = theta.copy()
            trial[: self._free] += size * step
            if deviance - (cells := self._cells(trial)).deviance > size * promise / 2:
                return trial, cells
        return None

    def _cells(self, theta: Floats) -> "_Cells":
        mean = self._surface.level(theta)[self._rows] * self._surface.shape(theta)[self._columns]
        log_square = np.log(mean**2)
        log_variance = theta[-2] + theta[-1] * log_square - self._log_volume
        sd = np.exp(log_variance / 2)
        residual = (self._actual - mean) / sd
        deviance = log_variance.sum() + residual @ residual + len(mean) * np.log(2 * np.pi)
        return _Cells(mean, sd, log_square, residual, float(deviance) if deviance > -np.inf else np.inf)

    def _scaled_information(self, theta: Floats, cells: "_Cells") -> tuple[Floats, Floats, Floats]:
        """The information and the score in units that make its diagonal 1, and those units.

        With D the gradient of a cell's mean and E that of its log variance, the information is the sum
        of D D' / variance + E E' / 2.
        """
        by_origin = np.sum([term.log_gradient(theta) for term in self._surface.levels], axis=0)
        slope = by_origin[self._rows] + self._surface.shape.log_gradient(theta)[self._columns]
        d, e = np.zeros((2, len(slope), len(theta)))
        d[:, :-2] = slope * (cells.mean / cells.sd)[:, None]
        e[:, :-2], e[:, -2], e[:, -1] = 2 * theta[-1] * slope, 1.0, cells.log_square
        information = (d.T @ d + e.T @ e / 2)[: self._free, : self._free]
        score = (cells.residual @ d + (cells.residual**2 - 1) @ e / 2)[: self._free]
        unit = information.diagonal() ** -0.5
        return information * unit * unit[:, None], score * unit, unit


@dataclass(frozen=True, eq=False)
class _Cells:
    """The fitted cells at one set of parameters. `deviance` is minus twice the log likelihood."""

    mean: Floats
    sd: Floats
    log_square: Floats
    residual: Floats
    deviance: float
