"""The shape beyond the data: the common tail, or the paper's own (Shapland and Xiao, section 4.9)."""

from dataclasses import dataclass
from typing import Protocol

import numpy as np

from reserveflow.arrays import Floats, divide
from reserveflow.development import Pattern, pattern_of
from reserveflow.errors import ModelError
from reserveflow.models.hayne.likelihood import ParameterEstimate
from reserveflow.models.hayne.options import HayneOptions, HayneTailOptions
from reserveflow.models.hayne.surfaces import Surface, Term
from reserveflow.notes import Note
from reserveflow.triangles import Triangle

__all__ = ["ByFactor", "Decay", "Extender", "select_extender", "shape_errors"]

DEGREES = {"average": 0, "linear": 1, "logarithmic": 1, "power": 1, "polynomial": 2}


class Extender(Protocol):
    def __call__(self, theta: Floats, shape: Floats, rng: np.random.Generator | None) -> Floats:
        """The `shape`, (age, iteration), with its tail: drawn, or the expected one if there is no `rng`."""


@dataclass(frozen=True, eq=False)
class ByFactor:
    """The ages before the `pattern`'s tail, and then that tail on their sum."""

    pattern: Pattern

    def __call__(self, theta: Floats, shape: Floats, rng: np.random.Generator | None) -> Floats:
        tail, start = self.pattern.tail, len(self.pattern.factors) + 1
        steps = tail.draw_steps(shape.shape[1], rng) if rng else tail.steps[:, None]
        kept, extended = shape[:start], np.zeros((self.pattern.columns, shape.shape[1]))
        growth = np.diff(steps.cumprod(axis=0), axis=0, prepend=1.0)
        extended[: len(kept)], extended[start : start + len(growth)] = kept, kept.sum(axis=0) * growth
        return extended


@dataclass(frozen=True, eq=False)
class ByCurve:
    curve: Term

    def __call__(self, theta: Floats, shape: Floats, rng: np.random.Generator | None) -> Floats:
        return self.curve(theta)


@dataclass(frozen=True, eq=False)
class Decay:
    """Each period is `ratio` times the one before, give or take `sd`.

    `last_square` is the expected square of the data's last parameter.
    """

    options: HayneTailOptions
    ratio: float
    sd: float
    last_square: float

    @property
    def squares(self) -> Floats:
        """The expected square of the last parameter, and of each in the tail."""
        return self.last_square * (self.ratio**2 + self.sd**2) ** np.arange(self.options.periods + 1)

    def __call__(self, theta: Floats, shape: Floats, rng: np.random.Generator | None) -> Floats:
        rows = [shape[-1]]
        for square in self.squares[:-1]:
            rows.append(self._next(rows[-1], square, rng) if rng and self.sd else self.ratio * rows[-1])
        return np.vstack([shape, *rows[1:]])

    def _next(self, last: Floats, square: float, rng: np.random.Generator) -> Floats:
        spread, n = (self.sd / self.ratio) ** 2, len(last)
        match self.options.sampling:
            case "conditional-variance":
                return self.ratio * last + rng.normal(0.0, self.sd * np.sqrt(square), n)
            case "gamma":
                return self.ratio * last * rng.gamma(1 / spread, spread, n)
            case "normal":
                return last * rng.normal(self.ratio, self.sd, n)
            case "lognormal":
                return self.ratio * last * rng.lognormal(-np.log1p(spread) / 2, np.sqrt(np.log1p(spread)), n)


def shape_errors(surface: Surface, estimate: ParameterEstimate) -> Floats:
    """The standard error of the shape at each age of the data."""
    theta = estimate.theta
    gradient = surface.shape.log_gradient(theta) * surface.shape(theta)[:, None]
    return np.asarray(np.linalg.norm(gradient @ estimate.root[:-2], axis=1))


def select_extender(
    triangle: Triangle, surface: Surface, estimate: ParameterEstimate, options: HayneOptions
) -> tuple[Extender, tuple[Note, ...]]:
    """`extend` takes the place of the automatic tail only, so that a selected tail always holds."""
    shape, extension = surface.shape(estimate.theta), options.extend
    if extension is None or options.tail.method != "auto":
        pattern = pattern_of(triangle, shape, options.tail)
        return ByFactor(pattern), pattern.notes
    if surface.curve:
        return _by_curve(surface.curve(len(shape) + extension.periods), estimate, extension), ()
    ratio, sd = extension.ratio, extension.sd
    if ratio is None or sd is None:
        fitted, scatter = _regress_decay(shape, extension)
        ratio, sd = ratio or fitted, scatter if sd is None else sd
    if not (ratio > 0 and ratio**2 + sd**2 < 1):
        raise ModelError(
            f"A decay ratio of {ratio:.2f} with a deviation of {sd:.2f} does not die out. "
            "Select extend.ratio and extend.sd."
        )
    decay = Decay(extension, ratio, sd, shape[-1] ** 2 + shape_errors(surface, estimate)[-1] ** 2)
    message = f"The tail runs {extension.periods} periods at a decay ratio of {ratio:.1%} ± {sd:.1%}."
    return decay, (Note("tail", message, "info"),)


def _by_curve(curve: Term, estimate: ParameterEstimate, extension: HayneTailOptions) -> ByCurve:
    if extension.model_dump() != HayneTailOptions(periods=extension.periods).model_dump():
        raise ModelError("This model's tail is its own curve. Give extend nothing but periods.")
    if (np.diff(curve.linear(estimate.theta)[-extension.periods - 1 :]) > 0).any():
        raise ModelError("The curve rises beyond the data, so it cannot be extended. Select a tail factor.")
    return ByCurve(curve)


def _regress_decay(shape: Floats, extension: HayneTailOptions) -> tuple[float, float]:
    """The mean fitted ratio over the tail's periods, and the root mean square of the misses."""
    ratios, form = divide(shape[1:], shape[:-1]), extension.regression
    usable = np.flatnonzero(ratios > 0)
    if len(usable) < DEGREES[form] + 2:
        raise ModelError("Too few decay ratios are positive to regress. Select extend.ratio and extend.sd.")
    x = np.arange(1.0, len(shape) + extension.periods)
    x = np.log(x) if form in ("logarithmic", "power") else x
    y = np.log(ratios[usable]) if form == "power" else ratios[usable]
    line = np.polyval(np.polyfit(x[usable], y, DEGREES[form]), x)
    line = np.exp(line) if form == "power" else line
    return float(line[len(ratios) :].mean()), float(
        np.sqrt(np.mean((ratios - line[: len(ratios)])[usable] ** 2))
    )
