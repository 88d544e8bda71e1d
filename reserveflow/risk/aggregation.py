"""Correlate segments by re-sorting their iterations (Iman and Conover), and allocate capital."""

from collections.abc import Iterable

import numpy as np
import pandas as pd

from reserveflow.arrays import Floats, Ints, divide, matrix_power, widen
from reserveflow.basis import CorrelationOptions
from reserveflow.risk.correlation import Correlation, to_linear
from reserveflow.simulation import Simulation
from reserveflow.simulation.streams import stream
from reserveflow.statistics.measures import tail_count, tail_value_at_risk, value_at_risk

__all__ = ["achieved_correlation", "add_payments", "capital_table", "in_proportion", "resorting_orders"]


def resorting_orders(
    totals: Floats,
    correlation: Correlation,
    options: CorrelationOptions,
    seed: int,
    blocks: Iterable[Ints] = (),
) -> Ints:
    """For each company iteration, which of its own each segment contributes, (segment, iteration).

    `totals` is each segment's unpaid, (segment, iteration). No segment's distribution changes.
    The rows of each of the `blocks` are correlated already, and move as one, by their sum.
    """
    segments, n = totals.shape
    if segments < 2:
        return np.tile(np.arange(n), (segments, 1))
    scores = np.array([stream(seed, name, "copula").standard_normal(n) for name in correlation.names])
    mixing = matrix_power(to_linear(correlation.used), 0.5)
    if n > 2 * segments:  # take out the scores' chance correlation first
        mixing = mixing @ matrix_power(np.cov(scores), -0.5)
    scores = mixing @ scores
    if options.copula == "t":
        scores /= np.sqrt(stream(seed, "t copula").chisquare(options.degrees_of_freedom, n))
    totals = totals.copy()
    for rows in blocks:
        scores[rows], totals[rows] = totals[rows].std(axis=1) @ scores[rows], totals[rows].sum(axis=0)
    orders = np.empty((segments, n), dtype=np.int64)
    for order, score, total in zip(orders, scores, totals, strict=True):
        order[np.argsort(score)] = np.argsort(total, kind="stable")
    return orders


def add_payments(segments: Iterable[Simulation], labels: list[str], valuation: int) -> Simulation:
    """The company's payments by cell, from each segment's, re-sorted. `labels` are all their origins."""
    cells: dict[tuple[int, int, int], Floats] = {}
    by_year: dict[tuple[int, int, int], Floats] = {}
    for simulation in segments:
        rows = np.array([labels.index(label) for label in simulation.labels])[simulation.origin]
        keys = zip(rows.tolist(), simulation.age.tolist(), simulation.month.tolist(), strict=True)
        payments = simulation.increments["paid"]
        timing = simulation.timing_under(None) if simulation.timing is None else simulation.timing
        for key, draws, amounts in zip(
            keys, payments, timing * np.abs(payments.mean(axis=1))[:, None], strict=True
        ):
            if key not in cells:
                cells[key], by_year[key] = np.zeros(len(draws)), np.zeros(1)
            cells[key] += draws
            if len(amounts) > len(by_year[key]):
                by_year[key] = widen(by_year[key], len(amounts))
            by_year[key][: len(amounts)] += amounts
    order, years = sorted(cells), max(map(len, by_year.values()))
    origin, age, month = np.array(order).T
    company = Simulation(labels, valuation, origin, age, month, {"paid": np.array([cells[k] for k in order])})
    return company.timed_as(np.array([widen(by_year[key], years) for key in order]))


def achieved_correlation(totals: Floats) -> Floats:
    """The rank correlation of re-sorted `totals`, for each pair in the order of `Correlation.to_frame`."""
    ranks = np.empty(totals.shape)
    for rank, total in zip(ranks, totals, strict=True):
        rank[np.argsort(total)] = np.arange(len(total)) - (len(total) - 1) / 2
    ranks[np.ptp(totals, axis=1) == 0] = 0
    products = ranks @ ranks.T
    size = np.sqrt(np.diag(products))
    return divide(products, np.outer(size, size))[np.triu_indices(len(totals), k=1)]


def in_proportion(standalone: Floats, total: float) -> Floats:
    return total * divide(standalone, standalone.sum(), 0.0)


def capital_table(totals: Floats, level: float) -> pd.DataFrame:
    """Capital at `level` for each row of re-sorted `totals`, and in a last row for their sum.

    The company's VaR capital is shared in proportion to stand-alone capital, and its TVaR capital by
    what each segment contributes in the company's worst iterations (co-TVaR). Both add up.
    """
    company = totals.sum(axis=0)
    rows = [*totals, company]
    mean = np.array([row.mean() for row in rows])
    var = np.array([value_at_risk(row, level) for row in rows])
    capital = var - mean
    shared = np.append(in_proportion(capital[:-1], capital[-1]), capital[-1])
    worst = np.argsort(company)[-tail_count(len(company), level) :]
    standalone = np.append(capital[:-1], capital[:-1].sum())
    return pd.DataFrame(
        {
            "level": level,
            "mean": mean,
            "value_at_risk": var,
            "tail_value_at_risk": [float(tail_value_at_risk(row, level)) for row in rows],
            "standalone_capital": standalone,
            "allocated_capital": shared,
            "diversification": standalone - shared,
            "co_tvar_capital": np.array([row[worst].mean() for row in rows]) - mean,
        }
    )
