"""The development pattern: averaged and selected age-to-age factors, then a tail."""

from dataclasses import dataclass
from functools import cached_property
from itertools import pairwise
from typing import Self

import numpy as np
import pandas as pd
from pydantic import model_validator

from reserveflow.arrays import Floats, Ints, Mask, divide, shares
from reserveflow.development.averages import ROBUST, Averaging
from reserveflow.development.cells import Cell, cell_mask, column_of, name_cells
from reserveflow.development.gaps import bridges, split_spans
from reserveflow.development.tails import Tail, TailOptions, select_tail
from reserveflow.errors import ModelError, listed
from reserveflow.exhibits import Exhibit
from reserveflow.notes import Note
from reserveflow.options import Factors
from reserveflow.triangles import Triangle

__all__ = ["Development", "Pattern", "link_ratios", "pattern_of", "select_pattern"]


class Development(Averaging):
    """The actuary's selections for one triangle."""

    exclude: tuple[Cell, ...] = ()
    """Ratios to leave out, such as `[{ origin = 2010, age = 12 }]`."""
    factors: Factors = {}
    """Selected age-to-age factors by the age that they develop from, such as `{ 12 = 1.8 }`."""
    pattern: Factors = {}
    """Factors to ultimate by age, such as `{ 12 = 2.5, 24 = 1.3, 36 = 1.1 }`. The last is the tail."""
    tail: TailOptions = TailOptions()
    """`"none"`, `"auto"`, the name of a curve, a factor, or a table."""

    @model_validator(mode="after")
    def _factors_precede_pattern(self) -> Self:
        if self.pattern and (both := [age for age in self.factors if age >= min(self.pattern)]):
            raise ValueError(f"factors and pattern both cover ages {listed(both)}. Remove one")
        return self

    def excluded_ratios(self, triangle: Triangle) -> Mask:
        """The ratios that `exclude` names, known or not, (origin, step)."""
        return cell_mask(triangle, self.exclude)[:, :-1]


@dataclass(frozen=True, eq=False)
class Pattern:
    """Factors from each age to the next, (step,), up to where the `tail` takes over.

    `averaged` is what the data says before any selection, and `used` marks the ratios behind it,
    (origin, step). There is always at least one tail period, so every origin has a future cell.
    """

    triangle: Triangle
    averaged: Floats
    factors: Floats
    tail: Tail
    used: Mask
    notes: tuple[Note, ...] = ()
    options: Development | None = None

    @cached_property
    def ldf(self) -> Floats:
        """Every age-to-age factor, the tail's included, (age - 1,)."""
        return self.complete(self.factors, self.tail.steps)

    @property
    def cdf(self) -> Floats:
        """Factors to ultimate, (age,)."""
        return np.append(np.cumprod(self.ldf[::-1])[::-1], 1.0)

    @property
    def developed(self) -> Floats:
        """The share of ultimate reached at each age, (age,)."""
        return 1 / self.cdf

    @property
    def columns(self) -> int:
        return len(self.ldf) + 1

    @property
    def ages(self) -> Ints:
        return self.triangle.ages_to(self.columns)

    @property
    def ultimate(self) -> Floats:
        """The chain ladder's ultimates, (origin,)."""
        return self.triangle.latest * self.cdf[self.triangle.latest_column]

    def complete(self, factors: Floats, tail_steps: Floats) -> Floats:
        """Join factors and tail along the first axis, padded with ones to one age beyond the data."""
        missing = max(0, self.triangle.shape[1] - len(factors) - len(tail_steps))
        return np.concatenate([factors, tail_steps, np.ones((missing, *factors.shape[1:]))])

    def spread(self, ultimate: Floats) -> Floats:
        """The future increments, (origin, age), of origins that are heading for `ultimate`."""
        increments = ultimate[:, None] * np.diff(self.developed, prepend=0.0)
        return np.where(self.triangle.future(self.columns), increments, 0.0)

    def timed(self, reserve: Floats) -> Floats:
        """The future increments, (origin, age), that add up to `reserve`, falling when the pattern's do."""
        return reserve[:, None] * shares(
            self.spread(np.ones(len(reserve))), self.triangle.future(self.columns)
        )

    def exhibit(self) -> Exhibit:
        averaged = np.append(self.averaged, np.full(len(self.ldf) - len(self.averaged), np.nan))
        table = {"Age": self.ages[:-1], "Average": averaged, "Selected": self.ldf}
        table |= {"To ultimate": self.cdf[:-1], "Developed": self.developed[:-1]}
        return Exhibit(
            "Development factors",
            pd.DataFrame(table),
            formats={"Age": "label", "Developed": "percent"},
            default="factor",
        )


