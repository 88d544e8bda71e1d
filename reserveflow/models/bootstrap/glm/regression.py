"""The GLM fitted to one triangle: its means, residuals and first-order errors (Hartl, sections 3 and 4)."""

from dataclasses import dataclass

import numpy as np

from reserveflow.arrays import Floats, Mask, divide, laid_out, widen
from reserveflow.errors import ModelError
from reserveflow.models.bootstrap.glm.design import Design, build_design
from reserveflow.models.bootstrap.glm.pseudo import FittedCells
from reserveflow.models.bootstrap.glm.settings import GlmOptions
from reserveflow.models.bootstrap.residuals import Residuals, pool_residuals
from reserveflow.statistics.glm.deviance import deviance_residuals
from reserveflow.statistics.glm.solver import Regression
from reserveflow.triangles import Triangle

__all__ = ["Solution", "solve"]

ROUNDING = 1e-7  # the relative error within which a cell is fitted exactly


@dataclass(frozen=True, eq=False)
class Solution:
    """`past` holds the fitted cells and `future` those to project, both before the design's sign and shift.

    A cell's variance is its age's scale times `(inflation * mean) ** power`, where `inflation`, (age,),
    exceeds 1 only if increments cancel. `influence` is how each fitted cell's amount moves each
    coefficient, (cell, parameter).
    """

    triangle: Triangle
    design: Design
    regression: Regression
    coefficients: Floats
    past: FittedCells
    future: FittedCells
    inflation: Floats
    leverage: Floats
    influence: Floats
    pearson: Residuals
    deviance: Residuals | None

    @property
    def square(self) -> Floats:
        """Every cell's mean, (origin, age); NaN for an origin without an estimate."""
        design = self.design
        means = design.sign * np.exp(design.matrix @ self.coefficients) * design.live + design.shift
        return np.where(design.unknown[:, None], np.nan, means)

    def variance(self, cells: FittedCells) -> Floats:
        return self.pearson.scales(cells.mask.shape[1])[cells.columns] * cells.unit_variance

    def errors(self, gradients: Floats) -> Floats:
        """First-order standard errors of functions of the coefficients, from (parameter, ...)."""
        return np.sqrt(self.variance(self.past) @ (self.influence @ gradients) ** 2)

    def estimation_error(self, weights: Floats) -> float:
        """The first-order standard error of the future cells' means, summed with these `weights`."""
        return float(self.errors((weights * self.future.means) @ self.design.matrix[self.future.mask]))


def solve(triangle: Triangle, options: GlmOptions) -> Solution:
    design = build_design(triangle, options)
    cells, amounts, power = design.cells, design.amounts, options.power
    regression = Regression(design.matrix[np.nonzero(cells)], power)
    if (coefficients := regression.fit(amounts)) is None:
        raise ModelError(
            "The GLM does not converge: zero or negative increments drive a mean to zero. "
            'Group origins or ages, lower the power, or set negatives = "shift".'
        )
    means, columns = np.exp(regression.design @ coefficients), design.matrix.shape[1]

    gross, net, fitted = (
        laid_out(cells, values, 0.0).sum(axis=0) for values in (np.abs(amounts), amounts, means)
    )
    inflation = np.maximum(options.least_variance * divide(gross, np.maximum(net, fitted), 0.0), 1.0)
    inflation = widen(inflation, max(columns, len(inflation)), 1.0)
    past = _cells(cells, means, inflation, power)
    ahead = triangle.future(columns) & design.live
    future = _cells(ahead, np.exp(design.matrix[ahead] @ coefficients), inflation, power)

    leverage = laid_out(cells, regression.leverage(coefficients), 0.0)
    misses = np.abs(amounts - means) > ROUNDING * means
    raw = laid_out(cells, misses * (amounts - means) / np.sqrt(past.unit_variance))
    pearson, deviance = pool_residuals(triangle, raw, leverage, options), None
    if power == 1 and amounts.min() >= 0:
        raw = laid_out(cells, misses * deviance_residuals(amounts, means))
        deviance = pool_residuals(triangle, raw, leverage, options)
    influence = (means ** (1 - power))[:, None] * regression.design @ regression.covariance(coefficients)
    return Solution(
        triangle,
        design,
        regression,
        coefficients,
        past,
        future,
        inflation,
        leverage,
        influence,
        pearson,
        deviance,
    )


def _cells(mask: Mask, means: Floats, inflation: Floats, power: float) -> FittedCells:
    return FittedCells(mask, means, (inflation[np.nonzero(mask)[1]] * means) ** power)
