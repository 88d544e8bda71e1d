"""Analyse one segment: with the actuary's models, or else with the first fallback that fits."""

from dataclasses import dataclass, replace
from typing import Literal

import numpy as np

from reserveflow.errors import ModelError, ReserveflowError
from reserveflow.notes import Note
from reserveflow.selection.blend import Blend, blend
from reserveflow.selection.doubts import doubts
from reserveflow.selection.matching import Match, match
from reserveflow.selection.settings import Selections
from reserveflow.selection.uptake import ignored_notes
from reserveflow.simulation.cells import check_size
from reserveflow.triangles import AMOUNTS, Segment

__all__ = ["Analysis", "Status", "analyse"]

Status = Literal["ok", "fallback", "empty", "failed"]

FALLBACKS = ("calibrated", "odp", "odp-bf", "chain-ladder", "case-reserves")
LEAST_OF_CASE = 0.5


@dataclass(frozen=True, eq=False)
class Analysis:
    """What became of a segment. An `empty` or `failed` one has a `reason` and no `blend`."""

    segment: Segment
    status: Status
    reason: str | None = None
    blend: Blend | None = None

    @property
    def notes(self) -> tuple[Note, ...]:
        outcome = (Note(self.status, self.reason),) if self.reason else ()
        return (*outcome, *self.segment.notes, *(self.blend.notes if self.blend else ()))


def analyse(
    segment: Segment,
    selections: Selections | None = None,
    *,
    sims: int = 10_000,
    seed: int = 0,
    threads: int = 1,
    map_locations: bool = False,
) -> Analysis:
    """Fit, simulate, weight and shift. Data that no model suits gives a status, not an exception."""
    selections = selections or Selections()
    check_size(segment.name, *segment.triangle.shape, sims)
    matched = match(segment, selections)
    no_losses = not any(np.nansum(np.abs(segment[name].values)) for name in AMOUNTS if name in segment)
    if no_losses and not (_has_ultimates(segment, selections) or selections.loss_ratio):
        return _unvalued(segment, "empty", "Every amount is zero or missing.", matched)
    candidates, notes = _with_fallbacks(matched.selections)
    reasons: dict[str, None] = {}
    for candidate in candidates:
        try:
            result = blend(segment, candidate, sims, seed, threads, map_locations)
            if reasons:
                _check_fallback(result)
        except ReserveflowError as error:
            if mistakes := _mistakes_taken(candidate, matched):
                return _unvalued(segment, "failed", mistakes, matched)
            reasons[str(error)] = None
            continue
        said = dict.fromkeys([*matched.notes, *ignored_notes(result), *doubts(result)])
        result = replace(result, notes=(*([] if reasons else notes), *said, *result.notes))
        if reasons:
            if not result.selected["paid"].any():
                reasons["It adds nothing to what has been paid. If claims are open, set ultimates."] = None
            reason = f"Fell back to {candidate.model}. {' '.join(reasons)}"
            return Analysis(segment, "fallback", reason, result)
        return Analysis(segment, "ok", blend=result)
    return _unvalued(segment, "failed", " ".join(reasons), matched)


def _unvalued(segment: Segment, status: Status, reason: str, matched: Match) -> Analysis:
    notes = tuple(note for note in matched.notes if note.message not in reason)
    return Analysis(replace(segment, notes=(*segment.notes, *notes)) if notes else segment, status, reason)


def _mistakes_taken(candidate: Selections, matched: Match) -> str:
    """The mistaken selections that its models take. A fallback would hide them behind another number."""
    taken = tuple(f"{key}." for label in candidate.chosen for key in candidate.keys_taken(label).values())
    return " ".join(message for key, message in matched.blocking.items() if f"{key}.".startswith(taken))


def _has_ultimates(segment: Segment, selections: Selections) -> bool:
    return not np.isnan(segment.triangle.by_origin(selections.ultimates)).all()


def _check_fallback(result: Blend) -> None:
    """Paid factors from next to no history can miss claims that are known to be open."""
    segment, model = result.segment, result.selections.model
    if "incurred" not in segment or _has_ultimates(segment, result.selections):
        return
    case = np.nansum(segment["incurred"].latest - segment["paid"].latest)
    if (unpaid := result.selected["paid"].sum()) < LEAST_OF_CASE * case and case > 0:
        raise ModelError(
            f"{model}: Its unpaid of {unpaid:,.0f} is far below the case reserves of {case:,.0f}."
        )


def _with_fallbacks(selections: Selections) -> tuple[list[Selections], list[Note]]:
    """The default takes no factors and no loss ratio, so such selections start at a model that uses them."""
    if selections.chosen:
        return [selections], []
    first, notes = FALLBACKS[0], []
    if selections.loss_ratio or selections.paid.model_fields_set - {"tail"}:
        first, what = ("odp-bf", "A loss ratio is") if selections.loss_ratio else ("odp", "Factors are")
        notes.append(Note("default", f"{what} selected but no model, so {first} stands in for the default."))
    models = dict.fromkeys([first, *FALLBACKS[1:]])
    return [selections.model_copy(update={"model": model}) for model in models], notes
