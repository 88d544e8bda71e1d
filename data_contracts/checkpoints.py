"""Run suites through Great Expectations' checkpoints, and keep what they found."""

import logging
import os
import threading
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cache, cached_property
from types import ModuleType
from typing import Any

import pandas as pd

from data_contracts.verdicts import ExpectationVerdict

__all__ = ["Checkpoints", "Expectation", "Suite", "SuiteResult", "columns_of", "great_expectations"]

Expectation = Mapping[str, Any]
"""As Great Expectations writes one in JSON: its `type`, `kwargs`, `severity` and so on."""

_ONE_AT_A_TIME = threading.Lock()  # Great Expectations keeps its context in a global


@dataclass(frozen=True)
class Suite:
    name: str
    expectations: Sequence[Expectation]
    notes: str = ""
    parameters: Mapping[str, Any] = field(default_factory=dict)


@dataclass(frozen=True)
class SuiteResult:
    """Great Expectations' `result` for a suite, and the `verdicts` in the suite's order."""

    suite: Suite
    result: Any
    verdicts: list[ExpectationVerdict]


class Checkpoints:
    """The checkpoints of one validation, which share a context, and their `results` in the order run.

    Each suite has its own, because its frame can be made only from data that passed the suites before it.
    """

    def __init__(self) -> None:
        self.results: list[SuiteResult] = []

    def run(self, suite: Suite, frame: pd.DataFrame) -> list[ExpectationVerdict]:
        """The frame's index must be its rows' positions."""
        gx, name = great_expectations(), f"suite-{len(self.results) + 1}"
        batch, parameters = {"dataframe": frame}, dict(suite.parameters)

        def alone(expectation: object) -> Any:
            return self._data.get_batch(batch).validate(
                expectation, result_format="COMPLETE", expectation_parameters=parameters
            )

        with _ONE_AT_A_TIME:
            context = self._context
            stored = context.suites.add(
                gx.ExpectationSuite(name, [dict(each) for each in suite.expectations])
            )
            definition = gx.ValidationDefinition(name=name, data=self._data, suite=stored)
            checkpoint = gx.Checkpoint(
                name=name,
                validation_definitions=[context.validation_definitions.add(definition)],
                result_format="BASIC",
            )
            (result,) = checkpoint.run(batch, parameters).run_results.values()
            by_id = {each.expectation_config.id: each for each in result.results}
            verdicts = [_verdict(each, by_id[each.id], alone) for each in stored.expectations]
        self.results.append(SuiteResult(suite, result, verdicts))
        return verdicts

    @cached_property
    def _context(self) -> Any:
        from great_expectations.data_context.types import base

        config = base.DataContextConfig(
            store_backend_defaults=base.InMemoryStoreBackendDefaults(init_temp_docs_sites=False),
            progress_bars=base.ProgressBarsConfig(globally=False),
        )
        return great_expectations().get_context(config, mode="ephemeral")

    @cached_property
    def _data(self) -> Any:
        asset = self._context.data_sources.add_pandas("reserveflow").add_dataframe_asset("data")
        return asset.add_batch_definition_whole_dataframe("all")


def _verdict(expectation: Any, result: Any, alone: Callable[[object], Any]) -> ExpectationVerdict:
    """A checkpoint only counts the rows at fault. Listing them is slower, and is needed only after a failure."""
    rows, no_rows = [], False
    if not result.success and result.result.get("unexpected_count"):
        rows = alone(expectation).result.get("unexpected_index_list", [])
    elif condition := getattr(expectation, "row_condition", None):
        count = great_expectations().expectations.ExpectTableRowCountToEqual
        no_rows = alone(count(value=0, row_condition=condition)).success
    return ExpectationVerdict(result, rows, no_rows)


@cache
def great_expectations() -> ModuleType:
    """The library, which takes seconds to import. What it would log is reported as findings."""
    os.environ.setdefault("GX_ANALYTICS_ENABLED", "false")
    import great_expectations as gx

    logging.getLogger("great_expectations").setLevel(logging.CRITICAL)
    return gx


def columns_of(expectation: Expectation) -> list[str]:
    """The columns whose values it judges."""
    given = expectation["kwargs"]
    if expectation["type"].startswith("expect_table_"):
        return []
    return given.get("column_list") or [
        given[key] for key in ("column", "column_A", "column_B") if key in given
    ]
