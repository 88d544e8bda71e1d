"""The summary of liabilities: the segments' total and the components' lines, each counted once."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from reserveflow.arrays import Floats
from reserveflow.basis import Basis
from reserveflow.notes import Note
from reserveflow.simulation.streams import stream
from reserveflow.statistics.measures import summarise

__all__ = ["RESERVES", "summarise_liabilities"]

RESERVES = "Loss and expense reserves"
TOTALS = {RESERVES: ("losses", "expenses"), "Unearned premium reserves": ("unearned premium",)}
FEWEST_MATCHING = 3  # amounts on a diagonal, for a match to be no coincidence

Row = Mapping[Any, Any]


def summarise_liabilities(
    lines: pd.DataFrame, unpaid: pd.DataFrame | None, segments: Floats | None, basis: Basis
) -> tuple[pd.DataFrame, list[Note]]:
    """From the components' `lines`, the segments' `unpaid` table, and their total in each iteration."""
    holders, notes = _holders(lines, unpaid)
    entries: list[tuple[dict[str, Any], Floats]] = []
    if segments is not None:
        triangles = {"line": "Triangle segments", "category": "losses", "uncertainty": "simulated"}
        entries.append((triangles, segments))
    for line in lines.to_dict("records"):
        entry = {key: line[key] for key in ("component", "line", "category")}
        if line["category"] == "losses" and (holder := holders.get(line["component"])):
            entry |= {"line": f"{line['line']}, within {holder}", "category": "memo"}
        uncertainty, draws = _draws(line, basis)
        entries.append((entry | {"uncertainty": uncertainty}, draws))

    rows = []
    for title, categories in TOTALS.items():
        members = [each for category in categories for each in entries if each[0]["category"] == category]
        if members:
            total = np.sum([draws for _, draws in members], axis=0)
            rows += [*members, ({"line": title, "category": "total"}, total)]
    rows += [each for each in entries if each[0]["category"] == "memo"]
    figures = summarise(np.array([draws for _, draws in rows]))
    figures["sd"] = np.where(figures["maximum"] > figures["minimum"], figures["sd"], 0.0)
    return pd.DataFrame([entry for entry, _ in rows]).assign(**figures), notes


def _draws(line: Row, basis: Basis) -> tuple[str, Floats]:
    """Outcomes with exactly the line's mean. A component's lines move together, apart from all else."""
    from scipy.special import ndtri

    level = (stream(basis.seed, line["component"], "component").permutation(basis.sims) + 0.5) / basis.sims
    if line["spread"]:
        factor = np.exp(np.sqrt(np.log1p(line["spread"] ** 2)) * ndtri(level))
        return f"selected spread of {line['spread']:.0%}", line["amount"] * factor / factor.mean()
    if len(line["outcomes"]):
        edges = np.cumsum(line["probabilities"])
        draws = np.asarray(line["outcomes"])[np.searchsorted(edges / edges[-1], level)]
        return "scenarios", draws - draws.mean() + line["amount"]
    return "point estimate", np.full(basis.sims, line["amount"])


def _holders(lines: pd.DataFrame, unpaid: pd.DataFrame | None) -> tuple[dict[str, str], list[Note]]:
    """For each component whose losses are counted elsewhere, the segment or component that holds them."""
    by_segment = () if unpaid is None else unpaid.dropna(subset="origin").groupby("segment")
    diagonals = [
        (str(name), rows[m].to_numpy(float)) for name, rows in by_segment for m in ("paid", "incurred")
    ]
    holders, notes = {}, []
    for line in lines.query("category == 'losses'").drop_duplicates("component").to_dict("records"):
        name, latest = line["component"], np.asarray(line["latest"], float)
        if pd.notna(line["within"]):
            holders[name] = line["within"]
        elif holder := next((other for other, amounts in diagonals if _same(latest, amounts)), None):
            holders[name] = holder
            message = (
                f"{name} develops the same losses as {holder}, so it is shown and not added. "
                "To add it, set within = false."
            )
            notes.append(Note("counted-once", message))
        else:
            diagonals.append((name, latest))
    return holders, notes


def _same(first: Floats, second: Floats) -> bool:
    return bool(
        len(first) == len(second)
        and np.count_nonzero(first) >= FEWEST_MATCHING
        and np.allclose(first, second)
    )
