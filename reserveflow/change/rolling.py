"""The roll-forward: from one date's reserve to the next's."""

from collections.abc import Mapping
from datetime import date

import pandas as pd

from reserveflow.backtesting import Renaming
from reserveflow.change.checks import check_valued
from reserveflow.change.hindsight import with_hindsight
from reserveflow.triangles import month_of
from reserveflow.triangles.periods import span_of
from reserveflow.valuation import Book

__all__ = ["roll_forward", "roll_forward_table"]


def roll_forward(
    old: Book, new: Book, *, renamed: Mapping[str, str] | None = None, rescale: float = 1.0
) -> pd.DataFrame:
    """The `roll_forward` table that a close of `new` stores when `old` is its baseline."""
    tested = with_hindsight(old, new, renamed=renamed, rescale=rescale)["backtest"]
    check_valued(new)
    opening = Renaming(renamed, old.segments).restated(old.value()["unpaid"], rescale, "mean")
    return roll_forward_table(opening, new.value()["unpaid"], tested, old.as_of)


def roll_forward_table(
    opening: pd.DataFrame, closing: pd.DataFrame, backtest: pd.DataFrame, since: date
) -> pd.DataFrame:
    """From one `unpaid` table to the next, by segment and then for the company:
    opening - paid + prior_change + new_origins + scope_change = closing.

    `paid` is the period's own movement on prior origins. `scope_change` is the reserve of segments that
    joined, left or could not be compared, and of origins that left the data. An origin that had not ended at the
    opening, `since`, and could not be tested, counts among the new ones.
    """
    paid = backtest.dropna(subset=["segment", "origin"]).query("measure == 'paid'")
    old, new = (table.dropna(subset=["segment", "origin"]) for table in (opening, closing))
    keys = ["segment", "origin"]
    rows = old[[*keys, "mean"]].merge(new[[*keys, "mean"]], "outer", keys, suffixes=("_old", "_new"))
    rows = rows.merge(paid[[*keys, "actual", "restated"]].astype(dict.fromkeys(keys, "str")), "left", keys)
    compared = rows["segment"].isin(paid["segment"]) & rows["mean_new"].notna()
    unfinished = rows["origin"].map(lambda label: span_of(label)[1] > month_of(since)) & rows["actual"].isna()
    prior, amounts = rows["mean_old"].notna() & ~unfinished, rows.drop(columns=keys).astype(float).fillna(0.0)
    change = amounts["mean_new"] - amounts["mean_old"] + amounts["actual"]
    table = pd.DataFrame(
        {
            "opening": amounts["mean_old"],
            "paid": amounts["actual"],
            "prior_change": change.where(compared & prior, 0.0),
            "new_origins": change.where(compared & ~prior, 0.0),
            "scope_change": change.where(~compared, 0.0),
            "closing": amounts["mean_new"],
            "restated_paid": amounts["restated"],
        }
    )
    by_segment = table.groupby(rows["segment"]).sum().reset_index()
    return pd.concat([by_segment, table.sum().to_frame().T], ignore_index=True)
