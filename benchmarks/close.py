"""Whole closes of the Schedule P panel at 1997, from a cold start to the reports, and how they scale."""

import tempfile
from pathlib import Path

import pandas as pd

from benchmarks.data import PANEL, has_schedule_p
from benchmarks.measuring import at_most, run

__all__ = ["main"]

FOUR_ODP = """
[defaults]
loss_ratio = 0.7
weights = { odp = 0.25, "odp:incurred" = 0.25, odp-bf = 0.25, "odp-bf:incurred" = 0.25 }
"""
FEW, SIMS = 25, 10_000


def main():
    if not has_schedule_p():
        return
    panel = pd.read_parquet(PANEL)
    names = sorted(panel["segment"].unique())
    print(f"Close of {len(names)} segments, {SIMS:,} iterations")
    with tempfile.TemporaryDirectory() as temporary:
        folder = Path(temporary)
        measure("four ODP models", folder / "odp", panel, FOUR_ODP, 120)
        whole = measure("default", folder / "default", panel, "", 300)

        few = panel[panel["segment"].isin(names[:: len(names) // FEW][:FEW])]
        small, deep = close(folder / "few", few), close(folder / "deep", few, sims=10 * SIMS)
        at_most(f"default, {FEW} segments", small.seconds, None, "s")
        at_most("  ten times the segments takes", whole.seconds / small.seconds, 12, "times")
        at_most("  ten times the iterations takes", deep.seconds / small.seconds, 12, "times")
        at_most("  and, at its peak", deep.gigabytes, None, "GB")


def measure(what, folder, data, selections, target):
    ran = close(folder, data, selections)
    stored = sum(path.stat().st_size for path in (folder / "workspace").rglob("*") if path.is_file())
    at_most(what, ran.seconds, target, "s")
    at_most("  peak memory of all its processes", ran.gigabytes, 2, "GB")
    at_most("  disk for each segment", stored / 1e6 / data["segment"].nunique(), 10, "MB")

    fixed, cell = data.copy(), data.query("origin == 1997 and age_months == 12").index[0]
    fixed.loc[cell, "paid"] += 1
    again = close(folder, fixed, selections)
    assert again.json["recomputed"] == [data.loc[cell, "segment"]]
    at_most("  re-run after one segment is fixed", again.seconds, ran.seconds / 3, "s")
    return ran


def close(folder, data, selections="", sims=SIMS):
    folder.mkdir(exist_ok=True)
    data.to_parquet(folder / "data.parquet")
    (folder / "close.toml").write_text(f'as_of = 1997-12-31\ndata.path = "data.parquet"\n{selections}')
    return run("close", folder / "close.toml", "--sims", sims, "--json")
