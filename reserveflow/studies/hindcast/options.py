"""The `[hindcast]` table of a configuration."""

from datetime import date
from typing import Annotated

from pydantic import AfterValidator, Field

from reserveflow.options import Options
from reserveflow.selection.settings import known_model

__all__ = ["DEFAULT", "SELECTED", "HindcastOptions"]

DEFAULT, SELECTED = "default", "selected"


def _scorable(label: str) -> str:
    return label if label in (DEFAULT, SELECTED) else known_model(label)


class HindcastOptions(Options):
    cuts: tuple[date, ...] = ()
    """The past dates at which the data is cut. Default: the last three year ends that have a year after them."""
    models: tuple[Annotated[str, AfterValidator(_scorable)], ...] = Field(
        (DEFAULT, "odp", "mack"), min_length=1
    )
    """The models to score. `default` is the default with its fallbacks, and `selected` is your own weighting."""
    lines: dict[str, tuple[str, ...]] = {}
    """Segments to summarise together, by the line's name. `*` matches any text: `{ Auto = ["*Auto*"] }`."""
