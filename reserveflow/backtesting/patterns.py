"""Many percentiles together: which stand out, whether chance explains them, and how they run over time."""

from collections.abc import Sequence
from datetime import date

import numpy as np
import pandas as pd

from reserveflow.bands import BacktestOptions

__all__ = ["band_counts", "extend_history", "ranked_deviations"]


def ranked_deviations(backtest: pd.DataFrame) -> pd.DataFrame:
    """The segments' rows, least likely first. `chance` is that of a percentile as far from the middle;
    `materiality_rank` orders them by the size of the `difference` instead.
    """
    rows = backtest.dropna(subset="segment")
    rows = rows.assign(
        chance=1 - 2 * (rows["percentile"] - 0.5).abs(), difference=rows["actual"] - rows["expected"]
    )
    size = rows["difference"].abs()
    rows = rows.assign(materiality_rank=size.rank(ascending=False, method="first").astype(int))
    rows = rows.sort_values(["chance", "materiality_rank"], ignore_index=True)
    return rows.assign(rank=np.arange(len(rows)) + 1)


def band_counts(backtest: pd.DataFrame, options: BacktestOptions) -> pd.DataFrame:
    """Observed against expected counts in each band (section 5.7), for each segment and for all together.

    It counts single origins only, since a total repeats them. `chance` is the binomial probability of at
    least as many; origins share their calendar year, so it overstates the surprise somewhat.
    """
    from scipy.special import bdtrc

    cells = backtest.dropna(subset=["segment", "origin"]).query("sd > 0")
    band = cells["percentile"].map(options.band_of)
    observed = pd.crosstab(cells["segment"], band).reindex(columns=range(len(options.bands)), fill_value=0)
    counts = np.vstack([observed.to_numpy(int), observed.sum().to_numpy(int)])
    tests, share = counts.sum(axis=1, keepdims=True), np.diff(options.edges)
    return pd.DataFrame(
        {
            "segment": np.repeat(np.array([*observed.index, None], dtype=object), len(share)),
            "band": options.bands * len(counts),
            "observed": counts.ravel(),
            "expected": (tests * share).ravel(),
            "chance": bdtrc(counts - 1, tests, share).ravel(),
        }
    )


def extend_history(
    history: pd.DataFrame, backtest: pd.DataFrame, as_of: date, interim: Sequence[pd.DataFrame] = ()
) -> pd.DataFrame:
    """Add this back-test's totals to the baseline's `history`, after the rows of any `interim` tests.

    `run` counts tests in a row above (+) or below (-) the median. Interim ones overlap this, and do not count.
    """
    columns = ["segment", "measure", "actual", "expected", "percentile", "signal"]
    latest = backtest.loc[backtest["origin"].isna(), columns].assign(as_of=as_of)
    last = history.drop_duplicates(["segment", "measure"], keep="last")[["segment", "measure", "run"]]
    keys = {"segment": "str", "measure": "str"}
    before = latest.astype(keys).merge(last.astype(keys), how="left")["run"].fillna(0).to_numpy(int)
    side = np.sign(latest["percentile"].to_numpy() - 0.5).astype(int)
    latest = latest.assign(run=np.where(before * side > 0, before + side, side))
    return pd.concat([*(part for part in (history, *interim) if len(part)), latest], ignore_index=True)
