"""Diagnostics of a real segment that point to the laboratory's environments."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass

import numpy as np
import pandas as pd

from reserveflow.arrays import Floats, divide
from reserveflow.diagnostics.advice import Cause, Environment, least_biased
from reserveflow.diagnostics.shifts import RECENT_YEARS, Shift, measure_shift
from reserveflow.errors import listed
from reserveflow.exhibits import Chart, Exhibit, Format
from reserveflow.models.claims.closure import severity_trend
from reserveflow.models.incremental.trends import held, years_of
from reserveflow.triangles import Segment

__all__ = ["Signal", "find_signals"]

CRITICAL_STATISTIC = 3.0
SMALLEST_CHANGE = 0.08
MIX_EFFECT = 0.5  # of a change in the odds of closing: the most that it moves the average case reserve
AGES_SHOWN, AGES_DRAWN = 10, 4

CAUSES: dict[Environment, tuple[str, str]] = {
    "inflation-bubble": ("a burst of claims inflation", "a lull in claims inflation"),
    "stronger-case-reserves": ("stronger case reserves", "weaker case reserves"),
    "faster-settlement": ("faster settlement", "slower settlement"),
    "stronger-and-faster": (
        "stronger case reserves with faster settlement",
        "weaker case reserves with slower settlement",
    ),
}


@dataclass(frozen=True, eq=False)
class Signal:
    """One diagnostic. `environment` is None, and `methods` empty, where it shows no clear change.

    `reverse` says that the change runs against the environment's name: weaker reserves, say. `methods`
    holds the least biased there, best first, with the laboratory's bias of each. Where the finding names
    a second possible cause, they are the methods that do best whichever it is.
    """

    name: str
    finding: str
    shift: Shift
    environment: Environment | None
    reverse: bool
    methods: Mapping[str, float]
    exhibit: Exhibit


@dataclass(frozen=True)
class _Diagnostic:
    """`ratio` gives a top and a bottom, (origin, age). A `share` is tested as its odds, free of a ceiling,
    and an amount is `deflated` by the trend of paid severity.
    """

    title: str
    subject: str
    needs: tuple[str, ...]
    ratio: Callable[[Segment], tuple[Floats, Floats]]
    shown: Format
    share: bool = False
    deflated: bool = False


def _closures(data: Segment) -> tuple[Floats, Floats]:
    closed = data["closed_count"]
    return closed.increments, data["reported_count"].values - closed.values + closed.increments


DIAGNOSTICS = {
    "paid-to-incurred": _Diagnostic(
        "Paid to incurred",
        "Payments to date, set against case reserves, are",
        ("paid", "incurred"),
        lambda data: (data["paid"].values, data["incurred"].values),
        "percent",
        share=True,
    ),
    "average-case-reserve": _Diagnostic(
        "Average case reserve",
        "Beyond the growth in paid per closed claim, the case reserve per open claim is",
        ("paid", "incurred", "reported_count", "closed_count"),
        lambda data: (
            data["incurred"].values - data["paid"].values,
            data["reported_count"].values - data["closed_count"].values,
        ),
        "number",
        deflated=True,
    ),
    "closure-rate": _Diagnostic(
        "Share of open and new claims closed",
        "The odds that an open claim gets closed are",
        ("reported_count", "closed_count"),
        _closures,
        "percent",
        share=True,
    ),
    "calendar-trend": _Diagnostic(
        "Payments over paid to date",
        "The latest year's payments, set against what had been paid before, are",
        ("paid",),
        lambda data: (data["paid"].increments, data["paid"].values - data["paid"].increments),
        "percent",
    ),
}


def find_signals(segment: Segment) -> list[Signal]:
    """Each diagnostic that the segment has the measures and the history for, whether it fires or not."""
    measured = {}
    for name, diagnostic in DIAGNOSTICS.items():
        if all(measure in segment for measure in diagnostic.needs):
            top, bottom = diagnostic.ratio(segment)
            ratios = divide(top, np.where(bottom > 0, bottom, np.nan))
            tested = divide(ratios, 1 - ratios) if diagnostic.share else ratios
            if diagnostic.deflated:
                tested = (
                    tested / (1 + held(severity_trend(segment))[0]) ** years_of(segment.triangle)[:, None]
                )
            if shift := measure_shift(segment.triangle, tested):
                measured[name] = ratios, shift
    causes = _causes({name: _clear_change(shift) for name, (_, shift) in measured.items()})
    return [_signal(segment, name, *measured[name], causes.get(name, [])) for name in measured]


def _clear_change(shift: Shift) -> float:
    clear = abs(shift.statistic) >= CRITICAL_STATISTIC and abs(shift.change) >= SMALLEST_CHANGE
    return float(np.log1p(shift.change)) if clear else 0.0


def _causes(changes: Mapping[str, float]) -> dict[str, list[Cause]]:
    """The possible causes of each clear change. They are read together, since one cause moves several."""
    ratio, case, closure, calendar = (int(np.sign(changes.get(name, 0))) for name in DIAGNOSTICS)
    counted = "closure-rate" in changes
    settlement: Cause = ("faster-settlement", closure or calendar)
    settles = calendar == (closure if counted else ratio)
    pace: Cause = settlement if settles else ("inflation-bubble", calendar)

    of_case: Cause = ("stronger-case-reserves", case)
    if case and case == closure:  # closing the simpler claims sooner leaves a higher average by itself
        if abs(changes["average-case-reserve"]) > MIX_EFFECT * abs(changes["closure-rate"]):
            fired = (name for name, change in changes.items() if change)
            return {name: [("stronger-and-faster", case)] for name in fired}
        of_case = settlement
    elif case == calendar != -ratio:
        of_case = pace

    of_ratio: list[Cause] = [("stronger-case-reserves", -ratio)]
    if ratio in (closure, calendar):
        of_ratio = [settlement if ratio == closure else pace]
    elif not counted:
        of_ratio.append(("faster-settlement", ratio))
    causes = zip(DIAGNOSTICS, (of_ratio, [of_case], [settlement], [pace]), strict=True)
    return {name: possible for name, possible in causes if changes.get(name)}


def _signal(segment: Segment, name: str, ratios: Floats, shift: Shift, causes: list[Cause]) -> Signal:
    diagnostic, triangle = DIAGNOSTICS[name], segment.triangle
    named = " or ".join(CAUSES[environment][direction < 0] for environment, direction in causes)
    verdict = f"points to {named}" if causes else "is too little, given the scatter, to show a change"
    finding = (
        f"{diagnostic.subject} {abs(shift.change):.0%} {'higher' if shift.change > 0 else 'lower'} than "
        f"at the same ages {RECENT_YEARS} or more years ago, which {verdict}."
    )
    methods = least_biased(segment, causes) if causes else {}
    biases = listed(f"{label} ({bias:+.0%})" for label, bias in methods.items())
    advice = f" Least biased in simulated books with such a change: {biases}." if methods else ""
    columns = np.flatnonzero(~np.isnan(ratios).all(axis=0))[:AGES_SHOWN]
    by_age = {f"{triangle.ages[j]} months": ratios[:, j] for j in columns}
    exhibit = Exhibit(
        diagnostic.title,
        pd.DataFrame({"Origin": triangle.labels} | by_age),
        finding + advice,
        default=diagnostic.shown,
        chart=Chart("Origin", dict.fromkeys(list(by_age)[:AGES_DRAWN], "line"), diagnostic.title),
    )
    environment, direction = causes[0] if causes else (None, 1)
    return Signal(name, finding, shift, environment, direction < 0, methods, exhibit)
