"""Ages as people write them, and the tidying that they share with dates."""

import re
import unicodedata
from functools import lru_cache

import numpy as np

__all__ = ["OLDEST_AGE", "SERIALS", "TIME", "age_number", "tidy", "unit_in"]

OLDEST_AGE = 1200
SERIALS = range(10_000, 80_000)  # a spreadsheet's days from 1927 to 2119
TIME = r"[Tt :]+[0-9]{1,2}:[0-9]{2}.*$"

_PREFIX = re.compile(r"^(?:[afpuc]y|uwy|ye|(?:accident |fiscal |policy )?year|as (?:of|at)|at)[ :-]*(?=\d)")
# The number of a statement's line before a year, or of a footnote after it.
_NUMBERED_LINE = re.compile(r"^(?:\(?\d\d?\)|\d\d?[.:]?(?= )) ?(?=(?:19|20)\d\d$)|(?<=^\d{4}) ?[(\[]\w[)\]]$")
_COUNTING = ("one", "two", "three", "four", "five", "six", "seven", "eight", "nine", "ten")
_UNITS = {
    6: r"half",
    3: r"quarter|qtr|\bdq\b|\d ?q\b",
    1: r"month|mth|\bmos?\b|\d ?m(os?)?\b",
    12: r"year|yr|\bdy\b|\d ?y\b",
}
_AGE = re.compile(
    r"(?:(?:development|dev|lag|age|year|yr|quarter|month|period|paid|incurred|dy|[dmqxy])[ ._]*)*"
    r"(-?\d{1,4}(?:[.,]\d+)?) ?(?:m|mos?|mths?|months?|y|yrs?|years?|q|qtrs?|quarters?)?(?: ?& ?\+)?"
)


@lru_cache(maxsize=100_000)
def tidy(text: str) -> str:
    """In lower case, without accents or a time; a whole number as plain digits, however it was formatted."""
    text = re.sub(TIME, "", unicodedata.normalize("NFKD", text).replace("\u2013", "-"))
    text = _PREFIX.sub("", re.sub("[\u0300-\u036f]", "", text).lower().strip("'* "))
    text = re.sub(r"[ .]{3,}$", "", text)  # the dots that lead a statement's label to its figures
    text = _in_digits(re.sub(r"^[a-z]{3,6}day,? ", "", text))
    text = _NUMBERED_LINE.sub("", text)
    if re.fullmatch(r"[1-9]\d{0,2}([,.' ]\d{3})+([.,]0{1,2})?", text) and not re.fullmatch(
        r"\d\d+\.000", text
    ):
        return re.sub(r"[.,]0{1,2}$|\D", "", text)
    if re.fullmatch(r"-?\d{1,9}([.,]0+|([.,]\d+)?e[-+]?0*\d)|\d{5}[.,]\d+", text):
        number = float(text.replace(",", "."))
        return str(int(number)) if number.is_integer() or int(number) in SERIALS else str(number)
    return text


def unit_in(words: str) -> int | None:
    """The length in months of the period that a header speaks of."""
    return next((months for months, word in _UNITS.items() if re.search(word, words.lower())), None)


def age_number(text: str) -> float:
    """The number in `12`, `12 months` or `Dev 1`; NaN if there is none."""
    match = _AGE.fullmatch(tidy(text))
    return float(match[1].replace(",", ".")) if match else np.nan


def _in_digits(text: str) -> str:
    """`2nd`, and the ages of an annual report: `at end of accident year`, `two years later`."""
    if re.fullmatch(r"(at )?(the )?end of [a-z ]*year", text):
        return "0"
    if match := re.fullmatch(r"(?:- )?(\w+) years? later|(\d\d?)(?:st|nd|rd|th)(?: year)?", text):
        return str(_COUNTING.index(match[1]) + 1) if match[1] in _COUNTING else match[1] or match[2]
    return text
