"""The rows that a segment, or the company, adds to the tables of a run."""

from collections.abc import Mapping

import numpy as np
import pandas as pd

from reserveflow.arrays import Floats, Ints, with_total
from reserveflow.selection import Blend
from reserveflow.simulation.outcomes import Outcomes
from reserveflow.statistics.measures import summarise
from reserveflow.triangles import last_day

__all__ = [
    "cash_flow_table",
    "expected_table",
    "models_table",
    "residuals_table",
    "totals_table",
    "unpaid_table",
]


def unpaid_table(
    outcomes: Outcomes, mean: Floats, paid: Floats, incurred: Floats, premium: Floats
) -> pd.DataFrame:
    """The distribution of unpaid, reconciled to case and IBNR. The arguments are by origin; `mean` is the
    selected unpaid itself, to which the draws were shifted.
    """
    mean, paid, incurred = with_total(mean), with_total(paid), with_total(incurred)
    table = {"origin": [*outcomes.labels, None], "paid": paid, "incurred": incurred, "case": incurred - paid}
    table |= {"ibnr": paid + mean - incurred, "ultimate": paid + mean, "premium": with_total(premium)}
    return pd.DataFrame(table | summarise(with_total(outcomes.unpaid)) | {"mean": mean, "complete": True})


def totals_table(segment: str | None, outcomes: Outcomes, order: Ints | None = None) -> pd.DataFrame:
    iterations = len(outcomes.next_paid)
    return pd.DataFrame(
        {
            "segment": pd.array([segment], "str").repeat(iterations),
            "iteration": np.arange(iterations),
            "unpaid": outcomes.total,
            "next_paid": outcomes.next_paid,
            "next_incurred": np.nan if outcomes.next_incurred is None else outcomes.next_incurred,
            "closing_reserve": np.nan if outcomes.closing is None else outcomes.closing.sum(axis=0),
            "draw": np.nan if order is None else order,
        }
    )


def cash_flow_table(outcomes: Outcomes, valuation: int) -> pd.DataFrame:
    ends = [last_day(valuation + 12 * (year + 1)) for year in range(len(outcomes.by_year))]
    return pd.DataFrame({"year_end": ends, **summarise(outcomes.by_year)})


def models_table(blend: Blend) -> pd.DataFrame:
    """Each model's estimate and own spread, then the `weighted` and the `selected` estimates."""
    triangle, frames = blend.segment["paid"], []
    for model, path in _paths(blend).items():
        unpaid = with_total(path["paid"].sum(axis=1))
        table = {"origin": [*triangle.labels, None], "model": model, "unpaid": unpaid}
        table["ultimate"] = with_total(triangle.latest) + unpaid
        if model in blend.weights:
            own = summarise(with_total(blend.unpaid[model]))
            table |= {"weight": np.append(blend.weights[model], np.nan), "sd": own["sd"]}
            table |= {level: own[level] - own["mean"] + unpaid for level in ("p5", "p50", "p95", "p995")}
        frames.append(pd.DataFrame(table))
    return pd.concat(frames, ignore_index=True)


def expected_table(blend: Blend) -> pd.DataFrame:
    """Expected future increments by cell, for the same models as `models_table`."""
    simulation, triangle = blend.simulation, blend.segment["paid"]
    column = (simulation.age - triangle.first_age) // triangle.development_months
    months, index = np.unique(simulation.month, return_inverse=True)
    cells = {"origin": np.array(triangle.labels)[simulation.origin], "age_months": simulation.age}
    cells["valuation"] = np.array([last_day(month) for month in months])[index]
    frames = [
        pd.DataFrame(
            {"model": model, **cells} | {m: path[m][simulation.origin, column] for m in blend.selected}
        )
        for model, path in _paths(blend).items()
    ]
    return pd.concat(frames, ignore_index=True)


def residuals_table(blend: Blend) -> pd.DataFrame:
    """The residuals that correlation is measured on: the paid ones of the weightiest model that has any."""
    fits = (
        source
        for label in sorted(blend.pairs, key=lambda label: -blend.weights[label].sum())
        for fitted in blend.pairs[label].fitted_models
        for source in (fitted.fit, fitted.spread_fit)
        if source and source.data.measure == "paid" and source.residuals is not None
    )
    fit = next(fits, None)
    if fit is None or fit.residuals is None:
        return pd.DataFrame(columns=["origin", "age_months", "residual"])
    triangle = fit.data.triangle
    rows, columns = np.nonzero(np.isfinite(fit.residuals))
    table = {"origin": np.array(triangle.labels)[rows], "age_months": triangle.ages[columns]}
    return pd.DataFrame(table | {"residual": fit.residuals[rows, columns]})


def _paths(blend: Blend) -> dict[str, Mapping[str, Floats]]:
    return {**blend.expected, "weighted": blend.weighted, "selected": blend.selected}
