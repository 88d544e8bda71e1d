"""Bring the steps' artifacts together as the results that people are told of."""

from collections.abc import Sequence
from typing import NamedTuple

import pandas as pd

from reserveflow.results import Results, stack, with_tables
from schemas.config import Config
from schemas.manifest import Artifact, Manifest, SegmentRecord
from tasks.overrides import with_overrides
from tasks.step import run_log, step
from tasks.store import Output, Run

__all__ = ["Gathered", "gather", "gathered"]

MOST_LOGGED = 100  # warnings


class Gathered(NamedTuple):
    manifest: Manifest
    results: Results


@step("Gather the results")
def gather(
    output: Output,
    config: Config,
    manifest: Manifest,
    tables: list[Artifact],
    notes: list[Artifact],
    segments: Sequence[SegmentRecord] = (),
    components: Sequence[SegmentRecord] = (),
) -> Gathered:
    """The steps' interim `notes` become one table, in that order."""
    said = stack({"notes": output.read(each)} for each in notes)["notes"]
    if manifest.kind == "close":
        said = with_overrides(_one_offer_each(said), config)
    parts = {"segments": list(segments), "components": list(components) or manifest.components}
    manifest, results = gathered(
        output, manifest.model_copy(update=parts), [*tables, output.write("notes", said)]
    )
    warned = said.query("level == 'warning'")
    warnings = [*results["findings"].query("severity == 'warning'")["message"]]
    warnings += [*(warned["segment"].fillna("Company") + ": " + warned["message"])]
    for warning in warnings[:MOST_LOGGED]:
        run_log.warning(warning)
    run_log.info(f"Warnings: {len(warnings):,}. The report has them all.")
    status = "incomplete" if results.failed else "complete"
    return Gathered(manifest.model_copy(update={"warnings": warnings, "status": status}), results)


def gathered(output: Output, manifest: Manifest, tables: list[Artifact]) -> Gathered:
    manifest = manifest.model_copy(update={"artifacts": tables})
    results = Run(output.root, output.folder, manifest).results()
    return Gathered(
        manifest, with_tables(results, {})
    )  # in which Prefect has no manifest to search for futures


def _one_offer_each(notes: pd.DataFrame) -> pd.DataFrame:
    """Where the baseline shows the age that a factor was meant for, drop the note that guesses at another."""
    keys = notes["message"].astype("str").str.extract(r"replace it with (.*) = \{", expand=False)
    known = keys.isin(keys[notes["code"] == "moved-tail"].dropna())
    return notes[~(known & (notes["code"] == "tail-start"))]
