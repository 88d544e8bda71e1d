"""What a hindcast shows: each model's record, its P-P plots, and the weights that would have done best."""

import pandas as pd

from reserveflow.exhibits import Chart, Exhibit, Format, headed
from reserveflow.selection.analysis import FALLBACKS
from reserveflow.studies.hindcast.options import DEFAULT, SELECTED
from reserveflow.studies.scoring import QUANTITIES, pp_points, stacking_weights, summarise

__all__ = ["hindcast_sections", "summary_table", "weights_table", "weights_toml"]

SPLITS = ("line", "size", "cut")
HEADINGS = {
    "count": "Outcomes",
    "outside_5_95": "Outside 5-95",
    "below_5": "Below 5",
    "above_95": "Above 95",
    "outside_25_75": "Outside 25-75",
    "outside_05_995": "Outside 0.5-99.5",
    "ks": "KS",
    "ks_critical": "KS limit",
    "bias": "Bias",
    "crps": "CRPS",
}
FORMATS: dict[str, Format] = {
    "Outcomes": "count",
    **dict.fromkeys(["KS", "KS limit", "Bias", "CRPS"], "factor"),
}
MOST_POINTS = 300


def summary_table(scores: pd.DataFrame) -> pd.DataFrame:
    """By quantity and model: over all outcomes, and then within each `group` of each `split`."""
    parts = [summarise(scores, ["quantity", "model"]).assign(split="all", group="all")]
    for split in SPLITS:
        groups = scores.assign(group=scores[split].astype(str))
        parts.append(summarise(groups, ["quantity", "group", "model"]).assign(split=split))
    return pd.concat(parts, ignore_index=True)


def weights_table(scores: pd.DataFrame) -> pd.DataFrame:
    """Stacking weights for each total. The default enters as its first model; `selected` is no one model."""
    totals = scores[scores["origin"].isna() & (scores["model"] != SELECTED)]
    named = totals.assign(model=totals["model"].replace({DEFAULT: FALLBACKS[0]}))
    return stacking_weights(named.drop_duplicates(["segment", "cut", "quantity", "model"]))


def weights_toml(weights: pd.DataFrame) -> str:
    """The weights for unpaid, or else for the first quantity, as lines of a configuration."""
    rows = weights[weights["quantity"] == "unpaid"]
    rows = rows if len(rows) else weights[weights["quantity"] == weights["quantity"].iloc[0]]
    pairs = (f'"{row["model"]}" = {row["weight"]:g}' for row in rows.to_dict("records") if row["weight"])
    return f"[defaults]\nweights = {{ {', '.join(pairs)} }}"


def hindcast_sections(
    scores: pd.DataFrame, summary: pd.DataFrame, weights: pd.DataFrame, fits: pd.DataFrame
) -> dict[str, list[Exhibit]]:
    caption = (
        "Stated probabilities hold if about 10% of outcomes lie outside 5-95, and KS is within its limit. "
        "Bias (mean less actual) and CRPS are shares of premium, or of paid to date without it; lower CRPS is "
        "better. Cuts of one segment overlap, and segments share bad years, so the limit is a lenient guide."
    )
    sections = {"Summary": _summaries(summary, "all", caption)}
    if len(weights):
        headings = {"quantity": "Quantity", "model": "Model", "weight": "Weight", "crps": "CRPS"}
        table = headed(
            _named(weights), headings | {"stacked_crps": "CRPS of the mixture", "count": "Outcomes"}
        )
        caption = (
            "The mixture with the lowest CRPS on these outcomes. On few of them it chases noise. "
            f"To use it: {weights_toml(weights).replace(chr(10), ' ')}"
        )
        formats: dict[str, Format] = {"Weight": "percent", "Outcomes": "count"}
        sections["Summary"].append(Exhibit("Suggested weights", table, caption, formats, "factor"))
    sections["P-P plots"] = [
        _pp_plot(rows) for _, rows in _named(scores).groupby(["quantity", "model"], sort=False)
    ]
    sections |= {f"By {split}": _summaries(summary, split) for split in SPLITS}
    counts = fits.groupby(["model", "status"]).size().unstack(fill_value=0).rename(columns=str.capitalize)
    caption = "Models are scored only where they could be fitted. hindcast_fits.parquet gives each reason."
    sections["Fits"] = [
        Exhibit("What became of the fits", counts.reset_index(names="Model"), caption, default="count")
    ]
    return sections


def _summaries(summary: pd.DataFrame, split: str, caption: str = "") -> list[Exhibit]:
    """A table for each quantity. The first bears the `caption`."""
    headings = ({} if split == "all" else {"group": split.capitalize()}) | {"model": "Model"} | HEADINGS
    quantities = _named(summary[summary["split"] == split]).groupby("quantity", sort=False)
    return [
        Exhibit(str(quantity), headed(rows, headings), "" if number else caption, FORMATS, "percent")
        for number, (quantity, rows) in enumerate(quantities)
    ]


def _pp_plot(rows: pd.DataFrame) -> Exhibit:
    points = pp_points(rows).rename(columns=str.capitalize)
    points = points.iloc[:: -(-len(points) // MOST_POINTS)].assign(Ideal=lambda table: table["Expected"])
    chart = Chart(
        "Expected", {"Observed": "points", "Ideal": "line"}, "Observed", (("Low", "High"),), table=False
    )
    title = f"{rows['quantity'].iloc[0]}: {rows['model'].iloc[0]}"
    return Exhibit(title, points, "The band is Kolmogorov-Smirnov's, at 5%.", default="percent", chart=chart)


def _named(table: pd.DataFrame) -> pd.DataFrame:
    order = table["quantity"].map(list(QUANTITIES).index).sort_values(kind="stable").index
    return table.loc[order].replace({"quantity": QUANTITIES})
