"""Exhibits of the valuation, made from its tables. `segment` is None for the company."""

import pandas as pd

from reserveflow.basis import OneYearConvention
from reserveflow.exhibits import Chart, Exhibit, Format, headed
from reserveflow.results import Results

__all__ = [
    "capital_exhibit",
    "correlation_exhibit",
    "expected_exhibits",
    "model_exhibits",
    "reconciliation_exhibit",
    "reserves_exhibit",
    "roll_forward_exhibit",
]

MOST_PAIRS = 30
STAGES = ["weighted", "selected"]


def reserves_exhibit(results: Results, most: int | None = None) -> Exhibit:
    """Each segment's total, then the company's. `most` keeps the largest."""
    totals = results["unpaid"].query("origin.isna()")
    rows = results["segments"].merge(totals.dropna(subset="segment"), "left", "segment")
    caption = "The company's percentiles are those of the correlated total, not sums."
    if most and len(rows) > most:
        caption += f" These are the {most} largest of {len(rows):,} segments."
        rows = rows.sort_values("mean", ascending=False).head(most)
    rows = pd.concat(
        [rows.assign(status=rows["status"].mask(rows["status"] == "ok")), totals.query("segment.isna()")]
    )
    headings = {"segment": "Segment", "status": "Status", "case": "Case", "ibnr": "IBNR", "mean": "Unpaid"}
    headings |= {"sd": "Std dev", "p5": "5%", "p75": "75%", "p95": "95%", "p995": "99.5%"}
    return Exhibit("Unpaid claims by segment", headed(rows, headings), caption)


def reconciliation_exhibit(results: Results, segment: str | None) -> Exhibit:
    rows = results.rows("unpaid", segment).reset_index(drop=True)
    models = results["models"] if segment is None else results.rows("models", segment)
    weighted = models.query("model == 'weighted'").fillna({"origin": ""}).groupby("origin")["unpaid"].sum()
    rows["weighted"] = rows["origin"].fillna("").map(weighted).fillna(0.0)
    rows["adjustment"] = (rows["mean"] - rows["weighted"]).where(
        lambda gap: gap.abs() > 1e-9 * rows["mean"].abs()
    )
    headings = {"origin": "Origin", "paid": "Paid", "incurred": "Incurred", "case": "Case", "ibnr": "IBNR"}
    headings |= {"mean": "Unpaid", "ultimate": "Ultimate"}
    if rows["adjustment"].notna().any():
        headings |= {"weighted": "Weighted unpaid", "adjustment": "Manual adjustment"}
    return Exhibit("Reconciliation of unpaid", headed(rows, headings), "Unpaid is case reserves plus IBNR.")


def model_exhibits(results: Results, segment: str) -> list[Exhibit]:
    """Weighted ultimates, the models side by side, and the ranges that they span."""
    rows = results.rows("models", segment).fillna({"origin": "Total"})
    wide = rows.pivot(index="origin", columns="model").reindex(rows["origin"].unique())
    models = [model for model in rows["model"].unique() if model not in STAGES]
    weights = wide["weight"][models].add_prefix("Weight, ")
    ultimates = pd.concat([wide["ultimate"][[*models, *STAGES]], weights], axis=1)
    formats: dict[str, Format] = dict.fromkeys(weights.columns, "percent")
    exhibits = [Exhibit("Weighted ultimates", ultimates.reset_index(names="Origin"), formats=formats)]
    if len(models) == 1:
        return exhibits

    unpaid, has_weight = pd.DataFrame(wide["unpaid"][models]), wide["weight"][models] > 0
    ranges = {"Selected": wide["unpaid"]["selected"]}
    for name, included in (("Weighted", unpaid.where(has_weight)), ("Modelled", unpaid.copy())):
        included.loc["Total"] = None
        for end, extreme in (("low", included.min(axis=1)), ("high", included.max(axis=1))):
            ranges[f"{name} {end}"] = extreme.fillna({"Total": extreme.sum()})
    caption = "Unpaid, over the models with weight in each origin and over all. Totals add up the origins."
    totals = rows.query("origin == 'Total' and model in @models")
    headings = {"model": "Model", "unpaid": "Unpaid", "sd": "Std dev", "p5": "5%", "p50": "50%", "p95": "95%"}
    chart = Chart("Model", {"Unpaid": "points"}, "Unpaid", bands=(("5%", "95%"),))
    return [
        *exhibits,
        Exhibit("Ranges of the models", pd.DataFrame(ranges).reset_index(names="Origin"), caption),
        Exhibit("The models side by side", headed(totals, headings | {"p995": "99.5%"}), chart=chart),
    ]


