"""The quick path, by pandas, finds just what the checkpoints find."""

import json
from string import Formatter

import numpy as np
import pandas as pd
import pytest

from data_contracts.checkpoints import Checkpoints, columns_of
from data_contracts.expectations import check
from tests.data import ROOT

FOLDER = ROOT / "data_contracts" / "suites"
SUITES = {
    path.relative_to(FOLDER).with_suffix("").as_posix(): json.loads(path.read_text())["expectations"]
    for path in sorted(FOLDER.rglob("*.json"))
}
KINDS = ("float64", "Int64", "object", "float32")  # the types that readers and merges give to numbers
SIZES = (0, 1, 2, 3)


def values_for(rules, column, kind):
    """Values on, beside and far from each bound on the column, and missing ones. Then the type to hold them."""
    given = [rule["kwargs"] for rule in rules if column in columns_of(rule)]
    if any("value_set" in each for each in given):
        sets = [value for each in given for value in each.get("value_set", ())]
        if isinstance(sets[0], bool):
            return ([True, False], bool) if kind == "float64" else ([True, False, None], object)
        return [*sets, sets[0].upper(), "", None], object if kind == "object" else "str"
    bounds = [each[key] for each in given for key in ("min_value", "max_value") if key in each] or [0]
    if column == "origin_start":  # a month that was parsed, and so is finite
        return [24_000, 24_012, None], kind
    if kind == "Int64" and all(bound == int(bound) for bound in bounds):
        return [*(int(bound) + step for bound in bounds for step in (-1, 0, 1)), None], kind
    number = np.float32 if kind == "float32" else float
    near = [
        np.nextafter(number(bound), number(side)) for bound in bounds for side in (-np.inf, bound, np.inf)
    ]
    return [*near, -0.0, np.inf, -np.inf, None], "float64" if kind == "Int64" else kind


def frames(rules, rng):
    """For each kind of number a full frame with repeated rows, and a tiny one that may lack columns."""
    judged = list(dict.fromkeys(column for rule in rules for column in columns_of(rule)))

    def frame(kind, size):
        columns = {"row": np.arange(size), "origin_months": 12}
        for name in judged:
            values, dtype = values_for(rules, name, kind)
            columns[name] = pd.Series([values[i] for i in rng.integers(len(values), size=size)], dtype=dtype)
        return pd.DataFrame(columns)

    for kind, size in zip(KINDS, rng.permutation(SIZES), strict=True):
        full = frame(kind, 40)
        yield pd.concat([full, full.head(3).assign(row=[40, 41, 42])])
        yield frame(kind, size).drop(columns=judged[:size])
    yield frame("float64", 2).assign(**dict.fromkeys(judged, np.nan))


@pytest.mark.parametrize("suite", SUITES)
@pytest.mark.slow
def test_pandas_finds_what_the_checkpoint_finds(suite):
    rules, checkpoints = SUITES[suite], Checkpoints()
    words = {
        name: 1.0 for rule in rules for _, name, *_ in Formatter().parse(rule["meta"]["message"]) if name
    }
    for frame in frames(rules, np.random.default_rng(list(suite.encode()))):
        assert check(suite, frame, None, **words) == check(suite, frame, checkpoints, **words)
    outcomes = [
        (rule, verdict.result.success)
        for result in checkpoints.results
        for rule, verdict in zip(result.suite.expectations, result.verdicts, strict=True)
    ]
    assert [rule["kwargs"] for rule in rules if (rule, False) not in outcomes] == [], "never broken"
    assert [rule["kwargs"] for rule in rules if (rule, True) not in outcomes] == [], "never met"


@pytest.mark.parametrize("suite", [name for name in SUITES if not name.startswith("components/")])
def test_a_rule_on_derived_columns_says_in_words_what_it_checks(suite):
    assert all(rule["description"].endswith(".") for rule in SUITES[suite])
