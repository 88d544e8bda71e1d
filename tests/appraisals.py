"""An example's component, to appraise with other inputs and options, and ways to read the result."""

import tomllib
from dataclasses import dataclass, replace
from datetime import date
from functools import cache

import pandas as pd
import pytest

from data_contracts.components import read_component
from reserveflow.components import get_method
from reserveflow.errors import ReserveflowError
from schemas.components import ComponentOptions
from tests.data import ROOT


@dataclass(frozen=True)
class Case:
    method: str
    inputs: dict
    options: dict
    as_of: date = date(2009, 12, 31)

    def given(self, **tables):
        """With these tables, typed as the readers type them. None removes one."""
        inputs = self.inputs | {name: self._typed(name, table) for name, table in tables.items()}
        return replace(self, inputs={name: table for name, table in inputs.items() if table is not None})

    def choosing(self, **options):
        return replace(self, options={k: v for k, v in (self.options | options).items() if v is not None})

    def at(self, day):
        return replace(self, as_of=date.fromisoformat(day))

    def appraise(self):
        return self._call("appraise")

    def actuals(self):
        return self._call("actuals")

    @property
    def amount(self):
        return self.appraise().lines[0].amount

    def refused(self, message):
        with pytest.raises(ReserveflowError, match=message):
            self.appraise()

    def _call(self, name):
        method = get_method(self.method)
        return getattr(method, name)(self.inputs, method.options.parse(self.options), self.as_of)

    def _typed(self, name, table):
        if table is None:
            return None
        table, columns = (
            pd.DataFrame(table).reset_index(drop=True),
            get_method(self.method).inputs[name].columns,
        )
        types = {"text": "str", "number": float, "integer": "Int64", "date": "datetime64[s]"}
        kinds = {column: types[kind] for column, (kind, _) in columns.items() if column in table}
        return table[[*kinds]].astype(kinds).assign(row=table.index + 2)


@cache
def example(folder, name):
    home = ROOT / "examples" / folder
    config = tomllib.loads((home / "close.toml").read_text("utf-8"))["components"][name]
    config["inputs"] = {key: str(home / path) for key, path in config["inputs"].items()}
    inputs, findings = read_component(name, ComponentOptions.parse(config))
    assert not any(len(each) for each in findings)
    return Case(config["method"], inputs, config.get("options", {}))


def table_of(appraisal, title, section=None):
    """The one exhibit whose title starts so, indexed by its first column."""
    sections = [exhibits for name, exhibits in appraisal.sections.items() if section in (None, name)]
    (table,) = (each.table for exhibits in sections for each in exhibits if each.title.startswith(title))
    return table.set_index(table.columns[0], drop=False).rename_axis(None)


def amounts_of(appraisal):
    return {line.name: line.amount for line in appraisal.lines}


def said(appraisal):
    return " ".join(note.message for note in appraisal.notes)
