"""From a block's origins, ages and valuation dates to months. Amounts only say which cells are filled."""

import re
from datetime import date
from statistics import median_low

import numpy as np
import pandas as pd

from data_contracts.account import Account
from data_contracts.readers.ages import OLDEST_AGE, age_number, tidy, unit_in
from data_contracts.readers.block import Block
from data_contracts.readers.dates import date_order, full_year, is_period, read_days, read_periods, years_back
from data_contracts.readers.grid import each
from data_contracts.readers.zones import in_zone
from reserveflow.errors import InputError
from reserveflow.triangles import cell_month, last_day, month_of
from reserveflow.triangles.periods import GRAINS, spacing
from schemas.source import DataOptions, FileOptions

__all__ = ["mixed_origins", "place_in_time", "warn_of_mid_month"]

CLOSING_DAYS = 6
WEEKEND_DAYS = 3  # a month's last working day may lie so far before its end


def place_in_time(
    block: Block, filled: np.ndarray, source: FileOptions, options: DataOptions, account: Account
) -> pd.DataFrame:
    """`origin_start`, `origin_months` and, if the block has any, `age_months` and the file's `stated_age`.

    `filled` marks the rows with an amount other than zero. What cannot be read is NaN.
    """
    times_given = [key for key in ("origin", "age", "valuation") if key in block.text]
    zoned = {key: in_zone(block.text[key], options.time_zone, block.grid, account) for key in times_given}
    text = block.text.assign(**zoned).reset_index(drop=True)
    if "age" not in text and "valuation" in text:  # "evaluation month" often holds ages
        text = text.rename(columns={"valuation": "age"})
    ages = each(text["age"], age_number, float) if "age" in text else None
    if ages is not None and not (ages <= OLDEST_AGE).mean() > 0.5:  # "development" often holds dates
        text, ages = text.assign(valuation=text.get("valuation", text["age"])), None
    dates = [text[key].set_axis(block.text.index) for key in ("origin", "valuation") if key in text]
    order = source.date_order or date_order(dates, block.grid, account, boundaries=True)
    times = _origins(text, block, order, options.fiscal_year_end, account)
    if "valuation" in text and (ages is None or text["valuation"].nunique() > 1):
        named = unit_in(block.headers.get("valuation", ""))
        valuations = read_periods(text["valuation"], order, options.fiscal_year_end, named)
        months = _valuation_months(valuations, times["origin_start"].where(filled), account)
        times["age_months"] = months - times["origin_start"] + 1
        if ages is not None and unit_in(block.headers["age"]) == 1 and ages.min() > 0:
            times["stated_age"] = ages
        _check_fiscal(times[filled].dropna(subset="age_months"), block, options.fiscal_year_end, account)
    elif ages is not None:
        times["age_months"] = _ages_in_months(ages, times, filled, block, options, account)
        if "valuation" in text:
            day = pd.Timestamp(read_days(text["valuation"].head(1), order, options.fiscal_year_end)[0])
            _check_not_after(day, cell_month(times)[filled].max(), block, account)
    return times


def warn_of_mid_month(day: date, account: Account) -> None:
    """Triangles are valued at month ends, which a date well inside a month is not."""
    end = last_day(month_of(day))
    if (days := (end - day).days) > WEEKEND_DAYS:
        account.warn(
            "mid-month-valuation",
            f"The valuation of {day} is taken as {end}. The payments of the {days} days between are missing "
            "from that diagonal, which makes the reserve too low. Give the amounts at a month's end.",
        )


def mixed_origins(source: str, numbered: str, dated: str) -> InputError:
    return InputError(
        f"{source} has origins that are numbered ({numbered}) and others that are dated ({dated}), so they "
        "have no valuation date in common. Give them all as years or periods, or close them apart."
    )


def _check_fiscal(times: pd.DataFrame, block: Block, year_end: int, account: Account) -> None:
    """A fiscal year that is read as the wrong twelve months puts every age out."""
    if times["origin_start"].nunique() < 2 or (times["origin_months"] != 12).any():
        return
    youngest = times.groupby("origin_start")["age_months"].min()
    words = f"{block.headers['origin']} {block.text['origin'].iloc[0]}"
    if year_end == 12 and re.search(r"(?i)fiscal|\bfy", words) and (cell_month(times) % 12 != 11).all():
        message = f"The origins of {block.grid.name} are called fiscal, but are read as calendar years."
        account.warn("fiscal-year", f"{message} Set fiscal_year_end, unless the year ends in December.")
    elif year_end != 12 and youngest.between(13, 24).all():
        message = f"No origin of {block.grid.name} has amounts in its own first year."
        account.warn("fiscal-year", f"{message} A fiscal year is named for the year in which it ends.")


