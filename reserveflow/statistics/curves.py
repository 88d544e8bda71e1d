"""Normal, gamma and lognormal curves with a simulation's mean and deviation (Shapland and Leong, 6.1)."""

from typing import Literal

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import gammaincc, gammaincinv, ndtr, ndtri

from reserveflow.arrays import Floats

__all__ = ["Curve", "curves_for", "fitted_curve"]

Curve = Literal["normal", "gamma", "lognormal"]


def curves_for(mean: float, sd: float) -> tuple[Curve, ...]:
    """The curves that can have these moments."""
    return () if sd <= 0 else ("normal", "gamma", "lognormal") if mean > 0 else ("normal",)


def fitted_curve(curve: Curve, mean: float, sd: float, levels: ArrayLike) -> tuple[Floats, Floats]:
    """The curve's VaR and TVaR at each level."""
    level = np.asarray(levels, dtype=float)
    z = ndtri(level)
    if curve == "normal":
        return mean + sd * z, mean + sd * np.exp(-(z**2) / 2) / np.sqrt(2 * np.pi) / (1 - level)
    if curve == "gamma":
        shape = (mean / sd) ** 2
        quantile = gammaincinv(shape, level)
        return quantile * mean / shape, mean * gammaincc(shape + 1, quantile) / (1 - level)
    sigma = np.sqrt(np.log1p((sd / mean) ** 2))
    return mean * np.exp(sigma * z - sigma**2 / 2), mean * ndtr(sigma - z) / (1 - level)
