"""Hayne's five maximum likelihood models, as Shapland and Xiao (2016) apply them."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from reserveflow.arrays import Floats, divide
from reserveflow.development import Development, TailOptions, select_pattern
from reserveflow.errors import ModelError
from reserveflow.models.hayne import surfaces
from reserveflow.models.hayne.averages import Averages, averages_of, checked_volume, select_volume
from reserveflow.models.hayne.exhibits import parameter_exhibit, shape_exhibit, statistics_of
from reserveflow.models.hayne.fitting import first_usable_fit
from reserveflow.models.hayne.options import HayneOptions
from reserveflow.models.hayne.projection import HayneProjection
from reserveflow.models.hayne.tails import ByFactor
from reserveflow.models.interface import Draws, Fit, Model
from reserveflow.models.registry import get_model
from reserveflow.notes import Note
from reserveflow.simulation.streams import branch
from reserveflow.triangles import Segment

__all__ = ["BERQUIST_SHERMAN", "CAPE_COD", "CHAIN_LADDER", "HOERL", "WRIGHT"]

Form = Callable[[Averages], surfaces.Surface]
NO_TAIL = TailOptions(method="none")


@dataclass(frozen=True, eq=False, kw_only=True)
class HayneFit(Fit):
    """`frequency` is the model of claim counts, where this one is of severity and they are simulated."""

    projection: HayneProjection
    frequency: "HayneFit | None" = None
    correlation: float = 0.0


def fit(form: Form, data: Segment, options: HayneOptions) -> HayneFit:
    triangle, frequency = data.triangle, None
    if options.volume == "claims":
        volume, frequency, notes = _ultimate_claims(data, options)
    else:
        volume, notes = select_volume(data, options.volume)
    averages = averages_of(triangle, volume, options)
    surface = form(averages)
    projection, steps = first_usable_fit(averages, surface, options)
    theta, extend = projection.estimate.theta, projection.extend
    moments = projection.moments(theta[:, None])
    means = projection.amounts(moments.level * moments.shape.T, moments.level_sd * moments.shape_sd.T, 0.0)
    fitted = np.outer(volume * surface.level(theta), surface.shape(theta))
    result = HayneFit(
        data=data,
        expected=np.where(triangle.future(means.shape[1]), means, 0.0),
        run_off=extend.pattern.tail.run_off if isinstance(extend, ByFactor) else None,
        fitted=np.where(triangle.future(), np.nan, fitted),
        residuals=projection.estimate.residuals,
        parameters=dict(zip(surface.names, theta.tolist(), strict=True)),
        statistics=statistics_of(projection),
        exhibits=(parameter_exhibit(projection), shape_exhibit(projection)),
        notes=(*notes, *averages.notes, *surface.notes, *steps),
        projection=projection,
        frequency=frequency,
    )
    return (
        _correlated(form, result, options) if data.measure == "incurred" and options.correlation else result
    )


def _ultimate_claims(
    data: Segment, options: HayneOptions
) -> tuple[Floats, HayneFit | None, tuple[Note, ...]]:
    """Reported counts at ultimate, with no tail; their own fit if it can be simulated; and its notes."""
    counts, frequency = data["reported_count"], None
    try:
        if options.frequency == "chain-ladder":
            pattern = select_pattern(counts, Development(tail=NO_TAIL))
            ultimate, notes = pattern.ultimate, pattern.notes
        else:
            frequency = get_model(options.frequency).fit(
                data.on("reported_count"), HayneOptions(tail=NO_TAIL)
            )
            ultimate, notes = frequency.ultimate, frequency.notes
    except ModelError as error:
        raise ModelError(f"The claim counts cannot be projected. {error}") from None
    basis = Note("volume", f"Fitted per ultimate claim, with counts by {options.frequency}.", "info")
    notes = (basis, *(replace(note, message=f"Claim counts: {note.message}") for note in notes))
    return checked_volume(data.triangle, ultimate, "ultimate claim count"), frequency, notes


def _correlated(form: Form, incurred: HayneFit, options: HayneOptions) -> HayneFit:
    """The incurred run carries the correlation: it leans on the paid run's noise (section 4.10)."""
    correlation = options.correlation
    if correlation == "measured":
        try:
            paid = fit(form, incurred.data.on("paid"), options.model_copy(update={"parameters": {}}))
        except ModelError as error:
            note = Note("correlation", f"No correlation with paid amounts is measured or used. {error}")
            return replace(incurred, notes=(*incurred.notes, note))
        pairs = np.array([each.projection.estimate.residuals.ravel() for each in (paid, incurred)])
        correlation = float(np.corrcoef(pairs[:, ~np.isnan(pairs).any(axis=0)])[0, 1])
    statistics = {**incurred.statistics, "Correlation with paid": correlation}
    return replace(incurred, correlation=correlation, statistics=statistics)


