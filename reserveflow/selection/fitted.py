"""One model made ready to run on one segment, whatever it gives: draws, moments or a point."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from reserveflow.errors import ModelError
from reserveflow.models import Draws, Fit, Model, adapter, get_model, split_label
from reserveflow.models.locations import Locations, shape_of
from reserveflow.models.systemic import Systemic, with_shocks
from reserveflow.notes import Note
from reserveflow.selection.partial import Restatement, restatement
from reserveflow.selection.settings import Selections
from reserveflow.simulation.streams import branch, stream
from reserveflow.triangles import Segment

__all__ = ["FittedModel", "fit_model"]

TRIAL_ITERATIONS = 200


@dataclass(frozen=True, eq=False)
class FittedModel:
    """A fitted model with its own random stream, and a `spread_model` if it cannot simulate.

    The spread model is a bootstrap of the same triangle, whose scatter is put around this model's estimate.
    With partial periods, `fit` is on the segment's own ages, and `whole` holds the model as it was fitted
    and the way back from there. `data_notes` are the same for every model of the segment.
    """

    label: str
    model: Model[Any, Any]
    fit: Fit
    seed: int
    systemic: Systemic
    spread_model: "FittedModel | None" = None
    whole: "tuple[FittedModel, Restatement] | None" = None
    data_notes: tuple[Note, ...] = ()

    @property
    def notes(self) -> list[Note]:
        return [*self.data_notes, *(replace(note, model=self.label) for note in self.fit.notes)]

    @property
    def spread_fit(self) -> Fit | None:
        """The spread model's fit, on the same ages as `fit`."""
        if not self.spread_model:
            return None
        fit = self.spread_model.fit
        return self.whole[1].fit(fit, fit.expected.shape[1]) if self.whole else fit

    def generator(self, chunk: int) -> np.random.Generator:
        """The model's random numbers for one chunk, which its paid and incurred runs may share."""
        name = self.label.partition(":")[0] if (self.spread_model or self).model.shares_stream else self.label
        return stream(self.seed, self.fit.data.name, name, chunk)

    def draw(self, n: int, chunk: int) -> Draws:
        """Chunk number `chunk` of the simulation. All models of a segment share its systemic shocks."""
        data, draws = self.fit.data, self._draw(n, self.generator(chunk))
        shocks = stream(self.seed, data.name, "systemic", chunk)
        return with_shocks(draws, data.triangle, self.systemic, shocks)

    def mapped(self, chunk: int) -> "FittedModel | None":
        """A copy for one chunk that resamples where other segments of its shape do. None if it cannot."""
        if self.whole:
            fitted, restate = self.whole
            return replace(self, whole=(mapped, restate)) if (mapped := fitted.mapped(chunk)) else None
        if self.spread_model:
            spread_model = self.spread_model.mapped(chunk) if self.fit.covariance is None else None
            return replace(self, spread_model=spread_model) if spread_model else None
        data = self.fit.data
        shared = stream(self.seed, "locations", shape_of(data.triangle), data.measure, chunk)
        fit = self.fit.mapped(Locations(data.triangle, shared))
        return replace(self, fit=fit) if fit else None

    def _draw(self, n: int, rng: np.random.Generator) -> Draws:
        if self.whole:
            fitted, restate = self.whole
            return restate.draws(fitted._draw(n, rng), branch(rng, self.label))
        if self.model.simulate:
            return self.model.simulate(self.fit, n, rng)
        if self.spread_model:
            draws = adapter.borrowed_draws(self.fit, self.spread_model.fit, self.spread_model._draw(n, rng))
        else:
            draws = adapter.assumed_draws(self.fit, n, rng)
        covariance = self.fit.covariance
        return draws if covariance is None else adapter.with_moments(self.fit, covariance, draws, rng)


def fit_model(label: str, segment: Segment, selections: Selections, seed: int) -> FittedModel:
    """Fit the model named by `label`, or raise `ModelError` with the reason."""
    model, measure = get_model(label), split_label(label)[1]
    if measure not in model.measures:
        raise ModelError(f"This model does not run on {measure} amounts.")
    data = segment.on(measure)
    restate, notes = restatement(data, selections)
    fit = model.fit(restate.whole if restate else data, selections.options_for(label, seed))
    fitted = FittedModel(label, model, fit, seed, selections.systemic_for(label), data_notes=notes)
    fitted = fitted if model.simulate else _with_spread_model(fitted, selections)
    if restate is None:
        return fitted
    columns = max(source.fit.expected.shape[1] for source in (fitted, fitted.spread_model) if source)
    return replace(fitted, fit=restate.fit(fitted.fit, columns), whole=(fitted, restate))


def _with_spread_model(fitted: FittedModel, selections: Selections) -> FittedModel:
    name, fit = fitted.model.spread_from, fitted.fit
    try:
        if name is None:
            raise ModelError("The model has no scatter of its own to go by.")
        model = get_model(name)
        spread_fit = model.fit(fit.data, selections.options_for(fitted.label, fitted.seed, spread_model=name))
        spread_model = FittedModel(name, model, spread_fit, fitted.seed, Systemic())
        spread_model.draw(TRIAL_ITERATIONS, chunk=-1)
    except ModelError as error:
        if fit.covariance is not None:
            return fitted
        message = f"The spread is an assumed {adapter.ASSUMED_COV:.0%} of the estimate, not measured. {error}"
        return replace(fitted, fit=replace(fit, notes=(*fit.notes, Note("assumed-spread", message))))
    return replace(fitted, spread_model=spread_model)
