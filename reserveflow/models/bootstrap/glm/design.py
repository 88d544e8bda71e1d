"""Which cells a GLM is fitted to, and with which parameters.

The cells follow Hartl (incomplete triangles, section 2) and the parameters Shapland and Leong (3.4):
log mean = an origin's level + the development trends up to its age + the calendar trends up to its date.
"""

from dataclasses import dataclass

import numpy as np

from reserveflow.arrays import Floats, Ints, Mask
from reserveflow.development import increment_mask, name_cells, name_origins
from reserveflow.errors import ModelError, listed
from reserveflow.models.bootstrap.cells import age_mask, outlier_mask
from reserveflow.models.bootstrap.glm.settings import GlmOptions
from reserveflow.notes import Note
from reserveflow.statistics.glm.topology import Topology, topology
from reserveflow.triangles import Triangle
from reserveflow.triangles.periods import span_of

__all__ = ["Design", "build_design"]

ROUNDING = 1e-10  # of the largest increment


@dataclass(frozen=True, eq=False)
class Design:
    """An increment's mean is `sign * exp(matrix @ coefficients) * live + shift`, on a grid (origin, age).

    `matrix` is (origin, age, parameter) and may run into a tail; `sign` is by age. `amounts` are the
    fitted `cells`' increments on the scale of the exponential. An `unknown` origin has no estimate.
    """

    cells: Mask
    amounts: Floats
    matrix: Floats
    names: list[str]
    live: Mask
    sign: Floats
    shift: Floats
    unknown: Mask
    topology: Topology | None
    notes: list[Note]


def build_design(triangle: Triangle, options: GlmOptions) -> Design:
    ages = int((triangle.ages <= (options.tail.from_age or np.inf)).sum())
    chosen, notes = _chosen_cells(triangle, options, ages)
    lowest = min(triangle.increments[chosen].min(), 0.0) if options.negatives == "shift" else 0.0
    amounts = np.where(chosen, triangle.increments - lowest, 0.0)
    level = _origin_levels(triangle, options)
    cells, sign, idle_origins, idle_ages = _without_empty(triangle, chosen, amounts, level, options)
    graph = None if options.stepped or options.origin_groups else topology(cells)
    cells = cells if graph is None else graph.kept

    origins = np.isin(level, level[cells.any(axis=1)])
    fitted_ages = (np.arange(triangle.shape[1]) < ages) & (options.stepped | cells.any(axis=0))
    columns = ages + options.added_periods
    beyond = np.minimum(np.arange(columns), ages - 1)
    matrix, names = _matrix(triangle, options, np.where(origins, level, -1), fitted_ages[:ages], columns)
    _check_rank(matrix[:, :ages][cells[:, :ages]], names)

    unknown = ~origins & ~idle_origins
    blank_ages = ~fitted_ages & ~idle_ages & (np.arange(triangle.shape[1]) < ages)
    notes += _coverage_notes(triangle, graph, unknown, blank_ages, chosen & ~cells & (amounts != 0))
    notes += _negative_notes(triangle, sign, lowest)
    shift = np.where(np.outer(~unknown, ~blank_ages[beyond]), lowest, 0.0)
    live = np.outer(origins, fitted_ages[beyond])
    return Design(
        cells, (amounts * sign)[cells], matrix, names, live, sign[beyond], shift, unknown, graph, notes
    )


def _chosen_cells(triangle: Triangle, options: GlmOptions, ages: int) -> tuple[Mask, list[Note]]:
    cells = ~np.isnan(triangle.increments) & (np.arange(triangle.shape[1]) < ages)
    cells &= increment_mask(triangle, (), periods=options.periods)
    left_out = outlier_mask(triangle, options.exclude_increments) | ~increment_mask(triangle, options.exclude)
    for first, last in map(span_of, options.exclude_diagonals):
        left_out |= (first <= triangle.cell_months()) & (triangle.cell_months() <= last)
    left_out &= cells
    if not (cells & ~left_out).any():
        raise ModelError("No increment is both known and selected, so there is nothing to fit.")
    message = f"Increments left out as selected: {name_cells(triangle, left_out)}."
    return cells & ~left_out, [Note("excluded", message, "info")] * bool(left_out.any())


def _origin_levels(triangle: Triangle, options: GlmOptions) -> Ints:
    """For each origin, the first row of those that share its level."""
    groups = [
        np.any([triangle.rows_of(key) for key in keys], axis=0) for keys in options.origin_groups if keys
    ]
    return _leaders(groups, np.array(triangle.labels), "Origin")


def _leaders(groups: list[Mask], labels: np.ndarray, kind: str) -> Ints:
    leader = np.arange(len(labels))
    if groups and (twice := np.sum(groups, axis=0) > 1).any():
        raise ModelError(f"{kind} {listed(labels[twice])} is in more than one group.")
    for members in groups:
        leader[members] = members.argmax()
    return leader


