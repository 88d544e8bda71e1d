"""The closure models (Boles and Staudt): project the claims that close at each age, and pay each of them."""

import numpy as np
import pandas as pd

from reserveflow.arrays import Floats, divide
from reserveflow.development import Window, extend, name_origins
from reserveflow.errors import ModelError
from reserveflow.exhibits import Exhibit
from reserveflow.models.incremental.projection import checked_fit, run_off, tail_notes, zero_undefined
from reserveflow.models.incremental.trends import TrendOptions, fitted_trend, trended, years_of
from reserveflow.models.interface import Fit, Model
from reserveflow.notes import Note
from reserveflow.triangles import Segment

__all__ = ["ADLER_KLINE", "FISHER_LANGE", "severity_trend", "ultimate_counts"]


def fit_adler_kline(data: Segment, options: TrendOptions) -> Fit:
    """Each age closes a share of the unclosed claims (A.1)."""
    closed, ultimate = data["closed_count"], ultimate_counts(data, options)
    unclosed = ultimate[:, None] - closed.values
    used = options.cells(closed)[:, 1:]
    disposal = options.averages(closed, unclosed[:, :-1], closed.increments[:, 1:], used)
    disposal, notes = zero_undefined(closed, disposal, "disposal ratio")
    remaining = run_off(closed, ultimate - closed.latest, 1 - disposal)
    return _paid_on_closing(data, options, ultimate, -np.diff(remaining, prepend=0.0), notes)


def fit_fisher_lange(data: Segment, options: TrendOptions) -> Fit:
    """Each age closes a share of all claims (A.11).

    As A.11 words it, an origin's closures need not add up to its claims. We rescale the earlier origins'
    closure ratios to the origin's own unclosed share, which gives section 4.2.1's identity with Adler-Kline.
    """
    closed, ultimate = data["closed_count"], ultimate_counts(data, options)
    # One more column holds the claims still open at the last age.
    closing = np.column_stack([closed.increments, ultimate - closed.values[:, -1]])
    future, base = closed.future(closing.shape[1]), np.broadcast_to(ultimate[:, None], closing.shape)
    allowed = np.column_stack([~options.excluded(closed), np.ones(len(closing), dtype=bool)])
    unguided = np.zeros(len(closing), dtype=bool)
    for i in np.flatnonzero(future[:, -2]):
        earlier = slice(max(0, i - (options.periods or i)), i)
        ratios = options.averages(closed, base[earlier], closing[earlier], allowed[earlier] & future[i])
        ratios, unclosed = np.nan_to_num(ratios[future[i]]), ultimate[i] - closed.latest[i]
        if not ratios.sum() > 0:
            ratios, unguided[i] = np.append(np.zeros(len(ratios) - 1), 1.0), unclosed > 0
        closing[i, future[i]] = unclosed * divide(ratios, ratios.sum())
    message = (
        f"No earlier origin had claims left at the age of {name_origins(closed, unguided)}, so none close."
    )
    notes = [Note("undefined-ratio", message)] if unguided.any() else []
    return _paid_on_closing(data, options, ultimate, closing[:, :-1], notes)


def ultimate_counts(data: Segment, options: Window) -> Floats:
    """The chain ladder on reported counts, without a tail; never fewer than have closed."""
    reported, closed = data["reported_count"], data["closed_count"]
    if not (reported.values > 0).any() or not (closed.values > 0).any():
        raise ModelError("The data has no positive reported and closed counts.")
    return np.maximum(options.pattern(reported, tail="none").ultimate, closed.latest)


def severity_trend(data: Segment) -> float:
    """The annual growth of paid per closed claim from origin to origin, or NaN."""
    return fitted_trend(divide(data["paid"].values, data["closed_count"].values), years_of(data.triangle))


def _paid_on_closing(
    data: Segment, options: TrendOptions, ultimate: Floats, closing: Floats, notes: list[Note]
) -> Fit:
    """Pay the claims `closing` in each future cell, (origin, age), at that age's trended severity."""
    paid, closed = data["paid"], data["closed_count"]
    pattern = options.pattern(paid)
    severity = trended(paid, closed.increments, options)
    closing = np.where(closed.future(), closing, 0.0)
    closing[closed.latest_column != paid.latest_column] = np.nan
    left = ultimate - closed.latest - closing.sum(axis=1)
    table = {"Origin": paid.labels, "Ultimate": ultimate, "Closed": closed.latest}
    table |= {"Yet to close": closing.sum(axis=1), "Open at the last age": left}
    exhibits = [
        Exhibit("Claim counts", pd.DataFrame(table), default="count"),
        severity.exhibit("Paid per claim closed", paid),
    ]
    if np.nansum(left) >= 1 and pattern.tail.factor == 1:
        message = (
            f"{np.nansum(left):,.0f} claims are open at the last age, and no tail pays them. Select one."
        )
        notes = [*notes, Note("open-claims", message)]
    expected = extend(pattern, closing * severity.rates).expected
    return checked_fit(data, pattern, expected, exhibits, notes + severity.notes + tail_notes(pattern))


ADLER_KLINE = Model("Adler-Kline", TrendOptions, fit_adler_kline, gives="point", measures=("paid",))
FISHER_LANGE = Model("Fisher-Lange", TrendOptions, fit_fisher_lange, gives="point", measures=("paid",))
