"""Value the company: correlate the segments, re-sort them, and add them up iteration by iteration."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from typing import cast

import numpy as np
import pandas as pd

from reserveflow.arrays import Floats, Ints
from reserveflow.basis import Basis
from reserveflow.errors import listed
from reserveflow.notes import Note
from reserveflow.results import Sections, Tables, failures, notes_table
from reserveflow.risk.aggregation import achieved_correlation, add_payments, capital_table, resorting_orders
from reserveflow.risk.correlation import correlate
from reserveflow.simulation import Simulation
from reserveflow.simulation.outcomes import Outcomes
from reserveflow.simulation.threads import in_threads
from reserveflow.statistics.measures import value_at_risk
from reserveflow.valuation.exhibits import DISTRIBUTION, distribution_exhibits, one_year_exhibit
from reserveflow.valuation.liabilities import summarise_liabilities
from reserveflow.valuation.parts import Part
from reserveflow.valuation.segment import add_margins
from reserveflow.valuation.tables import cash_flow_table, totals_table, unpaid_table

__all__ = ["Company", "value_company"]

NO_RESIDUALS = pd.DataFrame(columns=["segment", "origin", "age_months", "residual"])


@dataclass(frozen=True, eq=False)
class Company:
    """The company's rows of the `tables`. `orders` gives each segment's iterations in the company's order."""

    tables: Tables
    sections: Sections = field(default_factory=dict)
    orders: Mapping[str, Ints] = field(default_factory=dict)
    total: Floats | None = None


def value_company(
    tables: Tables,
    part: Callable[[str], Part],
    basis: Basis,
    valuation: int,
    full: bool,
    totals_to: Callable[[pd.DataFrame], object],
) -> Company:
    """From the parts' stacked `tables`, and their draws, which are loaded a few at a time.

    The rows of `totals` are too many to hold, and are handed on as they are made. `full` adds the exhibits.
    """
    company, notes = Company({}), list[Note]()
    if _named(tables, "ok", "fallback", "empty"):
        company, notes = _add_segments(tables, part, basis, valuation, full, totals_to)
    if failed := failures(tables):
        notes.insert(0, Note("incomplete", f"The company's total is incomplete: it lacks {listed(failed)}."))
    own = dict(company.tables)
    if len(lines := tables.get("component_lines", pd.DataFrame())):
        own["liabilities"], overlaps = summarise_liabilities(
            lines, tables.get("unpaid"), company.total, basis
        )
        notes += overlaps
    return replace(company, tables=own | {"notes": notes_table(None, notes)})


def _named(tables: Tables, *statuses: str) -> list[str]:
    segments = tables.get("segments", pd.DataFrame(columns=["segment", "status"]))
    return list(segments.loc[segments["status"].isin(statuses), "segment"])


def _add_segments(
    tables: Tables,
    part: Callable[[str], Part],
    basis: Basis,
    valuation: int,
    full: bool,
    totals_to: Callable[[pd.DataFrame], object],
) -> tuple[Company, list[Note]]:
    def outcomes_of(name: str) -> Outcomes:
        return cast(Outcomes, part(name).load_outcomes())

    def payments_of(name: str) -> Simulation:
        return cast(Simulation, part(name).load_simulation(paid_only=True)).payments_in(orders[name])

    modelled = _named(tables, "ok", "fallback")
    correlation = correlate(tables.get("residuals", NO_RESIDUALS), modelled, basis.correlation)
    totals = np.array([each.total for each in in_threads(outcomes_of, modelled)]).reshape(-1, basis.sims)
    blocks, mapping_notes = _mapped(tables["segments"], modelled)
    order_rows = resorting_orders(totals, correlation, basis.correlation, basis.seed, blocks)
    totals = np.take_along_axis(totals, order_rows, axis=1)
    orders = dict.fromkeys(_named(tables, "ok", "fallback", "empty"), np.arange(basis.sims))
    orders |= zip(modelled, order_rows, strict=True)

    company = Outcomes.nothing([], basis.sims)
    one_year: dict[str | None, float] = {}
    resorted = in_threads(lambda name: outcomes_of(name).reordered(orders[name]), orders)
    for (name, order), outcomes in zip(orders.items(), resorted, strict=True):
        totals_to(totals_table(name, outcomes, order))
        one_year[name] = _one_year_capital(outcomes, basis)
        company += outcomes
    totals_to(totals_table(None, company))
    one_year[None] = _one_year_capital(company, basis)

    rows = [*modelled, None]
    own = {
        "unpaid": _unpaid(tables["unpaid"], company).assign(complete=not _named(tables, "failed")),
        "cash_flow": cash_flow_table(company, valuation),
        "correlation": correlation.to_frame().assign(achieved=achieved_correlation(totals)),
        "capital": capital_table(totals, basis.capital_level).assign(
            segment=pd.Series(rows), one_year_capital=[one_year[name] for name in rows]
        ),
    }
    sections: Sections = {}
    if full and modelled:
        payments = add_payments(in_threads(payments_of, modelled), company.labels, valuation)
        paid, premium = own["unpaid"][["paid", "premium"]].to_numpy(float)[:-1].T
        exhibits = distribution_exhibits(payments, paid, premium, company.by_year)
        sections[DISTRIBUTION] = exhibits + one_year_exhibit(company)
    notes = [*correlation.notes, *mapping_notes, *add_margins(company, basis, own, sections)]
    return Company(own, sections, orders, company.total), notes


def _mapped(segments: pd.DataFrame, names: list[str]) -> tuple[list[Ints], list[Note]]:
    """The places in `names` of each set of segments that share the locations of their residuals."""
    mapping = segments.set_index("segment")["mapping"].reindex(names)
    blocks, notes = [], []
    for shape, group in mapping.groupby(mapping):
        blocks.append(np.flatnonzero(mapping == shape))
        if len(group) > 1:
            how = "share the locations of their residuals, so no selected correlation applies between them"
            notes.append(Note("mapping", f"{listed(group.index)} {how}.", "info"))
        else:
            notes.append(
                Note("mapping", f"Only {group.index[0]} has {shape}, so it is re-sorted, not mapped.")
            )
    return blocks, notes


def _unpaid(segments: pd.DataFrame, company: Outcomes) -> pd.DataFrame:
    sums = segments.groupby("origin")[["mean", "paid", "incurred", "premium"]].sum(skipna=False)
    return unpaid_table(company, *sums.reindex(company.labels).to_numpy(float).T)


def _one_year_capital(outcomes: Outcomes, basis: Basis) -> float:
    loss = outcomes.one_year_loss
    return np.nan if loss is None else float(value_at_risk(loss, basis.capital_level))