def simulate(fit: HayneFit, n: int, rng: np.random.Generator) -> Draws:
    """Draw the parameters, and then each future cell and each origin's past about their means (3.6)."""
    projection, triangle = fit.projection, fit.data.triangle
    counts_rng, own = branch(rng, "counts"), branch(rng, fit.data.measure)
    theta, redrawn = projection.draw_parameters(n, own)
    moments = projection.moments(theta, own)
    origins, columns = fit.expected.shape

    mean, sd = projection.totals(projection.moments(theta, tail=False), ~triangle.future())
    to_date = mean + sd * _normals(fit, (origins, n), rng, own)
    increments = np.zeros((origins, columns, n))
    for column, rows in enumerate(triangle.future(columns).T):
        normals = _normals(fit, (origins, n), rng, own)[rows]
        mean, sd = (
            moments.level[rows] * moments.shape[column],
            moments.level_sd[rows] * moments.shape_sd[column],
        )
        increments[rows, column] = projection.amounts(mean, sd, normals)

    tallies = {
        "iterations were redrawn because rho was negative or a share to date all but vanished": redrawn
    }
    if fit.frequency:
        growth, floored = _claims_over_expected(fit.frequency, n, counts_rng)
        increments *= growth[:, None]
        to_date *= growth
        tallies["simulated claim counts were raised to zero"] = floored
    return Draws(increments.transpose(2, 0, 1), to_date=to_date.T, tallies=tallies)


def _normals(
    fit: HayneFit, size: tuple[int, int], shared: np.random.Generator, own: np.random.Generator
) -> Floats:
    """The paid run takes the `shared` numbers as they are; the incurred run mixes them with its `own`."""
    if fit.data.measure == "paid":
        return shared.standard_normal(size)
    normals = own.standard_normal(size)
    if fit.correlation:
        return fit.correlation * shared.standard_normal(size) + np.sqrt(1 - fit.correlation**2) * normals
    return normals


def _claims_over_expected(frequency: HayneFit, n: int, rng: np.random.Generator) -> tuple[Floats, int]:
    """Simulated ultimate counts over the expected ones, (origin, iteration), and how many were floored."""
    claims = frequency.data.triangle.latest + simulate(frequency, n, rng).increments.sum(axis=2)
    return divide(np.maximum(claims, 0.0), frequency.ultimate, 0.0).T, int((claims < 0).sum())


def _model(name: str, form: Form) -> Model[HayneOptions, HayneFit]:
    return Model(f"Hayne's {name}", HayneOptions, partial(fit, form), simulate, shares_stream=True)


BERQUIST_SHERMAN = _model("Berquist-Sherman", surfaces.berquist_sherman)
CAPE_COD = _model("Cape Cod", surfaces.cape_cod)
CHAIN_LADDER = _model("chain ladder", surfaces.chain_ladder)
HOERL = _model("Hoerl curve", surfaces.hoerl)
WRIGHT = _model("Wright curve", surfaces.wright)
