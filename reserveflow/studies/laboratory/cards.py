"""The report cards and error curves of Boles and Staudt's Appendices D to F, from `score_methods` rows."""

import numpy as np
import pandas as pd

from reserveflow.exhibits import Chart, Exhibit
from reserveflow.studies.laboratory.environments import title_of
from reserveflow.studies.laboratory.options import LabOptions
from reserveflow.studies.scoring import summarise

__all__ = ["bias_band", "error_curves", "report_cards"]

SLIGHT, SEVERE = 0.05, 0.15
CURVES = 6  # the most lines that one chart can tell apart


def bias_band(bias: float) -> str:
    """`U` within 5%; `H` or `L` within 15%; `H+` or `L-` beyond."""
    if np.isnan(bias):
        return ""
    if abs(bias) <= SLIGHT:
        return "U"
    return ("H+" if bias > SEVERE else "H") if bias > 0 else ("L-" if bias < -SEVERE else "L")


def report_cards(scores: pd.DataFrame, options: LabOptions) -> list[Exhibit]:
    """Accuracy, bias and its bands, by method and environment; then any fits that were refused."""
    first, last = options.card_periods[0], min(options.card_periods[1], options.testing_periods)
    rows = scores[scores["period"].between(first, last)]
    accuracy, bias = (table.rename(columns=title_of) for table in _errors(rows, "model", "environment"))
    span = f"of the newest accident year's ultimate, over testing periods {first} to {last}."
    bands = "U: within 5%. H and L: high or low by up to 15%. H+ and L-: by more."
    cards = [
        Exhibit(title, table.reset_index(names="Method"), caption, default="percent")
        for title, table, caption in (
            ("Accuracy report card", accuracy, f"Mean absolute error {span}"),
            ("Bias report card", bias, f"Mean error {span}"),
            ("Bias bands", bias.map(bias_band), bands),
        )
    ]
    refused = scores.dropna(subset="reason").groupby(["model", "environment"], sort=False)["reason"]
    if len(refused):
        table = refused.agg(["size", "first"]).reset_index()
        table = table.set_axis(["Method", "Environment", "Fits", "First reason"], axis=1)
        cards.append(Exhibit("Refused fits", table, "They are left out of the cards.", default="count"))
    return cards


def error_curves(scores: pd.DataFrame) -> list[Exhibit]:
    """Two for each environment, by testing period. The tables hold every method, and the charts a few."""
    curves = []
    for environment, rows in scores.groupby("environment", sort=False):
        accuracy, bias = _errors(rows, "period", "model")
        drawn = _to_draw(accuracy)
        caption = "" if len(drawn) == accuracy.shape[1] else "Drawn: the first two, best two and worst two."
        curves += [
            Exhibit(
                f"{title_of(str(environment))}: {name.lower()}",
                table.reset_index(names="Testing period"),
                caption,
                formats={"Testing period": "label"},
                default="percent",
                chart=Chart("Testing period", dict.fromkeys(drawn, "line"), name),
            )
            for name, table in (("Mean error", bias), ("Mean absolute error", accuracy))
        ]
    return curves


def _errors(scores: pd.DataFrame, down: str, across: str) -> tuple[pd.DataFrame, pd.DataFrame]:
    """Mean absolute error and mean error, with rows and columns in their order of appearance."""
    summary = summarise(scores.dropna(subset="bias"), [down, across]).reindex(
        columns=[down, across, "crps", "bias"]
    )
    accuracy, bias = (
        summary.pivot(index=down, columns=across, values=name)
        .reindex(index=scores[down].unique(), columns=scores[across].unique())
        .rename_axis(columns=None)
        .astype(float)
        for name in ("crps", "bias")
    )
    return accuracy, bias


def _to_draw(accuracy: pd.DataFrame) -> list[str]:
    methods = list(accuracy.columns)
    if len(methods) <= CURVES:
        return methods
    ranked = list(accuracy[methods[2:]].mean().dropna().sort_values(kind="stable").index)
    return list(dict.fromkeys([*methods[:2], *ranked[:2], *ranked[-2:]]))