def _check_not_after(day: pd.Timestamp, latest: float, block: Block, account: Account) -> None:
    """One valuation date beside the ages is the extract's own, and no cell can be later."""
    if pd.notna(day) and month_of(day) == latest:
        warn_of_mid_month(day.date(), account)
    if pd.notna(day) and month_of(day) < latest:
        raise InputError(
            f"{block.grid.name} is valued at {day.date()}, but its ages run to {last_day(int(latest))}. "
            "Give the ages in months (6, 18, 30 for a mid-year valuation), or set fiscal_year_end."
        )


def _origins(text: pd.DataFrame, block: Block, order: str, year_end: int, account: Account) -> pd.DataFrame:
    digits = each(text["origin"], tidy)
    small, named = digits.str.fullmatch(r"\d{1,3}"), unit_in(block.headers["origin"])
    if (back := each(text["origin"], years_back, float)).notna().mean() > 0.5:
        current = _current_year(int(back.max()) + 1, year_end, block, account)
        return pd.DataFrame({"origin_start": (current - back) * 12 - (12 - year_end), "origin_months": 12.0})
    numbers = np.unique(digits[small].astype(int))
    numbered = len(numbers) > 0 and numbers[0] <= 1 and np.diff(numbers).max(initial=0) < 50
    if numbered and len(numbers) > 2 and len(dated := [*filter(is_period, digits[~small].unique())]) > 1:
        place = block.grid.place(block.text.index[int(small.argmax())])
        raise mixed_origins(block.grid.source, f'"{digits[small].iloc[0]}" in {place}', f'"{dated[0]}"')
    if small.mean() > 0.5:
        if numbered:
            months = named or 12
            unit = next(name for name, length in GRAINS.items() if length == months)
            account.say(
                "Origins", f"numbered, not dated: origin 1 is taken as the first {unit} of the year 1"
            )
            start = 12 + (digits.where(small).astype(float) - 1) * months
            return pd.DataFrame({"origin_start": start, "origin_months": float(months)})
        account.say("Origins", "years of two digits, taken as 1950 to 2049")
        digits = each(digits, lambda year: str(full_year(year)) if re.fullmatch(r"\d\d?", year) else year)
    periods = read_periods(digits, order, year_end, named)
    times = pd.DataFrame({"origin_start": periods["month"], "origin_months": periods["months"]})
    days = periods[periods["months"] <= 1]
    if (days.drop_duplicates().groupby("month").size() > 2).any():
        raise InputError(
            f"The origins of {block.grid.name} are single days, not periods. If each row is a transaction, "
            "name the headers of its loss_date and transaction_date under columns."
        )
    for _, rows in days.groupby(text["segment"] if "segment" in text else np.zeros(len(text))[days.index]):
        months = _dated_grain(np.unique(rows["month"]), np.unique(days["month"]), named, year_end)
        times.loc[rows.index, "origin_start"] = _dated_starts(rows, months, year_end)
        times.loc[rows.index, "origin_months"] = months
    return times


def _current_year(count: int, year_end: int, block: Block, account: Account) -> int:
    """The year N of origins that count back from it: that of a title's date, or else of the valuation date."""
    day = max(account.titled_days.values(), default=account.as_of)
    if day is None:
        account.say("Origins", "counted back from the newest, and numbered from 1. --as-of gives them years")
        return count
    year = (month_of(day) + 12 - year_end) // 12
    account.say("Origins", f"counted back from {year}")
    if not account.titled_days:
        message = f"The origins of {block.grid.source} have no years, so the newest is taken as {year}."
        account.warn("origins-undated", f"{message} Check that the file is valued at {day}.")
    return year


def _dated_grain(own: np.ndarray, table: np.ndarray, named: int | None, year_end: int) -> int:
    """The length of origins that are given by a date or a month: the distance between them."""
    adjacent = len(own) > 2 and np.median(np.diff(own)) == spacing(own)
    months = own if adjacent else table
    if len(months) > 1:
        return next(length for length in GRAINS.values() if spacing(months) % length == 0)
    return named or next(n for n in (12, 3, 1) if (months[0] - year_end) % n in (0, n - 1))


def _dated_starts(rows: pd.DataFrame, months: int, year_end: int) -> "pd.Series[float]":
    """The first of a month starts a period and the last ends one. Any other day lies within it."""
    month, day = rows["month"], rows["day"]
    into_period = (month - year_end) % months
    starts = (day == 1) | ((day == 0) & (into_period != months - 1))
    ends = day >= month.map({each: min(last_day(each).day, 28) for each in month.unique()})
    return month - into_period.mask(starts, 0).mask(ends, months - 1)


