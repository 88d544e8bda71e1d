"""The checkpoints' result and their Data Docs: in a run, beside a report, and for data that is rejected."""

import json
import re
import shutil
import sqlite3
from contextlib import closing

import pandas as pd

from data_contracts.checkpoints import great_expectations
from tests.data import ROOT
from tests.data_contracts.teams import expect, save_suite
from tests.pipeline import DEMO_DATA, reserveflow

FILES = ["data_docs/checkpoint.json", "data_docs/index.html"]


def links(folder):
    """The files that the report links to."""
    return sorted(set(re.findall(r'<a href="([^#"]+)"', (folder / "report.html").read_text())))


def results_in(folder):
    return {
        each["suite_name"]: each for each in json.loads((folder / FILES[0]).read_text())["validation_results"]
    }


def test_a_run_keeps_them_and_every_report_of_it_links_to_them(closed, tmp_path):
    closed.correct("Commercial Auto", 1990, 24, paid=1)
    folder = closed.run("close", 1997).folder
    assert set(FILES) < {
        each["path"] for each in json.loads((folder / "manifest.json").read_text())["artifacts"]
    }
    results = results_in(folder)
    assert list(results) == ["columns", "rows", "segments", "cells", "reconciliation", "history"]
    history = great_expectations().core.ExpectationSuiteValidationResultSchema().load(results["history"])
    assert not history.success and history.meta["checkpoint_id"]
    assert "No value of the previous close has been restated." in (folder / FILES[1]).read_text()
    closed.audit("verify")
    closed.audit("show", "2", "--report", shown := tmp_path / "shown")
    assert links(folder) == links(shown) == FILES
    assert all((shown / name).read_bytes() == (folder / name).read_bytes() for name in FILES)


def test_a_report_without_them_has_no_link(tmp_path):
    reserveflow("estimate", DEMO_DATA, "--sims", 500, "--model", "mack", "--report", tmp_path / "estimate")
    old = shutil.copytree(ROOT / "tests" / "workspaces" / "format-1" / "kept", tmp_path / "old")
    reserveflow("show", "latest", "--workspace", old, "--report", tmp_path / "shown")
    assert links(tmp_path / "estimate") == links(tmp_path / "shown") == []


def test_components_go_through_checkpoints_too(tmp_path):
    config = ROOT / "examples" / "claim-handling" / "close.toml"
    reserveflow("validate", config, "--workspace", tmp_path / "workspace", "--report", tmp_path)
    sources = {name.rpartition(", ")[2] for name in results_in(tmp_path)}
    assert {"expenses.csv", "open.csv", "reported.csv"} <= sources


def test_they_stay_small_and_tell_nothing_of_the_machine_or_the_database(tmp_path, monkeypatch):
    demo = pd.read_csv(DEMO_DATA)
    with closing(sqlite3.connect(tmp_path / "hidden.db")) as database:
        demo.to_sql("losses", database, index=False)
    monkeypatch.setenv("LOSSES", f"sqlite:///{tmp_path}/hidden.db")
    (config := tmp_path / "close.toml").write_text(
        '[data]\nsuites = "team.json"\nsql = { query = "select * from losses", url_env = "LOSSES" }'
    )
    every_row_fails = expect("column_values_to_be_between", column="paid", max_value=-1)
    save_suite(
        tmp_path / "team.json",
        every_row_fails,
        expect("column_mean_to_be_between", column="origin", min_value=0),
    )
    reserveflow("validate", config, "--report", tmp_path, expect=2)
    texts = [(tmp_path / name).read_text() for name in FILES]
    assert not any(word in text for text in texts for word in (str(tmp_path), "hidden.db", "site-packages"))
    assert sum(map(len, texts)) < 100_000
    found = results_in(tmp_path)["team"]["results"][0]["result"]
    assert found["unexpected_count"] == len(demo)
    assert max(len(value) for value in found.values() if isinstance(value, list)) == 20
    assert f"And {len(demo) - 20} more" in texts[1]


def test_the_page_of_rejected_data_reads_offline_and_keeps_text_as_text(browser, tmp_path):
    markup = '<img src="pixel.png"><script>document.title = "ran"</script> $column {{ 1 }}'
    pd.read_csv(DEMO_DATA).replace("Commercial Auto", markup).to_csv(tmp_path / "data.csv", index=False)
    (config := tmp_path / "close.toml").write_text('data = { path = "data.csv", suites = ["team.json"] }')
    unwanted = expect(
        "column_values_to_not_be_in_set", description=markup, column="segment", value_set=[markup]
    )
    save_suite(tmp_path / "team.json", unwanted, name=f"../{markup}", notes=markup)
    assert "Data Docs: " in reserveflow("validate", config, "--report", tmp_path / "out", expect=2).out
    page, asked, address = browser.new_page(), [], (tmp_path / "out" / FILES[1]).as_uri()
    page.on("request", lambda request: asked.append(request.url))
    page.route("http*://**", lambda route: route.abort())
    page.goto(address)
    assert asked == [address] and page.title() == "Data Docs"
    assert page.locator("img, script, link[rel=stylesheet]").count() == 0
    assert "The data is rejected" in page.get_by_role("alert").inner_text()
    team = page.locator("section").last
    assert team.locator("h2").inner_text() == f"../{markup}"
    assert team.locator("li").first.inner_text().startswith(f"{markup}, origin 1988, age 12")
    assert page.get_by_text("Incurred is at least paid.").is_visible()
    page.set_viewport_size({"width": 375, "height": 700})
    assert page.evaluate("document.documentElement.scrollWidth") <= 375
