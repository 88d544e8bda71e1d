"""Settings as a message offers them: one line of TOML, which can be pasted under `[data]`."""

from reserveflow.errors import as_toml

__all__ = ["setting"]


def setting(**values: object) -> str:
    """`columns = { paid = "Net Pd" }`. Whatever a user's text holds, it stays one text."""
    return " and ".join(f"{key} = {as_toml(value)}" for key, value in values.items())
