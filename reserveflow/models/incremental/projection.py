"""What the methods that square a triangle share: their ratios, their notes, and a last check."""

import numpy as np
import pandas as pd

from reserveflow.arrays import Floats, Mask
from reserveflow.development import Averaging, Pattern, Window, ages_ahead, name_origins
from reserveflow.errors import ModelError, listed
from reserveflow.exhibits import Exhibit, Format
from reserveflow.models.interface import Fit
from reserveflow.models.proportion import require_proportion
from reserveflow.notes import Note
from reserveflow.triangles import Segment, Triangle

__all__ = ["Ratios", "by_age", "checked_fit", "run_off", "tail_notes", "zero_undefined"]

LARGEST_MULTIPLE = 10.0  # of the largest origin; a reserve beyond it comes from a ratio to almost nothing


class Ratios(Window, Averaging):
    """A window, and how the ratios in it are averaged."""

    def averages(self, triangle: Triangle, base: Floats, amount: Floats, used: Mask) -> Floats:
        """Each column's average of `amount / base` over the `used` cells; NaN without a positive base."""
        result = np.full(used.shape[1], np.nan)
        used = used & ~np.isnan(base) & ~np.isnan(amount)
        for j, age in enumerate(triangle.ages_to(len(result))):
            rows = used[:, j]
            if base[rows, j].sum() > 0:
                result[j] = self.averager(age)(base[rows, j], amount[rows, j])
        return result


def zero_undefined(triangle: Triangle, ratios: Floats, name: str) -> tuple[Floats, list[Note]]:
    """Ratios that lead to each age after the first, (step,), with 0 where the data gives none."""
    needed = np.isnan(ratios) & ages_ahead(triangle)[1:]
    message = f"The data gives no {name} at ages {listed(triangle.ages[1:][needed])}, so each is taken as 0."
    return np.nan_to_num(ratios), [Note("undefined-ratio", message)] if needed.any() else []


def run_off(triangle: Triangle, latest: Floats, ratios: Floats) -> Floats:
    """Each origin's `latest` amount times the `ratios` that lie ahead of it, (origin, age)."""
    return latest[:, None] * np.where(triangle.future(), np.append(1.0, ratios), 1.0).cumprod(axis=1)


def tail_notes(pattern: Pattern) -> list[Note]:
    """What concerns a method that takes only its exclusions and its tail from the pattern."""
    return [*(note for note in pattern.notes if note.code == "excluded"), *pattern.tail.notes]


def checked_fit(
    data: Segment, pattern: Pattern, expected: Floats, exhibits: list[Exhibit], notes: list[Note]
) -> Fit:
    """The fit, unless it estimates nothing, or an amount out of all proportion to the data."""
    triangle, reserve = data.triangle, expected.sum(axis=1)
    blank = np.isnan(reserve + triangle.latest)
    if blank.all():
        raise ModelError("No origin has all that this method needs at its latest age.")
    largest = np.nanmax(np.abs(np.append(pattern.triangle.values, pattern.ultimate)))
    if (absurd := np.abs(reserve) > LARGEST_MULTIPLE * largest).any():
        raise ModelError(
            f"The projection for {name_origins(triangle, absurd)} is over {LARGEST_MULTIPLE:g} times the "
            "largest origin's losses. Exclude the ratios to small amounts, or choose another model."
        )
    require_proportion(data, "reserve", np.nansum(reserve))
    if blank.any():
        message = f"No estimate for {name_origins(triangle, blank)}: an amount, count or volume is missing."
        notes = [*notes, Note("no-estimate", message)]
    expected = np.where(blank[:, None], np.nan, expected)
    return Fit(
        data=data,
        expected=expected,
        run_off=pattern.tail.run_off,
        exhibits=tuple(exhibits),
        notes=tuple(dict.fromkeys(notes)),
    )


def by_age(title: str, triangle: Triangle, columns: dict[str, tuple[Floats, Format]]) -> Exhibit:
    """An exhibit of values for each age after the first."""
    table = {"To age": triangle.ages[1:]} | {name: values for name, (values, _) in columns.items()}
    formats: dict[str, Format] = {name: shown for name, (_, shown) in columns.items()}
    return Exhibit(title, pd.DataFrame(table), formats=formats | {"To age": "label"})
