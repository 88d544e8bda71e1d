"""Models by name. Each family's package lists its own, and a model is imported on first use."""

from functools import cache
from importlib import import_module
from types import ModuleType
from typing import Any

from reserveflow.errors import InputError, did_you_mean
from reserveflow.models.interface import Model
from reserveflow.triangles import AMOUNTS

__all__ = ["get_model", "model_names", "split_label"]

FAMILIES = ("classics", "bootstrap", "hayne", "bayesian", "tweedie", "linear", "incremental", "claims")


@cache
def _family(name: str) -> ModuleType:
    return import_module(f"reserveflow.models.{name}")


def _locations() -> dict[str, str]:
    return {
        name: f"reserveflow.models.{family}.{location}"
        for family in FAMILIES
        for name, location in _family(family).MODELS.items()
    }


def model_names() -> list[str]:
    return list(_locations())


def split_label(label: str) -> tuple[str, str]:
    """`"odp"` is `("odp", "paid")`, and `"odp:incurred"` is `("odp", "incurred")`."""
    name, _, measure = label.partition(":")
    if name not in (names := model_names()):
        raise InputError(f'There is no model "{name}". {did_you_mean(name, names)}')
    if measure and measure not in AMOUNTS:
        raise InputError(f'"{label}" names no measure. {did_you_mean(measure, AMOUNTS)}')
    return name, measure or "paid"


def get_model(label: str) -> Model[Any, Any]:
    module, _, attribute = _locations()[split_label(label)[0]].partition(":")
    model: Model[Any, Any] = getattr(import_module(module), attribute)
    return model
