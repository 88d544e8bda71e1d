"""Each selection moves the estimate, or a warning names it."""

import pytest

from benchmarks.every_model import labels_of
from reserveflow import Selections, analyse, model_names
from reserveflow.models import split_label
from tests.registry import PLAIN, quick

DEVELOPMENT = {
    "factors": {12: 2.0},
    "pattern": {60: 1.3, 72: 1.2},
    "periods": 5,
    "exclude": [{"origin": 2002, "age": 12}],
    "average": "simple",
    "huber_k": 0.5,
    "tail": 1.2,
}


def run(**selections):
    return analyse(PLAIN, Selections.parse(selections), sims=20)


def ignored(analysis, level="warning"):
    notes = (note for note in analysis.notes if (note.code, note.level) == ("ignored-selection", level))
    return " ".join(note.message for note in notes)


@pytest.mark.parametrize("label", labels_of(model_names()))
@pytest.mark.slow
def test_every_model_uses_a_selection_or_says_that_it_does_not(label):
    name, measure = split_label(label)
    chosen = {"model": label, "options": {name: quick(name)}}
    plain = run(**chosen)
    assert not ignored(plain)
    cases = {f"{measure}.{key}": {measure: {key: value}} for key, value in DEVELOPMENT.items()}
    for key, selection in (cases | {"loss_ratio": {"loss_ratio": 0.95}}).items():
        analysis = run(**chosen, **selection)
        assert analysis.status == "ok", analysis.reason
        same = analysis.blend.selected["paid"].sum() == pytest.approx(
            plain.blend.selected["paid"].sum(), 1e-9
        )
        assert (key in ignored(analysis)) == same, key


def test_factors_of_a_triangle_that_no_model_projects_are_named():
    assert "ignores incurred.factors" in ignored(run(model="odp", incurred={"factors": {12: 1.1}}))
    assert "ignores incurred.factors" in ignored(run(incurred={"factors": {12: 1.1}}))


def test_options_of_a_model_that_is_not_run_are_named_but_not_those_of_its_bootstrap():
    options = {"mack": {"last_sigma": "mack"}, "odp": {"hetero_groups": "auto"}}
    said = ignored(run(model="chain-ladder", options=options))
    assert "options.mack.last_sigma" in said and "options.odp" not in said


def test_a_loss_ratio_that_serves_one_of_the_weighted_models_is_no_mistake():
    analysis = run(weights={"chain-ladder": 0.5, "bf": 0.5}, loss_ratio=0.7)
    assert not ignored(analysis) and "serves the other models" in ignored(analysis, "info")


def test_a_model_shown_for_comparison_does_not_excuse_the_one_with_weight():
    analysis = run(weights={"clark": 1, "chain-ladder": 0}, paid={"factors": {12: 2.0}})
    assert "clark ignores paid.factors" in ignored(analysis)


def test_factors_that_a_tail_replaces_are_named():
    analysis = run(model="chain-ladder", paid={"factors": {72: 1.02}}, tail={"factor": 1.1, "from_age": 60})
    assert "ignores paid.factors at age 72" in ignored(analysis)
