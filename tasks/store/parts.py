"""A segment or a component as the workspace stores it. Each file is read when it is needed."""

from collections.abc import Collection
from dataclasses import dataclass
from datetime import date
from functools import cached_property, partial
from pathlib import Path

import pandas as pd
import pyarrow as pa

from reserveflow.components import Component, Terms
from reserveflow.results import OnDemand, Sections
from reserveflow.simulation import Outcomes, Simulation
from reserveflow.triangles import Segment, build_segments, month_of
from schemas.manifest import SegmentRecord
from schemas.stored_tables import DRAWS
from schemas.tables import GATHERED
from tasks.store.codec import decode_outcomes, decode_sections, decode_simulation
from tasks.store.files import read_parquet

__all__ = ["INPUT", "StoredPart", "load_tables"]

INPUT = "input-"  # begins the name of a component's stored input


@dataclass(frozen=True, eq=False)
class StoredPart:
    root: Path
    record: SegmentRecord
    as_of: date

    @cached_property
    def tables(self) -> OnDemand[str, pd.DataFrame]:
        names = (table.name for table in GATHERED if table.name in self)
        return OnDemand({name: partial(self._frame, name) for name in names})

    @property
    def sections(self) -> Sections:
        return decode_sections(self.read("exhibits")) if "exhibits" in self else {}

    def load_outcomes(self) -> Outcomes | None:
        return decode_outcomes(self.read("outcomes")) if "outcomes" in self else None

    def load_simulation(self, *, paid_only: bool = False) -> Simulation | None:
        columns = [name for name in DRAWS.schema.names if name != "incurred"] if paid_only else None
        return decode_simulation(self.read("draws", columns), self.as_of) if "draws" in self else None

    def segment(self) -> Segment:
        return next(build_segments(self._frame("cells"), month_of(self.as_of)))

    def inputs(self) -> dict[str, pa.Table]:
        names = (name for name in self.record.artifacts if name.startswith(INPUT))
        return {name.removeprefix(INPUT): self.read(name) for name in names}

    def component(self, terms: Terms) -> Component:
        """With its inputs in the types that the readers give."""
        as_read = {"types_mapper": {pa.int64(): pd.Int64Dtype()}.get, "date_as_object": False}
        inputs = {key: table.to_pandas(**as_read) for key, table in self.inputs().items()}
        return Component(self.record.name, terms, inputs, self.as_of)

    def __contains__(self, name: str) -> bool:
        return name in self.record.artifacts

    def _frame(self, name: str) -> pd.DataFrame:
        return self.read(name).to_pandas(use_threads=False)

    def read(self, name: str, columns: list[str] | None = None) -> pa.Table:
        return read_parquet(self.record.artifacts[name], self.root, columns)


def load_tables(parts: Collection[StoredPart]) -> None:
    """Fill the `tables` of many parts. One conversion for them all is much quicker than one for each."""
    for name in (table.name for table in GATHERED):
        if pieces := {part: part.read(name) for part in parts if name in part}:
            whole, start = pa.concat_tables(pieces.values()).to_pandas(), 0
            for part, piece in pieces.items():
                part.tables[name] = whole[start : (start := start + len(piece))]
