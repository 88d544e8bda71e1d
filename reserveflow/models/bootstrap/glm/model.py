"""The GLM bootstrap (Shapland and Leong, section 3.4; Hartl, deviance residuals, section 2.3).

Simulated arrays are (cell, iteration) or (origin, age, iteration).
"""

from collections import Counter
from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from reserveflow.arrays import Floats, Mask, widen
from reserveflow.development import Tail, TailOptions, pattern_of
from reserveflow.errors import ModelError, listed
from reserveflow.exhibits import Exhibit
from reserveflow.models.bootstrap.cells import apply_floor, floored_ages, prepare
from reserveflow.models.bootstrap.extremes import check_meaning, replace_extremes
from reserveflow.models.bootstrap.glm.exhibits import outcomes_exhibit, solution_exhibits
from reserveflow.models.bootstrap.glm.pseudo import Sampler, choose_sampler
from reserveflow.models.bootstrap.glm.regression import Solution, solve
from reserveflow.models.bootstrap.glm.settings import GlmOptions
from reserveflow.models.bootstrap.noise import add_noise
from reserveflow.models.interface import Draws, Fit, Model
from reserveflow.models.locations import Locations
from reserveflow.notes import Note
from reserveflow.simulation.streams import stream
from reserveflow.triangles import Segment

__all__ = ["MODEL"]

TRIAL_ITERATIONS = 200
FURTHEST_PROJECTION = 10  # first-order standard errors; beyond, a refit has divided by next to nothing
CHUNK_VALUES = 500_000


@dataclass(frozen=True, eq=False, kw_only=True)
class GlmFit(Fit):
    """`samplers` redraw the fitted cells and, if process noise is resampled, the future ones.

    `volume` turns the solution's amounts into the data's, and is NaN for an origin without an estimate.
    """

    options: GlmOptions
    solution: Solution
    samplers: list[Sampler]
    tail: Tail
    volume: Floats

    def mapped(self, locations: Locations) -> Self | None:
        past, *future = self.samplers
        residuals = past.residuals.mapped(locations) if past.kind == "pearson" else None
        return replace(self, samplers=[replace(past, residuals=residuals), *future]) if residuals else None


def fit(data: Segment, options: GlmOptions) -> GlmFit:
    triangle, volume, notes = prepare(data, options)
    solution = solve(triangle, options)
    design, square, residuals = solution.design, solution.square, solution.pearson
    cells = [solution.past, solution.future] if options.process == "resample" else [solution.past]
    samplers, feasibility, fallback = choose_sampler(triangle, cells, residuals, solution.deviance, options)
    tail, volume = _select_tail(solution, options), np.where(design.unknown, np.nan, volume)
    expected = (
        _complete(solution, solution.future.means[:, None], tail.steps[:, None])[:, :, 0] * volume[:, None]
    )

    rows, columns = np.nonzero(solution.future.mask)
    estimation = solution.estimation_error(volume[rows] * design.sign[columns])
    process = float(np.sqrt(volume[rows] ** 2 @ solution.variance(solution.future)))
    errors = {"Estimation error": estimation, "Prediction error": float(np.hypot(estimation, process))}
    reserve = {"Fitted reserve": float(np.nansum(expected))}
    past = widen(square[:, : triangle.shape[1]], triangle.shape[1], np.nan)
    result = GlmFit(
        data=data,
        expected=expected,
        run_off=tail.run_off,
        fitted=np.where(triangle.future(), np.nan, past * volume[:, None]),
        residuals=residuals.standardised,
        parameters=dict(zip(design.names, solution.coefficients.tolist(), strict=True)),
        statistics=residuals.statistics | reserve | errors,
        exhibits=(*solution_exhibits(solution, volume), feasibility, *residuals.exhibits(triangle)),
        notes=(*notes, *design.notes, *_cancelling(solution), *residuals.notes(), *fallback, *tail.notes),
        options=options,
        solution=solution,
        samplers=samplers,
        tail=tail,
        volume=volume,
    )
    check_meaning(result, estimation)
    _project(result, TRIAL_ITERATIONS, stream(0, "trial"), Counter())
    return replace(result, exhibits=(*result.exhibits, _outcomes(result))) if options.outcomes else result


def simulate(fit: GlmFit, n: int, rng: np.random.Generator) -> Draws:
    """Redraw the fitted cells, refit, project, and add process noise."""
    solution, options, tallies = fit.solution, fit.options, Counter[str]()
    projected = _project(fit, n, rng, tallies)
    increments = _complete(solution, projected, fit.tail.draw_steps(n, rng), _noise(fit, projected, rng))
    body = solution.future.mask.shape[1]
    if fit.tail.factor != 1 and options.process != "none":
        add_noise(increments[:, body:], _tail_scale(solution), options, rng)
    if "future" in options.floor:
        floors = floored_ages(solution.triangle, options, "future", increments.shape[1])
        tallies["future increments were floored at zero"] = apply_floor(increments, floors[:, None])
    increments *= fit.volume[:, None, None]
    return Draws(increments.transpose(2, 0, 1), tallies=tallies)


