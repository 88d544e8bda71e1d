"""From rows as they were read to the table of cells: merged, cumulated, and with their premium."""

import numpy as np
import pandas as pd

from data_contracts.account import Account
from data_contracts.findings import SOURCE_KEYS
from data_contracts.readers.block import is_quantity
from data_contracts.readers.names import TOTAL
from data_contracts.readers.values import INCREMENT
from data_contracts.reconciliation import to_date
from reserveflow.errors import InputError, listed
from reserveflow.triangles import cell_month, last_day, period_label
from reserveflow.triangles.cells import CELL_KEYS, ORIGIN_KEYS, with_volumes_spread
from reserveflow.triangles.periods import spacing
from reserveflow.triangles.segment import is_volume

__all__ = ["merged", "quantities", "with_volumes"]


def quantities(rows: pd.DataFrame) -> list[str]:
    return [name for name in rows.columns if is_quantity(name.removesuffix(INCREMENT))]


def merged(rows: pd.DataFrame, account: Account) -> pd.DataFrame:
    """One cumulative row for each cell. Rows of one `block` add up; blocks repeat each other's premium."""
    keys, names = list(CELL_KEYS), quantities(rows)
    rows = rows.astype(dict.fromkeys(keys[1:], np.int64)).sort_values([*keys, *names])
    measures = [name for name in names if not is_volume(name)]
    volumes = rows.groupby([*keys, "block"])[[name for name in names if is_volume(name)]].sum(min_count=1)
    parts = [rows.groupby(keys)[measures].sum(min_count=1), volumes.groupby(keys).first()]
    places = rows.sort_values(["block", "row"]).groupby(keys)[list(SOURCE_KEYS)].first()
    cells = pd.concat([*parts, places], axis=1).reset_index()
    if increments := [name for name in names if name.endswith(INCREMENT)]:
        cells = _cumulated(cells, increments)
    if "bulk" in cells and "incurred" in cells:
        account.say("Amounts", "incurred is less the bulk reserves, so that it is paid plus case")
        bulk = cells["bulk"].fillna(0).where(cells["incurred"].notna())
        account.leave_out("the bulk reserves", to_date(cells[keys].assign(incurred=bulk)))
        cells["incurred"] -= bulk
    if "case" in cells and "paid" in cells:
        given = cells.get("incurred", pd.Series(np.nan, cells.index))
        cells["incurred"] = given.fillna(cells["paid"] + cells["case"])
        if cells["incurred"].count() > given.count():
            account.say("Amounts", "incurred is paid plus the case reserves then outstanding")
            counted = to_date(cells[keys].assign(incurred=given))["incurred"]
            account.find({"incurred": to_date(cells)["incurred"] - counted})
    return cells.drop(columns=["bulk", "case"], errors="ignore")


def _cumulated(cells: pd.DataFrame, increments: list[str]) -> pd.DataFrame:
    """Sums by origin. Within the triangle, a period left blank is zero and is marked `no_increment`."""
    given = cells.dropna(subset=increments, how="all")
    if given.empty:
        return cells.drop(columns=increments).assign(
            **{n.removesuffix(INCREMENT): np.nan for n in increments}
        )
    _check_history(given)
    latest, oldest = int(cell_month(given).max()), int(given["age_months"].max())
    grids = [_triangle_of(rows, latest, oldest) for _, rows in given.groupby(["segment", "origin_months"])]
    inside = pd.concat(grids).assign(inside=True)
    cells = cells.merge(inside, how="outer", on=list(CELL_KEYS), sort=True)
    within, origin = cells.pop("inside").notna(), [cells[key] for key in ORIGIN_KEYS]
    for name in increments:
        steps, measure = cells.pop(name), name.removesuffix(INCREMENT)
        known = within & steps.notna().groupby(cells["segment"]).transform("any")
        sums = steps.fillna(0).groupby(origin).cumsum().where(known)
        if measure == "paid":
            cells["no_increment"] = known & steps.isna() & cells.get("paid", steps).isna()
        cells[measure] = cells[measure].fillna(sums) if measure in cells else sums
    return cells


