"""Figures and names as a sentence needs them."""

import unicodedata
from datetime import date

from reserveflow.basis import Basis
from reserveflow.reports.formats import amount

__all__ = ["COMPANY", "counted", "long_date", "money", "one_line"]

COMPANY = "All segments together"
UNITS = {"units": 1.0, "ones": 1.0, "thousands": 1e3, "millions": 1e6, "billions": 1e9}
MAGNITUDES = {"billion": 1e9, "million": 1e6}


def money(value: float, basis: Basis) -> str:
    """Such as `USD 30.7 million`. A unit that is not a known word is quoted, and never converted."""
    if (scale := UNITS.get(basis.unit.lower())) is None:
        figure = f"{amount(value)} ({basis.unit})" if basis.unit else amount(value)
    else:
        whole = value * scale
        sizes = ((whole / size, word) for word, size in MAGNITUDES.items() if abs(whole) >= size)
        words = (f"{count:,.{2 if abs(count) < 10 else 1}f} {word}" for count, word in sizes)
        figure = next(words, amount(round(value) * scale if abs(value) >= 100 else whole))
    return f"{basis.currency} {figure}".strip()


def counted(count: int, one: str, many: str | None = None) -> str:
    return f"{count:,} {one if count == 1 else many or one + 's'}"


def long_date(day: date) -> str:
    return f"{day.day} {day:%B %Y}"


def one_line(text: str) -> str:
    """Without line breaks or control characters."""
    return " ".join("".join(" " if unicodedata.category(c) == "Cc" else c for c in text).split())
