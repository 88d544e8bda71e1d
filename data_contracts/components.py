"""A component's tables, through the usual readers and the stored suites of its method."""

from importlib.resources import files
from pathlib import Path

import pandas as pd

from data_contracts.account import Account
from data_contracts.checkpoints import Checkpoints
from data_contracts.expectations import check
from data_contracts.findings import finding, findings_frame
from data_contracts.snapshots import copied
from data_contracts.tables import read_table
from reserveflow.components import get_method
from reserveflow.errors import InputError
from reserveflow.notes import Note
from schemas.components import ComponentOptions

__all__ = ["read_component", "snapshot_component"]


def read_component(
    name: str, options: ComponentOptions, checkpoints: Checkpoints | None = None
) -> tuple[dict[str, pd.DataFrame], list[pd.DataFrame]]:
    """Its tables by name, and the findings of each. Without `checkpoints`, pandas applies the suites."""
    declared, tables, findings = get_method(options.method).inputs, {}, []
    for key, source in options.inputs.items():
        kinds = {column: kind for column, (kind, _) in declared[key].columns.items()}
        try:
            tables[key] = read_table(source, kinds, declared[key].optional_columns, account := Account())
        except InputError as error:
            raise InputError(f"{name}, inputs.{key}: {error}") from None
        if tables[key].empty:
            raise InputError(f"{name}, inputs.{key}: {source.source_name} has no rows.")
        broken = check(_suite(options.method, key), tables[key], checkpoints, f"{name}, {source.source_name}")
        found = pd.concat([findings_frame(broken), _doubts(account)], ignore_index=True)
        findings.append(
            found.assign(segment=name, message=f"{name}, {source.source_name}. " + found["message"])
        )
    return tables, findings


def snapshot_component(options: ComponentOptions, folder: Path, number: int) -> ComponentOptions:
    """Copy its inputs into `folder`, and return options that read the copies by paths relative to it."""
    folder.mkdir(parents=True, exist_ok=True)
    inputs = {
        key: copied(source, folder, f"component-{number}-{key}") for key, source in options.inputs.items()
    }
    return options.model_copy(update={"inputs": inputs})


def _doubts(account: Account) -> pd.DataFrame:
    """A small table has no account of its reading, so every row left out of it is a warning."""
    left_out = [Note("left-out", f"Left out: {what}.") for what in account.statements.get("Left out", ())]
    return findings_frame(
        finding("warning", note.code, note.message) for note in (*account.doubts, *left_out)
    )


def _suite(method: str, name: str) -> str:
    """A method's own suite for an input, or else the one that methods share."""
    own = f"components/{method}-{name}"
    return own if (files("data_contracts") / "suites" / f"{own}.json").is_file() else f"components/{name}"
