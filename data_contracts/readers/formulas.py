"""Cells of a workbook that read as blank or as zero, although their amount is unknown."""

import io
import re
from pathlib import Path

from data_contracts.readers.grid import column_number

__all__ = ["Place", "placeholders", "xls_errors", "xlsx_gaps"]

Place = tuple[int, int]  # the row from 1 and the column from 0, as in a grid

_START = rb"<(?:\w+:)?c (?=[^>]*\br=[\"']([A-Z]+)(\d+))"
_FORMULA = rb"\s*<(?:\w+:)?f\b(?:[^>]*/>|[^>]*>[^<]*</[^>]*>)"
_VALUE = rb"\s*<(?:\w+:)?v>([^<]*)"
_ERROR_CELL = re.compile(rb"%s(?=[^>]*\bt=[\"']e[\"'])[^>]*>(?:%s)?(?:%s)?" % (_START, _FORMULA, _VALUE))
_FORMULA_CELL = re.compile(
    rb"%s(?![^>]*\bt=[\"'](?:str|e|b|inlineStr)[\"'])[^>]*>%s(?:%s)?" % (_START, _FORMULA, _VALUE)
)


def xlsx_gaps(xml: bytes) -> dict[Place, str]:
    """The text to show for each error, and for each formula that has no stored result."""
    errors = _cells(_ERROR_CELL, xml) if re.search(rb"t=[\"']e[\"']", xml) else {}
    empty = [place for place, result in _formulas(xml).items() if not result]
    return {place: text or "#VALUE!" for place, text in errors.items()} | dict.fromkeys(
        empty, "a formula saved without its result"
    )


def placeholders(xml: bytes, *, uncalculated: bool) -> list[Place]:
    """Formulas with a result of 0 that a program may have stored in place of calculating them."""
    results = _formulas(xml)
    zeros = [place for place, result in results.items() if re.fullmatch(r"0(\.0*)?", result)]
    return zeros if uncalculated or len(zeros) == len(results) else []


def xls_errors(path: Path, sheet: str) -> dict[Place, str]:
    """The errors of a sheet in the old binary format, which the faster reader gives as blanks."""
    import xlrd

    try:
        with xlrd.open_workbook(path, io.StringIO(), on_demand=True, ignore_workbook_corruption=True) as book:
            cells = book.sheet_by_name(sheet)
    except (xlrd.XLRDError, xlrd.compdoc.CompDocError) as error:
        raise EOFError from error
    return {
        (row + 1, column): xlrd.error_text_from_code.get(cells.cell_value(row, column), "#VALUE!")
        for row in range(cells.nrows)
        for column, kind in enumerate(cells.row_types(row))
        if kind == xlrd.XL_CELL_ERROR
    }


def _formulas(xml: bytes) -> dict[Place, str]:
    return _cells(_FORMULA_CELL, xml) if re.search(rb"[<:]f[ >]", xml) else {}


def _cells(pattern: re.Pattern[bytes], xml: bytes) -> dict[Place, str]:
    found = pattern.findall(xml)
    return {(int(row), column_number(letters.decode())): text.decode() for letters, row, text in found}
