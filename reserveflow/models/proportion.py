"""The last guard of a closed-form model: an answer out of all proportion to the book is never silent."""

import numpy as np

from reserveflow.errors import ModelError
from reserveflow.notes import Note
from reserveflow.triangles import AMOUNTS, Segment

__all__ = ["proportion_notes", "require_proportion"]

LARGEST_MULTIPLE = 20.0


def proportion_notes(data: Segment, what: str, amount: float) -> list[Note]:
    """A warning if `amount` dwarfs both the losses to date and the premium. Without premium, a young book's
    reserve may well be many times its payments, so the limit is then ten times as high.
    """
    losses = [np.nansum(np.abs(data[name].latest)) for name in (data.measure, *AMOUNTS) if name in data]
    premium = np.nansum(np.abs(data.volumes.get("premium", 0.0)))
    limit = LARGEST_MULTIPLE if premium else 10 * LARGEST_MULTIPLE
    if abs(amount) <= limit * max(*losses, premium):
        return []
    message = (
        f"The {what} is over {limit:g} times the losses to date and any premium. Check any selected "
        "factors, tail and loss ratio. If it rests on very small amounts instead, exclude those cells, or use bf."
    )
    return [Note("proportion", message)]


def require_proportion(data: Segment, what: str, amount: float) -> None:
    """Refuse what `proportion_notes` would warn of."""
    if notes := proportion_notes(data, what, amount):
        raise ModelError(notes[0].message)
