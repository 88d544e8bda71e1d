"""What a Hayne fit shows: its statistics, its parameters, and its shape by age."""

import numpy as np
import pandas as pd

from reserveflow.arrays import divide, widen
from reserveflow.exhibits import Chart, Exhibit
from reserveflow.models.hayne.projection import HayneProjection
from reserveflow.models.hayne.tails import Decay, shape_errors

__all__ = ["parameter_exhibit", "shape_exhibit", "statistics_of"]


def statistics_of(projection: HayneProjection) -> dict[str, float]:
    """AIC and BIC come from the likelihood, as in the paper's tables rather than its formulas 5.1 and 5.2."""
    surface, estimate = projection.surface, projection.estimate
    residuals, parameters = estimate.residuals[surface.cells], estimate.root.shape[1] + surface.from_data
    with_tail = projection.moments(estimate.theta[:, None]).shape.sum()
    return {
        "AIC": estimate.deviance + 2 * parameters,
        "BIC": estimate.deviance + float(np.log(len(residuals))) * parameters,
        "Parameters": parameters,
        "Residuals": len(residuals),
        "Mean residual": float(residuals.mean()),
        "Residual standard deviation": float(residuals.std(ddof=1)),
        "Tail factor": float(divide(with_tail, surface.shape(estimate.theta).sum(), 1.0)),
    }


def parameter_exhibit(projection: HayneProjection) -> Exhibit:
    estimate = projection.estimate
    table = {
        "Parameter": projection.surface.names,
        "Value": estimate.theta,
        "Standard error": estimate.errors,
    }
    caption = "Standard errors are from the expected information. A parameter that is held has none."
    return Exhibit("Parameters", pd.DataFrame(table), caption, default="number")


def shape_exhibit(projection: HayneProjection) -> Exhibit:
    surface, estimate, tail = projection.surface, projection.estimate, projection.extend
    shape = projection.moments(estimate.theta[:, None]).shape[:, 0]
    errors = shape_errors(surface, estimate)
    if isinstance(tail, Decay):
        errors = np.append(errors, np.sqrt(np.maximum(tail.squares[1:] - shape[len(errors) :] ** 2, 0.0)))
    table = {
        "Age": projection.averages.triangle.ages_to(len(shape)),
        "Shape": shape,
        "Standard error": widen(errors, len(shape), np.nan),
        "Decay ratio": np.append(np.nan, divide(shape[1:], shape[:-1])),
        "Developed": divide(shape.cumsum(), shape.sum()),
    }
    return Exhibit(
        "Development by age",
        pd.DataFrame(table),
        "Each origin's expected increments are in proportion to the shape.",
        {"Age": "label", "Decay ratio": "percent", "Developed": "percent"},
        "number",
        Chart("Age", {"Shape": "bars"}),
    )