def _valuation_months(
    dates: pd.DataFrame, starts: "pd.Series[float]", account: Account
) -> "pd.Series[float]":
    """The month that each valuation ends. A first of the month, or a month alone, may name a period."""
    month = dates["month"] + dates["months"].clip(lower=1) - 1
    early, late = dates["day"].between(1, CLOSING_DAYS), dates["day"] >= 29 - CLOSING_DAYS
    if early.any() and late.any() and (early | late | month.isna()).all():  # a year of 52 or 53 weeks
        account.say("Dates", "a valuation in the first days of a month is taken as the month before's")
        return month - early
    firsts, months = ((dates[field].dropna() == 1).all() for field in ("day", "months"))
    if not (firsts or months) or (month - starts).isna().all():
        for own, day in (
            dates[(dates["day"] > 0) & starts.notna()][["month", "day"]].drop_duplicates().to_numpy()
        ):
            if own == month[starts.notna()].max():
                warn_of_mid_month(last_day(int(own)).replace(day=int(day)), account)
        return month
    step, youngest = spacing(month.dropna().unique()), (month - starts).min()
    if youngest == 0 and step > 1 and month.nunique() > 1:
        message = f"Each valuation starts a period of {step} months, and is taken at that period's end."
        account.warn("valuations-moved", f"{message} If that is wrong, write each as its month's last day.")
        return month + step - 1
    if not firsts:
        return month
    if youngest % 3 == 0 and step > 1:
        account.say("Dates", "a valuation on the first of a month is taken as the day before")
        return month - 1
    account.say("Dates", "a valuation on the first of a month is taken at the month's end")
    return month


def _ages_in_months(
    ages: "pd.Series[float]",
    times: pd.DataFrame,
    filled: np.ndarray,
    block: Block,
    options: DataOptions,
    account: Account,
) -> "pd.Series[float]":
    spans = ages.groupby(times["origin_start"]).agg(["min", "max"])
    if len(spans) > 2 and spans["max"].nunique() == 1 and (spans["min"].diff().dropna() > 0).all():
        raise InputError(
            f"The ages of {block.grid.name} start later for each origin and end together, as calendar "
            "periods do. Write them as dates or years of four digits, or count them from each origin."
        )
    distinct = np.unique(ages.dropna()).tolist()
    step = median_low(np.diff(distinct).tolist()) if len(distinct) > 1 else distinct[0] or 1
    unit = GRAINS[options.age_unit] if options.age_unit else _age_unit(ages, step, times, filled, block)
    name = next((f"{name}s" for name, months in GRAINS.items() if months == unit), "origin periods")
    from_zero = 2 * (ages == 0).sum() > (ages == step).sum()
    if from_zero and step >= 3 and not filled[ages == 0].any():
        account.leave_out("age 0, which has no amounts")
        return (ages * (unit or times["origin_months"])).mask(ages == 0, -np.inf)
    account.say("Ages", f"in {name}" + (", with 0 for the first period" if from_zero else ""))
    return (ages + step * from_zero) * (unit or times["origin_months"])


def _age_unit(
    ages: "pd.Series[float]", step: float, times: pd.DataFrame, filled: np.ndarray, block: Block
) -> int | None:
    """The months in one unit of age, or None for the length of the origin period."""
    header = block.headers.get("age") or block.headers.get("valuation", "")
    named = unit_in(header)
    if re.search(r"(?i)\b(day|week)s?\b", header):
        raise InputError(
            f'The ages of {block.grid.name} are headed "{header}". Give months, or valuation dates.'
        )
    if step >= 3 and step % 3 == 0:
        return named if named and ages.nunique() == 1 and step < 12 else 1
    if step < 1 and step % 0.25 == 0:
        return 12
    oldest = ages[filled].groupby(times["origin_start"][filled]).max()
    slopes = (oldest.index.to_series().diff() / -oldest.diff()).replace([np.inf, -np.inf], np.nan).dropna()
    shaped = next((n for n in GRAINS.values() if (slopes == n).sum() > max(1, len(slopes) / 2)), None)
    if named and shaped and named != shaped:
        raise InputError(
            f'The ages of {block.grid.name} are headed "{header}", but its latest diagonal has '
            f'them in steps of {shaped} months. Set age_unit to "year", "half-year", "quarter" or "month".'
        )
    if not (shaped or named) and oldest.nunique() > 1 and oldest.iloc[-1] > ages.min():
        ends = oldest.index + oldest * times["origin_months"].max()
        if ends.iloc[-1] < ends.max():
            raise InputError(
                f"{block.grid.name} does not show what its ages count: the origins would end at different "
                'dates. Set age_unit to "year", "half-year", "quarter" or "month".'
            )
    return shaped or named
