"""The exhibits that need a fit or the draws, and so are made at the valuation and stored."""

from dataclasses import replace

import numpy as np
import pandas as pd

from reserveflow.arrays import Floats, divide, with_total
from reserveflow.diagnostics import fit_exhibits
from reserveflow.exhibits import Chart, Exhibit
from reserveflow.results import Sections
from reserveflow.selection import Blend
from reserveflow.simulation import Simulation
from reserveflow.simulation.outcomes import Outcomes
from reserveflow.statistics.curves import curves_for, fitted_curve
from reserveflow.statistics.measures import summarise, tail_value_at_risk, value_at_risk
from reserveflow.triangles import last_day

__all__ = ["DISTRIBUTION", "distribution_exhibits", "one_year_exhibit", "segment_sections"]

DISTRIBUTION = "Distribution"
BINS = 100
LEVELS = (0.5, 0.75, 0.95, 0.99, 0.995)
SHOWN = {"p5": "5%", "p25": "25%", "p50": "50%", "p75": "75%", "p95": "95%", "p99": "99%", "p995": "99.5%"}
FAN = (("5%", "95%"), ("25%", "75%"))


def segment_sections(blend: Blend, outcomes: Outcomes) -> Sections:
    segment = blend.segment
    paid, premium = segment["paid"].latest, segment.volumes.get("premium")
    sections = {
        DISTRIBUTION: distribution_exhibits(blend.simulation, paid, premium, outcomes.by_year)
        + one_year_exhibit(outcomes)
    }
    for label, pair in blend.pairs.items():
        fit, spread_model = pair.own.fit, pair.own.spread_model
        diagnostics = fit_exhibits(fit)
        if spread_model and fit.residuals is None and (theirs := pair.own.spread_fit):
            borrowed = fit_exhibits(replace(fit, residuals=theirs.residuals, fitted=theirs.fitted))
            whose, titles = (
                f"From {spread_model.label}, which gives this model its spread.",
                {e.title for e in diagnostics},
            )
            diagnostics = [
                e if e.title in titles else replace(e, caption=f"{whose} {e.caption}") for e in borrowed
            ]
        own = distribution_exhibits(blend.samples[label], paid, premium) if label in blend.samples else []
        sections[f"Model: {label}"] = [*fit.exhibits, *diagnostics, *own]
    return sections


def distribution_exhibits(
    simulation: Simulation, paid: Floats, premium: Floats | None, by_year: Floats | None = None
) -> list[Exhibit]:
    """Section 6 of Shapland and Leong, for one model, a blend or the company. `paid` and `premium` are by origin.

    The company's payments `by_year` are given, since each of its cells mixes tails that run off differently.
    """
    origins, unpaid = [*simulation.labels, "Total"], with_total(simulation.by_origin())
    by_year = simulation.by_year() if by_year is None else by_year
    dates = [str(last_day(simulation.valuation + 12 * year)) for year in range(len(by_year) + 1)]
    next_year = with_total(simulation.by_origin(months=12))
    exhibits = [
        *_histogram(unpaid[-1]),
        _summary("Unpaid by origin", "Origin", origins, unpaid),
        _summary("Payments by calendar year", "Year to", dates[1:], by_year, fan=True),
        _summary("Run-off of the reserve", "At", dates[:-1], by_year[::-1].cumsum(axis=0)[::-1], fan=True),
        _summary("Payments in the next twelve months", "Origin", origins, next_year),
    ]
    if premium is not None and (premium > 0).any():
        volume = with_total(premium)[:, None]
        ratios = divide(with_total(paid)[:, None] + unpaid, np.where(volume > 0, volume, 0.0))
        summary = _summary("Ultimate loss ratios", "Origin", origins, ratios, fan=True)
        exhibits.append(replace(summary, default="percent"))
    return [*exhibits, *_fitted_curves(unpaid[-1]), *_cell_statistics(simulation)]


