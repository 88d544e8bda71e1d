"""A segment's link ratios and factors as tables, whatever its model.

The `selected` factors of a measure are those of the model with most weight among the ones that take factors.
Where there is none, they are what the chain ladder would take from the same selections, and name no `models`.
"""

import math
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import pandas as pd

from reserveflow.arrays import Floats, divide
from reserveflow.development import Development, Pattern, link_ratios, select_pattern
from reserveflow.development.averages import usual_averages
from reserveflow.errors import ReserveflowError
from reserveflow.models import get_model, split_label
from reserveflow.models.bootstrap.odp import OdpFit
from reserveflow.results import Tables
from reserveflow.selection import Blend, Selections
from reserveflow.selection.fitted import FittedModel, fit_model
from reserveflow.selection.matching import as_fitted, match
from reserveflow.selection.settings import label_of
from reserveflow.triangles import AMOUNTS, Segment, Triangle

__all__ = ["Factor", "factor_frame", "factor_tables", "selected_factors"]

ROUNDING = 1e-12


class Factor(NamedTuple):
    """A row of `factors`, after its segment and measure."""

    row: str
    age_months: int
    to_age_months: float = np.nan
    factor: float = np.nan
    source: str | None = None
    models: str | None = None
    latest: float = np.nan
    reason: str | None = None


@dataclass(frozen=True, eq=False)
class Choice:
    """The selections for one triangle, and the `models` with weight that take their `pattern`.

    If the selections give no pattern, `refusal` says why.
    """

    triangle: Triangle
    options: Development
    pattern: Pattern | None
    models: str | None = None
    refusal: str | None = None


def factor_tables(segment: Segment, selections: Selections, blend: Blend | None = None) -> Tables:
    """`link_ratios` and `factors`, for paid and incurred. A segment that was not valued has no `blend`."""
    selections = blend.selections if blend else match(segment, selections).selections
    fits = [pair.own for pair in blend.pairs.values()] if blend else []
    ratios, factors = [], {}
    for measure, choice in _choices(segment, selections, fits).items():
        ratios.append(_ratio_columns(measure, choice, segment[measure]))
        rows = [*_factors(choice), *_made_whole(choice.triangle, segment[measure])]
        rows += _implied(choice.triangle, blend.ultimate(blend.selected)) if blend else ()
        factors[segment.name, measure] = rows
    columns = {name: np.concatenate([part[name] for part in ratios]) for name in ratios[0]}
    return {
        "link_ratios": pd.DataFrame({"segment": segment.name} | columns),
        "factors": factor_frame(factors),
    }


def selected_factors(segment: Segment, selections: Selections, models: Iterable[str]) -> pd.DataFrame:
    """The rows of `factors` that need no simulation, for a segment in which these `models` have weight."""
    selections = match(segment, selections).selections
    labels = [label for label in models if _takes_factors(label)]
    if labels and not selections.chosen:  # a fallback, or a model that stood in for the default
        selections = selections.model_copy(update={"model": labels[0]})
    choices = _choices(segment, selections, [fit_model(label, segment, selections, 0) for label in labels])
    return factor_frame({(segment.name, measure): _factors(choice) for measure, choice in choices.items()})


def factor_frame(factors: Mapping[tuple[str, str], Iterable[Factor]]) -> pd.DataFrame:
    """The table of these rows, which are given by segment and measure."""
    rows = [key + row for key, own in factors.items() for row in own]
    return pd.DataFrame(rows, columns=["segment", "measure", *Factor._fields])


def _takes_factors(label: str) -> bool:
    return issubclass(get_model(label).options, Development)


def _choices(segment: Segment, selections: Selections, fits: list[FittedModel]) -> dict[str, Choice]:
    data, fitted = as_fitted(segment, selections), {model.label: model for model in fits}
    weights = {label: data.triangle.by_origin(own, 0.0).sum() for label, own in selections.chosen.items()}
    labels = [label for label in weights if weights[label] and _takes_factors(label)]
    labels.sort(key=lambda label: -weights[label])
    choices = {}
    for measure in (measure for measure in AMOUNTS if measure in data):
        own = [label for label in labels if split_label(label)[1] == measure]
        name = [*own, *labels, "chain-ladder"][0].partition(":")[0]
        patterns = {label: _pattern_of(fitted[label], selections) for label in own if label in fitted}
        taken = {label: pattern for label, pattern in patterns.items() if pattern}
        choices[measure] = _taken(data[measure], taken) or _offered(
            data[measure], selections, label_of(name, measure)
        )
    return choices


def _development(selections: Selections, label: str) -> Development:
    options = selections.options_for(label, seed=0)
    assert isinstance(options, Development)
    return options


def _pattern_of(model: FittedModel, selections: Selections) -> Pattern | None:
    """A bootstrap may adjust the data first. One that takes salvage apart has no pattern of the net amounts."""
    fit = (model.whole[0] if model.whole else model).fit
    if isinstance(fit, OdpFit):
        return None if fit.parts else fit.pattern
    return select_pattern(fit.data.triangle, _development(selections, model.label))


def _taken(triangle: Triangle, patterns: Mapping[str, Pattern]) -> Choice | None:
    """The first of these models' `patterns`, if there are any."""
    if not (first := next(iter(patterns.values()), None)):
        return None
    agreeing = (label for label, pattern in patterns.items() if np.array_equal(pattern.ldf, first.ldf))
    return Choice(triangle, first.options or Development(), first, ", ".join(agreeing))


