"""The settings that a warning offers, written so that they can be pasted into a configuration."""

from collections.abc import Iterable

from reserveflow.development import TailOptions
from reserveflow.errors import as_toml
from reserveflow.models import split_label
from reserveflow.selection.settings import Selections

__all__ = ["dotted", "tail_key", "tail_table"]


def dotted(names: Iterable[str]) -> str:
    """As a key of TOML."""
    return ".".join(name if name.isascii() and name.isidentifier() else as_toml(name) for name in names)


def tail_key(segment: str, selections: Selections, label: str) -> str:
    """The key that replaces this model's tail in one segment, and that of no other triangle."""
    given = selections.keys_taken(label).get("tail", "")
    within = given.split(".") if given.startswith("options.") else [split_label(label)[1], "tail"]
    return dotted(["segments", segment, *within])


def tail_table(tail: TailOptions, **changes: object) -> str:
    """A selected factor's table, with some keys changed."""
    return as_toml(tail.model_dump(include={"factor", "sd", "periods"}, exclude_none=True) | changes)
