"""Compare a simulation with exact moments, allowing for its sampling error and no more."""

import numpy as np

STANDARD_ERRORS = 4.5  # chance alone takes one comparison in 150,000 further
ROUNDING = 1e-9


def assert_mean(draws, mean):
    """`draws` are independent, (iteration, ...), and `mean` is that of one iteration."""
    error = draws.std(axis=0) / np.sqrt(len(draws))
    allowed = STANDARD_ERRORS * error + ROUNDING * np.abs(mean).max()
    ours = draws.mean(axis=0)
    assert (np.abs(ours - mean) <= allowed).all(), f"{ours} against {mean}, give or take {allowed}"


def assert_variance(draws, variance):
    """The error is measured on the squares themselves, so it holds for skewed draws too."""
    assert_mean((draws - draws.mean(axis=0)) ** 2, variance)
