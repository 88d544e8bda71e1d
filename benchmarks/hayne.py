"""Hayne's five models on the paid triangles of the Schedule P panel: speed, and the share that is usable.

Run from the repository as `python -m benchmarks hayne`.
"""

import time
from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from benchmarks.data import has_schedule_p, schedule_p
from benchmarks.measuring import show
from reserveflow import ModelError, Segment, get_model
from reserveflow.models.hayne import MODELS
from reserveflow.simulation.streams import stream

__all__ = ["main"]

SIMS = 10_000
FIT_MS, SIMULATION_MS, USABLE = 10, 100, 0.97
WIDEST_SPREAD = 3  # the total's standard deviation, over the one that its quartiles imply
NORMAL_IQR = 1.349


class Trial(NamedTuple):
    fit_ms: float
    simulation_ms: float
    stable: bool
    rho_held: bool


def main() -> None:
    for name in MODELS if has_schedule_p() else ():
        report(name, schedule_p().values())


def report(name: str, segments: Iterable[Segment]) -> None:
    trials, refusals = [], []
    for segment in segments:
        try:
            trials.append(try_out(name, segment))
        except ModelError as error:
            refusals.append(f"    {segment.name}: {error}")
    fit, simulation = np.median([(trial.fit_ms, trial.simulation_ms) for trial in trials], axis=0)
    usable, count = sum(trial.stable for trial in trials), len(trials) + len(refusals)
    print(f"{name}, default options (rho fell back to 0.5 in {sum(trial.rho_held for trial in trials)} fits)")
    show("median fit", f"{fit:.1f} ms", f"{FIT_MS} ms", fit <= FIT_MS)
    show(
        f"median of {SIMS:,} iterations",
        f"{simulation:.0f} ms",
        f"{SIMULATION_MS} ms",
        simulation < SIMULATION_MS,
    )
    show(
        f"usable and stable, {usable} of {count}",
        f"{usable / count:.1%}",
        f"{USABLE:.0%}",
        usable >= USABLE * count,
    )
    print(*refusals, sep="\n")


def try_out(name: str, segment: Segment) -> Trial:
    """The fit includes its trial simulation and exhibits. Stability is judged on other random numbers."""
    model = get_model(name)
    start = time.perf_counter()
    fit = model.fit(segment, model.options())
    fitted = time.perf_counter()
    assert model.simulate
    draws = model.simulate(fit, SIMS, stream(0, segment.name))
    simulated = time.perf_counter()
    total = draws.increments.sum(axis=(1, 2))
    stable = total.std() <= WIDEST_SPREAD * np.ptp(np.quantile(total, [0.25, 0.75])) / NORMAL_IQR
    held = any(note.code == "ladder" for note in fit.notes)
    return Trial(1000 * (fitted - start), 1000 * (simulated - fitted), bool(stable), held)
