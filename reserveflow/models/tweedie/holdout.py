"""The hold-out test (Meyers, section 6): refit without the latest payments, then see where they fall."""

from dataclasses import dataclass, replace

import numpy as np

from reserveflow.arrays import Floats
from reserveflow.development import cell_mask
from reserveflow.errors import ModelError
from reserveflow.models.tweedie.cells import TweedieCells
from reserveflow.models.tweedie.options import HoldOut, TweedieOptions
from reserveflow.models.tweedie.predictive import learn, outcomes
from reserveflow.notes import Note
from reserveflow.statistics.measures import percentile_of

__all__ = ["HoldOutTest", "hold_out"]

ACCEPTED = (0.05, 0.95)
ITERATIONS = 20_000


@dataclass(frozen=True, eq=False)
class HoldOutTest:
    """The withheld `cells`, with their `expected` amounts and `percentiles`, (cell,), and two distributions
    of their sum: `estimates` carry parameter risk alone, and `outcomes` process risk as well.
    """

    cells: TweedieCells
    expected: Floats
    percentiles: Floats
    estimates: Floats
    outcomes: Floats
    refit_notes: tuple[Note, ...]

    @property
    def percentile(self) -> float:
        return percentile_of(self.outcomes, self.cells.amounts.sum())

    @property
    def notes(self) -> tuple[Note, ...]:
        if ACCEPTED[0] <= self.percentile <= ACCEPTED[1]:
            return self.refit_notes
        message = (
            f"The model fails its hold-out test: payments of {self.cells.amounts.sum():,.0f}, against "
            f"{self.expected.sum():,.0f} expected, lie at {self.percentile:.1%} of the predicted outcomes."
        )
        return (*self.refit_notes, Note("holdout", message))


def hold_out(
    known: TweedieCells, tail_factor: float, test: HoldOut, options: TweedieOptions, rng: np.random.Generator
) -> HoldOutTest:
    """Only origins that had begun are tested. The refit, and any priors from it, see nothing withheld."""
    triangle = known.triangle
    withheld = triangle.diagonals > -test.periods
    earlier = replace(
        triangle.with_values(np.where(withheld, np.nan, triangle.values)),
        valuation=triangle.valuation - test.periods * triangle.development_months,
    )
    tested = withheld & ~np.isnan(triangle.increments) & earlier.observed.any(axis=1, keepdims=True)
    if test.cells:
        tested &= cell_mask(triangle, test.cells)
    cells = known.at(tested & ~cell_mask(triangle, test.exclude))
    if not cells.mask.any():
        raise ModelError("The hold-out test has no payment to test. Check its periods, cells and exclude.")
    try:
        refit = learn(earlier, known.premium, tail_factor, options, rng)
    except ModelError as error:
        raise ModelError(f"The hold-out test cannot refit the model. {error}") from None

    logs = np.tile(refit.logs, (-(-ITERATIONS // len(refit.logs)), 1))
    return HoldOutTest(
        cells,
        refit.expected(cells),
        refit.percentiles(cells, rng),
        np.exp(cells.log_mean(refit.logs)).sum(axis=1),
        np.sum([outcomes(row, logs, options.process, rng).sum(axis=1) for row in cells.by_origin()], axis=0),
        tuple(
            replace(note, message=f"Hold-out test: {note.message}")
            for note in refit.notes
            if note.code == "convergence"
        ),
    )
