"""Test a period's actuals against the distributions stored at an earlier close."""

from reserveflow.backtesting.company import Backtest, backtest
from reserveflow.backtesting.observation import Baseline, NotComparableError
from reserveflow.backtesting.patterns import band_counts, extend_history, ranked_deviations
from reserveflow.backtesting.renaming import Renaming

__all__ = [
    "Backtest",
    "Baseline",
    "NotComparableError",
    "Renaming",
    "backtest",
    "band_counts",
    "extend_history",
    "ranked_deviations",
]
