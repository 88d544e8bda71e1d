"""Partial periods, for every model (section 4.7 of Shapland and Leong, and of Shapland and Xiao).

Between year ends, the newest origin is only part earned, and year-end history may be followed by a
short last diagonal. Models see whole periods; a `Restatement` brings their answers back to the data's
own dates. "Year" stands here for the origin period, whatever its length.
"""

from dataclasses import dataclass, replace

import numpy as np

from reserveflow.arrays import Floats, Ints, divide, widen
from reserveflow.development.timing import pro_rata, share_passed
from reserveflow.errors import ModelError, listed
from reserveflow.models import Draws, Fit
from reserveflow.models.interface import OTHER_MEASURE
from reserveflow.notes import Note
from reserveflow.selection.settings import Selections
from reserveflow.triangles import Segment, Triangle

__all__ = ["Restatement", "annualise", "cut_to_earned", "deannualise", "has_short_diagonal", "restatement"]


def has_short_diagonal(segment: Segment) -> bool:
    """Whether there is history at year ends only, with interim values in no year but the current one."""
    grid = segment.triangle
    observed = np.any([triangle.observed for triangle in segment.triangles.values()], axis=0)
    interim = observed & (grid.ages % grid.origin_months != 0)
    history = observed & (grid.cell_months() <= _year_end(grid) - grid.origin_months)
    return bool(interim.any() and history.any() and not (interim & history).any())


def annualise(triangle: Triangle, growth: float | None = None) -> Triangle:
    """The triangle at year ends, with each origin's part year made whole.

    As in the papers, it is grossed up pro rata. Given the newest origin's `growth` in volume, the part is
    instead set against what the whole years lead one to expect of it, and the rest is Benktander's estimate.
    """
    years = _year_ends(triangle)
    rows = np.flatnonzero(
        (triangle.latest_column >= 0) & (triangle.ages[triangle.latest_column] % triangle.origin_months > 0)
    )
    columns = _whole_years(triangle, triangle.shape[1])[1][triangle.latest_column[rows]]
    start = 0.0 if years.first_age == years.origin_months else np.nan
    opening = np.column_stack([np.full(years.shape[0], start), years.values])[rows, columns]
    if np.isnan(opening).any():
        origins = listed(np.array(triangle.labels)[rows[np.isnan(opening)]])
        raise ModelError(
            f"The short last diagonal needs the amounts at the period end before it for {origins}."
        )
    seen, share = triangle.latest[rows] - opening, _share_seen(triangle, even=growth is None)[rows]
    whole = seen / share
    if growth is not None:
        first_year = growth * years.values[np.maximum(rows - 1, 0), 0]
        expected = np.where(
            columns == 0, first_year, opening * (np.append(np.nan, _factors(years)) - 1)[columns]
        )
        whole = np.where(np.isnan(expected), whole, seen + (1 - share) * (seen + (1 - share) * expected))
    values = years.values.copy()
    values[rows, columns] = opening + whole
    return years.with_values(values)


def deannualise(increments: Floats, triangle: Triangle, rest: Floats, *, even: bool = True) -> Floats:
    """Future increments by whole years, (..., origin, age), spread over `triangle`'s finer ages.

    `rest`, (..., origin), is what remains of each origin's current year.
    """
    parts = triangle.origin_months // triangle.development_months
    column = _whole_years(triangle, parts * increments.shape[-1])[1]
    column = column[column < increments.shape[-1]]
    share = np.diff(_timing(triangle, len(column), even), axis=0)[0]
    current = share * (triangle.future(len(column)) & (column == column[triangle.latest_column, None]))
    timing = divide(current, current.sum(axis=1, keepdims=True), 0.0)
    return increments[..., column] * share + rest[..., None] * timing


def cut_to_earned(increments: Floats, triangle: Triangle) -> Floats:
    """Future increments, (..., origin, age), cut to the earned share: the papers' rule.

    It overstates the unpaid, since all that has been paid belongs to the earned part. See `earned`.
    """
    return increments * triangle.earned_share[:, None]


