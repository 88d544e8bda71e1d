"""The exhibits of a layers component, from the result back to the inputs."""

from collections.abc import Mapping

import numpy as np
import pandas as pd

from reserveflow.arrays import Floats, divide, with_total
from reserveflow.components.layers.factors import Layering
from reserveflow.components.layers.options import LayerOptions
from reserveflow.components.layers.review import VERY_LARGE
from reserveflow.components.layers.sizes import Layer
from reserveflow.components.layers.terms import CEDED, DATA, GROSS, RETAINED, span
from reserveflow.components.layers.ultimates import LayerProjection
from reserveflow.development import factor_exhibits, select_pattern
from reserveflow.errors import ModelError
from reserveflow.exhibits import Chart, Exhibit, wide

__all__ = ["sections"]

BLANK = f"A factor above {VERY_LARGE:,} is left blank."


def sections(
    layering: Layering, bases: Mapping[str, LayerProjection], options: LayerOptions, *, split_given: bool
) -> dict[str, list[Exhibit]]:
    results = [_unpaid(layering, bases, options)]
    results += [_ultimates(layering, bases[layer], layer, options) for layer in (RETAINED, CEDED)]
    factors = [_latest_factors(layering), _ratios(layering, bases if split_given else None)]
    basis = [_limits(layering), _triangle(layering, options)]
    if options.approach == "full":
        factors += _against_chain_ladder(layering, options)
        factors += [_all_factors(layering, layer) for layer in layering.layers]
        basis += [_cost_index(layering), _sizes(layering), _restated(layering)]
    else:
        basis.append(_ultimate_sizes(layering))
    return {
        "Unpaid by layer": results,
        "Factors by layer": factors,
        "From the triangle to the pattern": [*basis, *factor_exhibits(layering.pattern)],
    }


def _by_origin(layering: Layering, columns: Mapping[str, object]) -> pd.DataFrame:
    triangle = layering.triangle
    return pd.DataFrame({"Origin": triangle.labels, "Age": triangle.ages[triangle.latest_column], **columns})


def _printable(factors: Floats) -> Floats:
    return np.where(factors <= VERY_LARGE, factors, np.nan)


def _unpaid(layering: Layering, bases: Mapping[str, LayerProjection], options: LayerOptions) -> Exhibit:
    table = {
        f"{layer} {figure}": with_total(getattr(bases[layer], figure))
        for figure in ("ultimate", "unpaid")
        for layer in (RETAINED, CEDED, GROSS)
    }
    return Exhibit(
        "Ultimate and unpaid losses",
        pd.DataFrame({"Origin": [*layering.triangle.labels, "Total"]} | table),
        f"Gross is retained plus ceded. Only the {options.counted} unpaid counts among the liabilities.",
        chart=Chart("Origin", {"Retained unpaid": "bars", "Ceded unpaid": "bars"}, "Unpaid"),
    )


def _ultimates(layering: Layering, basis: LayerProjection, layer: str, options: LayerOptions) -> Exhibit:
    amounts = {options.measure.capitalize(): basis.to_date, "Ultimate": basis.ultimate}
    amounts |= {"Paid": basis.paid, "Unpaid": basis.unpaid}
    table = pd.DataFrame({name: with_total(values) for name, values in amounts.items()})
    table.insert(0, "Origin", [*layering.triangle.labels, "Total"])
    table.insert(2, "Factor", np.append(_printable(layering.latest(layering.factors(layer))), np.nan))
    table.insert(3, "Developed by", [*np.where(basis.by_factor, "factor", "expectation"), ""])
    return Exhibit(
        f"{layer} losses",
        table,
        "By expectation, the factor is not applied: the ultimate is the losses to date plus the development "
        f"that the triangle and the claim size model expect in this layer. {BLANK}",
        formats={"Factor": "factor"},
    )


def _latest_factors(layering: Layering) -> Exhibit:
    factors = {layer: _printable(layering.latest(layering.factors(layer))) for layer in layering.layers}
    return Exhibit(
        "Factors to ultimate at the valuation",
        _by_origin(layering, factors),
        f"The latest origin's factor in the data's layer, {span(layering.layers[DATA])}, "
        f"is {layering.latest(layering.factors(DATA))[-1]:,.3f}. {BLANK}",
        formats={"Age": "label"},
        default="factor",
    )


