"""The frames that the suites judge: the data, with the differences and counts that their rules speak of."""

import numpy as np
import pandas as pd

from data_contracts.assembly import quantities
from data_contracts.findings import SOURCE_KEYS, place_of
from data_contracts.readers.ages import OLDEST_AGE
from reserveflow.triangles import cell_month
from reserveflow.triangles.cells import CELL_KEYS, ORIGIN_KEYS
from reserveflow.triangles.periods import period_label, spacing
from reserveflow.triangles.segment import is_volume

__all__ = ["SIGNS_OF_INCREMENTS", "of_cells", "of_rows", "of_segments", "of_transactions"]

STEEP = 0.8  # an amount that falls below this share of the one before has fallen steeply
GENTLE = 0.99
ENOUGH_FALLS = 3
LEAST_COPIES = 6
ENOUGH_STEPS = 10
RUN_OFF_MONTHS = 24  # a segment with no origin for longer than this is taken to be closed to new business
SIGNS_OF_INCREMENTS: tuple[str, ...] = ("looks_incremental", "alone_incremental", "falls_often")


def of_rows(rows: pd.DataFrame, duplicates: str) -> pd.DataFrame:
    """Adds `largest`, `first_given` for a cell that is given again, and what makes an age impossible."""
    rows = rows.reset_index(drop=True)
    names, keys = quantities(rows), [key for key in CELL_KEYS if key in rows]
    evidence = rows.assign(largest=rows[names].abs().max(axis=1))
    given = [name for name in names if not is_volume(name)] if "age_months" in rows else names
    placed = rows.dropna(subset=keys)
    if duplicates == "error":
        first = _first_given(placed, keys, given)
        evidence["copy_of" if len(first) and _are_copies(placed, keys, given) else "first_given"] = first
    elif _are_copies(placed, keys, given):
        evidence["summed_copy_of"] = _first_given(placed, keys, given).sort_index().head(1)
    if "age_months" in rows:
        evidence["unreadable_age"] = rows["age_text"].mask(
            rows["age_months"].notna() | rows["origin_start"].isna()
        )
        evidence["part_month"] = rows["age_months"] % 1
        possible = rows["age_months"].between(1, OLDEST_AGE) & (evidence["part_month"] == 0)
        evidence["stray"] = _strays(rows[possible].dropna(subset=keys)).reindex(rows.index, fill_value=False)
    return evidence


def _first_given(rows: pd.DataFrame, keys: list[str], names: list[str]) -> "pd.Series[str]":
    places: dict[int, str] = {}
    for name in names:
        given = rows[rows[name].notna()]
        first = given.groupby(keys)[list(SOURCE_KEYS)].transform("first")[given.duplicated(keys)]
        places |= dict(zip(first.index, map(place_of, first.to_dict("records")), strict=True))
    return pd.Series(places, dtype="str")


def _are_copies(rows: pd.DataFrame, keys: list[str], names: list[str]) -> bool:
    """Whether many cells are given again, and nearly all of those with the amounts that they already have."""
    rows = rows[rows[names].fillna(0).ne(0).any(axis=1)]
    given = [(name, rows.dropna(subset=name)) for name in names]
    again = sum(own.duplicated(keys).sum() for _, own in given)
    return bool(
        sum(own.duplicated([*keys, name]).sum() for name, own in given) >= max(LEAST_COPIES, 0.9 * again)
    )


def _strays(rows: pd.DataFrame) -> "pd.Series[bool]":
    """Cells that no other shares a valuation with, and that lie off the others' ages or far after them."""
    month, age = cell_month(rows), rows["age_months"]
    alone = ~month.duplicated(keep=False)
    if alone.mean() > 0.5 or rows.empty:
        return alone & False
    lone_age = alone & ~age.duplicated(keep=False)
    others = age[~lone_age].unique()
    off_grid = lone_age & ((age - others[0]) % spacing(others) != 0) & (len(others) > 1)
    months = np.unique(month)
    leaps = months[1:][(np.diff(months) > 12) & (months[1:] > month[~alone].max())]
    return off_grid | (month >= leaps.min(initial=np.inf))


