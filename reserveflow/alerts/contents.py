"""What a digest says: the values for its template, and the tables that its body and its report share."""

from collections import Counter
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from reserveflow.alerts.digests import CELL, MANAGERS, Digest
from reserveflow.alerts.evidence import Evidence
from reserveflow.alerts.wording import one_line
from reserveflow.exhibits import Exhibit
from reserveflow.roles import title_of_role

__all__ = ["LetterContents", "cut_table", "cut_title"]

MOST_IN_BODY = 8
FIGURES = {"actual": "Actual", "expected": "Expected", "difference": "Difference", "percentile": "Percentile"}


@dataclass(frozen=True, eq=False)
class LetterContents:
    digest: Digest
    evidence: Evidence

    @cached_property
    def breaches(self) -> pd.DataFrame:
        """The readers' breaches, largest first, as the register has them."""
        rows, keys = self.digest.rows, ["kpi", *CELL]
        if self.digest.kind == "reserve":
            return rows.head(0).reindex(columns=[*rows.columns, "id", "due", "state", "owner"])
        rows = (
            rows[rows["breached"]].astype(dict.fromkeys(keys, "str")).merge(self.evidence.register, on=keys)
        )
        if (twice := rows["label"].duplicated(keep=False)).any():
            rows.loc[twice, "label"] += " (" + rows.loc[twice, "kpi"] + ")"
        return rows

    @cached_property
    def totals(self) -> pd.DataFrame:
        """One row for each total over origins. Where two KPIs cover it, a breach prevails."""
        rows = self.digest.rows[self.digest.rows["origin"].isna()]
        first = ~rows.sort_values("breached", ascending=False, kind="stable").duplicated(["segment", "label"])
        return rows[first.reindex(rows.index)]

    @cached_property
    def values(self) -> dict[str, Any]:
        """What a template may use. Rows are dictionaries, with None for what is missing."""
        digest, results, breaches = self.digest, self.evidence.results, _records(self.breaches)
        unexplained = [breach for breach in breaches if breach["state"] != "explained"]
        values = {
            "kind": digest.kind,
            "as_of": results.as_of,
            "baseline": results.baseline_as_of,
            "readers": [title_of_role(role) for role in digest.roles],
            "informed": digest.informed,
            "rows": _records(self.totals),
            "breaches": breaches,
            "by_segment": Counter(
                breach["segment"] for breach in breaches if breach["segment"]
            ).most_common(),
            "owners": [*dict.fromkeys(title_of_role(breach["owner"]) for breach in unexplained)],
            "due": min((breach["due"] for breach in unexplained), default=None),
            "changes": Counter(change.what for change in digest.changes),
            "signs": self.signs() if digest.kind == "segments" else [],
            "caveats": self._caveats(),
            "reason": one_line(results.record.get("Reason", "")),
        }
        if digest.kind == "reserve":
            return values
        register = results["breaches"]
        earlier = register.loc[register["as_of"] != results.as_of, "segment"]
        return values | {
            "tests": len(digest.rows),
            "by_chance": None if digest.rows["chance"].isna().any() else digest.rows["chance"].sum(),
            "thresholds": list(digest.rows["threshold"].unique()),
            "still_open": int(earlier.fillna("").isin(digest.rows["segment"].fillna("")).sum()),
        }

    def signs(self) -> list[dict[str, Any]]:
        """The diagnostics that fire in the segments with the largest breaches."""
        return [
            {"segment": one_line(name), "finding": signal.finding, "methods": list(signal.methods)}
            for name in self.breaches["segment"].unique()[:MOST_IN_BODY]
            for signal in self.evidence.signals(name)
        ]

    def table(self) -> Exhibit:
        """The few rows that matter most, for the body."""
        if self.digest.changes:
            return self.change_table(MOST_IN_BODY)
        if self.digest.kind == "reserve":
            headings = {"label": "Segment", "remainder": "Reserve less paid", "conditional": "Indicated"}
            headings |= {"change": "Change"}
            return cut_table("Reserve for earlier claims", self.digest.rows, headings, MOST_IN_BODY)
        if self.digest.kind == "company" or self.breaches.empty:
            return self.total_table(MOST_IN_BODY)
        return self.breach_table(MOST_IN_BODY)

    def breach_table(self, most: int, **more_headings: str) -> Exhibit:
        return cut_table("Breaches", self.breaches, {"label": "Test", **FIGURES, **more_headings}, most)

    def total_table(self, most: int) -> Exhibit:
        rows = self.totals.assign(
            label=[label.replace(", all origins,", ",") for label in self.totals["label"]],
            result=["Breach" if breached else "Within" for breached in self.totals["breached"]],
        )
        headings = {"label": "Test", **FIGURES, "result": "Result"}
        return cut_table("Totals over all earlier origins", rows, headings, most)

    def change_table(self, most: int) -> Exhibit:
        headings = {"subject": "Figure", "what": "Change", "was": "Was", "now": "Now"}
        return cut_table("What has changed", pd.DataFrame(self.digest.changes), headings, most, "first")

    def _caveats(self) -> list[str]:
        """What the back-test left out or adjusted, as far as it touches these readers' figures."""
        if self.digest.kind == "components":
            return []
        notes, tests = self.evidence.results["notes"], self.evidence.results["backtest"]
        left_out = notes[notes["segment"].isna() & (notes["code"] == "not-compared")]["message"]
        caveats = [] if self.digest.kind in MANAGERS else [one_line(message) for message in left_out]
        own = tests["segment"].fillna("").isin(self.digest.rows["segment"].fillna("").unique())
        if tests["interpolated"][own].any():
            caveats.append("Less than a full period has passed, so the expected amounts are interpolated.")
        if tests["restated"][own].any():
            caveats.append("Earlier amounts were restated. That is kept out of these figures.")
        return caveats


def cut_table(
    title: str, rows: pd.DataFrame, headings: dict[str, str], most: int, order: str = "largest"
) -> Exhibit:
    """The first rows under a reader's headings, without a column that has nothing in it."""
    shown = rows.head(most)
    table = pd.DataFrame({heading: shown[name] for name, heading in headings.items() if shown[name].count()})
    return Exhibit(cut_title(title, len(rows), most, order), table, formats={"Percentile": "percent"})


def cut_title(title: str, count: int, most: int, order: str = "largest") -> str:
    return f"{title}: the {order} {most} of {count:,}" if count > most else title


def _records(rows: pd.DataFrame) -> list[dict[str, Any]]:
    cells = np.where(rows.isna(), np.array(None), rows.to_numpy(object)).tolist()
    names = list(rows.columns)
    records = [dict(zip(names, row, strict=True)) for row in cells]
    return [record | {"segment": record["segment"] and one_line(record["segment"])} for record in records]
