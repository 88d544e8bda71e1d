"""Mistaken selections, as each command shows them."""

import json
import shutil

import pandas as pd
import pytest

from tests.data import REFERENCE, shared
from tests.pipeline import reserveflow

YEARLY, QUARTERLY = (REFERENCE / "selections" / f"input_{name}.csv" for name in ("yearly", "quarterly"))


def estimated(source, *settings, expect=0):
    lines = (part for line in settings for part in ("--set", line))
    return reserveflow("estimate", source, "--sims", 200, "--json", *lines, expect=expect)


def total(ran):
    return next(row["mean"] for row in ran.json["unpaid"] if not (row["segment"] or row["origin"]))


def warned(ran):
    return " ".join(row["message"] for row in ran.json["notes"] if row["level"] == "warning")


def test_a_factor_by_lag_leaves_the_run_incomplete():
    ran = estimated(YEARLY, "defaults.paid.factors={1=1.5}", expect=3)
    assert "paid.factors names age 1" in warned(ran) and "Fell back" not in ran.out


@pytest.mark.parametrize(
    ("model", "setting", "words"),
    [
        ("odp", "segments.S0.ultimates={2052=50000}", "ultimates names origin 2052"),
        ("calibrated", "defaults.paid.factors={12=5.0}", "calibrated ignores paid.factors"),
    ],
)
@pytest.mark.slow
def test_an_unused_selection_is_named_and_the_figure_is_as_without_it(model, setting, words):
    ran, without = (estimated(YEARLY, f'defaults.model="{model}"', *more) for more in ([setting], []))
    assert words in warned(ran) and total(ran) == total(without)


def test_annual_factors_on_quarterly_steps_are_used_and_warned_of():
    plain = ["as_of=2024-12-31", 'defaults.model="chain-ladder"']
    ran = estimated(QUARTERLY, *plain, "defaults.paid.factors={12=3.0, 24=1.3, 36=1.1}")
    assert "looks annual" in warned(ran) and "far from every average" in warned(ran)
    assert total(ran) == pytest.approx(137_597, rel=1e-3) and "annual" not in warned(
        estimated(QUARTERLY, *plain)
    )


@pytest.mark.slow
def test_the_figures_agree_with_chainladder_python_and_raise_no_doubt(tmp_path, monkeypatch):
    cases = [c for c in json.loads(shared("cases/cases.json").read_text()) if c["name"].startswith("peer-")]
    assert cases
    for case in cases:
        monkeypatch.chdir(shutil.copytree(shared(f"cases/{case['name']}"), tmp_path / case["name"]))
        ran = reserveflow(*case["args"])
        assert total(ran) == pytest.approx(case["unpaid"], rel=case["tolerance"]), case["name"]
        assert not [row for row in ran.json["notes"] if row["code"].endswith("-selection")], case["name"]


def test_a_close_reports_a_mistake_and_replays_what_later_data_excused(project):
    project.configure("defaults.ultimates = { 1997 = 5e4, 1979 = 5e4 }")
    ran = project.run("close", 1995)
    notes = ran.table("notes").query("code == 'unmatched-selection'")
    assert set(zip(notes["level"], notes["message"].str.split().str[3], strict=True)) == {
        ("warning", "1979,"),
        ("info", "1997,"),
    }
    assert "ultimates names origin 1979" in (ran.folder / "report.html").read_text("utf-8")
    assert project.audit("replay", 1).json["status"] == "confirmed"


def test_a_segment_is_judged_afresh_when_the_one_that_excused_it_is_corrected(project):
    project.configure("defaults.paid.exclude = [{ origin = 1988, age = 12 }]")
    levels = []
    for kept in ("origin > 1988 or segment == 'Commercial Auto'", "origin > 1988"):
        project.save(project.data.query(kept))
        notes = project.run("close").table("notes").query("code == 'unmatched-selection'")
        levels += list(notes.query("segment == 'Workers Compensation'")["level"])
    assert levels == ["info", "warning"]


def test_a_hindcast_warns_once_and_not_of_what_came_after_its_cuts(project):
    exclusions = "[{ origin = 1996, age = 12 }, { origin = 1969, age = 12 }]"
    project.configure(f"defaults.paid = {{ periods = 5, exclude = {exclusions} }}")
    ran = project.run("hindcast", 1994, "--as-of", "1995", "--model", "odp,calibrated")
    notes = pd.DataFrame(ran.json["notes"]).query("segment == 'Commercial Auto'")
    (message,) = notes.query("code == 'unmatched-selection'")["message"]
    assert "1969" in message and "1996" not in message
    assert "calibrated ignores paid.periods" in warned(ran) and "1969" in ran.err


def test_hindsight_says_when_its_change_did_nothing(closed):
    closed.run("backtest", 1997)
    ran = closed.audit("hindsight", "latest", "--set", "defaults.loss_ratio = 0.9")
    assert "odp ignores loss_ratio" in warned(ran) and "odp ignores loss_ratio" in ran.err