@dataclass(frozen=True, eq=False)
class Restatement:
    """A segment's `own` data, and the `whole` periods that models are fitted to."""

    own: Segment
    whole: Segment
    annualised: bool
    cuts_future: bool
    even: bool

    def fit(self, fit: Fit, columns: int) -> Fit:
        """`fit` on the segment's own ages, with room for draws of this many whole `columns`."""
        measure = self.own.measure
        other = None if fit.other is None else widen(fit.other, max(columns, fit.other.shape[1]))
        return Fit(
            data=self.own,
            expected=self._future(widen(fit.expected, columns), measure),
            run_off=fit.run_off,
            other=None if other is None else self._future(other, OTHER_MEASURE[measure]),
            fitted=self._past(fit.fitted),
            residuals=self._past(fit.residuals),
            parameters=fit.parameters,
            statistics=fit.statistics,
            exhibits=fit.exhibits,
            notes=fit.notes,
        )

    def draws(self, draws: Draws, rng: np.random.Generator) -> Draws:
        measure = self.own.measure
        return Draws(
            self._future(draws.increments, measure, rng),
            None if draws.other is None else self._future(draws.other, OTHER_MEASURE[measure], rng),
            None if draws.to_date is None else draws.to_date - self._rest(measure),
            draws.tallies,
        )

    def _rest(self, measure: str) -> Floats:
        return np.nan_to_num(self.whole[measure].latest - self.own[measure].latest)

    def _future(self, increments: Floats, measure: str, rng: np.random.Generator | None = None) -> Floats:
        triangle = self.own[measure]
        if self.annualised:
            rest = self._rest(measure)
            if rng is not None:
                share = _share_seen(triangle, self.even)
                magnified = (
                    1 / share if self.even else 1 + share * (1 - share)
                )  # by the error of the forecast
                rest = _scattered(rest, _dispersion(increments) * magnified, len(increments), rng)
            increments = deannualise(increments, triangle, rest, even=self.even)
        return cut_to_earned(increments, triangle) if self.cuts_future else increments

    def _past(self, values: Floats | None) -> Floats | None:
        """Each whole year's figure, at the last age that the data has within that year."""
        if values is None or not self.annualised:
            return values
        triangle = self.own.triangle
        shown = (triangle.ages % triangle.origin_months == 0) & ~triangle.future()
        shown |= np.arange(triangle.shape[1]) == triangle.latest_column[:, None]
        return np.where(shown, values[:, _whole_years(triangle, triangle.shape[1])[1]], np.nan)


def restatement(data: Segment, selections: Selections) -> tuple[Restatement | None, tuple[Note, ...]]:
    """What partial periods call for, if anything, and the notes that say so."""
    triangle, whole, notes = data.triangle, data, []
    cuts_future = selections.earned_only and selections.earned_rule == "future"
    even = selections.part_period == "pro-rata"
    if unfinished := bool((triangle.earned_share < 1).any()):
        notes += [_earned_note(triangle, selections), *_volume_notes(data, selections.volumes_to_date)]
        if selections.volumes_to_date:
            volumes = {name: volume / triangle.earned_share for name, volume in data.volumes.items()}
            whole = replace(whole, volumes=volumes)
    if annualised := has_short_diagonal(data):
        growth = None if even else _growth(whole)
        whole = replace(
            whole, triangles={name: annualise(each, growth) for name, each in data.triangles.items()}
        )
        notes.insert(0, _annualised_note(triangle, even))
    needed = annualised or (unfinished and (cuts_future or selections.volumes_to_date))
    return Restatement(data, whole, annualised, cuts_future, even) if needed else None, tuple(notes)


def _year_end(triangle: Triangle) -> int:
    """The last month of the year in which the valuation falls."""
    return int(triangle.valuation + (triangle.origins[0] - 1 - triangle.valuation) % triangle.origin_months)


