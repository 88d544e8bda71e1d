"""The Munich chain ladder (Quarg and Mack 2004): factors that lean against an unusual paid to incurred ratio.

The projection is written in amounts, `f C + slope (D - q C)`, where D is the other triangle and q its usual
ratio to C. That equals the paper's corrected factor times C, and still holds where nothing is paid yet.
"""

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from reserveflow.arrays import Floats, divide
from reserveflow.development import (
    Pattern,
    TailOptions,
    extend,
    factor_exhibits,
    fill_variances,
    name_origins,
    select_pattern,
)
from reserveflow.errors import ModelError, listed
from reserveflow.exhibits import Chart, Exhibit
from reserveflow.models.classics.mack import SigmaOptions
from reserveflow.models.classics.mack_errors import ratio_variances
from reserveflow.models.interface import OTHER_MEASURE, Fit, Model
from reserveflow.models.proportion import require_proportion
from reserveflow.notes import Note
from reserveflow.triangles import AMOUNTS, Segment, Triangle

__all__ = ["MODEL"]


@dataclass(frozen=True, eq=False)
class Side:
    """One triangle's half of the model.

    By step: its `factors`, the other triangle's usual `ratio` to it, and the `slope` of the correction.
    `residuals` pairs those of the ratio with those of the factor, (pair, 2), and `correlation` is lambda.
    """

    pattern: Pattern
    factors: Floats
    ratio: Floats
    slope: Floats
    residuals: Floats
    correlation: float


def fit(data: Segment, options: SigmaOptions) -> Fit:
    """The selections apply to the triangle being projected; the other shares only its way of averaging."""
    triangles = {measure: data[measure] for measure in AMOUNTS}
    if (apart := triangles["paid"].latest_column != triangles["incurred"].latest_column).any():
        origins = name_origins(data.triangle, apart)
        raise ModelError(f"Paid and incurred end at different ages for {origins}. Supply the missing cells.")
    unselected = {"exclude": (), "factors": {}, "pattern": {}, "tail": TailOptions(method="none")}
    plain = options.model_copy(update=unselected)
    sides = {
        measure: _side(triangles[measure], triangles[other], options if measure == data.measure else plain)
        for measure, other in OTHER_MEASURE.items()
    }
    sides, notes = _stabilised(sides, data.triangle)
    squares = _project(sides)
    pattern = sides[data.measure].pattern
    expected = extend(pattern, np.diff(squares[data.measure], axis=1, prepend=0.0)).expected
    require_proportion(data, "reserve", np.nansum(expected))
    return Fit(
        data=data,
        expected=expected,
        run_off=pattern.tail.run_off,
        parameters={f"Lambda, {measure}": side.correlation for measure, side in sides.items()},
        exhibits=(*factor_exhibits(pattern), _comparison(sides, squares), _residuals(sides, data.measure)),
        notes=(*pattern.notes, *notes),
    )


def _side(own: Triangle, other: Triangle, options: SigmaOptions) -> Side:
    pattern = select_pattern(own, options)
    deviations, measured = ratio_variances(pattern, power=1)
    both = (own.values > 0) & (other.values > 0)
    base, beside = (np.where(both, triangle.values, np.nan)[:, :-1] for triangle in (own, other))
    ratio = divide(np.nansum(beside, axis=0), np.nansum(base, axis=0))
    gaps = np.where(np.abs(beside / base - ratio) < 1e-12, 0.0, beside / base - ratio) * np.sqrt(base)
    rho = np.sqrt(divide(np.nansum(gaps**2, axis=0), np.maximum(both[:, :-1].sum(axis=0) - 1, 0)))

    pairs = np.stack([divide(gaps, rho), divide(deviations, np.sqrt(measured))], axis=2).reshape(-1, 2)
    pairs = pairs[~np.isnan(pairs).any(axis=1)]
    if len(pairs) < 3 or not pairs[:, 0].any():
        raise ModelError("Too few cells have positive and unequal paid and incurred. Use the chain ladder.")
    correlation = float(pairs[:, 0] @ pairs[:, 1] / (pairs[:, 0] @ pairs[:, 0]))
    sigma = np.sqrt(fill_variances(measured, own.ages[:-1], options.last_sigma)[0])
    slope = np.nan_to_num(correlation * divide(sigma, rho, 0.0))
    return Side(pattern, pattern.ldf[: len(slope)], np.nan_to_num(ratio), slope, pairs, correlation)


def _stabilised(sides: dict[str, Side], triangle: Triangle) -> tuple[dict[str, Side], list[Note]]:
    """Keep each step's correction between none and the one that closes the gap between the triangles.

    Where nearly every claim is settled, the ratio hardly varies, and the paper's slopes overshoot wildly.
    """
    notes = [
        Note("munich", f"Lambda is {side.correlation:.2f} for {measure}: its factors are left uncorrected.")
        for measure, side in sides.items()
        if side.correlation < 0
    ]
    slopes = {measure: np.maximum(side.slope, 0.0) for measure, side in sides.items()}
    closed = np.sum([slopes[measure] * side.ratio / side.factors for measure, side in sides.items()], axis=0)
    if (closed > 1).any():
        ages = listed(triangle.ages[:-1][closed > 1])
        notes.append(Note("munich", f"Corrections from ages {ages} would overshoot, and are scaled back."))
    scale = np.maximum(closed, 1.0)
    return {measure: replace(side, slope=slopes[measure] / scale) for measure, side in sides.items()}, notes


def _project(sides: dict[str, Side]) -> dict[str, Floats]:
    """Both completed cumulative squares, (origin, age), a step at a time."""
    squares = {measure: side.pattern.triangle.values.copy() for measure, side in sides.items()}
    future = sides["paid"].pattern.triangle.future()
    for step, rows in enumerate(future[:, 1:].T):
        for measure, other in OTHER_MEASURE.items():
            side, own = sides[measure], squares[measure][rows, step]
            correction = side.slope[step] * (squares[other][rows, step] - side.ratio[step] * own)
            squares[measure][rows, step + 1] = side.factors[step] * own + correction
    return squares


def _comparison(sides: dict[str, Side], squares: dict[str, Floats]) -> Exhibit:
    triangle, separate = sides["paid"].pattern.triangle, {}
    for measure, side in sides.items():
        remaining = np.where(triangle.future()[:, 1:], side.factors, 1.0).prod(axis=1)
        separate[measure] = side.pattern.triangle.latest * remaining
    paid, incurred = (squares[measure][:, -1] for measure in AMOUNTS)
    table = {"Origin": triangle.labels, "Paid": paid, "Incurred": incurred, "Ratio": divide(paid, incurred)}
    table["Ratio, separate chain ladders"] = divide(separate["paid"], separate["incurred"])
    return Exhibit(
        "Paid and incurred at the last age",
        pd.DataFrame(table),
        "Before any tail. The method has done its job if its ratios are the more alike.",
        formats={"Paid": "amount", "Incurred": "amount"},
        default="percent",
    )


def _residuals(sides: dict[str, Side], measure: str) -> Exhibit:
    side = sides[measure]
    ratio, factor = side.residuals[np.argsort(side.residuals[:, 0])].T
    table = pd.DataFrame({"Residual of the ratio": ratio, "Factor": factor, "Line": side.correlation * ratio})
    chart = Chart("Residual of the ratio", {"Factor": "points", "Line": "line"}, "Residual", table=False)
    return Exhibit("Munich residuals", table, "The line's slope is lambda.", default="number", chart=chart)


MODEL = Model("Munich chain ladder", SigmaOptions, fit, gives="point")
