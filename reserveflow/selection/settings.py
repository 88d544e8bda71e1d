"""The actuary's selections for one segment, and how they reach each model's options."""

from collections.abc import Mapping
from typing import Annotated, Any, Literal, Self

from pydantic import AfterValidator, Field, model_validator

from reserveflow.development import Development, PriorOptions, TailOptions
from reserveflow.errors import InputError
from reserveflow.models import get_model, split_label
from reserveflow.models.systemic import Systemic
from reserveflow.options import ByOrigin, Options

__all__ = ["ModelLabel", "Selections", "known_model", "label_of"]


def label_of(name: str, measure: str) -> str:
    return name if measure == "paid" else f"{name}:{measure}"


def known_model(label: str) -> str:
    try:
        split_label(label)
    except InputError as error:
        raise ValueError(str(error)) from None
    return label


ModelLabel = Annotated[str, AfterValidator(known_model)]


class Selections(PriorOptions):
    """A model's options come from, in rising precedence: these keys, the table of its measure
    (`paid` or `incurred`), `options.NAME` and `options."NAME:MEASURE"`. It takes those that it has.
    """

    model: ModelLabel | None = None
    """One model for every origin. With neither this nor `weights`, the default and its fallbacks apply."""
    weights: dict[ModelLabel, ByOrigin] = {}
    """Each model's weight, by origin. Weights sum to 1; a model with none is shown for comparison."""
    combine: Literal["mixture", "average"] = "mixture"
    """Take each iteration from one model, picked by weight, or average them on shared random numbers."""
    shift: Literal["additive", "multiplicative"] = "additive"
    """Move the draws to the selection keeping their standard deviation, or their coefficient of variation."""
    ultimates: ByOrigin = {}
    """Manual ultimates by origin, which replace the weighted ones."""
    tail: TailOptions = Field(default_factory=TailOptions)
    """The tail of both triangles: `"none"`, `"auto"`, a factor, or a table."""
    paid: Development = Field(default_factory=Development)
    """Factor selections for the paid triangle."""
    incurred: Development = Field(default_factory=Development)
    """Factor selections for the incurred triangle."""
    options: dict[ModelLabel, dict[str, Any]] = {}
    """Options of single models, by name."""
    systemic: Systemic = Field(default_factory=Systemic)
    """Shocks added to every model; `options.NAME.systemic` sets one model's."""
    part_period: Literal["curve", "pro-rata"] = "curve"
    """How a short last diagonal is made whole: on a curve through the earlier periods, or pro rata."""
    earned_only: bool = False
    """Value an origin period that has not ended on the share of it that has passed."""
    earned_rule: Literal["ultimate", "future"] = "ultimate"
    """What `earned_only` takes that share of: the ultimate, or as in the papers the future amounts."""
    volumes_to_date: bool = False
    """The premium and exposure of such an origin are those earned so far, not those of the whole period."""

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        if self.model and self.weights:
            raise ValueError("give either model or weights, not both")
        for label in self.options:
            try:
                self.options_for(label, seed=0)
                self.systemic_for(label)
            except InputError as error:
                raise ValueError(str(error)) from None
        return self

    @property
    def chosen(self) -> dict[str, dict[str, float]]:
        """Weights by model label; empty where the actuary chose nothing."""
        weights = {self.model: {"..": 1.0}} if self.model else self.weights
        return {label_of(*split_label(label)): weight for label, weight in weights.items()}

    def options_for(self, label: str, seed: int, lender: str | None = None) -> Options:
        """The options of the model `label`, or those of a `lender` that simulates on its behalf."""
        name, measure = split_label(label)
        options = get_model(lender or name).options
        shared = {"seed": seed, **_given(self), **_given(getattr(self, measure))}
        own = self._own(name, measure)
        if lender:
            own = self._own(lender, measure) | {k: v for k, v in own.items() if k in _SHARED}
            own = {key: value for key, value in own.items() if key in options.model_fields}
        own.pop("systemic", None)
        taken = {key: value for key, value in shared.items() if key in _SHARED & set(options.model_fields)}
        return options.parse(taken | own, f"options.{label}")

    def systemic_for(self, label: str) -> Systemic:
        own = self._own(*split_label(label)).get("systemic")
        return self.systemic if own is None else Systemic.parse(own, f"options.{label}.systemic")

    def _own(self, name: str, measure: str) -> dict[str, Any]:
        return self.options.get(name, {}) | self.options.get(f"{name}:{measure}", {})


_SHARED = {"seed", *PriorOptions.model_fields, *Development.model_fields}


def _given(options: Options) -> Mapping[str, Any]:
    return {key: getattr(options, key) for key in options.model_fields_set}
