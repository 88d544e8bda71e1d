"""The data against what else is known: the previous close, and the ledger's control totals."""

from collections.abc import Iterator, Mapping

import numpy as np
import pandas as pd

from data_contracts.findings import SOURCE_KEYS
from reserveflow.errors import InputError, did_you_mean
from reserveflow.triangles import cell_month, last_day, month_of
from reserveflow.triangles.cells import CELL_KEYS, ORIGIN_KEYS
from reserveflow.triangles.compare import common_cells, measured, restated, unit_change
from schemas.source import ControlTotal

__all__ = ["changes", "controls"]

ALIKE = 0.8  # the share of its history that a segment keeps under a new name


def changes(baseline: pd.DataFrame, cells: pd.DataFrame, renamed: Mapping[str, str]) -> pd.DataFrame:
    """A row for each way in which a segment differs from the previous close, at its first or largest."""
    old = baseline.assign(segment=baseline["segment"].map(lambda name: renamed.get(name, name)))
    before, after = set(old["segment"]), set(cells["segment"])
    successors = _successors(old[~old["segment"].isin(after)], cells[~cells["segment"].isin(before)])
    rows: list[dict[str, object]] = [
        {"segment": new, "former_name": name} for name, new in successors.items()
    ]
    rows += [{"segment": name, "dropped": True} for name in sorted(before - after - set(successors))]
    rows += [{"segment": name, "added": True} for name in sorted(after - before - set(successors.values()))]
    both = common_cells(old, cells)
    rows += _restatements(both[both["segment"].isin(restated(both)["segment"])], cells)
    kept = measured(old[old["segment"].isin(after)], "old").merge(both, how="left")
    for _, lost in kept[kept["new"].isna()].groupby("segment"):
        rows.append({**dict(lost.iloc[0][list(CELL_KEYS)]), "values_lost": len(lost)})
    return pd.DataFrame(rows)


def _successors(dropped: pd.DataFrame, added: pd.DataFrame) -> dict[str, str]:
    """The added segments that have the history of a dropped one."""
    old, new = (measured(cells, "value").query("value != 0") for cells in (dropped, added))
    same = old.merge(new, on=[*CELL_KEYS[1:], "measure", "value"]).groupby(["segment_x", "segment_y"]).size()
    sizes = old.groupby("segment").size()
    pairs = same.sort_values(kind="stable").reset_index().itertuples(index=False)
    return {name: other for name, other, count in pairs if count >= ALIKE * sizes[name]}


def _restatements(history: pd.DataFrame, cells: pd.DataFrame) -> Iterator[dict[str, object]]:
    placed = history.merge(cells[[*CELL_KEYS, *SOURCE_KEYS]], on=list(CELL_KEYS))
    for segment, own in placed.groupby("segment"):
        if factor := unit_change(own):
            yield {"segment": segment, "unit_factor": factor}
        else:
            changed = restated(own)
            largest = changed.iloc[int(np.argmax((changed["new"] - changed["old"]).abs()))]
            yield {**dict(largest), "values_restated": len(changed)}


def controls(totals: tuple[ControlTotal, ...], cells: pd.DataFrame, valuation: int) -> pd.DataFrame:
    """A row for each control total that is due: the ledger's figure, the data's, and their difference."""
    rows = []
    for control in totals:
        month = month_of(control.as_of) if control.as_of else valuation
        if month > valuation:
            continue
        own = cells if control.segment is None else cells[cells["segment"] == control.segment]
        if own.empty:
            hint = did_you_mean(control.segment or "", cells["segment"].unique())
            raise InputError(
                f'A control total names the segment "{control.segment}", which has no data. {hint}'
            )
        found = _total(own, control.measure, month)
        period = f"at {last_day(month)}"
        if control.since:
            start = month_of(control.since) - (control.since.day == 1)
            found -= _total(own, control.measure, start)
            period = f"from {last_day(start)} to {last_day(month)}"
        difference = found - control.total
        rows.append(
            control.model_dump(include={"segment", "measure", "total"})
            | {"period": period, "found": found, "difference": difference}
            | {"excess": round(abs(difference) - control.tolerance, 6)}
        )
    return pd.DataFrame(rows)


def _total(cells: pd.DataFrame, measure: str, month: int) -> float:
    """The sum of each origin's latest value by the end of `month`."""
    if measure == "case":
        return _total(cells, "incurred", month) - _total(cells, "paid", month)
    if measure not in cells or cells[measure].isna().all():
        raise InputError(f"A control total needs {measure}, which the data does not have.")
    return float(cells[cell_month(cells) <= month].groupby(ORIGIN_KEYS)[measure].last().sum())
