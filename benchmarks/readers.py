"""How often two triangles with unknown titles are read rightly from their numbers, on the Schedule P panel."""

import tempfile
from collections import Counter
from pathlib import Path

import pandas as pd

from benchmarks.data import PANEL, has_schedule_p
from benchmarks.measuring import show
from data_contracts import validate
from reserveflow.errors import InputError
from schemas.source import DataOptions

__all__ = ["main"]

SIZES = (10, 6)
OUTCOMES = ("right", "asked", "wrong, with a warning", "wrong")


def main():
    if not has_schedule_p():
        return
    panel = pd.read_parquet(PANEL)
    panel = panel[panel["origin"] + panel["age_months"] // 12 <= 1998]
    panel["case"] = panel["incurred"] - panel["paid"]
    with tempfile.TemporaryDirectory() as folder:
        for size in SIZES:
            books = [rows for _, rows in panel[panel["origin"] > 1997 - size].groupby("segment")]
            pairs = {
                "paid and its incurred": [(book, book, "incurred") for book in books],
                "paid and its case reserves": [(book, book, "case") for book in books],
                "paid of two segments": [(book, books[i - 1], "paid") for i, book in enumerate(books)],
            }
            for kind, own in pairs.items():
                counts = Counter(_outcome(Path(folder) / "data.csv", *pair) for pair in own)
                show(f"{size} origins, {kind}", ", ".join(f"{counts[name]} {name}" for name in OUTCOMES))


def _outcome(path, first, second, measure):
    tables = [("Alfa", first, "paid"), ("Beta", second, measure)]
    path.write_text(
        "\n".join(
            f"{title}\n{rows.pivot(index='origin', columns='age_months', values=name).to_csv()}"
            for title, rows, name in tables
        )
    )
    try:
        validation = validate(DataOptions(path=path), quick=True)
    except InputError:
        return "asked"
    if len(validation.errors):
        return "asked"
    expected = first["paid"].sum() + (second["paid"].sum() if measure == "paid" else 0)
    if validation.cells["paid"].sum() == expected:
        return "right"
    doubts = {"assumed-paid", "measure-from-numbers"} & set(validation.warnings["rule"])
    return "wrong, with a warning" if doubts else "wrong"
