"""Measure each method's bias in the environments that a sign of change can point to.

`measure_biases().to_csv(reserveflow.diagnostics.advice.STORE, index=False)` renews the table that a close reads.
"""

from dataclasses import replace

import numpy as np
import pandas as pd

from reserveflow.studies.laboratory.environments import Environment
from reserveflow.studies.laboratory.experiment import newest_ultimate, score_methods
from reserveflow.studies.laboratory.options import LabOptions
from reserveflow.studies.laboratory.simulator import simulate_history

__all__ = ["measure_biases"]

SIGNALLED: tuple[Environment, ...] = (
    "inflation-bubble",
    "stronger-case-reserves",
    "faster-settlement",
    "stronger-and-faster",
)
REVERSED = {
    "bubble_inflation": -0.04,
    "adequacy_increase": -0.23,
    "settlement_increase": -0.23,
    "settlement_case_increase": -0.05,
}
"""Each default change turned round: the reciprocal of its factor, to two decimals."""

# These lean on the true loss ratio, which no real book knows. Brosius's reads it off the stable past.
GIVEN_THE_ANSWER = ("expected-loss-ratio", "bf", "benktander", "brosius")


def measure_biases() -> pd.DataFrame:
    """Each method's mean error (`bias`) and mean absolute `error` over the report cards' periods, without
    noise, and the data that it `needs`. Methods are ranked by `error`, in which high and low cannot cancel.
    """
    defaults = LabOptions()
    methods = [label for label in defaults.methods if label.partition(":")[0] not in GIVEN_THE_ANSWER]
    first, last = defaults.card_periods
    tables = []
    for direction, changes in ((1, {}), (-1, REVERSED)):
        settings = {"methods": methods, "noise": False, "testing_periods": last, "changes": changes}
        for environment in SIGNALLED:
            scores = score_methods(LabOptions.parse(settings), environment)
            means = scores[scores["period"] >= first].groupby("model", sort=False)[["bias", "crps"]].mean()
            means = means.round(3).fillna({"crps": np.inf}) + 0.0  # no negative zero; refusal ranks last
            tables.append(means.reset_index().assign(environment=environment, direction=direction))
    table = pd.concat(tables, ignore_index=True).rename(columns={"crps": "error"})
    table["needs"] = table["model"].map({label: _needs(label, defaults) for label in methods})
    return table[["environment", "direction", "model", "bias", "error", "needs"]]


def _needs(label: str, options: LabOptions) -> str:
    """Take away one input after another, and keep those that the method refuses to run without."""
    segment, needs = simulate_history(options, "stable").at(1), []
    own = options.selections().options_for(label, options.seed)
    for name in ("exposure", "closed_count", "reported_count", "premium", "incurred"):
        triangles = {key: value for key, value in segment.triangles.items() if key != name}
        volumes = {key: value for key, value in segment.volumes.items() if key != name}
        without = replace(segment, triangles=triangles, volumes=volumes)
        if newest_ultimate(label, without, own)[1]:
            needs.append(name)
        else:
            segment = without
    return " ".join(needs)
