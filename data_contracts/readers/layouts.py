"""What a source holds: long tables, wide triangles, premium by origin or claim transactions."""

from collections import Counter
from dataclasses import dataclass, field, replace

import pandas as pd

from data_contracts.account import Account
from data_contracts.readers.affixes import without_affixes
from data_contracts.readers.block import IGNORE, Block, is_quantity, stated
from data_contracts.readers.dates import stated_day
from data_contracts.readers.grid import Grid, shown
from data_contracts.readers.headed import Header, find_header
from data_contracts.readers.long import long_block, long_roles
from data_contracts.readers.names import ROLES, SEGMENT_ROLES, is_loss_ratio, meaning, measures_in, squash
from data_contracts.readers.numbers import is_number
from data_contracts.readers.sources import read_grids
from data_contracts.readers.titles import titled
from data_contracts.readers.wide import wide_blocks
from reserveflow.errors import InputError, did_you_mean, listed
from reserveflow.triangles.segment import is_volume
from schemas.source import DataOptions, FileOptions

__all__ = ["Contents", "find_contents", "is_ledger"]

TITLE_ROWS = 10
LEAST_CELLS = 6
_PERCENTAGE = r"^([-(]?[\d.,]+\)?) ?%$"


@dataclass
class Contents:
    """`incomplete` are the headers of tables that lack a column. `labels` are all that `measure` may name."""

    blocks: list[Block] = field(default_factory=list)
    transactions: list[Header] = field(default_factory=list)
    incomplete: list[Header] = field(default_factory=list)
    labels: list[str] = field(default_factory=list)
    tables: Counter[str] = field(default_factory=Counter)  # by sheet


def find_contents(source: FileOptions, account: Account) -> Contents:
    for role in source.columns:
        if role not in ROLES and not is_volume(role):
            raise InputError(f'"{role}" under columns is not one of our names. {did_you_mean(role, ROLES)}')
    contents, grids = Contents(), read_grids(source, account)
    if isinstance(source, DataOptions) and source.amounts == "percentages":
        grids = [replace(grid, cells=grid.cells.replace(_PERCENTAGE, r"\1", regex=True)) for grid in grids]
    headers = [find_header(grid, source) for grid in grids]
    for name in filter(None, source.columns.values()):
        if not any(header.named(name) for header in headers):
            headers[0].require(name)
    for header in headers:
        grid = header.grid
        contents.labels += [grid.sheet, *header.names.values()]
        if grid.sheet and stated(source, grid.sheet) == IGNORE:
            account.leave_out(f'the sheet "{grid.sheet}", as measure says')
            continue
        lines = (shown(" ".join(cells)) for cells in grid.cells.head(TITLE_ROWS).to_numpy())
        account.titled_days |= {line: day for line in lines if (day := stated_day(line))}
        if not _read(header, contents, account):
            _pass_over(header, contents, account)
    _check_holdings(source, contents.labels)
    if isinstance(source, DataOptions) and not (
        contents.transactions or any(b.measures for b in contents.blocks)
    ):
        _check_not_ratios(grids, contents)
    if not (contents.blocks or contents.transactions or contents.incomplete):
        raise InputError(_nothing_found(grids[0], account))
    return contents


def is_ledger(header: Header) -> bool:
    """Whether the rows are claims' transactions. A triangle may have a column called claim, too."""
    found = header.candidates()
    if "claim" not in found:
        return {"loss_date", "transaction_date"} <= set(found)
    keys = long_roles(found)
    if "transaction_date" in found or "origin" not in keys or not {"age", "valuation"} & set(keys):
        return True
    if not {"valuation", "loss_date", "report_date"} & set(found):
        return False
    origin, *times = (found[keys[key]][0] for key in ("origin", "age", "valuation") if key in keys)
    body, segments = header.body, [j for role in SEGMENT_ROLES for j in found.get(role, ())]
    once_each = len(body) >= LEAST_CELLS and not body.duplicated([origin, *times, *segments]).any()
    claims = body[found["claim"][0]]
    follows_claims = claims.duplicated().mean() > 0.2 and body[origin].groupby(claims).nunique().max() == 1
    return not once_each or bool(follows_claims) or not body.duplicated([origin, *segments]).any()


