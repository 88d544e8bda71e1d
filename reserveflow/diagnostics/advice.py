"""The methods that the laboratory finds least biased where a sign of change points.

Its findings are stored, so that a close need not run it. `studies/laboratory/biases.py` measures them.
"""

from collections.abc import Sequence
from functools import cache
from pathlib import Path
from typing import Literal

import numpy as np
import pandas as pd

from reserveflow.triangles import Segment

__all__ = ["Cause", "Environment", "least_biased", "stored_biases"]

Environment = Literal[
    "stable",
    "inflation-bubble",
    "serious-claims",
    "stronger-case-reserves",
    "faster-settlement",
    "stronger-and-faster",
    "inflation-and-serious",
    "loss-ratio-jump",
]

Cause = tuple[Environment, int]
"""An environment, with 1 for its change as the laboratory makes it and -1 for the reverse."""

SUGGESTIONS = 3
STORE = Path(__file__).with_name("least_biased.csv")


def least_biased(segment: Segment, causes: Sequence[Cause]) -> dict[str, float]:
    """The best of the methods that this segment has the data for, each with its bias.

    Where several `causes` are possible, each method is judged by the one that misleads it most.
    """
    table = stored_biases()
    possible = [cause in causes for cause in zip(table["environment"], table["direction"], strict=True)]
    able = [all(name in segment for name in needs.split()) for needs in table["needs"]]
    rows = table[np.logical_and(possible, able)].sort_values("error", kind="stable")
    best = rows.drop_duplicates("model", keep="last").head(SUGGESTIONS)
    return dict(zip(best["model"], best["bias"], strict=True))


@cache
def stored_biases() -> pd.DataFrame:
    return pd.read_csv(STORE).fillna({"needs": ""})
