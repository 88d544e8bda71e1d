"""The part of a grid that the `range` setting chooses. A table grows each year, and its range may not."""

from data_contracts.account import Account
from data_contracts.readers.dates import is_heading, is_origin, is_period
from data_contracts.readers.grid import Grid, column_letters
from data_contracts.readers.numbers import is_number

__all__ = ["within"]

TOP_ROWS = 10


def within(grid: Grid, area: str, account: Account) -> Grid:
    """Warns if the next row or column looks like more of the same table."""
    part = grid.within(area)
    own = part.filled().cells
    if own.empty:
        return part
    bottom, left, right = int(own.index[-1]), int(own.columns[0]), int(own.columns[-1])
    below = grid.cells.loc[bottom + 1 : bottom + 1, left:right].to_numpy().ravel()
    if sum(map(is_number, below)) > 1 and any(map(is_period, below)):
        _warn(grid, area, f"row {bottom + 1}", account)
    for row in own.index[:TOP_ROWS]:
        cells = grid.line(row)
        heads = (
            is_heading(cells[right]) and is_heading(cells.get(right + 1, "")) and not is_origin(cells[left])
        )
        if heads and any(map(is_number, grid.cells[right + 1].loc[row + 1 : bottom])):
            _warn(grid, area, f"column {column_letters(right + 1)}", account)
    return part


def _warn(grid: Grid, area: str, beyond: str, account: Account) -> None:
    message = f"The table of {grid.name} seems to go on in {beyond}, outside the range {area}."
    account.warn(
        "range-too-small", f"{message} Those amounts are left out. If they are data, widen the range."
    )
