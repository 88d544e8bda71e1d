"""The classic exhibit of link ratios and factors, made from a run's `link_ratios` and `factors` alone."""

import math
import re
from collections import defaultdict
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field
from itertools import compress
from typing import Any

import numpy as np
import pandas as pd

from reserveflow.exhibits import SIGNS, Exhibit, Format, Style
from reserveflow.results import Results
from reserveflow.triangles import AMOUNTS

__all__ = ["link_ratio_exhibits", "repeats_selected"]

AVERAGES = {
    "volume": "Volume-weighted",
    "simple": "Simple",
    "high-low": "Without high and low",
    "median": "Median",
    "regression": "Regression",
    "huber": "Huber",
}
SOURCES: dict[str, Style] = {
    "typed": "typed",
    "pattern": "typed",
    "bridged": "filled",
    "undefined": "filled",
    "adjusted": "adjusted",
}
MEANINGS: dict[Style, str] = {
    "excluded": "excluded",
    "older": "older than the selected periods",
    "zero": "starts from zero, so only a volume-weighted average counts it",
    "estimated": "rests on the short last diagonal, made whole",
    "typed": "given in the selections",
    "filled": "the data gives no factor, so it is bridged across a gap or taken as 1",
    "adjusted": "averaged after the model's own adjustment of the data",
}

Record = dict[Any, Any]
"""A row of either table, without its nulls."""


@dataclass(frozen=True)
class Line:
    """A row of the exhibit. Its figures and their styles are by age."""

    label: str
    figures: dict[int, float]
    styles: dict[int, Style] = field(default_factory=dict)
    format: Format = "factor"


@dataclass(frozen=True)
class Factors:
    """One triangle's records of `factors`, grouped by their `row`."""

    rows: dict[str, list[Record]]

    def by_age(self, row: str, column: str = "factor") -> dict[int, Any]:
        return _by_age(self.rows.get(row, ()), column)

    def text(self, row: str, column: str) -> str | None:
        """The `models` or the `reason` of a row, which are the same at all its ages."""
        return next(iter(self.by_age(row, column).values()), None)

    @property
    def models(self) -> str | None:
        return self.text("selected", "models")

    @property
    def give_estimate(self) -> bool:
        """Whether the estimate is the latest amounts times the selected factors, and nothing else."""
        cumulative = self.by_age("cumulative")
        return bool(self.models) and all(
            math.isclose(implied.get("factor", math.nan), cumulative[implied["age_months"]])
            for implied in self.rows.get("implied", ())
        )


def link_ratio_exhibits(results: Results, segment: str) -> list[Exhibit]:
    """One for paid and one for incurred. A run of format 1 has none."""
    if "factors" not in results:
        return []
    ratios, factors = (
        _grouped(_records(results.rows(name, segment)), "measure") for name in ("link_ratios", "factors")
    )
    has_baseline = results.baseline_as_of is not None
    return [
        _exhibit(measure, ratios.get(measure, []), Factors(_grouped(factors[measure], "row")), has_baseline)
        for measure in AMOUNTS
        if measure in factors
    ]


def repeats_selected(exhibit: Exhibit, results: Results, segment: str) -> bool:
    """Whether it is a model's own table of the very factors that `link_ratio_exhibits` shows as selected."""
    if exhibit.title != "Development factors" or "factors" not in results:
        return False
    factors = results.rows("factors", segment)
    selected = factors[factors["row"] == "selected"].groupby("measure")["factor"]
    return any(np.array_equal(exhibit.table["Selected"], own) for _, own in selected)


def _exhibit(measure: str, ratios: list[Record], factors: Factors, has_baseline: bool) -> Exhibit:
    headings = _headings(ratios, factors)
    triangle, averages = list(_ratio_lines(ratios)), list(_average_lines(factors))
    lines = [*triangle, *averages, *(line for line in _last_lines(factors, max(headings)) if line.figures)]
    figures = {name: [line.figures.get(age, np.nan) for line in lines] for age, name in headings.items()}
    styles = {
        (row, headings[age]): style
        for row, line in enumerate(lines)
        for age, style in line.styles.items()
        if age in headings
    }
    caption = [*_on_estimate(factors), *(_on_baseline(factors) if has_baseline else ())]
    if marks := [f"{SIGNS[style]} {text}" for style, text in MEANINGS.items() if style in styles.values()]:
        caption.append(f"Marks: {'; '.join(marks)}.")
    return Exhibit(
        f"{measure.capitalize()} link ratios and factors",
        pd.DataFrame({"Origin": [line.label for line in lines]} | figures),
        " ".join(caption),
        default="factor",
        row_formats={row: line.format for row, line in enumerate(lines) if line.format != "factor"},
        styles=styles,
        rules=tuple(sorted({len(triangle), len(triangle) + len(averages)} - {0, len(lines)})),
    )


