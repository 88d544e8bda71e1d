"""Workspaces that earlier releases wrote, and ones that later releases will."""

import hashlib
import json
import shutil

import pandas as pd
import pytest
from typer.testing import CliRunner

from reserveflow_app.cli import app
from schemas.alerts import MailOptions
from schemas.manifest import FORMAT_VERSION
from tasks.mail import deliver
from tasks.store import Workspace
from tests.data import ROOT
from tests.pipeline import reserveflow
from tests.smtp import smtp_server

BASELINE = "0002-close-2007-12-31"


@pytest.fixture(params=range(1, FORMAT_VERSION + 1))
def folder(request, tmp_path):
    return shutil.copytree(ROOT / "tests" / "workspaces" / f"format-{request.param}", tmp_path / "copy")


@pytest.fixture
def first_format(tmp_path):
    return shutil.copytree(ROOT / "tests" / "workspaces" / "format-1", tmp_path / "copy")


def audit(folder, *arguments, expect=0):
    return reserveflow(*arguments, "--workspace", folder / "kept", "--json", expect=expect)


def test_it_opens_whole(folder):
    audit(folder, "verify")
    for run in Workspace(folder / "kept").runs():
        assert all(isinstance(run[name], pd.DataFrame) for name in run)
        assert all(run.sections(record.name) for record in run.manifest.records)
    assert "Chief Actuary" in audit(folder, "show", "2", "--report", folder / "report").out
    assert "Handling" in (folder / "report" / "report.html").read_text("utf-8")
    assert "An example." in audit(folder, "breaches", "--all").out
    assert "chief.actuary@example.com" in audit(folder, "outbox").out
    assert BASELINE in audit(folder, "runs").out
    assert audit(folder, "prune").json["files"] == 0


