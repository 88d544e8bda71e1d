"""The settings that a message offers, read from its words as a user would."""

import re
import tomllib
from datetime import date

__all__ = ["offered", "with_change"]

_TEXT = r'"(?:[^"\\]|\\.)*"'
_VALUE = rf"{_TEXT}|\{{(?:{_TEXT}|[^\"}}])*\}}|\[(?:{_TEXT}|[^\"\]])*\]|true|\d+(?:\.\d+)?(?:e-?\d+)?"
_SETTING = re.compile(
    rf"(?P<joined> and )?(?<![\w\"])(?P<key>[a-z_.]+) = (?P<value>{_VALUE})(?: or (?P<other>{_TEXT}))?"
    r"(?: under \[data\.(?P<table>\w+)\])?"
    r"|--as-of (?P<date>\d{4}-\d\d-\d\d)"
)


def offered(message):
    """Each choice in the message, as options for `Desk.read`."""
    choices = []
    for match in _SETTING.finditer(message):
        if match["date"]:
            choices.append({"as_of": date.fromisoformat(match["date"])})
            continue
        key = ".".join(filter(None, match.group("table", "key")))
        for value in filter(None, match.group("value", "other")):
            change = tomllib.loads(f"{key} = {value}")
            choices.append(choices.pop() | change if match["joined"] and choices else change)
    return choices


def with_change(options, change):
    """As `--set` would apply it: tables are merged."""
    merged = {
        k: options[k] | v
        for k, v in change.items()
        if isinstance(options.get(k), dict) and isinstance(v, dict)
    }
    return options | change | merged
