"""Columns that are not read, and hold amounts that the losses might need."""

import re
from collections.abc import Mapping
from itertools import permutations

import numpy as np
import pandas as pd

from data_contracts.account import Account
from data_contracts.readers.block import IGNORE
from data_contracts.readers.grid import Grid
from data_contracts.readers.names import is_derived, is_identifier, role_of, speaks_of_cost
from data_contracts.readers.numbers import read_numbers
from data_contracts.settings import setting
from reserveflow.errors import InputError
from schemas.source import FileOptions

__all__ = ["warn_of_amounts"]

LOSSES = ("paid", "incurred", "case", "value")
SAMPLE_ROWS = 10_000
LEAST_VALUES = 6


def warn_of_amounts(
    grid: Grid,
    body: pd.DataFrame,
    roles: Mapping[str, int],
    unread: Mapping[int, str],
    options: FileOptions,
    account: Account,
) -> None:
    """Warn of each `unread` column whose header or numbers suggest losses that the read ones do not hold."""
    if not unread:
        return
    read = [column for role, column in roles.items() if role in LOSSES]
    sample = body.sample(SAMPLE_ROWS, random_state=0) if len(body) > SAMPLE_ROWS else body
    losses = [_numbers(sample[column], grid, options) for column in read]
    for column, name in unread.items():
        values, role = _numbers(sample[column], grid, options), role_of(name)
        if speaks_of_cost(name):
            suspect = bool(read or not role) and bool(body[column].str.contains("[1-9]").any())
            suspect &= values.count() >= (sample[column].str.contains(r"\d").sum()) / 2
        else:
            suspect = bool(read) and role in ("", "value") and _is_money(name, values, losses[0])
        if suspect and not _follows_from(values, losses):
            called = f'The column "{name}"' if name else f"Column {column + 1}"
            otherwise = f" If not, set {setting(measure=options.holdings | {name: IGNORE})}." * bool(name)
            account.warn(
                "amounts-left-out",
                f"{called} of {grid.name} holds amounts that are not read, so the reserve does not cover "
                f"them. If they belong in the losses, add them to the losses' column.{otherwise}",
            )


def _numbers(column: "pd.Series[str]", grid: Grid, options: FileOptions) -> "pd.Series[float]":
    try:
        return read_numbers(column.to_frame("it"), grid, options.decimal, Account()).values["it"]
    except InputError:  # either decimal mark serves to tell what kind of column it is
        return read_numbers(column.to_frame("it"), grid, ".", Account()).values["it"]


def _is_money(name: str, values: "pd.Series[float]", losses: "pd.Series[float]") -> bool:
    """Many different numbers of a size that matters beside the losses, and no row numbers or references."""
    given = values[values.fillna(0) != 0]
    if is_derived(name) or is_identifier(name) or re.search("(?i)prem|expos", name):
        return False
    if given.nunique() < max(LEAST_VALUES, len(given) / 2) or given.abs().sum() < losses.abs().sum() / 100:
        return False
    size = given.abs()
    serial = size.max() - size.min() < max(2 * len(given), size.min() / 10)
    return not (serial and (given % 1 == 0).all())


def _follows_from(values: "pd.Series[float]", losses: "list[pd.Series[float]]") -> bool:
    """Whether a column repeats one that is read, or is its steps, its running total, or two of them combined."""
    if not values.fillna(0).any():
        return False

    def share(one: "pd.Series[float]", other: "pd.Series[float]") -> float:
        moving = (one.fillna(0) != 0) | (other.fillna(0) != 0)
        return float(np.isclose(one.fillna(0), other.fillna(0), rtol=1e-6, atol=0.011)[moving].mean())

    combined = [first + sign * second for first, second in permutations(losses, 2) for sign in (1, -1)]
    return any(share(values, other) > 0.98 for other in (*losses, *combined)) or any(
        max(share(values, other.diff()), share(values.diff(), other)) > 0.5 for other in losses
    )