def _ratios(layering: Layering, bases: Mapping[str, LayerProjection] | None) -> Exhibit:
    ratios = layering.retained_ratio
    columns = {"At this age": layering.latest(ratios), "At ultimate": ratios[:, -1]}
    if bases:
        columns["Observed"] = divide(bases[RETAINED].to_date, bases[GROSS].to_date)
    return Exhibit(
        "Retained share of gross losses",
        _by_origin(layering, columns),
        "The share should fall with age, towards its value at ultimate.",
        formats={"Age": "label"},
        default="percent",
        chart=Chart(
            "Origin", {name: "points" if name == "Observed" else "line" for name in columns}, "Share"
        ),
    )


def _against_chain_ladder(layering: Layering, options: LayerOptions) -> list[Exhibit]:
    """The paper's E7."""
    try:
        plain = select_pattern(layering.triangle, options).cdf[layering.triangle.latest_column]
    except ModelError:  # the chosen tail does not fit the unadjusted factors, so there is nothing to compare
        return []
    adjusted = layering.latest(layering.factors(DATA))
    columns = {"Unadjusted": plain, "Adjusted": adjusted, "Difference": plain / adjusted - 1}
    exhibit = Exhibit(
        "Against the unadjusted chain ladder",
        _by_origin(layering, columns),
        "Factors to ultimate in the data's layer. Unadjusted: the same selections on the raw triangle.",
        formats={"Age": "label", "Difference": "percent"},
        default="factor",
    )
    return [exhibit]


def _all_factors(layering: Layering, layer: str) -> Exhibit:
    reached = ~layering.triangle.future()
    factors = np.where(reached, _printable(layering.factors(layer)[:, : reached.shape[1]]), np.nan)
    table = wide(layering.triangle.labels, layering.ages, factors)
    return Exhibit(f"Factors to ultimate by origin and age: {layer.lower()}", table, BLANK, default="factor")


def _limits(layering: Layering) -> Exhibit:
    layers, origins = layering.layers, layering.triangle.shape[0]
    spans = {
        name: [span(Layer(*(np.ravel(bound)[i] for bound in layers[name]))) for i in range(origins)]
        for name in (DATA, RETAINED, CEDED)
    }
    table = pd.DataFrame({"From origin": layering.triangle.labels} | spans)
    changes = (table[list(spans)] != table[list(spans)].shift()).any(axis=1)
    return Exhibit("Layers", table[changes].reset_index(drop=True), "Claim sizes from the ground up.")


def _triangle(layering: Layering, options: LayerOptions) -> Exhibit:
    table = wide(layering.triangle.labels, layering.ages, layering.triangle.values)
    return Exhibit(f"Cumulative {options.measure} losses in the data's layer", table)


def _cost_index(layering: Layering) -> Exhibit:
    table = wide(layering.triangle.labels, layering.ages, layering.index)
    caption = (
        "Origin trend times calendar trend. Each cell's claim sizes are the latest origin's, scaled by it."
    )
    return Exhibit("Cost index", table, caption, default="factor")


def _size_columns(layering: Layering) -> dict[str, Floats]:
    sizes = layering.sizes
    shape = (
        {}
        if sizes.distribution == "exponential"
        else {"Shape": np.broadcast_to(sizes.shape, sizes.mean.shape)}
    )
    within = {layer: sizes.within(layering.layers[layer]) for layer in (DATA, RETAINED, CEDED)}
    return shape | {"Unlimited": sizes.mean} | within


def _sizes(layering: Layering) -> Exhibit:
    columns = _size_columns(layering) | {"Basic limit": layering.sizes.within(layering.basic)}
    return Exhibit(
        "Mean claim by age and layer",
        pd.DataFrame({"Age": layering.ages} | {name: values[-1] for name, values in columns.items()}),
        f"The {layering.sizes.distribution} model at the cost level of {layering.triangle.labels[-1]}.",
        formats={"Age": "label", "Shape": "number"},
        chart=Chart("Age", dict.fromkeys(["Unlimited", RETAINED, CEDED], "line"), "Mean claim"),
    )


def _ultimate_sizes(layering: Layering) -> Exhibit:
    columns = {name: values[:, -1] for name, values in _size_columns(layering).items()}
    return Exhibit(
        "Mean claim at ultimate by layer",
        pd.DataFrame({"Origin": layering.triangle.labels} | columns),
        f"The {layering.sizes.distribution} model at each origin's cost level.",
        formats={"Shape": "number"},
    )


def _restated(layering: Layering) -> Exhibit:
    restated = layering.pattern.triangle
    return Exhibit(
        "The triangle at the basic limit",
        wide(restated.labels, restated.ages, restated.values),
        f"Losses from {span(layering.basic)}, at the cost level of {restated.labels[-1]}. "
        "The development factors below are this triangle's.",
    )
