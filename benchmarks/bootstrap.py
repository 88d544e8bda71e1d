"""The ODP bootstrap beside its peers on Taylor and Ashe's triangle, and alone on two large ones.

The peers' pins may conflict with ours, so they run in the interpreter that RESERVEFLOW_PEERS_PYTHON names.
"""

import json
import os
import subprocess
import time
from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor, wait
from multiprocessing import get_context
from pathlib import Path

import numpy as np
import pandas as pd
import psutil

from benchmarks import peers
from benchmarks.data import ROOT
from benchmarks.measuring import at_most, show
from reserveflow import Basis, Segment, Selections, Triangle, analyse, estimate, get_model
from reserveflow.simulation.streams import stream

__all__ = ["main"]

SIMS, REPEATS, THREADS = 10_000, 15, 2
TIMES_CHAINLADDER, TIMES_OTHERS = 45, 3
MEAN_GAP, SD_GAP = 0.01, 0.04  # the packages correct their residuals in different ways
LARGE = {"40 x 40 quarterly": (40, 3, 3.0), "120 x 120 monthly": (120, 1, 30.0)}  # size, months, seconds
MOST_GIGABYTES = 2


def main():
    cells = pd.read_csv(ROOT / "tests/reference/classic/taylor-ashe.csv").sort_values(
        ["origin", "age_months"]
    )
    ours, theirs = time_ours(Segment.from_frame(cells)), time_peers(cells)
    print(f"ODP bootstrap, Taylor-Ashe, {SIMS:,} iterations with process noise (median of {REPEATS} runs)")
    for name, run in (ours | theirs).items():
        label = f"{name} {run.get('version', '')}"
        print(
            f"  {label:<22}{1000 * run['seconds']:8,.1f} ms   mean {run['mean']:,.0f}   sd {run['sd']:,.0f}"
        )
    if theirs:
        compare(ours, theirs)
    print(f"ODP bootstrap through `estimate`, {SIMS:,} iterations, automatic tail")
    for name, (size, months, target) in LARGE.items():
        with ProcessPoolExecutor(1, get_context("spawn")) as fresh:
            seconds, gigabytes = fresh.submit(time_large, size, months).result()
        at_most(name, seconds, target, "s")
        at_most("  peak memory", gigabytes, MOST_GIGABYTES, "GB")


def time_ours(segment):
    """The model alone, which is the work that the peers do; then with checks, packing and the shift."""
    model, selections = get_model("odp"), Selections.parse({"model": "odp", "tail": "none"})
    options = selections.options_for("odp", seed=0)
    return {
        "fit and simulate": peers.measure(
            lambda: model.simulate(model.fit(segment, options), SIMS, stream(0)),
            lambda draws: draws.increments.sum(axis=(1, 2)),
            REPEATS,
        ),
        "analyse": peers.measure(
            lambda: analyse(segment, selections, sims=SIMS, threads=THREADS),
            lambda analysis: analysis.blend.simulation.by_origin().sum(axis=0),
            REPEATS,
        ),
    }


def time_peers(cells):
    python = Path(os.environ.get("RESERVEFLOW_PEERS_PYTHON", ROOT / ".venv/peers/bin/python"))
    if not python.exists():
        print(f"The peers are not timed: there is no {python}. Set RESERVEFLOW_PEERS_PYTHON.")
        return {}
    work = {"origins": cells["origin"], "ages": cells["age_months"], "values": cells["paid"].astype(float)}
    work = {name: column.tolist() for name, column in work.items()} | {"sims": SIMS, "repeats": REPEATS}
    command = [python, "-I", peers.__file__]  # isolated, so that no file beside it hides a package
    done = subprocess.run(command, input=json.dumps(work), stdout=subprocess.PIPE, text=True, check=True)
    return json.loads(done.stdout)


def compare(ours, theirs):
    fastest = min(theirs.keys() - {"chainladder"}, key=lambda name: theirs[name]["seconds"])
    for path, run in ours.items():
        for peer, target in (("chainladder", TIMES_CHAINLADDER), (fastest, TIMES_OTHERS)):
            times = theirs[peer]["seconds"] / run["seconds"]
            show(f"{path} against {peer}", f"{times:.1f} times", f"{target} times", times >= target)
    for peer, run in theirs.items():
        for moment, allowed in (("mean", MEAN_GAP), ("sd", SD_GAP)):
            gap = ours["fit and simulate"][moment] / run[moment] - 1
            show(f"{moment} against {peer}", f"{gap:+.1%}", f"within {allowed:.0%}", abs(gap) <= allowed)


def time_large(size, months):
    """Seconds and peak gigabytes of this process, which should be a fresh one."""
    segment, selections = large_segment(size, months), Selections.parse({"model": "odp"})
    process, peak, start = psutil.Process(), 0, time.perf_counter()
    with ThreadPoolExecutor(1) as worker:
        running = worker.submit(estimate, segment, selections, Basis(sims=SIMS))
        while wait([running], timeout=0.005).not_done:
            peak = max(peak, process.memory_info().rss)
    if failed := running.result().failed:
        raise RuntimeError(failed)
    return time.perf_counter() - start, peak / 1e9


def large_segment(size, months):
    """Over-dispersed payments that peak after a year and run off over ten."""
    origin, age = np.indices((size, size))
    years = (age + 0.5) * months / 12
    increments = stream(0).gamma(200 * months * years * np.exp(-years * 0.8), 5000)
    values = np.where(origin + age < size, increments.cumsum(axis=1), np.nan)
    starts = 2001 * 12 + months * np.arange(size)
    return Segment(
        "Large", {"paid": Triangle(values, starts, starts[-1] + months - 1, months, months, months)}
    )
