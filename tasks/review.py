"""All of a configuration's inputs under their contracts: the triangles' data and the components' tables."""

from dataclasses import dataclass, replace

import pandas as pd

import data_contracts
from data_contracts import Validation
from data_contracts.components import read_component
from reserveflow.components import Component
from reserveflow.errors import InputError
from schemas.config import Config
from schemas.data_tables import CELLS, FINDINGS
from tasks.intake import Accepted, RejectedError, accept, check
from tasks.store import Workspace

__all__ = ["Review", "review"]


@dataclass(frozen=True, eq=False)
class Review:
    """The `validation` holds the findings of the components' `tables` too."""

    config: Config
    validation: Validation
    tables: dict[str, dict[str, pd.DataFrame]]

    def accepted(self) -> tuple[Accepted, list[Component]]:
        """Raises `InputError` for inputs that cannot be closed on."""
        config, errors = self.config, self.validation.errors
        if config.has_triangles:
            data = accept(self.validation, config)
        elif len(errors):
            raise RejectedError(list(errors["message"]))
        elif config.as_of:
            config.check_segments([])
            data = Accepted(self.validation.cells, config.as_of, config.selections_for)
        else:
            raise InputError("With no triangles to give the valuation date, set as_of or pass --as-of.")
        return data, [Component(n, config.components[n], t, data.as_of) for n, t in self.tables.items()]


def review(config: Config, workspace: Workspace | None, baseline: str | None = None) -> Review:
    """Without a workspace the review is quick: the same rules by pandas, and no comparison with a baseline."""
    if not config.has_triangles:
        validation = Validation(CELLS.empty(), FINDINGS.empty(), {})
    elif workspace:
        validation = check(config, workspace, baseline)
    else:
        validation = data_contracts.validate(config.data, as_of=config.as_of, quick=True)
    tables, findings, account = {}, [validation.findings], dict(validation.account)
    for name, options in config.components.items():
        tables[name], found = read_component(name, options, quick=workspace is None)
        findings += found
        for key, table in tables[name].items():
            account[f"{name}, {key}"] = f"{options.inputs[key].source_name}, {len(table):,} rows"
    combined = pd.concat([part for part in findings if len(part)] or findings[:1], ignore_index=True)
    return Review(config, replace(validation, findings=combined, account=account), tables)
