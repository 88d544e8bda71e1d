"""The diagnostic exhibits of any fitted model."""

from collections.abc import Mapping
from dataclasses import asdict

import numpy as np
import pandas as pd

from reserveflow.arrays import Floats, Mask
from reserveflow.development.cells import cell_periods
from reserveflow.exhibits import Chart, Exhibit
from reserveflow.models import Fit
from reserveflow.statistics.residuals import Normality, box, normality, outliers
from reserveflow.triangles import Triangle

__all__ = ["fit_exhibits"]

SIGNIFICANCE = 0.05


def fit_exhibits(fit: Fit) -> list[Exhibit]:
    """Residual plots, statistics and parameters: as many of them as this fit has the makings of.

    A model that has its own exhibit titled "Parameters", with standard errors say, gets no second one.
    """
    exhibits, statistics = [], dict(fit.statistics)
    if fit.residuals is not None and np.isfinite(fit.residuals).any():
        residuals = np.where(np.isfinite(fit.residuals), fit.residuals, np.nan)
        test, flagged = normality(residuals), outliers(residuals)
        exhibits += _residual_plots(fit, residuals)
        if not np.isnan(test.p_value):
            exhibits.append(_normality_plot(test))
            statistics |= {"Shapiro-Francia R²": test.statistic, "Shapiro-Francia p-value": test.p_value}
        exhibits.append(_box_plot(fit.data.triangle, residuals, flagged))
        if flagged.any():
            exhibits.append(_outlier_list(fit, residuals, flagged))
        statistics["Outliers"] = int(flagged.sum())
    if statistics:
        exhibits.append(_named_values("Fit statistics", "Statistic", statistics))
    if fit.parameters and all(exhibit.title != "Parameters" for exhibit in fit.exhibits):
        exhibits.append(_named_values("Parameters", "Parameter", fit.parameters))
    return exhibits


def _residual_plots(fit: Fit, residuals: Floats) -> list[Exhibit]:
    cells = ~np.isnan(residuals)
    values = residuals[cells]
    periods = {name: x.astype(float) for name, x in cell_periods(fit.data.triangle, cells).items()}
    plots = [_scatter(name, x, values, "Mean", _group_means(x, values)) for name, x in periods.items()]
    if fit.fitted is not None and (known := np.isfinite(fit.fitted[cells])).any():
        x, y = fit.fitted[cells][known], values[known]
        plots.append(_scatter("Fitted value", x, y, "Trend", _least_squares(x, y)))
    return plots


def _scatter(name: str, x: Floats, residuals: Floats, guide: str, line: Floats) -> Exhibit:
    order = np.argsort(x, kind="stable")
    return Exhibit(
        f"Residuals by {name.lower()}",
        _frame({name: x[order], "Residual": residuals[order], guide: line[order]}),
        formats={name: "amount" if guide == "Trend" else "label"},
        default="number",
        chart=Chart(name, {"Residual": "points", guide: "line"}, "Standardised residual", table=False),
    )


def _normality_plot(test: Normality) -> Exhibit:
    line = _least_squares(test.scores, test.ordered)
    verdict = "rejected" if test.p_value < SIGNIFICANCE else "not rejected"
    return Exhibit(
        "Normality of residuals",
        _frame({"Normal score": test.scores, "Residual": test.ordered, "Normal": line}),
        f"Shapiro-Francia on {len(line):,} residuals: R² {test.statistic:.1%}, p-value {test.p_value:.1%}. "
        f"Normality is {verdict} at {SIGNIFICANCE:.0%}.",
        default="number",
        chart=Chart(
            "Normal score", {"Residual": "points", "Normal": "line"}, "Standardised residual", table=False
        ),
    )


def _box_plot(triangle: Triangle, residuals: Floats, flagged: Mask) -> Exhibit:
    """One box for all residuals, drawn as bands, with the points spread out by age."""
    columns, rows = np.nonzero(~np.isnan(residuals.T))
    values, outside, summary = residuals[rows, columns], flagged[rows, columns], box(residuals)
    table = {
        "Age": triangle.ages[columns].astype(float),
        "Residual": np.where(outside, np.nan, values),
        "Outlier": np.where(outside, values, np.nan),
    }
    table |= {
        name.replace("_", " ").capitalize(): np.full(len(values), level)
        for name, level in asdict(summary).items()
    }
    return Exhibit(
        "Box plot of residuals",
        _frame(table),
        "The inner band holds the middle half of the residuals. The outer band reaches 1.5 interquartile "
        "ranges from the median, and would hold 96% of a normal sample.",
        formats={"Age": "label"},
        default="number",
        chart=Chart(
            "Age",
            {"Residual": "points", "Outlier": "points", "Median": "line"},
            "Standardised residual",
            bands=(("Lower fence", "Upper fence"), ("Lower quartile", "Upper quartile")),
            table=False,
        ),
    )


def _outlier_list(fit: Fit, residuals: Floats, flagged: Mask) -> Exhibit:
    triangle = fit.data.triangle
    rows, columns = np.argwhere(flagged)[np.argsort(-np.abs(residuals[flagged]), kind="stable")].T
    table = {
        "Origin": np.array(triangle.labels)[rows],
        "Age": triangle.ages[columns],
        "Actual": triangle.increments[rows, columns],
        "Fitted": np.full(len(rows), np.nan) if fit.fitted is None else fit.fitted[rows, columns],
        "Residual": residuals[rows, columns],
    }
    caption = "Increments beyond the box plot's fences, largest residual first."
    return Exhibit("Outliers", pd.DataFrame(table), caption, {"Age": "label", "Residual": "number"})


def _named_values(title: str, heading: str, values: Mapping[str, float]) -> Exhibit:
    table = pd.DataFrame({heading: list(values), "Value": np.array(list(values.values()), dtype=float)})
    return Exhibit(title, table, default="number")


def _frame(columns: Mapping[str, Floats]) -> pd.DataFrame:
    return pd.DataFrame(np.column_stack(list(columns.values())), columns=list(columns))


def _group_means(groups: Floats, values: Floats) -> Floats:
    group = np.unique(groups, return_inverse=True)[1]
    return (np.bincount(group, values) / np.bincount(group))[group]


def _least_squares(x: Floats, y: Floats) -> Floats:
    """The straight line through the points, at each `x`."""
    centred = x - x.mean()
    return y.mean() + centred * (centred @ y / (centred @ centred or 1.0))
