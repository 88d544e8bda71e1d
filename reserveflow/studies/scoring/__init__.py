"""Score simulated distributions against what happened.

`outcomes` pairs a simulation with later data, and `score` turns any `ForecastOutcome`s into a tidy table. Add
columns to it (`model`, `segment`, `cut`, ...), join several, and hand the result to the summaries.
"""

from reserveflow.studies.scoring.outcomes import QUANTITIES, ForecastOutcome, outcomes, scale_of
from reserveflow.studies.scoring.stacking import stacking_weights
from reserveflow.studies.scoring.tables import pp_points, score, summarise

__all__ = [
    "QUANTITIES",
    "ForecastOutcome",
    "outcomes",
    "pp_points",
    "scale_of",
    "score",
    "stacking_weights",
    "summarise",
]
