"""Berquist and Sherman's (1977) restatements of history at today's case adequacy and settlement speed."""

from dataclasses import replace

import numpy as np

from reserveflow.arrays import Floats, Ints, divide
from reserveflow.development import Pattern, Rate, factor_exhibits
from reserveflow.exhibits import Exhibit, wide
from reserveflow.models.claims.closure import severity_trend, ultimate_counts
from reserveflow.models.incremental.case import case_reserves, incurred_tail
from reserveflow.models.incremental.projection import Ratios, checked_fit
from reserveflow.models.incremental.trends import held, years_of
from reserveflow.models.interface import Fit, Model
from reserveflow.notes import Note
from reserveflow.options import Factors
from reserveflow.triangles import Segment, Triangle

__all__ = ["CASE_ADEQUACY", "SETTLEMENT"]

FURTHEST_REACH = 1.0  # steps beyond an origin's first or last observation


class RestatementOptions(Ratios):
    trend: Rate | None = None
    """Annual severity trend, for case reserves. Default: fitted to paid per closed claim."""
    restated_factors: Factors = {}
    """Selected age-to-age factors of the restated triangle, such as `{ 12 = 1.8 }`."""


def fit_case_adequacy(data: Segment, options: RestatementOptions) -> Fit:
    """The chain ladder on incurred amounts restated at today's case reserve adequacy."""
    restated, notes = _at_current_adequacy(data, data, options.trend)
    pattern = options.pattern(
        restated, factors=options.restated_factors, tail=incurred_tail(data, options.tail)
    )
    ultimate = data["incurred"].latest * pattern.cdf[restated.latest_column]
    expected = (
        options.pattern(data.triangle).timed(ultimate - data.triangle.latest)
        if data.measure == "paid"
        else pattern.spread(ultimate)
    )
    return checked_fit(data, pattern, expected, _exhibits(pattern, "incurred"), [*notes, *pattern.notes])


def fit_settlement(data: Segment, options: RestatementOptions) -> Fit:
    """The chain ladder on amounts restated at today's speed of settlement.

    On incurred amounts both restatements apply: the restated open claims carry today's case reserves.
    """
    pace, notes = _at_current_speed(data, options)
    restated = pace["paid"]
    if data.measure == "incurred":
        restated, more = _at_current_adequacy(data, pace, options.trend)
        notes += more
    pattern = options.pattern(restated, factors=options.restated_factors)
    expected = pattern.spread(data.triangle.latest * pattern.cdf[restated.latest_column])
    return checked_fit(data, pattern, expected, _exhibits(pattern, data.measure), [*notes, *pattern.notes])


def _at_current_adequacy(data: Segment, pace: Segment, trend: float | None) -> tuple[Triangle, list[Note]]:
    """Incurred with each age's latest case reserve per open claim, deflated to each origin.

    `pace` gives the payments and open claims that those reserves are joined to.
    """
    incurred, years = data["incurred"], years_of(data.triangle)
    notes: list[Note] = []
    average = divide(case_reserves(data).values, np.maximum(_open_claims(data), 0.0))
    if trend is None:
        measured, notes = held(severity_trend(data))
        trend = float(measured)
        notes.append(
            Note("trend", f"Case reserves are deflated by {trend:.1%} a year, as paid severity grew.", "info")
        )
    row = _latest_rows(average)
    deflated = average[row, np.arange(len(row))] * (1 + trend) ** (years[:, None] - years[row])
    still_open = np.maximum(_open_claims(pace), 0.0)
    restated = pace["paid"].values + np.where(still_open == 0, 0.0, deflated * still_open)
    return _known_cells(incurred, restated, notes)


def _at_current_speed(data: Segment, options: Ratios) -> tuple[Segment, list[Note]]:
    """Closed counts and payments as if each age had always closed its latest share of the claims."""
    paid, closed, ultimate = data["paid"], data["closed_count"], ultimate_counts(data, options)
    disposal = divide(closed.values, ultimate[:, None])
    row = _latest_rows(disposal)
    target = np.where(closed.observed, disposal[row, np.arange(len(row))] * ultimate[:, None], np.nan)
    rows = [_paid_when(*origin) for origin in zip(target, closed.values, paid.values, strict=True)]
    restated, notes = _known_cells(paid, np.array([amounts for amounts, _ in rows]), [])
    if limited := sum(count for _, count in rows):
        message = f"{limited} restated payments are held to one step beyond their origin's own experience."
        notes.append(Note("extrapolation", message))
    return replace(
        data, triangles={**data.triangles, "paid": restated, "closed_count": closed.with_values(target)}
    ), notes


def _exhibits(pattern: Pattern, measure: str) -> list[Exhibit]:
    table = wide(pattern.triangle.labels, pattern.triangle.ages, pattern.triangle.values)
    return [Exhibit(f"Restated {measure} amounts", table), *factor_exhibits(pattern)]


def _open_claims(data: Segment) -> Floats:
    return data["reported_count"].values - data["closed_count"].values


def _latest_rows(values: Floats) -> Ints:
    """The newest origin with a value at each age, (age,)."""
    return np.where(np.isnan(values), 0, np.arange(len(values))[:, None]).max(axis=0)


def _known_cells(actual: Triangle, restated: Floats, notes: list[Note]) -> tuple[Triangle, list[Note]]:
    """The restated triangle, with the actual amounts wherever the counts allow no restatement."""
    if kept := int((actual.observed & np.isnan(restated)).sum()):
        notes = [*notes, Note("not-restated", f"{kept} amounts stay as they are, for want of claim counts.")]
    return actual.with_values(np.where(np.isnan(restated + actual.values), actual.values, restated)), notes


def _paid_when(target: Floats, closed: Floats, paid: Floats) -> tuple[Floats, int]:
    """One origin's payments at the `target` closed counts, and how many were held back from going further.

    Between two of its ages, payments are exponential in closed claims; linear if one is not positive.
    """
    unmoved = np.where(np.isclose(target, closed, rtol=1e-12, atol=0), paid, np.nan)
    known = ~np.isnan(closed + paid)
    counts, amounts = np.maximum.accumulate(closed[known]), paid[known]
    steps = np.flatnonzero(np.diff(counts) > 0)
    if not len(steps):
        return unmoved, 0
    k = steps[np.maximum(np.searchsorted(counts[steps], target) - 1, 0)]
    wanted = (target - counts[k]) / (counts[k + 1] - counts[k])
    along = np.clip(wanted, -FURTHEST_REACH, 1 + FURTHEST_REACH)
    low, high = amounts[k], amounts[k + 1]
    positive = (low > 0) & (high > 0)
    curve = np.where(
        positive, low * np.where(positive, divide(high, low), 1.0) ** along, low + along * (high - low)
    )
    return np.where(np.isnan(unmoved), curve, unmoved), int((np.abs(wanted - along) > 0).sum())


CASE_ADEQUACY = Model("Berquist-Sherman case adequacy", RestatementOptions, fit_case_adequacy, gives="point")
SETTLEMENT = Model("Berquist-Sherman settlement rate", RestatementOptions, fit_settlement, gives="point")
