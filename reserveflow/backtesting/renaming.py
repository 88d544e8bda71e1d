"""Segments that have been renamed since a baseline."""

from collections.abc import Collection, Mapping

import pandas as pd

__all__ = ["Renaming"]


class Renaming:
    """`renamed` maps old names to new ones. It applies only to a baseline whose `segments` have the old name."""

    def __init__(self, renamed: Mapping[str, str] | None, segments: Collection[str]) -> None:
        self._new = {old: new for old, new in (renamed or {}).items() if old in segments}
        self._old = {new: old for old, new in self._new.items()}

    def then(self, name: str) -> str:
        return self._old.get(name, name)

    def now(self, name: str) -> str:
        return self._new.get(name, name)

    def restated(self, table: pd.DataFrame, rescale: float, *amounts: str) -> pd.DataFrame:
        """One of the baseline's tables under today's names, with its columns of `amounts` in today's unit."""
        table = table.replace({"segment": self._new})
        return table.assign(**{column: table[column] * rescale for column in amounts})
