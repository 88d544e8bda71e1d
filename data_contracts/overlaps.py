"""Segments that the company's total would count twice, or should not add up at all."""

import re
from difflib import SequenceMatcher
from itertools import permutations

import numpy as np
import pandas as pd

from data_contracts.account import Account
from data_contracts.readers.likeness import as_incurred
from data_contracts.readers.names import TOTAL, is_line_of_business
from data_contracts.readers.numbers import CURRENCY_CODES
from data_contracts.readers.segments import JOINER
from data_contracts.reconciliation import without
from reserveflow.errors import listed
from reserveflow.triangles.cells import CELL_KEYS, cell_month

__all__ = ["warn_of_overlaps", "without_totals"]

ALIKE = 0.7  # the share of their letters that two names have in common
FEW_SEGMENTS = 6  # among more, some two are alike by chance
MOST_NAMED = 50
PROPORTIONAL = 1e-6  # of the cosine between two triangles: about a thousandth in each cell
ROUNDING = 0.002  # relative
LEAST_SHARED = 5  # different amounts; small triangles share a few by chance
KINDS = {"bases": r"(?i)\b(?:gross|net|ceded)\b", "currencies": rf"\b(?:{CURRENCY_CODES})\b"}


def without_totals(cells: pd.DataFrame, account: Account) -> pd.DataFrame:
    """Without segments that are called totals and are the sum of others."""
    names = cells["segment"].unique().tolist()
    totals = [name for name in names if any(map(TOTAL.search, name.split(JOINER)))]
    if len(totals) in (0, len(names)):
        return cells
    paid, parts = _paid(cells).fillna(0), [name for name in names if name not in totals]
    for name in totals:
        words = " ".join(TOTAL.sub("", part) for part in name.split(JOINER)).replace("/", " ").split()
        own = [part for part in parts if all(word in part for word in words)]
        if any(_is_sum(paid[name], paid[some]) for some in (own, parts) if some):
            reason = f'the segment "{name}", which is the sum of others'
            cells = without(cells, cells["segment"] == name, reason, account)
        elif not words:
            message = f'"{name}" is not the sum of the other segments, so it is kept as one of them.'
            account.warn("total-kept", f"{message} If it is a total, the company counts it twice.")
    return cells


def warn_of_overlaps(cells: pd.DataFrame, account: Account) -> None:
    names = cells["segment"].unique().tolist()
    for kind, pattern in KINDS.items():
        found = sorted({word.upper() for name in names for word in re.findall(pattern, name)})
        if len(found) > 1:
            message = f"The segments are in several {kind} ({listed(found)}), which the company adds up."
            account.warn(f"mixed-{kind}", f"{message} For a total that means something, close each apart.")
    if len(names) < 2:
        return
    paid = _paid(cells)
    _warn_of_copies(cells, account)
    _warn_of_multiples(paid.fillna(0), account)
    _warn_of_strays(cells, account)
    if len(names) <= FEW_SEGMENTS and "incurred" not in cells:
        _warn_of_measures(paid, account)
    _warn_of_sums(paid.fillna(0), account)


def _warn_of_sums(paid: pd.DataFrame, account: Account) -> None:
    """A total of all the others, or a subtotal of those whose names begin with its own."""
    names, largest = paid.columns.tolist(), paid.sum().idxmax()
    groups = {name: [other for other in names if other != name and other.startswith(name)] for name in names}
    for name, parts in [(largest, [name for name in names if name != largest]), *groups.items()]:
        if len(parts) > 1 and paid[parts].any().sum() > 1 and _is_sum(paid[name], paid[parts]):
            message = f'"{name}" is the sum of {listed(parts, most=3)}, and the company counts it as well.'
            account.warn(
                "total-kept", f'{message} If it is their total, remove it or add "Total" to its name.'
            )


def _warn_of_multiples(paid: pd.DataFrame, account: Account) -> None:
    """The same triangle in another currency or unit, or a share of it."""
    paid = paid.loc[:, paid.nunique() > 2 * LEAST_SHARED]
    lengths = np.linalg.norm(paid, axis=0)
    shapes = paid.to_numpy() / lengths
    for first, second in np.argwhere(np.triu(shapes.T @ shapes > 1 - PROPORTIONAL, 1))[:MOST_NAMED]:
        if abs((times := lengths[second] / lengths[first]) - 1) > ROUNDING:
            account.warn(
                "segment-copied",
                f'"{paid.columns[second]}" is {times:.4g} times "{paid.columns[first]}" in every cell, and the '
                "company counts both. If one is a share or a conversion of the other, remove it.",
            )


def _warn_of_copies(cells: pd.DataFrame, account: Account) -> None:
    """A copy of a triangle, or last year's, would pass for another segment."""
    paid = cells[cells["paid"].fillna(0) != 0]
    keys = [*CELL_KEYS[1:], "paid"]
    paid = paid.assign(first=paid.groupby(keys)["segment"].transform("first"))
    sizes = paid.groupby("segment").size()
    shared = paid.groupby(["first", "segment"], as_index=False)[["paid"]].nunique()
    for first, name, count in shared.itertuples(index=False):
        if first != name and count > max(LEAST_SHARED, min(sizes[first], sizes[name]) / 2):
            message = f'"{name}" has the same amounts as "{first}", and the company counts both.'
            account.warn("segment-copied", f"{message} If one is a copy, remove it.")


def _warn_of_measures(paid: pd.DataFrame, account: Account) -> None:
    """Rows that are marked as another segment, in a column of paid, may still hold the first one's incurred."""
    ages = paid.index.get_level_values("age_months").to_numpy()
    for first, name in permutations(paid.columns, 2):
        likeness = as_incurred(paid[first].to_numpy(), paid[name].to_numpy(), ages)
        if not is_line_of_business(name) and likeness == "surely":
            account.warn(
                "segment-like-measure",
                f'"{name}" is added to "{first}" as another segment of paid amounts, but looks like its incurred. '
                "If it is, say what each of the two holds under measure.",
            )


def _warn_of_strays(cells: pd.DataFrame, account: Account) -> None:
    """A mistyped name takes a few cells from its segment, and they are then developed on their own."""
    sizes = cells.groupby("segment").size()
    strays = sizes[sizes <= 0.7 * sizes.max()].nsmallest(MOST_NAMED)
    if strays.empty:
        return
    keys, months = cells.set_index(list(CELL_KEYS[1:]))["segment"], cell_month(cells)
    for name, size in strays.items():
        taken = set(keys[keys.index.isin(keys.index[keys == name])])
        hosts = [str(host) for host in sizes.index[sizes > size] if host not in taken]
        likeness = {
            host: SequenceMatcher(None, str(name).casefold(), host.casefold()).ratio() for host in hosts
        }
        host = max(hosts, key=likeness.__getitem__, default=None)
        stale = months[cells["segment"] == name].max() < months.max()
        if host and (likeness[host] > ALIKE or size == 1 or (stale and sizes[host] >= 4 * size)):
            account.warn(
                "stray-segment",
                f'"{name}" has only {size} cell{"s" * (size > 1)}, which "{host}" lacks. It gets a reserve of '
                "its own. If the name is mistyped, correct it.",
            )


def _paid(cells: pd.DataFrame) -> pd.DataFrame:
    return cells.pivot(index=list(CELL_KEYS[1:]), columns="segment", values="paid")


def _is_sum(total: "pd.Series[float]", parts: pd.DataFrame) -> bool:
    """To within the rounding of each part to a whole unit."""
    return bool(np.allclose(total, parts.sum(axis=1), rtol=ROUNDING, atol=parts.shape[1] / 2))
