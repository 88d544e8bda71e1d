"""Run paid and incurred forward together, a period at a time.

The expected path is found once. A simulated path is that plus shocks with mean zero, which pass on through
the bases: a jump in incurred is paid later, and an early payment leaves less to pay. The passing on is
linear and never more than one for one, so the mean stays the expected path and no iteration can explode.

Arrays are (measure, origin, age) or (measure, origin, age, iteration). Measure 0 is paid, and the last is
incurred: without incurred they are one and the same.
"""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from reserveflow.arrays import Floats, Ints, divide, matrix_power
from reserveflow.models.bayesian.calibrated.outstanding import Outstanding
from reserveflow.models.bayesian.calibrated.rates import SHARED_DRIFT, Rates

__all__ = ["CalibratedProjection", "project"]

# Chosen on half of the insurer groups; docs/calibration.md says how.
RATE_ERROR = 1.5  # widens the filter's error in the rates, which takes the bases as known
PAID_ONLY_ERROR = 1.15  # widens everything where no case reserves anchor the payments
SCALE_ERROR = 0.27  # log deviation of the future's scatter about the past's, however long the past
MEASURE_CORRELATION = 0.5  # between the shocks to paid and to incurred
LARGEST_SKEW = 0.6  # log deviation; a noisier cell keeps this shape, and may be negative


@dataclass(frozen=True, eq=False)
class CalibratedProjection:
    """The `expected` future increments, and the `bases` that they developed from."""

    outstanding: Outstanding
    rates: tuple[Rates, ...]
    expected: Floats
    bases: Floats

    def simulate(self, n: int, columns: int, rng: np.random.Generator) -> Floats:
        """Future increments, with room for a tail up to `columns`."""
        measures, origins, modelled = self.expected.shape
        steps = len(self.rates[0].mean)

        def normals(count: int) -> Floats:
            draws = rng.standard_normal((measures, count, n))
            draws[1:] = MEASURE_CORRELATION * draws[0] + np.sqrt(1 - MEASURE_CORRELATION**2) * draws[1:]
            return draws

        drift = np.array([rates.drift for rates in self.rates])[:, :, None]
        roots = np.array([matrix_power(rates.covariance, 0.5) for rates in self.rates])
        rate_errors = RATE_ERROR * roots @ normals(steps)
        scatter = self._scatter(n, rng)
        increments, gone = np.zeros((measures, origins, columns, n)), np.zeros((measures, origins, n))
        for ahead, (rows, ages) in enumerate(_periods(self.outstanding, modelled), start=1):
            live = slice(ages.min(), None)
            walk = np.sqrt(SHARED_DRIFT) * normals(1) + np.sqrt(1 - SHARED_DRIFT) * normals(
                steps - live.start
            )
            rate_errors[:, live] += drift[:, live] * walk
            moves, noise = self.outstanding.moves(gone[0, rows], gone[-1, rows], ages), normals(len(rows))
            for measure, rates in enumerate(self.rates):
                base = self.bases[measure, rows, ages, None]
                sd, normal = _error(rates, base, ages, ahead, noise[measure], rate_errors[measure, ages])
                shock = _skewed(normal, rates.scale * scatter * sd, rates.size[ages, None] * base)
                departure = shock + np.clip(rates.mean[ages, None], -measure, 1.0) * moves[measure]
                gone[measure, rows] += departure
                increments[measure, rows, ages + 1] = self.expected[measure, rows, ages + 1, None] + departure
        return increments

    def _scatter(self, n: int, rng: np.random.Generator) -> Floats:
        """One multiplier of all shocks in each iteration: not knowing their size makes the tails heavy."""
        sigma = np.sqrt(SCALE_ERROR**2 + 1 / (2 * self.rates[0].cells))
        return rng.lognormal(0.0, sigma, n) * (1.0 if self.outstanding.incurred else PAID_ONLY_ERROR)


def project(outstanding: Outstanding, rates: tuple[Rates, ...], columns: int) -> CalibratedProjection:
    """The expected path over the first `columns` ages."""
    to_date = np.array([triangle.latest for triangle in (outstanding.paid, outstanding.incurred) if triangle])
    expected, bases = np.zeros((2, *to_date.shape, columns))
    for rows, ages in _periods(outstanding, columns):
        open_amounts = outstanding.bases(to_date[0, rows], to_date[-1, rows], rows, ages)
        for measure, (own, base) in enumerate(zip(rates, open_amounts, strict=False)):
            bases[measure, rows, ages], expected[measure, rows, ages + 1] = base, own.mean[ages] * base
        to_date[:, rows] += expected[:, rows, ages + 1]
    return CalibratedProjection(outstanding, rates, expected, bases)


def _periods(outstanding: Outstanding, columns: int) -> Iterator[tuple[Ints, Ints]]:
    """For each period ahead, the origins that still develop and the columns that they develop from."""
    latest = outstanding.paid.latest_column
    for ahead in range(columns - 1 - latest.min()):
        rows = np.flatnonzero(latest + ahead < columns - 1)
        yield rows, latest[rows] + ahead


def _error(
    rates: Rates, base: Floats, ages: Ints, ahead: int, noise: Floats, rate_error: Floats
) -> tuple[Floats, Floats]:
    """Noise and the rate's error together: their deviation, (cell, 1), and standardised sum."""
    rate_variance = RATE_ERROR**2 * rates.covariance[ages, ages] + ahead * rates.drift[ages] ** 2
    own = np.sqrt(rates.dispersion * rates.size[ages, None] * base)
    sd = np.sqrt(own**2 + base**2 * rate_variance[:, None])
    return sd, divide(own, sd, 0.0) * noise + divide(base, sd, 0.0) * rate_error


def _skewed(normal: Floats, sd: Floats, size: Floats) -> Floats:
    """A lognormal of mean `size` and deviation `sd`, less its mean, at these standard `normal` quantiles."""
    variation = np.clip(sd * divide(1.0, size, 0.0), 1e-9, np.sqrt(np.expm1(LARGEST_SKEW**2)))
    variance = np.log1p(variation**2)
    return sd / variation * np.expm1(np.sqrt(variance) * normal - variance / 2)
