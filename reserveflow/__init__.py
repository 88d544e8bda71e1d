"""Reserveflow's actuarial library: what a notebook uses, free of any orchestration.

Names load on first use, so that the command line can answer before NumPy and pandas are imported.
"""

from importlib import import_module
from typing import TYPE_CHECKING

from reserveflow.errors import InputError, ModelError, OperationError, ReserveflowError

if TYPE_CHECKING:
    from reserveflow.basis import Basis
    from reserveflow.components import Component
    from reserveflow.exhibits import Exhibit
    from reserveflow.models import Draws, Fit, Model, get_model, model_names
    from reserveflow.notes import Note
    from reserveflow.options import Options
    from reserveflow.results import Results
    from reserveflow.selection import Analysis, Selections, analyse
    from reserveflow.triangles import Segment, Triangle
    from reserveflow.valuation import Book, estimate

__all__ = [
    "Analysis",
    "Basis",
    "Book",
    "Component",
    "Draws",
    "Exhibit",
    "Fit",
    "InputError",
    "Model",
    "ModelError",
    "Note",
    "OperationError",
    "Options",
    "ReserveflowError",
    "Results",
    "Segment",
    "Selections",
    "Triangle",
    "analyse",
    "estimate",
    "get_model",
    "model_names",
]

_HOMES = (
    "notes",
    "triangles",
    "options",
    "exhibits",
    "basis",
    "results",
    "models",
    "selection",
    "components",
    "valuation",
)


def __getattr__(name: str) -> object:
    for step in _HOMES if name in __all__ else ():
        if name in (package := import_module(f"{__name__}.{step}")).__all__:
            return getattr(package, name)
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")


def __dir__() -> list[str]:
    return __all__
