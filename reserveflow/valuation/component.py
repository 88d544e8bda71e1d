"""Value one component: its rows of the run's tables, and its exhibits."""

import math

import pandas as pd

from reserveflow.components import Appraisal, Component, get_method
from reserveflow.errors import ModelError, ReserveflowError
from reserveflow.notes import Note
from reserveflow.results import notes_table
from reserveflow.valuation.parts import Valued

__all__ = ["failed_component", "value_component"]


def value_component(component: Component) -> Valued:
    """Inputs that the method cannot support give a status, not an exception."""
    try:
        appraisal = component.appraise()
        for line in (line for line in appraisal.lines if not math.isfinite(line.amount)):
            raise ModelError(f"The inputs give no finite amount for {line.name}.")
    except ReserveflowError as error:
        return failed_component(component, str(error))
    expected = [(component.name, *key, value) for key, value in appraisal.expected.items()]
    tables = {
        "components": _outcome(component, "ok"),
        "component_lines": _lines(component, appraisal),
        "component_expected": pd.DataFrame(expected, columns=["component", "quantity", "origin", "expected"]),
        "notes": notes_table(component.name, appraisal.notes),
    }
    return Valued(tables, sections=dict(appraisal.sections))


def failed_component(component: Component, reason: str) -> Valued:
    notes = notes_table(component.name, [Note("failed", reason)])
    return Valued({"components": _outcome(component, "failed", reason), "notes": notes})


def _outcome(component: Component, status: str, reason: str | None = None) -> pd.DataFrame:
    method = get_method(component.terms.method).title
    return pd.DataFrame([{"component": component.name, "method": method, "status": status, "reason": reason}])


def _lines(component: Component, appraisal: Appraisal) -> pd.DataFrame:
    terms = component.terms
    shared = {"component": component.name, "spread": terms.spread, "within": terms.within or None}
    shared["latest"] = appraisal.latest.tolist() if terms.within is None else []
    rows = [
        {"line": line.name, "category": line.category, "amount": line.amount}
        | {"outcomes": [amount for amount, _ in line.outcomes]}
        | {"probabilities": [probability for _, probability in line.outcomes]}
        for line in appraisal.lines
    ]
    return pd.DataFrame([row | shared for row in rows])
