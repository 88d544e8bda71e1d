"""The over-dispersed Poisson bootstrap (Shapland and Leong, sections 3.2 and 3.3).

Arrays here are (origin, age, iteration), so that every operation runs along contiguous iterations.
"""

from collections import Counter
from dataclasses import dataclass, replace
from typing import Self

import numpy as np
from pydantic import Field

from reserveflow.arrays import Floats, Mask, divide, widen
from reserveflow.development import (
    CapeCodOptions,
    Pattern,
    Prior,
    PriorOptions,
    cape_cod_ratios,
    factor_exhibits,
    select_pattern,
    select_prior,
)
from reserveflow.models.bootstrap.calibration import calibration_exhibit
from reserveflow.models.bootstrap.cells import apply_floor, floored_ages, prepare
from reserveflow.models.bootstrap.extremes import check_meaning, replace_extremes
from reserveflow.models.bootstrap.link_ratios import LinkFit, LinkOptions, fit_links, with_outliers
from reserveflow.models.bootstrap.noise import add_noise
from reserveflow.models.bootstrap.refit import SMALLEST_SHARE, resample
from reserveflow.models.bootstrap.salvage import net_draws, split_salvage
from reserveflow.models.interface import Draws, Fit, Model
from reserveflow.models.locations import Locations
from reserveflow.simulation.streams import branch, stream
from reserveflow.triangles import Segment

__all__ = ["BORNHUETTER_FERGUSON", "CAPE_COD", "CHAIN_LADDER", "OdpFit"]

TRIAL_ITERATIONS = 1000


class OdpOptions(LinkOptions):
    salvage: bool = False
    """Bootstrap the `salvage` triangle apart from the amounts gross of it, fully correlated."""
    calibration: int = Field(0, ge=0, le=100_000)
    """Test the bootstrap on this many squares simulated from the fitted model. Default: no test."""
    seed: int = 0
    """The seed of that test."""


class OdpBfOptions(LinkOptions, PriorOptions):
    pass


class OdpCapeCodOptions(LinkOptions, CapeCodOptions):
    pass


@dataclass(frozen=True, eq=False, kw_only=True)
class OdpFit(Fit):
    """`links` is fitted to amounts per unit of `volume`. `parts` are the fits of gross and salvage."""

    options: LinkOptions
    pattern: Pattern
    links: LinkFit
    volume: Floats
    prior: Prior | None = None
    parts: "tuple[OdpFit, OdpFit] | None" = None

    def mapped(self, locations: Locations) -> Self | None:
        residuals = None if self.parts else self.links.residuals.mapped(locations)
        return replace(self, links=replace(self.links, residuals=residuals)) if residuals else None


def fit_chain_ladder(data: Segment, options: OdpOptions) -> OdpFit:
    fit = _fit_net(data, options) if options.salvage else _tried(_fit(data, options))
    if options.calibration:
        rng = stream(options.seed, data.name, data.measure, "calibration")
        exhibit = calibration_exhibit(CHAIN_LADDER, data, fit.links, options.calibration, rng)
        fit = replace(fit, exhibits=(*fit.exhibits, exhibit))
    return fit


def fit_bornhuetter_ferguson(data: Segment, options: OdpBfOptions) -> OdpFit:
    fit = _fit(data, options)
    prior = select_prior(data, fit.pattern, options)
    expected = fit.pattern.spread(prior.ultimate)
    return _tried(replace(fit, expected=expected, prior=prior, notes=fit.notes + prior.notes))


def fit_cape_cod(data: Segment, options: OdpCapeCodOptions) -> OdpFit:
    fit = _fit(data, options)
    triangle = fit.pattern.triangle
    ratios = cape_cod_ratios(data, triangle.latest * fit.volume, _developed(fit.pattern), options)
    parameters = {
        f"Loss per unit of {options.volume}, {k}": v for k, v in zip(triangle.labels, ratios, strict=True)
    }
    ultimate = ratios * np.maximum(data.volume(options.volume), 0.0)
    return _tried(replace(fit, expected=fit.pattern.spread(ultimate), parameters=parameters))