def select_pattern(triangle: Triangle, options: Development) -> Pattern:
    """Average the ratios, apply the actuary's selections, and attach the tail."""
    struck = cell_mask(triangle, options.exclude)
    known = triangle.observed[:, :-1] & triangle.observed[:, 1:]
    excluded = known & struck[:, :-1]
    used = known & ~excluded & options.recent(triangle)
    before, after = triangle.values[:, :-1], triangle.values[:, 1:]
    averages = [options.averager(age) for age in triangle.ages]
    averaged = np.array(
        [averages[j](before[rows, j], after[rows, j]) for j, rows in enumerate(used.T)], float
    )

    notes = _ratio_notes(triangle, excluded, used & (before == 0) & (after != 0), options)
    notes += _cancelling(triangle, used, options)
    selected, ending, supplied = _selections(triangle, options)
    factors, bridged = bridges(
        triangle, _with_selections(triangle, averaged, selected, ending), ~struck, options
    )
    gaps = _undefined_notes(triangle, factors, options, known, used, bridged=bool(bridged))
    factors = np.where(factors > 0, factors, 1.0)
    tail = _tail_after(triangle, factors, averaged, ending, bool(options.pattern))
    return Pattern(
        triangle, averaged, factors, tail, used, (*notes, *supplied, *bridged, *gaps, *tail.notes), options
    )


def pattern_of(triangle: Triangle, increments: Floats, options: TailOptions) -> Pattern:
    """The pattern of a model's own `increments`, (age,), with a tail attached as if they were factors."""
    cumulative = np.cumsum(increments)
    implied = divide(cumulative[1:], cumulative[:-1])
    factors = _with_selections(triangle, implied, {}, options)
    factors = np.where(factors > 0, factors, 1.0)
    both, values = triangle.observed[:, :-1] & triangle.observed[:, 1:], triangle.values
    observed = divide(values[:, 1:].sum(axis=0, where=both), values[:, :-1].sum(axis=0, where=both))
    tail = _tail_after(triangle, factors, observed, options)
    return Pattern(triangle, implied, factors, tail, ~np.isnan(link_ratios(triangle)), tail.notes)


def _tail_after(
    triangle: Triangle, factors: Floats, averaged: Floats, options: TailOptions, supplied: bool = False
) -> Tail:
    ages, replaced = triangle.ages_to(len(factors)), averaged[len(factors) :]
    return select_tail(factors, ages, triangle.development_months, options, replaced, supplied)


def _selections(triangle: Triangle, options: Development) -> tuple[dict[int, float], TailOptions, list[Note]]:
    """Selected factors by step, and the tail. A supplied pattern sets both from its first age on."""
    selected = {column_of(triangle, age): factor for age, factor in options.factors.items()}
    if not options.pattern:
        return selected, options.tail, []
    points = sorted((column_of(triangle, age), cdf) for age, cdf in options.pattern.items())
    spans = [(first, last, cdf / later) for (first, cdf), (last, later) in pairwise(points)]
    supplied = split_spans(np.full(points[-1][0], np.nan), spans)
    selected |= {step: supplied[step] for step in range(points[0][0], len(supplied))}

    age, remainder = max(options.pattern.items())
    ending = options.tail.model_copy(update={"method": "constant", "factor": remainder, "from_age": age})
    message = f"The supplied pattern ends at age {age}, and its last factor of {remainder:g} is the tail."
    notes = [Note("pattern", message, "info")]
    if options.tail.method != "auto":
        notes.append(Note("pattern", "The selected tail is not used: the supplied pattern has its own."))
    if any(last - first > 1 for first, last, _ in spans):
        notes.append(Note("pattern", "The supplied pattern is interpolated between its ages.", "info"))
    return selected, ending, notes


