"""Named random streams, so that one segment's or model's draws never depend on another's."""

import hashlib
import json

import numpy as np

__all__ = ["branch", "stream"]


def stream(seed: int, *names: str | int) -> np.random.Generator:
    """The generator that belongs to `seed` and these names, and to nothing else."""
    digest = hashlib.sha256(json.dumps([seed, *names]).encode()).digest()
    return np.random.Generator(np.random.SFC64(int.from_bytes(digest, "big")))


def branch(rng: np.random.Generator, name: str) -> np.random.Generator:
    """Part ways: from here on, holders of equal generators draw apart if their names differ."""
    return stream(int(rng.integers(2**63)), name)
