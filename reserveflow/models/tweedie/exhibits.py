"""What a Tweedie fit shows: priors beside posteriors, the diagnostics of section 5, and the hold-out test."""

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from reserveflow.arrays import Floats, divide
from reserveflow.development.cells import cell_periods
from reserveflow.exhibits import Chart, Exhibit, Format
from reserveflow.models.bayesian.convergence import effective_size, r_hat
from reserveflow.models.tweedie.cells import TweedieCells
from reserveflow.models.tweedie.holdout import HoldOutTest
from reserveflow.models.tweedie.predictive import Predictive
from reserveflow.statistics.scores import ks_distance
from reserveflow.triangles import Triangle

__all__ = ["holdout_exhibits", "parameter_exhibit", "parameter_names", "percentile_exhibits"]

BANDS = {"99%": 1.63, "95%": 1.36}  # Kolmogorov-Smirnov distances, times the root of the number of cells
FORMATS: dict[str, Format] = {"Age": "label", "Actual to expected": "percent", "Percentile": "percentile"}


def parameter_names(triangle: Triangle) -> list[str]:
    ratios, shares = (
        (f"loss ratio {label}" for label in triangle.labels),
        (f"share {a}" for a in triangle.ages),
    )
    return [*ratios, *shares, "trend", "severity", "contagion"]


def parameter_exhibit(predictive: Predictive) -> Exhibit:
    values, chains = np.exp(predictive.logs), predictive.chains.transpose(2, 0, 1)
    table = {
        "Parameter": parameter_names(predictive.cells.triangle),
        "Prior mean": predictive.priors.mean,
        "Prior deviation": predictive.priors.sd,
        "Posterior mean": values.mean(axis=0),
        "Posterior deviation": values.std(axis=0),
        "R-hat": [r_hat(each) for each in chains],
        "Effective sample size": [effective_size(each) for each in chains],
    }
    caption = "Loss ratios are before trend and tail. Convergence is judged on the logarithms."
    formats: dict[str, Format] = {"R-hat": "factor", "Effective sample size": "count"}
    return Exhibit("Parameters", pd.DataFrame(table), caption, formats, "number")


def percentile_exhibits(cells: TweedieCells, percentiles: Floats) -> list[Exhibit]:
    periods = cell_periods(cells.triangle, cells.mask)
    return [_pp_plot(percentiles), *(_scatter(name, x, percentiles) for name, x in periods.items())]


def _pp_plot(percentiles: Floats) -> Exhibit:
    count = len(percentiles)
    uniform, widths = np.arange(1, count + 1) / (count + 1), {k: v / np.sqrt(count) for k, v in BANDS.items()}
    table = {"Uniform": uniform, "Percentile": np.sort(percentiles)}
    for level, width in widths.items():
        table[f"{level} low"], table[f"{level} high"] = np.clip([uniform - width, uniform + width], 0, 1)
    caption = (
        f"The Kolmogorov-Smirnov distance is {ks_distance(percentiles):.3f}. The bands allow "
        f"{widths['95%']:.3f} at 95% and {widths['99%']:.3f} at 99%."
    )
    bands = tuple((f"{level} low", f"{level} high") for level in BANDS)
    chart = Chart("Uniform", {"Percentile": "points"}, "Percentile", bands, table=False)
    return Exhibit(
        "P-P plot of the fitted cells", pd.DataFrame(table), caption, default="percent", chart=chart
    )


def _scatter(name: str, x: ArrayLike, percentiles: Floats) -> Exhibit:
    table = pd.DataFrame({name: x, "Percentile": percentiles}).sort_values(name, ignore_index=True)
    table["Mean"] = table.groupby(name)["Percentile"].transform("mean")
    chart = Chart(name, {"Percentile": "points", "Mean": "line"}, "Percentile", table=False)
    return Exhibit(f"Percentiles by {name.lower()}", table, "", {name: "label"}, "percent", chart)


def holdout_exhibits(test: HoldOutTest) -> list[Exhibit]:
    cells, triangle = test.cells, test.cells.triangle
    actual, expected = cells.amounts.sum(), test.expected.sum()
    total = {
        "Actual": actual,
        "Expected": expected,
        "Actual to expected": float(divide(actual, expected)),
        "Deviation of the estimate": test.estimates.std(),
        "Deviation of the outcome": test.outcomes.std(),
        "Percentile": test.percentile,
    }
    by_cell = {
        "Origin": np.array(triangle.labels)[cells.origin],
        "Age": triangle.ages[cells.column],
        "Actual": cells.amounts,
        "Expected": test.expected,
        "Percentile": test.percentiles,
    }
    caption = "The withheld payments against a fit without them. The percentile is among the outcomes."
    return [
        Exhibit("Hold-out test", pd.DataFrame([total]), caption, FORMATS),
        Exhibit("Hold-out test by cell", pd.DataFrame(by_cell), formats=FORMATS),
    ]
