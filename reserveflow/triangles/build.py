"""From the table of cells to segments, and back."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np
import pandas as pd

from reserveflow.arrays import Floats
from reserveflow.errors import InputError, listed
from reserveflow.notes import Note
from reserveflow.triangles.cells import CELL_KEYS, cell_month, is_measured, latest_month, with_volumes_spread
from reserveflow.triangles.grains import coarsen_origins, hold_finished
from reserveflow.triangles.periods import GRAINS, period_label, period_of, spacing
from reserveflow.triangles.segment import MEASURES, Segment, is_volume
from reserveflow.triangles.triangle import Triangle

__all__ = ["as_coarse_as_valuations", "build_segments", "segment_cells", "segment_from_frame"]


def build_segments(cells: pd.DataFrame, valuation: int | None = None) -> Iterator[Segment]:
    """Each segment as it stood at the end of month `valuation`, in order of name."""
    valuation = latest_month(cells) if valuation is None else valuation
    for name, rows in cells[cell_month(cells) <= valuation].groupby("segment", sort=True):
        rows, summed = as_coarse_as_valuations(rows)
        rows, left_out = _with_amounts(rows)
        yield _segment(str(name), rows, valuation, (*summed, *left_out))


def segment_from_frame(frame: pd.DataFrame, name: str, fiscal_year_end: int) -> Segment:
    """A long table becomes a table of cells, as a file does, so that both give the same segment."""
    if not (set(MEASURES) & set(frame.columns) and {"origin", "age_months"} <= set(frame.columns)):
        raise InputError(f"The table needs the columns origin, age_months and any of {', '.join(MEASURES)}.")
    wanted = [key for key in frame.columns if key in ("age_months", "case", *MEASURES) or is_volume(str(key))]
    try:
        cells = frame[wanted].astype(float).reset_index(drop=True)
    except (TypeError, ValueError):
        raise InputError(f"{name} needs numbers, or blanks, in {listed(wanted)}.") from None
    if not (cells["age_months"].ge(1) & (cells["age_months"] % 1 == 0)).all() or not is_measured(cells).any():
        raise InputError(f"{name} needs at least one amount, and ages in whole months of one or more.")
    if "case" in cells and "paid" in cells:
        given = cells.get("incurred", pd.Series(np.nan, cells.index))
        cells["incurred"] = given.fillna(cells["paid"] + cells["case"])
    starts, months = np.array([period_of(str(label), fiscal_year_end) for label in frame["origin"]]).T
    if len(set(months)) > 1:
        raise InputError(f"The origins of {name} are of several lengths. Give all as years, or as quarters.")
    cells = cells.dropna(axis=1, how="all").astype({"age_months": np.int64})
    (segment,) = build_segments(
        with_volumes_spread(cells.assign(segment=name, origin_start=starts, origin_months=months))
    )
    return replace(segment, measure=next(iter(segment.triangles)))


def segment_cells(segment: Segment) -> pd.DataFrame:
    """The table of cells from which `build_segments` gives this segment again."""
    grid, rows = segment.triangle, segment.to_frame()
    starts = rows.pop("origin").map(dict(zip(grid.labels, grid.origins, strict=True))).astype(np.int64)
    keys = pd.DataFrame(
        {"segment": segment.name, "origin_start": starts, "origin_months": grid.origin_months}
    )
    return keys.join(rows)


def as_coarse_as_valuations(rows: pd.DataFrame) -> tuple[pd.DataFrame, list[Note]]:
    """Quarters valued once a year never have the same ages one after the other, so they are summed to years."""
    origin_months = int(rows["origin_months"].iloc[0])
    if origin_months == 12:
        return rows, []
    valuations = np.unique(cell_month(rows)[is_measured(rows)])
    regular = valuations[:-1] if len(valuations) > 2 else valuations  # the latest may be an interim one
    months, year_end = spacing(regular), int(regular[-1]) % 12 + 1 if len(regular) else 12
    nested = ((rows["origin_start"] - year_end) % origin_months == 0).all()
    same_ages = spacing(rows["age_months"]) >= months
    if (
        len(regular) < 2
        or months <= origin_months
        or months not in GRAINS.values()
        or same_ages
        or not nested
    ):
        return rows, []
    columns = [name for name in rows.columns if name in (*CELL_KEYS, *MEASURES) or is_volume(name)]
    message = (
        f"Origins of {origin_months} months are valued only every {months}, "
        f"so they are summed into origins of {months} months."
    )
    rows, held = hold_finished(rows[columns], months, 1, int(valuations[-1]), year_end)
    return coarsen_origins(rows, months, year_end), [Note("origins-summed", message), *held]


def _with_amounts(rows: pd.DataFrame) -> tuple[pd.DataFrame, list[Note]]:
    """An origin without any paid amount has nothing to develop from, and missing is not zero."""
    if "paid" not in rows or not 0 < rows["paid"].count() < len(rows):
        return rows, []
    known = rows["origin_start"].isin(rows["origin_start"][rows["paid"].notna()])
    months = int(rows["origin_months"].iloc[0])
    labels = [period_label(start, months) for start in np.unique(rows["origin_start"][~known])]
    message = (
        f"Origins with no paid amount are left out, and have no reserve: {listed(labels)}. "
        "Enter 0 where nothing has been paid."
    )
    return rows[known], [Note("origin-without-amounts", message)] if labels else []


def _segment(name: str, rows: pd.DataFrame, valuation: int, notes: tuple[Note, ...]) -> Segment:
    origins, row = np.unique(rows["origin_start"].to_numpy(np.int64), return_inverse=True)
    ages = rows["age_months"].to_numpy(np.int64)
    origin_months, first_age = int(rows["origin_months"].iloc[0]), int(ages.min())
    step = spacing(ages) if ages.max() > first_age else origin_months
    column = (ages - first_age) // step
    if pd.Index(row * (column.max() + 1) + column).has_duplicates:
        raise InputError(f"{name} has more than one row for the same origin and age.")

    def square(measure: str) -> Floats:
        values = np.full((len(origins), column.max() + 1), np.nan)
        values[row, column] = rows[measure].to_numpy(float, na_value=np.nan)
        return values

    def triangle(measure: str) -> Triangle:
        return Triangle(square(measure), origins, valuation, origin_months, step, first_age)

    present = [key for key in rows.columns if key not in CELL_KEYS and rows[key].notna().any()]
    triangles = {key: triangle(key) for key in MEASURES if key in present or (key == "paid" and key in rows)}
    volumes = {key: triangle(key).latest for key in present if is_volume(key)}
    return Segment(name, triangles, volumes, notes=notes)
