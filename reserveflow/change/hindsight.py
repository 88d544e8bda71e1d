"""Hindsight: the back-test that there would have been, had the earlier valuation assumed otherwise."""

from collections.abc import Mapping

from reserveflow.backtesting import Renaming, backtest
from reserveflow.bands import BacktestOptions
from reserveflow.change.checks import check_comparable, check_valued
from reserveflow.errors import InputError, did_you_mean
from reserveflow.results import Results, stack
from reserveflow.valuation import Book

__all__ = ["with_hindsight"]


def with_hindsight(
    old: Book, new: Book, *, renamed: Mapping[str, str] | None = None, **options: object
) -> Results:
    """Test the data of `new` against the distributions of `old`. The selections of `new` play no part.

    `renamed` is `data.renamed`, and `options` are the keys of `[backtest]`.
    """
    if new.as_of <= old.as_of:
        raise InputError(
            f"The second book must be later than the first, not at {new.as_of} against {old.as_of}."
        )
    for name in (renamed or {}).keys() - old.segments:
        raise InputError(
            f'renamed: the first book has no segment "{name}". {did_you_mean(name, old.segments)}'
        )
    bands, names = BacktestOptions.parse(options), Renaming(renamed, old.segments)
    check_comparable(old, new, names)
    check_valued(old)
    tested = backtest(new.segments, lambda name: old.baseline_of(names.then(name)), bands)
    notes = {"notes": old.value()["notes"].dropna(subset="segment")}
    if "backtest" not in tested.tables:
        raise InputError(f"No segment at {new.as_of} can be compared with the book at {old.as_of}.")
    tables = stack([notes, tested.with_notes()])
    return Results(
        "hindsight", new.as_of, old.basis, tables, lambda _: {}, baseline_as_of=old.as_of, bands=bands
    )
