"""Group plans pay on the county's yield, which at the year end is known only by district (3.4)."""

from dataclasses import replace

import numpy as np
import pandas as pd

from reserveflow.arrays import Floats
from reserveflow.components.crop.indemnity import indemnity_rate, liabilities, policies_of, scaled_to_book
from reserveflow.components.crop.season import BookLine, Forecast, Season
from reserveflow.components.frames import numbers
from reserveflow.errors import InputError, listed
from reserveflow.exhibits import Chart, Exhibit
from reserveflow.notes import Note
from reserveflow.simulation.streams import stream

__all__ = ["by_counties"]

TRIALS = 10_000
LEVELS = (0.05, 0.25, 0.5, 0.75, 0.9, 0.95, 0.99)


def by_counties(line: BookLine, season: Season) -> Forecast:
    policies = policies_of(line, season, "county")
    counties, notes = _county_ratios(line, season, set(policies["county"]))
    spring, harvest = season.prices(line)
    cover, deviation = season.cover(line.plan), line.selection.deviation
    expected = numbers(counties.loc[policies["county"]], "expected_yield")
    table = pd.DataFrame({"County": policies["county"], "level": policies["coverage_level"]})
    table = table.assign(Premium=policies["premium"], Liability=liabilities(policies, expected, spring))
    table = table.groupby(["County", "level"], as_index=False).sum()
    means, totals = [], np.zeros(TRIALS)
    for county, level, liability in table[["County", "level", "Liability"]].itertuples(index=False):
        ratio, final = counties.loc[county, ["ratio", "final"]]
        ratios = ratio * _shocks(f"{line.state} {line.crop} {county}", 0.0 if final else deviation)
        paid = liability * indemnity_rate(cover, level, ratios, harvest / spring)
        means.append(paid.mean())
        totals += paid
    forecast = scaled_to_book(line, table.assign(Indemnity=means), "County")
    exhibits = [
        _county_exhibit(line, counties, spring, spring if cover == "yield" else harvest),
        *forecast.exhibits,
    ]
    forecast = replace(forecast, exhibits=tuple(exhibits), notes=(*notes, *forecast.notes))
    if not deviation:
        return forecast
    trials = totals / table["Premium"].sum()
    return replace(forecast, standard_error=trials.std(), exhibits=(*exhibits, _trials_exhibit(line, trials)))


def _shocks(county: str, deviation: float) -> Floats:
    """Normal about 1, and never negative. Every county has the same quantiles in an order of its own,
    so the mean owes nothing to chance."""
    from scipy.special import ndtri  # slow to import

    if not deviation:
        return np.ones(1)
    return np.maximum(1 + deviation * ndtri((stream(0, county).permutation(TRIALS) + 0.5) / TRIALS), 0)


def _county_ratios(line: BookLine, season: Season, insured: set[str]) -> tuple[pd.DataFrame, list[Note]]:
    """The insured districts' counties, each with its `ratio` of yield to expected, and whether it is `final`."""
    counties = _counties(line, season, season.year)
    if unknown := sorted(insured - set(counties.index)):
        raise InputError(f"inputs.counties has no row for {listed(unknown)} in {season.year}.")
    counties = counties[counties["district"].isin(counties["district"][sorted(insured)])]
    final = numbers(counties, "final_yield") / numbers(counties, "expected_yield")
    counties, waiting = counties.assign(ratio=final, final=~np.isnan(final)), np.isnan(final)
    if not waiting.any():
        return counties, []
    districts = season.table("districts", state=line.state, crop=line.crop, crop_year=season.year)
    forecasts = counties["district"].map(districts.set_index("district")["yield_per_acre"]).astype(float)
    if len(lacking := counties["district"][waiting & forecasts.isna()].unique()):
        raise InputError(f"inputs.districts has no yield for district {listed(lacking)} in {season.year}.")
    pattern, notes = _pattern(line, season, counties.index)
    change = season.yield_factor(line.state) * (1 - line.selection.yield_margin)
    ratios = change * pattern * forecasts / _district_mean(counties, "expected_yield")
    return counties.assign(ratio=np.where(waiting, ratios, final)), notes


def _pattern(line: BookLine, season: Season, names: pd.Index) -> tuple[Floats, list[Note]]:
    """Each county's yield ratio in the pattern year, relative to its district's."""
    selection = line.selection
    if (year := selection.pattern_year) is None:
        message = (
            "Every county is taken to follow its district, which understates the indemnities. "
            "Give a pattern_year, a deviation or a yield_margin."
        )
        uniform = not (selection.deviation or selection.yield_margin)
        return np.ones(len(names)), [Note("uniform-counties", message)] if uniform else []
    past = _counties(line, season, year)
    past = past[~np.isnan(numbers(past, "final_yield"))]
    if past.empty:
        raise InputError(f"inputs.counties has no final_yield for the pattern_year, {year}.")
    district = _district_mean(past, "final_yield") / _district_mean(past, "expected_yield")
    relative = (past["final_yield"] / past["expected_yield"] / district).reindex(names)
    message = f"{listed(names[relative.isna()])} have no final yield for {year}, and follow their district."
    return relative.fillna(1.0).to_numpy(), [Note("uniform-counties", message)] if relative.hasnans else []


def _counties(line: BookLine, season: Season, year: int) -> pd.DataFrame:
    return season.table("counties", state=line.state, crop=line.crop, crop_year=year).set_index("county")


def _district_mean(counties: pd.DataFrame, column: str) -> "pd.Series[float]":
    acres, district = counties["acres"], counties["district"]
    return (acres * counties[column]).groupby(district).transform("sum") / acres.groupby(district).transform(
        "sum"
    )


def _county_exhibit(line: BookLine, counties: pd.DataFrame, spring: float, harvest: float) -> Exhibit:
    expected, ratio = numbers(counties, "expected_yield"), numbers(counties, "ratio")
    table = {"County": counties.index.to_numpy(), "District": counties["district"].to_numpy()}
    table |= {"Expected yield": expected, "Yield": expected * ratio, "Yield deviation": ratio - 1}
    table |= {"Expected revenue": expected * spring, "Revenue": expected * ratio * harvest}
    return Exhibit(
        f"{line.label}: counties",
        pd.DataFrame(table | {"Revenue deviation": ratio * harvest / spring - 1}),
        f"For each acre, expected at a price of {spring:g} and valued at {harvest:g}.",
        formats={"Yield deviation": "percent", "Revenue deviation": "percent"},
        default="number",
    )


def _trials_exhibit(line: BookLine, trials: Floats) -> Exhibit:
    return Exhibit(
        f"{line.label}: simulated loss ratio",
        pd.DataFrame({"Percentile": LEVELS, "Loss ratio": np.quantile(trials, LEVELS)}),
        f"{TRIALS:,} trials in which counties vary independently, with a standard deviation of "
        f"{line.selection.deviation:.1%}. The forecast is their mean, {trials.mean():.1%}.",
        default="percent",
        chart=Chart("Percentile", {"Loss ratio": "line"}),
    )
