"""Taylor's arithmetic separation (1977): an increment per claim is an age's share times a calendar index.

Taylor matches the sums of the columns and diagonals by a recursion that needs a full triangle. We solve
the same equations by iteration, which gives his figures there and serves any other shape too.
"""

from dataclasses import replace

import numpy as np
import pandas as pd

from reserveflow.arrays import Floats, Ints, divide
from reserveflow.development import (
    IncrementWindow,
    Rate,
    ages_ahead,
    extend,
    first_volume,
    positive_volume,
)
from reserveflow.errors import ModelError, listed
from reserveflow.exhibits import Chart, Exhibit
from reserveflow.models.incremental.projection import checked_fit
from reserveflow.models.incremental.trends import fitted_trend, held
from reserveflow.models.interface import Fit, Model
from reserveflow.notes import Note
from reserveflow.options import Periods
from reserveflow.triangles import Segment, Triangle, period_label

__all__ = ["MODEL"]

MOST_ITERATIONS = 5000
TOLERANCE = 1e-12
RUNAWAY = 1e6  # times all the amounts: an index beyond it is diverging


class SeparationOptions(IncrementWindow):
    volume: str | None = None
    """`claims` (ultimate reported), `exposure`, `premium` or `none`. Default: the first that the data has."""
    trend: Rate | None = None
    """Future annual growth of the calendar index. Default: fitted to its past."""
    trend_periods: Periods | None = None
    """Fit that growth over this many latest changes from origin to origin. Default: all."""


def fit(data: Segment, options: SeparationOptions) -> Fit:
    triangle = data.triangle
    pattern = options.pattern(triangle)
    volume, notes = _volume(data, options)
    used = options.cells(triangle) & (volume > 0)[:, None]
    if not used.any():
        raise ModelError("No selected increment belongs to an origin with positive volume.")
    # Diagonals are laid out as (lap, phase), latest first: annual origins seen quarterly have four phases,
    # which share no age, so that each has an index of its own.
    phases = max(1, triangle.origin_months // triangle.development_months)
    back = -triangle.diagonals
    laps = int(back[used].max()) // phases + 1
    amounts = divide(triangle.increments, volume[:, None])[used]
    share, index = _separate(amounts, np.nonzero(used)[1], back[used], (triangle.shape[1], laps * phases))
    index, years = index.reshape(laps, phases), -np.arange(laps) * triangle.origin_months / 12
    if not (index[0, back[used] % phases] > 0).all():
        raise ModelError("The latest calendar period's increments are not positive, so there is no index.")

    trend = options.trend
    if trend is None:
        recent = slice((options.trend_periods or laps) + 1)
        measured, limits = held(fitted_trend(index[recent], years[recent]))
        trend, notes = float(measured), notes + limits
    ahead = -(back // phases) * triangle.origin_months / 12
    increments = volume[:, None] * share * index[0, back % phases] * (1 + trend) ** ahead
    unseen = ages_ahead(triangle) & ~used.any(axis=0)
    if ages := listed(triangle.ages[unseen]):
        notes.append(
            Note("undefined-ratio", f"No increment at ages {ages} can be used, so none is expected.")
        )
    notes += [*options.notes(triangle), *pattern.tail.notes]
    exhibits = _exhibits(triangle, share, index.ravel())
    result = checked_fit(data, pattern, extend(pattern, increments).expected, exhibits, notes)
    return replace(result, parameters={"Future annual trend": trend})


def _volume(data: Segment, options: SeparationOptions) -> tuple[Floats, list[Note]]:
    name = options.volume or (
        "claims" if "reported_count" in data else first_volume(data, "exposure", "premium")
    )
    if name == "none":
        message = "Every origin counts as the same size, so the calendar index includes the book's growth."
        note = Note("volume", message, "info" if options.volume else "warning")
        return np.ones(data.triangle.shape[0]), [note]
    if name == "claims":
        name = "number of claims"
        data = replace(data, volumes={name: options.pattern(data["reported_count"], tail="none").ultimate})
    volume, notes = positive_volume(data, name)
    return volume, [Note("volume", f"Increments are divided by the {name}.", "info"), *notes]


def _separate(amounts: Floats, age: Ints, diagonal: Ints, sizes: tuple[int, int]) -> tuple[Floats, Floats]:
    """Shares by age, summing to 1, and an index by diagonal, that reproduce the sums along both."""
    by_age, by_diagonal = np.bincount(age, amounts, sizes[0]), np.bincount(diagonal, amounts, sizes[1])
    cells, index = np.zeros(sizes), np.ones(sizes[1])
    cells[age, diagonal] = 1
    for _ in range(MOST_ITERATIONS):
        share = divide(by_age, cells @ index, 0.0)
        if not share.sum() > 0:
            break
        share /= share.sum()
        previous, index = index, divide(by_diagonal, share @ cells, 0.0)
        if np.abs(index).max() > RUNAWAY * np.abs(amounts).sum():
            break
        if np.abs(index - previous).max() <= TOLERANCE * np.abs(index).max():
            return share, index
    raise ModelError("Too many increments are zero or negative to separate ages from calendar periods.")


def _exhibits(triangle: Triangle, share: Floats, index: Floats) -> list[Exhibit]:
    step = triangle.development_months
    periods = [period_label(triangle.valuation + 1 - step * (back + 1), step) for back in range(len(index))]
    calendar = pd.DataFrame({"Calendar period": periods[::-1], "Index": index[::-1]})
    return [
        Exhibit(
            "Calendar index", calendar, default="number", chart=Chart("Calendar period", {"Index": "line"})
        ),
        Exhibit(
            "Development at constant prices",
            pd.DataFrame({"Age": triangle.ages, "Share": share}),
            formats={"Age": "label", "Share": "percent"},
        ),
    ]


MODEL = Model("Taylor's separation", SeparationOptions, fit, gives="point")
