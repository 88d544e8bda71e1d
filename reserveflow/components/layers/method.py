"""Layers as a component of the close: its inputs, its valuation, and its movements for the back-test."""

from dataclasses import replace
from datetime import date

import numpy as np

from reserveflow.arrays import Floats
from reserveflow.components.cells import (
    CELL_COLUMNS,
    amounts_at,
    missing_origins,
    movements,
    on_grid,
    triangle_at,
)
from reserveflow.components.interface import (
    Appraisal,
    Developed,
    Input,
    Inputs,
    Method,
    Movements,
    ReserveLine,
)
from reserveflow.components.layers.exhibits import sections
from reserveflow.components.layers.factors import Layering, full_layering, short_layering
from reserveflow.components.layers.options import LayerOptions
from reserveflow.components.layers.review import review
from reserveflow.components.layers.terms import CEDED, DATA, GROSS, RETAINED
from reserveflow.components.layers.ultimates import LayerProjection, project_bases
from reserveflow.components.selections import selection_notes
from reserveflow.development.references import references, unmatched_notes
from reserveflow.notes import Note
from reserveflow.options import Names

__all__ = ["METHOD", "layering_of"]

INPUTS = {
    "losses": Input(
        "The triangle, with each claim capped at the data's limit.",
        {
            **CELL_COLUMNS,
            "paid": ("number", "Cumulative paid losses."),
            "incurred": ("number", "Cumulative paid losses and case reserves."),
        },
        optional_columns=("incurred",),
    ),
    "sizes": Input(
        "The ground-up, unlimited claim size by age, at the latest origin's cost level.",
        {
            "age_months": ("integer", "The age in months. The last row stands for ultimate."),
            "mean": ("number", "The mean claim."),
            "shape": ("number", "Sigma of a lognormal model, or alpha of a Pareto or a gamma."),
        },
        optional_columns=("shape",),
    ),
    "by_layer": Input(
        "Actual losses in each layer at the valuation, and for the back-test a year before it.",
        {
            **CELL_COLUMNS,
            "retained_paid": ("number", "Cumulative paid losses up to the retention."),
            "ceded_paid": ("number", "Cumulative paid losses above the retention."),
            "retained_incurred": ("number", "Cumulative incurred losses up to the retention."),
            "ceded_incurred": ("number", "Cumulative incurred losses above the retention."),
        },
        optional_columns=("retained_incurred", "ceded_incurred"),
        required=False,
    ),
}


def layering_of(inputs: Inputs, options: LayerOptions, as_of: date) -> Layering:
    """The factors of every layer, before any is applied."""
    triangle = triangle_at(inputs["losses"], "losses", options.measure, as_of)
    approach = full_layering if options.approach == "full" else short_layering
    return approach(triangle, inputs["sizes"], options)


def appraise(inputs: Inputs, options: LayerOptions, as_of: date) -> Appraisal:
    layering, split_given = layering_of(inputs, options, as_of), "by_layer" in inputs
    bases = project_bases(layering, inputs, options)
    lines = [
        ReserveLine(
            f"{layer} unpaid losses",
            "losses" if layer.lower() == options.counted else "memo",
            float(bases[layer].unpaid.sum()),
        )
        for layer in (RETAINED, CEDED, GROSS)
    ]
    observable = (DATA, RETAINED, CEDED) if split_given else (DATA,)
    next_year = {_quantity(each, options): _next_year(layering, bases[each]) for each in observable}
    notes = review(layering, bases, options, split_given=split_given)
    return Appraisal(
        tuple(lines),
        sections(layering, bases, options, split_given=split_given),
        movements(layering.triangle, next_year),
        bases[DATA].paid,
        (*missing_origins(layering.triangle), *layering.notes, *_selection_notes(layering, options), *notes),
    )


def actuals(inputs: Inputs, options: LayerOptions, as_of: date) -> Movements:
    """The year's change in each origin that has amounts at both of its ends."""
    triangle = triangle_at(inputs["losses"], "losses", options.measure, as_of)
    layers, now = {DATA: triangle}, triangle.valuation
    for layer in (RETAINED, CEDED) if "by_layer" in inputs else ():
        column = f"{layer.lower()}_{options.measure}"
        layers[layer] = triangle.with_values(on_grid(triangle, inputs["by_layer"], "by_layer", column))
    changes = {_quantity(k, options): amounts_at(v, now) - amounts_at(v, now - 12) for k, v in layers.items()}
    return movements(triangle, changes)


def _selection_notes(layering: Layering, options: LayerOptions) -> list[Note]:
    """The calendar trend runs on through the whole projection. All else is about the data."""
    triangle, named = layering.triangle, list(references(options, ("options",)))
    periods = [each for each in named if each.names is Names.CALENDAR_PERIOD]
    square = triangle.with_values(np.ones((triangle.shape[0], len(layering.ages))))
    projected = replace(square, valuation=int(square.cell_months().max()))
    others = (each for each in named if each not in periods)
    return [*selection_notes(options, triangle, named=others), *unmatched_notes(periods, projected)]


def _next_year(layering: Layering, basis: LayerProjection) -> Floats:
    """The change over twelve months, (origin,); NaN for an origin that has no amount at the valuation."""
    triangle = layering.triangle
    column = np.minimum(triangle.latest_column + 12 // triangle.development_months, len(layering.ages) - 1)
    change = basis.path[np.arange(len(column)), column] - basis.to_date
    return np.where(layering.current, change, np.nan)


def _quantity(layer: str, options: LayerOptions) -> str:
    """As the back-test names it."""
    return options.measure if layer == DATA else f"{layer.lower()} {options.measure}"


def developed(inputs: Inputs, options: LayerOptions, as_of: date) -> Developed:
    return {"options": (options, triangle_at(inputs["losses"], "losses", options.measure, as_of))}


METHOD = Method("Development by layer", LayerOptions, INPUTS, appraise, actuals, developed)
