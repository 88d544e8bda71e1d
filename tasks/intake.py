"""Data through the contract and up to the valuation date: the way in for every command."""

from collections.abc import Callable
from dataclasses import dataclass
from datetime import date

import pandas as pd

from data_contracts import Validation, validate
from reserveflow.errors import InputError
from reserveflow.selection import Selections
from reserveflow.triangles import MEASURES, cell_month, last_day, latest_month, month_of
from schemas.config import Config
from tasks.store import Workspace

__all__ = ["Accepted", "DataNotArrivedError", "RejectedError", "accept", "check"]

MOST_ERRORS_SHOWN = 20


class RejectedError(InputError):
    """The data breaks its contract."""

    def __init__(self, messages: list[str]) -> None:
        super().__init__(messages)
        self.messages = messages

    def __str__(self) -> str:
        more = len(self.messages) - MOST_ERRORS_SHOWN
        rest = [f"... and {more:,} more, which `reserveflow validate` lists."] * (more > 0)
        return "\n".join(["The data was rejected:", *self.messages[:MOST_ERRORS_SHOWN], *rest])


class DataNotArrivedError(InputError):
    """The data has nothing at the valuation date."""


@dataclass(frozen=True, eq=False)
class Accepted:
    """`cells` holds nothing later than `as_of`."""

    cells: pd.DataFrame
    as_of: date
    selections_for: Callable[[str], Selections]


def check(config: Config, workspace: Workspace, named_baseline: str | None = None) -> Validation:
    """Run the whole contract, which compares the data with that of the baseline."""

    def baseline(as_of: date) -> pd.DataFrame | None:
        record = workspace.baseline(as_of, named_baseline)
        return workspace.run(record.run_id)["cells"] if record else None

    return validate(config.data, as_of=config.as_of, baseline=baseline)


def accept(validation: Validation, config: Config) -> Accepted:
    """Refuse data with errors, and a date for which there is none: an old period is never closed as new."""
    if len(validation.errors):
        raise RejectedError(list(validation.errors["message"]))
    cells = validation.cells
    config.check_segments(list(cells["segment"].unique()))
    months = cell_month(cells)
    measured = set(months[cells.filter(MEASURES).notna().any(axis=1)])
    month = month_of(config.as_of) if config.as_of else latest_month(cells)
    if month not in measured:
        nearest = last_day(min(measured, key=lambda known: abs(known - month)))
        raise DataNotArrivedError(
            f"The data has no values at {config.as_of}. Its nearest valuation is {nearest}."
        )
    as_of = last_day(month)
    return Accepted(cells[months <= month].reset_index(drop=True), as_of, config.selections_in(cells, as_of))
