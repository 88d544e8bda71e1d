"""Commands that run the flows of the close."""

from reserveflow_app.cli import options as o
from reserveflow_app.cli.terminal import Terminal, progress

__all__ = ["backtest", "close"]


def close(
    source: o.Source,
    as_of: o.AsOf = None,
    workspace: o.Workspace = None,
    sims: o.Sims = None,
    seed: o.Seed = None,
    model: o.Model = None,
    tail: o.Tail = None,
    incremental: o.Incremental = False,
    settings: o.Settings = None,
    baseline: o.Baseline = None,
    reason: o.Reason = None,
    as_json: o.Json = False,
) -> int:
    """Validate, fit, simulate, aggregate, back-test, alert and report."""
    return _run("close", locals())


def backtest(
    source: o.Source,
    as_of: o.AsOf = None,
    workspace: o.Workspace = None,
    sims: o.Unused = None,
    seed: o.Unused = None,
    model: o.UnusedText = None,
    tail: o.UnusedText = None,
    incremental: o.Incremental = False,
    settings: o.Settings = None,
    baseline: o.Baseline = None,
    reason: o.Reason = None,
    as_json: o.Json = False,
) -> int:
    """Day one: test the period's actuals against the last close, and alert the risk owners."""
    return _run("backtest", locals())


def _run(kind: str, arguments: dict[str, object]) -> int:
    from flows.orchestration import orchestration

    with progress(), orchestration(before=lambda: o.request_of(arguments).config()):
        from flows import close as flows

        outcome = getattr(flows, kind)(o.request_of(arguments))

    from reserveflow_app.cli.summary import print_outcome

    return print_outcome(Terminal(bool(arguments["as_json"])), outcome)
