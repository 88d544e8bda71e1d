"""The default model: paid and incurred together, with percentiles that held on real insurers."""

from dataclasses import dataclass

import numpy as np
from pydantic import Field

from reserveflow.arrays import Floats
from reserveflow.development import Cell, TailOptions, ages_ahead, cell_mask
from reserveflow.errors import ModelError, listed
from reserveflow.models.bayesian.calibrated.ending import Ending, select_ending
from reserveflow.models.bayesian.calibrated.explanation import (
    excluded_notes,
    method_note,
    origins_exhibit,
    rates_exhibit,
    statistics_of,
)
from reserveflow.models.bayesian.calibrated.outstanding import estimate_outstanding
from reserveflow.models.bayesian.calibrated.projection import CalibratedProjection, project
from reserveflow.models.bayesian.calibrated.rates import fit_rates
from reserveflow.models.bayesian.tails import modelled_columns, tail_pattern
from reserveflow.models.interface import Draws, Fit, Model
from reserveflow.options import Options
from reserveflow.triangles import Segment, Triangle

__all__ = ["MODEL"]

TRIAL_ITERATIONS = 100
LARGEST_UNPAID = 5.0  # times the losses of all origins, at three deviations from the mean


class CalibratedOptions(Options):
    case_weight: float = Field(0.6, ge=0, le=0.9)
    """How far payments follow case reserves rather than the expected unpaid."""
    exclude: tuple[Cell, ...] = ()
    """Ratios to leave out. The paid and incurred movements that each ends in count in no rate or scatter."""
    tail: TailOptions = TailOptions()
    """The tail of paid. `"auto"` also pays any case reserves that its curve would leave open."""


@dataclass(frozen=True, eq=False, kw_only=True)
class CalibratedFit(Fit):
    projection: CalibratedProjection
    ending: Ending


def fit(data: Segment, options: CalibratedOptions) -> CalibratedFit:
    outstanding = estimate_outstanding(data, options.case_weight)
    paid, incurred = outstanding.paid, outstanding.incurred
    _check_no_gap(paid)
    rows, ages = np.mgrid[: paid.shape[0], : paid.shape[1] - 1]
    bases = outstanding.bases(paid.values[:, :-1], (incurred or paid).values[:, :-1], rows, ages)
    excluded = cell_mask(paid, options.exclude)[:, :-1] & paid.observed[:, 1:]
    rates = [fit_rates(paid, bases[0], ~excluded, paid=True)]
    if incurred:
        rates.append(fit_rates(incurred, bases[1], ~excluded, paid=False))

    pattern = tail_pattern(paid, options.tail)
    projection = project(outstanding, tuple(rates), modelled_columns(pattern))
    _check_plausible(projection, data)
    ending = select_ending(projection, pattern, options.tail)
    expected = ending.expected(projection)
    return CalibratedFit(
        data=data,
        expected=expected[0],
        run_off=pattern.tail.run_off,
        other=expected[1] if incurred else None,
        fitted=_from_second_age(rates[0].forecasts),
        residuals=_from_second_age(rates[0].errors),
        statistics=statistics_of(projection),
        exhibits=(rates_exhibit(projection), origins_exhibit(projection, expected, pattern)),
        notes=(method_note(projection), *outstanding.notes, *excluded_notes(paid, excluded), *ending.notes),
        projection=projection,
        ending=ending,
    )


def simulate(fit: CalibratedFit, n: int, rng: np.random.Generator) -> Draws:
    increments = fit.projection.simulate(n, fit.ending.columns, rng)
    fit.ending.simulate(increments, rng)
    return Draws(*increments.transpose(0, 3, 1, 2))


def _check_no_gap(paid: Triangle) -> None:
    """What is paid across a gap shows in no increment, so a rate there would be a guess."""
    known = ~np.isnan(paid.increments).all(axis=0)
    later = np.arange(paid.shape[1]) < np.flatnonzero(paid.observed.any(axis=0))[-1] + 1
    if (gap := ~known & later & ages_ahead(paid)).any():
        raise ModelError(f"No origin shows what is paid in the period to age {listed(paid.ages[gap])}.")


def _check_plausible(projection: CalibratedProjection, data: Segment) -> None:
    """Rates learned from a few tiny bases can compound into any amount. The trial has a fixed seed."""
    outstanding, columns = projection.outstanding, projection.expected.shape[2]
    trial = projection.simulate(TRIAL_ITERATIONS, columns, np.random.default_rng(0))
    unpaid = trial.sum(axis=(1, 2))
    reach = (np.abs(unpaid.mean(axis=1)) + 3 * unpaid.std(axis=1)).max()
    premium = np.nansum(np.maximum(data.volumes.get("premium", 0.0), 0.0)) or np.inf
    losses = max(
        min(outstanding.prior.sum(), premium), np.abs((outstanding.incurred or outstanding.paid).latest).sum()
    )
    if not reach <= LARGEST_UNPAID * losses:
        raise ModelError(
            "The history is too sparse or erratic to learn rates from: future development could reach "
            f"{reach:,.0f}, against losses of about {losses:,.0f} for all origins."
        )


def _from_second_age(by_step: Floats) -> Floats:
    return np.column_stack([np.full(len(by_step), np.nan), by_step])


MODEL = Model("Calibrated model", CalibratedOptions, fit, simulate, measures=("paid",))
