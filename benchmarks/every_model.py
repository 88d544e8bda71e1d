"""Every registered model over all 779 company-lines of Schedule P: a finite result, or a reason.

Run from the repository as `python -m benchmarks every_model`.
"""

import warnings
from collections import Counter
from collections.abc import Iterable
from typing import Literal, NamedTuple

import numpy as np

from benchmarks.data import has_schedule_p, schedule_p
from reserveflow import Analysis, Segment, Selections, analyse, get_model, model_names
from reserveflow.models.proportion import proportion_notes
from reserveflow.selection.settings import label_of

__all__ = ["Verdict", "labels_of", "main", "verdict"]

Kind = Literal["finite", "empty", "refused", "fault"]

SIMS = 100
KINDS: tuple[Kind, ...] = ("finite", "empty", "refused", "fault")
UNEXPLAINED = "not all finite"  # the blend's last guard, which a model should never need


class Verdict(NamedTuple):
    kind: Kind
    reason: str = ""


def labels_of(names: Iterable[str]) -> list[str]:
    """Each model on each of paid and incurred that it runs on."""
    return [label_of(name, measure) for name in names for measure in get_model(name).measures]


def verdict(label: str, segment: Segment, sims: int, **selections: object) -> Verdict:
    """A fault is an exception, a numerical warning, or a figure that is infinite or silently wild."""
    chosen = Selections.parse({"model": label, **selections})
    try:
        with warnings.catch_warnings(action="error", category=RuntimeWarning):
            return _judge(analyse(segment, chosen, sims=sims))
    except Exception as error:
        return Verdict("fault", repr(error))


def _judge(analysis: Analysis) -> Verdict:
    if analysis.status == "empty":
        return Verdict("empty")
    if analysis.blend is None:
        reason = analysis.reason or UNEXPLAINED
        return Verdict("fault" if UNEXPLAINED in reason else "refused", reason)
    unpaid, segment = analysis.blend.simulation.by_origin(), analysis.segment
    if not np.isfinite(unpaid).all():
        return Verdict("fault", "The draws are not finite.")
    wild = proportion_notes(segment, "mean unpaid", unpaid.sum(axis=0).mean())
    if wild and not any(note.code == "proportion" for note in analysis.notes):
        return Verdict("fault", f"No warning says this: {wild[0].message}")
    return Verdict("finite")


def main() -> None:
    if not has_schedule_p():
        return
    segments, faults = schedule_p(panel=False), 0
    print(f"{'model':<38}", *(f"{kind:>7}" for kind in KINDS), " commonest reason")
    for label in labels_of(model_names()):
        verdicts = {name: verdict(label, segment, SIMS) for name, segment in segments.items()}
        counts = Counter(each.kind for each in verdicts.values())
        reasons = Counter(
            each.reason.partition(": ")[2] for each in verdicts.values() if each.kind == "refused"
        )
        commonest = max(reasons, key=reasons.__getitem__, default="")
        print(f"{label:<38}", *(f"{counts[kind]:>7}" for kind in KINDS), "", commonest, flush=True)
        for name, each in verdicts.items():
            if each.kind == "fault":
                print(f"    {name}: {each.reason}")
        faults += counts["fault"]
    if faults:
        raise SystemExit(f"{faults} faults")
