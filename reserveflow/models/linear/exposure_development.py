"""The exposure development method (Narayan): an exposure for each origin times a rate for each age."""

from dataclasses import replace
from typing import Self

import numpy as np
from pydantic import Field, model_validator

from reserveflow.arrays import Floats, Mask, divide
from reserveflow.development import (
    Averaging,
    Extension,
    IncrementWindow,
    extend,
    fill_variances,
    name_origins,
    pattern_of,
    positive_volume,
)
from reserveflow.errors import ModelError, listed
from reserveflow.models.interface import Model
from reserveflow.models.linear import exposure_exhibits as exhibits
from reserveflow.models.linear.ages import check_ages
from reserveflow.models.linear.exposures import LeaveOneOut, balance, leave_one_out, rates_of
from reserveflow.models.moments import MomentFit, moment_fit
from reserveflow.notes import Note
from reserveflow.options import Age, ByOrigin
from reserveflow.simulation.streams import stream
from reserveflow.triangles import AMOUNTS, Segment, Triangle

__all__ = ["MODEL"]


class ExposureOptions(IncrementWindow, Averaging):
    volume: str | None = None
    """A known exposure, such as `premium`. Default: exposures are estimated from the triangle."""
    paid_weight: ByOrigin | None = None
    """Blend the exposures of paid and incurred, with this weight on paid. An origin not named has 0.5."""
    rates: dict[Age, float] = {}
    """Selected rates by age, in place of the averages: the amount for all origins together."""
    draws: int = Field(1000, ge=2, le=100_000)
    """Draws of the exposures, for the variance."""
    seed: int = 0
    """The seed of those draws. Default: the run's."""

    @model_validator(mode="after")
    def _one_source(self) -> Self:
        if self.volume and self.paid_weight is not None:
            raise ValueError("give either volume or paid_weight, not both")
        if not all(0 <= weight <= 1 for weight in (self.paid_weight or {}).values()):
            raise ValueError("paid_weight must lie between 0 and 1")
        return self


def fit(data: Segment, options: ExposureOptions) -> MomentFit:
    triangle, amounts = data.triangle, data.triangle.increments
    used, notes = options.cells(triangle), options.notes(triangle)
    sources, unexposed = _exposures(data, options)
    exposures = np.nan_to_num(sources["Selected"])
    trials = None if options.volume else leave_one_out(amounts, used, sources[data.measure.capitalize()])
    used &= (exposures > 0)[:, None]
    rates = _rates(triangle, used, exposures, options)
    notes += check_ages(triangle, np.isnan(rates), options.tail, "positive exposure")
    rates = np.nan_to_num(rates)
    means = np.outer(sources["Selected"], rates)
    pattern = pattern_of(triangle, rates, options.tail)
    extension = extend(pattern, means)

    variances, filled = _variances(triangle, used, exposures[None])
    draws = _draw_exposures(exposures, trials, options, data.name)
    process, estimation = _covariances(triangle, used, draws, extension)
    drawn, central = (_means(triangle, used, each, extension) for each in (draws, exposures[None]))
    of_exposures = np.cov(drawn, rowvar=False, ddof=0)
    n, parameter = len(exposures), extension.covariance(estimation + of_exposures)
    result = moment_fit(data, extension.expected, process, parameter)
    ultimates = result.ultimate + (drawn - central)[:, :n]
    fitted = np.where(used, means, np.nan)
    residuals = divide(amounts - fitted, np.sqrt(np.outer(exposures, variances[0])))
    estimated = (used.any(axis=1).sum() - 1) * (trials is not None) + used.any(axis=0).sum()
    return replace(
        result,
        run_off=pattern.tail.run_off,
        fitted=fitted,
        residuals=residuals,
        statistics={**result.statistics, **exhibits.fit_statistics(amounts, fitted, estimated, trials)},
        exhibits=(
            *result.exhibits,
            exhibits.exposures(triangle, sources),
            exhibits.rates(triangle, used, exposures, rates),
            *(
                [exhibits.left_out(triangle, fitted, trials), exhibits.variance(result, ultimates)]
                if trials
                else []
            ),
        ),
        notes=(*notes, *unexposed, *filled, *pattern.notes),
    )


