"""Tell the user what `--model` and `--tail` displaced, and where one stands in the way of a note's advice.

This comes after the segments are valued, so that no cached result depends on how a selection was given.
"""

import pandas as pd

from reserveflow.errors import listed
from reserveflow.notes import Note
from reserveflow.results import notes_table, stack
from schemas.config import Config

__all__ = ["with_overrides"]

OFFER_A_TAIL = ("moved-tail", "tail-start")  # the codes of the notes whose advice is a tail's table
INSTEAD = {"model": "that model alone gives the estimate", "tail": "that tail is used instead"}


def with_overrides(notes: pd.DataFrame, config: Config) -> pd.DataFrame:
    """A valuation's table of `notes`, with what the flags behind its `config` add to it."""
    overrides, parts = config.overrides, []
    flags = {name: f"--{name} {value}" for name in INSTEAD if (value := getattr(overrides, name))}
    if not flags:
        return notes
    if overrides.tail:
        advice = (
            " --tail overrides any such setting, so drop that flag, and set "
            f"defaults.tail = {overrides.tail} for the other triangles."
        )
        blocked = notes["code"].isin(OFFER_A_TAIL) & ~notes["segment"].isin(config.components)
        notes = notes.assign(message=notes["message"].mask(blocked, notes["message"] + advice))
    for each in overrides.set_aside:
        keys = listed(each.selections, most=len(each.selections))
        message = (
            f"{flags[each.flag]} sets aside the {keys} selected {'for this segment' if each.segment else 'in defaults'}"
            f", so {INSTEAD[each.flag]}. To keep a selection, drop the flag and change single keys with --set."
        )
        parts.append(notes_table(each.segment, [Note("overridden", message)]))
    if config.components:
        message = f"Components keep their own selections under {listed(flags.values())}."
        parts.append(notes_table(None, [Note("overridden", message, "info")]))
    return stack({"notes": part} for part in (*parts, notes))["notes"]
