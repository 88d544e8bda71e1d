"""The crop reserve: forecast the book, net it, and weigh the scenarios."""

from dataclasses import replace
from datetime import date

import pandas as pd

from reserveflow.components.crop.book import PAYMENTS, extracts_to, open_book, payments_in_year
from reserveflow.components.crop.exhibits import gross_exhibits, net_exhibits, scenario_exhibit
from reserveflow.components.crop.forecasts import Gross, forecast_book, unused_selections
from reserveflow.components.crop.options import CropOptions, Scenario
from reserveflow.components.crop.reinsurance import Pool, net_results, pools_of
from reserveflow.components.crop.season import Season
from reserveflow.components.crop.tables import INPUTS
from reserveflow.components.interface import Appraisal, Category, Inputs, Method, Movements, ReserveLine
from reserveflow.errors import InputError, did_you_mean
from reserveflow.notes import Note

__all__ = ["METHOD"]

GROSS_UNPAID, NET_UNPAID = "Gross unpaid losses", "Net unpaid losses"


def appraise(inputs: Inputs, options: CropOptions, as_of: date) -> Appraisal:
    if options.basis == "net" and "terms" not in inputs:
        raise InputError('A net reserve needs inputs.terms and inputs.retentions. Or set basis = "gross".')
    extracts = extracts_to(inputs["book"], as_of)
    book, notes = open_book(extracts, options.crop_year, as_of)
    rest = max(1 - sum(scenario.probability for scenario in options.scenarios), 0)
    year = int(book["crop_year"].iloc[0])
    season = Season(inputs, options, year, extracts, Scenario(name="Forecast", probability=rest))
    pools = pools_of(book, season) if "terms" in inputs else []
    forecast = forecast_book(book, season)
    notes += [*unused_selections(book, options.selections), *forecast.notes]
    rows = [_outcome(season.scenario, forecast, pools)]
    for scenario in options.scenarios:
        _check_states(scenario, set(book["state"]))
        gross = forecast_book(book, replace(season, scenario=scenario))
        rows.append(_outcome(scenario, gross, pools))
        notes += _scenario_notes(scenario, gross, forecast)
    outcomes, counted = pd.DataFrame(rows), NET_UNPAID if options.basis == "net" else GROSS_UNPAID
    sections = {
        "Gross": gross_exhibits(forecast.book, year),
        "Net": net_exhibits(forecast.book, pools, options.quota_share) if pools else [],
        "Scenarios": [scenario_exhibit(outcomes, counted)] if options.scenarios else [],
        "Forecasts": forecast.exhibits,
    }
    lines = _lines(outcomes, counted)
    unpaid = next(line.amount for line in lines if line.name == GROSS_UNPAID)
    expected: Movements = {(PAYMENTS, str(year)): unpaid} if "paid" in extracts else {}
    return Appraisal(
        lines, {name: each for name, each in sections.items() if each}, expected, notes=tuple(notes)
    )


def _outcome(scenario: Scenario, gross: Gross, pools: list[Pool]) -> dict[str, object]:
    premium, loss, paid = gross.book[["premium", "loss", "paid"]].sum()
    if not premium > 0:
        raise InputError("inputs.book has no premium in the crop year.")
    row = {"Scenario": scenario.name, "Probability": scenario.probability, "Gross loss ratio": loss / premium}
    row |= {"Gross ultimate losses": loss, GROSS_UNPAID: loss - paid}
    if not pools:
        return row
    net = net_results(gross.book, pools)
    return row | {"Net underwriting gain": net["gain"].sum(), NET_UNPAID: net["net_unpaid"].sum()}


def _lines(outcomes: pd.DataFrame, counted: str) -> tuple[ReserveLine, ...]:
    likely = outcomes[outcomes["Probability"] > 1e-12]
    weights = likely["Probability"] / likely["Probability"].sum()

    def line(name: str, category: Category) -> ReserveLine:
        spread = tuple(zip(likely[name], weights, strict=True)) if len(likely) > 1 else ()
        return ReserveLine(name, category, float(weights @ likely[name]), spread)

    memos = likely.columns.drop(["Scenario", "Probability", "Gross loss ratio", counted])
    return line(counted, "losses"), *(line(name, "memo") for name in memos)


def _check_states(scenario: Scenario, states: set[str]) -> None:
    for state in sorted({*scenario.states, *scenario.loss_ratios} - states):
        hint = did_you_mean(state, states)
        raise InputError(f'The scenario "{scenario.name}" names "{state}", which is not in the book. {hint}')


def _scenario_notes(scenario: Scenario, gross: Gross, forecast: Gross) -> list[Note]:
    """What the scenario adds to the forecast's own notes, for the record."""
    if gross.book["loss"].equals(forecast.book["loss"]):
        return [Note("scenario", f'The scenario "{scenario.name}" changes no line\'s losses.')]
    added = (note for note in gross.notes if note not in forecast.notes)
    return [Note(note.code, f'In "{scenario.name}", {note.message}', "info") for note in added]


def actuals(inputs: Inputs, _: CropOptions, as_of: date) -> Movements:
    return payments_in_year(inputs["book"], as_of)


METHOD = Method("Crop insurance (Ashenbrenner)", CropOptions, INPUTS, appraise, actuals)