def test_next_year_is_tested_against_its_stored_draws(folder, prefect):
    ran = reserveflow("backtest", folder / "close.toml", "--json")
    assert json.loads((ran.folder / "manifest.json").read_text())["baseline"]["run_id"] == BASELINE

    data = pd.read_csv(folder / "data.csv").query("origin <= 2007")
    to_date = data.groupby(data["origin"] + data["age_months"] // 12 - 1)[["paid", "incurred"]].sum()
    stored = pd.read_parquet(folder / "kept" / "runs" / BASELINE / "totals.parquet").query("segment.isna()")
    company = ran.table("backtest").query("segment.isna() and origin.isna()").set_index("measure")
    for measure, actual in (to_date.loc[2008] - to_date.loc[2007]).items():
        draws, row = stored[f"next_{measure}"], company.loc[measure]
        assert (row["actual"], row["expected"]) == pytest.approx((actual, draws.mean()))
        assert row["percentile"] == pytest.approx((draws < actual).mean(), abs=1 / len(draws))
    assert ran.table("history")["as_of"].nunique() == 2
    assert len(ran.table("conditional")) and len(ran.table("component_tests"))
    audit(folder, "verify")


def test_next_years_close_rolls_forward_from_it(folder, prefect):
    ran = reserveflow("close", folder / "close.toml", "--json")
    assert (ran.json["status"], ran.json["baseline"]["run_id"]) == ("complete", BASELINE)

    def totals(run):
        unpaid = pd.read_parquet(run / "unpaid.parquet").query("origin.isna() and segment.notna()")
        return unpaid.set_index("segment")

    before, after = totals(folder / "kept" / "runs" / BASELINE), totals(ran.folder)
    rolled = ran.table("roll_forward").set_index("segment").loc[before.index]
    assert list(rolled["opening"]) == pytest.approx(list(before["mean"]))
    on_new_origin = pd.read_csv(folder / "data.csv").query("origin == 2008").set_index("segment")["paid"]
    assert rolled["paid"].to_dict() == (after["paid"] - on_new_origin - before["paid"]).to_dict()
    assert list(rolled["closing"]) == pytest.approx(list(after["mean"]))

    changes = {row["segment"]: row for row in audit(folder, "diff", "2", "3").json["reserves"]}
    change = after["mean"] - before["mean"]
    assert [changes[name]["change"] for name in change.index] == pytest.approx(list(change))
    assert changes["Commercial Auto"]["data"] == pytest.approx(change["Commercial Auto"])
    audit(folder, "verify")


def test_hindsight_on_the_same_selections_finds_the_stored_back_test(folder):
    """Of the segment with a named model. `tests/release` holds `diff` and `hindsight` to the release's figures."""
    rows = pd.DataFrame(audit(folder, "hindsight", "2", "--set", "sims = 200").json["hindsight"])
    rows = rows.query("segment == 'Commercial Auto' and origin.isna()").set_index("measure")
    stored = pd.read_parquet(folder / "kept" / "runs" / BASELINE / "backtest.parquet")
    stored = stored.query("segment == 'Commercial Auto' and origin.isna()").set_index("measure")
    assert len(rows) == 2
    for column in ("expected", "percentile"):
        assert rows[f"stored_{column}"].to_dict() == stored[column].to_dict()
        assert rows[column].to_dict() == pytest.approx(stored[column].to_dict())


def test_a_newer_format_is_refused_and_left_alone(folder, prefect):
    path = folder / "kept" / "runs" / BASELINE / "manifest.json"
    path.write_text(json.dumps({"format_version": FORMAT_VERSION + 1}))
    for ran in (
        audit(folder, "runs", expect=2),
        audit(folder, "prune", expect=2),
        reserveflow("close", folder / "close.toml", "--as-of", "2006-12-31", expect=2),
    ):
        assert f"format version {FORMAT_VERSION + 1}" in ran.err and "Upgrade" in ran.err
    assert len(list((folder / "kept" / "runs").iterdir())) == 2


def test_a_new_run_changes_no_record_and_repeats_no_mail(folder, prefect):
    kept = folder / "kept"
    before = {path: path.read_bytes() for path in kept.rglob("*") if path.is_file() and path.name != "latest"}
    with smtp_server() as server:
        lines = [*server.toml.splitlines(), 'mail.sender = "reserving@example.com"']
        settings = [part for line in lines for part in ("--set", line)]
        ran = reserveflow("backtest", folder / "close.toml", "--as-of", "2007", "--json", *settings)
    assert (ran.json["mail"]["written"], server.messages) == (0, [])
    assert {path: path.read_bytes() for path in before} == before
    assert [bool(run["approved_by"]) for run in audit(folder, "runs").json["runs"]] == [True, True, False]
    receipts = Workspace(kept).receipts.sound().values()
    assert [(r.run_id, r.manifest_sha256) for r in receipts] == [
        (r.id, r.sha256) for r in Workspace(kept).runs()
    ]
    audit(folder, "verify")


@pytest.mark.parametrize("trace", ["approvals", "ledger", "a renamed folder"])
def test_any_trace_of_a_lost_run_of_format_1_retires_its_number(first_format, prefect, trace):
    kept = first_format / "kept"
    (kept / "runs" / BASELINE).rename(
        (kept / "runs" if trace == "a renamed folder" else first_format) / "old"
    )
    for name in {"approvals", "ledger"} - {trace}:
        shutil.rmtree(kept / name)
    (problem,) = audit(first_format, "verify", expect=2).json["problems"]
    assert problem.startswith(BASELINE) and "is lost" in problem
    ran = reserveflow("backtest", first_format / "close.toml", "--as-of", "2007", "--json")
    assert ran.json["run_id"] == "0003-backtest-2007-12-31"


def rewrite(run, change):
    """Give a run another manifest, as if it had been made so."""
    manifest = json.loads((run / "manifest.json").read_bytes())
    change(manifest)
    for file in manifest["artifacts"]:
        file["sha256"] = hashlib.sha256((run / file["path"]).read_bytes()).hexdigest()
    (run / "manifest.json").write_bytes(content := json.dumps(manifest, indent=1).encode())
    (run / "manifest.sha256").write_text(hashlib.sha256(content).hexdigest())


@pytest.mark.slow
def test_a_run_that_took_a_lost_ones_name_under_format_1_is_unapproved_and_its_mail_unsent(first_format):
    run = first_format / "kept" / "runs" / BASELINE
    for path in (mails := list(run.glob("mail/*.eml"))):
        path.write_bytes(path.read_bytes().replace(b"@reserveflow.invalid>", b".2@reserveflow.invalid>"))
    rewrite(run, lambda manifest: manifest.update(reason="Again"))
    assert [bool(run["approved_by"]) for run in audit(first_format, "runs").json["runs"]] == [True, False]
    assert audit(first_format, "show", "2").json["approvals"] == []
    assert "The baseline is lost" in reserveflow("validate", first_format / "close.toml", expect=2).err

    with smtp_server() as server:
        options = MailOptions.parse(server.settings | {"sender": "reserving@example.com"})
        assert [deliver(first_format / "kept", options).written for _ in range(2)] == [len(mails), 0]
        sent = len(server.messages)
        deliver(first_format / "kept", options, everything=True)
    assert len(server.messages) == sent > 0
    assert all(".2@" in message["Message-ID"] for message in server.messages)


def test_its_runs_replay_on_their_own_tables(folder, prefect):
    """Later releases may correct a result, so only what rests on the data and the stored draws must be the same."""
    result = CliRunner().invoke(app, ["replay", "2", "--workspace", str(folder / "kept"), "--json"])
    tables = json.loads(result.stdout)["tables"]
    assert set(tables) == set(Workspace(folder / "kept").run("2")) - {"kpis", "breaches", "mail_notes"}
    assert {tables[name] for name in ("cells", "backtest", "history")} <= {"identical", "equal to rounding"}


def test_a_run_of_format_1_replays_with_an_interim_test_and_without_a_later_table(closed):
    latest = closed.data.query("origin + age_months // 12 == 1997")
    closed.save(pd.concat([closed.data, latest.assign(age_months=latest["age_months"] + 6)]))
    closed.run("backtest", None, "--as-of", "1997-06-30")
    run = closed.run("backtest").folder

    def as_format_1(manifest):
        del manifest["runs_read"], manifest["records_read"]
        kept = [file for file in manifest["artifacts"] if file["path"] != "conditional.parquet"]
        manifest.update(format_version=1, artifacts=kept)

    rewrite(run, as_format_1)
    (run / "conditional.parquet").unlink()
    shutil.rmtree(closed.workspace / "receipts")
    tables = closed.audit("replay", "latest").json["tables"]
    assert tables["history"] == "identical" and "conditional" not in tables