def _offered(triangle: Triangle, selections: Selections, label: str) -> Choice:
    """What the model `label` would take, had it been fitted."""
    options = Development()
    try:
        options = _development(selections, label)
        return Choice(triangle, options, select_pattern(triangle, options))
    except ReserveflowError as error:
        possible = tuple(cell for cell in options.exclude if cell.age in triangle.ages)
        return Choice(triangle, options.model_copy(update={"exclude": possible}), None, refusal=str(error))


def _ratio_columns(measure: str, choice: Choice, own: Triangle) -> dict[str, np.ndarray]:
    """`own` is the triangle before any short last diagonal was made whole."""
    triangle, options = choice.triangle, choice.options
    rows, steps = np.nonzero(triangle.observed[:, :-1] & triangle.observed[:, 1:])
    before, to_age = triangle.values[rows, steps], triangle.ages[steps + 1]
    reasons = {
        "excluded": options.excluded_ratios(triangle)[rows, steps],
        "older": ~options.recent(triangle)[rows, steps],
        "zero": (before == 0) & (options.average != "volume"),
    }
    reason = np.select(list(reasons.values()), list(reasons), "")
    return {
        "measure": np.full(len(rows), measure),
        "origin": np.array(triangle.labels)[rows],
        "age_months": triangle.ages[steps],
        "to_age_months": to_age,
        "from_amount": before,
        "to_amount": triangle.values[rows, steps + 1],
        "ratio": link_ratios(triangle)[rows, steps],
        "used": reason == "",
        "reason": np.where(reason == "", np.array(None), reason),
        "estimated": to_age > own.ages[own.latest_column[rows]],
    }


def _factors(choice: Choice) -> Iterator[Factor]:
    triangle, pattern, ages = choice.triangle, choice.pattern, choice.triangle.ages.tolist()
    averages = usual_averages(triangle, choice.options.excluded_ratios(triangle), choice.options)
    for row, factors in averages.items():
        steps = zip(ages, ages[1:], factors.tolist(), strict=False)
        yield from (
            Factor(row, age, to_age, factor) for age, to_age, factor in steps if math.isfinite(factor)
        )
    if pattern is None:
        yield Factor("selected", ages[0], reason=choice.refusal)
        return
    ages = pattern.ages[:-1].tolist()
    sources = _sources(pattern, choice.options, averages[choice.options.name])
    for age, to_age, factor, source in zip(ages, [*ages[1:], np.nan], pattern.ldf, sources, strict=True):
        yield Factor("selected", age, to_age, factor, source, choice.models)
    latest = _by_age(triangle, triangle.latest)
    for age, factor in zip(ages, pattern.cdf, strict=False):
        yield Factor("cumulative", age, factor=factor, latest=latest.get(age, np.nan))
    yield Factor("tail", ages[len(pattern.factors)], factor=pattern.tail.factor)


def _sources(pattern: Pattern, options: Development, average: Floats) -> Iterator[str]:
    """Where each factor of `pattern.ldf` comes from. `average` is the selected one, of the data as it stands."""
    for step, (age, factor) in enumerate(zip(pattern.ages.tolist(), pattern.ldf, strict=False)):
        averaged = pattern.averaged[step] if step < len(pattern.averaged) else np.nan
        if step >= len(pattern.factors):
            yield "tail"
        elif age in options.factors:
            yield "typed"
        elif options.pattern and age >= min(options.pattern):
            yield "pattern"
        elif factor != averaged:
            yield "undefined" if factor == 1 else "bridged"
        else:
            yield options.name if abs(factor - average[step]) <= ROUNDING * factor else "adjusted"


def _made_whole(triangle: Triangle, own: Triangle) -> Iterator[Factor]:
    """The growth from a short last diagonal to the end of its period, under the age at that end."""
    short = triangle.ages[triangle.latest_column] > own.ages[own.latest_column]
    to_date = _by_age(triangle, np.where(short, own.latest, np.nan))
    for age, whole in _by_age(triangle, np.where(short, triangle.latest, np.nan)).items():
        if to_date[age]:
            yield Factor("made-whole", age, age, whole / to_date[age])


def _implied(triangle: Triangle, ultimate: Floats) -> Iterator[Factor]:
    """The estimate's ultimates over the latest amounts, at each age that an origin has reached."""
    latest = _by_age(triangle, triangle.latest)
    for age, total in _by_age(triangle, np.where(np.isnan(triangle.latest), np.nan, ultimate)).items():
        if latest[age] or total:
            reason = None if latest[age] else "There is an ultimate, but nothing to date."
            factor = float(divide(total, latest[age]))
            yield Factor("implied", age, factor=factor, latest=latest[age], reason=reason)


def _by_age(triangle: Triangle, amounts: Floats) -> dict[int, float]:
    """Add up amounts by origin, (origin,), under each origin's latest age. NaN is left out."""
    known = ~np.isnan(amounts)
    ages, place = np.unique(triangle.ages[triangle.latest_column[known]], return_inverse=True)
    return dict(zip(ages.tolist(), np.bincount(place, amounts[known]).tolist(), strict=True))
