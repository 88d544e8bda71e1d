"""Mack's standard error of the chain ladder (Mack 1993; with a tail and other averages, Mack 1999)."""

from dataclasses import replace

import numpy as np
import pandas as pd
from pydantic import NonNegativeFloat

from reserveflow.development import Development, SigmaRule, factor_exhibits, horizons, select_pattern
from reserveflow.exhibits import Exhibit
from reserveflow.models.classics.chain_ladder import zero_notes
from reserveflow.models.classics.mack_assumptions import check_assumptions
from reserveflow.models.classics.mack_errors import (
    Sigmas,
    measure_sigmas,
    one_year_covariance,
    prediction_covariances,
)
from reserveflow.models.interface import Model
from reserveflow.models.moments import MomentFit, moment_fit, standard_error
from reserveflow.triangles import Segment

__all__ = ["MODEL", "SigmaOptions"]


class SigmaOptions(Development):
    last_sigma: SigmaRule = "mack"
    """The rule for the sigma of an age with too few origins to measure its own."""


class MackOptions(SigmaOptions):
    tail_sigma: NonNegativeFloat | None = None
    """The tail's sigma. Default: interpolated between the sigmas of the factors nearest it in size."""


def fit(data: Segment, options: MackOptions) -> MomentFit:
    pattern = select_pattern(data.triangle, options)
    sigmas = measure_sigmas(pattern, options, options.last_sigma, options.tail_sigma)
    cells = horizons(data.triangle, pattern.columns)
    one_year = one_year_covariance(sigmas, cells[1])
    process, parameter = prediction_covariances(sigmas, cells)
    result = moment_fit(data, pattern.spread(pattern.ultimate), process, parameter, {"One-year": one_year})
    tests, warnings = check_assumptions(pattern)
    return replace(
        result,
        run_off=pattern.tail.run_off,
        fitted=sigmas.fitted,
        residuals=sigmas.residuals,
        statistics={**result.statistics, "One-year standard error": standard_error(one_year)},
        exhibits=(*result.exhibits, *factor_exhibits(pattern), _sigma_exhibit(sigmas), *tests),
        notes=(*pattern.notes, *zero_notes(pattern), *sigmas.notes, *warnings),
    )


def _sigma_exhibit(sigmas: Sigmas) -> Exhibit:
    table = {"Age": sigmas.pattern.ages[: len(sigmas.factors)], "Factor": sigmas.factors}
    table |= {"Standard error": np.sqrt(sigmas.estimation), "Sigma": np.sqrt(sigmas.variance)}
    return Exhibit(
        "Sigmas",
        pd.DataFrame(table),
        "The last row is the whole tail.",
        formats={"Age": "label", "Factor": "factor"},
        default="number",
    )


MODEL = Model("Mack's chain ladder", MackOptions, fit, gives="moments")
