"""A valued segment or component, wherever its draws are kept: in memory, in a temporary file or in a run."""

import os
import pickle
import tempfile
import threading
import weakref
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from functools import cached_property
from typing import IO, Protocol, TypeVar

import numpy as np
import pandas as pd

from reserveflow.backtesting import Baseline, NotComparableError
from reserveflow.results import Sections, Tables
from reserveflow.simulation import Outcomes, Simulation
from reserveflow.triangles import Segment

__all__ = ["Overflow", "Part", "Valued", "stored_baseline"]

T = TypeVar("T")


class Part(Protocol):
    """Draws may be loaded anew each time, so that memory need hold those of only a few segments."""

    @property
    def tables(self) -> Mapping[str, pd.DataFrame]:
        """Its rows of the valuation's tables."""

    @property
    def sections(self) -> Sections: ...

    def load_outcomes(self) -> Outcomes | None: ...

    def load_simulation(self, *, paid_only: bool = False) -> Simulation | None:
        """With `paid_only`, the incurred draws need not be loaded."""


@dataclass(frozen=True, eq=False)
class Valued:
    """A part in memory."""

    tables: Tables
    outcomes: Outcomes | None = None
    simulation: Simulation | None = None
    sections: Sections = field(default_factory=dict)

    def load_outcomes(self) -> Outcomes | None:
        return self.outcomes

    def load_simulation(self, *, paid_only: bool = False) -> Simulation | None:
        return self.simulation

    @cached_property
    def bytes_of_draws(self) -> int:
        arrays = [*vars(self.outcomes).values()] if self.outcomes else []
        arrays += self.simulation.increments.values() if self.simulation else []
        return sum(each.nbytes for each in arrays if isinstance(each, np.ndarray))


class Overflow:
    """A temporary file for the draws that memory has no room for. It has no name, and goes with its last part."""

    def __init__(self) -> None:
        self._file: IO[bytes] = tempfile.TemporaryFile()  # noqa: SIM115
        self._lock = threading.Lock()
        weakref.finalize(self, self._file.close)

    def take(self, valued: Valued) -> Part:
        return _OnDisk(
            valued.tables, valued.sections, self._put(valued.outcomes), self._put(valued.simulation)
        )

    def _put(self, draws: T) -> Callable[[], T]:
        with self._lock:
            start = self._file.seek(0, os.SEEK_END)
            pickle.dump(draws, self._file, pickle.HIGHEST_PROTOCOL)

        def load() -> T:
            with self._lock:
                self._file.seek(start)
                return pickle.load(self._file)

        return load


@dataclass(frozen=True, eq=False)
class _OnDisk:
    tables: Tables
    sections: Sections
    outcomes: Callable[[], Outcomes | None]
    simulation: Callable[[], Simulation | None]

    def load_outcomes(self) -> Outcomes | None:
        return self.outcomes()

    def load_simulation(self, *, paid_only: bool = False) -> Simulation | None:
        return self.simulation()


def stored_baseline(segment: Segment, part: Part) -> Baseline:
    """What a later period's actuals are tested against."""
    simulation, outcomes, tables = part.load_simulation(), part.load_outcomes(), part.tables
    if not (simulation and outcomes):
        raise NotComparableError("The baseline stored no distribution for it: it was empty or had failed.")
    earned_only = bool(tables["segments"]["earned_only"].item())
    return Baseline(segment, simulation, tables["expected"], tables["models"], outcomes.closing, earned_only)
