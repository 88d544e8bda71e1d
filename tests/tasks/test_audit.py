"""Re-runs, `diff`, `verify`, `replay` and `prune`, on one workspace with a history of fixes."""

import json
import shutil

import pandas as pd
import pytest

from tests.pipeline import reserveflow, stored_tables

AUTO, COMP = "Commercial Auto", "Workers Compensation"
FIRST, SECOND, FIXED, BOTH = (f"000{n}-close-199{year}-12-31" for n, year in enumerate("6777", start=1))


@pytest.fixture(scope="module")
def _history(_last_year, tmp_path_factory):
    """1996 approved; then 1997, again after a data fix, and again with another fix and a tail."""
    project = _last_year.copy(tmp_path_factory.mktemp("history"))
    project.configure('defaults.tail = "none"\n', model="chain-ladder")
    project.run("close")
    project.correct(AUTO, 1997, 12, paid=500)
    project.run("close", None, "--reason", "A late cheque")
    project.correct(AUTO, 1997, 12, paid=100)
    project.configure("defaults.tail = 1.02\n", model="chain-ladder")
    project.run("close")
    return project


@pytest.fixture
def history(_history, tmp_path):
    return _history.copy(tmp_path / "moved")


def chain_ladder(data, segment, tail=1.0):
    paid = data[data["segment"] == segment].pivot(index="origin", columns="age_months", values="paid")
    latest = paid.ffill(axis=1).iloc[:, -1].sum()
    for before, after in zip(paid.columns, paid.columns[1:], strict=False):
        known = paid[after].notna()
        paid[after] = paid[after].fillna(paid[before] * paid[after][known].sum() / paid[before][known].sum())
    return tail * paid.iloc[:, -1].sum() - latest


def manifest(project, run):
    return json.loads((project.workspace / "runs" / run / "manifest.json").read_text())


def stored_file(project, run, table):
    return project.workspace / manifest(project, run)["segments"][0]["artifacts"][table]["path"]


def test_a_fix_recomputes_one_segment_and_records_why(history):
    fixed = manifest(history, FIXED)
    assert (fixed["supersedes"], fixed["reason"]) == (SECOND, "A late cheque")
    assert {record["name"]: record["reused"] for record in fixed["segments"]} == {AUTO: False, COMP: True}


def test_diff_names_the_cell_and_puts_the_change_down_to_data(history):
    found = history.audit("diff", 2, 3).json
    (cell,) = found["cells"]
    assert (cell["segment"], cell["origin"], cell["age_months"], cell["measure"]) == (
        AUTO,
        "1997",
        12,
        "paid",
    )
    assert cell["new"] - cell["old"] == 500 and not found["settings"]
    auto, company = found["reserves"]
    assert auto["segment"] == AUTO and company["segment"] is None
    assert auto["data"] == company["change"] > 0 == auto["assumptions"] == auto["software"]


def test_diff_splits_a_change_of_both_data_and_assumptions(history):
    found = history.audit("diff", 3, 4).json
    assert {row["key"] for row in found["settings"]} >= {"defaults.tail.factor"}
    old = pd.read_csv(history.workspace / "runs" / FIXED / "inputs" / "data.csv")
    for row in found["reserves"][:-1]:
        start, middle = chain_ladder(old, row["segment"]), chain_ladder(history.data, row["segment"])
        end = chain_ladder(history.data, row["segment"], tail=1.02)
        assert (row["data"], row["assumptions"]) == pytest.approx((middle - start, end - middle))
    assert len(found["reserves"]) == 3


def test_diff_shows_breaches_that_came_and_went(history):
    history.correct(COMP, 1996, 24, paid=20_000, incurred=20_000)
    history.run("close")
    changes = [
        {row["change"] for row in history.audit("diff", *runs).json["breaches"]} for runs in ((4, 5), (5, 4))
    ]
    assert "new" in changes[0] and "withdrawn" in changes[1]
    assert history.audit("diff", 5, 5).json["breaches"] == []


@pytest.mark.parametrize(
    "pattern",
    [
        f"runs/{FIXED}/unpaid.parquet",
        f"runs/{FIXED}/report.html",
        f"runs/{FIXED}/inputs/data.csv",
        f"runs/{FIXED}/manifest.json",
        "artifacts/*/*-draws.parquet",
        "approvals/0*.json",
    ],
)
@pytest.mark.parametrize("harm", ["altered", "lost"])
def test_verify_names_what_was_altered_or_lost(history, pattern, harm):
    assert history.audit("verify").json == {"status": "intact", "problems": []}
    path = next(history.workspace.glob(pattern))
    if harm == "lost":
        path.unlink()
    else:
        path.write_bytes(path.read_bytes() + b" ")
    assert any(path.name in problem for problem in history.audit("verify", expect=2).json["problems"])


def test_verify_notices_a_removed_run_and_an_added_file(history):
    shutil.rmtree(history.workspace / "runs" / SECOND)
    (history.workspace / "runs" / FIXED / "unpaid (1).parquet").write_text("")
    lost, added = history.audit("verify", expect=2).json["problems"]
    assert lost == f"{SECOND} is lost." and "unpaid (1).parquet was added" in added


