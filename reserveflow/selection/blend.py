"""From models to a selection: weight the estimates, apply manual ultimates, and shift the draws there."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from reserveflow.arrays import Floats, Ints, Mask, divide, laid_out, shares
from reserveflow.development import name_origins
from reserveflow.errors import ModelError, listed
from reserveflow.models.locations import shape_of
from reserveflow.notes import Note
from reserveflow.selection.earned import cuts_ultimate, keep_earned
from reserveflow.selection.mixing import Mixture, mix
from reserveflow.selection.pairing import Pair, Pairs, models_in
from reserveflow.selection.settings import Selections
from reserveflow.simulation.cells import Simulation
from reserveflow.triangles import Segment, Triangle

__all__ = ["Blend", "blend"]

WEIGHT_TOLERANCE = 0.005  # lets thirds be written 0.333
LARGEST_RESCALING = 10.0  # beyond it the weighted increments nearly cancel, and scaling would magnify them


@dataclass(frozen=True, eq=False)
class Blend:
    """A segment's selection, and all that led to it.

    `expected` (by model), `weighted` and `selected` hold future increments by measure, (origin, age).
    `unpaid` is each model's own simulation, (origin, iteration), before mixing and shifting, and
    `samples` its payments moved to its own estimate, where there are several models.
    `picks` gives the place in `pairs` of the model behind each (origin, iteration) of the `simulation`,
    and `shifts` what was then added to the mean of each of its cells, by measure, (cell,).
    `mapping` names the shape of the segments with which it shares the locations of its residuals, if any.
    """

    segment: Segment
    selections: Selections
    pairs: Mapping[str, Pair]
    weights: Mapping[str, Floats]
    expected: Mapping[str, Mapping[str, Floats]]
    weighted: Mapping[str, Floats]
    selected: Mapping[str, Floats]
    unpaid: Mapping[str, Floats]
    samples: Mapping[str, Simulation]
    picks: Ints
    shifts: Mapping[str, Floats]
    simulation: Simulation
    mapping: str | None
    notes: tuple[Note, ...]

    def ultimate(self, increments: Mapping[str, Floats]) -> Floats:
        """The ultimate by origin of `selected`, `weighted` or a model's `expected`."""
        return np.asarray(self.segment["paid"].latest + increments["paid"].sum(axis=1))


def blend(
    segment: Segment, selections: Selections, sims: int, seed: int, threads: int, map_locations: bool
) -> Blend:
    """Run the models that `selections` weights. Raises `ModelError` if one with weight cannot run."""
    triangle = segment["paid"]
    weights = _weights(triangle, selections.chosen)
    pairs, notes = _fit(segment, selections, weights, seed)
    average = selections.combine == "average"
    mapped = (
        map_locations and not average and all(p.own.mapped(0) for k, p in pairs.items() if weights[k].any())
    )
    if map_locations and not mapped:
        message = "Its models resample no residuals by location, or are averaged, so it is correlated by re-sorting."
        notes.append(Note("not-mapped", message))
    mixture = mix(pairs, weights, sims, threads, average=average, mapped=mapped)
    if cuts_ultimate(segment, selections):
        mixture = keep_earned(mixture, segment, weights)
    weighted = {
        measure: _weigh({label: mixture.expected[label][measure] for label in pairs}, weights)
        for measure in mixture.increments
    }
    manual = triangle.by_origin(selections.ultimates)
    selected = {measure: _override(path, segment[measure], manual) for measure, path in weighted.items()}
    shifts = {}
    for measure, increments in mixture.increments.items():
        before, target = increments.mean(axis=1), selected[measure].sum(axis=1)
        if selections.shift == "multiplicative":
            unscaled = _rescale(increments, mixture.cells, target)
            if measure == "paid" and (origins := name_origins(triangle, unscaled)):
                message = (
                    f"The selection is too unlike the simulated mean to scale it, so {origins} are moved."
                )
                notes.append(Note("shift", message))
        increments += _shift(increments, mixture.cells, target)[:, None]
        shifts[measure] = increments.mean(axis=1) - before
        if not np.isfinite(increments).all():
            raise ModelError(f"The simulated {measure} amounts are not all finite.")
    if not np.isnan(manual).all():
        origins = name_origins(triangle, ~np.isnan(manual))
        notes.append(Note("manual", f"Manual ultimates replace the weighted ones for {origins}.", "info"))
    paying = {label: np.nan_to_num(mixture.expected[label]["paid"]) for label in pairs}
    simulation = Simulation.of(triangle, mixture.cells, mixture.increments).timed_by(
        (pair.run_off, (weights[label][:, None] * paying[label])[mixture.cells])
        for label, pair in pairs.items()
    )
    return Blend(
        segment,
        selections,
        pairs,
        {label: weights[label] for label in pairs},
        mixture.expected,
        weighted,
        selected,
        mixture.unpaid,
        {label: _sample(triangle, mixture, label, pairs[label]) for label in mixture.samples},
        mixture.picks,
        shifts,
        simulation,
        shape_of(triangle) if mapped else None,
        (*notes, *mixture.notes),
    )


