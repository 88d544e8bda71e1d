"""Which segment each row belongs to."""

import numpy as np
import pandas as pd

from data_contracts.readers.grid import each, fill_down, shown
from data_contracts.readers.headed import Header
from data_contracts.readers.names import SEGMENT_ROLES
from reserveflow.errors import InputError

__all__ = ["JOINER", "segment_names"]

JOINER = " / "


def segment_names(header: Header, body: pd.DataFrame) -> tuple["pd.Series[str] | None", list[int]]:
    """Each row's segment ("" if a part of it is blank), and the columns that make it up.

    A column called segment is enough by itself. Beside it, and for a basis or a currency anywhere,
    a recognised column counts only where it tells rows apart.
    """
    if header.options.segment_columns is not None:
        columns = [header.require(name) for name in header.options.segment_columns]
    else:
        found = header.candidates()
        used = {role: [j for j in found.get(role, ()) if (body[j] != "").any()] for role in SEGMENT_ROLES}
        main = used["segment"] or [*used["entity_code"], *used["entity"], *used["line"]]
        columns = [j for role in SEGMENT_ROLES for j in used[role] if j in main or _splits(body, main, j)]
    if not columns:
        return None, []
    return _joined([each(fill_down(body[column]), shown) for column in columns], header), columns


def _joined(parts: "list[pd.Series[str]]", header: Header) -> "pd.Series[str]":
    if len(parts) == 1:
        return parts[0]
    table = pd.concat(parts, axis=1)
    codes = table.groupby(list(table.columns), sort=False).ngroup().to_numpy()
    distinct = table.take(np.unique(codes, return_index=True)[1]).to_numpy()
    names = pd.Series([JOINER.join(row) if all(row) else "" for row in distinct], dtype="str")
    if len(shared := names[names.duplicated() & (names != "")]):
        raise InputError(f'Two segments of {header.grid.name} would both be "{shared.iloc[0]}". Rename one.')
    return names.take(codes).set_axis(table.index)


def _splits(body: pd.DataFrame, main: list[int], column: int) -> bool:
    labels = body[[*main, column]].apply(fill_down).drop_duplicates()
    return bool(labels.duplicated(main).any()) if main else len(labels) > 1
