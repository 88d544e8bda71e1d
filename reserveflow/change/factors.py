"""An earlier valuation's selected factors, on the ages of a later one."""

import math
from collections.abc import Iterator

import pandas as pd

from reserveflow.backtesting import Renaming
from reserveflow.valuation.factors import Factor, factor_frame

__all__ = ["prior_factors"]

Steps = dict[int, Factor]
"""One triangle's factors, by the age that they develop from."""


def prior_factors(earlier: pd.DataFrame, factors: pd.DataFrame, names: Renaming) -> pd.DataFrame:
    """The rows `prior`, `prior-cumulative` and `prior-implied` for the table `factors`, from the `earlier` one."""
    selected, implied, rows = _steps(earlier, "selected"), _steps(earlier, "implied"), {}
    for (segment, measure), now in _steps(factors, "volume", "selected").items():
        if then := selected.get(key := (names.then(segment), measure)):
            own = (each for age, each in implied.get(key, {}).items() if age in now)
            rows[segment, measure] = [
                *_prior(now, then),
                *(each._replace(row="prior-implied") for each in own),
            ]
    return factor_frame(rows)


def _steps(factors: pd.DataFrame, *rows: str) -> dict[tuple[str, str], Steps]:
    """By segment and measure. Where several of these `rows` have an age, the first in the table is kept."""
    steps: dict[tuple[str, str], Steps] = {}
    table = factors.loc[factors["row"].isin(rows), ["segment", "measure", *Factor._fields]]
    for segment, measure, *fields in table.to_numpy(object):
        factor = Factor(*fields)
        steps.setdefault((segment, measure), {}).setdefault(factor.age_months, factor)
    return steps


def _prior(now: Steps, then: Steps) -> Iterator[Factor]:
    """Nothing is interpolated: a factor is given only between ages that the baseline had."""
    first, shared = then[min(then)], sorted(now.keys() & then.keys())

    def growth(row: str, age: int, to_age: float = math.nan) -> Factor:
        end = math.inf if math.isnan(to_age) else to_age
        factor = math.prod(step.factor for start, step in then.items() if age <= start < end)
        return Factor(row, age, to_age, factor, models=first.models)

    if math.isnan(first.factor):
        yield Factor("prior", min(now), reason=f"It has no selected factors. {first.reason}")
    elif not shared:
        yield Factor("prior", min(now), reason=f"Its factors run from other ages, starting at {min(then)}.")
    else:
        spans = [(age, now[age].to_age_months) for age in shared]
        spans = [(age, end) for age, end in spans if end in then or math.isnan(end)]
        if spans and not math.isnan(end := spans[-1][1]):
            spans.append((int(end), math.nan))  # the rest of its tail, so that the steps multiply up
        yield from (growth("prior", *span) for span in spans)
        yield from (growth("prior-cumulative", age) for age in shared)