def _headings(ratios: list[Record], factors: Factors) -> dict[int, str]:
    """A column for each step of the data, or of the selections before the tail, then one to ultimate."""
    observed = _by_age(ratios, "to_age_months")
    starts = [*factors.by_age("tail"), *factors.by_age("selected", "reason")]
    reached = [*factors.by_age("cumulative", "latest"), *factors.by_age("implied", "latest")]
    last = max([*observed.values(), *starts, *reached])
    steps = observed | factors.by_age("selected", "to_age_months")
    return {age: f"{age}-{steps[age]:.0f}" for age in sorted(steps) if age < last} | {last: f"{last}-Ult"}


def _ratio_lines(ratios: list[Record]) -> Iterator[Line]:
    for origin, own in _grouped(ratios, "origin").items():
        styles: dict[int, Style] = {each["age_months"]: "estimated" for each in own if each["estimated"]}
        styles |= {each["age_months"]: "zero" for each in own if "ratio" not in each}
        yield Line(origin, _by_age(own, "ratio"), styles | _by_age(own, "reason"))


def _average_lines(factors: Factors) -> Iterator[Line]:
    """An average is in bold at the ages where it is the selection."""
    sources = factors.by_age("selected", "source")
    for row in factors.rows:
        name, *periods = re.split(r"-(?=\d)", row)
        if name in AVERAGES:
            label = ", latest ".join([AVERAGES[name], *periods])
            yield Line(label, factors.by_age(row), {age: "chosen" for age in sources if sources[age] == row})


def _last_lines(factors: Factors, last: int) -> Iterator[Line]:
    """In the `last` column, what is left of the tail stands as one factor to ultimate."""

    def steps(row: str, cumulative: str) -> dict[int, float]:
        ends = factors.by_age(row, "to_age_months")
        within = {age: factor for age, factor in factors.by_age(row).items() if age < last and age in ends}
        return within | {age: factor for age, factor in factors.by_age(cumulative).items() if age == last}

    def developed(row: str) -> dict[int, float]:
        return {age: 1 / factor for age, factor in factors.by_age(row).items() if factor}

    was_taken = factors.text("prior-cumulative", "models")
    baseline = "Baseline's selection" if was_taken else "Baseline's, for comparison"
    selected = "Selected" if factors.models else "Selected, for comparison"
    styles = {
        age: SOURCES.get(source, "chosen") for age, source in factors.by_age("selected", "source").items()
    }
    yield Line(baseline, steps("prior", "prior-cumulative"))
    yield Line(selected, steps("selected", "cumulative"), styles)
    yield Line("To ultimate", factors.by_age("cumulative"))
    yield Line("Developed", developed("cumulative"), format="percent")
    aside = "" if was_taken else ", for comparison"
    yield Line(f"Baseline's to ultimate{aside}", factors.by_age("prior-cumulative"))
    yield Line("Last diagonal made whole by", factors.by_age("made-whole"))
    if not factors.give_estimate:
        yield Line("Estimate's to ultimate", factors.by_age("implied"))
        yield Line("Estimate's developed", developed("implied"), format="percent")
    if not (factors.give_estimate and was_taken):
        yield Line("Baseline's estimate to ultimate", factors.by_age("prior-implied"))


def _on_estimate(factors: Factors) -> Iterator[str]:
    """What these factors have to do with the estimate."""
    models, valued = factors.models, "implied" in factors.rows
    if reason := factors.text("selected", "reason"):
        yield f"The selections give no factors. {reason}"
    elif factors.give_estimate:
        yield f"The estimate ({models}) is the latest amounts times these factors to ultimate."
    elif models:
        yield f"Taken by {models}, but the estimate is not simply the latest amounts times these factors."
    else:
        lead = "The estimate does not rest" if valued else "No estimate rests"
        yield f"{lead} on these factors: they are what the chain ladder would take."
    if valued and not factors.give_estimate:
        yield "The last rows give the estimate's own ultimates over the latest amounts."
    if "made-whole" in factors.rows:
        yield "The last diagonal is short, so each latest amount is first made whole, to the end of its period."
    for age, factor in factors.by_age("tail").items():
        yield f"The tail is {factor:.4f} from age {age}."


def _on_baseline(factors: Factors) -> Iterator[str]:
    if reason := factors.text("prior", "reason"):
        yield f"The baseline is not shown. {reason}"
    elif "prior-cumulative" not in factors.rows:
        yield "The baseline has no such triangle."
    elif not factors.by_age("prior", "to_age_months"):
        yield "The baseline has none of these steps, so only its factors to ultimate are shown."


def _records(table: pd.DataFrame) -> Iterator[Record]:
    names = table.columns.tolist()
    for values, known in zip(table.to_numpy(object), table.notna().to_numpy(), strict=True):
        yield dict(compress(zip(names, values, strict=True), known))


def _grouped(records: Iterable[Record], column: str) -> dict[str, list[Record]]:
    groups = defaultdict(list)
    for record in records:
        groups[record[column]].append(record)
    return dict(groups)


def _by_age(records: Iterable[Record], column: str) -> dict[int, Any]:
    return {record["age_months"]: record[column] for record in records if column in record}
