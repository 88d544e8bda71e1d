"""What the GLM shows: parameters, the completed square, the kinds of cell, and prediction outcomes."""

import numpy as np
import pandas as pd

from reserveflow.arrays import Floats
from reserveflow.exhibits import Exhibit, wide
from reserveflow.models.bootstrap.glm.regression import Solution
from reserveflow.statistics.glm.topology import EXACT_FIT
from reserveflow.triangles import Triangle

__all__ = ["outcomes_exhibit", "solution_exhibits"]


def solution_exhibits(solution: Solution, volume: Floats) -> tuple[Exhibit, ...]:
    triangle, coefficients = solution.triangle, solution.coefficients
    square = solution.square * volume[:, None]
    parameters = {"Parameter": solution.design.names, "Estimate": coefficients}
    parameters["Standard error"] = solution.errors(np.eye(len(coefficients)))
    key = (
        "A number marks a region of regression cells. These fit exactly and give no residual: S, alone with "
        "its parameter; C, the only link between two parts. D is discarded, and a dash is not fitted."
    )
    return (
        Exhibit("GLM parameters", pd.DataFrame(parameters), "On the log scale.", default="factor"),
        Exhibit(
            "Fitted increments",
            wide(triangle.labels, triangle.ages_to(square.shape[1]), square),
            "The completed square, with the cells that were left out, before any tail factor.",
        ),
        Exhibit("Cells of the GLM", wide(triangle.labels, triangle.ages, _kinds(solution)), key),
    )


def outcomes_exhibit(triangle: Triangle, reserve: Floats, projected: Floats, simulated: Floats) -> Exhibit:
    """Hartl's Figure 3, from `projected` reserves and `simulated` futures, (origin, iteration)."""
    reserve, projected, simulated = (
        np.concatenate([values, np.nansum(values, axis=0, keepdims=True)])
        for values in (reserve, projected, simulated)
    )
    outcomes = projected - simulated
    low, high = np.quantile(outcomes, [0.05, 0.95], axis=1)
    table = {
        "Origin": [*triangle.labels, "Total"],
        "Modelled reserve": reserve,
        "Bootstrap projection": projected.mean(axis=1),
        "Simulated future": simulated.mean(axis=1),
        "Prediction error": np.sqrt(np.mean(outcomes**2, axis=1)),
        "5th percentile": low,
        "95th percentile": high,
    }
    caption = (
        "An outcome is a refitted projection less a future drawn around the original fit, before any tail "
        "factor. The percentiles are of outcomes: a positive one is over-reserved."
    )
    return Exhibit("Prediction outcomes", pd.DataFrame(table), caption)


def _kinds(solution: Solution) -> np.ndarray:
    graph, exact = solution.design.topology, solution.leverage > 1 - EXACT_FIT
    kinds = np.where(solution.triangle.future(), "", "-").astype(object)
    kinds[solution.design.cells] = graph.regions[graph.kept].astype(str) if graph else "1"
    kinds[exact] = "S"
    if graph:
        kinds[graph.connectors], kinds[graph.discarded] = "C", "D"
    return kinds
