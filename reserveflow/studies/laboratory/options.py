"""Everything that the `[lab]` table of a configuration sets."""

from typing import Any, Self

from pydantic import Field, NonNegativeInt, PositiveInt, field_validator, model_validator

from reserveflow.development.averages import AverageName
from reserveflow.errors import InputError
from reserveflow.models import get_model, split_label
from reserveflow.options import Options, Periods
from reserveflow.selection import Selections
from reserveflow.selection.settings import ModelLabel
from reserveflow.studies.laboratory.environments import ENVIRONMENTS, Changes, Environment
from reserveflow.studies.laboratory.portfolio import Noise, Portfolio

__all__ = ["METHODS", "LabOptions", "PowerOptions"]

METHODS = (
    *("chain-ladder", "chain-ladder:incurred", "berquist-sherman-case:incurred"),
    *("berquist-sherman-settlement", "berquist-sherman-settlement:incurred"),
    *("bf", "bf:incurred", "cape-cod", "cape-cod:incurred", "benktander", "benktander:incurred"),
    *("expected-loss-ratio", "modified-bf", "modified-bf:incurred"),
    *("frequency-severity", "frequency-severity:incurred", "adler-kline", "fisher-lange"),
    *("case-outstanding", "marker-mohl", "munich", "munich:incurred"),
    *("incremental-additive", "incremental-additive:incurred"),
    *("incremental-multiplicative", "incremental-multiplicative:incurred"),
    *("complementary-loss-ratio", "complementary-loss-ratio:incurred"),
    *("brosius", "brosius:incurred", "murphy", "murphy:incurred"),
    *("separation", "separation:incurred", "log-linear", "log-linear:incurred"),
)
"""The methods of the paper's report cards that we have, the more familiar first."""

MOST_TRIALS = 10_000
USE_ALL_PERIODS = ("complementary-loss-ratio", "brosius", "murphy", "separation", "log-linear")


class PowerOptions(Options):
    """The measurement of how often, and how soon, the back-test's alerts fire."""

    environments: tuple[Environment, ...] = (
        "stable",
        "inflation-bubble",
        "stronger-case-reserves",
        "faster-settlement",
    )
    """Where to measure it; `[]` skips the measurement."""
    model: ModelLabel | None = None
    """The model of each close. Default: that of a close without selections."""
    testing_periods: int = Field(3, ge=1, le=40)
    """The closes that are tested after the change begins."""
    trials: PositiveInt = Field(100, le=MOST_TRIALS)
    """Histories for each environment."""
    sims: int = Field(1000, ge=100, le=1_000_000)
    """Iterations of each close."""


class LabOptions(Options):
    methods: tuple[ModelLabel, ...] = Field(METHODS, min_length=1)
    """The models to score, as `NAME` or `NAME:incurred`. Default: those of the paper's report cards."""
    environments: tuple[Environment, ...] = Field(tuple(ENVIRONMENTS), min_length=1)
    """Where to score them. Default: all eight."""
    testing_periods: int = Field(10, ge=1, le=40)
    """Year ends to test, from the first year of the change."""
    card_periods: tuple[Periods, Periods] = (2, 4)
    """The first and last testing period that the report cards average."""
    trials: PositiveInt = Field(20, le=MOST_TRIALS)
    """Histories for each environment."""
    seed: NonNegativeInt = 0
    """The seed of the noise."""
    average: AverageName = "simple"
    """How the methods average their ratios."""
    periods: Periods = 3
    """The latest diagonals that they average. Regressions and fitted trends use them all."""
    options: dict[ModelLabel, dict[str, Any]] = {}
    """Options of single models, by name, as in a close."""
    book: Portfolio = Portfolio()
    """The stable portfolio."""
    changes: Changes = Changes()
    """The size of each environment's change."""
    noise: Noise = Noise()
    """The randomness; `false` switches it off."""
    power: PowerOptions = PowerOptions()
    """The measurement of the alerts' power."""

    @field_validator("noise", mode="before")
    @classmethod
    def _switch(cls, value: object) -> object:
        return {"enabled": value} if isinstance(value, bool) else value

    @field_validator("methods", "environments")
    @classmethod
    def _once_each(cls, names: tuple[str, ...]) -> tuple[str, ...]:
        return tuple(dict.fromkeys(names))

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        if not self.card_periods[0] <= min(self.card_periods[1], self.testing_periods):
            raise ValueError("card_periods must run from low to high, and start within testing_periods")
        for label in self.methods if "methods" in self.model_fields_set else ():
            if (measure := split_label(label)[1]) not in get_model(label).measures:
                raise ValueError(f'"{label}" does not run on {measure} amounts')
        try:
            self.selections()
        except InputError as error:
            raise ValueError(str(error)) from None
        return self

    def selections(self) -> Selections:
        """What every method is given: the true a priori loss ratio, the averaging rule, and no tail."""
        rule = {"average": self.average, "periods": self.periods}
        own = {name: {"periods": None} | self.options.get(name, {}) for name in USE_ALL_PERIODS}
        shared = {"loss_ratio": self.book.loss_ratio, "tail": "none", "paid": rule, "incurred": rule}
        return Selections.parse(shared | {"options": self.options | own})