def _without_empty(
    triangle: Triangle, cells: Mask, amounts: Floats, level: Ints, options: GlmOptions
) -> tuple[Mask, Floats, Mask, Mask]:
    """The cells to fit, each age's sign, and the origins and ages whose total is zero."""
    idle_origins, idle_ages = np.zeros(cells.shape[0], bool), np.zeros(cells.shape[1], bool)
    rounding = ROUNDING * np.abs(amounts).max()
    while True:
        by_age = (amounts * cells).sum(axis=0)
        sign = np.where(by_age < -rounding, -1.0, 1.0)
        idle_ages |= cells.any(axis=0) & (np.abs(by_age) <= rounding) & (not options.stepped)
        by_level = np.bincount(level, (amounts * cells * ~idle_ages) @ sign)[level]
        idle_origins |= np.isin(level, level[cells.any(axis=1)]) & (np.abs(by_level) <= rounding)
        remaining = cells & ~idle_origins[:, None] & ~idle_ages
        if (remaining == cells).all():
            break
        cells = remaining
    if not cells.any():
        raise ModelError("The selected increments come to zero at every age, so there is nothing to fit.")
    if (negative := by_level < -rounding).any():
        raise ModelError(
            f"The increments of {name_origins(triangle, negative)} run against their ages' "
            'totals, which a log link cannot fit. Group those origins with others, or set negatives = "shift".'
        )
    return cells, sign, idle_origins, idle_ages


def _matrix(
    triangle: Triangle, options: GlmOptions, level: Ints, ages: Mask, columns: int
) -> tuple[Floats, list[str]]:
    labels = np.array(triangle.labels)
    terms: dict[str, Floats] = {
        f"Level of {listed(labels[level == leader], most=12)}": (level == leader)[:, None] * 1.0
        for leader in np.unique(level[level >= 0])
    }
    terms |= _age_terms(triangle, options, ages, columns)
    months = triangle.cell_months(columns)
    for key in options.calendar_trends:
        first, last = span_of(key)
        passed = np.minimum(months, last) + 1 - max(first, months.min() + 1)
        terms[f"Annual trend of calendar periods {key}"] = np.maximum(passed, 0) / 12
    return np.stack([np.broadcast_to(term, months.shape) for term in terms.values()], axis=2), list(terms)


def _age_terms(triangle: Triangle, options: GlmOptions, fitted: Mask, columns: int) -> dict[str, Floats]:
    """Trends that accumulate (3.12) where any are tied. Otherwise levels, which allow gaps in the ages."""
    count, ages = len(fitted), triangle.ages[: len(fitted)]
    if options.stepped:
        groups = [age_mask(triangle, group)[:count] for group in (*options.age_groups, options.flat_ages)]
        if any(members[0] for members in groups):
            raise ModelError(
                f"No trend leads to the first age, {ages[0]}. Name the ages that trends lead to."
            )
        leader = np.where(groups[-1], 0, _leaders(groups, ages, "Age"))
        terms = {
            f"Trend into ages {listed(ages[leader == first], most=12)}": np.cumsum(leader == first) * 1.0
            for first in np.unique(leader[leader > 0])
        }
    else:
        base, *others = np.flatnonzero(fitted)
        terms = {f"Age {ages[j]} over age {ages[base]}": (np.arange(count) == j) * 1.0 for j in others}
    if columns == count:
        return terms
    if count < 2 or not fitted[-2:].all():
        raise ModelError(
            "The last two ages give no trend to continue. Group the last ages, or select a tail."
        )
    onward = np.arange(1, columns - count + 1)
    return {name: np.append(term, term[-1] + onward * (term[-1] - term[-2])) for name, term in terms.items()}


def _check_rank(design: Floats, names: list[str]) -> None:
    values, vectors = np.linalg.eigh(design.T @ design)
    if (free := values < 1e-12 * values.max()).any():
        tangled = np.array(names)[np.abs(vectors[:, free]).max(axis=1) > 1e-6][::-1]
        raise ModelError(
            f"The design is singular: the cells determine only {len(names) - free.sum()} of its {len(names)} "
            f"parameters, and cannot tell apart {listed(tangled, most=4)}. "
            "Group more origins or ages, or drop a calendar trend."
        )


def _coverage_notes(
    triangle: Triangle, graph: Topology | None, unknown: Mask, blank_ages: Mask, dropped: Mask
) -> list[Note]:
    notes = []
    if graph and graph.discarded.any():
        message = (
            f"These cells share no origin or age with the rest: {name_cells(triangle, graph.discarded)}."
        )
        notes.append(Note("discarded", message))
        dropped = dropped & ~graph.discarded
    if dropped.any():
        message = (
            f"These increments cancel, so their means are taken as zero: {name_cells(triangle, dropped)}."
        )
        notes.append(Note("cancelling", message))
    if unknown.any():
        origins = name_origins(triangle, unknown)
        notes.append(
            Note("no-parameter", f"No fitted cell gives a level, and so an estimate, for {origins}.")
        )
    if blank_ages.any():
        message = f"No cell is fitted at ages {listed(triangle.ages[blank_ages])}"
        notes.append(Note("no-parameter", f"{message}: nothing is expected there, which lowers the reserve."))
    return notes


def _negative_notes(triangle: Triangle, sign: Floats, lowest: float) -> list[Note]:
    if lowest:
        return [
            Note("negative", f"Increments are raised by {-lowest:,.6g} to fit, and lowered again.", "info")
        ]
    message = (
        f"Ages {listed(triangle.ages[sign < 0])} have negative totals: their size is fitted, with that sign."
    )
    return [Note("negative", message, "info")] * bool((sign < 0).any())
