"""The table of scores, a row for each outcome, and its summaries by any of its columns."""

from collections.abc import Callable, Iterable, Sequence
from typing import Any

import numpy as np
import pandas as pd

from reserveflow.arrays import divide
from reserveflow.statistics.measures import percentile_of
from reserveflow.statistics.scores import crps, ks_critical, ks_distance
from reserveflow.studies.scoring.outcomes import ForecastOutcome

__all__ = ["by_group", "pp_points", "score", "summarise"]

BANDS = {"outside_25_75": 0.25, "outside_5_95": 0.05, "outside_05_995": 0.005}
"""Summary columns, each with the probability that lies beyond either end of its band."""

SCORE_COLUMNS = (
    *("quantity", "origin", "months", "actual", "mean", "sd"),
    *("percentile", "scale", "bias", "crps", "quantiles"),
)
LEVELS = (np.arange(100) + 0.5) / 100


def score(outcomes: Iterable[ForecastOutcome], scale: float = 1.0) -> pd.DataFrame:
    """A row of `SCORE_COLUMNS` for each outcome.

    `bias` (the mean less the actual) and `crps` are divided by `scale`. `quantiles` holds a hundred equally
    likely amounts, which is all that `stacking_weights` needs of the draws.
    """

    def row(outcome: ForecastOutcome) -> tuple[object, ...]:
        draws, actual = np.sort(outcome.draws), outcome.actual
        return (
            *(outcome.quantity, outcome.origin, outcome.months, actual, draws.mean(), draws.std()),
            *(
                percentile_of(draws, actual),
                scale,
                (draws.mean() - actual) / scale,
                crps(draws, actual) / scale,
            ),
            draws[(LEVELS * len(draws)).astype(int)],
        )

    return pd.DataFrame(map(row, outcomes), columns=list(SCORE_COLUMNS))


def summarise(scores: pd.DataFrame, by: Sequence[str] = ("quantity",)) -> pd.DataFrame:
    """A row for each group: its `count`, the share outside each of `BANDS`, the shares `below_5` and
    `above_95`, `ks` and `ks_critical`, mean `bias` and `crps`, and total `actual_to_expected`.
    """

    def summary(rows: pd.DataFrame) -> pd.DataFrame:
        place = rows["percentile"].to_numpy(float)
        outside = {name: np.mean((place < edge) | (place > 1 - edge)) for name, edge in BANDS.items()}
        figures = {
            "count": len(rows),
            **outside,
            "below_5": np.mean(place < 0.05),
            "above_95": np.mean(place > 0.95),
            "ks": ks_distance(place),
            "ks_critical": ks_critical(len(rows)),
            "bias": rows["bias"].mean(),
            "crps": rows["crps"].mean(),
            "actual_to_expected": float(divide(rows["actual"].sum(), rows["mean"].sum())),
        }
        return pd.DataFrame([figures])

    return by_group(scores, by, summary)


def pp_points(scores: pd.DataFrame) -> pd.DataFrame:
    """A P-P plot: sorted `observed` percentiles against `expected`, within `low` and `high`.

    A point leaves that band just when `ks` exceeds `ks_critical`.
    """
    count = len(scores)
    expected, reach = (np.arange(count) + 0.5) / count, ks_critical(count) - 0.5 / count
    band = {"low": np.maximum(expected - reach, 0.0), "high": np.minimum(expected + reach, 1.0)}
    return pd.DataFrame({"expected": expected, "observed": np.sort(scores["percentile"]), **band})


def by_group(
    scores: pd.DataFrame, by: Sequence[str], table: Callable[[pd.DataFrame], pd.DataFrame]
) -> pd.DataFrame:
    """Each group's `table`, one under another, after the columns `by`. No scores give no rows."""
    if scores.empty:
        return pd.DataFrame(columns=list(by))
    groups = scores.groupby(list(by), dropna=False, observed=True)
    tables = [table(rows).assign(**dict[str, Any](zip(by, key, strict=True))) for key, rows in groups]
    joined = pd.concat(tables, ignore_index=True)
    return joined[[*by, *joined.columns.drop(list(by))]]
