"""Forecast a line from its state's yield, and prices, by the curve of past years (Exhibits 2 to 6)."""

from dataclasses import astuple

import numpy as np
import pandas as pd

from reserveflow.components.crop.curve import STEEPEST, LossRatioCurve, fit_curve
from reserveflow.components.crop.season import BookLine, Forecast, Season
from reserveflow.components.frames import numbers
from reserveflow.errors import InputError, ModelError, listed
from reserveflow.exhibits import Chart, Exhibit, Format
from reserveflow.notes import Note

__all__ = ["by_regression"]

BASE_YEARS = 10
FEWEST_YEARS = 5
ABSURD_RATIO = 1e9
RATIO, ADJUSTED, PRICE = "Yield ratio", "Adjusted yield ratio", "Harvest over spring price"
ACTUAL, FITTED = "Loss ratio", "Fitted"


def by_regression(line: BookLine, season: Season) -> Forecast:
    table, notes = _observations(line, season)
    past = table.iloc[:-1]
    if (years := past["Year"][past["Weight"] > 0].nunique()) < FEWEST_YEARS:
        raise ModelError(
            f"A regression needs {FEWEST_YEARS} years with a loss ratio and the {BASE_YEARS} yields "
            f'before it, and there are {years}. Add history, or choose the method "minor".'
        )
    trend = past.drop_duplicates("Year")[RATIO].mean() if line.selection.detrend else 1.0
    table.insert(5, ADJUSTED, table[RATIO] / trend)
    yields, prices = numbers(table, ADJUSTED), numbers(table, PRICE, 1.0)
    actual, weights = numbers(past, ACTUAL), numbers(past, "Weight")
    given = line.selection.coefficients
    curve = LossRatioCurve(*given) if given else fit_curve(yields[:-1], prices[:-1], actual, weights)
    with np.errstate(over="ignore", invalid="ignore"):
        table[FITTED] = fitted = curve(yields, prices)
    if given and not (fitted < ABSURD_RATIO).all():
        raise InputError(f"The coefficients give a loss ratio above {ABSURD_RATIO:,.0f}. Check a, b and c.")
    points = np.count_nonzero(weights)
    variance = np.average((actual - fitted[:-1]) ** 2, weights=weights) * points / (points - 3)
    summary = dict(zip("abc", astuple(curve), strict=True)) | {"Yield trend": trend}
    summary |= {"Standard error": np.sqrt(variance), "Forecast": fitted[-1]}
    exhibits = (_summary_exhibit(line, season.year, summary), _fit_exhibit(line, table))
    return Forecast(fitted[-1] * line.premium, np.sqrt(variance), exhibits, (*notes, *_doubts(table, curve)))


def _observations(line: BookLine, season: Season) -> tuple[pd.DataFrame, list[Note]]:
    """The past years that have a yield ratio, and last the crop year."""
    history = season.table("history", state=line.state, crop=line.crop)
    plans = line.selection.fit_plans or (line.plan,)
    if absent := [plan for plan in plans if plan not in set(history["plan"])]:
        raise InputError(f"inputs.history has no rows for {line.state} {line.crop} {listed(absent)}.")
    history = history[history["plan"].isin(plans) & (history["crop_year"] < season.year)]
    history = history.sort_values(["plan", "crop_year"])
    years = np.append(history["crop_year"].to_numpy(np.int64), season.year)
    known = season.table("yields", state=line.state, crop=line.crop).set_index("crop_year")["yield_per_acre"]
    windows = years[:, None] - np.arange(BASE_YEARS + 1)
    yields = known.reindex(windows.ravel()).to_numpy(float, copy=True).reshape(windows.shape)
    if len(missing := windows[-1, np.isnan(yields[-1])]):
        raise InputError(
            f"inputs.yields has no yield for {line.state} {line.crop} in {listed(missing[::-1])}."
        )
    yields[-1, 0] *= season.yield_factor(line.state)
    base = yields[:, 1:].mean(axis=1)
    table = pd.DataFrame({"Year": years, "Plan": [*history["plan"], line.plan], "Yield": yields[:, 0]})
    table = table.assign(**{"Ten-year mean": base, RATIO: yields[:, 0] / base})
    table[ACTUAL] = np.append(numbers(history, "loss_ratio"), np.nan)
    table["Weight"] = np.append(numbers(history, "weight", 1.0), np.nan)
    lacking = table["Year"][table[RATIO].isna()].unique()
    table = table.dropna(subset=RATIO).reset_index(drop=True)
    if line.selection.method == "revenue":
        prices = [
            season.prices(line, plan, year) for plan, year in zip(table["Plan"], table["Year"], strict=True)
        ]
        table.insert(5, PRICE, [harvest / spring for spring, harvest in prices])
    message = (
        f"{listed(lacking)} are not fitted, for want of a yield in that year or the {BASE_YEARS} before."
    )
    return table, [Note("short-history", message)] if len(lacking) else []


def _doubts(table: pd.DataFrame, curve: LossRatioCurve) -> list[Note]:
    drivers = numbers(table, ADJUSTED) * numbers(table, PRICE, 1.0)
    lowest, notes = drivers[numbers(table, "Weight", 0.0) > 0].min(), []
    if drivers[-1] < lowest:
        message = (
            f"The harvest is {drivers[-1]:.0%} of normal, below the worst that was fitted, {lowest:.0%}, "
            f"so the forecast of {table[FITTED].iloc[-1]:.0%} is an extrapolation."
        )
        notes.append(Note("extrapolation", message))
    if curve.b > STEEPEST - 0.01:
        notes.append(
            Note("steep-curve", f"The exponent b is at its limit of {STEEPEST:g}: one year drives the fit.")
        )
    return notes


def _summary_exhibit(line: BookLine, year: int, summary: dict[str, float]) -> Exhibit:
    driver = "(y x harvest over spring price)" if line.selection.method == "revenue" else "y"
    source = "selected" if line.selection.coefficients else "fitted by weighted least squares, none below 0"
    return Exhibit(
        f"{line.label}: {summary['Forecast']:.0%} in {year}",
        pd.DataFrame([summary]),
        f"Loss ratio = a x {driver}^-b + c x max(1 - y, 0), where y is the adjusted yield ratio. "
        f"The coefficients are {source}.",
        formats={"Standard error": "percent", "Forecast": "percent"},
        default="factor",
    )


def _fit_exhibit(line: BookLine, table: pd.DataFrame) -> Exhibit:
    plain: dict[str, Format] = dict.fromkeys(("Yield", "Ten-year mean", "Weight"), "number")
    return Exhibit(
        f"{line.label}: actual and fitted",
        table,
        "The yield ratio is to the mean of the ten years before, and is adjusted by the yield trend. "
        "The last row is the forecast.",
        formats=plain | {"Year": "label"},
        default="percent",
        chart=Chart(ADJUSTED, {ACTUAL: "points", FITTED: "points"}),
    )
