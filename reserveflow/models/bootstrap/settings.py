"""The options that every bootstrap shares (Shapland and Leong, sections 3.2 and 4)."""

from typing import ClassVar, Literal

from pydantic import Field

from reserveflow.options import Age, Names, Options, OriginKey

__all__ = ["Outlier", "Resampling", "Stage"]

Stage = Literal["data", "pseudo", "future"]


class Outlier(Options):
    names: ClassVar = Names.CELL

    origin: OriginKey
    """An origin, or a range of origins."""
    age: Age | None = None
    """The cell's age in months. Default: the whole row."""


class Resampling(Options):
    residuals: Literal["hat", "scaled", "unscaled"] = "hat"
    """Correct each residual for its leverage, all of them for the degrees of freedom, or not at all."""
    centre: bool = True
    """Move the residuals to a mean of zero, so that pseudo triangles are unbiased."""
    distribution: Literal["empirical", "normal", "student", "gamma"] = "empirical"
    """Draw the residuals themselves, or from a distribution fitted to their moments."""
    dispersion: Literal["degrees-of-freedom", "leverage"] = "degrees-of-freedom"
    """The scale: squared Pearson residuals over the degrees of freedom, or their hat-corrected mean."""
    hetero_groups: Literal["auto"] | tuple[tuple[Age, ...], ...] = ()
    """Ages with a variance of their own, such as `[[12, 60], [24]]`; `"auto"` takes the suggested groups."""
    hetero: Literal["factors", "stratified"] = "factors"
    """Rescale the groups' residuals into one pool, or draw each group from its own."""
    hetero_scale: Literal["original", "refitted"] = "original"
    """The scale that the group factors divide: as before grouping, or from the rescaled residuals."""
    process: Literal["gamma", "poisson", "resample", "none"] = "gamma"
    """The process noise of future cells."""
    negative_means: Literal["shifted", "mirrored"] = "shifted"
    """Noise around a negative mean keeps its skew to the right, or is turned over."""
    floor: tuple[Stage, ...] = ()
    """Where negative increments become zero: any of `"data"`, `"pseudo"` and `"future"`."""
    floor_ages: tuple[Age, ...] = ()
    """The ages to which `floor` applies. Default: all."""
    least_variance: float = Field(0.25, ge=0, le=1)
    """Where increments cancel, variance follows this share of their absolute size. 0 is the textbook."""
    divide_by: str | None = None
    """Fit amounts per unit of this volume, `exposure` or `premium`, and multiply back at the end."""
