"""From a fit's residuals to the pools that are resampled (Shapland and Leong, 3.2, 4.2, 4.6 and 4.9)."""

from dataclasses import dataclass, replace

import numpy as np

from reserveflow.arrays import Floats, Ints, Mask, divide
from reserveflow.errors import ModelError
from reserveflow.exhibits import Exhibit
from reserveflow.models.bootstrap import hetero
from reserveflow.models.bootstrap.settings import Resampling
from reserveflow.models.locations import Locations
from reserveflow.notes import Note
from reserveflow.statistics.glm.topology import EXACT_FIT
from reserveflow.statistics.residuals import normality
from reserveflow.triangles import Triangle

__all__ = ["Residuals", "pool_residuals"]

FEW_DEGREES_OF_FREEDOM = 5


@dataclass(frozen=True, eq=False)
class Residuals:
    """`corrected` residuals, (origin, age): zero in exactly fitted cells, NaN in those not fitted.

    Each age belongs to a hetero `group`, which has one of the `factors` and one of the `pools`.
    """

    options: Resampling
    corrected: Floats
    pooled: Mask
    parameters: int
    scale: float
    group: Ints
    factors: Floats
    pools: list[Floats]
    statistics: dict[str, float]
    locations: Locations | None = None

    @property
    def standardised(self) -> Floats:
        """Residuals with a variance near 1, after any hetero adjustment."""
        return self.corrected * self.factors[self.group] / (np.sqrt(self.scale) or 1.0)

    def scales(self, columns: int) -> Floats:
        """The scale parameter of each age. A tail has that of the last age."""
        return self.scale / self.factors[self.group.take(np.arange(columns), mode="clip")] ** 2

    def pool(self, column: int) -> Floats:
        return self.pools[self.group[min(column, len(self.group) - 1)]]

    def mapped(self, locations: Locations) -> "Residuals | None":
        return replace(self, locations=locations) if self.options.distribution == "empirical" else None

    def draw(
        self,
        column: int,
        shape: tuple[int, ...],
        rng: np.random.Generator,
        origins: Ints | Mask | slice | None = None,
    ) -> Floats:
        """Residuals for cells of one age. Those of a pseudo triangle name their `origins`, to be mapped."""
        pool, distribution = self.pool(column), self.options.distribution
        if distribution == "empirical":
            picks = rng.integers(len(pool), size=shape, dtype=np.uint16 if len(pool) < 2**16 else np.uint32)
            if self.locations and origins is not None:
                members = _members(self.pooled, self.group, self.group[column], self.options)
                return pool[self.locations.follow(column, origins, members, picks.astype(np.int64))]
            return pool.take(picks, mode="clip")  # which skips the check of bounds
        mean, sd = pool.mean(), pool.std()
        skew, kurtosis = (np.mean(divide(pool - mean, sd, 0.0) ** power) for power in (3, 4))
        if distribution == "student" and kurtosis > 3:
            freedom = 4 + 6 / (kurtosis - 3)
            return mean + sd * np.sqrt(1 - 2 / freedom) * rng.standard_t(freedom, shape)
        if distribution == "gamma" and abs(skew) > 1e-3:
            return mean + sd * (skew / 2 * rng.standard_gamma(4 / skew**2, shape) - 2 / skew)
        return rng.normal(mean, sd, shape)

    def exhibits(self, triangle: Triangle) -> tuple[Exhibit, ...]:
        factors = self.factors[self.group]
        pooled = np.where(self.pooled, self.corrected, np.nan)
        spread = hetero.relativities_exhibit(triangle, pooled, self.group, factors)
        if len(self.factors) == 1:
            return (spread,)
        after = self.standardised
        return spread, hetero.comparison_exhibit(after / factors, after, self.parameters, len(self.factors))

    def notes(self) -> list[Note]:
        notes = []
        if self.scale == 0:
            notes.append(
                Note("no-spread", "The model fits every cell exactly, so resampling adds no spread.")
            )
        elif (freedom := self.statistics["Degrees of freedom"]) < FEW_DEGREES_OF_FREEDOM:
            notes.append(Note("few-residuals", f"The spread rests on only {freedom} degrees of freedom."))
        if len(self.factors) > 1:
            how = f"{len(self.factors)} hetero groups ({self.options.hetero})"
            notes.append(Note("hetero", f"{how}, on the {self.options.hetero_scale} scale.", "info"))
        return notes


def pool_residuals(triangle: Triangle, raw: Floats, leverage: Floats, options: Resampling) -> Residuals:
    """Formulas 3.20 to 3.25, from unscaled residuals, (origin, age), with NaN in cells not fitted.

    The scale is a sum of *squared* residuals, which 3.20 omits. Exactly fitted cells stay out of the pool.
    """
    cells, parameters = int(np.count_nonzero(~np.isnan(raw))), round(leverage.sum())
    pooled = ~np.isnan(raw) & (leverage < 1 - EXACT_FIT)
    if cells <= parameters or not pooled.any():
        raise ModelError("Every cell has a parameter of its own, which leaves no residual to resample.")
    hat = raw / np.sqrt(np.where(pooled, 1 - leverage, np.inf))
    corrected = hat if options.residuals == "hat" else raw * pooled

    group, factors = _groups(triangle, np.where(pooled, corrected, np.nan), options)
    refitted = options.hetero_scale == "refitted"
    freedom = cells - parameters - refitted * (len(factors) - 1)
    if freedom < 1:
        raise ModelError("The hetero groups leave no degree of freedom. Choose fewer.")
    if options.residuals == "scaled":
        corrected = corrected * np.sqrt(cells / freedom)
    weight = factors[group] if refitted else 1.0
    scales = {
        "degrees-of-freedom": float(np.nansum((raw * weight) ** 2) / freedom),
        "leverage": float(np.mean((hat * weight)[pooled] ** 2)),
    }
    pools = []
    for number, factor in enumerate(factors):
        pool = (corrected * factors[group])[_members(pooled, group, number, options)] / factor
        pools.append(pool - pool.mean() if options.centre else pool)
    scale = scales[options.dispersion]
    statistics = {"Scale": scale} | {f"Scale by {name.replace('-', ' ')}": s for name, s in scales.items()}
    statistics |= {"Parameters": parameters, "Residuals": int(pooled.sum()), "Degrees of freedom": freedom}
    test = normality(corrected * factors[group] / (np.sqrt(scale) or 1.0))
    criteria = hetero.information_criteria(test, parameters + len(factors) - 1)
    statistics |= {
        f"{name} of the residuals": value for name, value in criteria.items() if np.isfinite(value)
    }
    return Residuals(options, corrected, pooled, parameters, scale, group, factors, pools, statistics)


def _members(pooled: Mask, group: Ints, number: int, options: Resampling) -> Mask:
    """The cells whose residuals make up the pool of one hetero group."""
    return pooled & (group == number) if options.hetero == "stratified" else pooled


def _groups(triangle: Triangle, residuals: Floats, options: Resampling) -> tuple[Ints, Floats]:
    group = np.zeros(triangle.shape[1], dtype=np.int64)
    if options.hetero_groups == "auto":
        group = hetero.suggested_groups(residuals)
    elif options.hetero_groups:
        group = hetero.chosen_groups(triangle, residuals, options.hetero_groups)
    return group, hetero.group_factors(triangle, residuals, group) if group.any() else np.ones(1)
