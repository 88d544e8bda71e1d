"""Methods that rest on an a priori ultimate: the loss ratio alone, Bornhuetter-Ferguson and Benktander."""

import numpy as np
import pandas as pd
from pydantic import Field

from reserveflow.arrays import Floats
from reserveflow.development import (
    Development,
    Pattern,
    Prior,
    PriorOptions,
    factor_exhibits,
    name_origins,
    select_pattern,
    select_prior,
)
from reserveflow.errors import ModelError
from reserveflow.exhibits import Exhibit
from reserveflow.models.interface import Fit, Model
from reserveflow.models.proportion import proportion_notes
from reserveflow.notes import Note
from reserveflow.triangles import Segment

__all__ = ["BENKTANDER", "EXPECTED_LOSS_RATIO", "MODEL", "prior_fit"]


class BfOptions(Development, PriorOptions):
    pass


class BenktanderOptions(BfOptions):
    iterations: int = Field(2, ge=1, le=1000)
    """Times that Bornhuetter-Ferguson is applied: 1 is that method, and many approach the chain ladder."""


def fit(data: Segment, options: BfOptions) -> Fit:
    pattern = select_pattern(data.triangle, options)
    prior = select_prior(data, pattern, options)
    return prior_fit(data, pattern, prior, pattern.spread(prior.ultimate))


def fit_benktander(data: Segment, options: BenktanderOptions) -> Fit:
    """Each round's ultimate is the next one's a priori (Benktander 1976, Mack 2000)."""
    triangle = data.triangle
    pattern = select_pattern(triangle, options)
    prior = select_prior(data, pattern, options)
    to_come = 1 - pattern.developed[triangle.latest_column]
    if options.iterations > 1 and (diverges := to_come < -1).any():
        origins = name_origins(triangle, diverges)
        raise ModelError(f"The factors more than halve {origins}, so the iteration diverges. Use bf.")
    ultimate = prior.ultimate
    for _ in range(options.iterations - 1):
        ultimate = triangle.latest + to_come * ultimate
    return prior_fit(data, pattern, prior, pattern.spread(ultimate))


def fit_expected_loss_ratio(data: Segment, options: BfOptions) -> Fit:
    """The ultimate is the a priori, whatever has emerged; the pattern says only when the rest falls."""
    triangle = data.triangle
    pattern = select_pattern(triangle, options)
    prior = select_prior(data, pattern, options)
    reserve = np.where(prior.premium == 0, 0.0, prior.ultimate - triangle.latest)
    origins = name_origins(triangle, reserve < 0)
    message = f"Losses to date already exceed the expected losses for {origins}, so the reserve is negative."
    notes = [Note("negative-reserve", message)] if origins else []
    return prior_fit(data, pattern, prior, pattern.timed(reserve), *notes)


def prior_fit(
    data: Segment, pattern: Pattern, prior: Prior, expected: Floats, *notes: Note, volume: str = "premium"
) -> Fit:
    """A fit with these `expected` increments, and the exhibit that leads from `volume` to the ultimate."""
    triangle, ratio = data.triangle, "Loss ratio" if volume == "premium" else "Loss per unit"
    table = {"Origin": triangle.labels, volume.capitalize(): prior.premium, ratio: prior.loss_ratio}
    table |= {"A priori": prior.ultimate, "Developed": pattern.developed[triangle.latest_column]}
    table |= {"To date": triangle.latest, "Ultimate": triangle.latest + expected.sum(axis=1)}
    exhibit = Exhibit(
        "From a priori to ultimate",
        pd.DataFrame(table),
        formats={"Loss ratio": "percent", "Loss per unit": "number", "Developed": "percent"},
    )
    oversize = proportion_notes(data, "reserve", np.nansum(expected))
    return Fit(
        data=data,
        expected=expected,
        run_off=pattern.tail.run_off,
        exhibits=(*factor_exhibits(pattern), exhibit),
        notes=(*pattern.notes, *prior.notes, *notes, *oversize),
    )


MODEL = Model("Bornhuetter-Ferguson", BfOptions, fit, gives="point", spread_from="odp-bf")
BENKTANDER = Model("Benktander", BenktanderOptions, fit_benktander, gives="point", spread_from="odp-bf")
EXPECTED_LOSS_RATIO = Model(
    "Expected loss ratio", BfOptions, fit_expected_loss_ratio, gives="point", spread_from="odp-bf"
)
