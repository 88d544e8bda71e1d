"""Poisson deviance residuals and their inverse (Hartl, "Bootstrapping ... Using Deviance Residuals")."""

import numpy as np
from scipy.special import lambertw, xlogy

from reserveflow.arrays import Floats

__all__ = ["amounts_of", "deviance_residuals", "lowest_residual"]

SERIES_BELOW = 1e-3  # near its branch point Lambert's W loses half its digits


def deviance_residuals(amounts: Floats, means: Floats) -> Floats:
    """Equation 2.6, for amounts that are not negative."""
    deviance = 2 * (xlogy(amounts, amounts / means) - amounts + means)
    return np.sign(amounts - means) * np.sqrt(np.maximum(deviance, 0.0))


def lowest_residual(means: Floats) -> Floats:
    """The residual of an amount of zero. No amount has a lower one (3.5)."""
    return -np.sqrt(2 * means)


def amounts_of(residuals: Floats, means: Floats) -> Floats:
    """The amounts that have these residuals: equation 2.8 in closed form, where the paper iterates."""
    relative = residuals / np.sqrt(means)
    ratio = np.exp(1 + lambertw((relative**2 / 2 - 1) / np.e, np.where(relative < 0, -1, 0)).real)
    series = 1 + relative + relative**2 / 6 - relative**3 / 72
    return means * np.where(np.abs(relative) < SERIES_BELOW, series, ratio)
