"""Numbers as people write them. One decimal mark holds for a whole table, and is found from all its cells."""

import re
import unicodedata
from dataclasses import dataclass

import numpy as np
import pandas as pd
import pyarrow as pa

from data_contracts.account import Account
from data_contracts.readers.grid import Grid, each
from reserveflow.errors import InputError
from schemas.source import DataOptions

__all__ = [
    "CURRENCY_CODES",
    "Numbers",
    "is_number",
    "is_placeholder",
    "read_numbers",
    "scaled",
    "unit_of_money",
]

MISSING = r"(?i)|n/?a|n\.a\.?|#n/a|#nv|nan|null|none|<na>|\\n|\.|x+"
DASH = "[-\u2010-\u2015\u2212]+"
SPREADSHEET_ERROR = r"#[A-Z/0_ ]+[!?]"

CURRENCY_CODES = (
    "USD|EUR|GBP|CHF|JPY|CAD|AUD|NZD|SEK|NOK|DKK|PLN|CZK|HUF|ZAR|INR|CNY|RMB|HKD|SGD|BRL|MXN|KRW|AED|ILS"
)
_CURRENCY = rf"(?:{CURRENCY_CODES}|[A-Z]{{0,2}}\$|[€£¥₹₩₪₺₽฿円元]|kr\.?|Fr\.?|Rs\.?|zł|Kč)"
_DECORATED = re.compile(
    rf"(?P<before>[-+(]?) *(?:{_CURRENCY} *)?(?P<inside>[-+(]?) *"
    r"(?P<digits>[.,]?[0-9](?:[0-9.,' ]*[0-9])?\.?(?:[eE][-+]?[0-9]+)?|-)"
    rf" *(?P<after>[-)]?) *(?:{_CURRENCY} *)?(?P<last>[-)]?)"
)
_SIGNS = {"": "", "+": "", "-": "-", "()": "-"}
_PLAIN = r"-?[0-9]+([.,][0-9]+)?(e[-+]?[0-9]+)?"
_EITHER_WAY = r"-?[1-9][0-9]{0,2}[.,][0-9]{3}"
_STORED = r"-?[0-9]+([.,][0-9]+)?e[-+]?[0-9]+"
_WRITTEN = {
    mark: rf"-?([0-9]+|[1-9][0-9]{{0,2}}([{group}' ][0-9]{{2,3}})*[{group}' ][0-9]{{3}})([{mark}][0-9]*)?"
    rf"|-?[{mark}][0-9]+"
    for mark, group in (".,", ",.")
}
ENOUGH_TO_TELL = 5
SAMPLE_ROWS = 10_000


@dataclass(frozen=True, eq=False)
class Numbers:
    """`values` is NaN wherever a cell holds no number; the masks say what it holds instead."""

    values: pd.DataFrame
    dashes: pd.DataFrame
    errors: pd.DataFrame
    unreadable: pd.DataFrame


def is_number(text: str) -> bool:
    return any(map(str.isdigit, text)) and _DECORATED.fullmatch(_bare(text)) is not None


def is_placeholder(text: str) -> bool:
    """Whether a cell stands where a number might: a blank, a dash, `n/a` or a spreadsheet's error."""
    return re.fullmatch(f"{MISSING}|{DASH}|{SPREADSHEET_ERROR}", _bare(text)) is not None


def unit_of_money(title: str) -> int | None:
    """1,000 for `EUR 000` or `in thousands`, 1 for a bare currency, and None if no unit is stated."""
    money = rf"(?:\b(?:{CURRENCY_CODES})|[$€£¥])"
    units = {
        1_000_000: rf"(?i:million)|{money} ?(?:m|mn|mio)\b|\bM(?:{CURRENCY_CODES})",
        1_000: rf"(?i:thousand)|(?<![\d,.])000|{money} ?k\b|\b[kT](?:{CURRENCY_CODES})",
        1: money,
    }
    return next((unit for unit, pattern in units.items() if re.search(pattern, title)), None)


def read_numbers(cells: pd.DataFrame, grid: Grid, decimal: str | None, account: Account) -> Numbers:
    """Parse columns of a grid's cells, indexed by their rows."""
    bare = cells.apply(_undecorated)
    mark = decimal or _decimal_mark(bare, cells, grid)
    if mark == ",":
        account.say("Decimal mark", "comma")
    values = pd.DataFrame({name: _values(bare[name], mark) for name in bare}, cells.index, copy=False)

    def holding(pattern: str) -> pd.DataFrame:
        return pd.DataFrame({n: _matches(bare[n], pattern, values[n].isna()) for n in bare}, cells.index)

    dashes, errors = holding(DASH), holding(SPREADSHEET_ERROR)
    return Numbers(values, dashes, errors, values.isna() & ~(dashes | errors | holding(MISSING)))


