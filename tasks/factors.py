"""Set the baseline's selected factors beside a close's own.

This comes after the segments are valued, so that no cached result depends on the baseline.
"""

from collections.abc import Mapping

import pandas as pd

from reserveflow.backtesting import Renaming
from reserveflow.change.factors import prior_factors
from reserveflow.errors import ReserveflowError
from reserveflow.triangles import AMOUNTS, Segment, build_segments, month_of
from reserveflow.valuation.factors import Factor, factor_frame, selected_factors
from schemas.selection_tables import FACTORS
from tasks.store import Run

__all__ = ["weighted_models", "with_prior"]


def with_prior(factors: pd.DataFrame, baseline: Run, renamed: Mapping[str, str]) -> pd.DataFrame:
    """`factors` with the rows `prior` and `prior-cumulative`. `renamed` gives segments' new names by their old."""
    earlier = baseline["factors"] if "factors" in baseline else _worked_out(baseline)
    prior = prior_factors(earlier, factors, Renaming(renamed, baseline.segments))
    both = pd.concat([factors, FACTORS.conform(prior).to_pandas()])
    return both.sort_values("segment", kind="stable", ignore_index=True)


def weighted_models(segments: pd.DataFrame) -> dict[str, list[str]]:
    """The models with weight, of each segment that was valued."""
    rows = segments.dropna(subset="models")
    return dict(zip(rows["segment"], rows["models"].str.split(", "), strict=True))


def _worked_out(baseline: Run) -> pd.DataFrame:
    """The factors of a close of format 1, from its stored cells and its recorded selections."""
    if not baseline.segments:
        return FACTORS.empty()
    as_of, cells = baseline.manifest.as_of, baseline["cells"]
    models = weighted_models(baseline["segments"])
    segments, frames = build_segments(cells, month_of(as_of)), []
    try:
        selections = baseline.selections.book(cells, as_of).selections_for
    except ReserveflowError as error:
        return pd.concat([_refused(segment, error) for segment in segments])
    for segment in segments:
        try:
            frames.append(selected_factors(segment, selections(segment.name), models.get(segment.name, [])))
        except ReserveflowError as error:
            frames.append(_refused(segment, error))
    return pd.concat(frames)


def _refused(segment: Segment, error: ReserveflowError) -> pd.DataFrame:
    reason = f"This release refuses the selections that it recorded. {error}"
    absent = Factor("selected", segment.triangle.first_age, reason=reason)
    return factor_frame({(segment.name, measure): [absent] for measure in AMOUNTS})
