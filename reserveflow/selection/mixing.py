"""Simulate the models, and mix or average them by origin (Shapland and Leong, section 6)."""

from collections import Counter
from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from reserveflow.arrays import Floats, Ints, Mask
from reserveflow.errors import ModelError
from reserveflow.models import Draws
from reserveflow.notes import Note
from reserveflow.selection.fitted import FittedModel
from reserveflow.selection.pairing import Pair, models_in
from reserveflow.simulation.cells import check_size, in_chunks
from reserveflow.simulation.streams import stream
from reserveflow.triangles import AMOUNTS

__all__ = ["AVERAGED", "Mixture", "mix"]

AVERAGED = -1
SAMPLE_VALUES = 4_000_000  # kept of each model for its own exhibits: every iteration, up to about 25 x 25


@dataclass(frozen=True, eq=False)
class Mixture:
    """The mixed `increments` by measure, (cell, iteration), over the future `cells`, (origin, age).

    Beside them, by model: its own `expected` increments by measure, (origin, age), and its own simulated
    `unpaid`, (origin, iteration), with `samples` of its payments where there are several models,
    (cell, iteration). `picks` numbers the model that each origin came from, (origin, iteration),
    and is `AVERAGED` where it came from several.
    """

    cells: Mask
    increments: dict[str, Floats]
    expected: dict[str, dict[str, Floats]]
    unpaid: dict[str, Floats]
    samples: dict[str, Floats]
    picks: Ints
    notes: list[Note]


def mix(
    pairs: Mapping[str, Pair],
    weights: Mapping[str, Floats],
    n: int,
    threads: int,
    *,
    average: bool,
    mapped: bool,
) -> Mixture:
    """Each iteration takes each origin from one model, picked by weight and afresh for every origin.

    An `average` weights the models' amounts instead. Unlike models share no draws, so the random number that
    an iteration shares between them is its rank: it takes the same percentile of each one's total.
    """
    models = models_in(pairs)
    lead = next(iter(models.values()))
    data = lead.fit.data
    columns = max(_columns(fitted) for fitted in models.values())
    both = all(pair.parallel or pair.own.fit.other is not None for pair in pairs.values())
    measures = AMOUNTS if both else AMOUNTS[:1]
    cells = np.any([data[measure].future(columns) for measure in measures], axis=0)
    origin = np.nonzero(cells)[0]
    check_size(data.name, len(cells), len(origin) // len(cells), n)  # a tail may add many ages
    by_model = np.array([weights[label] for label in pairs])
    edges, several = by_model.cumsum(axis=0)[:-1, :, None], np.count_nonzero(by_model, axis=0) > 1
    increments = {measure: np.zeros((len(origin), n)) for measure in measures}
    unpaid = {label: np.empty((len(cells), n)) for label in pairs}
    picks = np.zeros((len(cells), n), dtype=np.int64)
    kept = min(n, SAMPLE_VALUES // len(origin))
    samples = {label: np.empty((len(origin), kept)) for label in pairs if len(pairs) > 1}

    def work(chunk: int, span: slice) -> dict[str, Draws]:
        size = span.stop - span.start
        draws = {
            label: _draw((mapped and model.mapped(chunk)) or model, size, chunk)
            for label, model in models.items()
        }
        pick, rng = picks[:, span], stream(lead.seed, data.name, "mixture", chunk)
        if len(pairs) > 1:
            pick[:] = (rng.random(pick.shape) >= edges).sum(axis=0)
        ranks = rng.permutation(size) if average and several.any() else None
        for index, (label, pair) in enumerate(pairs.items()):
            simulated = pair.simulated(draws, columns)
            unpaid[label][:, span] = simulated["paid"].sum(axis=2).T
            picked = True if index == 0 else (pick == index)[origin]
            for measure in measures:
                packed = simulated[measure].transpose(1, 2, 0)[cells]
                if ranks is None:
                    np.copyto(increments[measure][:, span], packed, where=picked)
                else:
                    ranked = packed[:, np.argsort(np.nansum(unpaid[label][:, span], axis=0))[ranks]]
                    _accumulate(increments[measure][:, span], ranked, weights[label][origin])
                if samples and measure == "paid":
                    room = samples[label][:, span]
                    room[:] = packed[:, : room.shape[1]]
        return {label: _summed(drawn) for label, drawn in draws.items()}

    sums = list(in_chunks(work, n, data["paid"], threads))
    if average and several.any():
        picks[:] = AVERAGED
    means = {label: _mean(fitted, [chunk[label] for chunk in sums], n) for label, fitted in models.items()}
    notes = [
        Note("simulation", _counted(count, what), model=label)
        for label, mean in means.items()
        for what, count in mean.tallies.items()
    ]
    expected = {label: pair.expected(means, columns) for label, pair in pairs.items()}
    return Mixture(cells, increments, expected, unpaid, samples, picks, notes)


def _counted(count: int, what: str) -> str:
    return f"{count:,} {what.replace('s were ', ' was ', 1) if count == 1 else what}."


def _accumulate(total: Floats, draws: Floats, weight: Floats) -> None:
    """A model may have no estimate where it has no weight."""
    total[weight > 0] += weight[weight > 0, None] * draws[weight > 0]


def _columns(fitted: FittedModel) -> int:
    """Room for the model's tail, and at least one future cell for the oldest origin."""
    fit = fitted.fit
    widths = [
        fit.expected.shape[1],
        0 if fit.other is None else fit.other.shape[1],
        fit.data.triangle.shape[1] + 1,
    ]
    return max(*widths, _columns(fitted.spread_model) if fitted.spread_model else 0)


def _draw(fitted: FittedModel, n: int, chunk: int) -> Draws:
    try:
        return fitted.draw(n, chunk)
    except ModelError as error:
        raise ModelError(f"{fitted.label}: {error}") from None


def _summed(draws: Draws) -> Draws:
    other = None if draws.other is None else draws.other.sum(axis=0, keepdims=True)
    return Draws(draws.increments.sum(axis=0, keepdims=True), other, tallies=draws.tallies)


def _mean(fitted: FittedModel, sums: list[Draws], n: int) -> Draws:
    """A model's estimate, as a single iteration: the mean of its draws if it has its own, else its fit."""
    tallies = sum((Counter(chunk.tallies) for chunk in sums), Counter[str]())
    fit = fitted.fit
    if fitted.model.gives != "draws":
        return Draws(fit.expected[None], None if fit.other is None else fit.other[None], tallies=tallies)
    others = [chunk.other for chunk in sums if chunk.other is not None]
    increments = np.sum([chunk.increments for chunk in sums], axis=0) / n
    return Draws(increments, np.sum(others, axis=0) / n if others else None, tallies=tallies)
