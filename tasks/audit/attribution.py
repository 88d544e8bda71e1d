"""Split the change in each reserve between data, assumptions and software.

The data moves first, under the old assumptions, and then the assumptions. Where both moved, that takes a
valuation that neither run made. Where the software moved too, all three valuations are made afresh.
"""

from collections.abc import Callable
from dataclasses import dataclass, field
from functools import cached_property
from math import nan

import pandas as pd

from reserveflow.selection import Selections
from reserveflow.valuation import value_component, value_segment
from schemas.config import Config
from tasks.store import Run

__all__ = ["reserve_changes"]

COLUMNS = ["segment", "old", "new", "change", "data", "assumptions", "software"]


@dataclass(frozen=True, eq=False)
class _Side:
    run: Run
    selections: dict["_Side", Callable[[str], Selections]] = field(default_factory=dict)

    @cached_property
    def config(self) -> Config:
        return Config.parse(self.run.manifest.config)

    @cached_property
    def reserves(self) -> dict[str, float]:
        """Of each segment and component; NaN for one that failed."""
        totals = self.run["unpaid"].query("origin.isna() and segment.notna()")
        amounts = dict(zip(totals["segment"], totals["mean"], strict=True))
        amounts |= {
            str(name): _counted(rows) for name, rows in self.run["component_lines"].groupby("component")
        }
        return {record.name: amounts.get(record.name, nan) for record in self.run.manifest.records}

    def data(self, name: str) -> object:
        if name in self.run.segments:
            return self.run.manifest.as_of, self.run.segments[name].artifacts["cells"].sha256
        return self.run.manifest.as_of, self.run.inputs_of(name)

    def assumptions(self, name: str) -> object:
        if name in self.run.segments:
            return (
                self.config.sims,
                self.config.seed,
                self.config.selections_for(name).model_dump(exclude_unset=True),
            )
        return self.config.components[name].model_dump(include={"method", "options"})

    def value(self, name: str, other: "_Side") -> float:
        """Its data under the configuration of `other`, by today's software."""
        config = other.config
        if name in self.run.segments:
            if other not in self.selections:
                self.selections[other] = config.selections_in(self.run["cells"], self.run.manifest.as_of)
            selections = self.selections[other](name)
            tables = value_segment(self.run.data_of(name), selections, config, full=False).tables
            return float(tables["unpaid"]["mean"].iloc[-1]) if "unpaid" in tables else nan
        if config.components[name].method != self.config.components[name].method:
            return nan
        tables = value_component(self.run.component(name, config.components[name])).tables
        return _counted(tables["component_lines"]) if "component_lines" in tables else nan


def reserve_changes(old_run: Run, new_run: Run) -> pd.DataFrame:
    """A row for each segment or component that changed, then one for the total of all. NaN is unknown."""
    if "unpaid" not in old_run or "unpaid" not in new_run:
        return pd.DataFrame(columns=COLUMNS)
    old, new, rows = _Side(old_run), _Side(new_run), []
    for name in old.reserves | new.reserves:
        before, after = old.reserves.get(name, 0.0), new.reserves.get(name, 0.0)
        data, assumptions, software = _split(name, old, new, before, after)
        rows.append((name, before, after, after - before, data, assumptions, software))
    table = pd.DataFrame(rows, columns=COLUMNS)
    total = table.drop(columns="segment").sum(skipna=False).to_frame().T
    return pd.concat([table[(table[COLUMNS[3:]] != 0).any(axis=1)], total], ignore_index=True)


def _split(name: str, old: _Side, new: _Side, before: float, after: float) -> tuple[float, float, float]:
    if (
        name not in old.reserves
        or name not in new.reserves
        or (name in old.run.segments) != (name in new.run.segments)
    ):
        return after - before, 0.0, 0.0
    same_data, same_assumptions = (
        old.data(name) == new.data(name),
        old.assumptions(name) == new.assumptions(name),
    )
    if same_data and same_assumptions:
        return 0.0, 0.0, after - before
    first, second = old.run.manifest, new.run.manifest
    same_software = (first.code, first.versions) == (second.code, second.versions)
    start, end = (before, after) if same_software else (old.value(name, old), new.value(name, new))
    middle = start if same_data else end if same_assumptions else new.value(name, old)
    return middle - start, end - middle, (after - end) + (start - before)


def _counted(lines: pd.DataFrame) -> float:
    return float(lines.loc[lines["category"] != "memo", "amount"].sum())
