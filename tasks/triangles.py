"""Step 2: one artifact of cells for each segment, and the key that says whether its result is known."""

from reserveflow.selection.simulation import check_size
from reserveflow.triangles import month_of
from reserveflow.valuation import Basis
from schemas.data_tables import CELLS
from schemas.manifest import SegmentRecord
from tasks.jobs import SegmentJob
from tasks.step import step
from tasks.store import Draft, cache
from tasks.validate import Validated

__all__ = ["build_triangles"]

SEGMENT_BASIS = ("sims", "seed", "one_year", "discounting")


@step("Build triangles")
def build_triangles(draft: Draft, data: Validated) -> list[SegmentJob]:
    config, root, valuation = draft.config, draft.workspace.root, month_of(data.manifest.as_of)
    settings = {key: getattr(config, key) for key in SEGMENT_BASIS}
    basis, jobs = Basis.parse(settings | {"correlation": {"method": config.correlation.method}}), []
    for name, rows in draft.read(data.cells).groupby("segment", sort=True):
        check_size(str(name), rows["origin_start"].nunique(), rows["age_months"].nunique(), config.sims)
        cells = cache.store(root, "cells", CELLS.conform(rows.dropna(axis=1, how="all")))
        selections = data.selections_for(str(name))
        chosen = selections.model_dump(exclude_unset=True), sorted(selections.sound)
        key = cache.key_of(cells.sha256, valuation, *chosen, basis.model_dump())
        inputs = SegmentRecord(name=str(name), key=key, artifacts={"cells": cells})
        jobs.append(SegmentJob(root, inputs, selections, basis, valuation, cache.key_of()))
    return jobs