def simulate(fit: OdpFit, n: int, rng: np.random.Generator) -> Draws:
    """Resample the triangle, refit, project, and add process noise to each future cell."""
    if fit.parts:
        gross, salvage = fit.parts
        return net_draws(simulate(gross, n, rng), simulate(salvage, n, rng))
    prior = fit.prior.draw(n, rng) if fit.prior else None  # one view of an origin, for paid and incurred
    rng = branch(rng, fit.data.measure)
    tallies = Counter[str]()
    to_date, level, growth = _estimate(fit, prior, n, rng, tallies)
    increments = _project(fit.links, level, growth, rng, tallies)
    if fit.options.divide_by:
        increments *= fit.volume[:, None, None]
    return Draws(increments.transpose(2, 0, 1), to_date=to_date.T, tallies=tallies)


def _fit(data: Segment, options: LinkOptions) -> OdpFit:
    triangle, volume, notes = prepare(data, options)
    options = with_outliers(triangle, options)
    links = fit_links(triangle, options)
    pattern = links.pattern
    return OdpFit(
        data=data,
        expected=pattern.spread(volume * triangle.latest / _developed(pattern)),
        run_off=pattern.tail.run_off,
        fitted=links.fitted * volume[:, None],
        residuals=links.residuals.standardised,
        statistics=links.residuals.statistics,
        exhibits=(*factor_exhibits(pattern, volume), *links.residuals.exhibits(triangle)),
        notes=(*notes, *pattern.notes, *links.notes),
        options=options,
        pattern=pattern,
        links=links,
        volume=volume,
    )


def _fit_net(data: Segment, options: OdpOptions) -> OdpFit:
    """The gross fit's diagnostics, with the expectation and the pattern of the net amounts."""
    gross, salvage = (_tried(_fit(*part)) for part in split_salvage(data, options))
    columns = max(gross.pattern.columns, salvage.pattern.columns)
    net = replace(
        gross,
        data=data,
        expected=widen(gross.expected, columns) - widen(salvage.expected, columns),
        run_off=(gross if gross.pattern.columns == columns else salvage).run_off,
        exhibits=(*gross.exhibits, replace(salvage.exhibits[0], title="Development factors of salvage")),
        notes=(*gross.notes, *(replace(note, message=f"Salvage: {note.message}") for note in salvage.notes)),
        pattern=select_pattern(data.triangle, gross.options),
        parts=(gross, salvage),
    )
    return _with_reserve(net)


def _tried(fit: OdpFit) -> OdpFit:
    """Where totals are thin, a short run shows whether the bootstrap can say anything."""
    if fit.links.thin:
        prior = fit.prior.ultimate[:, None] if fit.prior else None
        _, level, growth = _estimate(fit, prior, TRIAL_ITERATIONS, stream(0, "trial"), Counter())
        reserves = level * (growth[-1] - growth[fit.pattern.triangle.latest_column])
        check_meaning(fit, float(np.std(fit.volume @ np.nan_to_num(reserves))))
    return _with_reserve(fit)


def _with_reserve(fit: OdpFit) -> OdpFit:
    """Tables show the simulation's mean, so the estimate that it scatters around goes in the statistics."""
    return replace(fit, statistics={**fit.statistics, "Fitted reserve": float(np.nansum(fit.expected))})


def _estimate(
    fit: OdpFit, prior: Floats | None, n: int, rng: np.random.Generator, tallies: Counter[str]
) -> tuple[Floats, Floats, Floats]:
    """Each iteration's amounts to date, its origins' levels at the first age, and its growth from there."""
    (to_date, growth), redrawn = replace_extremes(
        lambda count: _refit(fit, count, rng, tallies), n, "a resampled total all but vanished"
    )
    tallies.update(redrawn)
    reached, volume = growth[fit.pattern.triangle.latest_column], fit.volume[:, None]
    if isinstance(fit.options, CapeCodOptions):
        ratios = cape_cod_ratios(fit.data, to_date * volume, reached / growth[-1], fit.options)
        prior = ratios * np.maximum(fit.data.volume(fit.options.volume), 0.0)[:, None]
    return to_date * volume, to_date / reached if prior is None else prior / volume / growth[-1], growth


