"""Dates and periods as people write them. One order of day and month holds for a whole table."""

import re
from collections.abc import Iterable
from datetime import date, timedelta
from functools import lru_cache
from typing import NamedTuple

import numpy as np
import pandas as pd

from data_contracts.account import Account
from data_contracts.readers.ages import OLDEST_AGE, SERIALS, TIME, age_number, tidy
from data_contracts.readers.grid import Grid
from reserveflow.errors import InputError
from reserveflow.triangles import last_day, month_of

__all__ = [
    "date_order",
    "full_year",
    "is_heading",
    "is_origin",
    "is_period",
    "read_days",
    "read_periods",
    "stated_day",
    "years_back",
]

ORDERS = ("day-first", "month-first")
YEARS = range(1900, 2200)
EXCEL_EPOCH = date(1899, 12, 30)

_MONTHS = (
    "jan|ene feb|fev mar|mrz apr|avr|abr may|mai jun|juin jul|juil aug|aou|ago sep oct|okt nov dec|dez|dic"
)
_THREE_PARTS = re.compile(r"(\d{1,2})([-/. ]) ?(\d{1,2})\2 ?(\d{4}|\d{2})")
_RELATIVE = re.compile(r"(?:\w{2,9} )?(?:[nty]|[acu]y|current year)(?: ?- ?(\d\d?))?")
_STATED = re.compile(
    r"(?i)\b(?:(as at|as of|valued(?: at)?|valuation date)|at|date):? (.*?\b\d{4}(?:-\d\d-\d\d)?)"
)
_YEAR = r"(?P<year>\d{4}|\d{2})"
_PARTS_OF_YEARS = [
    re.compile(pattern)
    for pattern in (
        rf"{_YEAR}[-/. _]*(?P<unit>[qhm])(?P<number>\d\d?)",
        rf"(?P<unit>[qh])(?P<number>\d)[-/. _']*(?:fy ?)?{_YEAR}",
        rf"(?P<number>\d)(?P<unit>[qh])[-/. _']*{_YEAR}",
        r"(?P<year>\d{4})(?P<unit>)(?:[-/]|\.?(?=\d\d))(?P<number>\d\d?)",
        r"(?P<number>\d\d?)(?P<unit>)[-/.](?P<year>\d{4})",
    )
]


class Period(NamedTuple):
    """A period's first month and its length; or a single `day` of that month, with a length of zero."""

    month: int
    months: int
    day: int = 0


def full_year(digits: str) -> int:
    return int(digits) if len(digits) > 2 else int(digits) + (2000 if int(digits) < 50 else 1900)


def _without_time(column: "pd.Series[str]") -> "pd.Series[str]":
    timed = column.str.contains(":", regex=False).any()
    return column.str.replace(TIME, "", regex=True) if timed else column


def is_period(text: str) -> bool:
    return any(_parse(tidy(text), order, 12) for order in ORDERS) or bool(_two_years(tidy(text)))


def is_heading(text: str) -> bool:
    """An age or a period, as stands over a triangle's column."""
    return 0 <= age_number(text) <= OLDEST_AGE or is_period(text)


def is_origin(text: str) -> bool:
    """A period, the number of one, or a year counted back. A bare `N` or `AY` may be anything."""
    return re.fullmatch(r"\d{1,3}", tidy(text)) is not None or is_period(text) or years_back(text) > 0


def years_back(text: str) -> float:
    """9 for `N-9` and 0 for `N`, as regulatory returns label their years; NaN for anything else."""
    match = _RELATIVE.fullmatch(tidy(text).replace("\u2212", "-"))
    return float(match[1] or 0) if match else np.nan


def stated_day(title: str) -> date | None:
    """The day of a title's `as at 30 June 2024`, if there is no doubt about it.

    After a bare `at` or `date`, only a month's end is taken for a valuation date.
    """
    match = _STATED.search(title)
    periods = {_parse(tidy(match[2]), order, 12) for order in ORDERS} - {None} if match else set()
    if not (match and len(periods) == 1 and (period := periods.pop())):
        return None
    day = _last_day(period)
    return day if match[1] or (period.day and day == last_day(period.month)) else None


def date_order(columns: Iterable["pd.Series[str]"], grid: Grid, account: Account, *, boundaries: bool) -> str:
    """Day-first or month-first. `boundaries` says that the dates should start or end months."""
    rows = {
        tidy(text): row
        for column in columns
        for row, text in _without_time(column).drop_duplicates().items()
        if _THREE_PARTS.fullmatch(tidy(text))
    }
    readings = {order: [_parse(text, order, 12) for text in rows] for order in ORDERS}
    differing = [text for text, one, other in zip(rows, *readings.values(), strict=True) if one != other]
    if not differing:
        return ORDERS[0]

    def merit(order: str) -> tuple[int, bool, bool]:
        days = [day for day in readings[order] if day]
        on_edges = boundaries and all(day.day in (1, last_day(day.month).day) for day in days)
        return len(days), on_edges, order == "day-first" and all("." in text for text in rows)

    if merit(ORDERS[0]) == merit(ORDERS[1]):
        raise InputError(
            f'{grid.source}, {grid.place(rows[differing[0]])} has "{differing[0]}", and no date shows '
            'whether the day or the month comes first. Set date_order = "day-first" or "month-first".'
        )
    order = max(ORDERS, key=merit)
    account.say("Dates", order)
    return order


