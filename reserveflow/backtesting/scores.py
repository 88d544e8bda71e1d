"""Score an observation: percentiles, ranges and conditional reserves (Shapland and Courchene, 3 and 5.6).

Each table has a row for each origin, then one with no origin for all of them as one variable.
"""

import numpy as np
import pandas as pd

from reserveflow.arrays import divide, with_total
from reserveflow.backtesting.observation import Observation
from reserveflow.bands import BacktestOptions
from reserveflow.statistics.measures import TIE, percentile_of, value_at_risk

__all__ = ["conditional_table", "percentile_table", "range_table"]

SIGNALS = ("breach", "watch", "inside", "watch", "breach")
EDGE_COLUMNS = ("minimum", "breach_low", "watch_low", "watch_high", "breach_high", "maximum")


def percentile_table(observation: Observation, options: BacktestOptions) -> pd.DataFrame:
    actual, draws = with_total(observation.actual), with_total(observation.draws)
    percentile = [
        percentile_of(row, amount, observation.rounding) for row, amount in zip(draws, actual, strict=True)
    ]
    band = [options.band_of(value) for value in percentile]
    edges, slack = value_at_risk(draws, options.edges), np.maximum(TIE * np.abs(actual), observation.rounding)
    beyond = [actual + slack < edges[0], actual - slack > edges[-1]]
    return pd.DataFrame(
        {
            "origin": [*observation.labels, None],
            "actual": actual,
            "expected": draws.mean(axis=1),
            "sd": draws.std(axis=1),
            "percentile": percentile,
            "band": np.select(beyond, ["below minimum", "above maximum"], np.array(options.bands)[band]),
            "signal": np.array(SIGNALS)[band],
            **dict(zip(EDGE_COLUMNS, edges, strict=True)),
            "restated": with_total(observation.restated),
            "interpolated": observation.interpolated,
        }
    )


def range_table(observation: Observation) -> pd.DataFrame:
    """Formulas 3.1 and 3.3. Every method is first moved by the selection's distance from the weighted
    estimate, and the total row spans the methods' totals, not the sums of their extremes.
    """
    actual, selected = with_total(observation.actual), with_total(observation.selected)
    methods = selected + np.array([with_total(own) for own in observation.departures.values()])
    weighted = np.array([with_total(weight) > 0 for weight in observation.weights.values()])
    ranges = {"weighted": weighted, "method": weighted[:, -1:], "possible": np.True_}
    table = {"actual": actual, "expected": selected, "difference": actual - selected}
    for name, included in ranges.items():
        low, high = (
            methods.min(0, where=included, initial=np.inf),
            methods.max(0, where=included, initial=-np.inf),
        )
        width = np.where(np.isclose(low, high, rtol=1e-12, atol=0), 0.0, high - low)
        table |= {f"{name}_low": low, f"{name}_high": high, f"{name}_position": divide(actual - low, width)}
    return pd.DataFrame({"origin": [*observation.labels, None], **table})


def conditional_table(paid: Observation) -> pd.DataFrame | None:
    """Formulas 5.8 and 5.9: the closing reserve at the percentile that the payments reached.

    That takes the two to move in step. The regression allows for how loosely they did in the simulation.
    """
    if paid.opening is None or paid.closing is None:
        return None
    actual, opening = with_total(paid.actual), with_total(paid.opening)
    draws, closing = with_total(paid.draws), with_total(paid.closing)
    percentile = [percentile_of(*pair, paid.rounding) for pair in zip(draws, actual, strict=True)]
    reserve = np.array([value_at_risk(*pair) for pair in zip(closing, percentile, strict=True)])
    surprise = draws - draws.mean(axis=1, keepdims=True)
    slope = divide((surprise * closing).sum(axis=1), (surprise**2).sum(axis=1), 0.0)
    regressed = closing.mean(axis=1) + slope * (actual - draws.mean(axis=1))
    change = reserve - (opening - actual)
    return pd.DataFrame(
        {
            "origin": [*paid.labels, None],
            "opening": opening,
            "paid": actual,
            "remainder": opening - actual,
            "percentile": percentile,
            "conditional": reserve,
            "change": change,
            "sum_of_parts": with_total(change[:-1]),
            "regressed_change": regressed - (opening - actual),
        }
    )