def one_year_exhibit(outcomes: Outcomes) -> list[Exhibit]:
    loss = outcomes.one_year_loss
    if loss is None:
        return []
    horizons = np.array([loss, outcomes.total - outcomes.total.mean()])
    summary = _summary("Adverse development", "Horizon", ["One year", "Run-off"], horizons)
    caption = "Payments plus the closing reserve, less today's: the claims development result, with its sign turned."
    return [replace(summary, table=summary.table.drop(columns="CoV"), caption=caption)]


def _summary(title: str, heading: str, labels: list[str], draws: Floats, *, fan: bool = False) -> Exhibit:
    figures = summarise(draws)
    cov = np.where(figures["mean"] > 0, divide(figures["sd"], figures["mean"]), np.nan)
    table = {heading: labels, "Mean": figures["mean"], "Std dev": figures["sd"], "CoV": cov}
    table |= {"Least": figures["minimum"], **{shown: figures[name] for name, shown in SHOWN.items()}}
    chart = Chart(heading, {"Mean": "points"}, bands=FAN) if fan else None
    caption = "The bands run from 5% to 95%, and from 25% to 75%." if fan else ""
    return Exhibit(
        title,
        pd.DataFrame(table | {"Greatest": figures["maximum"]}),
        caption,
        {"CoV": "percent"},
        chart=chart,
    )


def _histogram(total: Floats) -> list[Exhibit]:
    """With a Gaussian kernel density, by Silverman's rule, worked on the bins."""
    low, first, third, high = value_at_risk(total, [0.001, 0.25, 0.75, 0.999])
    if not high - low > 1e-9 * abs(high):
        return []
    counts, edges = np.histogram(total, BINS, (low, high))
    centres, share = (edges[:-1] + edges[1:]) / 2, counts / len(total)
    bandwidth = max(0.9 * min(total.std(), (third - first) / 1.34) * len(total) ** -0.2, edges[1] - edges[0])
    kernel = np.exp(-0.5 * ((centres[:, None] - centres) / bandwidth) ** 2)
    table = pd.DataFrame(
        {"Unpaid": centres, "Iterations": share, "Density": kernel @ share / kernel.sum(axis=1)}
    )
    chart = Chart("Unpaid", {"Iterations": "bars", "Density": "line"}, "Share of iterations", table=False)
    caption = "The outer 0.1% on each side is not drawn."
    return [Exhibit("Distribution of total unpaid", table, caption, {"Unpaid": "amount"}, "percent", chart)]


def _fitted_curves(total: Floats) -> list[Exhibit]:
    mean, sd = float(total.mean()), float(total.std())
    tail = np.array([tail_value_at_risk(total, level) for level in LEVELS])
    fits = {"Simulated": (value_at_risk(total, LEVELS), tail)}
    fits |= {curve.capitalize(): fitted_curve(curve, mean, sd, LEVELS) for curve in curves_for(mean, sd)}
    headings = [f"{measure} {100 * level:g}%" for measure in ("VaR", "TVaR") for level in LEVELS]
    table = pd.DataFrame([np.concatenate(fit) for fit in fits.values()], list(fits), headings)
    caption = "Each curve has the simulation's mean and standard deviation."
    return [Exhibit("Fitted curves", table.reset_index(names="Distribution"), caption)] if sd > 0 else []


def _cell_statistics(simulation: Simulation) -> list[Exhibit]:
    draws = simulation.increments["paid"]
    mean, sd = draws.mean(axis=1, dtype=float), np.array([cell.std(dtype=float) for cell in draws])
    ages, column = np.unique(simulation.age, return_inverse=True)

    def square(values: Floats) -> pd.DataFrame:
        grid = np.full((len(simulation.labels), len(ages)), np.nan)
        grid[simulation.origin, column] = values
        return pd.DataFrame(grid, simulation.labels, ages.astype(str)).reset_index(names="Origin")

    return [
        Exhibit(
            "Mean payments by cell",
            square(mean),
            "The last age of a fitted tail holds all that is paid from then on.",
        ),
        Exhibit("Standard deviation by cell", square(sd)),
        Exhibit("Coefficient of variation by cell", square(divide(sd, np.abs(mean))), default="percent"),
    ]
