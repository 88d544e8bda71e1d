"""A sample of the posterior, and the distributions of estimates and of outcomes that it gives."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from reserveflow.arrays import Floats
from reserveflow.models.bayesian.convergence import diagnose
from reserveflow.models.tweedie import density
from reserveflow.models.tweedie.cells import SEVERITY, TREND, TweedieCells, select_cells
from reserveflow.models.tweedie.options import Process, TweedieOptions
from reserveflow.models.tweedie.posterior import TweediePosterior
from reserveflow.models.tweedie.priors import GammaPriors, select_priors
from reserveflow.models.tweedie.sampler import sample
from reserveflow.notes import Note
from reserveflow.statistics.measures import percentile_of
from reserveflow.triangles import Triangle

__all__ = ["Predictive", "learn", "outcomes"]


@dataclass(frozen=True, eq=False)
class Predictive:
    """`chains` holds the logarithms of the parameters, (chain, draw, parameter), as fitted to `cells`."""

    cells: TweedieCells
    priors: GammaPriors
    chains: Floats
    statistics: dict[str, float]
    notes: tuple[Note, ...]

    @cached_property
    def logs(self) -> Floats:
        """All chains' draws together, (draw, parameter)."""
        return self.chains.reshape(-1, self.chains.shape[2])

    def expected(self, cells: TweedieCells) -> Floats:
        """Equation 11, (cell,)."""
        return np.concatenate([np.exp(row.log_mean(self.logs)).mean(axis=0) for row in cells.by_origin()])

    def percentiles(self, cells: TweedieCells, rng: np.random.Generator) -> Floats:
        """Equation 10, from one outcome for each draw. A zero lies in the middle of the chance of zero."""
        draws = (cell for row in cells.by_origin() for cell in outcomes(row, self.logs, "tweedie", rng).T)
        return np.array([percentile_of(*pair) for pair in zip(draws, cells.amounts, strict=True)])


def learn(
    triangle: Triangle, premium: Floats, tail_factor: float, options: TweedieOptions, rng: np.random.Generator
) -> Predictive:
    """Choose the cells and the priors, run the sampler, and judge its convergence."""
    cells, notes = select_cells(triangle, premium, options)
    priors = select_priors(cells, tail_factor, options)
    chains = sample(TweediePosterior(cells, priors), options, rng)
    statistics, warnings = diagnose(
        chains.transpose(2, 0, 1), "Raise `warmup` and `draws` among its options."
    )
    return Predictive(cells, priors, chains, statistics, (*notes, *warnings))


def outcomes(cells: TweedieCells, logs: Floats, process: Process, rng: np.random.Generator) -> Floats:
    """One outcome of each cell for each row of parameters, (draw, cell).

    `tweedie` is Simulation Algorithm 1. `compound-poisson` is the paper's code, which has no contagion and
    applies the trend to the severity.
    """
    mean = np.exp(cells.log_mean(logs))
    if process == "tweedie":
        count = cells.count(logs, mean)
    else:
        count = mean / (
            cells.relative_severity * np.exp(logs[:, [SEVERITY]] + logs[:, [TREND]] * cells.years)
        )
    return density.draw(mean, count, cells.power, rng)