def read_periods(column: "pd.Series[str]", order: str, year_end: int, named: int | None) -> pd.DataFrame:
    """The fields of each cell's `Period`; NaN where it has none. `named` is the length that the header gives."""
    codes, distinct = pd.factorize(_without_time(column))
    texts = _spelled_out([tidy(text) for text in distinct.tolist()], year_end, named)
    periods = [_parse(text, order, year_end) or (np.nan,) * 3 for text in texts]
    return pd.DataFrame(np.array(periods, float).reshape(-1, 3)[codes], column.index, list(Period._fields))


def read_days(column: "pd.Series[str]", order: str, year_end: int = 12) -> np.ndarray:
    """Each cell's date, or the last day of its period; NaT where it has neither."""
    codes, distinct = pd.factorize(_without_time(column))
    periods = (_parse(tidy(text), order, year_end) for text in distinct.tolist())
    return np.array([period and _last_day(period) for period in periods], "datetime64[D]")[codes]


def _last_day(period: Period) -> date:
    end = last_day(period.month + max(period.months, 1) - 1)
    return end.replace(day=period.day or end.day)


def _two_years(text: str) -> int | None:
    """The later year of `2019/20` or `2019-2020`."""
    match = re.fullmatch(r"(\d{4}) ?[-/] ?(\d{2}|\d{4})", text)
    return int(match[1]) + 1 if match and str(int(match[1]) + 1).endswith(match[2]) else None


def _spelled_out(texts: list[str], year_end: int, named: int | None) -> list[str]:
    """Rewrite the forms that only a whole column gives away: `2019/20`, and quarters or halves as 201902."""
    dated = [text for text in texts if text[:4].isdecimal()]
    if dated and all(map(_two_years, dated)) and (len(dated) > 1 or not _parse(dated[0], ORDERS[0], 12)):
        if year_end == 12:
            raise InputError(
                f'"{dated[0]}" spans two years. Set fiscal_year_end to the month in which it ends.'
            )
        return [str(_two_years(text) or text) for text in texts]
    if all(re.fullmatch(r"(19|20)\d\d[0.]?[1-4]", text) for text in dated):
        numbers, years = "".join(sorted({text[-1] for text in dated})), {text[:4] for text in dated}
        unit = {"1234": "q", "12": "h"}.get(numbers) if len(years) > 1 else None
        if "12" in numbers or "23" in numbers or "34" in numbers:
            unit = {3: "q", 6: "h"}.get(named or 0, unit)
        if unit:
            return [f"{text[:4]}{unit}{text[-1]}" if text in dated else text for text in texts]
    return texts


@lru_cache(maxsize=100_000)
def _parse(text: str, order: str, year_end: int) -> Period | None:
    if re.fullmatch(r"\d{4}", text):
        return _part_of_year(int(text), 12, 1, year_end)
    if re.fullmatch(r"\d{5}", text):
        day = EXCEL_EPOCH + timedelta(int(text))
        return Period(month_of(day), 0, day.day) if int(text) in SERIALS else None
    if match := re.fullmatch(r"(\d{4})(?:[-/.年](\d\d?)[-/.月](\d\d?)日?|(\d\d)(\d\d))", text):
        return _day(*(int(part) for part in match.groups() if part))
    if match := _THREE_PARTS.fullmatch(text):
        first, second = int(match[1]), int(match[3])
        return _day(full_year(match[4]), *((second, first) if order == "day-first" else (first, second)))
    if match := re.fullmatch(r"(\d{4})-(\d\d)/(\d{4})-(\d\d)", text):
        start, end = (int(match[j]) * 12 + int(match[j + 1]) - 1 for j in (1, 3))
        return Period(start, end - start + 1) if end - start + 1 in (3, 6, 12) else None
    for pattern in _PARTS_OF_YEARS:
        if match := pattern.fullmatch(text):
            months = {"q": 3, "h": 6}.get(match["unit"], 1)
            return _part_of_year(full_year(match["year"]), months, int(match["number"]), year_end)
    return _with_month_name(text)


def _part_of_year(year: int, months: int, number: int, year_end: int) -> Period | None:
    """Years, halves and quarters are fiscal; a month is always the calendar's."""
    if year not in YEARS or not 1 <= number <= 12 // months:
        return None
    return Period(year * 12 + (number - 1) * months - (12 - year_end if months > 1 else 0), months)


def _day(year: int, month: int, day: int) -> Period | None:
    valid = year in YEARS and 1 <= month <= 12 and 1 <= day <= last_day(year * 12 + month - 1).day
    return Period(year * 12 + month - 1, 0, day) if valid else None


def _with_month_name(text: str) -> Period | None:
    """`Sep 2019`, `Sep-19`, `30 September 2019`, `Sep 30, 2019`, `30SEP2019` or `2019-Sep-30`."""
    words, numbers = (
        re.findall(r"[^\W\d_]+", re.sub(r"(?<=\d)(st|nd|rd|th)", "", text)),
        re.findall(r"\d+", text),
    )
    months = [
        n for n, names in enumerate(_MONTHS.split(), 1) if len(words) == 1 and re.match(names, words[0])
    ]
    if not months or len(numbers) not in (1, 2):
        return None
    year, *day = numbers if len(numbers[0]) == 4 else numbers[::-1]
    if len(year) not in (2, 4):
        return None
    return (
        _day(full_year(year), months[0], int(day[0]))
        if day
        else _part_of_year(full_year(year), 1, months[0], 12)
    )
