"""Value the company: correlate the segments, re-sort them, and add them up iteration by iteration."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from reserveflow.arrays import Ints
from reserveflow.errors import listed
from reserveflow.notes import Note
from reserveflow.risk.aggregation import achieved_correlation, add_payments, capital_table, resorting_orders
from reserveflow.risk.correlation import correlate
from reserveflow.risk.measures import value_at_risk
from reserveflow.risk.outcomes import Outcomes
from reserveflow.selection import Simulation
from reserveflow.threads import in_threads
from reserveflow.valuation.basis import Basis
from reserveflow.valuation.exhibits import DISTRIBUTION, distribution_exhibits, one_year_exhibit
from reserveflow.valuation.liabilities import summarise_liabilities
from reserveflow.valuation.results import Sections, Tables, failures, notes_table
from reserveflow.valuation.segment import Valued, add_margins
from reserveflow.valuation.tables import cash_flow_table, totals_table, unpaid_table

__all__ = ["Parts", "value_company"]

NO_RESIDUALS = pd.DataFrame(columns=["segment", "origin", "age_months", "residual"])


@dataclass(frozen=True, eq=False)
class Parts:
    """The valued segments: their stacked `tables`, and their draws by name, loaded a few at a time so that
    memory holds only a number for each segment and iteration. Without `payments_of` there are no exhibits.
    """

    tables: Tables
    outcomes_of: Callable[[str], Outcomes]
    payments_of: Callable[[str], Simulation] | None = None

    def named(self, *statuses: str) -> list[str]:
        segments = self.tables.get("segments", pd.DataFrame(columns=["segment", "status"]))
        return list(segments.loc[segments["status"].isin(statuses), "segment"])


def value_company(
    parts: Parts, basis: Basis, valuation: int, emit_totals: Callable[[pd.DataFrame], object] = lambda _: None
) -> Valued:
    """The company's rows of each table. Those of `totals` are too many to hold, and are emitted as made."""
    company, notes = _add_segments(parts, basis, valuation, emit_totals)
    if failed := failures(parts.tables):
        notes.insert(0, Note("incomplete", f"The company's total is incomplete: it lacks {listed(failed)}."))
    tables = dict(company.tables)
    if len(lines := parts.tables.get("component_lines", pd.DataFrame())):
        total = company.outcomes.total if company.outcomes else None
        tables["liabilities"], overlaps = summarise_liabilities(
            lines, parts.tables.get("unpaid"), total, basis
        )
        notes += overlaps
    return replace(company, tables=tables | {"notes": notes_table(None, notes)})


def _add_segments(
    parts: Parts, basis: Basis, valuation: int, emit_totals: Callable[[pd.DataFrame], object]
) -> tuple[Valued, list[Note]]:
    modelled, included = parts.named("ok", "fallback"), parts.named("ok", "fallback", "empty")
    if not included:
        return Valued({}), []

    correlation = correlate(parts.tables.get("residuals", NO_RESIDUALS), modelled, basis.correlation)
    totals = np.array([each.total for each in in_threads(parts.outcomes_of, modelled)]).reshape(
        -1, basis.sims
    )
    blocks, mapping_notes = _mapped(parts.tables["segments"], modelled)
    order_rows = resorting_orders(totals, correlation, basis.correlation, basis.seed, blocks)
    totals = np.take_along_axis(totals, order_rows, axis=1)
    orders = dict(zip(modelled, order_rows, strict=True))

    company = Outcomes.nothing([], basis.sims)
    one_year: dict[str | None, float] = {}
    every = {name: orders.get(name, np.arange(basis.sims)) for name in included}
    resorted = in_threads(lambda name: parts.outcomes_of(name).reordered(every[name]), every)
    for (name, order), outcomes in zip(every.items(), resorted, strict=True):
        emit_totals(totals_table(outcomes, order).assign(segment=name))
        one_year[name] = _one_year_capital(outcomes, basis)
        company += outcomes
    emit_totals(totals_table(company))
    one_year[None] = _one_year_capital(company, basis)

    rows = [*modelled, None]
    capital = capital_table(totals, basis.capital_level)
    tables = {
        "unpaid": _unpaid(parts.tables["unpaid"], company).assign(complete=not parts.named("failed")),
        "cash_flow": cash_flow_table(company, valuation),
        "correlation": correlation.to_frame().assign(achieved=achieved_correlation(totals)),
        "capital": capital.assign(
            segment=pd.Series(rows), one_year_capital=[one_year[name] for name in rows]
        ),
    }
    sections = _sections(parts, orders, company, tables["unpaid"], valuation)
    notes = [*correlation.notes, *mapping_notes, *add_margins(company, basis, tables, sections)]
    return Valued(tables, company, sections=sections), notes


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


def _sections(
    parts: Parts, orders: Mapping[str, Ints], company: Outcomes, unpaid: pd.DataFrame, valuation: int
) -> Sections:
    if not ((payments_of := parts.payments_of) and orders):
        return {}
    resorted = in_threads(lambda name: payments_of(name).payments_in(orders[name]), orders)
    payments = add_payments(resorted, company.labels, valuation)
    paid, premium = unpaid[["paid", "premium"]].to_numpy(float)[:-1].T
    return {
        DISTRIBUTION: distribution_exhibits(payments, paid, premium, company.by_year)
        + one_year_exhibit(company)
    }
