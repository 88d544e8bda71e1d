"""What differs between two runs: cells, settings, reserves and breaches."""

from collections.abc import Iterator
from typing import Any

import pandas as pd

from reserveflow.change.attribution import COLUMNS, attribute_change, reserve_of
from reserveflow.triangles import period_label
from reserveflow.triangles.cells import CELL_KEYS
from schemas.alert_tables import BREACHES
from schemas.config import Config
from schemas.manifest import Manifest
from tasks.store import Run

__all__ = ["differences"]

CELL_COLUMNS = ["segment", "origin", "age_months", "measure", "old", "new"]
NO_SETTINGS = ("path", "label", "as_of")  # where a run keeps its copies, and its date


def differences(old: Run, new: Run) -> dict[str, pd.DataFrame]:
    """A table for each kind of difference. A null `old` or `new` means that only the other run has it."""
    return {
        "cells": _cells(old, new),
        "component_inputs": _component_inputs(old, new),
        "settings": _settings(old, new),
        "reserves": _reserves(old, new),
        "breaches": _breaches(old, new),
    }


def _cells(old: Run, new: Run) -> pd.DataFrame:
    before, after = (
        run["cells"]
        .melt(list(CELL_KEYS), var_name="measure", value_name=name)
        .dropna()
        .astype({"segment": object, "measure": object})
        for run, name in ((old, "old"), (new, "new"))
    )
    cells = before.merge(after, "outer", [*CELL_KEYS, "measure"]).query("old != new")
    periods = zip(cells["origin_start"], cells["origin_months"], strict=True)
    return cells.assign(origin=[period_label(*period) for period in periods])[CELL_COLUMNS]


def _component_inputs(old: Run, new: Run) -> pd.DataFrame:
    """Inputs have no common key, so a changed row shows as one removed and one added."""
    before, after = (dict(_input_rows(run)) for run in (old, new))
    rows = [(*key[:2], "removed", row, key[2]) for key, row in before.items() if key not in after]
    rows += [(*key[:2], "added", row, key[2]) for key, row in after.items() if key not in before]
    table = pd.DataFrame(rows, columns=["component", "input", "change", "row", "values"])
    return table.sort_values(["component", "input", "row"], kind="stable")


def _input_rows(run: Run) -> Iterator[tuple[tuple[str, str, str], int]]:
    for record in run.manifest.components:
        for name, table in run.parts[record.name].inputs().items():
            for values in table.to_pylist():
                row = values.pop("row")
                yield (
                    (record.name, name, ", ".join(f"{k} {v}" for k, v in values.items() if v is not None)),
                    row,
                )


def _reserves(old: Run, new: Run) -> pd.DataFrame:
    """Where two releases made the runs, each book that changed is valued afresh, so as to part their effects."""
    if "unpaid" not in old or "unpaid" not in new:
        return pd.DataFrame(columns=COLUMNS)
    first, second = (run.book(Config.parse(run.manifest.config)) for run in (old, new))
    if (old.manifest.code, old.manifest.versions) == (new.manifest.code, new.manifest.versions):
        return attribute_change(first.knowing(old.parts), second.knowing(new.parts))
    before, after = ({name: reserve_of(part) for name, part in run.parts.items()} for run in (old, new))
    return attribute_change(first, second, (before, after))


def _settings(old: Run, new: Run) -> pd.DataFrame:
    before, after = (dict(_flat(run.manifest.config | _fingerprints(run.manifest))) for run in (old, new))
    rows = [(key, before.get(key), after.get(key)) for key in sorted(before | after)]
    return pd.DataFrame([row for row in rows if row[1] != row[2]], columns=["key", "old", "new"])


def _fingerprints(manifest: Manifest) -> dict[str, dict[str, str]]:
    """What can change while the configuration does not: the product, and the text of a team's suites."""
    hashes = {each.path.removeprefix("inputs/"): each.sha256[:12] for each in manifest.inputs}
    suites = manifest.config.get("data", {}).get("suites", ())
    return {
        "version": manifest.versions | {"code": manifest.code[:12]},
        "suites": {path: hashes[path] for path in suites},
    }


def _flat(values: dict[str, Any], prefix: str = "") -> Iterator[tuple[str, str]]:
    for key, value in values.items():
        name = prefix + (key if key.replace("-", "_").isidentifier() or key.isdecimal() else f'"{key}"')
        if isinstance(value, dict):
            yield from _flat(value, f"{name}.")
        elif key not in NO_SETTINGS and value is not None:
            yield name.removesuffix('.".."'), str(value)


def _breaches(old: Run, new: Run) -> pd.DataFrame:
    keys = ["kpi", "segment", "origin", "measure"]
    before, after = (
        table.loc[table["as_of"] == run.manifest.as_of, [*keys, "actual", "percentile"]].astype(
            dict.fromkeys(keys, object)
        )
        for run in (old, new)
        for table in [run.get("breaches", BREACHES.empty())]
    )
    both = before.merge(after, "outer", keys, suffixes=("_old", "_new"), indicator="change")
    words = {"left_only": "withdrawn", "right_only": "new", "both": "corrected"}
    same = (both["actual_old"] == both["actual_new"]) & (
        both["percentile_old"].fillna(-1) == both["percentile_new"].fillna(-1)
    )
    return both.assign(change=both["change"].map(words).astype(str))[~same]
