"""The close, end to end, on real Prefect, Great Expectations and Parquet."""

import asyncio
import json

import numpy as np
import pandas as pd
import pyarrow.parquet as pq
import pytest

from schemas.tables import TABLES
from tests.pipeline import Project, free_port, reserveflow, reserveflow_process, user_environment

AUTO, COMP = "Commercial Auto", "Workers Compensation"


@pytest.fixture(scope="module")
def two_years(prefect, tmp_path_factory):
    project = Project(tmp_path_factory.mktemp("close"))
    return project, project.run("close", 1996), project.run("close", 1997)


def test_every_artifact_has_its_declared_schema(two_years):
    project, _, close = two_years
    files = [*close.folder.glob("*.parquet"), *project.workspace.glob("artifacts/*/*.parquet")]
    assert {"segments", "unpaid", "totals", "backtest"} <= {path.stem for path in files}
    for path in files:
        declared = TABLES[path.stem.rpartition("-")[2]].schema
        assert pq.read_schema(path).equals(declared), path


def test_segments_add_up_to_the_company_in_every_iteration(two_years):
    totals, amounts = (
        two_years[2].table("totals"),
        ["unpaid", "next_paid", "next_incurred", "closing_reserve"],
    )
    segments = totals.dropna(subset="segment").groupby("iteration")[amounts].sum()
    np.testing.assert_allclose(segments, totals[totals["segment"].isna()][amounts])


def test_the_tables_agree_with_each_other(two_years):
    close = two_years[2]
    unpaid = close.table("unpaid").query("origin.isna()").fillna({"segment": ""}).set_index("segment")
    totals = close.table("totals").fillna({"segment": ""}).groupby("segment")["unpaid"]
    by_year = close.table("cash_flow").fillna({"segment": ""}).groupby("segment")["mean"].sum()
    for ours in (totals.mean(), by_year):
        np.testing.assert_allclose(ours[unpaid.index], unpaid["mean"])
    np.testing.assert_allclose(totals.quantile(0.995)[unpaid.index], unpaid["p995"])


