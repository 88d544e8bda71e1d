"""A component of a close: a method, its inputs, and the terms that all components share."""

from dataclasses import dataclass
from datetime import date
from typing import Any, Literal, Self

from pydantic import Field, PositiveFloat, model_validator

from reserveflow.components.interface import Appraisal, Developed, Inputs, Movements
from reserveflow.components.registry import get_method
from reserveflow.errors import InputError
from reserveflow.options import Options

__all__ = ["Component", "Terms"]

ROLE = r"^[a-z][a-z0-9_]*$"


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
        actuals = get_method(self.terms.method).actuals
        return actuals(self.inputs, self.terms.method_options(), self.as_of) if actuals else {}

    def developed(self) -> Developed:
        developed = get_method(self.terms.method).developed
        return developed(self.inputs, self.terms.method_options(), self.as_of) if developed else {}
