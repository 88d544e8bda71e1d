"""A component of a close: a method, its inputs, and the terms that all components share."""

from dataclasses import dataclass
from datetime import date
from importlib import import_module
from typing import Any, Literal, Self

from pydantic import Field, PositiveFloat, model_validator

from reserveflow.components.interface import Appraisal, Developed, Inputs, Method, Movements
from reserveflow.errors import InputError, did_you_mean
from reserveflow.options import Options

__all__ = ["METHODS", "Component", "Terms", "get_method"]

METHODS = ("layers", "aoe", "ere", "ddr", "crop")
ROLE = r"^[a-z][a-z0-9_]*$"


def get_method(name: str) -> Method[Any]:
    """The `METHOD` of the package of that name, which is imported on first use."""
    if name not in METHODS:
        raise InputError(f'There is no component method "{name}". {did_you_mean(name, METHODS)}')
    method: Method[Any] = import_module(f"reserveflow.components.{name}.method").METHOD
    return method


class Terms(Options):
    method: str
    """`layers`, `aoe`, `ere`, `ddr` or `crop`."""
    options: dict[str, Any] = {}
    """The method's own options."""
    spread: float = Field(0.0, ge=0, le=5)
    """A coefficient of variation, for the company's percentiles. Without one it is a constant there."""
    within: str | Literal[False] | None = None
    """The segment that already holds its losses, so that they are shown and not added. Default: any with
    the same latest diagonal. `false` adds them regardless."""
    amount: PositiveFloat | dict[str, PositiveFloat] | None = None
    """The back-test is breached by a difference of more than this. A table gives it by quantity."""
    relative: PositiveFloat | None = None
    """Or by more than this share of the expected. Default: 0.1, where no `amount` applies."""
    owner: str = Field("reserving_actuary", pattern=ROLE)
    """The role that explains a breach."""
    reviewer: str = Field("chief_actuary", pattern=ROLE)
    """The role that the owner reports to."""

    @model_validator(mode="after")
    def _has_sound_options(self) -> Self:
        try:
            self.method_options()
        except InputError as error:
            raise ValueError(str(error)) from None
        return self

    def method_options(self) -> Options:
        return get_method(self.method).options.parse(self.options, "options")


@dataclass(frozen=True, eq=False)
class Component:
    name: str
    terms: Terms
    inputs: Inputs
    as_of: date

    def appraise(self) -> Appraisal:
        return get_method(self.terms.method).appraise(self.inputs, self.terms.method_options(), self.as_of)

    def actuals(self) -> Movements:
        """What happened in the twelve months to its date."""
        return get_method(self.terms.method).actuals(self.inputs, self.terms.method_options(), self.as_of)

    def developed(self) -> Developed:
        developed = get_method(self.terms.method).developed
        return developed(self.inputs, self.terms.method_options(), self.as_of) if developed else {}