def _exposures(data: Segment, options: ExposureOptions) -> tuple[dict[str, Floats], list[Note]]:
    """Exposures by the name of their source, and those `Selected`; each sums to 1."""
    if options.volume:
        volume, notes = positive_volume(data, options.volume)
        return {"Selected": volume / np.nansum(volume)}, notes
    sources = {}
    for measure in [data.measure] if options.paid_weight is None else AMOUNTS:
        triangle = data[measure]
        used = options.cells(triangle)
        if (bare := np.asarray(~used.any(axis=1) & triangle.future().any(axis=1))).any():
            origins = name_origins(triangle, bare)
            raise ModelError(
                f"No {measure} increment is left to give an exposure for {origins}. Name a volume."
            )
        sources[measure.capitalize()] = balance(triangle.increments, used)
    selected = sources[data.measure.capitalize()]
    if options.paid_weight is not None:
        weight = data.triangle.by_origin(options.paid_weight, 0.5)
        selected = weight * sources["Paid"] + (1 - weight) * sources["Incurred"]
    origins = name_origins(data.triangle, selected == 0)
    message = f"No exposure shows for {origins}, so nothing is expected."
    notes = [Note("zero-to-date", message)] if origins else []
    return sources | {"Selected": selected / selected.sum()}, notes


def _rates(triangle: Triangle, used: Mask, exposures: Floats, options: ExposureOptions) -> Floats:
    if unknown := sorted(set(options.rates) - set(triangle.ages)):
        raise ModelError(f"A rate names age {unknown[0]}, but the ages are {listed(triangle.ages, most=4)}.")
    rates = [
        options.rates.get(age, options.averager(age)(exposures[rows], amounts[rows]))
        for age, rows, amounts in zip(triangle.ages.tolist(), used.T, triangle.increments.T, strict=True)
    ]
    return np.array(rates, float)


def _draw_exposures(
    exposures: Floats, trials: LeaveOneOut | None, options: ExposureOptions, name: str
) -> Floats:
    """Each uniform over its leave-one-out range, then rescaled (section 6), (iteration, origin).

    A blended exposure moves by the same proportions as the one from the triangle being projected.
    """
    if trials is None or not len(trials.rows):
        return exposures[None]
    scale = divide(exposures, trials.centre, 0.0)
    low, high = (
        np.where(trials.centre > 0, scale * extreme(trials.exposures, axis=0), exposures)
        for extreme in (np.min, np.max)
    )
    draws = stream(options.seed, name, "exposures").uniform(low, high, (options.draws, len(exposures)))
    return draws / draws.sum(axis=1, keepdims=True)


def _variances(triangle: Triangle, used: Mask, exposures: Floats) -> tuple[Floats, tuple[Note, ...]]:
    """Eq. 6.3 for each row of `exposures`, (iteration, age), with the corrections that give Table 6."""
    known = np.where(used, triangle.increments, 0.0)
    squares = divide(1.0, exposures, 0.0) @ known**2 - known.sum(axis=0) * rates_of(known, used, exposures)
    measured = divide(np.maximum(squares, 0.0), np.maximum(used.sum(axis=0) - 1, 0))
    filled, notes = fill_variances(measured.T, triangle.ages, "smaller")
    return filled.T, notes


def _covariances(triangle: Triangle, used: Mask, draws: Floats, extension: Extension) -> list[Floats]:
    """Eq. 6.6 over both horizons: the process and estimation covariances, averaged over the `draws`."""
    variances, weights = _variances(triangle, used, draws)[0], np.vstack(list(extension.weights))
    exposures, of_rates = np.tile(draws, 2), divide(variances, draws @ used, 0.0)
    estimation = np.sum(
        [
            np.outer(w, w) * ((exposures.T * rate) @ exposures)
            for w, rate in zip(weights.T, of_rates.T, strict=True)
        ],
        axis=0,
    )
    process = extension.process(draws.T @ variances / len(draws))
    return [process, estimation / len(draws)]


def _means(triangle: Triangle, used: Mask, draws: Floats, extension: Extension) -> Floats:
    """The amounts that each draw of the exposures expects over both horizons, (iteration, 2 origin)."""
    weights = np.vstack(list(extension.weights))
    return np.tile(draws, 2) * (rates_of(triangle.increments, used, draws) @ weights.T)


MODEL = Model("Exposure development", ExposureOptions, fit, gives="moments")
