"""Correlation between segments: measured on residuals, shrunk, selected, and made usable."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from reserveflow.arrays import Floats, Ints, divide
from reserveflow.basis import CorrelationOptions
from reserveflow.notes import Note

__all__ = ["Correlation", "correlate", "to_linear"]

FEWEST_PAIRS = 5
REPAIR_STEPS = 30


@dataclass(frozen=True, eq=False)
class Correlation:
    """Rank correlations, (segment, segment). `used` is `selected`, repaired if it was impossible."""

    names: Sequence[str]
    measured: Floats
    p_value: Floats
    common_cells: Ints
    selected: Floats
    used: Floats
    notes: tuple[Note, ...]

    def to_frame(self) -> pd.DataFrame:
        """One row for each pair."""
        a, b = np.triu_indices(len(self.names), k=1)
        names = np.array(self.names, dtype=object)
        columns = ("measured", "p_value", "common_cells", "selected", "used")
        table = {"segment_a": names[a], "segment_b": names[b]}
        return pd.DataFrame(table | {column: getattr(self, column)[a, b] for column in columns})


def correlate(residuals: pd.DataFrame, names: Sequence[str], options: CorrelationOptions) -> Correlation:
    """From each segment's `residual` by `origin` and `age_months`, compared wherever both have one."""
    wide = residuals.pivot(index=["origin", "age_months"], columns="segment", values="residual")
    wide = wide.reindex(columns=list(names)).astype(float)
    present = wide.notna().to_numpy(float)
    cells = (present.T @ present).astype(np.int64)
    measured = wide.corr(method="spearman", min_periods=FEWEST_PAIRS).to_numpy()

    notes: list[Note] = []
    if options.default == "shrunk":
        selected, notes = _shrink(measured, cells)
        selected = options.common + (1 - options.common) * selected
        if len(names) > 1:
            average = selected[np.triu_indices(len(names), k=1)].mean()
            message = f"With {options.common:g} common to all segments, the average pair has {average:.2f}."
            notes.append(Note("correlation", message, "info"))
    elif options.default == "measured":
        selected = np.nan_to_num(measured)
    else:
        selected = np.full(measured.shape, options.default)
    position = {name: index for index, name in enumerate(names)}
    for a, row in options.pairs.items():
        for b in row.keys() & position.keys() if a in position else ():
            selected[position[a], position[b]] = selected[position[b], position[a]] = row[b]
    np.fill_diagonal(selected, 1.0)

    used = _repair(selected)
    if (change := np.abs(used - selected).max(initial=0)) > 0:
        message = (
            f"No segments can be correlated as selected, so the matrix was repaired, by up to {change:.3f}."
        )
        notes.append(Note("correlation", message))
    return Correlation(names, measured, _p_values(measured, cells), cells, selected, used, tuple(notes))


def to_linear(rank_correlation: Floats) -> Floats:
    """The correlation of normal variables that have this rank correlation."""
    return 2 * np.sin(np.pi * rank_correlation / 6)


def _p_values(measured: Floats, cells: Ints) -> Floats:
    """Two-sided, from Student's t on n - 2 degrees of freedom."""
    from scipy.special import betainc

    return np.asarray(betainc(np.maximum(cells - 2, 1) / 2, 0.5, np.clip(1 - measured**2, 0, 1)), float)


def _shrink(measured: Floats, cells: Ints) -> tuple[Floats, list[Note]]:
    """Credibility-weight each pair with the average pair, which is not let fall below zero.

    A rank correlation on n cells has a sampling variance of 1 / (n - 1). Only what the pairs' scatter
    about the average exceeds that by counts as real difference between them.
    """
    pairs = np.triu(~np.isnan(measured), k=1)
    if not pairs.any():
        message = "There are too few residuals to measure any correlation between the segments."
        return np.zeros(measured.shape), [Note("correlation", message)] * (len(measured) > 1)
    noise = 1 / np.maximum(cells - 1, 1)
    centre = max(0.0, float(np.average(measured[pairs], weights=1 / noise[pairs])))
    real = max(
        0.0, float(np.average((measured - centre)[pairs] ** 2 - noise[pairs], weights=1 / noise[pairs]))
    )
    credibility = real / (real + noise)
    message = (
        f"Measured correlations get {credibility[pairs].mean():.0%} credibility; "
        f"the rest goes to their average, taken as {centre:.3f}."
    )
    return centre + credibility * np.nan_to_num(measured - centre), [Note("correlation", message, "info")]


def _repair(selected: Floats) -> Floats:
    """The nearest matrix that a normal copula can have, by alternating projections (Higham 2002)."""
    matrix = to_linear(selected)
    if len(matrix) < 2 or np.linalg.eigvalsh(matrix)[0] > -1e-10:
        return selected
    correction = np.zeros_like(matrix)
    for _ in range(REPAIR_STEPS):
        values, vectors = np.linalg.eigh(matrix - correction)
        positive = (vectors * np.maximum(values, 0.0)) @ vectors.T
        correction += positive - matrix
        matrix = positive.copy()
        np.fill_diagonal(matrix, 1.0)
        if np.abs(np.diag(positive) - 1).max() < 1e-3:
            break
    sd = np.sqrt(np.diag(positive))
    return 6 / np.pi * np.arcsin(divide(positive, np.outer(sd, sd), 0.0) / 2)
