"""Gauss-Markov prediction (Ludwig and Schmidt): the additive, Panning and combined models.

Each age's increments are regressed on the origin's volumes, on its initial loss, or on both. Ages are
uncorrelated, and within one the variance is proportional to a weight of the origin.
"""

from dataclasses import replace
from functools import partial
from typing import Annotated, Literal

import numpy as np
import pandas as pd
from pydantic import AfterValidator, BeforeValidator, Field, NonNegativeFloat

from reserveflow.arrays import Floats, divide
from reserveflow.development import (
    IncrementWindow,
    SigmaRule,
    extend,
    fill_variances,
    name_origins,
    pattern_of,
    usable_volume,
)
from reserveflow.errors import ModelError, listed
from reserveflow.exhibits import Exhibit
from reserveflow.models.interface import Model
from reserveflow.models.linear.ages import check_ages
from reserveflow.models.linear.regression import Regressions, regress
from reserveflow.models.moments import MomentFit, moment_fit, standard_error
from reserveflow.notes import Note
from reserveflow.triangles import Segment, Triangle, last_day

__all__ = ["ADDITIVE", "COMBINED", "PANNING"]

INITIAL = "initial-loss"


def _sums_to_one(mix: dict[str, float]) -> dict[str, float]:
    if not np.isclose(sum(mix.values()), 1.0):
        raise ValueError("the shares must sum to 1")
    return mix


VarianceWeight = Annotated[
    dict[Literal["one", "volume", "initial-loss"], NonNegativeFloat],
    BeforeValidator(lambda value: {value: 1.0} if isinstance(value, str) else value),
    AfterValidator(_sums_to_one),
]
Volumes = Annotated[
    tuple[str, ...],
    BeforeValidator(lambda value: (value,) if isinstance(value, str) else value),
    Field(min_length=1),
]


class LinearOptions(IncrementWindow):
    volume: Volumes = ("premium",)
    """`premium`, `exposure` or an `exposure_...` column; or a list, whose first weights the variance."""
    variance_weight: VarianceWeight = {"volume": 1.0}
    """What the variance grows with: `"one"`, `"volume"`, `"initial-loss"`, or a table of their shares."""
    last_sigma: SigmaRule = "exponential"
    """The rule for the sigma of an age with too few origins to measure its own."""


class PanningOptions(LinearOptions):
    variance_weight: VarianceWeight = {"one": 1.0}
    """What the variance grows with: `"one"`, `"volume"`, `"initial-loss"`, or a table of their shares."""


def fit(data: Segment, options: LinearOptions, *, on_volume: bool, on_initial: bool) -> MomentFit:
    triangle = data.triangle
    names = [*options.volume * on_volume, *[INITIAL] * on_initial]
    regressors, weights, notes = _origins(data, names, options)
    used = options.cells(triangle)
    used &= ((weights > 0) & ~np.isnan(regressors).any(axis=1) & regressors.any(axis=1))[:, None]
    model = regress(triangle.increments, used, regressors, weights)
    notes += check_ages(triangle, model.empty, options.tail, f"positive {' or '.join(names)}")
    if model.reduced.any():
        message = (
            f"At ages {listed(triangle.ages[model.reduced])} the origins are too few or too alike to tell "
            f"{listed(names)} apart, so {names[0]} alone is used."
        )
        notes.append(Note("regressors", message))

    skipped = int(on_initial)  # the initial loss explains itself exactly, so it says nothing of variances
    variances, filled = fill_variances(model.variances[skipped:], triangle.ages[skipped:], options.last_sigma)
    variances = np.append(np.zeros(skipped), variances)
    means = np.where(np.isnan(weights)[:, None], np.nan, model.means)
    pattern = pattern_of(triangle, np.nansum(means, axis=0), options.tail)
    extension = extend(pattern, means)
    noise = np.outer(np.nan_to_num(weights) * regressors.any(axis=1), variances)
    parameter = extension.covariance(model.estimation(extension.weights, variances))
    result = moment_fit(data, extension.expected, extension.process(noise), parameter)
    return replace(
        result,
        run_off=pattern.tail.run_off,
        fitted=np.where(used, means, np.nan),
        residuals=np.where(
            used & (model.variances > 0), divide(triangle.increments - means, np.sqrt(noise)), np.nan
        ),
        exhibits=(
            *result.exhibits,
            _calendar(triangle, model, means, variances, noise, len(pattern.factors)),
            _parameters(triangle, model, names, variances),
        ),
        notes=(*notes, *options.notes(triangle), *filled, *pattern.notes),
    )


