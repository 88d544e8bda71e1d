"""Methods with an a priori ultimate: the loss ratio alone, Bornhuetter-Ferguson, Benktander, Cape Cod."""

import numpy as np
import pandas as pd
from pydantic import Field

from reserveflow.arrays import Floats
from reserveflow.development import (
    CapeCodOptions,
    Development,
    Pattern,
    Prior,
    PriorOptions,
    cape_cod_ratios,
    name_origins,
    select_pattern,
    select_prior,
    usable_volume,
)
from reserveflow.errors import ModelError
from reserveflow.exhibits import Exhibit
from reserveflow.models.classics.chain_ladder import pattern_fit
from reserveflow.models.interface import Fit, Model
from reserveflow.notes import Note
from reserveflow.triangles import Segment

__all__ = ["BENKTANDER", "CAPE_COD", "EXPECTED_LOSS_RATIO", "MODEL"]


class BfOptions(Development, PriorOptions):
    pass


class BenktanderOptions(BfOptions):
    iterations: int = Field(2, ge=1, le=1000)
    """Times that Bornhuetter-Ferguson is applied: 1 is that method, and many approach the chain ladder."""


class CapeCodModelOptions(Development, CapeCodOptions):
    pass


def fit(data: Segment, options: BfOptions) -> Fit:
    pattern = select_pattern(data.triangle, options)
    prior = select_prior(data, pattern, options)
    return _prior_fit(data, pattern, prior, pattern.spread(prior.ultimate))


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
    return _prior_fit(data, pattern, prior, pattern.spread(ultimate))


def fit_expected_loss_ratio(data: Segment, options: BfOptions) -> Fit:
    """The ultimate is the a priori, whatever has emerged; the pattern says only when the rest falls."""
    triangle = data.triangle
    pattern = select_pattern(triangle, options)
    prior = select_prior(data, pattern, options)
    reserve = np.where(prior.premium == 0, 0.0, prior.ultimate - triangle.latest)
    origins = name_origins(triangle, reserve < 0)
    message = f"Losses to date already exceed the expected losses for {origins}, so the reserve is negative."
    notes = [Note("negative-reserve", message)] if origins else []
    return _prior_fit(data, pattern, prior, pattern.timed(reserve), *notes)


def fit_cape_cod(data: Segment, options: CapeCodModelOptions) -> Fit:
    """Bornhuetter-Ferguson with loss ratios from the triangle itself (Gluck 1997)."""
    triangle = data.triangle
    pattern = select_pattern(triangle, options)
    ratios = cape_cod_ratios(data, triangle.latest, pattern.developed[triangle.latest_column], options)
    volume, notes = usable_volume(data, options.volume)
    prior = Prior(volume, np.where(volume == 0, 0.0, ratios), np.zeros_like(volume), notes)
    return _prior_fit(data, pattern, prior, pattern.spread(prior.ultimate), volume=options.volume)


def _prior_fit(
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
    return pattern_fit(data, pattern, expected, [*prior.notes, *notes], exhibit)


MODEL = Model("Bornhuetter-Ferguson", BfOptions, fit, gives="point", spread_from="odp-bf")
BENKTANDER = Model("Benktander", BenktanderOptions, fit_benktander, gives="point", spread_from="odp-bf")
CAPE_COD = Model("Cape Cod", CapeCodModelOptions, fit_cape_cod, gives="point", spread_from="odp-cape-cod")
EXPECTED_LOSS_RATIO = Model(
    "Expected loss ratio", BfOptions, fit_expected_loss_ratio, gives="point", spread_from="odp-bf"
)
