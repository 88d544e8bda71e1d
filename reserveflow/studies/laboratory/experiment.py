"""Run the methods on simulated histories, and score them against the truth (Boles and Staudt, 2.3)."""

import numpy as np
import pandas as pd

from reserveflow.errors import ModelError
from reserveflow.models import get_model, split_label
from reserveflow.options import Options
from reserveflow.studies.laboratory.environments import Environment
from reserveflow.studies.laboratory.options import LabOptions
from reserveflow.studies.laboratory.simulator import simulate_history
from reserveflow.studies.scoring import ForecastOutcome, score
from reserveflow.triangles import Segment

__all__ = ["newest_ultimate", "score_methods"]


def score_methods(options: LabOptions, environment: Environment) -> pd.DataFrame:
    """A row for each `environment`, `trial`, `period` and `model`, for the newest origin's ultimate.

    `estimate` and `truth` are amounts. `actual`, `mean`, `percentile`, `bias` and `crps` are those of
    `scoring.score`, in units of the truth, so that `bias` is the paper's error and `crps` its absolute
    value. Where the model refused the data, they are missing and `reason` says why.
    """
    selections = options.selections()
    settings = {label: selections.options_for(label, options.seed) for label in options.methods}
    rows = []
    for trial in range(options.trials if options.noise.enabled else 1):
        history = simulate_history(options, environment, trial)
        for period in range(1, options.testing_periods + 1):
            segment, truth = history.at(period), history.ultimate(period)
            rows += [
                (environment, trial, period, label, truth, *newest_ultimate(label, segment, own))
                for label, own in settings.items()
            ]
    table = pd.DataFrame(
        rows, columns=["environment", "trial", "period", "model", "truth", "estimate", "reason"]
    )
    ratios = (table["estimate"] / table["truth"]).dropna()
    scores = score(ForecastOutcome("ultimate", 1.0, np.array([ratio])) for ratio in ratios).set_index(
        ratios.index
    )
    scores = scores[["actual", "mean", "percentile", "bias", "crps"]].astype(float)
    return table.astype({"reason": "string"}).join(scores)


def newest_ultimate(label: str, segment: Segment, options: Options) -> tuple[float, str | None]:
    """The model's estimate for the newest origin, or else NaN and the reason."""
    try:
        estimate = float(get_model(label).fit(segment.on(split_label(label)[1]), options).ultimate[-1])
    except ModelError as error:
        return np.nan, str(error)
    return (estimate, None) if np.isfinite(estimate) else (np.nan, "No estimate for the newest origin.")
