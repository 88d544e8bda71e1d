"""Development beyond the data: none, a given factor, a chosen curve, or a guarded one."""

from dataclasses import dataclass
from typing import Annotated, Literal

import numpy as np
from pydantic import Field, model_validator

from reserveflow.arrays import DUST, Floats, Ints, Mask, divide
from reserveflow.development.curves import CURVES, fit_decay
from reserveflow.errors import ModelError, listed
from reserveflow.notes import Note
from reserveflow.options import OLDEST_AGE, AgeLimit, Options, StartAge
from reserveflow.simulation.run_off import RunOff

__all__ = ["CURVE_YEARS", "Tail", "TailOptions", "check_fitted_tail", "select_tail"]

FITTED_COV = 0.5  # of a fitted tail's excess over 1: an extrapolation is known to about half its size
FEWEST_POINTS = 3
SLOWEST_ANNUAL_DECAY = 0.8  # so the automatic tail adds at most four times the last year's fitted development
LARGEST_AUTOMATIC_TAIL = 1.5
LARGEST_FITTED_TAIL = 3.0  # beyond it, two thirds of the ultimate would rest on no data at all
SMALLEST_TAIL = 0.001
RECENT_YEARS = 3
CURVE_YEARS = 100
BONDY_DECAY = 0.5  # Bondy's original rule: the tail repeats the last factor
NO_FACTORS = np.zeros(0)
UNEVEN = (
    0.04  # of the oldest origins' ultimate: an even spread that departs so far from the data is warned of
)
LESS_EMERGED = (
    "To give each origin the factor less the growth that the data shows, "
    "set less_emerged = true in the tail's table."
)


