"""Gamma priors: Meyers' own, weak ones centred on the triangle, or the actuary's."""

from dataclasses import dataclass, replace

import numpy as np

from reserveflow.arrays import Floats, divide
from reserveflow.development.prior import DEFAULT_COV
from reserveflow.errors import ModelError, listed
from reserveflow.models.tweedie.cells import CONTAGION, SEVERITY, TREND, TweedieCells
from reserveflow.models.tweedie.options import TweedieOptions, TweediePriors

__all__ = ["GammaPriors", "select_priors"]

# Shape and scale from Appendix A of the paper; its Table 1 rounds the trend's scale too far.
PUBLISHED_LOSS_RATIOS = (
    (29.85060994, 0.023695076),
    (33.8347283, 0.022680106),
    (35.33377535, 0.021353992),
    (24.49077508, 0.028504884),
    (28.66183085, 0.025371532),
    (25.63407528, 0.030388169),
    (16.80427236, 0.050089616),
    (14.36801632, 0.060203232),
    (9.305348568, 0.101715232),
    (6.366703316, 0.160927171),
)
PUBLISHED_SHARES = (
    (15.80995889, 0.013514659),
    (42.85381689, 0.005874493),
    (56.4943857, 0.003588986),
    (30.45284406, 0.004605868),
    (10.23093999, 0.00850186),
    (5.809417079, 0.008263645),
    (3.695390712, 0.006753167),
    (2.393367923, 0.005653256),
    (1.355938768, 0.006622295),
    (0.455240196, 0.020023956),
)
PUBLISHED_OTHERS = ((1290.230651, 0.00076972), (1.367644674, 136.2478465), (0.074005011, 0.139142639))

LOSS_RATIO_COV = 0.4  # that of the widest published loss ratio
PATTERN_WEIGHT = 20.0  # the sum of the shares' shapes; the published ones sum to 170
SMALLEST_SHAPE = 0.5  # about that of the widest published share
SMALLEST_SHARE = 0.002  # of an even share: a prior must leave room for a payment at every age
UNSEEN_DECAY = 0.55  # a year, after the last age with data; the published shares fall so from age 60
THIN_PREMIUM = 0.1  # of that behind the best known age
MOST_ON_THIN_AGES = 0.5
SMALLEST_SEVERITY = 1e-6  # of the mean payment, for a triangle without scatter


@dataclass(frozen=True, eq=False)
class GammaPriors:
    """By parameter, in the order of `cells`."""

    mean: Floats
    shape: Floats

    @property
    def sd(self) -> Floats:
        return self.mean / np.sqrt(self.shape)


def select_priors(cells: TweedieCells, tail_factor: float, options: TweedieOptions) -> GammaPriors:
    """The priors of the chosen basis, with the actuary's in their place.

    The loss ratio of equation 1 is before trend and tail, so both are taken out of a selected one.
    """
    triangle, chosen = cells.triangle, options.priors
    trend = chosen.trend.mean if chosen.trend else 1.0
    priors = _published_for(cells) if chosen.basis == "published" else _from_triangle(cells, trend)
    if chosen.basis == "triangle" and options.loss_ratio is None:
        _check_support(cells, priors.mean[triangle.shape[0] : TREND])
    _overwrite(priors, chosen, *triangle.shape)

    ratio, cov = (
        triangle.by_origin(options.loss_ratio),
        triangle.by_origin(options.loss_ratio_cov, DEFAULT_COV),
    )
    rows = np.flatnonzero(~np.isnan(ratio))
    if not ((ratio > 0) & (cov > 0))[rows].all():
        raise ModelError("A gamma prior needs a loss_ratio such as 0.65, and a loss_ratio_cov above zero.")
    years = replace(cells, mask=np.ones(triangle.shape, bool)).years.reshape(triangle.shape)
    growth = priors.mean[TREND] ** years @ priors.mean[len(ratio) : TREND] * tail_factor
    priors.mean[rows], priors.shape[rows] = (ratio / growth)[rows], cov[rows] ** -2
    return priors


