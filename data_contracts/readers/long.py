"""Long tables: a row for each origin and age, or, for premium and exposure alone, for each origin."""

from collections.abc import Collection
from dataclasses import replace

import pandas as pd

from data_contracts.account import Account
from data_contracts.readers.ages import tidy, unit_in
from data_contracts.readers.block import Block, is_quantity, label_column, splitting_column
from data_contracts.readers.dates import is_origin
from data_contracts.readers.grid import each, fill_down
from data_contracts.readers.headed import Header
from data_contracts.readers.segments import segment_names

__all__ = ["long_block", "long_roles"]

# Where a table has no column for one of our keys, the first of these that it has stands in.
STAND_INS = {"origin": ("origin_year", "loss_date"), "valuation": ("transaction_date", "report_date")}


def long_roles(found: Collection[str]) -> dict[str, str]:
    """For each column of a block, the recognised role that supplies it."""
    roles = {role: role for role in found if role in ("origin", "age", "valuation") or is_quantity(role)}
    for key, others in STAND_INS.items():
        present = [other for other in others if other in found]
        if present and not (key == "valuation" and "age" in roles):
            roles.setdefault(key, present[0])
    if "value" in found and ("measure" in found or not {"paid", "incurred"} & set(found)):
        roles["value"] = "value"
    return roles


def long_block(header: Header, account: Account) -> Block | None:
    supplied = long_roles(header.candidates())
    year, header = _valuation_year(header)
    found = header.roles([*supplied.values(), "origin_year", "measure"])
    roles = {key: found[role] for key, role in supplied.items()}
    keys = [roles[key] for key in ("origin", "age", "valuation") if key in roles]
    body = header.data_rows(keys, [column for column in roles.values() if column not in keys], account)
    if body.empty:
        return None
    segment, others = segment_names(header, body)
    split = None
    if "value" in roles:
        unused = [column for column in header.names if column not in (*roles.values(), *others)]
        labels = found.get("measure", label_column(body, unused))
        if labels is None and header.options.segment_columns is None:
            labels = split = splitting_column(body, body[[*keys, *others]].apply(fill_down), unused)
        roles |= {} if labels is None else {"measure": labels}
    text = pd.DataFrame({key: body[column] for key, column in roles.items()})
    text["origin"] = fill_down(text["origin"])
    headers = {key: header.names[column] for key, column in roles.items()}
    if found.get("origin_year", roles["origin"]) != roles["origin"]:
        text["origin"] = _within_year(
            text["origin"], fill_down(body[found["origin_year"]]), headers["origin"]
        )
        others = [*others, found["origin_year"]]
    if year is not None:
        text["valuation"] = _within_year(text["valuation"], body[year], headers["valuation"])
        others = [*others, year]
    header.describe(roles, others, account)
    text = text if segment is None else text.assign(segment=segment)
    if "measure" in text:
        text["measure"] = fill_down(text["measure"])
    return Block(
        header.grid,
        text,
        headers,
        titles=(headers["value"], *header.titles) if "value" in roles else (),
        split_by="" if split is None else header.names[split] or f"column {split + 1}",
    )


def _valuation_year(header: Header) -> tuple[int | None, Header]:
    """The column of a valuation's year, if its quarter or month has another, and the header without it."""
    columns = header.candidates().get("valuation", [])
    years = [column for column in columns if unit_in(header.names[column]) == 12]
    if (len(columns), len(years)) != (2, 1):
        return None, header
    return years[0], replace(header, names={**header.names, years[0]: ""})


def _within_year(part: "pd.Series[str]", year: "pd.Series[str]", header: str) -> "pd.Series[str]":
    """Periods whose quarter, half or month stands in a column of its own, beside the year."""
    number = each(part, tidy).str.lstrip("qhm")
    letter = {1: "m", 3: "q", 6: "h"}.get(unit_in(header) or 0)
    if not letter or number.str.fullmatch(r"\d\d?").mean() < 0.5:
        return part
    return (each(year, tidy) + letter + number).where(each(year, is_origin, bool), year)