def _read(header: Header, contents: Contents, account: Account) -> bool:
    if is_ledger(header):
        contents.transactions.append(header)
        return True
    header = _with_claim_as_amount(header)
    grid, keys = header.grid, long_roles(header.candidates())
    quantities = [key for key in keys if is_quantity(key) or key == "value"]
    timed, volumes = bool({"age", "valuation"} & set(keys)), all(map(is_volume, quantities))
    is_long = "origin" in keys and quantities and timed and not volumes
    tables = [] if is_long else wide_blocks(grid, header.options, account)
    if not (is_long or tables) and (bare := without_affixes(grid)):
        tables = wide_blocks(bare, header.options, account)
    if blocks := _titled(tables, header.options, contents, account):
        account.say("Layout", "wide")
    elif (is_long or ("origin" in keys and quantities and volumes)) and (
        table := long_block(header, account)
    ):
        blocks = _titled([table], header.options, contents, account)
        account.say("Layout", "long" if timed else "by origin")
    contents.blocks += blocks
    return bool(blocks)


def _with_claim_as_amount(header: Header) -> Header:
    """Where no other column has amounts, numbers headed `claim` are the amounts."""
    found = header.candidates()
    names = {j: squash(header.names[j]) for j in found.get("claim", ())}
    column = next((j for j, name in names.items() if name == "claim"), None)
    if column is None or {"paid", "incurred", "value"} & set(found):
        return header
    amounts = header.body[column].head(TITLE_ROWS)
    if not all(map(is_number, amounts)) or (pd.to_numeric(amounts, "coerce").diff().dropna() == 1).all():
        return header
    return replace(header, meaning=lambda name: ("value", 0) if squash(name) == "claim" else meaning(name))


def _titled(tables: list[Block], options: FileOptions, contents: Contents, account: Account) -> list[Block]:
    """Those of the tables that are data, each numbered and with its measure."""
    blocks = []
    for table in tables:
        for block in _parts(table, options, contents, account):
            contents.tables[block.grid.sheet] += 1
            numbered = replace(block, number=contents.tables[block.grid.sheet])
            contents.labels += numbered.labels
            blocks.append(titled(numbered, options, account))
    return [block for block in blocks if block]


def _parts(table: Block, options: FileOptions, contents: Contents, account: Account) -> list[Block]:
    """A table for each measure that its rows' labels name, even under a header that calls them segments."""
    if "measure" in table.text:
        contents.labels += map(shown, table.text["measure"].unique())
        return list(table.by_label(options, account))
    amounts = ["value"] if "value" in table.text else table.measures
    if len(amounts) != 1 or len(parts := table.by_segment()) == 1:
        return [table]
    labels = [part.title for part in parts]
    contents.labels += labels
    named = {tuple(measures_in(label)) for label in labels} - {()}
    if stated(options, *labels) or (amounts == ["value"] and ("paid",) in named and len(named) > 1):
        return [part.holding("value", "", amounts[0]) for part in parts]
    return [table]


def _check_holdings(source: FileOptions, labels: list[str]) -> None:
    known = {squash(label) or label for label in labels}
    for name in source.holdings:
        if (squash(name) or name) not in known:
            hint = did_you_mean(name, dict.fromkeys(filter(None, labels)))
            raise InputError(
                f'"{name}" under measure is no title, sheet or header of {source.source_name}. {hint}'
            )


def _pass_over(header: Header, contents: Contents, account: Account) -> None:
    keys = long_roles(header.candidates())
    if keys and not header.body.empty:
        contents.incomplete.append(header)
    if header.grid.sheet:
        account.leave_out(f'the sheet "{header.grid.sheet}", in which no triangle was found')
        if len(keys) > 1 or measures_in(header.grid.sheet):
            message = f"{header.grid.name} is left out: it needs origins, ages or valuations, and amounts."
            account.warn("sheet-left-out", message)


def _check_not_ratios(grids: list[Grid], contents: Contents) -> None:
    """Where no amounts were found, the cause may be that the triangles hold ratios."""
    tops = (grid.cells.head(3 * TITLE_ROWS) for grid in grids)
    percentages = any(sum(top[j].str.match(_PERCENTAGE).sum() > 1 for j in top) > 2 for top in tops)
    if percentages or (contents.tables and any(map(is_loss_ratio, contents.labels))):
        raise InputError(
            f"{grids[0].source} has ratios, and no amounts of money. Loss ratios can be read where each origin "
            "has its premium."
        )


def _nothing_found(grid: Grid, account: Account) -> str:
    first = listed((f'"{shown(cell)[:30]}"' for cell in grid.cells.iloc[0] if cell), most=6)
    left_out = f" Left out: {account.summary()['Left out']}." if "Left out" in account.statements else ""
    return (
        f"{grid.source} has no rows of data under a header that is recognised; it begins {first}.{left_out} "
        "A long table needs the columns origin, age_months or valuation, and paid; name other headers under "
        "columns. A wide triangle needs origins down and ages across."
    )
