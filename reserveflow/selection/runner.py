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
from reserveflow.streams import branch, stream
from reserveflow.triangles import Segment

__all__ = ["Runner", "prepare"]

TRIAL_ITERATIONS = 200


@dataclass(frozen=True, eq=False)
class Runner:
    """A fitted model with its own random stream, and the bootstrap that lends it scatter if it has none.

    With partial periods, `fit` is on the segment's own ages, and `whole` holds the model as it was fitted
    and the way back from there. `data_notes` are the same for every model of the segment.
    """

    label: str
    model: Model[Any, Any]
    fit: Fit
    seed: int
    systemic: Systemic
    lender: "Runner | None" = None
    whole: "tuple[Runner, Restatement] | None" = None
    data_notes: tuple[Note, ...] = ()

    @property
    def notes(self) -> list[Note]:
        return [*self.data_notes, *(replace(note, model=self.label) for note in self.fit.notes)]

    @property
    def lent(self) -> Fit | None:
        """The lender's fit, on the same ages as `fit`."""
        if not self.lender:
            return None
        fit = self.lender.fit
        return self.whole[1].fit(fit, fit.expected.shape[1]) if self.whole else fit

    def draw(self, n: int, chunk: int) -> Draws:
        """Chunk number `chunk` of the simulation. All models of a segment share its systemic shocks."""
        data = self.fit.data
        name = self.label.partition(":")[0] if (self.lender or self).model.shares_stream else self.label
        draws = self._draw(n, stream(self.seed, data.name, name, chunk))
        return with_shocks(
            draws, data.triangle, self.systemic, stream(self.seed, data.name, "systemic", chunk)
        )

    def mapped(self, chunk: int) -> "Runner | None":
        """A copy for one chunk that resamples where other segments of its shape do. None if it cannot."""
        if self.whole:
            runner, restate = self.whole
            return replace(self, whole=(mapped, restate)) if (mapped := runner.mapped(chunk)) else None
        if self.lender:
            lender = self.lender.mapped(chunk) if self.fit.covariance is None else None
            return replace(self, lender=lender) if lender else None
        data = self.fit.data
        shared = stream(self.seed, "locations", shape_of(data.triangle), data.measure, chunk)
        fit = self.fit.mapped(Locations(data.triangle, shared))
        return replace(self, fit=fit) if fit else None

    def _draw(self, n: int, rng: np.random.Generator) -> Draws:
        if self.whole:
            runner, restate = self.whole
            return restate.draws(runner._draw(n, rng), branch(rng, self.label))
        if self.model.simulate:
            return self.model.simulate(self.fit, n, rng)
        if self.lender:
            draws = adapter.borrowed_draws(self.fit, self.lender.fit, self.lender._draw(n, rng))
        else:
            draws = adapter.assumed_draws(self.fit, n, rng)
        covariance = self.fit.covariance
        return draws if covariance is None else adapter.with_moments(self.fit, covariance, draws, rng)


def prepare(label: str, segment: Segment, selections: Selections, seed: int) -> Runner:
    """Fit the model named by `label`, or raise `ModelError` with the reason."""
    model, measure = get_model(label), split_label(label)[1]
    if measure not in model.measures:
        raise ModelError(f"This model does not run on {measure} amounts.")
    data = segment.on(measure)
    restate, notes = restatement(data, selections)
    fit = model.fit(restate.whole if restate else data, selections.options_for(label, seed))
    runner = Runner(label, model, fit, seed, selections.systemic_for(label), data_notes=notes)
    runner = runner if model.simulate else _with_lender(runner, selections)
    if restate is None:
        return runner
    columns = max(source.fit.expected.shape[1] for source in (runner, runner.lender) if source)
    return replace(runner, fit=restate.fit(runner.fit, columns), whole=(runner, restate))


def _with_lender(runner: Runner, selections: Selections) -> Runner:
    name, fit = runner.model.spread_from, runner.fit
    try:
        if name is None:
            raise ModelError("The model has no scatter of its own to go by.")
        model = get_model(name)
        lent = model.fit(fit.data, selections.options_for(runner.label, runner.seed, lender=name))
        lender = Runner(name, model, lent, runner.seed, Systemic())
        lender.draw(TRIAL_ITERATIONS, chunk=-1)
    except ModelError as error:
        if fit.covariance is not None:
            return runner
        message = f"The spread is an assumed {adapter.ASSUMED_COV:.0%} of the estimate, not measured. {error}"
        return replace(runner, fit=replace(fit, notes=(*fit.notes, Note("assumed-spread", message))))
    return replace(runner, lender=lender)
