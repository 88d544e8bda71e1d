"""Best estimate, capital, risk margins and the IFRS 17 risk adjustment, from payments by future year.

Capital and margins follow section 7 of Meyers, "The Technical Provisions in Solvency II".
"""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Self

import numpy as np
import pandas as pd

from reserveflow.arrays import Floats
from reserveflow.basis import MarginOptions
from reserveflow.exhibits import Chart, Exhibit
from reserveflow.notes import Note
from reserveflow.risk.discounting import discount_factors, mid_year_factors, values_ahead
from reserveflow.statistics.measures import percentile_of, tail_count, tail_value_at_risk, value_at_risk

__all__ = ["CapitalRunOff", "LiabilityValue", "MarginOptions", "value_liabilities"]

FEWEST_IN_TAIL = 10
ROUNDING = 1e-6  # relative; draws are stored in single precision
HORIZONS = {"one_year": "One year", "run_off": "Run-off"}
FORMULAS = {"ccf": "Capital cash flow", "sst": "Swiss Solvency Test", "qis4": "QIS4"}


@dataclass(frozen=True, eq=False)
class CapitalRunOff:
    """Meyers' Tables 7 and 8: `expected` and `stressed` amounts at the start of each year, (year,).

    Each falls to zero by yearly steps, which are discounted as payments; capital is the gap between the two.
    """

    expected: Floats
    stressed: Floats
    options: MarginOptions

    @classmethod
    def of(cls, amounts: Floats, options: MarginOptions) -> Self:
        """From the simulated amounts that the capital of each year must cover, (year, iteration)."""
        measure = value_at_risk if options.measure == "var" else tail_value_at_risk
        return cls(amounts.mean(axis=1), measure(amounts, options.tail_level), options)

    def discounted(self, amounts: Floats) -> Floats:
        return values_ahead(-np.diff(amounts, append=0.0), self.options)

    @property
    def gap(self) -> Floats:
        return self.discounted(self.stressed - self.expected)

    @property
    def capital(self) -> Floats:
        return np.maximum(self.gap, 0.0)

    @property
    def margins(self) -> dict[str, float]:
        """Equations 14 to 16. In 15 the exponent is t, which gives Table 6, and not t + 1 as printed."""
        cost = self.options.cost_of_capital
        riskless = discount_factors(np.arange(len(self.expected) + 1), self.options)
        risky = 1 / np.cumprod(riskless[:-1] / riskless[1:] + cost)
        weights = {"ccf": risky, "sst": np.append(0.0, riskless[1:-1]), "qis4": riskless[1:]}
        return {formula: float(cost * self.capital @ weight) for formula, weight in weights.items()}


@dataclass(frozen=True, eq=False)
class LiabilityValue:
    """`figures` holds `undiscounted`, `best_estimate`, `risk_adjustment` and its `confidence_level`, and
    for each horizon (`one_year`, `run_off`) `capital_HORIZON` and `margin_FORMULA_HORIZON`.
    """

    figures: Mapping[str, float]
    exhibits: tuple[Exhibit, ...]
    notes: tuple[Note, ...]


def value_liabilities(by_year: Floats, options: MarginOptions) -> LiabilityValue:
    """Value simulated payments by year after the valuation, (year, iteration)."""
    by_year = np.asarray(by_year, dtype=float)
    by_year = by_year[: np.flatnonzero(by_year.any(axis=1)).max(initial=0) + 1]
    present = mid_year_factors(len(by_year), options) @ by_year
    runs = {
        "one_year": CapitalRunOff.of(by_year, options),
        "run_off": CapitalRunOff.of(np.cumsum(by_year[::-1], axis=0)[::-1], options),
    }
    best = float(present.mean())
    if options.risk_adjustment == "cost-of-capital":
        adjustment = runs["run_off"].margins["qis4"]
    else:
        adjustment = float(value_at_risk(present, options.confidence_level)) - best

    figures = {"undiscounted": float(by_year.mean(axis=1).sum()), "best_estimate": best}
    for horizon, run in runs.items():
        figures[f"capital_{horizon}"] = float(run.capital[0])
        figures |= {f"margin_{formula}_{horizon}": margin for formula, margin in run.margins.items()}
    figures["risk_adjustment"] = max(adjustment, 0.0)
    figures["confidence_level"] = percentile_of(present, best + figures["risk_adjustment"])
    exhibits = (
        _summary(figures, options),
        _cash_flow(by_year.mean(axis=1), options),
        _margin_table(runs, best, options),
        *(_capital_table(horizon, run) for horizon, run in runs.items()),
    )
    slack = ROUNDING * float(np.abs(by_year.mean(axis=1)).sum())
    floored = {"Capital": min(run.gap.min() for run in runs.values()), "The risk adjustment": adjustment}
    notes = [
        Note("margin-floor", f"{name} is held at zero where the chosen percentile lies below the mean.")
        for name, amount in floored.items()
        if amount < -slack
    ]
    return LiabilityValue(figures, exhibits, (*_basis_notes(by_year.shape[1], options), *notes))


