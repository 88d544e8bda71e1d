"""Excel and OpenDocument workbooks: a grid for each sheet."""

import re
import zipfile
import zlib
from pathlib import Path
from xml.etree import ElementTree

from python_calamine import CalamineError, CalamineWorkbook, PasswordError, SheetTypeEnum, SheetVisibleEnum

from data_contracts import limits
from data_contracts.account import Account
from data_contracts.readers.formulas import Place, placeholders, xls_errors, xlsx_gaps
from data_contracts.readers.grid import (
    AREA,
    Grid,
    batches_of,
    cell_text,
    column_letters,
    column_number,
    joined_batches,
)
from data_contracts.readers.ranges import within
from reserveflow.errors import InputError, did_you_mean
from schemas.source import FileOptions

__all__ = ["read_workbook"]

_DIMENSION = re.compile(rb'<(?:\w+:)?dimension ref="\w+:([A-Z]+)(\d+)"')
_FILLED_CELL = re.compile(rb'<(?:\w+:)?c [^>]*?\br="([A-Z]+)(\d+)"[^>]*(?<!/)>')
_ENCRYPTED = "EncryptedPackage".encode("utf-16-le")


class _Package:
    """What the cell reader does not tell of an .xlsx file: its size, defined names and formulas."""

    def __init__(self, path: Path, source: str) -> None:
        self.path = path
        self.parts: dict[str, str] = {}
        self.names: dict[str, str] = {}
        self.uncalculated = False  # the program that wrote it asks for every formula to be calculated
        if not zipfile.is_zipfile(path):
            limits.WORKBOOK_BYTES.check(path.stat().st_size, source)
            if _ENCRYPTED in path.read_bytes():
                raise PasswordError
            return
        with zipfile.ZipFile(path) as archive:
            limits.WORKBOOK_BYTES.check(sum(member.file_size for member in archive.infolist()), source)
            if any(member.flag_bits & 1 for member in archive.infolist()):
                raise PasswordError
            if "xl/workbook.xml" in archive.namelist():
                self._read_index(archive)

    def _read_index(self, archive: zipfile.ZipFile) -> None:
        book = ElementTree.fromstring(archive.read("xl/workbook.xml"))
        links = ElementTree.fromstring(archive.read("xl/_rels/workbook.xml.rels"))
        targets = {link.get("Id"): link.get("Target", "").removeprefix("/xl/") for link in links}
        for sheet in book.iterfind(".//{*}sheet"):
            link = next((value for key, value in sheet.items() if key.endswith("}id")), None)
            self.parts[sheet.get("name", "")] = f"xl/{targets[link]}"
        self.uncalculated = any(
            x.get("fullCalcOnLoad") in ("1", "true") for x in book.iterfind(".//{*}calcPr")
        )
        for name in book.iterfind(".//{*}definedName"):
            self.names[name.get("name", "").casefold()] = name.text or ""

    def xml(self, sheet: str) -> bytes:
        if sheet not in self.parts:
            return b""
        with zipfile.ZipFile(self.path) as archive:
            return archive.read(self.parts[sheet])


def read_workbook(path: Path, options: FileOptions, account: Account) -> list[Grid]:
    source = options.source_name
    try:
        package = _Package(path, source)
        with path.open("rb") as file, CalamineWorkbook.from_filelike(file) as book:
            areas = _chosen(book, package, options, account)
            grids = [_grid(book, package, sheet, area, source, account) for sheet, area in areas]
    except PasswordError:
        raise InputError(f"{source} is protected by a password. Save a copy without one.") from None
    except (CalamineError, zipfile.BadZipFile, zlib.error, ElementTree.ParseError, KeyError, EOFError):
        raise _damaged(source) from None
    except BaseException as error:
        if type(error).__name__ == "PanicException":  # the reader's Rust core gave up; it cannot be imported
            raise _damaged(source) from None
        raise
    if zipfile.is_zipfile(path) and not package.parts:
        message = (
            f"In a workbook of the kind of {source}, a cell with an error such as #N/A may read as blank."
        )
        account.warn("errors-unseen", f"{message} Save it as .xlsx to have such cells named.")
    return grids