def test_the_backtest_reads_the_stored_draws(two_years):
    project, first, second = two_years
    cells = project.data.assign(year=lambda rows: rows["origin"] + rows["age_months"] // 12 - 1)
    by_year = cells.query("origin <= 1996").groupby(["segment", "year"])["paid"].sum().unstack()
    actual = by_year[1997] - by_year[1996]
    stored = first.table("totals").fillna({"segment": ""}).groupby("segment")["next_paid"]
    for row in second.table("backtest").query("origin.isna() and measure == 'paid'").fillna("").itertuples():
        draws = np.sort(stored.get_group(row.segment))
        assert row.actual == actual.get(row.segment, actual.sum())
        assert row.expected == pytest.approx(draws.mean())
        assert row.percentile == pytest.approx(np.interp(row.actual, draws, np.linspace(0, 1, 500)), abs=1e-3)


def test_a_first_close_says_that_it_has_no_baseline(two_years):
    _, first, second = two_years
    assert first.json["baseline"] is None
    assert "Baseline  none" in first.err
    assert first.table("backtest").empty
    assert second.json["baseline"] == {
        "run_id": first.json["run_id"],
        "as_of": "1996-12-31",
        "standing": "latest complete",
        "one_year": "B",
    }


def test_the_roll_forward_reconciles(two_years):
    _, first, second = two_years
    company = second.table("roll_forward").iloc[-1]
    assert company["opening"] == pytest.approx(first.table("unpaid")["mean"].iloc[-1])
    assert company["closing"] == pytest.approx(second.table("unpaid")["mean"].iloc[-1])
    prior = [
        run.table("unpaid").query("segment.isna() and origin <= '1996'")["ultimate"].sum()
        for run in (first, second)
    ]
    assert company["prior_change"] == pytest.approx(prior[1] - prior[0])
    moved = company["opening"] - company["paid"] + company["prior_change"] + company["new_origins"]
    assert moved == pytest.approx(company["closing"])


def test_the_manifest_records_the_run(two_years):
    manifest = json.loads((two_years[2].folder / "manifest.json").read_text())
    assert manifest["format_version"] == 2
    listed = {entry["path"] for entry in manifest["artifacts"] + manifest["inputs"]}
    files = {
        path.relative_to(two_years[2].folder).as_posix()
        for path in two_years[2].folder.rglob("*")
        if path.is_file()
    }
    assert listed == files - {"manifest.json", "manifest.sha256"}


def test_the_same_inputs_give_identical_tables_whatever_the_row_order_and_workers(two_years, project):
    project.save(project.data.sample(frac=1, random_state=1))
    project.configure("execution.workers = 1")
    again = project.run("close", 1996)
    for name in ("unpaid", "totals", "correlation", "expected", "capital"):
        pd.testing.assert_frame_equal(again.table(name), two_years[1].table(name), check_exact=True)


def test_estimate_gives_the_table_that_the_close_will(two_years):
    project, _, close = two_years
    columns = ["mean", "sd", "p50", "p995"]
    np.testing.assert_allclose(
        pd.DataFrame(project.run("estimate").json["unpaid"])[columns], close.table("unpaid")[columns]
    )


def test_removing_a_segment_changes_no_other(two_years, tmp_path):
    alone = Project(tmp_path, [AUTO]).run("close", 1996).table("unpaid")
    pd.testing.assert_frame_equal(
        alone.query("segment == @AUTO"), two_years[1].table("unpaid").query("segment == @AUTO")
    )


def test_an_approved_close_stays_the_baseline_until_its_successor_is_approved(project):
    first = project.run("close", 1996).json["run_id"]
    project.audit("approve", first, "--by", "Chief Actuary")
    second = project.run("close", 1996, "--seed", 1).json["run_id"]
    baseline = project.run("backtest", 1997).json["baseline"]
    assert (baseline["run_id"], baseline["standing"]) == (first, "approved")
    project.audit("approve", second, "--by", "Chief Actuary", "--reason", "new seed")
    assert project.run("backtest", 1997).json["baseline"]["run_id"] == second
    assert project.run("backtest", 1997, "--baseline", "1").json["baseline"]["standing"] == "named"
    assert [run["approved_by"] for run in project.audit("runs").json["runs"]][:3] == ["Chief Actuary"] * 2 + [
        None
    ]
    assert project.audit("show", second).json["approvals"][0]["reason"] == "new seed"
    assert "Only a close" in project.audit("approve", "latest", "--by", "A", expect=2).err


def test_a_failed_segment_leaves_the_others_and_marks_the_total(project):
    project.configure(f'[segments."{COMP}"]\nweights = {{ bf = 0.5 }}')
    close = project.run("close", expect=3)
    assert close.json["status"] == "incomplete"
    segments = close.table("segments").set_index("segment")
    assert list(segments["status"]) == ["ok", "failed"]
    assert "must sum to 1" in segments.loc[COMP, "reason"]
    assert not close.table("unpaid").query("segment.isna()")["complete"].any()
    assert "incomplete" in project.audit("approve", "latest", "--by", "A", expect=2).err


def test_a_close_in_which_every_segment_fails_still_reports(project):
    project.save(project.data.drop(columns="premium"))
    close = project.run("close", None, "--model", "bf", expect=3)
    assert close.json["failed"] == [AUTO, COMP]
    assert "no premium" in (close.folder / "report.html").read_text(encoding="utf-8")


def test_bad_data_stops_the_close_before_any_fitting(project):
    project.save(pd.concat([project.data, project.data.iloc[[2]]]))
    error = project.run("close", expect=2).err
    assert all(part in error for part in (AUTO, "1988", "36", "112"))
    assert not list(project.workspace.glob("runs/*"))
    assert not list(project.workspace.glob("artifacts/*"))


def test_a_date_without_data_is_refused(project):
    assert "no values at 1998-12-31" in project.run("close", 1998, expect=2).err


def test_a_restatement_is_kept_out_of_the_years_movement(two_years, project):
    project.run("close", 1996)
    late = (
        (project.data["segment"] == AUTO)
        & (project.data["origin"] == 1994)
        & (project.data["age_months"] >= 36)
    )
    project.save(project.data.assign(paid=project.data["paid"] + 100 * late))
    tested, clean = project.run("backtest", 1997).table("backtest"), two_years[2].table("backtest")
    np.testing.assert_array_equal(tested[["actual", "percentile"]], clean[["actual", "percentile"]])
    assert list(tested.query("restated != 0")["restated"]) == [100] * 4


def test_a_changed_unit_is_not_compared_until_it_is_declared(two_years, project):
    project.run("close", 1996)
    project.save(
        project.data.assign(**{name: project.data[name] * 1000 for name in ("paid", "incurred", "premium")})
    )
    refused = project.run("close", 1997)
    assert refused.table("backtest").empty
    assert refused.table("notes")["message"].str.contains("set rescale = 1000").sum() == 2
    declared = project.run("backtest", 1997, "--set", "backtest.rescale = 1000").table("backtest")
    np.testing.assert_allclose(
        declared["percentile"], two_years[2].table("backtest")["percentile"], atol=1e-4
    )


def test_a_renamed_segment_is_compared_once_it_is_declared(project):
    project.run("close", 1996)
    project.save(project.data.replace({AUTO: "Trucks"}))
    unknown = project.run("backtest", 1997)
    assert set(unknown.table("backtest")["segment"].dropna()) == {COMP}
    assert "The company's paid leaves out Trucks." in list(unknown.table("notes")["message"])
    known = project.run("backtest", 1997, "--set", f'data.renamed = {{ "{AUTO}" = "Trucks" }}')
    assert set(known.table("backtest")["segment"].dropna()) == {COMP, "Trucks"}


def test_history_follows_the_chain_of_baselines(project):
    closes = [project.run("close", year) for year in (1995, 1996, 1997)]
    history = closes[-1].table("history").query("segment.isna() and measure == 'paid'")
    tested = [
        close.table("backtest").query("segment.isna() and origin.isna() and measure == 'paid'")
        for close in closes[1:]
    ]
    assert list(history["percentile"]) == [rows["percentile"].item() for rows in tested]


def test_odd_names_stay_distinct_and_stay_text(project):
    names = ["a/b\\..", "=1+1", "<b>[red]x</b>", "Auto", "AUTO", "自動車", 'it\'s "so"']
    one = project.data.query("segment == @AUTO")
    project.save(pd.concat([one.assign(segment=name) for name in names]))
    project.run("close", 1996)
    close = project.run("close", 1997)
    assert set(close.table("backtest")["segment"].dropna()) == set(names)
    assert all(name in close.err for name in names)


@pytest.mark.slow
def test_the_demo_starts_its_own_server_and_is_quiet(tmp_path):
    ran = reserveflow_process("demo", "--sims", 1000, cwd=tmp_path, env=user_environment())
    assert len(list(tmp_path.glob("reserveflow-demo/runs/*/report.html"))) == 2
    assert "the approved close of 1996-12-31" in ran.out
    assert not any(
        noise in ran.out + ran.err
        for noise in ("Traceback", "prefect.", "Flow run", "Calculating", "Warning:")
    )


@pytest.mark.filterwarnings("error::pytest.PytestUnraisableExceptionWarning")  # a dropped coroutine
def test_a_close_inside_an_event_loop_leaves_nothing_unawaited(project):
    async def as_in_a_notebook():
        return project.run("close")

    assert asyncio.run(as_in_a_notebook()).json["status"] == "complete"


@pytest.mark.slow
def test_a_server_that_does_not_answer_is_a_clear_error(tmp_path):
    reserveflow("init", tmp_path)
    environment = user_environment(
        PREFECT_API_URL=f"http://127.0.0.1:{free_port()}/api", PREFECT_HOME=str(tmp_path)
    )
    assert (
        "No Prefect server answers"
        in reserveflow_process("close", tmp_path / "close.toml", expect=2, env=environment).err
    )


def test_a_back_test_without_a_baseline_tells_the_operator(project):
    project.run("backtest")
    (notice,) = (project.workspace / "outbox").glob("*.eml")
    assert "Nothing was back-tested" in notice.read_text()


def test_history_keeps_interim_tests_and_a_dropped_segment_is_named(closed):
    latest = closed.data.query("origin <= 1996 and origin + age_months // 12 == 1998")
    june = latest.assign(age_months=latest["age_months"] - 6)
    closed.save(pd.concat([closed.data, june]).query("segment == 'Commercial Auto'"))
    closed.run("backtest", None, "--as-of", "1997-06-30")
    ran = closed.run("backtest")
    history = ran.table("history").query("segment.isna() and measure == 'paid'")
    assert (list(history["as_of"].astype(str)), list(history["run"].abs())) == (
        ["1997-06-30", "1997-12-31"],
        [1, 1],
    )
    assert ran.table("notes")["message"].str.contains("leaves out Workers Compensation").any()
