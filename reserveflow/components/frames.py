"""Small operations on a component's input tables, and on the tables of its exhibits."""

from collections.abc import Iterable

import numpy as np
import pandas as pd

from reserveflow.arrays import Floats, divide
from reserveflow.components.interface import Inputs
from reserveflow.errors import InputError

__all__ = ["matching", "needed", "numbers", "totalled", "with_ratio"]


def needed(inputs: Inputs, name: str, by: str) -> pd.DataFrame:
    """An optional table that a selection makes necessary."""
    if name not in inputs:
        raise InputError(f"{by} needs the table inputs.{name}.")
    return inputs[name]


def numbers(table: pd.DataFrame, column: str, otherwise: float | Floats = np.nan) -> Floats:
    """A column, with `otherwise` where it is blank or absent."""
    values = (
        table[column].to_numpy(float, na_value=np.nan) if column in table else np.full(len(table), np.nan)
    )
    return np.where(np.isnan(values), otherwise, values)


def matching(table: pd.DataFrame, **values: object) -> pd.DataFrame:
    """The rows that have all these values. None matches a blank, or a column that is absent."""
    kept = np.ones(len(table), bool)
    for column, value in values.items():
        if column not in table:
            kept &= value is None
        else:
            kept &= (table[column].isna() if value is None else table[column].isin([value])).to_numpy()
    return table[kept]


def totalled(table: pd.DataFrame, sums: Iterable[str]) -> pd.DataFrame:
    """The table above a row that adds the columns `sums`. Its first column becomes text."""
    label = str(table.columns[0])
    total = {label: "Total"} | {name: table[name].sum(min_count=1) for name in sums if name in table}
    return pd.concat([table.astype({label: str}), pd.DataFrame([total])], ignore_index=True)


def with_ratio(table: pd.DataFrame, name: str, top: str, bottom: str) -> pd.DataFrame:
    return table.assign(**{name: divide(numbers(table, top), numbers(table, bottom))})
