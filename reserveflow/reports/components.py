"""Exhibits of the reserve components, made from the run's tables."""

import pandas as pd

from reserveflow.exhibits import Exhibit, headed
from reserveflow.results import Results

__all__ = ["component_names", "liabilities_exhibit", "remarks_on", "tests_exhibit"]

CATEGORIES = {"total": "Total", "memo": "Memo, not added"}


def component_names(results: Results) -> list[str]:
    tables = (results[name] for name in ("components", "component_tests") if name in results)
    return next((list(table["component"].unique()) for table in tables), [])


def remarks_on(results: Results, name: str) -> list[str]:
    rows = results["components"].query("component == @name") if "components" in results else pd.DataFrame()
    return [
        f"{row['method']}." if row["status"] == "ok" else f"It failed. {row['reason']}"
        for row in rows.to_dict("records")
    ]


def liabilities_exhibit(results: Results) -> Exhibit:
    rows = results["liabilities"]
    levels = {"p5": "5%", "p75": "75%", "p95": "95%", "p995": "99.5%"}
    rows = rows.assign(
        category=rows["category"].replace(CATEGORIES).str.capitalize(),
        **{level: rows[level].where(rows["sd"] > 0) for level in levels},
    )
    headings = {"category": "Category", "component": "Component", "line": "Line", "mean": "Amount"}
    caption = (
        "A point estimate has no distribution, and enters the percentiles of its total as a constant. "
        "A component that has a spread or scenarios is taken as independent of the rest."
    )
    return Exhibit(
        "Summary of liabilities", headed(rows, headings | levels | {"uncertainty": "Spread"}), caption
    )


def tests_exhibit(tests: pd.DataFrame) -> Exhibit:
    rows = tests.assign(breached=tests["breached"].map({True: "⚠ breach", False: ""}))
    columns = ("component", "quantity", "origin", "actual", "expected", "difference", "threshold")
    headings = {column: column.capitalize() for column in columns} | {"breached": "Signal"}
    return Exhibit("Components: actual against expected", headed(rows, headings))
