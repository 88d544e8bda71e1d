"""Heteroscedasticity: ages grouped by the spread of their residuals (Shapland and Leong, 4.6 and 5.1).

`residuals` are (origin, age), with NaN for the cells that stay out of the pool.
"""

import numpy as np
import pandas as pd

from reserveflow.arrays import Floats, Ints, divide
from reserveflow.errors import ModelError, listed
from reserveflow.exhibits import Chart, Exhibit
from reserveflow.models.bootstrap.cells import age_mask
from reserveflow.statistics.residuals import Normality, normality, outliers
from reserveflow.triangles import Triangle

__all__ = [
    "chosen_groups",
    "comparison_exhibit",
    "group_factors",
    "information_criteria",
    "relativities_exhibit",
    "suggested_groups",
]

FEWEST_SUGGESTED = 6  # residuals in a suggested group
GROUP_COST = 3  # parameters that a suggested group is charged: its variance, its boundary, and the ranking


def chosen_groups(triangle: Triangle, residuals: Floats, groups: tuple[tuple[int, ...], ...]) -> Ints:
    """Each age's group, from 0. The ages not named form one more, if they have residuals enough."""
    group = np.full(triangle.shape[1], -1)
    for number, ages in enumerate(groups):
        members = age_mask(triangle, ages)
        if (twice := members & (group >= 0)).any():
            raise ModelError(f"Age {listed(triangle.ages[twice])} is in more than one hetero group.")
        if np.count_nonzero(~np.isnan(residuals[:, members])) < 2:
            raise ModelError(f"The hetero group of ages {listed(ages)} has under two residuals. Widen it.")
        group[members] = number
    if np.count_nonzero(~np.isnan(residuals[:, group < 0])) >= 2:
        group[group < 0] = len(groups)
    return _join_neighbours(group)


def suggested_groups(residuals: Floats) -> Ints:
    """Rank the ages by spread, and cut the ranking where the BIC of normal residuals is least."""
    counts, squares = (~np.isnan(residuals)).sum(axis=0), np.nansum(residuals**2, axis=0)
    if counts.sum() < 2 * FEWEST_SUGGESTED or not squares.any():
        return np.zeros(len(counts), dtype=np.int64)
    ranked = np.flatnonzero(counts)
    ranked = ranked[np.argsort(squares[ranked] / counts[ranked], kind="stable")]
    count, square = (np.append(0, values[ranked].cumsum()) for values in (counts, squares))
    n, total = count[:, None] - count, square[:, None] - square  # of each run, (end, start)
    allowed = (n >= FEWEST_SUGGESTED) & (total > 1e-12 * square[-1])
    cost = np.full(n.shape, np.inf)
    cost[allowed] = n[allowed] * np.log(total[allowed] / n[allowed]) + GROUP_COST * np.log(count[-1])
    best, starts = np.zeros(len(count)), np.zeros(len(count), dtype=int)
    for end in range(1, len(count)):
        starts[end] = start = (best[:end] + cost[end, :end]).argmin()
        best[end] = best[start] + cost[end, start]
    group, end = np.full(len(counts), -1), len(ranked)
    while end:
        group[ranked[starts[end] : end]] = group.max() + 1
        end = starts[end]
    return _join_neighbours(group)


def group_factors(triangle: Triangle, residuals: Floats, group: Ints) -> Floats:
    """Formula 4.7: the largest of the groups' standard deviations over each one's, (group,)."""
    sd = np.array([np.nanstd(residuals[:, group == number], ddof=1) for number in range(group.max() + 1)])
    if (flat := sd <= 1e-9 * sd.max()).any():
        ages = listed(triangle.ages[flat[group]])
        raise ModelError(f"The residuals of ages {ages} do not vary. Put them in a wider hetero group.")
    return sd.max() / sd


def relativities_exhibit(triangle: Triangle, residuals: Floats, group: Ints, factors: Floats) -> Exhibit:
    """Figures 5.2 and 5.4, from the hetero `factors` by age."""
    known = ~np.isnan(residuals)
    counts = known.sum(axis=0)
    deviations = residuals - divide(np.nansum(residuals, axis=0), counts)
    sd = np.sqrt(divide(np.nansum(deviations**2, axis=0), np.maximum(counts - 1, 0)))
    width = np.where(counts > 1, np.fmax.reduce(residuals) - np.fmin.reduce(residuals), np.nan)
    spreads = {"Deviation": sd, "Range": width}
    groups: dict[str, Ints | Floats] = {"Suggested group": suggested_groups(residuals) + 1}
    if group.any():
        spreads |= {f"{name} after": values * factors for name, values in spreads.items()}
        groups |= {"Group": group + 1, "Factor": factors}
    spreads = {name: divide(values, np.fmax.reduce(values)) for name, values in spreads.items()}
    return Exhibit(
        "Spread of the residuals by age",
        pd.DataFrame({"Age": triangle.ages, "Residuals": counts, **spreads, **groups}),
        'Each spread is relative to the widest. `hetero_groups = "auto"` takes the suggested groups.',
        {"Age": "label", "Residuals": "count", "Suggested group": "label", "Group": "label"},
        "factor",
        Chart("Age", dict.fromkeys(spreads, "line"), "Relative to the widest"),
    )


def comparison_exhibit(before: Floats, after: Floats, parameters: int, groups: int) -> Exhibit:
    """Sections 5.2 and 5.3. Here the residuals of exactly fitted cells are zeros, as in the paper's plots."""
    rows = [
        {"Residuals": "Before grouping", **_tests(before, parameters)},
        {"Residuals": "After grouping", **_tests(after, parameters + groups - 1)},
    ]
    return Exhibit(
        "Tests of the hetero groups",
        pd.DataFrame(rows),
        "AIC and BIC measure the distance from a normal sample, at a deviation of 1. Lower is better.",
        {"Parameters": "count", "Outliers": "count", "Normality p-value": "percent", "R²": "percent"},
        "number",
    )


def information_criteria(test: Normality, parameters: int) -> dict[str, float]:
    """Formulas 5.1 and 5.2, whose sum of squares is the residuals' distance from a normal sample."""
    n, misfit = len(test.ordered), np.nan
    if test.statistic < 1:
        standard = (test.ordered - test.ordered.mean()) / test.ordered.std(ddof=1)
        misfit = np.mean((standard - test.scores) ** 2)
    return {
        "AIC": 2 * parameters + n * (np.log(2 * np.pi * misfit) + 1),
        "BIC": n * np.log(misfit) + parameters * np.log(max(n, 1)),
    }


def _tests(residuals: Floats, parameters: int) -> dict[str, float]:
    test = normality(residuals)
    return {
        "Parameters": parameters,
        "Normality p-value": test.p_value,
        "R²": test.statistic,
        **information_criteria(test, parameters),
        "Outliers": int(outliers(residuals).sum()),
    }


def _join_neighbours(group: Ints) -> Ints:
    """An age without a group joins the last age before it that has one, or else the first."""
    placed = np.flatnonzero(group >= 0)
    return group[placed[np.maximum(np.searchsorted(placed, np.arange(len(group)), "right") - 1, 0)]]
