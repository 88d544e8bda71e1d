"""The data that the benchmarks run on. Schedule P is not distributed with the project."""

from functools import cache
from pathlib import Path

import pandas as pd

from reserveflow.triangles import build_segments

__all__ = ["EVERY_SEGMENT", "PANEL", "ROOT", "has_schedule_p", "schedule_p"]

ROOT = Path(__file__).parents[1]
PANEL = ROOT.parent / "shared" / "data" / "schedule-p-1988-1997-panel.parquet"
EVERY_SEGMENT = PANEL.with_name("schedule-p-1988-1997.parquet")


def has_schedule_p():
    if not (present := PANEL.exists() and EVERY_SEGMENT.exists()):
        print("Skipped: the Schedule P data is not in ../shared/data.")
    return present


@cache
def schedule_p(panel=True, year=1997):
    """The 255 panel segments, or all 779, by name, as known at the end of `year`."""
    frame = pd.read_parquet(PANEL if panel else EVERY_SEGMENT)
    cells = frame.assign(origin_start=frame["origin"] * 12, origin_months=12)
    return {s.name: s for s in build_segments(cells, None if year is None else year * 12 + 11)}