def _whole_years(triangle: Triangle, columns: int) -> tuple[int, Ints]:
    """The first age of the annualised triangle, and its column for each of the finer ages."""
    years = -(-triangle.ages_to(columns) // triangle.origin_months)
    return int(years[0]) * triangle.origin_months, years - years[0]


def _year_ends(triangle: Triangle) -> Triangle:
    """The values at the ends of whole years alone, as at the end of the current one."""
    year, ages = triangle.origin_months, triangle.ages
    first_age, column = _whole_years(triangle, triangle.shape[1])
    values = np.full((triangle.shape[0], column[-1] + 1), np.nan)
    values[:, column[ages % year == 0]] = triangle.values[:, ages % year == 0]
    return replace(
        triangle, values=values, valuation=_year_end(triangle), development_months=year, first_age=first_age
    )


def _factors(years: Triangle) -> Floats:
    """Volume-weighted, and NaN where no origin has both ages."""
    both = years.observed[:, :-1] & years.observed[:, 1:]
    return divide(years.values[:, 1:].sum(axis=0, where=both), years.values[:, :-1].sum(axis=0, where=both))


def _timing(triangle: Triangle, columns: int, even: bool) -> Floats:
    """The share of its year's increment that has come by the start and by the end of each finer age, (2, age)."""
    years, step = _year_ends(triangle), triangle.development_months
    fractions = np.arange(0, years.origin_months + 1, step) / years.origin_months
    year, month = np.divmod(triangle.ages_to(columns) - 1, years.origin_months)
    if even or years.first_age > years.origin_months:
        shares = pro_rata(year[-1] + 1, fractions)
    else:
        factors = _factors(years)
        known = factors[: np.flatnonzero(np.append(True, ~np.isnan(factors)))[-1]]
        shares = share_passed(
            np.diff(np.cumprod([1.0, *np.nan_to_num(known, nan=1.0)]), prepend=0.0), fractions
        )
        shares = np.vstack([shares, pro_rata(year[-1] + 2, fractions)[1:]])
    return np.array([shares[year, month // step], shares[year, month // step + 1]])


def _share_seen(triangle: Triangle, even: bool) -> Floats:
    """Of each origin's current year."""
    passed = _timing(triangle, triangle.shape[1], even)[1]
    return np.where(triangle.latest_column < 0, 1.0, passed[triangle.latest_column])


def _growth(data: Segment) -> float:
    """The newest origin's volume over that of the one before, or 1 where that is unknown."""
    usable = (v[-1] / v[-2] for v in data.volumes.values() if len(v) > 1 and (v[-2:] > 0).all())
    return float(next(usable, 1.0))


def _dispersion(increments: Floats) -> float:
    """The variance of a simulated cell over its mean: the median origin's, summed over its future."""
    size, variance = np.abs(increments.mean(axis=0)).sum(axis=1), increments.var(axis=0).sum(axis=1)
    return float(np.median(variance[size > 0] / size[size > 0])) if (size > 0).any() else 0.0


def _scattered(rest: Floats, dispersion: Floats, n: int, rng: np.random.Generator) -> Floats:
    """Gamma draws about `rest`, (iteration, origin), which no model simulates because it sees it as past.

    Their mean is held to `rest`: after one month they are too skewed for a sample's mean to be trusted.
    """
    if not dispersion.all():
        return rest
    drawn = rng.standard_gamma(np.abs(rest) / dispersion, (n, len(rest)))
    return rest * divide(drawn, drawn.mean(axis=0), 1.0)


def _annualised_note(triangle: Triangle, even: bool) -> Note:
    year = triangle.origin_months
    if not (missing := _year_end(triangle) - triangle.valuation):
        return Note(
            "short-diagonal", "The last period's interim values are not fitted: no other has any.", "info"
        )
    how = (
        "grossed up pro rata, which overstates the estimate where amounts slow down within the period"
        if even
        else "made whole on a curve through the earlier periods. Interim history would make that needless"
    )
    message = f"The last diagonal covers {year - missing} months of {year}. Models are fitted to it {how}."
    if (last := _year_ends(triangle).ages[-1]) > triangle.ages[-1]:
        message += (
            f" They develop the data from age {triangle.ages[-1]} to {last} before any tail at the last age."
        )
    return Note("short-diagonal", message)


def _earned_note(triangle: Triangle, selections: Selections) -> Note:
    label, share = triangle.labels[-1], triangle.earned_share[-1]
    if not selections.earned_only:
        message = (
            f"Only {share:.0%} of {label} has passed, but the estimate covers the whole period, "
            "earned or not. Set earned_only = true to cut it."
        )
        return Note("part-earned", message)
    if selections.earned_rule == "future":
        message = (
            f"The future of {label} is cut to its earned share, {share:.0%}, as in the papers. That overstates "
            f'its unpaid by {1 - share:.0%} of what has been paid. Set earned_rule = "ultimate" to avoid it.'
        )
        return Note("part-earned", message)
    message = f"The ultimate of {label} is cut to its earned share, {share:.0%}."
    if not np.isnan(triangle.by_origin(selections.ultimates)[-1]):
        message += " Its manual ultimate is taken to be that of the earned part, and is not cut."
    return Note("part-earned", message, "info")


def _volume_notes(data: Segment, volumes_to_date: bool) -> list[Note]:
    label, share = data.triangle.labels[-1], data.triangle.earned_share[-1]
    if volumes_to_date and data.volumes:
        message = f"For the models, the {listed(data.volumes)} of {label} is grossed up to the whole period."
        return [Note("part-earned", message, "info")]
    if short := [n for n, v in data.volumes.items() if len(v) > 1 and v[-1] < np.sqrt(share) * v[-2]]:
        message = (
            f"Models take the {listed(short)} of {label} as that of the whole period, yet it is far below "
            "the one before. If it is the amount earned so far, set volumes_to_date = true."
        )
        return [Note("part-earned", message)]
    return []
