"""The exceptions that a user can act on. Anything else is a fault of the program."""

import json
import re
from collections.abc import Iterable, Mapping
from difflib import get_close_matches

__all__ = [
    "InputError",
    "ModelError",
    "OperationError",
    "ReserveflowError",
    "as_toml",
    "cause_of",
    "did_you_mean",
    "listed",
]


class ReserveflowError(Exception):
    """A problem whose message says what is wrong, where, and what to do about it."""


class InputError(ReserveflowError):
    """The data, the configuration or an argument is wrong."""


class ModelError(ReserveflowError):
    """The input is sound, but this model does not suit it. Another model may."""


class OperationError(ReserveflowError):
    """The input is sound, but a server, a worker or a disk let the work down."""


def cause_of(error: Exception) -> str:
    """What an operator is told."""
    return str(error) if isinstance(error, ReserveflowError | OSError) else f"Internal fault: {error!r}"


def did_you_mean(word: str, choices: Iterable[str]) -> str:
    """A sentence that offers the nearest choice, or lists them when none is near."""
    by_lower = {choice.lower(): choice for choice in choices}
    if nearest := get_close_matches(word.lower(), by_lower, n=1, cutoff=0.6):
        return f'Did you mean "{by_lower[nearest[0]]}"?'
    return f"Choose from {listed(sorted(by_lower.values()), most=25)}." if by_lower else ""


def as_toml(value: object) -> str:
    """A value as a message offers it, to be pasted into a configuration."""
    if isinstance(value, Mapping):
        keys = (key if re.fullmatch(r"[a-z_]+", key) else as_toml(key) for key in value)
        pairs = (f"{key} = {as_toml(each)}" for key, each in zip(keys, value.values(), strict=True))
        return f"{{ {', '.join(pairs)} }}"
    return json.dumps(value, ensure_ascii=False)


def listed(items: Iterable[object], most: int = 8) -> str:
    """`a, b and c`, or `a, b and 7 more`."""
    words = [str(item) for item in items]
    if len(words) > most:
        words = [*words[:most], f"{len(words) - most:,} more"]
    return " and ".join(filter(None, [", ".join(words[:-1]), *words[-1:]]))
