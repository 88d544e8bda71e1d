"""A block's text as rows of values, placed in time."""

import numpy as np
import pandas as pd

from data_contracts.account import Account
from data_contracts.readers.block import Block
from data_contracts.readers.grid import each, shown
from data_contracts.readers.names import says_cumulative, says_incremental
from data_contracts.readers.numbers import Numbers, read_numbers, scaled
from data_contracts.readers.prior import without_prior
from data_contracts.readers.timeline import place_in_time
from reserveflow.errors import InputError
from reserveflow.triangles import MEASURES, cell_month, last_day
from schemas.source import DataOptions, FileOptions

__all__ = ["INCREMENT", "block_rows", "quoted"]

INCREMENT = "_increment"


def block_rows(block: Block, source: FileOptions, options: DataOptions, account: Account) -> pd.DataFrame:
    """The keys of the table of cells, the quantities, and what messages need: `sheet`, `row` and the text.

    A quantity that is given by period, and not cumulatively, has `INCREMENT` after its name.
    """
    by_period = _by_period(block, options, account)
    block = without_prior(block, by_period, source, options, account)
    numbers = read_numbers(block.text[block.quantities], block.grid, source.decimal, account)
    values = scaled(numbers.values, options, account).reset_index(drop=True)
    dashes = numbers.dashes.reset_index(drop=True)
    filled = values[block.measures or block.quantities].fillna(0).ne(0).any(axis=1).to_numpy()
    text = block.text.reset_index(drop=True)
    unknown = numbers.unreadable | (
        ~(block.text[block.quantities] == "") & ~numbers.dashes & numbers.values.isna()
    )
    unreadable = pd.DataFrame(
        {n: (unknown if n in by_period else numbers.unreadable)[n] for n in block.quantities}
    )
    rows = place_in_time(block, filled, source, options, account).assign(
        segment=text["segment"].replace("", None) if "segment" in text else None,
        sheet=block.grid.sheet,
        row=block.text.index.to_numpy(),
        origin_text=each(text["origin"], shown),
        unreadable=quoted(text, unreadable),
        spreadsheet_error=quoted(text, numbers.errors & ~unreadable),
    )
    if "age_months" in rows:
        ages = [each(text[key], shown) for key in ("valuation", "age") if key in text]
        rows["age_text"] = ages[0] if len(ages) == 1 else ages[0] + ", " + ages[1]
        unborn = (rows["age_months"] < 1) & ~filled & ~numbers.unreadable.any(axis=1).to_numpy()
        real = ~(unborn | _padding(rows, values[block.measures], numbers, filled, account))
        rows, values, dashes = rows[real], values[real], dashes[real]
    for name in block.quantities:
        zero = _zero_dashes(
            rows, values[name], dashes[name], name not in by_period and name in MEASURES, options
        )
        rows[name + INCREMENT * (name in by_period)] = values[name].mask(zero, 0.0)
        for meaning, count in (("zero", zero.sum()), ("missing", (dashes[name] & ~zero).sum())):
            if count:
                account.say("Dashes", f"{count:,} in {name} read as {meaning}")
    return rows


def quoted(text: pd.DataFrame, marked: pd.DataFrame) -> "pd.Series[str]":
    """For each row, the first of its marked cells, as in `paid is "abc"`; null if it has none."""
    result = pd.Series(None, text.index, dtype="category")
    found: dict[int, str] = {}
    for name in reversed(marked.columns):
        for position in np.flatnonzero(marked[name]):
            found[int(position)] = f'{name} is "{shown(text[name].iloc[position])[:40]}"'
    return (
        pd.Series(found, dtype="category").reindex(range(len(text))).set_axis(text.index) if found else result
    )


def _by_period(block: Block, options: DataOptions, account: Account) -> list[str]:
    """The quantities that are increments. A case reserve or a premium is so only if its header says it."""
    names = []
    for name in block.quantities:
        words = block.headers.get(name, "")
        declared = options.incremental and name in (*MEASURES, "bulk")
        if (
            declared
            and says_cumulative(words)
            and not says_incremental(words)
            and name not in options.columns
        ):
            raise InputError(
                f'The amounts are declared incremental, but {block.grid.name} has "{words}". Drop the '
                f"declaration, change those words, or insist by naming {name} under columns."
            )
        if declared or (says_incremental(words) and not says_cumulative(words)):
            account.say("Amounts", f"{name} is incremental, as {'declared' if declared else 'the file says'}")
            names.append(name)
    return names


def _padding(
    rows: pd.DataFrame, values: pd.DataFrame, numbers: Numbers, filled: np.ndarray, account: Account
) -> "pd.Series[bool]":
    """The cells of the future, where blanks, dashes or zeros fill out a triangle to a rectangle."""
    month = cell_month(rows)
    newest = rows[(rows["origin_start"] == rows["origin_start"].max()) & (rows["age_months"] > 0)]
    if values.empty or newest.empty:
        return pd.Series(False, rows.index)
    rectangle = newest["age_months"].max() == rows["age_months"].max() and len(newest) < len(rows)
    known = filled if rectangle else values.notna().any(axis=1).to_numpy()
    latest = np.nanmax([month[known].max(), cell_month(newest).min()])
    future = (month > latest) & ~numbers.unreadable.any(axis=1).to_numpy()
    if zeros := int(values[future].count().sum()):
        account.leave_out(f"{zeros:,} zeros after {last_day(int(latest))} that fill out the triangle")
    return future


def _zero_dashes(
    rows: pd.DataFrame,
    values: "pd.Series[float]",
    dashes: "pd.Series[bool]",
    cumulative: bool,
    options: DataOptions,
) -> "pd.Series[bool]":
    """A dash is the accountant's zero, but not after a cumulative amount, nor on whole early diagonals."""
    if options.dashes or not cumulative or not dashes.any() or "age_months" not in rows:
        return dashes & (options.dashes != "missing")
    segment, month = rows["segment"].fillna(""), cell_month(rows)
    begun = month.where(values.fillna(0) != 0).groupby([segment, rows["origin_start"]]).transform("min")
    early = dashes & (month < month.where(values.notna()).groupby(segment).transform("min"))
    unrecorded = early & (rows["origin_start"].where(early).groupby(segment).transform("nunique") > 1)
    return dashes & ~(month > begun) & ~unrecorded