def scaled(values: pd.DataFrame, options: DataOptions, account: Account) -> pd.DataFrame:
    """With each column multiplied as `scale` says."""
    factors = {name: factor for name, factor in options.scale.items() if name in values and factor != 1}
    for name, factor in factors.items():
        account.say("Amounts", f"{name} is multiplied by {factor:,.10g}")
    return values.assign(**{name: values[name] * factor for name, factor in factors.items()})


def _matches(column: "pd.Series[str]", pattern: str, among: "pd.Series[bool]") -> np.ndarray:
    found = among.to_numpy(copy=True)
    if found.any():
        found[found] = column[among].str.fullmatch(pattern)
    return found


def _bare(text: str) -> str:
    """A number without its currency and with its sign in front; any other text as it is."""
    tidy = re.sub("[\u2010-\u2015\u2212]", "-", unicodedata.normalize("NFKC", text)).replace("\u2019", "'")
    match = _DECORATED.fullmatch(tidy.removeprefix("'"))
    sign = _SIGNS.get("".join(match.group("before", "inside", "after", "last"))) if match else None
    return text if match is None or sign is None else sign + match["digits"].lower()


def _undecorated(column: "pd.Series[str]") -> "pd.Series[str]":
    other = ~column.str.fullmatch(f"({_PLAIN})?").to_numpy(bool)
    if not other.any():
        return column
    column = column.copy()
    column[other] = each(column[other], _bare).array
    return column


def _values(column: "pd.Series[str]", mark: str) -> np.ndarray:
    if column.str.fullmatch(rf"(-?[0-9]+([{mark}][0-9]+)?)?").all():
        return _floats(column.mask(column == ""))
    stored, written = column.str.fullmatch(_STORED), column.str.fullmatch(_WRITTEN[mark])
    ungrouped = column
    for separator in "' " + ("," if mark == "." else "."):
        ungrouped = ungrouped.str.replace(separator, "")
    return _floats(column.where(stored, ungrouped).where(stored | written))


def _floats(text: "pd.Series[str]") -> np.ndarray:
    numbers = pa.array(text.str.replace(",", ".")).cast(pa.float64())
    return numbers.to_numpy(zero_copy_only=False) + 0.0  # and -0 is 0


def _decimal_mark(bare: pd.DataFrame, cells: pd.DataFrame, grid: Grid) -> str:
    """The mark under which more cells are numbers. Where each of them could be either, look further."""
    for rows in (bare.head(SAMPLE_ROWS), bare):
        votes = {mark: sum(rows[name].str.fullmatch(_WRITTEN[mark]).sum() for name in rows) for mark in ".,"}
        if votes["."] != votes[","]:
            return max(votes, key=votes.__getitem__)
    doubtful = {name: bare[name].str.fullmatch(_EITHER_WAY).to_numpy(bool) for name in bare}
    name = max(doubtful, key=lambda name: doubtful[name].sum())
    if not doubtful[name].any():
        return "."
    example, row = cells[name][doubtful[name]].iloc[0], cells.index[doubtful[name]][0]
    marks = {
        mark for mark in ".," for n in bare if bare[n][doubtful[n]].str.contains(mark, regex=False).any()
    }
    grouped = any(_looks_grouped(bare[n], doubtful[n].sum()) for n in bare)
    english = (grid.delimiter == "," and not re.search("€|EUR", example)) or re.search("[$£]", example)
    if marks == {","} and (english or grouped):
        return "."
    if marks == {"."} and bool(english) != grouped:
        return "." if english else ","
    raise InputError(
        f'{grid.source}, {grid.place(row)} has "{example}", which may have a decimal mark or a thousands '
        'separator. Set decimal = "." or decimal = ",".'
    )


def _looks_grouped(column: "pd.Series[str]", doubtful: int) -> bool:
    """Thousands separators appear from 1,000 up and never below. Three decimals would appear throughout."""
    small, large = (column.str.fullmatch(f"-?[1-9][0-9]{size}").any() for size in ("{0,2}", "{3,}"))
    return bool(doubtful >= ENOUGH_TO_TELL and small and not large)
