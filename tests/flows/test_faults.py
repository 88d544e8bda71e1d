"""Faults met by real processes. No half-written run looks complete, and no earlier run or alert is lost."""

import json
import os
import shutil
import signal
import subprocess
import sys
import threading

import numpy as np
import pandas as pd
import psutil
import pytest
from typer.testing import CliRunner

from reserveflow_app.cli import app
from tests import faults
from tests.pipeline import COMMAND, eventually, stored_tables, user_environment
from tests.smtp import smtp_server

pytestmark = pytest.mark.skipif(os.name != "posix", reason="forks and signals")

ROLES = (
    'roles = { ceo = "ceo@example.com", chief_actuary = "chief@example.com", operator = "op@example.com" }\n'
)


@pytest.fixture(scope="module")
def forker(prefect, tmp_path_factory):
    with faults.forker(tmp_path_factory.mktemp("forker")) as ready:
        yield ready


def close_in_background(project, *arguments, **popen):
    command = [*COMMAND, "close", project.config, *arguments]
    return subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.STDOUT, text=True, **popen)


def read_until(process, words):
    assert any(words in line for line in process.stdout), f"it never said {words}"


def are_gone(processes):
    def alive(process):
        try:
            return process.status() != psutil.STATUS_ZOMBIE
        except psutil.NoSuchProcess:
            return False

    return eventually(lambda: not any(map(alive, processes)), seconds=60)


def test_a_close_killed_at_any_point_is_made_good_by_the_next(closed, forker, tmp_path):
    with smtp_server() as server:
        closed.configure(ROLES + server.toml + 'mail.sender = "reserving@example.com"\n')
        whole = closed.copy(tmp_path / "whole")
        assert forker.run("close", whole.config, count_to=str(tmp_path / "count"))[0] == 0
        flushes, subjects = int((tmp_path / "count").read_text()), {m["Subject"] for m in server.messages}
        assert subjects
        committed = set()
        for point in np.linspace(1, flushes, 9).astype(int).tolist():
            project = closed.copy(tmp_path / f"killed-{point}")
            server.accepted.clear()
            assert forker.run("close", project.config, kill_at=point)[0] == -signal.SIGKILL
            project.audit("verify")
            committed.add(len(project.runs()) == 2)

            again = project.run("close")
            assert stored_tables(again.folder) == stored_tables(whole.runs()[-1]), point
            assert {message["Subject"] for message in server.messages} == subjects, point
            project.audit("verify")
        assert committed == {True, False}, "kills must fall on both sides of the commit"


def test_two_closes_at_once_take_turns(closed, forker):
    other = threading.Thread(target=closed.run, args=("close",))
    forker.start("close", closed.config)
    other.start()
    assert forker.finish()[0] == 0
    other.join()
    _, first, second = closed.runs()
    assert stored_tables(first) == stored_tables(second)
    assert json.loads((second / "manifest.json").read_text())["supersedes"] == first.name
    closed.audit("verify")


def test_a_full_disk_records_nothing_and_tells_the_operator(closed, forker):
    closed.configure(ROLES)
    code, output = forker.run("close", closed.config, largest_file=100_000)
    assert code == 2 and "File too large" in output and "Traceback" not in output
    assert len(closed.runs()) == 1 and not list(closed.workspace.rglob("*.partial"))
    assert any("op@example.com" in path.read_text() for path in (closed.workspace / "outbox").glob("*.eml"))
    closed.audit("verify")
    assert closed.run("close").json["status"] == "complete"


