"""A data team's own suites, in Great Expectations' JSON format, on the cells as one long table."""

import json
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import pandas as pd

from data_contracts import limits
from data_contracts.assembly import quantities
from data_contracts.checkpoints import Checkpoints, Expectation, Suite, columns_of, great_expectations
from data_contracts.findings import SOURCE_KEYS, Finding, finding, findings_at
from data_contracts.verdicts import ExpectationVerdict, as_text
from reserveflow.errors import InputError, did_you_mean
from reserveflow.triangles import cell_month, last_day, period_label
from reserveflow.triangles.cells import CELL_KEYS

__all__ = ["check_team_suites", "suite_file"]

NEED_A_DATABASE = ("like_pattern", "other_table", "expect_query_", "unexpected_rows_")  # parts of their types
BOUNDS = ("min_value", "max_value")


def check_team_suites(
    paths: Sequence[Path], cells: pd.DataFrame, valuation: int, checkpoints: Checkpoints
) -> list[Finding]:
    """The findings of all the suites. One that does not suit the table raises `InputError`."""
    if not paths:
        return []
    cells = cells.sort_values(list(CELL_KEYS), ignore_index=True)
    table = _long_table(cells, valuation)
    placed, findings = table.join(cells[list(SOURCE_KEYS)]), []
    for suite in [_read(path, table) for path in paths]:
        for number, verdict in enumerate(checkpoints.run(suite, table), start=1):
            verdict.findings.extend(_findings(suite, number, verdict, placed))
            findings += verdict.findings
    return findings


def suite_file(path: Path) -> Path:
    if not path.is_file():
        raise InputError(f"data.suites: there is no file {path}.")
    limits.SUITE_BYTES.check(path.stat().st_size, path.name)
    return path


def _long_table(cells: pd.DataFrame, valuation: int) -> pd.DataFrame:
    """The valuation is there twice: Great Expectations reads a bound as a date, and any other date as text."""
    months, starts = cell_month(cells), cells["origin_start"]
    days = months.map(last_day)
    keys = {
        "segment": cells["segment"].astype("str"),
        "origin": list(map(period_label, starts, cells["origin_months"])),
        "origin_year": (starts + cells["origin_months"] - 1) // 12,
        "age_months": cells["age_months"],
        "valuation": days.astype("str"),
        "valuation_date": days,
        "latest": months == valuation,
    }
    return pd.DataFrame(keys).join(cells[quantities(cells)].dropna(axis=1, how="all").astype(float))


def _read(path: Path, table: pd.DataFrame) -> Suite:
    try:
        given = json.loads(suite_file(path).read_bytes())
    except OSError as error:
        raise InputError(f"{path.name} cannot be read: {error.strerror}.") from None
    except (ValueError, RecursionError) as error:
        raise InputError(f"{path.name} is not JSON: {error}.") from None
    expectations = given.get("expectations") if isinstance(given, dict) else None
    if not expectations or not isinstance(expectations, list):
        raise InputError(f"{path.name} has no list of expectations. Write it with suite.to_json_dict().")
    parameters, sound = given.get("suite_parameters") or {}, []
    if not isinstance(parameters, dict):
        raise InputError(f"{path.name}: suite_parameters must give a value for each name.")
    for number, expectation in enumerate(expectations, start=1):
        try:
            sound.append(_parsed(expectation, parameters))
            _check_columns(sound[-1], table)
        except InputError as error:
            raise InputError(f"{path.name}, expectation {number}: {error}") from None
    return Suite(str(given.get("name") or path.stem), sound, as_text(given.get("notes") or ""), parameters)


def _parsed(given: Any, parameters: dict[str, Any]) -> Expectation:
    """Each is built here, since a suite would drop one that it cannot build, and say so only in a log."""
    module = great_expectations().expectations
    if not isinstance(given, dict) or not isinstance(kind := given.get("type"), str):
        raise InputError("it has no type. Suites must be in the format of Great Expectations 1.")
    if kind not in (known := module.registry.list_registered_expectation_implementations()):
        raise InputError(f'"{kind}" is not a built-in expectation. {did_you_mean(kind, known)}')
    if any(part in kind for part in NEED_A_DATABASE):
        raise InputError(f"{kind} runs only in a SQL database, and the data is checked in memory.")
    fields = {key: value for key, value in given.items() if key not in ("id", "rendered_content")}
    try:
        config = module.expectation_configuration.ExpectationConfiguration(**fields)
        built = config.to_domain_obj()
    except Exception as error:  # pydantic's, the library's own, and Python's for a key that is unknown
        raise InputError(f"{kind} is not valid: {' '.join(str(error).split())}") from None
    if kind == "expect_column_pair_values_to_be_in_set" and built.row_condition:
        raise InputError(f"Great Expectations ignores the row_condition of {kind}. Remove it.")
    for name in (name for name in built.suite_parameter_options if name not in parameters):
        raise InputError(f'the parameter "{name}" has no value under suite_parameters.')
    return built.configuration.to_json_dict()


def _check_columns(expectation: Expectation, table: pd.DataFrame) -> None:
    """Text is never equal to a number or a date, so a set of the wrong kind could pass whatever the data."""
    given = expectation["kwargs"]
    if expectation["type"] == "expect_column_to_exist":
        return
    for name in (name for name in columns_of(expectation) if name not in table):
        raise InputError(f'the data has no column "{name}". {did_you_mean(name, table.columns)}')
    name, values = given.get("column"), given.get("value_set")
    if name == "valuation_date" and values:
        raise InputError('a set of dates needs the column "valuation".')
    if name == "valuation" and any(isinstance(given.get(bound), str) for bound in BOUNDS):
        raise InputError('a range of dates needs the column "valuation_date".')
    if name and isinstance(values, list):
        is_text = table[name].dtype == "str"
        for value in (value for value in values if value is not None and isinstance(value, str) != is_text):
            holds = "text" if is_text else "no text"
            raise InputError(f"{name} holds {holds}, so it can never equal {json.dumps(value)} of value_set.")


def _findings(suite: Suite, number: int, verdict: ExpectationVerdict, table: pd.DataFrame) -> list[Finding]:
    expectation = suite.expectations[number - 1]
    rule, which = f"{suite.name}: {expectation['type']}", f'Suite "{suite.name}", expectation {number}'
    if verdict.fault:
        return [finding("error", rule, f"{which} ({expectation['type']}) cannot run: {verdict.fault}")]
    if verdict.result.success and verdict.no_rows:
        idle = f"{which} ({expectation['type']}) checked nothing, as {verdict.observed}: {verdict.sentence}"
        return [finding("warning", rule, idle)]
    if verdict.result.success:
        return []
    words = f"{which} ({expectation['type']}) failed: {expectation.get('description') or verdict.sentence}"
    overall = verdict.observed

    def text(row: dict[str, Any]) -> str:
        values = ", ".join(f"{name} {as_text(row[name])}" for name in columns_of(expectation) if name in row)
        return f"{words.rstrip('.:')}. Observed: {f'{values} ({overall})' if values else overall}."

    return findings_at(table, verdict.rows, verdict.severity, rule, text)
