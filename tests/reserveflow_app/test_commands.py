"""The commands that need no orchestration, and how mistakes are reported."""

import subprocess
import sys

import pandas as pd
import pytest

from tests.data import REFERENCE
from tests.pipeline import Project, reserveflow, reserveflow_process, user_environment

RAA = REFERENCE / "classic" / "raa.csv"


def total(ran):
    return ran.json["unpaid"][-1]


def test_a_data_file_alone_runs_and_a_point_estimate_is_exact():
    ran = reserveflow("estimate", RAA, "--model", "chain-ladder", "--tail", "none", "--sims", 200, "--json")
    assert (total(ran)["segment"], total(ran)["origin"]) == (None, None)
    assert total(ran)["mean"] == pytest.approx(52_135.23, abs=0.005)


def test_a_tail_factor_multiplies_the_ultimate():
    ran = reserveflow("estimate", RAA, "--model", "chain-ladder", "--tail", 1.05, "--sims", 200, "--json")
    assert total(ran)["ultimate"] == pytest.approx(1.05 * (160_987 + 52_135.23))


def test_init_runs_as_it_is_and_overwrites_nothing(tmp_path):
    reserveflow("init", tmp_path / "new")
    assert "Company" in reserveflow("estimate", tmp_path / "new" / "close.toml", "--sims", 200).out
    assert "accepted" in reserveflow("validate", tmp_path / "new" / "close.toml").out
    assert "would be overwritten" in reserveflow("init", tmp_path / "new", expect=2).err
    assert not (tmp_path / "new" / "workspace").exists()


def test_the_commented_selections_of_the_sample_run_too(tmp_path):
    reserveflow("init", tmp_path)
    config = tmp_path / "close.toml"
    lines = config.read_text().splitlines()
    live = [
        line[2:] if line.startswith(("# [", '# "')) or (line.startswith("# ") and " = " in line) else line
        for line in lines
    ]
    config.write_text("\n".join(live))
    segments = reserveflow("estimate", config, "--sims", 200, "--json").json["segments"]
    assert segments[0]["models"] == "chain-ladder, chain-ladder:incurred, bf:incurred"


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("sed = 1", 'unknown key "sed". Did you mean "seed"?'),
        ("defaults.paid.averge = 'simple'", 'defaults.paid: unknown key "averge". Did you mean "average"?'),
        ("defaults.options.odp.period = 3", 'Did you mean "periods"?'),
        ("defaults.options.opd.periods = 3", 'Did you mean "odp"?'),
        ("[segments.'Comercial Auto']", 'no segment "Comercial Auto". Did you mean "Commercial Auto"?'),
        ("correlation.pairs.'Commercial Auto'.Home = 0.2", 'no segment "Home"'),
        ("defaults.loss_ratio = [0.6, 0.7]", "a table by origin"),
        ("defaults.loss_ratio.last = 0.6", '"last" is not an origin'),
        ("seed = 'one'", "seed: Input should be a valid integer"),
        ("as_of = 1997-12-15", "not the last day of a month"),
        ("backtest.watch = [0.01, 0.5]", "watch must lie inside breach"),
        ("workspace = C:\\runs", "is not valid TOML"),
    ],
)
def test_a_mistake_in_the_configuration_is_named(tmp_path, text, message):
    project = Project(tmp_path)
    project.configure(text)
    ran = project.run("estimate", expect=2)
    assert message in ran.err
    assert ran.json["status"] == "error"


@pytest.mark.parametrize(
    ("options", "message"),
    [
        (["--model", "chainladder"], 'Did you mean "chain-ladder"?'),
        (["--model", "odp:reported"], "names no measure"),
        (["--tail", "long"], "--tail"),
        (["--tail", "-1"], "--tail"),
        (["--sims", "5000000000"], "less than or equal to 1000000"),
        (["--as-of", "last year"], "is not a date"),
    ],
)
def test_a_mistake_in_an_option_is_named(options, message):
    assert message in reserveflow("estimate", RAA, *options, expect=2).err


def test_a_missing_file_and_an_unknown_run_are_named(tmp_path):
    assert "There is no file" in reserveflow("estimate", tmp_path / "absent.toml", expect=2).err
    assert "There are no runs" in reserveflow("show", "latest", "--workspace", tmp_path, expect=2).err


@pytest.mark.parametrize(
    ("module", "heavy"),
    [
        ("reserveflow_app.cli", {"numpy", "pandas", "prefect"}),
        ("data_contracts.inputs", {"prefect", "great_expectations"}),
    ],
)
def test_quick_commands_import_nothing_slow(module, heavy):
    script = f"import sys, {module}; print(*sys.modules)"
    loaded = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True, check=True).stdout
    assert not heavy & set(loaded.split())


@pytest.mark.parametrize("command", ["estimate", "show", "runs", "verify", "breaches", "outbox"])
def test_commands_that_run_no_flow_never_load_prefect(closed, command):
    arguments = {"estimate": [closed.config], "show": ["latest"]}.get(command, [])
    ran = reserveflow_process(
        command,
        *arguments,
        "--workspace",
        closed.workspace,
        env=user_environment(PYTHONPROFILEIMPORTTIME="1"),
    )
    assert " pandas\n" in ran.err and " prefect\n" not in ran.err


def test_salvage_is_bootstrapped_apart_once_its_column_is_named(tmp_path):
    cells = pd.read_csv(RAA).assign(
        Recoveries=lambda rows: rows["age_months"] ** 2 * (rows["origin"] - 1975) / 50
    )
    cells.to_csv(tmp_path / "net.csv", index=False)
    named = ["--set", "data.columns.salvage = 'Recoveries'", "--set", "defaults.options.odp.salvage = true"]
    reserveflow(
        "estimate", tmp_path / "net.csv", "--model", "odp", "--sims", 200, *named, "--report", tmp_path
    )
    assert "Development factors of salvage" in (tmp_path / "report.html").read_text("utf-8")