def expected_exhibits(results: Results, segment: str | None) -> list[Exhibit]:
    """The increments that the selection implies, and next year's by model."""
    rows = results["expected"] if segment is None else results.rows("expected", segment)
    horizon = (pd.Timestamp(results.as_of) + pd.offsets.MonthEnd(12)).date()
    exhibits = []
    for measure in rows.filter(["paid", "incurred"]).dropna(axis=1, how="all").columns:
        cells = rows.query("model == 'selected'").pivot_table(measure, "origin", "age_months", "sum")
        exhibits.append(Exhibit(f"Expected {measure} increments", _with_total(cells.rename(columns=str))))
        if segment is not None:
            due = rows[rows["valuation"] <= horizon].dropna(subset=measure)
            by_model = due.pivot_table(measure, "origin", "model", "sum", sort=False)
            exhibits.append(Exhibit(f"Expected {measure} in the next twelve months", _with_total(by_model)))
    return exhibits


def correlation_exhibit(results: Results) -> Exhibit:
    rows, caption = (
        results["correlation"],
        "Rank correlations. Target is Selected, repaired if no such matrix can exist.",
    )
    if len(rows) > MOST_PAIRS:
        caption += (
            f" These are the {MOST_PAIRS} strongest of {len(rows):,} pairs; correlation.parquet has all."
        )
        rows = rows.loc[rows["used"].abs().nlargest(MOST_PAIRS).index]
    headings = {"segment_a": "Segment", "segment_b": "With", "measured": "Measured", "p_value": "p-value"}
    headings |= {"common_cells": "Cells", "selected": "Selected", "used": "Target", "achieved": "Achieved"}
    return Exhibit("Correlation", headed(rows, headings), caption, {"Cells": "count"}, default="factor")


def capital_exhibit(results: Results) -> Exhibit:
    headings = {"segment": "Segment", "mean": "Mean", "value_at_risk": "VaR", "tail_value_at_risk": "TVaR"}
    headings |= {"standalone_capital": "Stand-alone", "diversification": "Diversification"}
    headings |= {
        "allocated_capital": "Allocated",
        "co_tvar_capital": "Co-TVaR",
        "one_year_capital": "One-year",
    }
    caption = (
        "Capital is VaR less the mean: stand-alone, then the company's allocated in proportion. Co-TVaR shares "
        "the company's TVaR less its mean by contribution. One-year is the adverse development of one year, "
        f"re-reserved by {OneYearConvention(results.basis.one_year).phrase}."
    )
    return Exhibit(
        f"Capital at {results.basis.capital_level:.1%}", headed(results["capital"], headings), caption
    )


def roll_forward_exhibit(rows: pd.DataFrame) -> Exhibit:
    headings = {"segment": "Segment", "opening": "Opening", "paid": "Less paid"}
    headings |= {"prior_change": "Change on prior origins", "new_origins": "New origins"}
    unusual = {"scope_change": "Change of scope", "restated_paid": "Restated paid (memo)"}
    rows = rows.drop(columns=[column for column in unusual if not rows[column].any()])
    headings |= {"scope_change": unusual["scope_change"], "closing": "Closing", **unusual}
    return Exhibit(
        "Roll-forward of the reserve", headed(rows, headings), "A positive change is a strengthening."
    )


def _with_total(table: pd.DataFrame) -> pd.DataFrame:
    return pd.concat([table, table.sum().to_frame("Total").T]).reset_index(names="Origin")
