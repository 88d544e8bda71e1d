"""The current method: every future free tail, less the premium for it, at present value (Appendix A)."""

import numpy as np
import pandas as pd

from reserveflow.components.claims_made import Calendar, PurePremium, sensitivity_exhibit
from reserveflow.components.ddr.estimate import DdrEstimate, outcomes
from reserveflow.components.ddr.options import CurrentOptions, DdrOptions
from reserveflow.components.ddr.run_off import run_off_of
from reserveflow.components.frames import numbers
from reserveflow.components.interface import Inputs
from reserveflow.errors import InputError
from reserveflow.exhibits import Chart, Exhibit
from reserveflow.notes import Note

__all__ = ["by_current_method"]

PAYMENTS, PREMIUM = "Tail payments", "DDR premium"


def by_current_method(
    inputs: Inputs, options: DdrOptions, calendar: Calendar, premium: PurePremium
) -> DdrEstimate:
    if (terms := options.current) is None:
        raise InputError("options.current is missing. The current method needs its selections.")
    run_off, notes = run_off_of(inputs, terms.vesting_years, calendar.year)
    counts, factor = run_off.by_year(), terms.ere_factor * options.ddr_exposure_factor

    def value(
        counts: pd.DataFrame = counts, premium: PurePremium = premium, terms: CurrentOptions = terms
    ) -> float:
        flows = _cash_flows(counts, factor * premium.loaded, premium.trend, terms)
        return max(_present_values(flows, terms.discount_rate)["Reserve"], 0.0)

    varied = {name: value(counts=each.by_year()) for name, each in run_off.variations().items()}
    varied |= {name: value(premium=each) for name, each in premium.variations().items()}
    for name, key in (("DDR provision", "ddr_provision"), ("Discount rate", "discount_rate")):
        varied[f"{name} 1 point higher"] = value(
            terms=terms.model_copy(update={key: getattr(terms, key) + 0.01})
        )
    flows = _cash_flows(counts, factor * premium.loaded, premium.trend, terms)
    if (surplus := -_present_values(flows, terms.discount_rate)["Reserve"]) > 0:
        message = (
            f"Future DDR premium exceeds the tails' cost by {surplus:,.0f}, so the current method gives 0."
        )
        notes.append(Note("floor", message))
    exhibits = [_values_exhibit(flows, terms), sensitivity_exhibit(value(), varied), _flows_exhibit(flows)]
    return DdrEstimate(
        value(), exhibits, notes, outcomes(counts["in_force"].iloc[0], counts["ddr_count"].iloc[0])
    )


def _cash_flows(counts: pd.DataFrame, tail_cost: float, trend: float, terms: CurrentOptions) -> pd.DataFrame:
    """As in the paper, the first year's tails cost today's pure premium, and those who renew pay premium."""
    elapsed = np.arange(len(counts) + len(terms.payment_pattern) - 1)
    counts = counts.reindex(counts.index[0] + elapsed, fill_value=0.0)
    tails, in_force = numbers(counts, "ddr_count"), numbers(counts, "in_force")
    cost = tail_cost * (1 + trend) ** elapsed
    charge = terms.ddr_provision * terms.average_premium * (1 + terms.rate_change) ** elapsed
    table = {"Year": counts.index.to_numpy(), "In force at the end": in_force, "Free tails": tails}
    table |= {
        "Cost of each": cost,
        PAYMENTS: np.convolve(tails * cost, terms.payment_pattern)[: len(elapsed)],
    }
    return pd.DataFrame(table | {PREMIUM: in_force * charge})


def _present_values(flows: pd.DataFrame, rate: float) -> dict[str, float]:
    payments, premium = (1 + rate) ** -(np.arange(len(flows)) + 0.5) @ flows[[PAYMENTS, PREMIUM]].to_numpy()
    return {"Discount rate": rate, PAYMENTS: payments, PREMIUM: premium, "Reserve": payments - premium}


def _values_exhibit(flows: pd.DataFrame, terms: CurrentOptions) -> Exhibit:
    rates = sorted({0.0, *(terms.discount_rate + points / 100 for points in range(4))})
    return Exhibit(
        "DDR reserve by the current method",
        pd.DataFrame([_present_values(flows, rate) for rate in rates]),
        f"Present values; {terms.discount_rate:.1%} is selected. They include future incidents.",
        formats={"Discount rate": "percent"},
    )


def _flows_exhibit(flows: pd.DataFrame) -> Exhibit:
    return Exhibit(
        "Run-off of the insureds",
        flows,
        "Undiscounted.",
        formats={"Year": "label", "In force at the end": "count", "Free tails": "count"},
        chart=Chart("Year", {PAYMENTS: "line", PREMIUM: "line"}),
    )