class TailOptions(Options):
    """A method's name or a factor stands for the table with that one setting."""

    method: Literal["none", "auto", "constant", "bondy", "exponential", "inverse-power", "weibull"] = "auto"
    """How to find the tail. A table that gives `factor` is `constant`."""
    factor: float | None = Field(None, ge=SMALLEST_TAIL, le=1000)
    """The whole development from the last age to ultimate."""
    sd: float | None = Field(None, ge=0)
    """Standard deviation of the whole tail factor. Default: 0 if given, half its excess over 1 if fitted."""
    periods: int | None = Field(None, gt=0, le=600)
    """Development periods over which the tail is paid. Default: a fitted tail follows its curve to the end,
    and a factor takes 3, or a year and a period if that is more."""
    from_age: StartAge | None = None
    """The age at which the tail starts, replacing any later factors. Default: the last age of the data, or
    after a short last diagonal the end of that period."""
    less_emerged: bool = False
    """With `factor` and `from_age`: older origins get the factor less the growth that the data shows since."""
    fit_from: AgeLimit | None = None
    """The first age whose factor a curve is fitted to. Default: all for a named curve, the last for Bondy."""
    to_age: Annotated[int, Field(gt=0, le=OLDEST_AGE)] | Literal["unlimited"] | None = None
    """The age at which a fitted curve stops. Default: 100 years after the tail starts, which for a curve
    through factors is as good as `"unlimited"`; for Clark's curves, twice the data's last age."""

    def periods_for(self, step: int) -> int:
        """The number of tail periods, each of `step` months."""
        return self.periods or max(3, 12 // step + 1)

    @model_validator(mode="before")
    @classmethod
    def _expand(cls, value: object) -> object:
        if isinstance(value, bool):
            raise ValueError('give "none", "auto", the name of a curve, or a factor such as 1.05')
        if isinstance(value, int | float):
            value = {"factor": value}
        elif isinstance(value, str):
            try:
                value = {"factor": float(value)}
            except ValueError:
                return {"method": value}
        if isinstance(value, dict) and value.get("factor") is not None:
            return {"method": "constant"} | value
        return value

    @model_validator(mode="after")
    def _consistent(self) -> "TailOptions":
        if (self.method == "constant") != (self.factor is not None):
            raise ValueError('give a factor with the method "constant", and with no other')
        if self.sd and self.sd > (largest := self.factor or LARGEST_FITTED_TAIL):
            raise ValueError(f"sd is that of the tail factor, such as 0.02, and cannot exceed {largest:g}")
        if self.less_emerged and not (self.factor and self.from_age):
            raise ValueError("less_emerged needs a factor, and the from_age at which it starts")
        return self


@dataclass(frozen=True, eq=False)
class Tail:
    """A whole tail `factor`, and the share of its logarithm that falls in each period.

    Where a curve runs on beyond those periods, the last holds all that remains, and `run_off` dates it.
    """

    factor: float
    timing: Floats
    sd: float = 0.0
    notes: tuple[Note, ...] = ()
    run_off: RunOff | None = None

    @property
    def steps(self) -> Floats:
        """The age-to-age factor of each tail period."""
        return np.power(self.factor, self.timing)

    def draw_steps(self, n: int, rng: np.random.Generator) -> Floats:
        """`steps` for `n` random tails, (period, iteration). The excess over 1 is gamma, keeping its sign."""
        excess = self.factor - 1
        if self.sd <= DUST * abs(excess):
            return np.repeat(self.steps[:, None], n, axis=1)
        if excess:
            drawn = 1 + excess * rng.gamma((excess / self.sd) ** 2, (self.sd / excess) ** 2, n)
        else:
            drawn = rng.normal(1.0, self.sd, n)
        return np.power(np.maximum(drawn, SMALLEST_TAIL), self.timing[:, None])


def select_tail(
    factors: Floats,
    ages: Ints,
    step: int,
    options: TailOptions,
    replaced: Floats = NO_FACTORS,
    supplied: bool = False,
) -> Tail:
    """The tail after `factors`, which develop from `ages` in steps of `step` months.

    A tail that starts before the data ends takes the place of the data's `replaced` factors. It is
    `supplied` if it is the last factor of a supplied pattern, and so has no table of its own.
    """
    if options.method == "none":
        return Tail(1.0, np.ones(1), notes=_unused(options, "periods", "sd", "fit_from", "to_age"))
    if options.factor is not None:
        if options.less_emerged:
            timing, notes = _less_emerged(options.factor, replaced, step, options)
        else:
            advice = "Continue the supplied pattern to the data's last age." if supplied else LESS_EMERGED
            timing, notes = _evenly(options.factor, replaced, step, options, advice)
        return Tail(
            options.factor, timing, options.sd or 0.0, (*notes, *_unused(options, "fit_from", "to_age"))
        )

    start = int(ages[-1]) + step if len(ages) else step
    end = options.to_age if isinstance(options.to_age, int) else start + 12 * CURVE_YEARS
    beyond = np.arange(start, end, step, dtype=float)
    extrapolate = {"auto": _automatic, "bondy": _bondy}.get(options.method, _curve)
    growth, notes = extrapolate(factors, ages, beyond, step, options)
    if end <= start:
        message = (
            f"There is no tail: it starts at age {start}, and its to_age is {end}. "
            'Raise to_age, which is in months, or set tail = "none".'
        )
        notes = (Note("tail", message),)
    if (factor := float(np.exp(growth.sum()))) == 1:
        return Tail(1.0, np.ones(1), sd=options.sd or 0.0, notes=notes)
    # The periods outlast the data, so that the oldest origins keep their part of the curve.
    periods = (
        max(options.periods, len(replaced) + 1)
        if options.periods
        else len(replaced) + options.periods_for(step)
    )
    rest = np.diff(np.exp(growth[periods - 1 :].cumsum()), prepend=1.0)
    run_off = None if options.periods else RunOff.of(start + periods * step, step, rest)
    shares = np.bincount(np.minimum(np.arange(len(growth)), periods - 1), growth / growth.sum())
    sd = FITTED_COV * abs(factor - 1) if options.sd is None else options.sd
    return Tail(factor, shares.astype(float), sd, notes, run_off)


def check_fitted_tail(growth: float, curve: str) -> tuple[Note, ...]:
    """Refuse a chosen curve's tail, given as its logarithm, if it is absurd, and warn if it is large."""
    if not abs(growth) <= np.log(LARGEST_FITTED_TAIL):
        raise ModelError(
            f"The {curve} curve barely levels off: its tail changes the losses more than "
            f"{LARGEST_FITTED_TAIL:g}-fold. Stop it at an earlier age, or select a tail factor."
        )
    if growth > np.log(LARGEST_AUTOMATIC_TAIL):
        return (Note("tail", f"The {curve} curve gives a tail of {np.exp(growth):.3f}. Check it."),)
    return ()


def _unused(options: TailOptions, *keys: str) -> tuple[Note, ...]:
    if not (given := listed(key for key in keys if getattr(options, key))):
        return ()
    kind = "A selected factor" if options.factor else 'The method "none"'
    return (
        Note("ignored-selection", f"{kind} has no use for the tail's {given}. Remove it, or name a curve."),
    )


# Each way to time a selected factor gives the share of its logarithm in every period, and its notes.
Timing = tuple[Floats, tuple[Note, ...]]


def _evenly(factor: float, replaced: Floats, step: int, options: TailOptions, advice: str) -> Timing:
    """With a warning if that leaves the oldest origins nothing, or far from what the `replaced` factors do."""
    periods, notes = options.periods_for(step), []
    if options.from_age and factor != 1 and len(replaced):
        start, last = options.from_age, options.from_age + len(replaced) * step
        left = factor ** max(1 - len(replaced) / periods, 0.0)
        shown = replaced.prod(where=replaced > 0)
        message = f"The tail of {factor:g} from age {start} is spread evenly, "
        if periods <= len(replaced):
            end = start + periods * step
            message += f"and is all paid by age {end}, so origins that have reached that age get none."
            notes.append(Note("tail", f"{message} {advice}"))
        elif abs(np.log(left * shown / factor)) > UNEVEN:
            message += (
                f"which leaves {left:.4f} at age {last}, though the data shows {shown:.4f} of it by then."
            )
            notes.append(Note("tail", f"{message} {advice}"))
    return np.full(periods, 1 / periods), tuple(notes)


def _less_emerged(factor: float, replaced: Floats, step: int, options: TailOptions) -> Timing:
    """As the `replaced` factors say, until they have used the factor up. What is left then comes evenly."""
    periods, growth = options.periods_for(step), np.log(np.where(replaced > 0, replaced, 1.0)).cumsum()
    shares = divide(np.append(0.0, growth), np.log(factor), 0.0).clip(0.0, 1.0)
    emerged = np.minimum.accumulate(shares[::-1])[::-1]  # growth that was later reversed has not emerged
    left, notes = 1 - emerged[-1], []
    if options.from_age and len(replaced):
        message = (
            f"Of the tail of {factor:g} from age {options.from_age}, the data shows {np.exp(growth[-1]):.4f} "
            f"by age {options.from_age + len(replaced) * step}, which leaves "
        )
        if left:
            notes.append(Note("tail", f"{message}{factor**left:.4f}.", "info"))
        else:
            notes.append(Note("tail", f"{message}nothing for the oldest origins. Select the tail afresh."))
    return np.append(np.diff(emerged), np.full(periods, left / periods)), tuple(notes)


# Each extrapolation gives the logarithm of the factor from every age in `beyond`, and its notes.
Growth = tuple[Floats, tuple[Note, ...]]


def _curve(factors: Floats, ages: Ints, beyond: Floats, step: int, options: TailOptions) -> Growth:
    name, curve = options.method, CURVES[options.method]
    usable = (ages >= (options.fit_from or 0)) & (factors > 1)
    if usable.sum() < 2:
        raise ModelError(f"The {name} tail needs two factors above 1. Select a tail factor instead.")
    slope, intercept = curve.fit(factors[usable], ages[usable].astype(float))
    if slope >= 0:
        raise ModelError(f"The factors do not decay, so no {name} tail fits. Select a tail factor instead.")
    growth = np.log(curve.at(beyond, slope, intercept))
    warnings = check_fitted_tail(growth.sum(), name)
    return growth, (_fitted_note(f"The {name} curve", growth, ages, usable), *warnings)


def _bondy(factors: Floats, ages: Ints, beyond: Floats, step: int, options: TailOptions) -> Growth:
    """Each factor is a power of the one before: a half for each year, or fitted from `fit_from`."""
    if not len(factors):
        raise ModelError("The Bondy tail needs a factor to repeat. Select a tail factor instead.")
    per_year = max(1, 12 // step)
    usable = ages >= (options.fit_from or ages[-per_year:][0])
    logs = np.log(factors[usable])
    if not options.fit_from:
        decay = BONDY_DECAY ** (1 / per_year)
        first = logs.sum() * (1 - decay)
    elif len(logs) > 1:
        level, decay = fit_decay(logs, np.arange(len(logs)))
        first = level * decay ** len(logs)
    else:
        raise ModelError(f"The Bondy tail needs two factors from age {options.fit_from} on. Lower fit_from.")
    growth = first * decay ** np.arange(len(beyond))
    warnings = check_fitted_tail(growth.sum(), "Bondy")
    return growth, (_fitted_note("Bondy's method", growth, ages, usable), *warnings)


def _automatic(factors: Floats, ages: Ints, beyond: Floats, step: int, options: TailOptions) -> Growth:
    """Exponential decay of (factor - 1), fitted after the first year and held to what the data supports."""
    per_year = max(1, 12 // step)
    late = np.arange(len(factors)) >= min(per_year, len(factors) - FEWEST_POINTS)
    usable = (ages >= options.fit_from if options.fit_from else late) & (factors > 1)
    if len(factors) and factors[-2 * per_year :].prod() <= 1:
        return np.zeros(0), (Note("tail", "No automatic tail: the last two years show no growth.", "info"),)
    if usable.sum() < FEWEST_POINTS:
        message = "No automatic tail: fewer than three factors exceed 1. Select one."
        return np.zeros(0), (Note("tail", message),)

    curve, notes = CURVES["exponential"], []
    slope, intercept = curve.fit(factors[usable], ages[usable].astype(float))
    if slope > (slowest := np.log(SLOWEST_ANNUAL_DECAY) / 12):
        slope, intercept = slowest, np.mean(curve.straighten(factors[usable]) - slowest * ages[usable])
        notes.append(Note("tail", "The factors barely decay, so the automatic tail assumes 20% a year."))
    growth = np.log(curve.at(beyond, slope, intercept))
    limit, reason = _limit(factors, per_year)
    if (excess := growth.sum() - limit) > 0:
        message = f"The fitted tail of {np.exp(min(growth.sum(), 100.0)):.5g} is held to {reason}."
        notes.append(
            Note("tail", f"{message} Select a tail.") if excess > 0.01 else Note("tail", message, "info")
        )
        growth *= limit / growth.sum()
    return growth, (_fitted_note("The automatic exponential curve", growth, ages, usable), *notes)


def _limit(factors: Floats, per_year: int) -> tuple[float, str]:
    """The logarithm of the largest automatic tail, and what sets it.

    A curve sees only the factors above 1, so one late jump can lift it far above a settled triangle.
    """
    latest = np.log(factors[::-1][: RECENT_YEARS * per_year])
    years = np.add.reduceat(latest, np.arange(0, len(latest), per_year))
    recent = RECENT_YEARS * max(float(np.median(years)), 0.0)
    if recent < np.log(LARGEST_AUTOMATIC_TAIL):
        return recent, "three times the median growth of the last three years"
    return float(np.log(LARGEST_AUTOMATIC_TAIL)), f"{LARGEST_AUTOMATIC_TAIL}"


def _fitted_note(source: str, growth: Floats, ages: Ints, usable: Mask) -> Note:
    left_out = listed(ages[~usable], most=len(ages))
    omitted = f" It leaves out the factors from ages {left_out}." if left_out else ""
    return Note("tail", f"{source} gives a tail of {np.exp(growth.sum()):.4f}.{omitted}", "info")
