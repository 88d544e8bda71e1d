"""The settings that a warning offers, written so that they can be pasted into a configuration."""

import json
from collections.abc import Iterable

from reserveflow.development import TailOptions
from reserveflow.models import split_label
from reserveflow.selection.settings import Selections

__all__ = ["dotted", "tail_key", "tail_table"]


def dotted(names: Iterable[str]) -> str:
    """As a key of TOML."""
    return ".".join(
        name if name.isascii() and name.isidentifier() else json.dumps(name, ensure_ascii=False)
        for name in names
    )


def tail_key(segment: str, selections: Selections, label: str) -> str:
    """The key that replaces this model's tail in one segment, and that of no other triangle."""
    given = selections.keys_taken(label).get("tail", "")
    within = given.split(".") if given.startswith("options.") else [split_label(label)[1], "tail"]
    return dotted(["segments", segment, *within])


def tail_table(tail: TailOptions, **changes: object) -> str:
    """A selected factor's table, with some keys changed."""
    table = tail.model_dump(include={"factor", "sd", "periods"}, exclude_none=True) | changes
    return "{ " + ", ".join(f"{name} = {json.dumps(value)}" for name, value in table.items()) + " }"
