"""The alerts' power: close a simulated portfolio, let a year pass, and see whether the back-test breaches."""

from collections.abc import Iterator

import pandas as pd

from reserveflow.bands import BacktestOptions
from reserveflow.errors import ModelError
from reserveflow.exhibits import Exhibit
from reserveflow.selection import Selections, analyse
from reserveflow.statistics.measures import percentile_of
from reserveflow.studies.laboratory.environments import Environment, title_of
from reserveflow.studies.laboratory.options import LabOptions
from reserveflow.studies.laboratory.simulator import SimulatedHistory, simulate_history
from reserveflow.studies.scoring import outcomes

__all__ = ["power_exhibits", "score_alerts"]

TOTALS = {"next_paid": "Paid total", "next_incurred": "Incurred total"}


def score_alerts(options: LabOptions, environment: Environment) -> pd.DataFrame:
    """A row for each `environment`, `trial`, `period`, `quantity` and `origin` (missing for a total).

    `percentile` places the period's movement in the distribution of the close before it.
    """
    power = options.power
    options = options.model_copy(update={"testing_periods": power.testing_periods})
    rows = [
        (environment, trial, *row)
        for trial in range(power.trials if options.noise.enabled else 1)
        for row in _backtests(simulate_history(options, environment, trial), options)
    ]
    return pd.DataFrame(rows, columns=["environment", "trial", "period", "quantity", "origin", "percentile"])


def power_exhibits(alerts: pd.DataFrame, backtest: BacktestOptions | None = None) -> list[Exhibit]:
    """The share of closes that breach in each period, and the share that has breached by then."""
    low, high = (backtest or BacktestOptions()).breach
    alerts = alerts.assign(breach=~alerts["percentile"].between(low, high))
    keys = ["environment", "trial", "period"]
    is_total = alerts["origin"].isna()
    totals = (
        alerts[is_total].pivot_table("breach", keys, "quantity", "max", sort=False).rename(columns=TOTALS)
    )
    totals["Either total"] = totals.any(axis=1)
    totals["Origins' payments"] = alerts[~is_total].groupby(keys)["breach"].mean()
    totals["Either total, so far"] = totals.groupby(keys[:2])["Either total"].cummax()
    table = totals.astype(float).groupby(["environment", "period"], sort=False).mean()
    table = table.rename_axis(index=["Environment", "Period"], columns=None).reset_index()
    caption = (
        f"The share of {alerts['trial'].nunique()} histories outside the {low:.1%} to {high:.1%} band of the "
        "close before. Changes start in period 1. In the stable environment every breach is a false alarm."
    )
    table["Environment"] = table["Environment"].map(title_of)
    return [Exhibit("The alerts' power", table, caption, formats={"Period": "label"}, default="percent")]


def _backtests(
    history: SimulatedHistory, options: LabOptions
) -> Iterator[tuple[int, str, str | None, float]]:
    # With no model named, a loss ratio would make the close choose one that uses it instead of the default.
    chosen = (
        {"model": options.power.model, "loss_ratio": options.book.loss_ratio} if options.power.model else {}
    )
    selections = Selections.parse(chosen | {"tail": "none", "options": options.options})
    for period in range(1, options.testing_periods + 1):
        before = history.at(period - 1)
        analysis = analyse(before, selections, sims=options.power.sims, seed=options.seed + period)
        if analysis.blend is None:
            raise ModelError(f"The close before period {period} of {history.name} failed. {analysis.reason}")
        for outcome in outcomes(analysis.blend.simulation, before, history.at(period)):
            if outcome.quantity.startswith("next_"):
                yield period, outcome.quantity, outcome.origin, percentile_of(outcome.draws, outcome.actual)
