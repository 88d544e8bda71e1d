"""Selections that many segments and dates share: what one segment lacks today need not be a mistake."""

from collections.abc import Callable, Iterable, Mapping

from reserveflow.selection.matching import as_fitted, triangle_of
from reserveflow.selection.settings import Selections
from reserveflow.triangles import AMOUNTS, Segment

__all__ = ["in_context", "layered"]


def layered(defaults: Selections, own: Selections | None, segment: str) -> Selections:
    """A segment's keys replace the shared ones; within `paid`, `incurred` and each model's options, too."""
    if own is None:
        return defaults
    shared, given = defaults.model_dump(exclude_unset=True), own.model_dump(exclude_unset=True)
    if given.keys() & {"model", "weights"}:
        shared = {key: value for key, value in shared.items() if key not in ("model", "weights")}
    merged = shared | given
    for measure in AMOUNTS:
        inherited = {k: v for k, v in shared.get(measure, {}).items() if k != "tail" or "tail" not in given}
        merged[measure] = inherited | given.get(measure, {})
    theirs, ours = shared.get("options", {}), given.get("options", {})
    merged["options"] = {name: theirs.get(name, {}) | ours.get(name, {}) for name in theirs | ours}
    return Selections.parse(merged, f'segments."{segment}"')


def in_context(
    selections: Mapping[str, Selections],
    segments: Iterable[Segment],
    later: Iterable[Segment],
    private: Callable[[str], Selections | None],
) -> dict[str, Selections]:
    """Each segment's `selections`, knowing which of their references are sound.

    One is sound if the segment has it, now or in the `later` data, or if it is shared with another segment
    that does. What is `private` to a segment is not shared. Later data never changes a figure: it excuses
    no age that the segment's models would refuse today.
    """
    if not any(own.references() for own in selections.values()):
        return dict(selections)
    now, then = (
        {segment.name: _found(segment, selections[segment.name]) for segment in group}
        for group in (segments, later)
    )
    anywhere_now, anywhere_then = (
        {name for found in group.values() for name in found if found[name]} for group in (now, then)
    )
    result = dict(selections)
    for segment, possible in now.items():
        own = private(segment)
        shared = _names(selections[segment]) - (_names(own) if own else set())
        sound = {name for name in possible if possible[name] or then.get(segment, {}).get(name)}
        sound |= shared & (anywhere_now | (anywhere_then & possible.keys()))
        result[segment] = selections[segment].with_sound(sound)
    return result


def _names(selections: Selections) -> set[str]:
    return set(map(str, selections.references()))


def _found(segment: Segment, selections: Selections) -> dict[str, bool]:
    """For each reference that the segment has or may come to have, whether it has it or waits for it."""
    data = as_fitted(segment, selections)
    pairs = ((each, triangle_of(each, data)) for each in selections.references())
    return {
        str(each): each.found_in(triangle) or each.waits_for(triangle)
        for each, triangle in pairs
        if not each.misplaced(triangle)
    }
