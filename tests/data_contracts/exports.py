"""One clean table, the ways to save it, and the cells that it must give however it was saved."""

import csv
import io
import re
from pathlib import Path

import pandas as pd
import pytest
import xlsxwriter

from data_contracts import validate
from reserveflow.errors import InputError
from schemas.source import DataOptions
from tests.data_contracts.advice import offered, with_change
from tests.pipeline import DEMO_DATA

AUTO, COMP = "Commercial Auto", "Workers Compensation"
CLEAN = pd.read_csv(DEMO_DATA).query("segment in (@AUTO, @COMP) and origin >= 1993").reset_index(drop=True)
PAID = CLEAN.query("segment == @AUTO")[["origin", "age_months", "paid"]]
YEAR = CLEAN["origin"] + CLEAN["age_months"] // 12 - 1
KEYS = ["segment", "origin_start", "origin_months", "age_months"]


def rows_of(frame):
    return [list(frame.columns), *frame.astype(object).where(frame.notna(), None).to_numpy().tolist()]


def wide(measure="paid", segment=AUTO, corner="AY", frame=CLEAN):
    table = frame[frame["segment"] == segment].pivot(index="origin", columns="age_months", values=measure)
    return rows_of(table.astype("Int64").rename_axis(corner).reset_index())


def increments(frame=CLEAN):
    before = frame.groupby(["segment", "origin"])[["paid", "incurred"]].shift(fill_value=0)
    return frame.assign(**(frame[["paid", "incurred"]] - before))


def text(rows, delimiter=",", end="\n"):
    buffer = io.StringIO()
    rows = rows_of(rows) if isinstance(rows, pd.DataFrame) else rows
    csv.writer(buffer, delimiter=delimiter, lineterminator=end).writerows(rows)
    return buffer.getvalue()


def workbook(sheets, names=None, hidden=()):
    """The bytes of an .xlsx file. A cell that starts with `#` is an error."""
    buffer = io.BytesIO()
    with xlsxwriter.Workbook(
        buffer, {"in_memory": True, "strings_to_formulas": False, "default_date_format": "dd/mm/yyyy"}
    ) as book:
        for name, rows in sheets.items():
            sheet = book.add_worksheet(name)
            for i, row in enumerate(rows_of(rows) if isinstance(rows, pd.DataFrame) else rows):
                for j, value in enumerate(row):
                    if str(value).startswith("#"):
                        sheet.write_formula(i, j, "=1/0", None, value)
                    else:
                        sheet.write(i, j, value)
            if name in hidden:
                sheet.hide()
        for name, reference in (names or {}).items():
            book.define_name(name, reference)
    return buffer.getvalue()


class Desk:
    """A folder in which content (bytes, text, rows, a frame or a path) is saved and then read."""

    def __init__(self, folder):
        self.folder = folder

    def save(self, content, name="data.csv"):
        if isinstance(content, Path):
            return content
        content = content if isinstance(content, str | bytes) else text(content)
        (self.folder / name).write_bytes(content.encode() if isinstance(content, str) else content)
        return self.folder / name

    def read(self, content, *, as_of=None, baseline=None, quick=True, **options):
        source = DataOptions.parse({"path": self.save(content), **options})
        return validate(source, as_of=as_of, baseline=baseline, quick=quick)

    def outcome(self, content, **options):
        """The validation of content that is accepted, or else the words with which it is refused."""
        try:
            validation = self.read(content, **options)
        except InputError as error:
            return str(error)
        return "\n".join(validation.errors["message"]) or validation

    def refusal(self, content, **options):
        """The words with which the content is refused. Each setting that they offer must remove the cause."""
        words = self.outcome(content, **options)
        assert isinstance(words, str), "the data was accepted"
        for change in offered(words.splitlines()[0]):
            after = self.outcome(content, **with_change(options, change))
            assert not isinstance(after, str) or _cause(after) != _cause(words), f"{change} changes nothing"
        return words

    def advised(self, content, **options):
        """The validation after following the first advice of a refusal."""
        change = offered(self.refusal(content, **options))[0]
        validation = self.outcome(content, **with_change(options, change))
        assert not isinstance(validation, str), validation
        return validation


def _cause(words):
    return re.split(r"\. [A-Z]", words)[0]


@pytest.fixture
def desk(tmp_path):
    return Desk(tmp_path)


def cells_of(frame):
    """What a clean table of calendar years means, worked out without the readers."""
    cells = frame.assign(segment=frame.get("segment", "All"))
    if "origin" in cells:
        cells = cells.assign(origin_start=cells.pop("origin") * 12, origin_months=12)
    return cells


def assert_reads_as(validation, frame):
    assert list(validation.errors["message"]) == []
    found, expected = (
        cells.dropna(axis=1, how="all").set_index(KEYS).sort_index().astype(float)
        for cells in (validation.cells, cells_of(frame))
    )
    pd.testing.assert_frame_equal(found, expected, check_like=True, check_index_type=False, rtol=1e-12)


def chain_ladder(table):
    """The total unpaid, with each factor from the origins that have both ages."""
    square = table.pivot(index="origin", columns="age_months", values="paid")
    latest = square.ffill(axis=1).iloc[:, -1]
    projected = square.iloc[:, 0]
    for age, following in zip(square.columns, square.columns[1:], strict=False):
        pairs = square[[age, following]].dropna().sum()
        factor = pairs[following] / pairs[age] if pairs[age] else 1
        projected = square[following].fillna(projected * factor)
    return (projected - latest).sum()


def reserve_of(validation):
    """The chain ladder's reserve on the cells that were read, over all their segments."""
    cells = validation.cells.rename(columns={"origin_start": "origin"})
    return sum(chain_ladder(rows) for _, rows in cells.groupby("segment"))


def warning(validation, rule):
    """The first message under a rule."""
    messages = validation.warnings.query("rule == @rule")["message"]
    assert len(messages), f"{rule} is not among {rules(validation)}"
    return messages.iloc[0]


def rules(validation):
    return set(validation.findings["rule"])


def cases(**named):
    """Parametrize `case` by name."""
    return pytest.mark.parametrize("case", named.values(), ids=named)
