"""Sample the posterior, with all chains side by side.

The paper's random-walk blocks need long chains and still mix badly in the contagion. Here each step is one
Hamiltonian trajectory (Neal 2011) for everything else, then Metropolis jumps for the odds of contagion.
"""

from dataclasses import dataclass

import numpy as np

from reserveflow.arrays import Floats
from reserveflow.errors import ModelError
from reserveflow.models.tweedie.options import TweedieOptions
from reserveflow.models.tweedie.posterior import ODDS, TweediePosterior

__all__ = ["sample"]

SCORING_STEPS = 30
LEAPS = 5
NUDGE = 1.0  # in log odds
# Fresh log odds come from either of two Laplace distributions: over the long left tail of the
# published prior, and about the peak that real contagion makes.
CENTRES, SCALES = np.array([-10.0, 0.0]), np.array([10.0, 2.0])
REDRAWS = 2
FIRST_STEP, TARGET_ACCEPTANCE = 0.4, 0.75
RETUNE_EVERY = 10


@dataclass(eq=False)
class _Chains:
    posterior: TweediePosterior
    rng: np.random.Generator
    points: Floats
    density: Floats
    gradient: Floats

    def travel(self, spread: Floats, step: Floats) -> Floats:
        """One leapfrog trajectory for each chain; returns its chance of acceptance."""
        step = step[:, None] * self.rng.uniform(0.5, 1.5, (len(step), 1))
        momentum = self.rng.standard_normal(self.gradient.shape)
        energy = (momentum**2).sum(axis=1) / 2
        points, gradient = self.points.copy(), self.gradient
        for leap in range(LEAPS):
            momentum += (step if leap else step / 2) * (gradient @ spread.T)
            points[:, :ODDS] += step * (momentum @ spread)
            density, gradient = self.posterior.evaluate(points)
        momentum += step / 2 * (gradient @ spread.T)
        return self._consider(points, density, gradient, energy - (momentum**2).sum(axis=1) / 2)

    def jump(self) -> None:
        """Move the odds of contagion: a little way, and then afresh."""
        self._consider_odds(self.rng.normal(self.points[:, ODDS], NUDGE), 0.0)
        for source in self.rng.integers(len(CENTRES), size=(REDRAWS, len(self.points))):
            odds = self.rng.laplace(CENTRES[source], SCALES[source])
            self._consider_odds(odds, _log_proposal(self.points[:, ODDS]) - _log_proposal(odds))

    def _consider_odds(self, odds: Floats, gain: Floats | float) -> None:
        points = np.column_stack([self.points[:, :ODDS], odds])
        self._consider(points, *self.posterior.evaluate(points), gain)

    def _consider(self, points: Floats, density: Floats, gradient: Floats, gain: Floats | float) -> Floats:
        chance = np.exp(np.minimum(density - self.density + gain, 0.0))
        chance[~np.isfinite(density + gradient.sum(axis=1) + chance)] = 0.0
        moved = self.rng.random(len(chance)) < chance
        self.points[moved], self.density[moved] = points[moved], density[moved]
        self.gradient[moved] = gradient[moved]
        return chance


def sample(posterior: TweediePosterior, options: TweedieOptions, rng: np.random.Generator) -> Floats:
    """The logarithms of the parameters, (chain, draw, parameter)."""
    try:
        with np.errstate(all="ignore"):  # a trajectory that overflows is rejected
            return _run(posterior, options, rng)
    except np.linalg.LinAlgError:
        raise ModelError("The priors and the data are too far apart to sample. Widen the priors.") from None


def _run(posterior: TweediePosterior, options: TweedieOptions, rng: np.random.Generator) -> Floats:
    points = np.repeat(_near_mode(posterior), options.chains, axis=0)
    spread, step = posterior.spread(points), np.full(options.chains, FIRST_STEP)
    points[:, :ODDS] += rng.standard_normal((options.chains, len(spread))) @ spread
    points[:, ODDS] += rng.normal(0.0, 3.0, options.chains)
    chains = _Chains(posterior, rng, points, *posterior.evaluate(points))
    kept = np.empty((options.chains, options.draws, points.shape[1]))
    for index in range(-options.warmup, options.draws):
        chance = chains.travel(spread, step)
        chains.jump()
        if index >= 0:
            kept[:, index] = posterior.logs(chains.points)
            continue
        step *= np.exp((chance - TARGET_ACCEPTANCE) * (0.1 - index / options.warmup))
        if index % RETUNE_EVERY == 0:
            spread = posterior.spread(chains.points)
    if not np.isfinite(chains.density).all():
        raise np.linalg.LinAlgError
    return kept


def _log_proposal(odds: Floats) -> Floats:
    return np.asarray(np.logaddexp.reduce(-np.abs(odds[:, None] - CENTRES) / SCALES - np.log(SCALES), axis=1))


def _near_mode(posterior: TweediePosterior) -> Floats:
    """Near the mode, by Fisher scoring: of several lengths of each step, the best is taken."""
    point, lengths = posterior.start(), np.array([0.0, 0.01, 0.1, 0.3, 0.6, 1.0])[:, None]
    for _ in range(SCORING_STEPS):
        spread, (density, gradient) = posterior.spread(point), posterior.evaluate(point)
        direction = gradient @ spread.T @ spread
        trials = np.repeat(point, len(lengths), axis=0)
        trials[:, :ODDS] += lengths * direction / max(1.0, np.abs(direction).max())
        densities = np.nan_to_num(posterior.evaluate(trials)[0], nan=-np.inf)
        point = trials[[densities.argmax()]]
        if densities.max() - density[0] < 0.01:
            break
    return point
