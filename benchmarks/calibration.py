"""Print the figures of docs/calibration.md: the default model against what real insurers went on to pay.

Run from the repository as `python -m benchmarks calibration`.
"""

from collections import defaultdict
from collections.abc import Iterable, Mapping
from dataclasses import replace

import numpy as np
import pandas as pd

from benchmarks.data import has_schedule_p, schedule_p
from reserveflow import Segment, Selections, analyse
from reserveflow.basis import CorrelationOptions
from reserveflow.risk.aggregation import resorting_orders
from reserveflow.risk.correlation import correlate
from reserveflow.studies.scoring import (
    ForecastOutcome,
    outcomes,
    scale_of,
    score,
    stacking_weights,
    summarise,
)
from reserveflow.valuation.tables import residuals_table

__all__ = ["main"]

SIMS = 2000
YEAR = 1997
OTHER_YEARS = (1994, 1995, 1996, 1998, 1999, 2000)
STANDARD_MODELS = ("odp", "mack", "csr")
COMMON = (0.0, 0.25, 0.5)
OMISSIONS = (("premium",), ("incurred",), ("premium", "incurred"))
FIGURES = [
    "count",
    "outside_5_95",
    "below_5",
    "above_95",
    "outside_05_995",
    "ks",
    "crps",
    "actual_to_expected",
]


def insurer_of(name: str) -> int:
    """Names end in the insurer group's code."""
    return int(name.rpartition("-")[2])


def half_of(name: str) -> str:
    return "confirming" if insurer_of(name) % 2 else "tuning"


def scores(
    cuts: Iterable[Segment],
    later: Mapping[str, Segment],
    model: str | None = None,
    omit: tuple[str, ...] = (),
) -> pd.DataFrame:
    """The scores of each segment that `model` can fit without seeing the measures in `omit`."""
    selections, tables = Selections.parse({"model": model, "tail": "none"}), []
    for cut in cuts:
        triangles = {name: triangle for name, triangle in cut.triangles.items() if name not in omit}
        volumes = {name: volume for name, volume in cut.volumes.items() if name not in omit}
        if blend := analyse(replace(cut, triangles=triangles, volumes=volumes), selections, sims=SIMS).blend:
            table = score(outcomes(blend.simulation, cut, later[cut.name]), scale_of(cut))
            tables.append(
                table.assign(segment=cut.name, half=half_of(cut.name), line=cut.name.partition("-")[0])
            )
    return pd.concat(tables)


def company_totals(cuts: Iterable[Segment], later: Mapping[str, Segment]) -> pd.DataFrame:
    """The scores of each insurer with several lines, added up at each of the `COMMON` correlations."""
    groups, tables = defaultdict(list), []
    for cut in cuts:
        groups[insurer_of(cut.name)].append(cut)
    for lines in (lines for lines in groups.values() if len(lines) > 1):
        analyses = (analyse(cut, Selections.parse({"tail": "none"}), sims=SIMS) for cut in lines)
        blends = {each.segment.name: each.blend for each in analyses if each.blend}
        residuals = pd.concat(residuals_table(blend).assign(segment=name) for name, blend in blends.items())
        found = [
            {each.quantity: each for each in outcomes(blend.simulation, blend.segment, later[name])}
            for name, blend in blends.items()
        ]
        unpaid = np.array([line["unpaid"].draws for line in found])
        for options in (CorrelationOptions(common=common) for common in COMMON):
            orders = resorting_orders(unpaid, correlate(residuals, list(blends), options), options, seed=0)
            totals = [
                ForecastOutcome(
                    quantity,
                    sum(line[quantity].actual for line in found),
                    np.take_along_axis(np.array([line[quantity].draws for line in found]), orders, 1).sum(0),
                )
                for quantity in ("next_paid", "next_incurred", "unpaid")
            ]
            tables.append(score(totals, sum(map(scale_of, lines))).assign(common=options.common))
    return pd.concat(tables)


def extremes(cuts: Iterable[Segment], tail: str) -> pd.DataFrame:
    """Each segment's model, and its 99.5th percentile of unpaid over its premium or losses."""
    rows = []
    for cut in cuts:
        analysis = analyse(cut, Selections.parse({"tail": tail}), sims=SIMS)
        blend = analysis.blend
        unpaid = blend.simulation.by_origin().sum(axis=0) if blend else np.zeros(1)
        size = max(scale_of(cut), np.abs(cut["incurred"].latest).sum())
        outcome = next(iter(blend.weights)) if blend else analysis.status
        rows.append((cut.name, outcome, np.isfinite(unpaid).all(), np.quantile(unpaid, 0.995) / size))
    return pd.DataFrame(rows, columns=["segment", "model", "finite", "multiple"])


def show(title: str, table: pd.DataFrame, *by: str) -> None:
    keys = [*by, "quantity"]
    summary = summarise(table, keys)[[*keys, *FIGURES]]
    text = summary.to_string(index=False, float_format="{:.3f}".format, formatters={"crps": "{:.5f}".format})
    print(f"\n{title}\n{text}", flush=True)


def main() -> None:
    if not has_schedule_p():
        return
    later, cuts = schedule_p(year=None), schedule_p(year=YEAR).values()
    default = scores(cuts, later)
    show(f"The default at {YEAR}", default)
    show("By half", default, "half")
    show("By line", default.query("quantity == 'unpaid'"), "line")
    show("Insurers' totals", company_totals(cuts, later), "common")

    others = [scores(schedule_p(year=year).values(), later).assign(cut=year) for year in OTHER_YEARS]
    show("Other cuts", pd.concat(others), "cut")
    lacking = [scores(cuts, later, omit=omit).assign(without=", ".join(omit)) for omit in OMISSIONS]
    show("With less data", pd.concat(lacking), "without")
    confirming = [cut for cut in cuts if half_of(cut.name) == "confirming"]
    standard = [scores(confirming, later, model).assign(model=model) for model in STANDARD_MODELS]
    show("Standard models on the confirming half", pd.concat(standard), "model")
    rivals = pd.concat([default.assign(model="calibrated"), *standard])
    print(f"\nTheir best mixture in hindsight\n{stacking_weights(rivals).round(5).to_string(index=False)}")

    everyone = schedule_p(panel=False, year=YEAR).values()
    for tail in ("none", "auto"):
        table = extremes(everyone, tail)
        table = table.assign(panel=table["segment"].isin(later)).groupby(["panel", "model"])
        summary = table.agg(count=("segment", "size"), finite=("finite", "sum"), largest=("multiple", "max"))
        print(f"\n99.5th percentile of unpaid over premium or incurred, tail {tail}\n{summary.round(2)}")
