import numpy as np
import pytest
from scipy import stats

from reserveflow.models.bootstrap.gamma import gamma_errors
from reserveflow.simulation.streams import stream


def standard_gamma(shapes, rng):
    return shapes + gamma_errors(shapes, rng)


@pytest.mark.parametrize("shape", [0.05, 0.6, 1.0, 1.7, 12.0, 1e4, 1e12])
def test_the_distribution_is_gamma(shape):
    drawn = standard_gamma(np.full(400_001, shape), stream(0))
    levels, lost = (
        stats.gamma(shape).cdf(drawn),
        stats.gamma(shape).cdf(1e-12),
    )  # to rounding, beside the mean
    levels[levels <= lost] = stream(1).uniform(0, lost, (levels <= lost).sum())
    assert stats.kstest(levels, "uniform").pvalue > 0.001
    assert (drawn > stats.gamma(shape).isf(0.001)).sum() == pytest.approx(400, abs=70)


def test_each_variate_has_its_own_shape_and_is_independent():
    shapes = np.array([0.0, np.nan, 0.3, 3.0, 30.0, 3.0])
    drawn = standard_gamma(np.repeat(shapes[:, None], 100_000, axis=1), stream(0))
    assert not drawn[0].any()
    np.testing.assert_allclose(drawn.mean(axis=1), shapes, rtol=0.02)
    np.testing.assert_allclose(np.corrcoef(drawn[2:]), np.eye(4), atol=0.012)
