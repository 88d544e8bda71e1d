"""A tail factor that is carried from one close to the next, while the triangle gains a diagonal."""

import re
import shutil

import pandas as pd
import pytest

from tasks.store import Workspace
from tests.data import ROOT
from tests.pipeline import Project, reserveflow

PATH = [50, 80, 100, 106, 108]
NAME = 'Motor "A.1"'
LAYERS = """
[components.Layers]
method = "layers"
inputs = { losses = "losses.csv", sizes = "sizes.csv" }
options = { retention = 500_000, approach = "short", tail = 1.1 }
"""


def moved(ran, name):
    return list(ran.table("notes").query("code == 'moved-tail' and segment == @name")["message"])


def offered(message):
    return "--set", re.search(r"replace it with (.*})\.", message)[1]


def ultimates(ran):
    rows = ran.table("unpaid").dropna(subset=["segment", "origin"])
    return list(rows["paid"] + rows["mean"])


@pytest.fixture(scope="module")
def _two_years(prefect, tmp_path_factory):
    project = Project(tmp_path_factory.mktemp("moved-tail"))
    cells = [(2001 + row, 12 * (j + 1), paid) for row in range(5) for j, paid in enumerate(PATH[: 5 - row])]
    cells = pd.DataFrame(cells, columns=["origin", "age_months", "paid"])
    project.save(cells.assign(segment=NAME))
    cells.to_csv(project.folder / "losses.csv", index=False)
    shutil.copy(ROOT / "examples" / "layers" / "sizes.csv", project.folder)
    project.configure("defaults.tail = 1.1\n" + LAYERS, model="chain-ladder")
    return project, project.run("close", 2003), project.run("close", 2004)


def test_a_bare_factor_that_moves_is_warned_of(_two_years):
    _, first, second = _two_years
    assert ultimates(first) == pytest.approx([110] * 3) and not moved(first, NAME)
    assert ultimates(second) == pytest.approx([116.6] * 4)
    (message,) = moved(second, NAME)
    assert "started at age 36 in the baseline, and now starts at age 48" in message
    assert "counted twice" in (second.folder / "report.html").read_text("utf-8")


def test_the_offered_settings_keep_the_ultimate_in_later_years(_two_years, tmp_path):
    project, second = _two_years[0].copy(tmp_path), _two_years[2]
    settings = [part for name in (NAME, "Layers") for part in offered(*moved(second, name))]
    for year in (2004, 2005):
        ran = project.run("close", year, *settings)
        assert ultimates(ran) == pytest.approx([110] * (year - 2000))
        gross = ran.table("component_lines").query("line.str.contains('ross')")["amount"].item()
        assert gross == pytest.approx(sum(110 - paid for paid in PATH[: year - 2000]))
        assert not {"moved-tail", "ignored-selection"} & set(ran.table("notes")["code"])


def test_under_the_flag_the_offer_says_to_drop_it_and_a_replay_says_the_same(_two_years, tmp_path):
    project = _two_years[0].copy(tmp_path)
    ran = project.run("close", 2004, "--tail", "1.1", "--set", "defaults.incurred.tail = 1.01")
    assert "drop that flag, and set defaults.tail = 1.1 " in moved(ran, NAME)[0]
    assert moved(ran, "Layers") == moved(_two_years[2], "Layers")
    warnings = Workspace(project.workspace).run("3").manifest.warnings
    assert any("--tail 1.1 sets aside the incurred.tail" in warning for warning in warnings)
    project.audit("replay", "3")


def test_in_june_a_carried_factor_gets_the_one_offer_that_keeps_the_ultimate(prefect, tmp_path):
    project = Project(tmp_path)
    cells = [(2001 + row, 12 * (j + 1), paid) for row in range(3) for j, paid in enumerate(PATH[: 3 - row])]
    cells += [(2001, 42, 104), (2002, 30, 92), (2003, 18, 68), (2004, 6, 15)]
    project.save(pd.DataFrame(cells, columns=["origin", "age_months", "paid"]).assign(segment=NAME))
    project.configure("defaults.tail = 1.1", model="chain-ladder")
    assert "tail-start" in set(project.run("close").table("notes")["code"])
    project.run("close", 2003)
    june = project.run("close")
    assert "tail-start" not in set(june.table("notes")["code"])
    advised = project.run("estimate", None, *offered(*moved(june, NAME))).json["unpaid"]
    assert next(row["mean"] for row in advised if row["origin"] == "2001") == pytest.approx(110 - 104)


def test_the_warning_survives_the_cache_and_a_replay(_two_years, tmp_path):
    project = _two_years[0].copy(tmp_path)
    again = project.run("close", 2004)
    assert all(record.reused for record in Workspace(project.workspace).run("3").manifest.records)
    assert moved(again, NAME) == moved(_two_years[2], NAME)
    project.audit("replay", "3")


def test_a_baseline_of_the_first_format_is_compared(prefect, tmp_path):
    """Its tail was the automatic one, so no factor has been carried over."""
    folder = shutil.copytree(ROOT / "tests" / "workspaces" / "format-1", tmp_path / "copy")
    settings = ("--set", "defaults.tail = 1.02", "--set", "components.Handling.options.tail = 1.01")
    ran = reserveflow("close", folder / "close.toml", "--json", *settings)
    assert not ran.table("notes")["message"].str.contains("tail factor").any()
