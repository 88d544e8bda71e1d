"""Case outstanding development (Boles and Staudt, A.8, after Atkinson).

With `p` and `r` the shares of ultimate paid and reported, case reserves are `r - p` of ultimate and the
unpaid is `1 - p` of it, so the unpaid is the case reserve times `(1 - p) / (r - p)`.
"""

from dataclasses import replace

import numpy as np
import pandas as pd

from reserveflow.arrays import divide
from reserveflow.development import Pattern, name_origins
from reserveflow.exhibits import Exhibit
from reserveflow.models.incremental.case import case_reserves, incurred_tail, paid_share_at_tail
from reserveflow.models.incremental.projection import Ratios, checked_fit
from reserveflow.models.interface import Fit, Model
from reserveflow.notes import Note
from reserveflow.options import Factors
from reserveflow.triangles import Segment

__all__ = ["MODEL"]

LARGEST_FACTOR = 10.0  # beyond it the two patterns nearly meet, and their gap is mostly noise


class CaseOutstandingOptions(Ratios):
    paid_factors: Factors = {}
    """Selected paid age-to-age factors by the age that they develop from, such as `{ 12 = 1.8 }`."""
    incurred_factors: Factors = {}
    """Selected incurred age-to-age factors, likewise."""


def fit(data: Segment, options: CaseOutstandingOptions) -> Fit:
    paid, incurred, case = data["paid"], data["incurred"], case_reserves(data)
    reporting = options.pattern(
        incurred, factors=options.incurred_factors, tail=incurred_tail(data, options.tail)
    )
    paying = _paid_pattern(data, options, reporting)
    p, r = paying.developed[paid.latest_column], reporting.developed[incurred.latest_column]
    factor = divide(1 - p, r - p)
    usable = (r > p) & (factor >= 0) & (factor <= LARGEST_FACTOR) & (case.latest_column == paid.latest_column)
    usable &= paid.latest_column == incurred.latest_column
    ultimate = np.where(usable, paid.latest + case.latest * factor, incurred.latest / r)

    notes = [*reporting.notes, *paying.notes]
    if (others := ~usable & ((p != 1) | (r != 1))).any():
        message = (
            f"The patterns give no usable factor for {name_origins(paid, others)}: incurred is developed."
        )
        notes.append(Note("case-factor", message))
    table = {"Origin": paid.labels, "Case reserve": case.latest, "Paid share": p, "Reported share": r}
    exhibit = Exhibit(
        "Case development factors",
        pd.DataFrame(table | {"Factor": np.where(usable, factor, np.nan)}),
        formats={"Paid share": "percent", "Reported share": "percent", "Factor": "factor"},
    )
    own = paying if data.measure == "paid" else reporting
    result = checked_fit(data, reporting, own.timed(ultimate - data.triangle.latest), [exhibit], notes)
    return replace(result, run_off=own.tail.run_off)


def _paid_pattern(data: Segment, options: CaseOutstandingOptions, reporting: Pattern) -> Pattern:
    """The paid pattern, with the tail that takes it to the same ultimate as incurred, and as quickly."""
    tail = {"periods": options.tail.periods, "from_age": options.tail.from_age}
    untailed = options.pattern(data["paid"], factors=options.paid_factors, tail=tail | {"factor": 1.0})
    last = min(len(untailed.factors), data["paid"].shape[1] - 1)
    factor = reporting.cdf[last] / paid_share_at_tail(data, options.tail) / untailed.cdf[last]
    alike = reporting.tail.factor != 1 and len(reporting.factors) == len(untailed.factors)
    timed = reporting.tail if alike else untailed.tail
    return replace(untailed, tail=replace(timed, factor=factor))


MODEL = Model("Case outstanding development", CaseOutstandingOptions, fit, gives="point")
