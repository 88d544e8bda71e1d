"""Rows such as `2014 & prior`, which lump earlier origins together and cannot be developed as one."""

from dataclasses import replace

import numpy as np
import pandas as pd

from data_contracts.account import Account
from data_contracts.readers.ages import age_number
from data_contracts.readers.block import Block
from data_contracts.readers.dates import read_days
from data_contracts.readers.grid import each, shown
from data_contracts.readers.names import is_prior
from data_contracts.readers.numbers import read_numbers, scaled
from reserveflow.errors import InputError
from schemas.source import DataOptions, FileOptions

__all__ = ["without_prior"]


def without_prior(
    block: Block, by_period: list[str], source: FileOptions, options: DataOptions, account: Account
) -> Block:
    """The block without those rows. The account gets their amounts; `by_period` are those that add up."""
    lumped = each(block.text["origin"], is_prior, bool).to_numpy()
    if not lumped.any() or lumped.all():
        return block
    prior = block.text[lumped]
    label, place = shown(prior["origin"].iloc[0]), block.grid.place(prior.index[0])
    account.warn(
        "prior-origins", f'"{label}" ({place}) is not one origin, so it is left out and has no reserve.'
    )
    try:
        values = read_numbers(block.text[block.quantities], block.grid, source.decimal, Account()).values
    except InputError:  # the same doubt stops the reading of the other rows
        values = pd.DataFrame(index=block.text.index)
    values = scaled(values[lumped], options, account).reset_index(drop=True).iloc[_in_order(prior)]
    origins = [prior[key].to_numpy()[values.index] for key in ("segment", "origin") if key in prior]
    amounts = {
        name: float(values[name].sum() if name in by_period else values[name].groupby(origins).last().sum())
        for name in ("paid", "incurred")
        if name in values
    }
    account.find(amounts)
    account.leave_out(f'earlier origins together in {place} ("{label}")', amounts)
    return replace(block, text=block.text[~lumped])


def _in_order(rows: pd.DataFrame) -> np.ndarray:
    """The rows' positions, from the earliest age or valuation to the latest."""
    times = next((rows[key] for key in ("age", "valuation") if key in rows), rows["origin"])
    ages = each(times, age_number, float).to_numpy()
    return np.argsort(read_days(times, "day-first") if np.isnan(ages).any() else ages, kind="stable")