def _weights(triangle: Triangle, chosen: Mapping[str, Mapping[str, float]]) -> dict[str, Floats]:
    weights = {label: triangle.by_origin(table, 0.0) for label, table in chosen.items()}
    total = np.sum(list(weights.values()), axis=0)
    if any((weight < 0).any() for weight in weights.values()):
        raise ModelError("A weight is negative.")
    if (wrong := np.abs(total - 1) > WEIGHT_TOLERANCE).any():
        sums = listed(f"{total[i]:g} for {triangle.labels[i]}" for i in np.flatnonzero(wrong))
        raise ModelError(f"The weights must sum to 1 for each origin, but come to {sums}.")
    return {label: weight / total for label, weight in weights.items()}


def _fit(
    segment: Segment, selections: Selections, weights: Mapping[str, Floats], seed: int
) -> tuple[dict[str, Pair], list[Note]]:
    fitter, pairs, notes = Pairs(segment, selections, seed), {}, []
    for label, weight in weights.items():
        try:
            pairs[label] = pair = fitter.pair(label)
            if (blank := (weight > 0) & ~np.isfinite(pair.own.fit.ultimate)).any():
                origins = name_origins(segment["paid"], blank)
                raise ModelError(f"No estimate for {origins}: an amount, premium or loss ratio is missing.")
        except ModelError as error:
            if weight.any():
                raise ModelError(f"{label}: {error}") from None
            notes.append(Note("comparison", f"Left out of the comparison. {error}", model=label))
    own_notes = (note for fitted in models_in(pairs).values() for note in fitted.notes)
    return pairs, [*notes, *fitter.notes, *own_notes]


def _weigh(paths: Mapping[str, Floats], weights: Mapping[str, Floats]) -> Floats:
    parts = [weights[label][:, None] * np.nan_to_num(path) for label, path in paths.items()]
    return np.asarray(np.sum(parts, axis=0))


def _override(path: Floats, triangle: Triangle, ultimate: Floats) -> Floats:
    """Scale each origin's future increments to its manual ultimate, where it has one."""
    wanted, reserve = ultimate - triangle.latest, path.sum(axis=1)
    scalable = np.abs(path).sum(axis=1) < LARGEST_RESCALING * np.abs(reserve)
    scaled = path * divide(wanted, reserve, 0.0)[:, None]
    spread = path + (wanted - reserve)[:, None] * shares(path, triangle.future(path.shape[1]))
    return np.where(np.isnan(wanted)[:, None], path, np.where(scalable[:, None], scaled, spread))


def _rescale(increments: Floats, cells: Mask, target: Floats) -> Mask:
    """Scale each origin in place to its `target`. Returns those that only a sum can take there."""
    origin = np.nonzero(cells)[0]
    mean = np.bincount(origin, increments.mean(axis=1), minlength=len(cells))
    factor = divide(target, mean, np.inf)
    scalable = (factor >= 0) & (factor < LARGEST_RESCALING)
    increments *= np.where(scalable, factor, 1.0)[origin, None]
    return ~scalable & (target != mean)


def _shift(increments: Floats, cells: Mask, target: Floats) -> Floats:
    """What to add to each cell, in proportion to its mean, so that each origin's mean is `target`."""
    means = laid_out(cells, increments.mean(axis=1), 0.0)
    return ((target - means.sum(axis=1))[:, None] * shares(means, cells))[cells]


def _sample(triangle: Triangle, mixture: Mixture, label: str, pair: Pair) -> Simulation:
    payments, estimate = mixture.samples[label], mixture.expected[label]["paid"].sum(axis=1)
    payments += _shift(payments, mixture.cells, estimate)[:, None]
    sample = Simulation.of(triangle, mixture.cells, {"paid": payments})
    return sample.timed_by([(pair.run_off, np.ones(len(payments)))])
