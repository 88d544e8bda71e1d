"""The actuary's selections for one segment, and how they reach each model's options."""

from collections.abc import Iterable, Mapping
from typing import Annotated, Any, Literal, Self

from pydantic import AfterValidator, Field, PrivateAttr, model_validator

from reserveflow.development import Development, PriorOptions, TailOptions
from reserveflow.development.references import Reference, references
from reserveflow.errors import InputError
from reserveflow.models import get_model, split_label
from reserveflow.models.systemic import Systemic
from reserveflow.options import ByOrigin, ByOriginOf, Options
from reserveflow.triangles import AMOUNTS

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
Weight = Annotated[float, Field(ge=0)]


class Selections(PriorOptions):
    """A model's options come from, in rising precedence: these keys, the table of its measure
    (`paid` or `incurred`), `options.NAME` and `options."NAME:MEASURE"`. It takes those that it has.
    """

    model: ModelLabel | None = None
    """One model for every origin. With neither this nor `weights`, the default and its fallbacks apply."""
    weights: dict[ModelLabel, ByOriginOf[Weight]] = {}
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

    _sound: frozenset[str] = PrivateAttr(frozenset())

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

    @property
    def sound(self) -> frozenset[str]:
        """The references that another segment or a later date has, and that are therefore no mistakes."""
        return self._sound

    def with_sound(self, references: Iterable[str]) -> Self:
        copy = self.model_copy()
        copy._sound = self._sound.union(references)
        return copy

    def options_for(self, label: str, seed: int, spread_model: str | None = None) -> Options:
        """The options of the model `label`, or those of a `spread_model` that simulates on its behalf."""
        options = get_model(spread_model or label).options
        values = {_name(key): value for key, value in self._readable(label, spread_model).items()}
        seeded = {"seed": seed} if "seed" in options.model_fields else {}
        return options.parse(seeded | values, f"options.{label}")

    def own_options(self, label: str) -> Options:
        """The options of `label` under the table `options.LABEL`, and no other model's."""
        return self.model_copy(update={"options": {label: self.options[label]}}).options_for(label, seed=0)

    def systemic_for(self, label: str) -> Systemic:
        own = {_name(key): value for key, value in self._own(*split_label(label)).items()}.get("systemic")
        return self.systemic if own is None else Systemic.parse(own, f"options.{label}.systemic")

    def keys_given(self) -> list[str]:
        """The keys, such as `paid.factors`, that ask something of a model."""
        shared = (
            key for measure in AMOUNTS for key, value in self._shared(measure).items() if _asks(key, value)
        )
        own = (f"options.{label}.{name}" for label, table in self.options.items() for name in table)
        return list(dict.fromkeys([*shared, *own]))

    def keys_offered(self, label: str) -> list[str]:
        """Those that are meant for this model, or for every model of its measure."""
        name, measure = split_label(label)
        offered = self._shared(measure) | self._own(name, measure)
        return [key for key in self.keys_given() if key in offered]

    def keys_taken(self, label: str, spread_model: str | None = None) -> dict[str, str]:
        """The key from which the model, or its `spread_model`, takes each option that is set."""
        systemic = (key for key in self._own(*split_label(label)) if _name(key) == "systemic")
        return {_name(key): key for key in (*self._readable(label, spread_model), *systemic)}

    def references(self) -> list[Reference]:
        """Every origin, age and calendar period that is named."""
        found = list(references(self))
        for label, table in self.options.items():
            own = references(self.own_options(label), ("options", label))
            found += [each for each in own if each.path[2] in table]
        return found

    def _readable(self, label: str, spread_model: str | None) -> dict[str, Any]:
        """The values that reach a model, by key, in rising precedence."""
        name, measure = split_label(label)
        fields, own = get_model(spread_model or name).options.model_fields, self._own(name, measure)
        values = {key: value for key, value in self._shared(measure).items() if _name(key) in fields}
        if spread_model:
            own = self._own(spread_model, measure) | {k: v for k, v in own.items() if _name(k) in _SHARED}
            own = {key: value for key, value in own.items() if _name(key) in fields}
        return values | {key: value for key, value in own.items() if _name(key) != "systemic"}

    def _shared(self, measure: str) -> dict[str, Any]:
        common = {name: value for name, value in _given(self).items() if name in _SHARED}
        return common | {f"{measure}.{name}": value for name, value in _given(getattr(self, measure)).items()}

    def _own(self, name: str, measure: str) -> dict[str, Any]:
        labels = (name, f"{name}:{measure}")
        return {f"options.{own}.{k}": v for own in labels for k, v in self.options.get(own, {}).items()}


_SHARED = {"seed", *PriorOptions.model_fields, *Development.model_fields}


def _given(options: Options) -> Mapping[str, Any]:
    return {name: value for name, value in options if name in options.model_fields_set}


def _name(key: str) -> str:
    return key.rpartition(".")[2]


def _asks(key: str, value: object) -> bool:
    """Whether a shared key does more than restate its default, or decline a tail."""
    field = (PriorOptions.model_fields | Development.model_fields)[_name(key)]
    return value not in (field.default, TailOptions(method="none"))
