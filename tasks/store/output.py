"""Where a flow's steps write their tables, and read each other's."""

from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path

import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq

from schemas.manifest import Artifact
from schemas.tables import TABLES
from tasks.store.files import atomic, parquet_bytes, read_parquet, reference

__all__ = ["INTERIM", "Output"]

INTERIM = "interim"  # the folder for tables that a later step completes, which the run does not keep


@dataclass(frozen=True)
class Output:
    """The `folder` of the run in the making, and the `root` of the workspace, whose store the runs share."""

    root: Path
    folder: Path

    def write(self, name: str, table: pd.DataFrame | pa.Table, *, interim: str = "") -> Artifact:
        """An `interim` table is named for the step that wrote it."""
        arrow = TABLES[name].conform(table) if isinstance(table, pd.DataFrame) else table
        folder = self.folder / INTERIM / interim if interim else self.folder
        with atomic(path := folder / TABLES[name].file) as file:
            file.write(parquet_bytes(arrow))
        return reference(path, self.folder)

    def write_all(self, tables: Mapping[str, pd.DataFrame]) -> dict[str, Artifact]:
        return {name: self.write(name, table) for name, table in tables.items()}

    @contextmanager
    def stream(self, name: str) -> Iterator[Callable[[pd.DataFrame], None]]:
        """Write a table too large to hold, some rows at a time. `written` then gives its artifact."""
        table = TABLES[name]
        with (
            atomic(self.folder / table.file) as file,
            pq.ParquetWriter(file, table.schema, compression="lz4", use_dictionary=["segment"]) as writer,
        ):
            yield lambda rows: writer.write_table(table.conform(rows))

    def written(self, name: str) -> Artifact:
        return reference(self.folder / TABLES[name].file, self.folder)

    def read(self, artifact: Artifact) -> pd.DataFrame:
        return read_parquet(artifact, self.folder).to_pandas()
