"""A number of any size, in any key, is refused as bad input or gives a result."""

from contextlib import suppress
from dataclasses import replace
from math import inf, nan

import numpy as np
import pytest

from reserveflow import Basis, InputError, Selections, estimate, get_model, model_names
from reserveflow.components import METHODS, get_method
from reserveflow.errors import ReserveflowError
from schemas.config import Config
from tests.data import REFERENCE
from tests.numeric_keys import places
from tests.pipeline import reserveflow
from tests.registry import PLAIN, quick

ABSURD = [1e200, -1e200, inf, -inf, nan, 10**40, -(10**40), 10**400]
EXTREME = [1e20, 1e6, 1000.0, 1 - 1e-16, 1e-6, 1e-20, 1e-200, 0.0, -1 + 1e-16, -1e20]
TABLES = {
    "configuration": Config,
    **{name: get_model(name).options for name in model_names()},
    **{name: get_method(name).options for name in METHODS},
}


def refusal(table, values):
    try:
        table.parse(values)
    except InputError as error:
        return str(error).splitlines()
    return []


def test_the_walk_reaches_nested_tables_lists_and_the_keys_of_tables():
    found = [(place.key, place.holding(7)) for place in places(Config)]
    assert ("defaults.tail.sd", {"defaults": {"tail": {"sd": 7}}}) in found
    assert ("defaults.paid.factors", {"defaults": {"paid": {"factors": {7: 0.5}}}}) in found
    assert ("backtest.breach", {"backtest": {"breach": [0.5, 7]}}) in found


@pytest.mark.parametrize("name", TABLES)
def test_an_absurd_number_is_refused_by_the_name_of_its_key(name):
    for place in places(TABLES[name]):
        for number in ABSURD:
            lines = refusal(TABLES[name], place.holding(number))
            assert any(place.key.split(".")[-1] in line.split(": ")[0] for line in lines), (place.key, number)


def test_a_tiny_number_is_refused_only_where_zero_is():
    assert Selections.parse({"systemic": {"level": 1e-200}}).systemic.level == 1e-200
    assert "at least 1e-20" in refusal(Selections, {"paid": {"huber_k": 1e-200}})[0]


def extremes(table, place):
    """The options with the largest, the least and the tiniest number that the key accepts."""
    accepted = [number for number in EXTREME if not refusal(table, place.holding(number))]
    tiniest = sorted(filter(None, accepted), key=abs)[:1]
    return [place.holding(number) for number in {*accepted[:1], *accepted[-1:], *tiniest}]


def check(selections, basis, segments=(PLAIN,)):
    """A large count is only slow, so the keys that are tried are those of real numbers."""
    with suppress(ReserveflowError), np.errstate(all="ignore"):
        results = estimate(segments, Selections.parse(selections), Basis.parse({"sims": 20} | basis))
        assert results.failed or np.isfinite(results["unpaid"][["mean", "sd"]]).all(axis=None), selections


@pytest.mark.parametrize("name", model_names())
@pytest.mark.slow
def test_a_model_survives_the_extremes_that_its_options_accept(name):
    table, shared = TABLES[name], {place.key.removeprefix("paid.") for place in places(Selections)}
    for place in (each for each in places(table) if each.kind is float and each.key not in shared):
        for options in extremes(table, place):
            check({"model": name, "options": {name: quick(name) | options}}, {})


@pytest.mark.slow
def test_shared_selections_and_the_basis_survive_their_extremes():
    for place in places(Selections):
        if place.kind is float and not place.key.startswith("incurred."):
            for values in extremes(Selections, place):
                check(values if "weights" in values else {"model": "odp-bf"} | values, {})
    for place in (each for each in places(Basis) if each.kind is float):
        for values in extremes(Basis, place):
            check({"model": "odp"}, values, [PLAIN, replace(PLAIN, name="Other")])


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        (["--set", "defaults.tail={factor=1.05,sd=1e200}"], "defaults.tail.sd"),
        (["--set", "defaults.options.mack.tail_sigma=1e200"], "options.mack.tail_sigma"),
        (["--set", "defaults.ultimates=nan"], "defaults.ultimates"),
        (["--set", f"seed={'9' * 5000}"], "not valid TOML"),
        (["--set", "mail.timeout=1e19"], "mail.timeout"),
        (["--seed", 10**50], "seed"),
        (["--sims", 10**30], "sims"),
        (["--tail", "1e200"], "--tail"),
        (["--tail", "nan"], "--tail"),
    ],
)
def test_the_command_calls_it_bad_input(arguments, words):
    ran = reserveflow("estimate", REFERENCE / "selections" / "input_yearly.csv", *arguments, expect=2)
    assert words in " ".join(ran.err.split())