def _origins(data: Segment, names: list[str], options: LinearOptions) -> tuple[Floats, Floats, list[Note]]:
    """The regressors, (origin, regressor), the variance weights, (origin,), and what was floored."""
    shares = {
        options.volume[0] if key == "volume" else key: s for key, s in options.variance_weight.items() if s
    }
    known = replace(data, volumes={**data.volumes, INITIAL: data.triangle.values[:, 0]})
    columns, notes = {"one": np.ones(len(data.triangle.origins))}, list[Note]()
    for name in dict.fromkeys([*names, *shares]):
        if name not in columns:
            effect = "nothing more is expected" if [name] == names else "it counts as zero"
            columns[name], floored = usable_volume(known, name, effect)
            notes += floored
    regressors = np.column_stack([columns[name] for name in names])
    weights = np.sum([share * columns[name] for name, share in shares.items()], axis=0)
    if (certain := (weights == 0) & regressors.any(axis=1)).any():
        origins = name_origins(data.triangle, certain)
        raise ModelError(f'The variance weight is zero for {origins}. Set variance_weight = "one".')
    return regressors, weights, notes


def _calendar(
    triangle: Triangle, model: Regressions, means: Floats, variances: Floats, noise: Floats, steps: int
) -> Exhibit:
    """Reserves and errors by year after the valuation (Theorem 6.4), over the first `steps` ages."""
    year = np.maximum((triangle.cell_months() - triangle.valuation - 1) // 12, 0)
    future, rows = triangle.future() & (np.arange(triangle.shape[1]) <= steps), []
    for number in np.unique(year[future]):
        cells = future & (year == number)
        process = np.diag((cells * noise).sum(axis=1))
        parameter = model.estimation(cells[None] * 1.0, variances)
        errors = (standard_error(part) for part in (process + parameter, process, parameter))
        rows.append((str(last_day(triangle.valuation + 12 * (number + 1))), np.nansum(means[cells]), *errors))
    table = pd.DataFrame(rows, columns=["Year ending", "Reserve", "Standard error", "Process", "Parameter"])
    table["CV"] = divide(table["Standard error"].to_numpy(float), np.abs(table["Reserve"].to_numpy(float)))
    return Exhibit("Standard errors by calendar year", table, "Before any tail.", formats={"CV": "percent"})


def _parameters(triangle: Triangle, model: Regressions, names: list[str], variances: Floats) -> Exhibit:
    errors = np.sqrt(np.diagonal(model.inverse, axis1=1, axis2=2) * variances[:, None])
    table = pd.DataFrame({"Age": triangle.ages})
    for column, name in enumerate(names):
        table[f"Per unit of {name}"] = model.coefficients[:, column]
        table[f"Error, {name}"] = errors[:, column]
    table["Sigma"] = np.sqrt(variances)
    return Exhibit("Coefficients", table, formats={"Age": "label"}, default="number")


ADDITIVE = Model("Additive", LinearOptions, partial(fit, on_volume=True, on_initial=False), gives="moments")
PANNING = Model("Panning", PanningOptions, partial(fit, on_volume=False, on_initial=True), gives="moments")
COMBINED = Model(
    "Additive and Panning combined",
    LinearOptions,
    partial(fit, on_volume=True, on_initial=True),
    gives="moments",
)