def _basis_notes(iterations: int, options: MarginOptions) -> list[Note]:
    notes = []
    if options.rate is None and not options.curve:
        notes.append(Note("discount", "No discount rate is set, so values are at a rate of zero.", "info"))
    if tail_count(iterations, options.tail_level) < FEWEST_IN_TAIL:
        message = f"The {options.tail_name} rests on fewer than {FEWEST_IN_TAIL} iterations. Simulate more."
        notes.append(Note("thin-tail", message))
    return notes


def _summary(figures: Mapping[str, float], options: MarginOptions) -> Exhibit:
    best, adjustment = figures["best_estimate"], figures["risk_adjustment"]
    rows = {
        "Undiscounted unpaid": figures["undiscounted"],
        "Discount": best - figures["undiscounted"],
        "Best estimate": best,
        "IFRS 17 risk adjustment": adjustment,
        "Best estimate with risk adjustment": best + adjustment,
    }
    basis = "along the yield curve" if options.curve else f"at {options.rate or 0:.2%}"
    caption = (
        f"Discounted {basis}. The risk adjustment is set by {options.risk_adjustment.replace('-', ' ')}, "
        f"and its confidence level is {figures['confidence_level']:.1%}."
    )
    table = pd.DataFrame({"Item": list(rows), "Amount": list(rows.values())})
    return Exhibit("Discounted liability", table, caption)


def _cash_flow(expected: Floats, options: MarginOptions) -> Exhibit:
    factors = mid_year_factors(len(expected), options)
    table = {"Year": np.arange(len(expected)) + 1, "Expected payments": expected}
    table |= {"Discount factor": factors, "Present value": expected * factors}
    return Exhibit(
        "Discounted cash flow",
        pd.DataFrame(table),
        "By year after the valuation, paid in the middle of the year.",
        {"Year": "label", "Discount factor": "factor"},
    )


def _margin_table(runs: Mapping[str, CapitalRunOff], best: float, options: MarginOptions) -> Exhibit:
    rows = [
        (HORIZONS[horizon], FORMULAS[formula], margin, margin / best if best > 0 else np.nan)
        for horizon, run in runs.items()
        for formula, margin in run.margins.items()
    ]
    return Exhibit(
        "Cost-of-capital risk margins",
        pd.DataFrame(rows, columns=["Horizon", "Formula", "Risk margin", "Of best estimate"]),
        f"Capital at the {options.tail_name} costs {options.cost_of_capital:.2%} a year above risk-free.",
        {"Of best estimate": "percent"},
    )


def _capital_table(horizon: str, run: CapitalRunOff) -> Exhibit:
    name = run.options.tail_name
    table = {"Years ahead": np.arange(len(run.expected)), "Expected": run.expected}
    table |= {"Expected, discounted": run.discounted(run.expected), name: run.stressed}
    table |= {f"{name}, discounted": run.discounted(run.stressed), "Capital": run.capital}
    covered = (
        "the next year's payments alone, with no re-reserving"
        if horizon == "one_year"
        else "all later payments"
    )
    return Exhibit(
        f"Capital, {HORIZONS[horizon].lower().replace(' ', '-')} horizon",
        pd.DataFrame(table),
        f"At each date, capital covers {covered}.",
        {"Years ahead": "label"},
        chart=Chart("Years ahead", {"Capital": "bars"}, "Capital"),
    )