def _developed(pattern: Pattern) -> Floats:
    return pattern.developed[pattern.triangle.latest_column]


def _refit(fit: OdpFit, n: int, rng: np.random.Generator, tallies: Counter[str]) -> tuple[list[Floats], Mask]:
    """Pseudo amounts to date, and growth since the first age, (age, iteration), with the tail."""
    pattern, cape_cod = fit.pattern, isinstance(fit.options, CapeCodOptions)
    pseudo = resample(fit.links, n, rng, reciprocal=cape_cod or fit.prior is not None)
    tallies["resampled increments were floored at zero"] += pseudo.floored
    sound, growth = pseudo.sound, np.ones((pattern.columns, n))
    for step, factor in enumerate(pattern.complete(pseudo.factors, pattern.tail.draw_steps(n, rng))):
        np.multiply(growth[step], factor, out=growth[step + 1])
    if isinstance(fit.options, CapeCodOptions) and fit.options.extremes != "keep":
        sound = sound & ~(_used_up(fit, fit.options, growth) < SMALLEST_SHARE).any(axis=0)
    return [pseudo.to_date, growth], sound


def _used_up(fit: OdpFit, options: CapeCodOptions, growth: Floats) -> Floats:
    """The volume that each origin's Cape Cod ratio divides by, relative to the fitted one."""
    developed = divide(growth[fit.pattern.triangle.latest_column], growth[-1])
    fitted = cape_cod_ratios(fit.data, np.ones(len(developed)), _developed(fit.pattern), options)
    return divide(fitted[:, None], cape_cod_ratios(fit.data, np.ones_like(developed), developed, options))


def _project(
    links: LinkFit, level: Floats, growth: Floats, rng: np.random.Generator, tallies: Counter[str]
) -> Floats:
    """Future increments with their process noise, for origins that grow from `level` at the first age."""
    triangle, options, (columns, n) = links.pattern.triangle, links.options, growth.shape
    shares = np.diff(growth, axis=0, prepend=0.0)
    scales = links.residuals.scales(columns)[:, None]
    floors = floored_ages(triangle, options, "future", columns)[:, None]
    last = min(len(links.pattern.factors), len(links.least) - 1)  # the last age that the data describe
    least = widen(links.least[: last + 1], columns)[:, None]
    end = np.flatnonzero(shares.any(axis=1) | (least[:, 0] > 0))[-1] + 1
    increments = np.zeros((len(level), columns, n))
    for origin, first in enumerate(triangle.latest_column + 1):
        ahead = np.s_[first:end]
        cells = np.multiply(level[origin], shares[ahead], out=increments[origin, ahead])
        size = least[ahead] * np.abs(level[origin] * growth[last]) if least[ahead].any() else None
        if options.process == "resample":
            spread = np.sqrt(np.maximum(np.abs(cells), 0.0 if size is None else size))
            for row in range(len(cells)):
                cells[row] += spread[row] * links.residuals.draw(first + row, (n,), rng)
        else:
            add_noise(cells, scales[ahead], options, rng, size)
        if "future" in options.floor:
            tallies["future increments were floored at zero"] += apply_floor(cells, floors[ahead])
    return increments


CHAIN_LADDER = Model("ODP bootstrap of the chain ladder", OdpOptions, fit_chain_ladder, simulate)
BORNHUETTER_FERGUSON = Model(
    "ODP bootstrap of Bornhuetter-Ferguson",
    OdpBfOptions,
    fit_bornhuetter_ferguson,
    simulate,
    shares_stream=True,
)
CAPE_COD = Model("ODP bootstrap of the generalised Cape Cod", OdpCapeCodOptions, fit_cape_cod, simulate)
