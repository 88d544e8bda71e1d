"""Score one segment's models at each cut. A fit sees only the cells that were known by then."""

import re
from collections import Counter
from collections.abc import Mapping, Sequence
from datetime import date
from itertools import chain
from typing import Any

import numpy as np
import pandas as pd

from reserveflow.errors import InputError
from reserveflow.notes import Note
from reserveflow.selection import Selections, analyse
from reserveflow.studies.hindcast.options import DEFAULT, SELECTED, HindcastOptions
from reserveflow.studies.scoring import outcomes, scale_of, score
from reserveflow.triangles import build_segments, cell_month, last_day, latest_month, month_of

__all__ = ["cuts_for", "lines_of", "score_segment", "selection_warnings", "with_sizes"]

DEFAULT_CUTS = 3
FEWEST_YEARS = 3  # of history before a default cut
ABOUT_SELECTIONS = (
    "unmatched-selection",
    "ignored-selection",
    "annual-selection",
    "doubtful-factor",
    "default",
)
SIZES = ("small", "medium", "large")


def cuts_for(cells: pd.DataFrame, options: HindcastOptions) -> list[date]:
    """The dates asked for, each of which must have data at it and after it, or else the default ones."""
    months, latest = set(cell_month(cells)), latest_month(cells)
    for cut in options.cuts:
        if month_of(cut) not in months or last_day(month_of(cut)) != cut or month_of(cut) >= latest:
            raise InputError(
                f"A hindcast at {cut} needs data at that date and after it. "
                f"The data's valuations run from {last_day(min(months))} to {last_day(latest)}."
            )
    newest = int((cells["origin_start"] + cells["origin_months"]).max()) - 1
    candidates = [
        month for month in range(latest - 12, min(months), -12) if month in months and month <= newest
    ]
    deep = [month for month in candidates if month - cells["origin_start"].min() + 1 >= 12 * FEWEST_YEARS]
    if not (options.cuts or deep):
        raise InputError(f"A hindcast needs {FEWEST_YEARS + 1} years of data, or a date: --as-of DATE.")
    return sorted(set(options.cuts) or map(last_day, deep[:DEFAULT_CUTS]))


def score_segment(
    cells: pd.DataFrame,
    selections: Selections,
    cuts: Sequence[date],
    models: Sequence[str],
    sims: int,
    seed: int,
) -> tuple[pd.DataFrame, pd.DataFrame]:
    """The scores of one segment's `cells`, and what became of each fit."""
    (later,), scores, fits = build_segments(cells), [], []
    for cut in cuts:
        for then in build_segments(cells, month_of(cut)):
            for model in dict.fromkeys(models):
                analysis = analyse(then, _selections(selections, model), sims=sims, seed=seed)
                case: dict[str, Any] = {"segment": then.name, "cut": cut, "model": model}
                doubts = [n for n in analysis.notes if n.code in ABOUT_SELECTIONS and n.level == "warning"]
                fits.append(case | {"status": analysis.status, "reason": analysis.reason, "doubts": doubts})
                if analysis.blend:
                    found = outcomes(analysis.blend.simulation, then, later)
                    scores += [score(found, scale_of(then)).assign(**case)] if found else []
    return pd.concat(scores, ignore_index=True) if scores else pd.DataFrame(), pd.DataFrame(fits)


def selection_warnings(fits: pd.DataFrame) -> dict[str, list[Note]]:
    """By segment, the warnings about its selections at its latest cut. Earlier cuts would repeat them."""
    latest = fits[fits["cut"] == fits.groupby("segment")["cut"].transform("max")]
    return {
        str(name): list(dict.fromkeys(chain(*rows))) for name, rows in latest.groupby("segment")["doubts"]
    }


def _selections(given: Selections, model: str) -> Selections:
    """Manual ultimates are left out: they were chosen knowing what happened.

    So is `earned_only`: the later amounts are those of whole origins.
    """
    choice: dict[str, Any] = (
        {} if model == SELECTED else {"model": None if model == DEFAULT else model, "weights": {}}
    )
    return given.model_copy(update={"ultimates": {}, "earned_only": False, **choice})


def with_sizes(scores: pd.DataFrame, lines: Mapping[str, Sequence[str]]) -> pd.DataFrame:
    """Add each segment's `line`, and its `size`: the third of the segments in which its scale lies."""
    rank = scores.groupby("segment")["scale"].max().rank(method="first")
    size = pd.Series(np.array(SIZES)[((rank - 0.5) / len(rank) * len(SIZES)).astype(int)], rank.index)
    return scores.assign(
        line=scores["segment"].map(lines_of(list(rank.index), lines)), size=scores["segment"].map(size)
    )


def lines_of(segments: Sequence[str], lines: Mapping[str, Sequence[str]]) -> dict[str, str]:
    """As configured. Without that, names such as `comauto-353` share a line by their words, if that groups them."""
    if lines:
        patterns = {
            line: "|".join(re.escape(p).replace(r"\*", ".*") for p in own) for line, own in lines.items()
        }
        return {
            s: next((line for line, p in patterns.items() if re.fullmatch(p, s)), "Other") for s in segments
        }
    words = {name: re.sub(r"^[\W\d]+|[\W\d]+$", "", name) or name for name in segments}
    shared = Counter(words.values())
    return {name: word if shared[word] > 1 else name for name, word in words.items()}
