"""Findings: what is wrong or odd, and where."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from typing import Any

import pandas as pd

from reserveflow.triangles import period_label
from schemas.data_tables import FINDINGS

__all__ = ["SOURCE_KEYS", "Finding", "finding", "findings_at", "findings_frame", "place_of"]

SOURCE_KEYS = ("sheet", "row")
SEVERITIES = ("error", "warning", "info")
MOST_FINDINGS = 10_000  # for one rule

Finding = dict[str, Any]


def finding(severity: str, rule: str, text: str, at: Mapping[Any, Any] | None = None) -> Finding:
    """`at` is a row with any of `segment`, `origin_start` or `origin`, `age_months`, `sheet` and `row`."""
    known = {key: value for key, value in (at or {}).items() if not pd.isna(value) and value != ""}
    if "origin_start" in known:
        known["origin"] = period_label(int(known["origin_start"]), int(known["origin_months"]))
    age = known.pop("age_months", None)
    if age is not None and abs(age) < 1e9 and age == int(age):
        known["age_months"] = int(age)
    parts = [f"{word}{known[key]}" for key, word in _PLACES.items() if key in known]
    source = place_of(known)
    place = (
        f"{', '.join(parts)} ({source})"
        if parts and source
        else ", ".join(parts) or source[:1].upper() + source[1:]
    )
    fields = {key: known.get(key) for key in (*_PLACES, "row")}
    return {"severity": severity, "rule": rule, **fields, "message": f"{place}: {text}" if place else text}


_PLACES = {"segment": "", "origin": "origin ", "age_months": "age "}


def findings_at(
    frame: pd.DataFrame, rows: Sequence[int], severity: str, rule: str, text: Callable[[dict[Any, Any]], str]
) -> list[Finding]:
    """One for each of these rows of the frame, or with no rows one for the whole of it."""
    records = frame.take(rows[:MOST_FINDINGS]).to_dict("records") or [{}]
    findings = [finding(severity, rule, text(row), row) for row in records]
    if len(rows) > MOST_FINDINGS:
        findings.append(finding(severity, rule, f"And {len(rows) - MOST_FINDINGS:,} more like these."))
    return findings


def place_of(at: Mapping[Any, Any]) -> str:
    """`row 41`, or `sheet "Paid", row 41`."""
    if "row" not in at:
        return ""
    return f'sheet "{at["sheet"]}", row {int(at["row"])}' if at.get("sheet") else f"row {int(at['row'])}"


def findings_frame(findings: Iterable[Finding]) -> pd.DataFrame:
    """The table of findings, errors first."""
    ordered = sorted(findings, key=lambda each: SEVERITIES.index(each["severity"]))
    frame = pd.DataFrame(ordered, columns=FINDINGS.schema.names).drop_duplicates(ignore_index=True)
    numbers = {"age_months": "Int64", "row": "Int64"}
    return frame.astype({name: numbers.get(name, "str") for name in frame.columns})
