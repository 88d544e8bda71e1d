"""The steps that score models: on the user's own past, or in the laboratory."""

from collections.abc import Callable, Mapping, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing
from functools import partial
from typing import TypeVar

import pandas as pd

from reserveflow.errors import InputError
from reserveflow.notes import Note
from reserveflow.results import Sections, notes_table
from reserveflow.studies import hindcast, laboratory
from reserveflow.studies.hindcast import exhibits
from reserveflow.valuation import Book
from schemas.config import Config
from schemas.manifest import Artifact
from schemas.tables import TABLES
from tasks.overrides import with_overrides
from tasks.step import log, step
from tasks.store import Output, codec
from tasks.workers import Workers

__all__ = ["run_laboratory", "score_models"]

T = TypeVar("T")

HINDSIGHT = "Its selected factors or loss ratios are used as they stand, and may rest on what happened later."


@step("Score the models")
def score_models(output: Output, data: Artifact, book: Book, config: Config) -> list[Artifact]:
    cells = output.read(data)
    if cells.empty:
        raise InputError("A hindcast needs triangles: set data.path.")
    cuts, jobs, notes = hindcast.cuts_for(cells, config.hindcast), [], [TABLES["notes"].empty()]
    for name, rows in cells.groupby("segment"):
        own = book.selections_for(str(name))
        jobs.append(
            partial(hindcast.score_segment, rows, own, cuts, config.hindcast.models, config.sims, config.seed)
        )
        if own.loss_ratio or any(each.factors or each.pattern for each in (own.paid, own.incurred)):
            notes.append(notes_table(str(name), [Note("hindsight", HINDSIGHT)]))
    done = _in_parallel(jobs, Workers(config.execution.workers, len(jobs)), "Score the models", "segments")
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
    return _write(
        output,
        tables | {"notes": with_overrides(pd.concat(notes), config)},
        exhibits.hindcast_sections(scores, summary, weights, fits),
    )


@step("Run the laboratory")
def run_laboratory(output: Output, config: Config) -> list[Artifact]:
    options = config.lab
    jobs = [partial(laboratory.score_methods, options, each) for each in options.environments]
    jobs += [partial(laboratory.score_alerts, options, each) for each in options.power.environments]
    workers = Workers(config.execution.workers, len(jobs), long_jobs=len(jobs) > 2)
    done = _in_parallel(jobs, workers, "Run the laboratory", "experiments")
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
    return _write(output, {"lab": scores, "lab_alerts": alerts}, sections)


def _write(output: Output, tables: Mapping[str, pd.DataFrame], sections: Sections) -> list[Artifact]:
    """Without the working columns that the schemas do not declare."""
    written = [output.write(name, table.filter(TABLES[name].schema.names)) for name, table in tables.items()]
    return [*written, output.write("exhibits", codec.encode_sections(sections))]


def _in_parallel(jobs: Sequence[Callable[[], T]], workers: Workers, title: str, unit: str) -> list[T]:
    done = []
    with ThreadPoolExecutor(workers.callers) as threads, closing(workers):
        for result in threads.map(workers.run, jobs):
            done.append(result)
            log.info(f"{title}: {len(done):,} of {len(jobs):,} {unit}")
    return done
