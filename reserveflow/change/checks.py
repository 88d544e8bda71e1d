"""Two books are compared only where their amounts are whole, and mean the same."""

from reserveflow.backtesting import Renaming
from reserveflow.errors import InputError
from reserveflow.valuation import Book

__all__ = ["check_comparable", "check_valued"]


def check_valued(book: Book) -> None:
    """A segment that failed would look like one that had left the book."""
    if failed := {name: why for name, why in book.value().failed.items() if name in book.segments}:
        raise InputError("\n".join(f"{name}: {reason}" for name, reason in failed.items()))


def check_comparable(old: Book, new: Book, names: Renaming | None = None) -> None:
    for name, now in new.segments.items():
        then = old.segments.get(names.then(name) if names else name, now)
        if then.basis != now.basis or len({then.currency, now.currency} - {""}) > 1:
            was, now_is = (f"{each.basis} {each.currency}".strip() for each in (then, now))
            raise InputError(
                f"{name} is {was} in the first book and {now_is} in the second, so they cannot be compared."
            )
