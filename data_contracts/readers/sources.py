"""Open a source as grids. A file is known by its first bytes, whatever its name."""

from pathlib import Path

from data_contracts import limits
from data_contracts.account import Account
from data_contracts.readers.delimited import read_delimited
from data_contracts.readers.grid import Grid
from data_contracts.readers.parquet import PARQUET_MARKS, arrow_grid, check_folder, parts_of, read_parquet
from data_contracts.readers.ranges import within
from data_contracts.readers.workbook import read_workbook
from reserveflow.errors import InputError, did_you_mean, listed
from schemas.source import FileOptions

__all__ = ["existing_file", "read_grids"]

WORKBOOKS = (b"PK\x03\x04", b"\xd0\xcf\x11\xe0")
NOT_TABLES = {
    b"%PDF": "a PDF document. Export the table as CSV or Excel",
    b"\x1f\x8b": "a compressed archive. Unpack it first",
    b"SQLite format": "a SQLite database. Give its URL and a query under [data.sql]",
}


def existing_file(options: FileOptions) -> Path:
    path = options.path
    if path is None:
        raise InputError("No data is named. Give path or sql.")
    if path.is_dir():
        check_folder(path)
    elif not path.is_file():
        hint = did_you_mean(path.name, [other.name for other in path.parent.glob(f"*{path.suffix}")])
        raise InputError(f"There is no file {path}. {hint if hint.endswith('?') else ''}".strip())
    limits.FILE_BYTES.check(sum(part.stat().st_size for part in parts_of(path)), options.source_name)
    return path


def read_grids(options: FileOptions, account: Account) -> list[Grid]:
    """The grids that hold anything, without their empty rows."""
    try:
        grids = [grid.filled() for grid in _open(options, account)]
    except OSError as error:
        raise InputError(f"{options.source_name} cannot be read: {error.strerror}.") from None
    grids = [grid for grid in grids if len(grid.cells)]
    if not grids:
        raise InputError(
            f"{options.source_name} is empty{f' in {listed(options.ranges)}' * bool(options.ranges)}."
        )
    return grids


def _open(options: FileOptions, account: Account) -> list[Grid]:
    source = options.source_name
    if options.sql:
        from data_contracts.readers.database import run_query  # SQLAlchemy is slow to import

        account.say("Source", source)
        return [arrow_grid(run_query(options.sql), source)]
    path = existing_file(options)
    with parts_of(path)[0].open("rb") as file:
        head = file.read(16)
    for mark, kind in NOT_TABLES.items():
        if head.startswith(mark):
            raise InputError(f"{source} is {kind}.")
    if head.startswith(WORKBOOKS):
        account.say("Source", f"{source} (workbook)")
        return read_workbook(path, options, account)
    if head.startswith(PARQUET_MARKS):
        account.say("Source", f"{source} (Parquet)")
        return [read_parquet(path, source, account)]
    account.say("Source", f"{source} (text)")
    grid = read_delimited(path, options, account)
    return [within(grid, area, account) for area in options.ranges] or [grid]