def of_segments(cells: pd.DataFrame, *, may_drift_down: bool) -> pd.DataFrame:
    """For each segment: how many `grains` it has, and whether its paid amounts fall as increments do.

    Recoveries make cumulative amounts fall a little, or now and then. Increments fall steeply in most origins,
    or gently but at all ages; incurred amounts that stand in for paid `may_drift_down` like that too. Where
    few segments of a file look so, they are taken to be merely odd. `looks_cumulative` is the reverse:
    increments that never fall were probably cumulative amounts already.
    """
    counts = _falls(cells.dropna(subset="paid"))
    ends_low, share = counts["ends_low"] > counts["mature"] / 2, counts["falls"] / counts["steps"]
    steeply = ends_low & (counts["steep_falls"] >= np.maximum(ENOUGH_FALLS, counts["steps"] / 4))
    lasting = (counts["late_falls"] >= 0.4 * counts["late_steps"]) & (counts["falls"] >= 2 * ENOUGH_FALLS)
    late = counts["late_falls"] / counts["late_steps"]
    gently = lasting & ((share >= 0.4) | (ends_low & (late >= 0.75)) | ((late >= 0.6) & (share >= 0.25)))
    falling = steeply | (gently & (not may_drift_down))
    often = (counts["falls"] >= ENOUGH_FALLS) & (counts["steep_falls"] > 0) & (share >= 0.1) & (late >= 0.25)
    judged = (counts["steps"] >= ENOUGH_FALLS).sum()
    refused = falling & (falling.sum() >= judged / 10)
    alone = refused.sum() <= (share < 0.1).sum()
    evidence = counts[["steps", "falls"]].assign(
        looks_incremental=refused & (not alone),
        alone_incremental=refused & alone,
        falls_often=(falling | (often & (often.sum() >= judged / 10) & (not may_drift_down))) & ~refused,
        looks_cumulative=(counts["paying"] >= ENOUGH_STEPS) & (counts["slows"] == 0),
    )
    grains = cells.groupby("segment")["origin_months"].nunique().rename("grains")
    lowered = grains.index.to_series().str.casefold()
    evidence = evidence.reindex(grains.index).assign(grains=grains, lower_case=lowered)
    return evidence.reset_index()


def _falls(cells: pd.DataFrame) -> pd.DataFrame:
    """By segment, counts of the steps from one age to the next, of those in which paid falls, and of origins."""
    paid, ages, keys = cells["paid"], cells["age_months"], [cells[key] for key in ORIGIN_KEYS]
    origins = paid.groupby(keys)
    before = origins.shift()
    steps, increment = before > 0, paid - before.fillna(0)
    falls, earlier = steps & (paid < GENTLE * before), increment.groupby(keys).shift()
    late = ages.groupby(keys).shift() >= ages.groupby(cells["segment"]).transform("max") / 2
    by_step = {
        "steps": steps,
        "falls": falls,
        "steep_falls": steps & (paid < STEEP * before),
        "late_steps": steps & late,
        "late_falls": falls & late,
        "paying": earlier > 0,
        "slows": (earlier > 0) & (increment < STEEP * earlier),
    }
    by_origin = pd.DataFrame(by_step).groupby(keys).sum().assign(mature=origins.size() > 2)
    by_origin["ends_low"] = by_origin["mature"] & (origins.last() < STEEP * origins.max())
    return by_origin.groupby("segment").sum()


def of_cells(cells: pd.DataFrame, valuation: int) -> pd.DataFrame:
    """Adds the changes from each cell's predecessor, and the valuations and origins that are skipped."""
    evidence, month = cells.copy(), cell_month(cells)
    origin, segment = [cells[key] for key in ORIGIN_KEYS], cells["segment"]
    first = ~cells.duplicated(ORIGIN_KEYS)
    ranks = pd.concat(
        [key.groupby(segment).rank(method="dense") for key in (month, cells["age_months"])], axis=1
    )
    for name in ("paid", "incurred"):
        if name in cells:
            known = cells[name].notna()
            keys = [key[known] for key in origin]
            evidence[f"{name}_change"] = cells[name][known].groupby(keys).diff().round(6)
            evidence[f"{name}_skipped"] = ranks[known].groupby(keys).diff().min(axis=1) - 1
    last_paid = month.where(cells["paid"].notna()).groupby(origin).transform("max")
    growing = cells["age_months"] < cells["age_months"].groupby(segment).transform("max")
    evidence["months_stale"] = (valuation - month).where((month == last_paid) & growing)
    evidence["without_paid"] = first & last_paid.isna()
    evidence["origins_skipped"] = (
        cells["origin_start"].groupby(segment).diff() / cells["origin_months"] - 1
    ).where(first)
    next_start = cells["origin_start"] + cells["origin_months"]
    newest = first & (cells["origin_start"] == cells["origin_start"].groupby(segment).transform("max"))
    absent = cells[newest & (valuation - next_start).between(0, RUN_OFF_MONTHS - 1)]
    labels = map(period_label, next_start[absent.index], absent["origin_months"])
    evidence["next_origin"] = pd.Series(list(labels), absent.index, dtype="str")
    if "premium" in cells:
        evidence["premium_change"] = (
            cells["premium"].groupby(origin).diff().where(~cells.duplicated(ORIGIN_KEYS, keep="last"))
        )
        evidence["origin_premium"] = cells["premium"].where(first)
    return evidence


def of_transactions(rows: pd.DataFrame) -> pd.DataFrame:
    """Adds `largest`, and `days_early` for a transaction before its claim's origin date."""
    amounts = [name for name in ("paid", "case", "incurred") if name in rows]
    readable = rows["unreadable"].isna()
    return rows.assign(
        largest=np.fmax.reduce([rows[name].abs().to_numpy(np.float32) for name in amounts]),
        undated=readable & (rows["day"].isna() | rows["origin_day"].isna()),
        days_early=rows["origin_day"] - rows["day"],
    )
