"""Time a whole command, and show a figure beside its target."""

import json
import os
import subprocess
import sysconfig
import tempfile
import time
from contextlib import suppress
from pathlib import Path
from typing import NamedTuple

import psutil

__all__ = ["Ran", "at_most", "run", "show"]

PROGRAM = Path(sysconfig.get_path("scripts")) / "reserveflow"
ENVIRONMENT = os.environ | {"PYTHONDONTWRITEBYTECODE": ""}  # an installed program has its bytecode
SAMPLE_SECONDS = 0.2


class Ran(NamedTuple):
    seconds: float
    gigabytes: float
    output: str

    @property
    def json(self):
        return json.loads(self.output)


def run(*arguments):
    """Wall time, and the sampled peak of the resident memory of the command and all its processes."""
    with tempfile.TemporaryFile("w+") as output, tempfile.TemporaryFile("w+") as errors:
        started, peak = time.perf_counter(), 0
        process = subprocess.Popen(
            [PROGRAM, *map(str, arguments)], stdout=output, stderr=errors, env=ENVIRONMENT
        )
        while process.poll() is None:
            with suppress(psutil.Error):
                family = [parent := psutil.Process(process.pid), *parent.children(recursive=True)]
                peak = max(peak, sum(each.memory_info().rss for each in family))
            with suppress(subprocess.TimeoutExpired):
                process.wait(SAMPLE_SECONDS)
        seconds = time.perf_counter() - started
        output.seek(0)
        errors.seek(0)
        if process.returncode:
            raise SystemExit(f"{arguments[0]} ended with {process.returncode}: {errors.read()[-2000:]}")
        return Ran(seconds, peak / 1e9, output.read())


def show(what, measured, target=None, met=True):
    verdict = f"   target {target:<10} {'met' if met else 'MISSED'}" if target else ""
    print(f"  {what:<52}{measured:>12}{verdict}", flush=True)


def at_most(what, measured, target, unit):
    show(what, f"{measured:.3g} {unit}", target and f"{target:.3g} {unit}", not target or measured <= target)
