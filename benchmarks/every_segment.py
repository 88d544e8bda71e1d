"""A whole close of all 779 company-lines of Schedule P at 1997, as filed: none may fail, or give a non-number."""

import tempfile
from pathlib import Path

import numpy as np
import pandas as pd

from benchmarks.data import EVERY_SEGMENT, PANEL, has_schedule_p
from benchmarks.measuring import at_most, run, show

__all__ = ["main"]

RESULTS = {
    "unpaid": ["mean", "sd", "p50", "p75", "p95", "p99", "p995"],
    "totals": ["unpaid", "next_paid"],
    "capital": ["value_at_risk", "allocated_capital", "one_year_capital"],
}


def main():
    if not has_schedule_p():
        return
    with tempfile.TemporaryDirectory() as workspace:
        source = EVERY_SEGMENT
        ran = run("close", source, "--as-of", "1997-12-31", "--workspace", workspace, "--json")
        tables = {
            name: pd.read_parquet(Path(ran.json["run_dir"]) / f"{name}.parquet")
            for name in ("segments", *RESULTS)
        }
    print(f"Close of {len(tables['segments'])} segments on the default")
    at_most("time", ran.seconds, None, "s")
    at_most("peak memory of all its processes", ran.gigabytes, None, "GB")
    for (status, models), count in tables["segments"].fillna("").value_counts(["status", "models"]).items():
        show(f"{status} {models}", f"{count}")
    odd = sum(int((~np.isfinite(tables[name][columns])).sum(axis=None)) for name, columns in RESULTS.items())
    show("results that are not finite", f"{odd}", "0", not odd)

    panel = pd.read_parquet(PANEL).query("age_months == 12")
    p995 = tables["unpaid"].query("origin.isna()").set_index("segment")["p995"]
    premium = panel.groupby("segment")["premium"].sum()
    at_most(
        "largest 99.5th percentile in the panel, to premium",
        (p995[premium.index] / premium).max(),
        5,
        "times",
    )