def _with_selections(
    triangle: Triangle, averaged: Floats, selected: dict[int, float], tail: TailOptions
) -> Floats:
    """Selected factors replace the averages and may run past them; the tail's start cuts both."""
    steps = max(len(averaged), max(selected, default=-1) + 1)
    if tail.from_age:
        steps = column_of(triangle, tail.from_age)
    return np.array([selected.get(j, averaged[j] if j < len(averaged) else np.nan) for j in range(steps)])


def _undefined_notes(
    triangle: Triangle, factors: Floats, options: Development, known: Mask, used: Mask, bridged: bool
) -> list[Note]:
    """Why each factor that has no ratio, or would end or reverse the losses, is taken as 1."""
    undefined = ~(factors > 0) & (np.arange(len(factors)) >= triangle.latest_column.min())
    ages = triangle.ages_to(len(factors))[undefined]
    if len(ages) and not (bridged or known.any()):
        raise ModelError(
            f"No origin has values at two adjacent ages. Select the factors from ages {listed(ages)}."
        )
    left_out = np.isin(ages, triangle.ages[:-1][known.any(axis=0) & ~used.any(axis=0)])
    messages = []
    if left_out.any():
        message = f"The selections leave no ratio from ages {listed(ages[left_out])}"
        if not (bridged or used.any()):
            raise ModelError(f"{message}. Keep some ratios, or select these factors.")
        remedy = "Keep a ratio at each age"
        if (options.periods or np.inf) < (whole := triangle.origin_months // triangle.development_months):
            remedy = f"Set periods to at least {whole}, the diagonals of one origin period"
        messages.append(
            f"{message}, so each factor is taken as 1, and the estimate lacks all development there. "
            f"{remedy}, or select these factors."
        )
    if not left_out.all():
        messages.append(
            f"The data gives no positive factor from ages {listed(ages[~left_out])}, so each is taken as 1."
        )
    return [Note("undefined-factor", message) for message in messages]


def _ratio_notes(triangle: Triangle, excluded: Mask, from_zero: Mask, options: Development) -> list[Note]:
    notes = []
    if excluded.any():
        notes.append(
            Note("excluded", f"Ratios left out as selected: {name_cells(triangle, excluded)}.", "info")
        )
    if from_zero.any():
        effect = "; the amounts still count in the column totals" if options.average == "volume" else ""
        cells = name_cells(triangle, from_zero)
        notes.append(Note("undefined-ratio", f"Ratios from zero are skipped{effect}: {cells}."))
    if options.average in ROBUST:
        message = f"The {options.average} average resists outliers, and so is biased low on skewed ratios."
        notes.append(Note("robust", message, "info"))
    return notes


def _cancelling(triangle: Triangle, used: Mask, options: Development) -> list[Note]:
    base = np.where(used, triangle.values[:, :-1], 0.0)
    cancels = np.abs(base.sum(axis=0)) < np.abs(base).sum(axis=0) / 2
    if options.average != "volume" or not cancels.any():
        return []
    ages = listed(triangle.ages[:-1][cancels])
    return [
        Note("unstable-factor", f"Amounts of both signs largely cancel at ages {ages}. Select these factors.")
    ]


def link_ratios(triangle: Triangle) -> Floats:
    """Each origin's own age-to-age ratios, (origin, step); NaN where undefined."""
    return divide(triangle.values[:, 1:], triangle.values[:, :-1])
