"""Which selections the models took, and a note for each one that moved nothing."""

from collections.abc import Iterator
from typing import Literal

from reserveflow.errors import listed
from reserveflow.models import get_model, split_label
from reserveflow.notes import Note
from reserveflow.selection.blend import Blend
from reserveflow.selection.fitted import FittedModel
from reserveflow.selection.pairing import models_in
from reserveflow.selection.settings import Selections

__all__ = ["ignored_notes"]


def ignored_notes(blend: Blend) -> Iterator[Note]:
    """A warning from each model with weight that ignores a selection, and for any that no model reads."""
    selections = blend.selections
    weighted = [label for label, weight in blend.weights.items() if weight.any()]
    taken = {key for label in weighted for key in selections.keys_taken(label).values()}
    accounted = set(taken)
    for label in weighted:
        offered = selections.keys_offered(label)
        accounted |= set(offered)
        yield from _passed_over(label, offered, taken, selections)

    compared = {key for label in blend.pairs for key in selections.keys_taken(label).values()}
    supporting = {key for fitted in models_in(blend.pairs).values() for key in _keys_read(fitted, selections)}
    reasons: dict[tuple[str, Literal["info", "warning"]], list[str]] = {}
    for key in (key for key in selections.keys_given() if key not in accounted):
        table, _, rest = key.partition(".")
        if key in compared:
            reasons.setdefault(("only a model without weight takes it", "info"), []).append(key)
        elif table != "options":
            timing = f", so it sets only the timing of {table} amounts" * (key in supporting)
            reason = f"no model with weight projects the {table} triangle by it{timing}"
            reasons.setdefault((reason, "warning"), []).append(key)
        elif key not in supporting:
            reason = f"{rest.partition('.')[0]} is not run on this segment, or has it from another key"
            reasons.setdefault((reason, "warning"), []).append(key)
    for (reason, level), keys in reasons.items():
        advice = " Give weight to a model that takes it, or remove it." * (level == "warning")
        yield _note(f"The estimate ignores {listed(keys)}: {reason}.{advice}", level)


def _passed_over(label: str, offered: list[str], taken: set[str], selections: Selections) -> Iterator[Note]:
    """The keys that are `offered` to one model, and that it does not read."""
    read, options = selections.keys_taken(label), get_model(label).options.model_fields
    for key in (key for key in offered if key not in read.values()):
        name = key.rpartition(".")[2]
        if name in read:
            if name != "tail":  # each measure's own tail is expected to replace the common one
                yield _note(f"{read[name]} replaces the whole of {key}.", "info", label)
        elif key in taken and "." not in key:  # such as a loss ratio, in a weighting of chain ladder and bf
            yield _note(f"This model ignores {key}, which serves the other models.", "info", label)
        else:
            own = [f"options.{label}.{option}" for option in options if option.endswith(f"_{name}")]
            advice = (
                f"Set {' or '.join(own)} instead" if own else "Choose a model that takes it, or remove it"
            )
            message = f"{split_label(label)[0]} ignores {key}, so its estimate is as without it. {advice}."
            yield _note(message, "warning", label)


def _keys_read(fitted: FittedModel, selections: Selections) -> set[str]:
    """By a model, and by its spread model."""
    spread_model = None if fitted.model.simulate else fitted.model.spread_from
    own, for_spread = selections.keys_taken(fitted.label), selections.keys_taken(fitted.label, spread_model)
    return {*own.values(), *for_spread.values()}


def _note(message: str, level: Literal["info", "warning"], model: str | None = None) -> Note:
    return Note("ignored-selection", message, level, model)
