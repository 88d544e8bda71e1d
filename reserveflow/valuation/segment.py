"""Value one segment: everything about it that does not depend on any other."""

from dataclasses import replace

import numpy as np
import pandas as pd

from reserveflow.arrays import Floats
from reserveflow.basis import Basis
from reserveflow.diagnostics import reasonableness_notes
from reserveflow.notes import Note
from reserveflow.results import Sections, Tables, notes_table
from reserveflow.risk.margins import value_liabilities
from reserveflow.risk.one_year import closing_reserves
from reserveflow.selection import Analysis, Blend, Selections, analyse
from reserveflow.simulation.outcomes import Outcomes
from reserveflow.triangles import Segment
from reserveflow.valuation.exhibits import segment_sections
from reserveflow.valuation.factors import factor_tables
from reserveflow.valuation.parts import Valued
from reserveflow.valuation.tables import (
    cash_flow_table,
    expected_table,
    models_table,
    residuals_table,
    unpaid_table,
)

__all__ = ["add_margins", "value_analysis", "value_segment"]


def value_segment(
    segment: Segment, selections: Selections, basis: Basis, *, full: bool = True, threads: int = 1
) -> Valued:
    """Without `full`, the one-year view and the exhibits are skipped."""
    mapped = basis.correlation.method == "location"
    analysis = analyse(
        segment, selections, sims=basis.sims, seed=basis.seed, threads=threads, map_locations=mapped
    )
    valued = value_analysis(analysis, basis, full=full)
    return replace(valued, tables=valued.tables | factor_tables(segment, selections, analysis.blend))


def value_analysis(analysis: Analysis, basis: Basis, *, full: bool = True) -> Valued:
    segment, blend = analysis.segment, analysis.blend
    if blend:
        valued, notes = _value_blend(blend, basis, full)
    else:
        valued, notes = _value_nothing(segment, basis) if analysis.status == "empty" else Valued({}), []
    models = ", ".join(label for label, weight in blend.weights.items() if weight.any()) if blend else None
    mapping = blend.mapping if blend else None
    outcome = pd.DataFrame(
        [
            {
                "status": analysis.status,
                "reason": analysis.reason,
                "models": models,
                "mapping": mapping,
                "earned_only": bool(blend and blend.selections.earned_only),
            }
        ]
    )
    tables = {
        name: rows.assign(segment=segment.name)
        for name, rows in {"segments": outcome, **valued.tables}.items()
    }
    return replace(valued, tables=tables | {"notes": notes_table(segment.name, [*analysis.notes, *notes])})


def add_margins(outcomes: Outcomes, basis: Basis, tables: Tables, sections: Sections) -> list[Note]:
    """Add the discounted estimate and risk margins to `tables` and `sections`, if the basis asks for them."""
    if not basis.discounting:
        return []
    valuation = value_liabilities(outcomes.by_year, basis.discounting)
    tables["margins"] = pd.DataFrame(valuation.figures.items(), columns=["figure", "value"])
    sections["Discounting and risk margins"] = list(valuation.exhibits)
    return list(valuation.notes)


def _value_blend(blend: Blend, basis: Basis, full: bool) -> tuple[Valued, list[Note]]:
    segment = blend.segment
    one_year = closing_reserves(blend, basis.one_year, basis.seed) if full else None
    outcomes = Outcomes.of(blend.simulation, one_year.reserves if one_year else None)
    incurred = segment["incurred"].latest if "incurred" in segment else np.full(len(outcomes.labels), np.nan)
    mean = blend.selected["paid"].sum(axis=1)
    tables = {
        "unpaid": unpaid_table(outcomes, mean, segment["paid"].latest, incurred, _premium(segment)),
        "cash_flow": cash_flow_table(outcomes, segment.triangle.valuation),
        "models": models_table(blend),
        "expected": expected_table(blend),
        "residuals": residuals_table(blend),
    }
    sections = segment_sections(blend, outcomes) if full else {}
    notes = [
        *(one_year.notes if one_year else ()),
        *reasonableness_notes(outcomes.labels, outcomes.unpaid),
        *add_margins(outcomes, basis, tables, sections),
    ]
    return Valued(tables, outcomes, blend.simulation, sections), notes


def _value_nothing(segment: Segment, basis: Basis) -> Valued:
    outcomes = Outcomes.nothing(segment.triangle.labels, basis.sims)
    zeros = np.zeros(len(outcomes.labels))
    return Valued({"unpaid": unpaid_table(outcomes, zeros, zeros, zeros, _premium(segment))}, outcomes)


def _premium(segment: Segment) -> Floats:
    return segment.volumes.get("premium", np.full(segment.triangle.shape[0], np.nan))
