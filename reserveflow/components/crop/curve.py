"""The loss ratio as a curve in yield and price (section 3.2).

    loss ratio = a (y x price)^-b + c max(1 - y, 0)

`y` is the yield ratio and `price` is harvest over spring. The paper twice misprints the price term; this is
the form that its figures follow. No coefficient may be negative, or a poor harvest could lower the losses.
"""

from dataclasses import dataclass

import numpy as np

from reserveflow.arrays import Floats

__all__ = ["STEEPEST", "LossRatioCurve", "fit_curve"]

STEEPEST = 20.0


@dataclass(frozen=True)
class LossRatioCurve:
    a: float
    b: float
    c: float

    def __call__(self, yields: Floats, prices: Floats) -> Floats:
        return _terms(yields, prices, self.b) @ np.array([self.a, self.c])


def fit_curve(yields: Floats, prices: Floats, loss_ratios: Floats, weights: Floats) -> LossRatioCurve:
    """Weighted least squares. Given b the rest is linear, so a search over b alone finds the best fit."""
    from scipy.optimize import minimize_scalar, nnls  # slow to import

    root = np.sqrt(weights)

    def solve(b: float) -> tuple[Floats, float]:
        return nnls(root[:, None] * _terms(yields, prices, b), root * loss_ratios)

    grid, step = np.linspace(0, STEEPEST, 201, retstep=True)
    near = min(grid, key=lambda b: solve(b)[1])
    bounds = (max(near - step, 0), min(near + step, STEEPEST))
    b = float(minimize_scalar(lambda b: solve(b)[1], bounds=bounds, options={"xatol": 1e-9}).x)
    a, c = solve(b)[0]
    return LossRatioCurve(float(a), b, float(c))


def _terms(yields: Floats, prices: Floats, b: float) -> Floats:
    return np.column_stack([(yields * prices) ** -b, np.maximum(1 - yields, 0)])
