"""The exhibit that ties the triangles to the source that they were read from."""

import pandas as pd

from reserveflow.exhibits import Exhibit

__all__ = ["source_exhibit"]

PARTS = {"source": "In the source", "triangles": "In the triangles"}


def source_exhibit(reconciliation: pd.DataFrame) -> Exhibit:
    parts = reconciliation["part"].map(PARTS).fillna("Left out: " + reconciliation["reason"].fillna(""))
    amounts = reconciliation[["paid", "incurred"]].dropna(axis=1, how="all").rename(columns=str.capitalize)
    caption = "Amounts to date. The source equals the triangles plus what was left out."
    if len(reconciliation) == len(PARTS):
        caption = "Amounts to date. All of the source's are in the triangles."
    return Exhibit(
        "Reconciliation to the source", pd.concat([parts.rename("Part"), amounts], axis=1), caption
    )