def _project(fit: GlmFit, n: int, rng: np.random.Generator, tallies: Counter[str]) -> Floats:
    """The future cells' means in `n` refits to pseudo data."""
    solution, past, future = fit.solution, fit.solution.past, fit.solution.future
    floors = floored_ages(solution.triangle, fit.options, "pseudo", past.mask.shape[1])[past.columns, None]
    matrix = solution.design.matrix[future.mask]
    error = solution.estimation_error(np.ones(len(matrix)))
    limit = future.means.sum() * (1 + 1e-6) + FURTHEST_PROJECTION * error

    def attempt(count: int) -> tuple[list[Floats], Mask]:
        amounts = fit.samplers[0].draw(count, rng)
        tallies["resampled increments were floored at zero"] += apply_floor(amounts, floors)
        coefficients, converged = solution.regression.refit(amounts.T, solution.coefficients)
        with np.errstate(over="ignore", invalid="ignore"):
            means = np.exp(matrix @ coefficients.T)
            return [means], converged & (means.sum(axis=0) <= limit)

    (means,), redrawn = replace_extremes(attempt, n, "the refit failed or its projection ran away")
    tallies.update(redrawn)
    return means


def _noise(fit: GlmFit, means: Floats, rng: np.random.Generator) -> Floats:
    """Process noise for future cells with these `means`, with the sign that it has in the increments."""
    solution, future = fit.solution, fit.solution.future
    sign = solution.design.sign[future.columns, None]
    if fit.options.process == "resample":
        return sign * (fit.samplers[1].draw(means.shape[1], rng) - future.means[:, None])
    inflation = solution.inflation[future.columns]
    least = (np.where(inflation > 1, inflation, 1e-12) * future.means)[:, None]  # for cells that cancel
    scale = solution.pearson.scales(future.mask.shape[1])[future.columns, None]
    drawn = sign * means
    add_noise(drawn, scale * np.maximum(means, least) ** (fit.options.power - 1), fit.options, rng, least)
    return drawn - sign * means


def _complete(solution: Solution, means: Floats, tail_steps: Floats, noise: Floats | float = 0.0) -> Floats:
    """Lay out the future cells' `means` as increments, and grow each origin's total by the tail."""
    triangle, design, n = solution.triangle, solution.design, means.shape[1]
    body = design.matrix.shape[1]
    columns = max(body + len(tail_steps), triangle.shape[1] + 1)
    future = triangle.future(columns)
    increments = np.zeros((triangle.shape[0], columns, n))
    increments[:, :body][solution.future.mask] = design.sign[solution.future.columns, None] * means
    increments[:, :body] += (design.shift * future[:, :body])[:, :, None]
    growth = np.ones((columns, n))
    growth[body : body + len(tail_steps)] = tail_steps
    growth = growth.cumprod(axis=0)
    level = (np.nan_to_num(triangle.latest)[:, None] + increments.sum(axis=1)) / growth[
        triangle.latest_column
    ]
    increments[:, body:] = future[:, body:, None] * level[:, None] * np.diff(growth[body - 1 :], axis=0)
    increments[:, :body][solution.future.mask] += noise
    return increments


def _select_tail(solution: Solution, options: GlmOptions) -> Tail:
    """The usual tail on the factors that the square implies, unless the last trend runs on instead."""
    totals = np.nansum(solution.square, axis=0)
    continued = options.added_periods > 0
    if continued and abs(totals[-1]) >= abs(totals[-2]):
        raise ModelError("The last development trend does not decay, so it cannot run on. Select a tail.")
    return pattern_of(
        solution.triangle, totals, TailOptions(method="none") if continued else options.tail
    ).tail


def _tail_scale(solution: Solution) -> Floats:
    """Variance over mean in a tail: as in the cells of the last age that was fitted."""
    past = solution.past
    last = past.columns == past.columns.max()
    return solution.variance(past)[last].sum(keepdims=True) / past.means[last].sum()


def _cancelling(solution: Solution) -> list[Note]:
    ages = solution.triangle.ages_to(len(solution.inflation))[solution.inflation > 1]
    message = (
        f"Increments of both signs nearly cancel at ages {listed(ages)}, so variance follows their size."
    )
    return [Note("cancelling", message)] * bool(len(ages))


def _outcomes(fit: GlmFit) -> Exhibit:
    solution, n = fit.solution, fit.options.outcomes
    rng, centre = stream(fit.options.seed, fit.data.name, fit.data.measure, "outcomes"), solution.future.means

    def totals(means: Floats, noise: Floats | float = 0.0) -> Floats:
        return fit.volume[:, None] * _complete(solution, means, np.ones((1, 1)), noise).sum(axis=1)

    projected, simulated, chunk = [], [], max(1, CHUNK_VALUES // solution.future.mask.size)
    for start in range(0, n, chunk):
        means = np.repeat(centre[:, None], min(chunk, n - start), axis=1)
        projected.append(totals(_project(fit, means.shape[1], rng, Counter())))
        simulated.append(totals(means, _noise(fit, means, rng)))
    reserve = totals(centre[:, None])[:, 0]
    return outcomes_exhibit(solution.triangle, reserve, np.hstack(projected), np.hstack(simulated))


MODEL = Model("GLM bootstrap", GlmOptions, fit, simulate)
