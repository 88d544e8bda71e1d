"""Flows that score models and leave a report. They alert nobody, and are never a baseline."""

from collections.abc import Callable
from datetime import date

from prefect import flow

from flows.outcome import Outcome, published
from schemas.config import Config
from schemas.request import Request
from tasks.gather import Gathered, gathered
from tasks.record import record
from tasks.report import report
from tasks.store import Draft, start_run
from tasks.studies import run_laboratory, score_models
from tasks.validate import validate

__all__ = ["STEPS", "hindcast", "lab"]


@flow(name="hindcast", persist_result=False)
def hindcast(request: Request) -> Outcome:
    """Cut the data at past dates, fit models, and score them against what happened."""
    return _run(request, "hindcast", request.config())


@flow(name="lab", persist_result=False)
def lab(request: Request) -> Outcome:
    """Score methods, and measure the alerts' power, on simulated books whose truth is known."""
    config = request.config()
    without_data = {key: getattr(config, key) for key in ("workspace", "lab", "backtest", "execution")}
    return _run(request, "lab", Config(**without_data))


def _hindcast(draft: Draft) -> Gathered:
    data = validate(draft)
    scores = score_models(draft.output, data.cells, data.book, draft.config)
    return gathered(draft.output, data.manifest, data.tables + scores)


def _lab(draft: Draft) -> Gathered:
    scores = run_laboratory(draft.output, draft.config)
    return gathered(draft.output, draft.manifest(date.today(), draft.config), scores)


STEPS: dict[str, Callable[[Draft], Gathered]] = {"hindcast": _hindcast, "lab": _lab}


def _run(request: Request, kind: str, config: Config) -> Outcome:
    with start_run(request, kind, config) as draft:
        manifest, results = STEPS[kind](draft)
        return published(config.workspace, record(draft, manifest, report(draft.output, results)))
