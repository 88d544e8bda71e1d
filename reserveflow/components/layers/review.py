"""What the actuary should know of a layering: the paper's tests of reasonableness, and our guards."""

from collections.abc import Iterator, Mapping

import numpy as np

from reserveflow.arrays import Floats, Mask
from reserveflow.components.cells import origins_in
from reserveflow.components.layers.factors import Layering
from reserveflow.components.layers.options import LayerOptions
from reserveflow.components.layers.terms import CEDED, DATA, GROSS, RETAINED
from reserveflow.components.layers.ultimates import LayerProjection
from reserveflow.errors import listed
from reserveflow.notes import Note

__all__ = ["VERY_LARGE", "review"]

VERY_LARGE = 10_000  # a factor above it is not worth printing
ROUNDING = 1e-9
REMOTE = 1e-6  # a ceded share of ultimate so small that the units are probably mixed
MISMATCH = 0.001  # of the triangle's amount, between two files that should agree

Check = tuple[str, Mask, str]
"""A note's code, the origins that it concerns, and a message with a place for them."""


def review(
    layering: Layering, bases: Mapping[str, LayerProjection], options: LayerOptions, *, split_given: bool
) -> list[Note]:
    checks = [*_ratio_checks(layering), *_origin_checks(layering), *_layer_checks(layering, bases)]
    if split_given:
        checks += _split_checks(layering, bases)
    notes = [
        Note(code, message.format(origins_in(layering.triangle, chosen)))
        for code, chosen, message in checks
        if chosen.any()
    ]
    notes += _large_factors(layering, options.largest_factor)
    return notes if split_given else [*notes, _estimated_split(options)]


def _ratio_checks(layering: Layering) -> Iterator[Check]:
    """Section 3.3 and Appendix A. The bound U x F is derived for unlimited losses, but holds at any limit."""
    ratios = layering.retained_ratio
    now, ultimate = layering.latest(ratios), ratios[:, -1]
    ahead = layering.triangle.future(ratios.shape[1])[:, 1:]
    yield (
        "ratio-rises",
        (np.diff(ratios) > ROUNDING) & ahead,
        "The retained share of {} rises with age. It usually falls, since large claims develop longest.",
    )
    yield (
        "ratio-below-ultimate",
        now < ultimate - ROUNDING,
        "The retained share of {} is below its ultimate value, so ceded losses develop less than retained.",
    )
    yield (
        "ratio-above-bound",
        now > ultimate * layering.latest(layering.factors(GROSS)) + ROUNDING,
        "The retained share of {} exceeds its ultimate value times the gross factor: retained losses fall.",
    )


def _origin_checks(layering: Layering) -> Iterator[Check]:
    triangle = layering.triangle
    yield (
        "stale-origin",
        ~layering.current,
        "The triangle has no amount at the valuation for {}. Development starts from the last one given.",
    )
    yield (
        "part-earned",
        triangle.earned_share < 1,
        "The period of {} has not ended, so its ultimate is cut to the part that has passed.",
    )
    yield (
        "no-losses",
        (triangle.latest <= 0) & (layering.latest(layering.factors(DATA)) > 1),
        "The triangle has no positive losses for {}, so no development can be expected from it.",
    )
    ceded = layering.layers[CEDED]
    yield (
        "remote-layer",
        (1 - layering.retained_ratio[:, -1] < REMOTE) & np.ravel(ceded.above < ceded.up_to),
        "The claim size model cedes next to nothing of {}. Check that sizes and the limits share a unit.",
    )


def _layer_checks(layering: Layering, bases: Mapping[str, LayerProjection]) -> Iterator[Check]:
    for layer in (RETAINED, CEDED):
        basis, name = bases[layer], layer.lower()
        yield (
            "empty-layer",
            (basis.to_date <= 0) & (basis.ultimate > basis.to_date),
            f"There are no {name} losses yet for a factor to develop in {{}}. Expected development is added.",
        )
        yield (
            "negative-unpaid",
            basis.unpaid < -ROUNDING * np.abs(layering.triangle.latest),
            f"The {name} unpaid amount of {{}} is negative, and is counted as it is.",
        )


def _split_checks(layering: Layering, bases: Mapping[str, LayerProjection]) -> Iterator[Check]:
    """Losses to a lower limit than the triangle's cannot exceed it, nor those to a higher one fall short."""
    data, cap = layering.triangle.latest, layering.layers[DATA].up_to
    for layer in (RETAINED, GROSS):
        gap, slack, limit = bases[layer].to_date - data, MISMATCH * np.abs(data), layering.layers[layer].up_to
        yield (
            "split-disagrees",
            (np.ravel(limit <= cap) & (gap > slack)) | (np.ravel(limit >= cap) & (gap < -slack)),
            f"The {layer.lower()} losses in by_layer do not fit the triangle and its limit, for {{}}. "
            "Reconcile the two files.",
        )


def _large_factors(layering: Layering, largest: float) -> Iterator[Note]:
    for layer in (RETAINED, CEDED):
        factors: Floats = layering.latest(layering.factors(layer))
        large = [
            f"{label} ({f'{factor:,.3f}' if factor <= VERY_LARGE else f'over {VERY_LARGE:,}'})"
            for label, factor in zip(layering.triangle.labels, factors, strict=True)
            if factor > largest
        ]
        if large:
            yield Note(
                "large-factor",
                f"{layer} factors above {largest:g} are not applied: {listed(large)}. These origins take "
                "their losses to date plus the development that the triangle and the claim sizes imply.",
            )


def _estimated_split(options: LayerOptions) -> Note:
    message = "Retained and ceded losses to date are estimated from the claim size model. "
    if options.measure == "incurred":
        message += "Payments are split as incurred losses are, which tends to understate ceded unpaid. "
    return Note("estimated-split", message + "Give the input by_layer to use the actual amounts.")