def _damaged(source: str) -> InputError:
    return InputError(f"{source} is cut short or damaged, or is not a workbook. Save it again from Excel.")


def _chosen(
    book: CalamineWorkbook, package: _Package, options: FileOptions, account: Account
) -> list[tuple[str, str]]:
    """The sheets to read, each with its area or with "" for the whole."""
    by_name = {name.strip().casefold(): name for name in book.sheet_names}
    chosen = []
    for area in options.ranges or [""]:
        reference = area if not area or AREA.fullmatch(area) else package.names.get(area.casefold(), area)
        sheet, _, cells = reference.rpartition("!")
        if not sheet and cells and not AREA.fullmatch(cells):
            hint = did_you_mean(area, package.names) or "Give its corners, like B4:L14."
            raise InputError(f'{options.source_name} has no range "{area}". {hint}')
        wanted = [sheet.strip("='").replace("''", "'")] if sheet else options.sheet or _visible(book, account)
        for name in wanted:
            if name.strip().casefold() not in by_name:
                hint = did_you_mean(name, book.sheet_names)
                raise InputError(f'{options.source_name} has no sheet "{name}". {hint}')
            chosen.append((by_name[name.strip().casefold()], cells))
    return chosen


def _visible(book: CalamineWorkbook, account: Account) -> list[str]:
    sheets = [sheet for sheet in book.sheets_metadata if sheet.typ == SheetTypeEnum.WorkSheet]
    for hidden in (sheet for sheet in sheets if sheet.visible != SheetVisibleEnum.Visible):
        account.leave_out(f'the hidden sheet "{hidden.name}"')
    return [sheet.name for sheet in sheets if sheet.visible == SheetVisibleEnum.Visible]


def _grid(
    book: CalamineWorkbook, package: _Package, name: str, area: str, source: str, account: Account
) -> Grid:
    xml = package.xml(name)
    limits.WORKBOOK_CELLS.check(_used_cells(xml), f'{source}, sheet "{name}"')
    rows = book.get_sheet_by_name(name).to_python(skip_empty_area=False)
    gaps = xlsx_gaps(xml) if zipfile.is_zipfile(package.path) else xls_errors(package.path, name)
    for (row, column), text in gaps.items():
        rows += [[] for _ in range(row - len(rows))]
        rows[row - 1] += [""] * (column + 1 - len(rows[row - 1]))
        rows[row - 1][column] = text
    texts = ([cell_text(value) for value in row] for row in rows)
    grid = Grid(joined_batches(batches_of(texts, source), source)[0], source, name)
    grid = within(grid, area, account) if area else grid
    _warn_of_placeholders(grid, placeholders(xml, uncalculated=package.uncalculated), account)
    return grid


def _warn_of_placeholders(grid: Grid, places: list[Place], account: Account) -> None:
    if places := [(row, j) for row, j in places if row in grid.cells.index and j in grid.cells.columns]:
        row, column = places[0]
        account.warn(
            "uncalculated-formulas",
            f"{grid.name} seems to have been saved without calculating its formulas: {len(places):,} of them, "
            f"from {column_letters(column)}{row} in row {row}, have a result of 0, and are read as 0. "
            "Open the workbook in Excel and save it.",
        )


def _used_cells(xml: bytes) -> int:
    """The size of the rectangle that the cell reader would allocate. Formatting alone does not count."""
    declared = _DIMENSION.search(xml[:4096])
    if declared:
        size = (column_number(declared[1].decode()) + 1) * int(declared[2])
        if size <= limits.WORKBOOK_CELLS.most:
            return size
    letters, last_row = {b"A"}, 0
    for cell in _FILLED_CELL.finditer(xml):
        letters.add(cell[1])
        last_row = max(last_row, int(cell[2]))
    return (max(column_number(column.decode()) for column in letters) + 1) * last_row
