"""The valuation date of the cells, and what the cells, the titles and the calendar say against it."""

from datetime import date

import pandas as pd

from data_contracts.account import Account
from data_contracts.readers.timeline import warn_of_mid_month
from data_contracts.reconciliation import without
from reserveflow.errors import InputError
from reserveflow.triangles import MEASURES, cell_month, last_day, month_of
from reserveflow.triangles.cells import ORIGIN_KEYS, is_measured, latest_month

__all__ = ["valuation_of", "without_flat_future"]

LEAST_ORIGINS = 3


def without_flat_future(cells: pd.DataFrame, account: Account) -> pd.DataFrame:
    """Without the lower half of a rectangle in which every origin only repeats its latest amounts."""
    month, diagonal = cell_month(cells), _diagonal_of_square(cells)
    if diagonal is None:
        return cells
    moved = cells.groupby(ORIGIN_KEYS)[list(cells.filter(MEASURES))].diff().fillna(0).ne(0).any(axis=1)
    last = month[moved].max()
    at_last = moved[month == last]
    if last > diagonal and at_last.all() and cells["origin_start"][month == last].nunique() > 2:  # a run-off
        diagonal = int(last)
    if last != diagonal or month.max() == diagonal:
        return cells
    message = f"No amount changes after {last_day(diagonal)}, so the later cells are taken to be filling."
    account.warn("flat-future", f"{message} If they are real, give the valuation date: --as-of.")
    return without(cells, month > diagonal, f"cells after {last_day(diagonal)} that only repeat", account)


def _diagonal_of_square(cells: pd.DataFrame) -> int | None:
    """The newest origin's first valuation, if that origin already has the last age."""
    newest = cells[cells["origin_start"] == cells["origin_start"].max()]
    square = newest["age_months"].max() == cells["age_months"].max()
    return (
        int(cell_month(newest).min()) if square and cells["origin_start"].nunique() >= LEAST_ORIGINS else None
    )


def valuation_of(cells: pd.DataFrame, source: str, account: Account) -> int:
    """The month of the latest valuation, up to the date that was asked for."""
    as_of = account.as_of
    known = cells[cell_month(cells) <= month_of(as_of)] if as_of else cells
    if not is_measured(known).any():
        first = last_day(int(cell_month(cells).min()))
        raise InputError(f"{source} has no amounts at or before {as_of}. Its first valuation is {first}.")
    month = latest_month(known)
    if month < 12:
        raise InputError(f"{source} has only an origin numbered 0. Give it a year.")
    if as_of is None:
        _check_not_projected(cells[is_measured(cells)], month, source, account)
    elif month < month_of(as_of):
        message = f"{source} has no amounts at {as_of}. The latest before that date are of {last_day(month)}."
        account.warn("no-data-at-date", message)
    _check_titles(latest_month(cells), account)
    later = cell_month(cells) > month
    without(cells, later, f"{later.sum():,} cells valued after {last_day(month)}", account)
    return month


def _check_not_projected(cells: pd.DataFrame, latest: int, source: str, account: Account) -> None:
    """Projected or simulated amounts would pass for history, and leave almost nothing unpaid."""
    months, today = cell_month(cells), month_of(date.today())
    diagonal = _diagonal_of_square(cells) if cells["age_months"].nunique() >= LEAST_ORIGINS else None
    if latest > today:
        likely = diagonal if diagonal and diagonal <= today else months[months <= today].max()
        raise InputError(
            f"{source} has amounts up to {last_day(latest)}, which is in the future. Projected or simulated "
            "amounts are not history, and would leave too little unpaid. Give the valuation date, as in "
            f"--as-of {last_day(int(likely) if pd.notna(likely) else latest)}, or correct the dates and ages."
        )
    if diagonal and diagonal < latest:
        account.warn(
            "completed-square",
            f"Every origin of {source} has reached the last age, so it is valued at {last_day(latest)} and only "
            f"a tail is unpaid. If the lower half is projected, pass --as-of {last_day(diagonal)}.",
        )


def _check_titles(latest: int, account: Account) -> None:
    """Lags and bare years are taken to run to December, which a title may contradict."""
    if not account.titled_days:
        return
    title, day = max(account.titled_days.items(), key=lambda item: item[1])
    if month_of(day) == latest:
        warn_of_mid_month(day, account)
    elif month_of(day) < latest:
        account.warn(
            "later-than-title",
            f'The data is read as running to {last_day(latest)}, but is titled "{title}". '
            "Give the ages in months (6, 18, 30 for a mid-year valuation), or set fiscal_year_end.",
        )
