"""What `--model` and `--tail` displace is said by every command that takes them."""

import pytest

from schemas.request import Request
from tests.pipeline import reserveflow

AUTO = '[segments."Commercial Auto"]\n'


def overridden(ran):
    return " ".join(note["message"] for note in ran.json["notes"] if note["code"] == "overridden")


@pytest.mark.parametrize(
    ("flags", "selections", "keys"),
    [
        ({"model": "mack"}, {"model": "odp", "ultimates": {"2001": 5}}, ["model", "ultimates"]),
        ({"model": "mack"}, {"weights": {"odp": 0.5, "mack": 0.5}}, ["weights"]),
        ({"model": "mack"}, {"model": "mack:paid", "tail": 1.1}, []),
        ({"tail": "1.1"}, {"tail": 1.1, "paid": {"tail": {"factor": 1.1}}, "ultimates": {"2001": 5}}, []),
        ({"tail": "1.1"}, {"tail": {"factor": 1.1, "sd": 0.02}}, ["tail"]),
        (
            {"tail": "none"},
            {"incurred": {"tail": 1.01}, "options": {"odp": {"tail": "auto"}}},
            ["incurred.tail", "options.odp.tail"],
        ),
    ],
)
def test_only_what_differs_from_the_flag_is_set_aside(flags, selections, keys):
    config = Request(**flags).applied_to({"defaults": selections, "segments": {"Motor": selections}})
    found = {each.segment: each.selections for each in config.overrides.set_aside}
    assert found == ({None: keys, "Motor": keys} if keys else {})


def test_an_estimate_warns_of_manual_ultimates_that_the_flag_drops(project):
    project.configure(model="chain-ladder")
    plain = project.run("estimate")
    project.configure(AUTO + "ultimates = { 1997 = 40_000 }", model="chain-ladder")
    assert not overridden(kept := project.run("estimate")) and kept.json["unpaid"] != plain.json["unpaid"]
    assert project.run("estimate", None, "--model", "chain-ladder").json["unpaid"] == plain.json["unpaid"]
    out = " ".join(reserveflow("estimate", project.config, "--model", "chain-ladder").out.split())
    assert "Commercial Auto: --model chain-ladder sets aside the ultimates" in out


def test_hindsight_and_a_hindcast_warn_too(closed):
    closed.run("backtest", 1997)
    assert "--model mack sets aside the model" in overridden(
        closed.audit("hindsight", "latest", "--model", "mack")
    )
    closed.configure(AUTO + "paid.tail = 1.02")
    ran = closed.run("hindcast", 1996, "--model", "chain-ladder", "--tail", "none")
    assert "--tail none sets aside the paid.tail" in overridden(ran)


def test_a_tail_that_displaces_a_models_own_extension_is_reported(project):
    project.configure("defaults.options.glm.extend.periods = 3", model="glm")
    notes = project.run("estimate", None, "--tail", "1.01", "--sims", "50").json["notes"]
    assert any("ignores options.glm.extend" in note["message"] for note in notes)
