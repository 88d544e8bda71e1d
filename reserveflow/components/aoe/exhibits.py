"""The exhibits of a claim-handling component, from the result back to the inputs."""

import numpy as np
import pandas as pd

from reserveflow.arrays import Floats, with_total
from reserveflow.components.aoe.costs import Costs, PaidToPaid, paid_to_paid, price
from reserveflow.components.aoe.history import ClaimHistory
from reserveflow.components.aoe.options import ExpenseOptions
from reserveflow.components.aoe.run_off import ClaimRunOff, Shares
from reserveflow.exhibits import Chart, Exhibit, Format, wide

__all__ = ["sections"]

OBSERVED_YEARS = 5  # the most that stand beside a selection
OPENINGS, TRANSACTIONS = "For openings", "For payments and closings"
COUNTS: dict[str, Format] = dict.fromkeys(
    ["Reported", "Open", "Openings", "Closings", "Transactions"], "count"
)


def sections(
    history: ClaimHistory, runoff: ClaimRunOff, activity: pd.DataFrame, costs: Costs, options: ExpenseOptions
) -> dict[str, list[Exhibit]]:
    reserve = [
        _by_origin(history, runoff, costs),
        _by_year(runoff, costs, options),
        _unit_costs(activity, costs, options),
        _sensitivity(runoff, activity, options),
    ]
    if classical := paid_to_paid(activity):
        reserve.append(_classical(classical, costs))
    projections = {
        "Claims to be opened": runoff.openings,
        "Claims open at the year end": runoff.open[:, 1:],
        "Claims to be closed": runoff.closings,
        "Payments and closings to be made": runoff.transactions,
    }
    reported = history.reported
    selections = [
        Exhibit("Reported claims", wide(reported.labels, reported.ages, reported.values), default="count"),
        runoff.pattern.exhibit(),
        _shares(history, runoff.open_shares, "Open share of reported claims"),
        _shares(history, runoff.closing_shares, "Closings as a share of payments and closings"),
    ]
    return {
        "Expense reserve": reserve,
        "Projected counts": [
            _counts(history, runoff, title, counts) for title, counts in projections.items()
        ],
        "Selections": selections,
    }


def _work(runoff: ClaimRunOff, costs: Costs, axis: int) -> dict[str, Floats]:
    columns = {
        "Openings": runoff.openings,
        "Closings": runoff.closings,
        "Transactions": runoff.transactions,
        OPENINGS: costs.openings,
        TRANSACTIONS: costs.transactions,
        "Reserve": costs.expense,
    }
    return {name: with_total(values.sum(axis=axis)) for name, values in columns.items()}


def _by_origin(history: ClaimHistory, runoff: ClaimRunOff, costs: Costs) -> Exhibit:
    now = {"Reported": with_total(runoff.reported[:, 0]), "Open": with_total(runoff.open[:, 0])}
    return Exhibit(
        "Reserve by origin",
        pd.DataFrame({"Origin": [*history.reported.labels, "Total"]} | now | _work(runoff, costs, axis=1)),
        "Claims at the valuation, then the work to come and its cost. Openings are the claims not yet "
        "reported. Transactions are payments and closings together.",
        formats=COUNTS,
    )


def _by_year(runoff: ClaimRunOff, costs: Costs, options: ExpenseOptions) -> Exhibit:
    growth = f"grow by {options.trend:.1%} a year" if options.trend else "stay at the latest year's level"
    return Exhibit(
        "Reserve by year of payment",
        pd.DataFrame({"Year": [*map(str, runoff.years), "Total"]} | _work(runoff, costs, axis=0)),
        f"Costs {growth}, and are not discounted.",
        formats=COUNTS,
        chart=Chart("Year", {OPENINGS: "bars", TRANSACTIONS: "bars"}, "Expense"),
    )


def _unit_costs(activity: pd.DataFrame, costs: Costs, options: ExpenseOptions) -> Exhibit:
    headings = {"expense_paid": "Expense paid", "openings": "Openings", "transactions": "Transactions"}
    table = activity[list(headings)].rename(columns=headings).rename_axis("Year").reset_index()
    table["Units of work"] = options.relativity * table["Openings"] + table["Transactions"]
    return Exhibit(
        "Unit costs",
        table,
        f"An opening is {options.relativity:g} units of work, and a payment or a closing is one. At the "
        f"latest year's level, a unit costs {costs.unit:,.6g} and an opening "
        f"{options.relativity * costs.unit:,.6g}.",
        formats=COUNTS | {"Year": "label", "Units of work": "count"},
    )


def _sensitivity(runoff: ClaimRunOff, activity: pd.DataFrame, options: ExpenseOptions) -> Exhibit:
    """Table 9."""
    relativities = sorted({options.relativity, *options.relativities})
    columns = {
        f"Trend {100 * trend:g}%": [price(runoff, activity, each, trend).reserve for each in relativities]
        for trend in sorted({options.trend, *options.trends})
    }
    return Exhibit(
        "The reserve by relativity and trend",
        pd.DataFrame({"Relativity": relativities} | columns),
        f"The selection is a relativity of {options.relativity:g} and a trend of {100 * options.trend:g}%.",
        formats={"Relativity": "label"},
        chart=Chart("Relativity", dict.fromkeys(columns, "line"), "Reserve"),
    )


def _classical(classical: PaidToPaid, costs: Costs) -> Exhibit:
    row = {
        "Expense to paid losses": classical.ratio,
        "Case reserves": classical.case_reserves,
        "IBNR": classical.ibnr,
        "Paid-to-paid reserve": classical.reserve,
        "Reserve from counts": costs.reserve,
    }
    return Exhibit(
        "Against the classical paid-to-paid method",
        pd.DataFrame([row]),
        "The ratio applies to all of IBNR and to half of the case reserves. It is shown for comparison only.",
        formats={"Expense to paid losses": "percent"},
    )


def _counts(history: ClaimHistory, runoff: ClaimRunOff, title: str, counts: Floats) -> Exhibit:
    """Without the years after the last claim, and with blanks for none."""
    counts = with_total(counts[:, : np.flatnonzero(counts.any(axis=0)).max(initial=0) + 1])
    table = wide([*history.reported.labels, "Total"], runoff.years, np.where(counts > 0, counts, np.nan))
    return Exhibit(title, table, default="count")


def _shares(history: ClaimHistory, shares: Shares, title: str) -> Exhibit:
    """Tables 4 and 7."""
    table = pd.DataFrame({"Age": 12 * np.arange(1, len(shares.selected) + 1)})
    years = np.unique(history.years[~np.isnan(shares.observed)])[-OBSERVED_YEARS:]
    for year in years:
        table[str(year)] = pd.Series(np.fmax.reduce(np.where(history.years == year, shares.observed, np.nan)))
    return Exhibit(
        title,
        table.assign(Average=shares.average, Selected=shares.selected),
        "As observed in the latest years, the weighted average of all years given, and the share used.",
        formats={"Age": "label"},
        default="percent",
        chart=Chart("Age", {"Selected": "line", **dict.fromkeys(map(str, years), "points")}, "Share"),
    )