def test_approvals_are_a_chain_that_only_grows(history):
    for run in (2, 3):
        history.audit("approve", run, "--by", "The CFO", "--reason", "Signed")
    first, middle, last = sorted((history.workspace / "approvals").glob("*.json"))
    assert [json.loads(path.read_text())["run_id"] for path in (first, middle, last)] == [
        FIRST,
        SECOND,
        FIXED,
    ]
    middle.unlink()
    assert history.audit("verify", expect=2).json["problems"] == [
        "The approval with the number 2 is lost.",
        f"The approval before approvals/{last.name} has been altered or lost.",
    ]


def test_an_altered_baseline_is_never_tested_against(history):
    path = history.workspace / "runs" / FIRST / "manifest.json"
    path.write_text(path.read_text().replace('"seed": 0', '"seed": 1'))
    assert "has been altered" in history.run("backtest", expect=2).err


def test_replay_confirms_a_run_from_its_record_alone(history):
    (history.folder / "data.csv").unlink()
    history.config.unlink()
    before = sorted(history.workspace.rglob("*"))
    tables = history.audit("replay", FIXED).json["tables"]
    assert set(tables.values()) == {"identical"} and {"unpaid", "totals", "backtest"} <= set(tables)
    assert sorted(history.workspace.rglob("*")) == before


def test_replay_finds_other_results(history, monkeypatch):
    from reserveflow.simulation import streams

    real = streams.hashlib.sha256
    monkeypatch.setattr(streams, "hashlib", type("Salted", (), {"sha256": lambda data: real(data + b"!")}))
    tables = history.audit("replay", FIXED, expect=2).json["tables"]
    assert tables["cells"] == "identical" and tables["unpaid"].startswith("differs in sd")


def test_prune_keeps_all_that_runs_need(history):
    orphan = history.workspace / "artifacts" / "00" / "orphan-draws.parquet"
    orphan.parent.mkdir(exist_ok=True)
    orphan.write_bytes(b"12345")
    assert history.audit("prune", "--dry-run").json["bytes"] == 5 and orphan.exists()
    assert history.audit("prune").json == {"files": 1, "bytes": 5, "released": []}
    history.audit("verify")
    assert history.run("close").json["recomputed"] == []


def test_prune_releases_only_the_draws_of_replaced_closes_that_nothing_relies_on(history):
    history.audit("approve", FIXED, "--by", "The CFO")
    tables = stored_tables(history.workspace / "runs" / SECOND)
    assert history.audit("prune", "--superseded").json["released"] == [SECOND]
    assert [stored_file(history, run, "draws").exists() for run in (FIRST, SECOND, FIXED, BOTH)] == [
        1,
        0,
        1,
        1,
    ]
    assert stored_tables(history.workspace / "runs" / SECOND) == tables
    history.audit("verify")
    history.audit("diff", SECOND, BOTH)
    assert "were pruned" in history.audit("approve", SECOND, "--by", "The CFO", expect=2).err


def test_prune_stops_at_a_manifest_that_it_cannot_trust(history):
    (history.workspace / "runs" / SECOND / "manifest.json").write_text("{}")
    files = sorted(history.workspace.rglob("*.parquet"))
    history.audit("prune", expect=2)
    assert sorted(history.workspace.rglob("*.parquet")) == files


@pytest.mark.parametrize("command", ["verify", "prune"])
def test_a_mistyped_workspace_does_not_pass(command, tmp_path):
    assert "no runs" in reserveflow(command, "--workspace", tmp_path / "absent", expect=2).err
    assert not (tmp_path / "absent").exists()


def test_a_damaged_or_deleted_cached_artifact_is_rebuilt(closed):
    (first,) = closed.runs()
    damaged, deleted = (
        closed.workspace / record["artifacts"]["draws"]["path"]
        for record in json.loads((first / "manifest.json").read_text())["segments"]
    )
    damaged.write_bytes(damaged.read_bytes()[:-100] + bytes(100))
    deleted.unlink()
    again = closed.run("close", 1996)
    assert (len(again.json["recomputed"]), again.json["reused"]) == (2, [])
    assert (again.folder / "totals.parquet").read_bytes() == (first / "totals.parquet").read_bytes()
    closed.audit("verify")


def test_diff_of_runs_without_breaches(closed):
    assert closed.audit("diff", "1", "1").json["breaches"] == []


def test_verify_notices_a_rewritten_explanation(history):
    (breach, *_) = history.audit("breaches").json["breaches"]
    history.audit("explain", breach["id"], "--by", "Ann", "--reason", "A large claim.")
    history.audit("verify")
    (path,) = (history.workspace / "explanations").glob("*.json")
    path.write_text(path.read_text().replace("Ann", "Bob"))
    assert f"explanations/{path.name} has been altered" in history.audit("verify", expect=2).out
