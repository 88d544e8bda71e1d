"""The largest input that is read. Each limit is far above real use and checked before memory is spent."""

from dataclasses import dataclass

from reserveflow.errors import InputError

__all__ = [
    "COLUMNS",
    "FILE_BYTES",
    "GRID_CELLS",
    "ROWS",
    "SUITE_BYTES",
    "TABLE_CELLS",
    "WORKBOOK_BYTES",
    "WORKBOOK_CELLS",
]


@dataclass(frozen=True)
class Limit:
    most: int
    unit: str
    remedy: str

    def check(self, size: int, subject: str) -> None:
        if size > self.most:
            raise InputError(f"{subject} is over the limit of {self.most:,} {self.unit}. {self.remedy}")


_SMALLER = "Split it, or summarise it first."

FILE_BYTES = Limit(2_000_000_000, "bytes", _SMALLER)
WORKBOOK_BYTES = Limit(500_000_000, "bytes when unpacked", "Save the data as CSV or Parquet.")
WORKBOOK_CELLS = Limit(20_000_000, "cells in a sheet's used range", "Delete stray cells far from the table.")
ROWS = Limit(20_000_000, "rows", _SMALLER)
COLUMNS = Limit(2_000, "columns", "Check the delimiter, or leave out columns.")
TABLE_CELLS = Limit(200_000_000, "rows x columns", "Leave out the columns that are not needed.")
GRID_CELLS = Limit(250_000, "origins x ages", "Set a coarser origin_grain or development_grain under [data].")
SUITE_BYTES = Limit(10_000_000, "bytes for a suite", "Check that it is one.")
