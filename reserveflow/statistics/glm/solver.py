"""Quasi-likelihood with a log link and variance mean**power, for one triangle or thousands at once."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import sparse

from reserveflow.arrays import Floats, Mask

__all__ = ["Regression"]

MOST_STEPS = 80
LONGEST_STEP = 3.0  # in the log of any fitted value
RIDGE = 1e-13  # keeps the equations solvable while a fitted value runs to zero
BATCH_VALUES = 1_000_000


@dataclass(frozen=True, eq=False)
class Regression:
    """A `design` of full rank, (cell, parameter), and the `power` of the variance function."""

    design: Floats
    power: float

    def fit(self, amounts: Floats) -> Floats | None:
        """The coefficients for `amounts`, (cell,), or None where there are none.

        Only the starting values take logs, so amounts may be zero or negative.
        """
        size = np.abs(amounts)
        start = np.linalg.lstsq(self.design, np.log(size + 0.01 * size.mean()))[0]
        coefficients, converged = self._iterate(amounts[None], start, tolerance=1e-17)
        return coefficients[0] if converged[0] else None

    def refit(self, amounts: Floats, start: Floats) -> tuple[Floats, Mask]:
        """Coefficients, (iteration, parameter), for `amounts`, (iteration, cell), and which converged."""
        batches = np.array_split(
            amounts, min(len(amounts), len(amounts) * len(start) ** 2 // BATCH_VALUES + 1)
        )
        coefficients, converged = zip(*(self._iterate(part, start, 1e-11) for part in batches), strict=True)
        return np.concatenate(coefficients), np.concatenate(converged)

    def covariance(self, coefficients: Floats) -> Floats:
        """The inverse of the expected information: the coefficients' covariance at a scale of 1."""
        information, unit = self._information(self._weights(coefficients)[None])
        return np.linalg.inv(information[0]) * np.outer(unit, unit)

    def leverage(self, coefficients: Floats) -> Floats:
        """The hat matrix's diagonal, (cell,)."""
        basis, _ = np.linalg.qr(self.design * np.sqrt(self._weights(coefficients))[:, None])
        return (basis**2).sum(axis=1)

    def _weights(self, coefficients: Floats) -> Floats:
        return np.exp((2 - self.power) * (self.design @ coefficients))

    def _iterate(self, amounts: Floats, start: Floats, tolerance: float) -> tuple[Floats, Mask]:
        """Newton's method, until the gain that a step promises is a negligible share of the weights."""
        coefficients = np.tile(start, (len(amounts), 1))
        converged = np.zeros(len(amounts), dtype=bool)
        active = np.arange(len(amounts))
        with np.errstate(all="ignore"):  # a fit that overflows has not converged
            for _ in range(MOST_STEPS):
                step, gain = self._step(amounts[active], coefficients[active])
                coefficients[active] += step
                converged[active] = gain < tolerance
                if not len(active := active[gain >= tolerance]):
                    break
        return coefficients, converged

    def _step(self, amounts: Floats, coefficients: Floats) -> tuple[Floats, Floats]:
        means = np.exp(coefficients @ self.design.T)
        weights, errors = means, amounts - means
        if self.power != 1:  # the observed information converges faster, so long as it stays positive
            factor = means ** (1 - self.power)
            weights, errors = (
                factor * np.maximum(means + (self.power - 1) * errors, means / 4),
                factor * errors,
            )
        score = errors @ self.design
        information, unit = self._information(weights)
        step = np.linalg.solve(information, (score * unit)[:, :, None])[:, :, 0] * unit
        reach = np.abs(step @ self.design.T).max(axis=1, keepdims=True)
        gain = np.abs((score * step).sum(axis=1)) / weights.sum(axis=1)
        return step / np.maximum(reach / LONGEST_STEP, 1.0), gain

    def _information(self, weights: Floats) -> tuple[Floats, Floats]:
        """X'WX for each row of `weights`, scaled to a unit diagonal, and the scaling."""
        size = self.design.shape[1]
        information = np.ascontiguousarray((self._products @ weights.T).T).reshape(-1, size, size)
        unit = 1 / np.sqrt(information.diagonal(axis1=1, axis2=2))
        information *= unit[:, :, None]
        information *= unit[:, None, :]
        information.reshape(-1, size * size)[:, :: size + 1] += RIDGE
        return information, unit

    @cached_property
    def _products(self) -> sparse.csr_array:
        """Each pair of columns multiplied, (parameter * parameter, cell). Most products are zero."""
        columns = sparse.csr_array(self.design.T)
        return sparse.csr_array(sparse.vstack([columns.multiply(column[None]) for column in self.design.T]))
