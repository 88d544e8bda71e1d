"""Retained, ceded and gross ultimates from the layers' factors. The paper stops at the factors."""

from dataclasses import dataclass

import numpy as np

from reserveflow.arrays import Floats, Mask, divide
from reserveflow.components.cells import on_grid, origins_in
from reserveflow.components.interface import Inputs
from reserveflow.components.layers.factors import Layering
from reserveflow.components.layers.options import LayerOptions
from reserveflow.components.layers.terms import CEDED, DATA, GROSS, RETAINED
from reserveflow.errors import InputError

__all__ = ["LayerProjection", "project", "project_bases"]


@dataclass(frozen=True, eq=False)
class LayerProjection:
    """One layer. `path` is its cumulative losses from the latest age on, (origin, age); all else (origin,).

    `to_date` is of the measure that is developed. `by_factor` marks the origins whose factor was applied.
    """

    paid: Floats
    to_date: Floats
    path: Floats
    ultimate: Floats
    by_factor: Mask

    @property
    def unpaid(self) -> Floats:
        return self.ultimate - self.paid

    def __add__(self, other: "LayerProjection") -> "LayerProjection":
        return LayerProjection(
            self.paid + other.paid,
            self.to_date + other.to_date,
            self.path + other.path,
            self.ultimate + other.ultimate,
            self.by_factor & other.by_factor,
        )


def project_bases(layering: Layering, inputs: Inputs, options: LayerOptions) -> dict[str, LayerProjection]:
    """The triangle's own layer and the three bases. Gross is retained plus ceded, so that they agree."""

    def to_date(layer: str, measure: str) -> Floats:
        if layer != DATA and "by_layer" in inputs:
            return _latest(layering, inputs, "by_layer", f"{layer.lower()}_{measure}")
        share = layering.latest(layering.emergence[layer] / layering.emergence[DATA])  # Eq. 3.4
        return share * _latest(layering, inputs, "losses", measure)

    bases = {
        layer: project(
            layering, layer, to_date(layer, "paid"), to_date(layer, options.measure), options.largest_factor
        )
        for layer in (DATA, RETAINED, CEDED)
    }
    return bases | {GROSS: bases[RETAINED] + bases[CEDED]}


def project(
    layering: Layering, layer: str, paid: Floats, to_date: Floats, largest_factor: float
) -> LayerProjection:
    """Losses to date times the layer's factor.

    A factor above `largest_factor` would multiply noise, and one on no losses would find none. There the
    layer takes the development that the whole triangle implies for it, as in Bornhuetter-Ferguson.
    """
    triangle, emergence = layering.triangle, layering.emergence[layer]
    emerged = layering.latest(emergence)
    by_factor = (layering.latest(layering.factors(layer)) <= largest_factor) & (to_date > 0) & (emerged > 0)
    own_level = divide(to_date, np.where(by_factor, emerged, 0.0))
    level = np.where(by_factor, own_level, triangle.latest / layering.latest(layering.emergence[DATA]))
    path = to_date[:, None] + level[:, None] * (emergence - emerged[:, None])
    earned = triangle.earned_share
    ultimate = np.where(earned < 1, np.maximum(earned * path[:, -1], to_date), path[:, -1])
    return LayerProjection(paid, to_date, path, ultimate, by_factor)


def _latest(layering: Layering, inputs: Inputs, name: str, column: str) -> Floats:
    amounts = layering.latest(on_grid(layering.triangle, inputs[name], name, column))
    if (blank := np.isnan(amounts)).any():
        where = origins_in(layering.triangle, blank)
        raise InputError(f"{name} has no {column} at the latest age of {where}. Enter it, or 0 for none.")
    return amounts
