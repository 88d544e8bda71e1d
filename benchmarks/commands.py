"""The commands that a user waits for, as whole processes."""

import tempfile
from statistics import median

from benchmarks.data import ROOT
from benchmarks.measuring import at_most, run

__all__ = ["main"]

DEMO = ROOT / "reserveflow_app" / "sample" / "demo-insurer.csv"
REPEATS = 5


def main():
    print(f"Whole commands (median of {REPEATS} runs, but for the demo)")
    for what, arguments, target in (
        ("--help", ["--help"], 0.5),
        ("estimate, demo insurer, odp", ["estimate", DEMO, "--model", "odp"], 3),
        ("estimate, demo insurer, default", ["estimate", DEMO], None),
    ):
        at_most(what, median(run(*arguments).seconds for _ in range(REPEATS)), target, "s")
    with tempfile.TemporaryDirectory() as folder:
        at_most("demo", run("demo", "--workspace", folder).seconds, 60, "s")
