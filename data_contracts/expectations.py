"""Apply a stored suite to a frame, through a checkpoint or, more quickly, with pandas.

A suite is `suites/<name>.json`. Each expectation's `meta` has the `rule` that names it and a `message`,
in which `{column}` stands for that column's value in the row at fault. An expectation on a column that the
frame lacks is skipped, unless it is that the column exists.
"""

import json
from collections.abc import Callable, Mapping, Sequence
from functools import cache
from importlib.resources import files
from typing import Any

import numpy as np
import pandas as pd

from data_contracts.checkpoints import Checkpoints, Expectation, Suite, columns_of
from data_contracts.findings import Finding, findings_at, findings_frame
from data_contracts.verdicts import SEVERITIES

__all__ = ["check", "run_suite"]

EXISTS = "expect_column_to_exist"


def run_suite(name: str, frame: pd.DataFrame, *, quick: bool = False) -> pd.DataFrame:
    """The findings of a stored suite. `quick` applies it with pandas, without Great Expectations.

    Messages begin with the row's `segment`, `origin`, `age_months`, `sheet` and `row`, as far as it has them.
    """
    return findings_frame(check(name, frame, None if quick else Checkpoints()))


def check(
    name: str, frame: pd.DataFrame, checkpoints: Checkpoints | None, title: str = "", **words: str
) -> list[Finding]:
    """Without `checkpoints`, by pandas. `title` heads the suite in Data Docs, and `words` fill its messages."""
    frame, stored = frame.reset_index(drop=True), _stored(name)
    rules = [
        rule
        for rule in stored["expectations"]
        if rule["type"] == EXISTS or set(columns_of(rule)) <= set(frame)
    ]

    def findings(rule: Expectation, rows: Sequence[int]) -> list[Finding]:
        severity, meta = SEVERITIES[rule["severity"]], rule["meta"]
        return findings_at(
            frame, rows, severity, meta["rule"], lambda row: meta["message"].format_map(row | words)
        )

    if checkpoints is None or not rules:
        failures = [(rule, _with_pandas(rule, frame)) for rule in rules]
        return [each for rule, rows in failures if rows is not None for each in findings(rule, rows)]
    judged = {column for rule in rules for column in columns_of(rule)}
    suite = Suite(title or name, rules, stored.get("notes", ""))
    verdicts = checkpoints.run(suite, frame[[column for column in frame if column in judged]])
    for rule, verdict in zip(rules, verdicts, strict=True):
        if verdict.fault:
            raise RuntimeError(f"The rule {rule['meta']['rule']} did not run: {verdict.fault}")
        if not verdict.result.success:
            verdict.findings.extend(findings(rule, verdict.rows))
    return [each for verdict in verdicts for each in verdict.findings]


@cache
def _stored(name: str) -> dict[str, Any]:
    return json.loads((files("data_contracts") / "suites" / f"{name}.json").read_text("utf-8"))


def _with_pandas(rule: Expectation, frame: pd.DataFrame) -> list[int] | None:
    """The rows that break the rule, or None if it holds."""
    if rule["type"] == EXISTS:
        return None if rule["kwargs"]["column"] in frame else []
    values = frame[columns_of(rule)]
    broken = _BREAKS[rule["type"]](values, rule["kwargs"]).fillna(False)
    if broken.any() and rule["type"] != "expect_column_values_to_not_be_null":
        broken &= values.notna().any(axis=1)
    return np.flatnonzero(broken).tolist() or None


def _outside(values: pd.DataFrame, given: Mapping[str, Any]) -> "pd.Series[bool]":
    """Narrow floats and nullable integers are compared exactly, as Great Expectations compares them."""
    column, low, high = (
        values.iloc[:, 0].dropna(),
        given.get("min_value", -np.inf),
        given.get("max_value", np.inf),
    )
    if column.dtype != np.int64:
        column = column.astype(float if column.dtype.kind == "f" else object)
    below = column <= low if given.get("strict_min") else column < low
    above = column >= high if given.get("strict_max") else column > high
    return (below | above).reindex(values.index, fill_value=False)


def _not_greater(values: pd.DataFrame, given: Mapping[str, Any]) -> "pd.Series[bool]":
    first, second = values.iloc[:, 0], values.iloc[:, 1]
    return _unless_missing(~(first >= second if given.get("or_equal") else first > second), values, given)


def _unless_missing(
    broken: "pd.Series[bool]", values: pd.DataFrame, given: Mapping[str, Any]
) -> "pd.Series[bool]":
    either = given.get("ignore_row_if") == "either_value_is_missing"
    return broken & values.notna().all(axis=1) if either else broken


_BREAKS: dict[str, Callable[[pd.DataFrame, Mapping[str, Any]], "pd.Series[bool]"]] = {
    "expect_column_values_to_not_be_null": lambda values, _: values.iloc[:, 0].isna(),
    "expect_column_values_to_be_null": lambda values, _: values.iloc[:, 0].notna(),
    "expect_column_values_to_be_between": _outside,
    "expect_column_values_to_be_in_set": lambda values, given: ~values.iloc[:, 0].isin(given["value_set"]),
    "expect_column_values_to_be_unique": lambda values, _: values.duplicated(keep=False),
    "expect_compound_columns_to_be_unique": lambda values, _: values.duplicated(keep=False),
    "expect_column_pair_values_a_to_be_greater_than_b": _not_greater,
    "expect_column_pair_values_to_be_equal": lambda values, given: _unless_missing(
        values.iloc[:, 0] != values.iloc[:, 1], values, given
    ),
}
