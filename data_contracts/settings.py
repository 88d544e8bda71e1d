"""Settings as a message offers them: one line of TOML, which can be pasted under `[data]`."""

import json
import re
from collections.abc import Mapping

__all__ = ["setting"]


def setting(**values: object) -> str:
    """`columns = { paid = "Net Pd" }`. Whatever a user's text holds, it stays one text."""
    return " and ".join(f"{key} = {_toml(value)}" for key, value in values.items())


def _toml(value: object) -> str:
    if isinstance(value, Mapping):
        keys = (key if re.fullmatch(r"[a-z_]+", key) else _toml(key) for key in value)
        pairs = (f"{key} = {_toml(each)}" for key, each in zip(keys, value.values(), strict=True))
        return f"{{ {', '.join(pairs)} }}"
    return json.dumps(value, ensure_ascii=False)