def _check_history(given: pd.DataFrame) -> None:
    first = int(cell_month(given).min())
    starts = given["origin_start"][cell_month(given) == first]
    if starts.nunique() > 2 and first - starts.min() >= 2 * spacing(cell_month(given).unique()):
        raise InputError(
            f"The increments begin at {last_day(first)}, long after the first origins, so their cumulative "
            "amounts are unknown. Give cumulative amounts, or the increments from each origin's start."
        )


def _triangle_of(rows: pd.DataFrame, latest: int, oldest: int) -> pd.DataFrame:
    """The keys of every cell that a segment's origins have reached, on its own valuations and ages."""
    origins, months = np.unique(rows["origin_start"]), np.unique(cell_month(rows))
    usual = np.bincount(np.diff(months)).argmax() if len(months) > 1 else rows["origin_months"].iloc[0]
    step = spacing([0, int(usual)])
    months = np.union1d(months, np.arange(origins[0] + (months[0] - origins[0]) % step, latest + 1, step))
    ages = months - origins[:, None] + 1
    on_grid = (ages - rows["age_months"].iloc[0]) % spacing(np.unique(rows["age_months"])) == 0
    row, column = np.nonzero((ages > 0) & (ages <= oldest) & on_grid)
    keys = (rows["segment"].iloc[0], origins[row], rows["origin_months"].iloc[0], ages[row, column])
    return pd.DataFrame(dict(zip(CELL_KEYS, keys, strict=True)))


def with_volumes(cells: pd.DataFrame, by_origin: pd.DataFrame, account: Account) -> pd.DataFrame:
    """Premium and exposure on every cell of their origin, and no other row without an amount or a count."""
    return with_volumes_spread(_joined(cells, by_origin, account) if len(by_origin) else cells)


def _joined(cells: pd.DataFrame, by_origin: pd.DataFrame, account: Account) -> pd.DataFrame:
    """With the volumes of a table by origin, which may be finer than the triangles, in place of their own."""
    segments, names = cells["segment"].unique().tolist(), quantities(by_origin)
    segments = [name for name in segments if not TOTAL.search(name)] or segments
    if by_origin["segment"].isna().any() and len(segments) > 1:
        raise InputError(f"The {listed(names)} by origin has no segment column, but the losses have several.")
    volumes = by_origin.assign(segment=by_origin["segment"].fillna(segments[0]))
    origins = cells[ORIGIN_KEYS].drop_duplicates()
    pairs = origins.merge(volumes, on="segment", suffixes=("", "_part"))
    offset = pairs["origin_start_part"] - pairs["origin_start"]
    pairs = pairs[(offset >= 0) & (offset + pairs["origin_months_part"] <= pairs["origin_months"])]
    if pairs.empty:
        raise InputError(
            f"No row of the {listed(names)} by origin matches the losses. It has {_example(volumes)}; "
            f"they have {_example(origins)}."
        )
    unused = volumes[
        ~volumes.set_index(ORIGIN_KEYS[:2]).index.isin(
            pairs.set_index(["segment", "origin_start_part"]).index
        )
    ]
    if len(unused):
        account.warn(
            "premium-without-losses",
            f"{len(unused):,} rows of {listed(names)} have no losses, and so no reserve: first "
            f"{_example(unused)}. Enter 0 for an origin that is free of losses.",
        )
    sums = pairs.groupby(ORIGIN_KEYS)[names].sum(min_count=1)
    joined = cells[ORIGIN_KEYS].join(sums, on=ORIGIN_KEYS)
    return cells.assign(**{name: joined[name].fillna(cells.get(name, np.nan)) for name in names})


def _example(rows: pd.DataFrame) -> str:
    segment, start, months = rows[ORIGIN_KEYS].iloc[0]
    return f'"{segment}", {period_label(int(start), int(months))}'