def _check_support(cells: TweedieCells, shares: Floats) -> None:
    """In a young or fast-growing book, one claim in a tiny first origin could set every loss ratio."""
    reached = np.bincount(cells.column, cells.premium[cells.origin], len(shares))
    thin = reached < THIN_PREMIUM * reached.max()
    if shares[thin].sum() > MOST_ON_THIN_AGES:
        raise ModelError(
            f"{shares[thin].sum():.0%} of the losses would fall at ages {listed(cells.triangle.ages[thin])}, "
            "which too little premium has reached to give a prior loss ratio. Select loss_ratio."
        )


def _overwrite(priors: GammaPriors, chosen: TweediePriors, origins: int, ages: int) -> None:
    if len(chosen.development) not in (0, ages):
        raise ModelError(f"priors.development has {len(chosen.development)} entries for {ages} ages.")
    given = {TREND: chosen.trend, SEVERITY: chosen.severity, CONTAGION: chosen.contagion}
    for index, gamma in (given | dict(enumerate(chosen.development, origins))).items():
        if gamma:
            priors.mean[index], priors.shape[index] = gamma.mean, (gamma.mean / gamma.sd) ** 2
    if chosen.development:
        priors.mean[origins:TREND] /= priors.mean[origins:TREND].sum()


def _published() -> GammaPriors:
    shape, scale = np.array([*PUBLISHED_LOSS_RATIOS, *PUBLISHED_SHARES, *PUBLISHED_OTHERS]).T
    return GammaPriors(shape * scale, shape)


def _published_for(cells: TweedieCells) -> GammaPriors:
    triangle = cells.triangle
    months = {
        triangle.origin_months,
        triangle.development_months,
        triangle.first_age,
        *np.diff(triangle.origins),
    }
    if triangle.shape != (10, 10) or months != {12}:
        raise ModelError(
            "The published priors are for ten annual origins by ten annual ages. "
            'Set priors.basis = "triangle", and give any priors of your own.'
        )
    return _published()


def _from_triangle(cells: TweedieCells, trend: float) -> GammaPriors:
    """Centred on payments per unit of trended premium at each age, and on the scatter about those.

    Severity is the only parameter with a unit, so the estimate scales with the currency.
    """
    (origins, ages), premium = cells.triangle.shape, cells.premium[cells.origin] * trend**cells.years
    rates = _rates(cells, premium)
    shares = np.maximum(rates / rates.sum(), SMALLEST_SHARE / ages)
    mean = premium * rates.sum() * shares[cells.column]
    mean *= divide(np.bincount(cells.origin, cells.amounts), np.bincount(cells.origin, mean))[cells.origin]
    scatter = np.sum((cells.amounts - mean) ** 2) / np.sum(mean * cells.relative_severity)
    severity = max((2 - cells.power) * scatter, SMALLEST_SEVERITY * cells.amounts.mean())

    published = _published()
    means = [
        np.full(origins, rates.sum()),
        shares / shares.sum(),
        [trend, severity, published.mean[CONTAGION]],
    ]
    shapes = [np.full(origins, LOSS_RATIO_COV**-2), np.maximum(PATTERN_WEIGHT * shares, SMALLEST_SHAPE)]
    return GammaPriors(np.concatenate(means), np.concatenate([*shapes, published.shape[TREND:]]))


def _rates(cells: TweedieCells, premium: Floats) -> Floats:
    """By age. One with only negative payments has none; one with nothing known follows its neighbours."""
    ages = cells.triangle.shape[1]
    rates = divide(
        np.bincount(cells.column, cells.amounts, ages), np.bincount(cells.column, premium, ages), 0.0
    )
    seen, column = np.flatnonzero(~cells.unseen_ages), np.arange(ages)
    years_beyond = np.maximum(column - seen[-1], 0) * cells.triangle.development_months / 12
    return np.asarray(np.interp(column, seen, rates[seen]) * UNSEEN_DECAY**years_beyond)
