"""The way to a usable fit: estimate rho if the data allows, and otherwise hold it.

On company data the literal method often fails to converge, or converges and then simulates absurd
amounts. So a fit is accepted only after a trial simulation, and every failed attempt leaves a note.
"""

from dataclasses import replace

import numpy as np

from reserveflow.arrays import Floats
from reserveflow.errors import ModelError, did_you_mean
from reserveflow.models.hayne.averages import Averages
from reserveflow.models.hayne.likelihood import Likelihood, UnusableFitError
from reserveflow.models.hayne.options import RHO_RANGE, HayneOptions
from reserveflow.models.hayne.projection import HayneProjection
from reserveflow.models.hayne.surfaces import Surface
from reserveflow.models.hayne.tails import select_extender
from reserveflow.notes import Note
from reserveflow.simulation.streams import stream

__all__ = ["first_usable_fit"]

FALLBACK_RHO = 0.5
TRIAL_ITERATIONS = 2000
NORMAL_IQR = 1.349
WIDEST_SPREAD = 2.0  # the total's standard deviation, over the one that its quartiles imply
LARGEST_DRIFT = 1.0  # of the simulated mean from the fitted one, in that implied deviation
NOTABLE_DRIFT = 0.1  # of the fitted mean
MOST_REDRAWN = 0.1
LARGEST_IMBALANCE = 0.25  # of the increments' absolute sum
LARGEST_MULTIPLE = 5.0
BEYOND_ANY_AMOUNT = 1e30


def first_usable_fit(
    averages: Averages, surface: Surface, options: HayneOptions
) -> tuple[HayneProjection, tuple[Note, ...]]:
    """The first usable fit, or a `ModelError` that says what became of each attempt."""
    for name in options.parameters:
        if name not in surface.names:
            raise ModelError(f'There is no parameter "{name}" to select. {did_you_mean(name, surface.names)}')
    failures: list[str] = []
    for rho in (None, FALLBACK_RHO) if options.rho is None else (options.rho,):
        try:
            projection, notes = _attempt(averages, surface, options, rho)
        except UnusableFitError as error:
            failures.append(f"With rho {'free' if rho is None else f'at {rho:g}'}, {error}")
        else:
            steps = [Note("ladder", f"{failure} Refitted with rho at {rho}.") for failure in failures]
            return projection, (*steps, *notes)
    raise ModelError(" ".join([*failures, "Use another model for this segment."]))


def _attempt(
    averages: Averages, surface: Surface, options: HayneOptions, rho: float | None
) -> tuple[HayneProjection, tuple[Note, ...]]:
    likelihood = Likelihood(averages, surface, rho)
    theta = likelihood.maximise()
    if not RHO_RANGE[0] <= theta[-1] <= RHO_RANGE[1]:
        raise UnusableFitError(f"rho comes to {theta[-1]:.2f}, outside {RHO_RANGE[0]:g} to {RHO_RANGE[1]:g}.")
    _check_scale(averages, surface, theta)
    fitted = dict(zip(surface.names, theta, strict=True))
    theta = np.array(list((fitted | options.parameters).values()))
    if not np.isfinite(likelihood.deviance(theta)) or theta[-1] < RHO_RANGE[0]:
        raise ModelError(
            "The selected parameters make a mean zero or infinite, or rho negative. Select others."
        )
    estimate = likelihood.estimate_at(theta)
    extender, notes = select_extender(averages.triangle, surface, estimate, options)
    projection = HayneProjection(averages, surface, estimate, extender)
    if options.adjust_residuals:
        residuals = estimate.residuals[surface.cells]
        projection = replace(projection, bias=residuals.mean(), stretch=residuals.std(ddof=1))
    selected = [
        Note("selected", f"{name} is selected as {value:g}; the fit gave {fitted[name]:.4g}.", "info")
        for name, value in options.parameters.items()
    ]
    return projection, (*selected, *notes, *_try_out(projection))


@np.errstate(over="ignore", invalid="ignore")
def _check_scale(averages: Averages, surface: Surface, theta: Floats) -> None:
    """A large mean brings a large variance that can excuse it, so a maximum may lie far from the data."""
    volume, future = averages.volume[:, None], averages.triangle.future()
    fitted, actual = volume * np.outer(surface.level(theta), surface.shape(theta)), volume * averages.values
    if not (np.abs(fitted[future]) < BEYOND_ANY_AMOUNT).all():
        raise UnusableFitError("the fitted curve grows without limit beyond the data.")
    size, total = np.abs(actual).sum(), fitted[surface.cells].sum()
    if not surface.from_data and abs(total - actual.sum()) > LARGEST_IMBALANCE * size:
        raise UnusableFitError(
            f"the fitted increments come to {total:,.0f}, the actual to {actual.sum():,.0f}."
        )
    rough = np.abs(volume * np.outer(*averages.rough_fit))[future].sum()
    if not np.abs(fitted[future]).sum() <= LARGEST_MULTIPLE * max(rough, size):
        raise UnusableFitError(
            f"the projection of {fitted[future].sum():,.0f} is over {LARGEST_MULTIPLE:g} times both "
            "the amounts to date and their chain ladder projection."
        )


@np.errstate(all="ignore")  # overflow is one of the things being looked for
def _try_out(projection: HayneProjection) -> list[Note]:
    """Simulate the total, always from the same stream so that no seed changes which model is fitted."""
    rng = stream(0, "trial of a Hayne model")
    theta, redrawn = projection.draw_parameters(TRIAL_ITERATIONS, rng)
    if (share := redrawn / TRIAL_ITERATIONS) > MOST_REDRAWN:
        raise UnusableFitError(f"{share:.0%} of iterations draw a negative rho or a vanishing share to date.")
    moments = projection.moments(theta, rng)
    future = projection.averages.triangle.future(len(moments.shape))
    means, deviations = projection.totals(moments, future)
    variances = deviations**2
    mean, variance = means.sum(axis=0), variances.sum(axis=0)
    lower, upper = np.quantile(mean + np.sqrt(variance) * rng.standard_normal(len(mean)), [0.25, 0.75])
    implied = (upper - lower) / NORMAL_IQR
    if not np.sqrt(mean.var() + variance.mean()) <= WIDEST_SPREAD * implied:
        worst = projection.averages.triangle.labels[np.argmax(means.var(axis=1) + variances.mean(axis=1))]
        raise UnusableFitError(f"a few iterations make most of the simulated variance, above all in {worst}.")

    fitted = projection.totals(projection.moments(projection.estimate.theta[:, None]), future)[0].sum()
    drift = abs(mean.mean() - fitted)
    message = f"simulated mean is about {mean.mean():,.0f}, where the fitted parameters give {fitted:,.0f}."
    if not drift <= LARGEST_DRIFT * implied:
        raise UnusableFitError(f"the {message}")
    if drift > NOTABLE_DRIFT * max(abs(fitted), implied):
        return [Note("drift", f"The parameters are so uncertain that the {message}")]
    return []
