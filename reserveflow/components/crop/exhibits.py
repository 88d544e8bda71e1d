"""The book's result: gross by line and fund, through the agreement, and in each scenario."""

import numpy as np
import pandas as pd

from reserveflow.arrays import divide
from reserveflow.components.crop.reinsurance import Pool, net_results
from reserveflow.components.frames import numbers, totalled, with_ratio
from reserveflow.exhibits import Chart, Exhibit, Format

__all__ = ["gross_exhibits", "net_exhibits", "scenario_exhibit"]

GROSS = {"premium": "Premium", "liability": "Liability", "loss": "Ultimate", "paid": "Paid"}
POOL = {"state": "State", "fund": "Fund", "group": "Group"}
RETAINED = {
    "premium": "Gross premium",
    "loss": "Gross loss",
    "retention": "Retention",
    "retained_premium": "Retained premium",
    "retained_loss": "Retained loss",
    "ceded_premium": "Stop-loss premium ceded",
    "ceded_loss": "Stop-loss losses ceded",
}
NET = {
    "net_premium": "Net premium",
    "net_loss": "Net loss",
    "gain": "Gain",
    "net_paid": "Net paid",
    "net_unpaid": "Net unpaid",
}
RATIOS: dict[str, Format] = dict.fromkeys(
    ("Loss ratio", "Gross loss ratio", "Net loss ratio", "Retention", "Probability"), "percent"
)


def gross_exhibits(book: pd.DataFrame, year: int) -> list[Exhibit]:
    by_line = _gross(book, ["state", "crop", "plan", "method"])
    exhibits = [Exhibit(f"Gross losses of crop year {year}", by_line, formats=RATIOS)]
    if "fund" in book:
        exhibits.append(Exhibit("Gross losses by fund", _gross(book, ["fund"]), formats=RATIOS))
    return exhibits


def _gross(book: pd.DataFrame, keys: list[str]) -> pd.DataFrame:
    table = book[[*keys, *GROSS]].dropna(axis=1).groupby(keys).sum().reset_index()
    table = totalled(table.rename(columns=GROSS | {key: key.capitalize() for key in keys}), GROSS.values())
    table["Unpaid"] = table["Ultimate"] - table["Paid"]
    return with_ratio(table, "Loss ratio", "Ultimate", "Premium")


def net_exhibits(book: pd.DataFrame, pools: list[Pool], quota_share: float) -> list[Exhibit]:
    results = net_results(book, pools)
    retained = results[[*POOL, *RETAINED]].rename(columns=POOL | RETAINED)
    net = totalled(results[[*POOL, *NET]].rename(columns=POOL | NET), NET.values())
    return [
        Exhibit(
            "Cessions under the agreement",
            totalled(retained, set(RETAINED.values()) - {"Retention"}),
            "The insurer retains a proportion of each fund. Of that, a gain that it does not keep cedes "
            "premium, and a loss that it does not bear cedes losses.",
            formats=RATIOS,
        ),
        Exhibit(
            "Net result",
            with_ratio(net, "Loss ratio", "Net loss", "Net premium"),
            f"After a quota share of {quota_share:.0%}. " * (quota_share > 0)
            + "Net paid is what the net loss would be if nothing more were paid.",
            formats=RATIOS,
        ),
        _by_state(results),
        _response(book, pools),
    ]


def _by_state(results: pd.DataFrame) -> Exhibit:
    headings = {key: (RETAINED | NET)[key] for key in ("premium", "loss", "retained_premium", "gain")}
    table = results.groupby("state")[[*headings]].sum().reset_index().rename(columns=POOL | headings)
    table = with_ratio(totalled(table, headings.values()), "Gross loss ratio", "Gross loss", "Gross premium")
    table["Net loss ratio"] = 1 - divide(numbers(table, "Gain"), numbers(table, "Retained premium"))
    return Exhibit(
        "Result by state",
        table,
        "Here the net loss ratio is 1 less the gain over the retained premium.",
        formats=RATIOS,
        chart=Chart("State", {"Gross loss ratio": "bars", "Net loss ratio": "bars"})
        if len(table) > 2
        else None,
    )


def _response(book: pd.DataFrame, pools: list[Pool]) -> Exhibit:
    scales = np.array([0.5, 0.75, 0.9, 1, 1.1, 1.25, 1.5, 2])
    table = {
        "Losses against forecast": scales,
        "Gross gain": book["premium"].sum() - scales * book["loss"].sum(),
    }
    table["Net gain"] = [
        net_results(book.assign(loss=scale * book["loss"]), pools)["gain"].sum() for scale in scales
    ]
    return Exhibit(
        "The gain as losses move",
        pd.DataFrame(table),
        "Every line's losses scaled alike, without regard to its payments or liability.",
        formats={"Losses against forecast": "percent"},
        chart=Chart("Losses against forecast", {"Gross gain": "line", "Net gain": "line"}),
    )


def scenario_exhibit(table: pd.DataFrame, counted: str) -> Exhibit:
    return Exhibit(
        "Scenarios",
        table,
        "Each goes through the agreement on its own. The summary of liabilities weighs them by probability; "
        "the other exhibits show the forecast alone.",
        formats=RATIOS,
        chart=Chart("Scenario", {counted: "bars"}),
    )
