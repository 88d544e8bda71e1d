"""The steps of the day-one back-test as far as its mail, with no orchestration and no record."""

from schemas.request import Request
from tasks.backtest import back_test
from tasks.mail.composing import Alerts, compose
from tasks.mail.register import already_told
from tasks.store import start_run
from tasks.validate import validate

__all__ = ["preview_mail"]


def preview_mail(request: Request, everything: bool) -> Alerts:
    """With `everything`, as if nobody had been told anything yet."""
    config = request.config()
    with start_run(request, "backtest", config) as draft:
        manifest = back_test.fn(draft, validate.fn(draft).manifest)
        told = [] if everything else list(already_told(draft.workspace, manifest.as_of))
        run = draft.as_run(manifest.model_copy(update={"run_id": "preview"}))
        return compose(run, draft.workspace, config, told)
