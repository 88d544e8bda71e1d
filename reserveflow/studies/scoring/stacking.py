"""Model weights by stacking: the mixture of models that would have had the lowest mean CRPS.

A mixture's CRPS is `w . a - w . B w / 2`, where `a` holds each model's mean distance from the outcome and
`B` the mean distances between the models' draws. That is convex over weights that sum to one.
"""

from itertools import combinations_with_replacement

import numpy as np
import pandas as pd

from reserveflow.arrays import Floats
from reserveflow.statistics.scores import mean_distance
from reserveflow.studies.scoring.tables import by_group

__all__ = ["stacking_weights"]

CASE = ("segment", "cut", "quantity", "origin")  # those that the scores have tell one outcome from another
COLUMNS = ["model", "weight", "crps", "stacked_crps", "count"]
STEPS = 100  # weights are whole percentages, so that they can be copied and still sum to 1


def stacking_weights(scores: pd.DataFrame) -> pd.DataFrame:
    """For each `quantity` and `model`: its `weight`, its `crps`, the `stacked_crps` and the `count` of cases.

    Only outcomes that every model forecast are used.
    """
    return by_group(scores, ["quantity"], _stack)


def _stack(rows: pd.DataFrame) -> pd.DataFrame:
    models, keys = sorted(rows["model"].unique()), [name for name in CASE if name in rows]
    rows = rows.assign(case=rows.groupby(keys, dropna=False).ngroup()).sort_values(["case", "model"])
    if rows.duplicated(["case", "model"]).any():
        raise ValueError(f"The columns {keys} do not tell a model's outcomes apart.")
    rows = rows[rows.groupby("case")["model"].transform("size") == len(models)]
    if rows.empty:
        return pd.DataFrame(columns=COLUMNS)
    errors = (np.stack(rows["quantiles"].tolist()) - rows[["actual"]].to_numpy()) / rows[["scale"]].to_numpy()
    errors = errors.reshape(-1, len(models), errors.shape[1])
    miss, apart = np.abs(errors).mean(axis=(0, 2)), np.zeros((len(models), len(models)))
    for i, j in combinations_with_replacement(range(len(models)), 2):
        apart[i, j] = apart[j, i] = np.mean([mean_distance(case[i], case[j]) for case in errors])
    weights = _best_weights(miss, apart)
    stacked = weights @ miss - weights @ apart @ weights / 2
    values = (models, weights, miss - np.diag(apart) / 2, stacked, len(errors))
    return pd.DataFrame(dict(zip(COLUMNS, values, strict=True)))


def _best_weights(miss: Floats, apart: Floats) -> Floats:
    """Start from the best single model, and move one step between two models while that lowers the score."""
    own = np.diag(apart)
    steps = np.where(np.arange(len(miss)) == np.argmin(miss - own / 2), STEPS, 0)
    curvature = (apart - (own[:, None] + own) / 2) / STEPS
    while True:
        slope = miss - apart @ steps / STEPS
        change = np.where(steps[:, None] > 0, slope - slope[:, None] + curvature, 0.0)
        giver, taker = np.unravel_index(np.argmin(change), change.shape)
        if not change[giver, taker] < -1e-12 * miss.max():
            return steps / STEPS
        steps[giver] -= 1
        steps[taker] += 1
