"""The steps that score models: on the user's own past, or in the laboratory."""

from collections.abc import Callable, Mapping
from datetime import date
from functools import partial
from operator import call

import pandas as pd

from reserveflow import hindcast, laboratory
from reserveflow.errors import InputError
from reserveflow.hindcast import exhibits
from reserveflow.notes import Note
from reserveflow.valuation import Sections, notes_table
from schemas.manifest import Manifest
from schemas.tables import TABLES
from tasks.overrides import with_overrides
from tasks.step import log, step
from tasks.store import Draft, codec
from tasks.validate import Validated
from tasks.workers import in_parallel

__all__ = ["run_laboratory", "score_models"]

HINDSIGHT = "Its selected factors or loss ratios are used as they stand, and may rest on what happened later."


@step("Score the models")
def score_models(draft: Draft, data: Validated) -> Manifest:
    config, cells = draft.config, draft.read(data.cells)
    if cells.empty:
        raise InputError("A hindcast needs triangles: set data.path.")
    cuts, jobs, notes = hindcast.cuts_for(cells, config.hindcast), [], [TABLES["notes"].empty()]
    for name, rows in cells.groupby("segment"):
        own = data.selections_for(str(name))
        jobs.append(
            partial(hindcast.score_segment, rows, own, cuts, config.hindcast.models, config.sims, config.seed)
        )
        if own.loss_ratio or any(each.factors or each.pattern for each in (own.paid, own.incurred)):
            notes.append(notes_table(str(name), [Note("hindsight", HINDSIGHT)]))
    done = in_parallel(
        call, jobs, config.execution.workers, _progress("Score the models", len(jobs), "segments")
    )
    scores, fits = (pd.concat(parts, ignore_index=True) for parts in zip(*done, strict=True))
    if scores.empty:
        reason = next(iter(fits["reason"].dropna()), "No later amounts fall within the ages that were known.")
        raise InputError(f"Nothing could be scored. {reason}")
    notes += [notes_table(name, said) for name, said in hindcast.selection_warnings(fits).items() if said]
    scores = hindcast.with_sizes(scores, config.hindcast.lines)
    summary, weights = exhibits.summary_table(scores), exhibits.weights_table(scores)
    tables = {
        "hindcast": scores,
        "hindcast_summary": summary,
        "hindcast_weights": weights,
        "hindcast_fits": fits,
    }
    _write(
        draft,
        tables | {"notes": with_overrides(pd.concat(notes), config)},
        exhibits.hindcast_sections(scores, summary, weights, fits),
    )
    return data.manifest


@step("Run the laboratory")
def run_laboratory(draft: Draft) -> Manifest:
    config, options = draft.config, draft.config.lab
    jobs = [partial(laboratory.score_methods, options, each) for each in options.environments]
    jobs += [partial(laboratory.score_alerts, options, each) for each in options.power.environments]
    progress = _progress("Run the laboratory", len(jobs), "experiments")
    done = in_parallel(call, jobs, config.execution.workers, progress, long_jobs=len(jobs) > 2)
    scores, alerts = (
        pd.concat(parts or [TABLES["lab_alerts"].empty()], ignore_index=True)
        for parts in (done[: len(options.environments)], done[len(options.environments) :])
    )
    sections = {
        "Summary": laboratory.report_cards(scores, options),
        "Error curves": laboratory.error_curves(scores),
    }
    if len(alerts):
        sections["The alerts' power"] = laboratory.power_exhibits(alerts, config.backtest)
    _write(draft, {"lab": scores, "lab_alerts": alerts}, sections)
    return draft.manifest(date.today(), config)


def _write(draft: Draft, tables: Mapping[str, pd.DataFrame], sections: Sections) -> None:
    """Without the working columns that the schemas do not declare."""
    draft.write_all({name: table.filter(TABLES[name].schema.names) for name, table in tables.items()})
    draft.write("exhibits", codec.encode_sections(sections))


def _progress(title: str, total: int, unit: str) -> Callable[[int], None]:
    return lambda count: log.info(f"{title}: {count:,} of {total:,} {unit}")