def test_a_read_only_workspace_is_refused_and_can_still_be_audited(closed):
    unprivileged = ["setpriv", "--bounding-set=-dac_override", "--inh-caps=-dac_override"] * (
        os.geteuid() == 0
    )
    if unprivileged and not shutil.which("setpriv"):
        pytest.skip("root ignores permissions, and setpriv is not here to drop that right")
    paths = [closed.workspace, *closed.workspace.rglob("*")]
    for path in paths:
        path.chmod(0o555)
    try:
        close, verify = (
            subprocess.run([*unprivileged, *COMMAND, *arguments], capture_output=True, text=True)
            for arguments in (["close", closed.config], ["verify", "--workspace", closed.workspace])
        )
    finally:
        for path in paths:
            path.chmod(0o755)
    assert close.returncode == 2 and "Permission denied" in close.stderr and "Traceback" not in close.stderr
    assert verify.returncode == 0 and len(closed.runs()) == 1


def test_an_input_that_changes_while_it_is_read_is_refused_or_recorded_whole(closed):
    path = closed.folder / "data.csv"
    writer = "import sys\nwhile True:\n    with open(sys.argv[1], 'a') as file: file.write('\\n')"
    with subprocess.Popen([sys.executable, "-c", writer, path]) as process:
        size = path.stat().st_size
        eventually(lambda: path.stat().st_size > size)

        result = CliRunner().invoke(app, ["close", str(closed.config)])
        process.kill()
    if result.exit_code:
        assert result.exit_code == 2 and "keeps changing" in result.stderr and len(closed.runs()) == 1
    else:  # the writer was not scheduled during the copy
        assert len(pd.read_csv(closed.runs()[-1] / "inputs" / "data.csv")) == len(closed.data)


def test_an_input_that_changes_after_its_copy_does_not_reach_the_run(closed, forker):
    before = (closed.folder / "data.csv").read_bytes()
    forker.start("close", closed.config)
    eventually(lambda: list(closed.workspace.glob("staging/*/cells.parquet")) or len(closed.runs()) == 2)
    closed.correct("Commercial Auto", 1996, 24, paid=1000)
    assert forker.finish()[0] == 0
    assert (closed.runs()[-1] / "inputs" / "data.csv").read_bytes() == before
    assert closed.audit("replay", "latest").json["status"] == "confirmed"


def test_a_lost_prefect_server_loses_no_run(closed):
    environment = user_environment(PREFECT_CLIENT_MAX_RETRIES="0")
    with close_in_background(closed, env=environment) as process:
        read_until(process, "Build triangles")
        (server,) = [c for c in psutil.Process(process.pid).children() if "flows.server" in c.cmdline()]
        server.kill()
        output = process.stdout.read()
    assert "Traceback" not in output
    assert process.returncode == 0 or "was lost" in output
    assert len(closed.runs()) == 2 and list((closed.workspace / "outbox").glob("*.eml"))
    closed.audit("verify")


@pytest.fixture
def many(project):
    """Enough segments for worker processes."""
    base = project.data.query("segment == 'Commercial Auto' and origin >= 1993")
    project.save(pd.concat(base.assign(segment=f"Book {n}", paid=base["paid"] + n) for n in range(24)))
    project.configure("execution.workers = 2\n")
    return project


def workers_of(process):
    children = psutil.Process(process.pid).children()
    return [child for child in children if "spawn_main" in " ".join(child.cmdline())]


def test_a_lost_worker_changes_nothing(many, tmp_path):
    alone = many.copy(tmp_path.with_name(f"{tmp_path.name}-alone"))
    with close_in_background(many) as process:
        read_until(process, "Fit and simulate: 2 of")
        workers_of(process)[0].kill()
        output = process.stdout.read()
    assert process.returncode == 0, output
    assert stored_tables(many.runs()[0]) == stored_tables(
        alone.run("close", None, "--set", "execution.workers=1").folder
    )


def test_a_killed_close_leaves_no_server_and_no_worker(many):
    with close_in_background(many, env=user_environment()) as process:
        read_until(process, "Fit and simulate: 2 of")
        assert len(workers_of(process)) == 2
        children = psutil.Process(process.pid).children(recursive=True)
        process.kill()
    assert are_gone(children) and not many.runs()
    assert many.audit("prune").json["files"] > 0
    assert not list(many.workspace.rglob("*.parquet"))
