"""What a real Prefect server shows of a close: its task runs and their graph, its logs and its summary."""

import errno
import json
import os
from unittest import mock

import httpx
import pandas as pd
import pytest

from flows.batches import MOST_TASK_RUNS
from flows.server import local_server
from tasks import report
from tests.pipeline import Project, eventually, reserveflow_process, user_environment

AUTO, ODD = "Commercial Auto", "Fire {0} / 100%"


class Observer:
    """Runs commands against a server that keeps its records, and asks it what it saw."""

    def __init__(self, url):
        self.url = url

    def ask(self, route, **body):
        return (
            httpx.post(f"{self.url}/{route}", json=body, timeout=60, trust_env=False)
            .raise_for_status()
            .json()
        )

    def close(self, project, *arguments, expect=0):
        environment = user_environment(PREFECT_API_URL=self.url, PREFECT_HOME=str(project.folder / "home"))
        ran = reserveflow_process(
            "close", project.config, "--json", *arguments, env=environment, expect=expect
        )
        (self.run,) = self.ask("flow_runs/filter", sort="START_TIME_DESC", limit=1)
        return ran

    def task_runs(self, last):
        """Once the server has recorded the end of the step called `last`, and so of all."""

        def recorded():
            runs = self.ask("task_runs/filter", flow_runs={"id": {"any_": [self.run["id"]]}})
            ended = all(run["state_type"] in ("COMPLETED", "FAILED") for run in runs)
            return ended and {run["name"]: run for run in runs}.get(last) and runs

        return {run["name"]: run for run in eventually(recorded)}

    def log_of(self, task_run):
        lines = self.ask("logs/filter", logs={"task_run_id": {"any_": [task_run["id"]]}})
        return "\n".join(line["message"] for line in lines)


@pytest.fixture(scope="module")
def server(tmp_path_factory):
    with mock.patch.dict(os.environ, user_environment(PREFECT_SERVER_UI_ENABLED="false"), clear=True):
        started = local_server(tmp_path_factory.mktemp("prefect"))
        server = started.__enter__()
    try:
        server.wait_until_ready()
        yield Observer(server.url)
    finally:
        started.__exit__(None, None, None)


def test_a_close_shows_its_segments_graph_logs_and_breaches(server, closed):
    closed.save(pd.concat([closed.data, closed.data.query("segment == @AUTO").assign(segment=ODD)]))
    ran = server.close(closed)
    runs = server.task_runs(last="Deliver the mail")
    names = {run["id"]: name for name, run in runs.items()}

    def needs(name):
        return {names[each["id"]] for inputs in runs[name]["task_inputs"].values() for each in inputs}

    segments = {AUTO, ODD, "Workers Compensation"}
    assert all(needs(name) == {"Build triangles"} for name in segments)
    assert needs("Correlate and aggregate") >= segments
    assert needs("Back-test") == {"Validate the data", "Correlate and aggregate"}
    assert needs("Write the report") == {"Gather the results", "Write the alerts"}
    assert needs("Deliver the mail") == {"Record the run"}

    assert server.log_of(runs[AUTO]) == f"{AUTO}: ok, computed. Valued by odp."
    assert "0001-close-1996-12-31" in server.log_of(runs["Back-test"])
    warnings = json.loads((ran.folder / "manifest.json").read_text())["warnings"]
    assert warnings and all(warning in server.log_of(runs["Gather the results"]) for warning in warnings)

    (summary,) = server.ask("artifacts/filter", flow_runs={"id": {"any_": [server.run["id"]]}})
    breaches = ran.table("breaches")["id"]
    assert len(breaches) and all(f"Breach {reference}:" in summary["data"] for reference in breaches)


def test_a_large_book_is_batched_and_each_batch_names_its_segments(server, tmp_path):
    project, count = Project(tmp_path), MOST_TASK_RUNS + 1
    base = project.data.query("segment == @AUTO and origin >= 1995")
    project.save(pd.concat(base.assign(segment=f"Book {n:02d}", paid=base["paid"] + n) for n in range(count)))
    server.close(project, "--sims", 20, "--model", "chain-ladder", "--set", "execution.workers=1")
    batches = {name: run for name, run in server.task_runs("Deliver the mail").items() if "Book" in name}
    assert sorted(batches) == [*(f"Book {n:02d} and Book {n + 1:02d}" for n in range(0, 50, 2)), "Book 50"]
    assert server.log_of(batches["Book 02 and Book 03"]).count("computed") == 2


def test_rejected_data_is_logged_and_not_tried_again(server, tmp_path):
    project = Project(tmp_path)
    project.save(pd.concat([project.data, project.data.iloc[:1].assign(paid=1)]))
    server.close(project, expect=2)
    (run,) = server.task_runs(last="Validate the data").values()
    assert (run["state_type"], run["run_count"]) == ("FAILED", 1)
    assert server.run["name"] == f"close of {tmp_path.name} at the latest date"
    assert "The data was rejected" in server.log_of(run)


@pytest.mark.parametrize(("code", "tries", "expect"), [(errno.ESTALE, 2, 0), (errno.ENOSPC, 1, 2)])
def test_only_a_fault_that_may_pass_is_tried_again(project, monkeypatch, code, tries, expect):
    calls, write = [], report.write_reports

    def failing_once(*arguments):
        calls.append(arguments)
        if len(calls) == 1:
            raise OSError(code, os.strerror(code))
        return write(*arguments)

    monkeypatch.setattr(report, "write_reports", failing_once)
    ran = project.run("close", expect=expect)
    assert len(calls) == tries and len(project.runs()) == (expect == 0)
    assert ("will be tried again" in ran.err) == (tries > 1)
    assert expect or project.audit("verify").code == 0
