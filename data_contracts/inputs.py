"""All of a configuration's inputs under their contracts, and then as a book: the way in for every command."""

from dataclasses import dataclass, replace

import pandas as pd

from data_contracts.components import read_component
from data_contracts.validation import Baseline, Validation, validate
from reserveflow.components import Component
from reserveflow.errors import InputError
from reserveflow.triangles import MEASURES, cell_month, last_day, latest_month, month_of
from reserveflow.valuation import Book
from schemas.config import Config
from schemas.data_tables import CELLS, FINDINGS

__all__ = ["DataNotArrivedError", "RejectedError", "ValidatedInputs", "validate_inputs"]

MOST_ERRORS_SHOWN = 20


class RejectedError(InputError):
    """The data breaks its contract."""

    def __init__(self, messages: list[str]) -> None:
        super().__init__(messages)
        self.messages = messages

    def __str__(self) -> str:
        more = len(self.messages) - MOST_ERRORS_SHOWN
        rest = [f"... and {more:,} more, which `reserveflow validate` lists."] * (more > 0)
        rest.append("`reserveflow validate SOURCE --report DIR` shows every check, in the Data Docs.")
        return "\n".join(["The data was rejected:", *self.messages[:MOST_ERRORS_SHOWN], *rest])


class DataNotArrivedError(InputError):
    """The data has nothing at the valuation date."""


@dataclass(frozen=True, eq=False)
class ValidatedInputs:
    """The `validation` holds the findings of the components' `tables` too."""

    config: Config
    validation: Validation
    tables: dict[str, dict[str, pd.DataFrame]]

    def accepted(self, *, full: bool = False) -> tuple[pd.DataFrame, Book]:
        """The cells up to the valuation date, and the book. Raises `InputError` if there can be no close."""
        config, cells = self.config, self.validation.cells
        if len(errors := self.validation.errors):
            raise RejectedError(list(errors["message"]))
        config.check_segments(list(cells["segment"].unique()))
        as_of = last_day(_valuation_month(cells, config)) if config.has_triangles else config.as_of
        if not as_of:
            raise InputError("With no triangles to give the valuation date, set as_of or pass --as-of.")
        components = [
            Component(name, config.components[name], own, as_of) for name, own in self.tables.items()
        ]
        known = cells[cell_month(cells) <= month_of(as_of)].reset_index(drop=True)
        return known, config.book(cells, as_of, components, full=full)


def validate_inputs(config: Config, *, baseline: Baseline = None, quick: bool = False) -> ValidatedInputs:
    """As `validate`, for the triangles' data and each component's tables."""
    if config.has_triangles:
        validation = validate(config.data, as_of=config.as_of, baseline=baseline, quick=quick)
    else:
        validation = Validation(CELLS.empty(), FINDINGS.empty(), {})
    tables, findings, account = {}, [validation.findings], dict(validation.account)
    for name, options in config.components.items():
        tables[name], found = read_component(name, options, None if quick else validation.checkpoints)
        findings += found
        for key, table in tables[name].items():
            account[f"{name}, {key}"] = f"{options.inputs[key].source_name}, {len(table):,} rows"
    combined = pd.concat([part for part in findings if len(part)] or findings[:1], ignore_index=True)
    return ValidatedInputs(config, replace(validation, findings=combined, account=account), tables)


def _valuation_month(cells: pd.DataFrame, config: Config) -> int:
    """A date for which there is no data is refused, so that an old period is never closed as a new one."""
    measured = set(cell_month(cells)[cells.filter(MEASURES).notna().any(axis=1)])
    month = month_of(config.as_of) if config.as_of else latest_month(cells)
    if month not in measured:
        nearest = last_day(min(measured, key=lambda known: abs(known - month)))
        raise DataNotArrivedError(
            f"The data has no values at {config.as_of}. Its nearest valuation is {nearest}."
        )
    return month
