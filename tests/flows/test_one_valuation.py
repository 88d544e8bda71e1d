"""`estimate`, `close`, `diff` and `hindsight` agree on any book, in the library and on the command line."""

from datetime import date

import numpy as np
import pandas as pd
import pytest
from hypothesis import Phase, given, settings
from hypothesis import strategies as st

from data_contracts import read_segments
from reserveflow import Basis, Book, Selections
from reserveflow.change import attribute_change, roll_forward, with_hindsight
from reserveflow.errors import as_toml
from schemas.tables import TABLES
from tests.pipeline import Project

LINES = ["Commercial Auto", "Other Liability", "Private Passenger Auto", "Workers Compensation"]
SELECTIONS = st.fixed_dictionaries(
    {},
    optional={
        "tail": st.sampled_from(["none", "auto"]),
        "paid": st.fixed_dictionaries({"periods": st.integers(3, 6)}),
    },
)
MODELS = st.sampled_from(
    [{"model": "odp"}, {"model": "mack:incurred"}, {"weights": {"odp": 0.25, "cape-cod": 0.75}}, {}]
)
SINGLE_PRECISION = 1e-6  # in which a run stores its draws
ONE_RANK = (
    1 / 299
)  # a percentile is interpolated between two of 300 draws, whose gap that rounding can change


def assert_close(ours, theirs, name):
    ours, theirs = (TABLES[name].conform(table).to_pandas() for table in (ours, theirs))
    if name not in ("cash_flow", "backtest", "roll_forward"):  # which are read from the stored draws
        pd.testing.assert_frame_equal(ours, theirs, check_exact=True, obj=name)
        return
    amounts = ours.select_dtypes(float).drop(columns="percentile", errors="ignore").abs().max(axis=None)
    for column in ours:
        tolerance = ONE_RANK if column == "percentile" else SINGLE_PRECISION * amounts
        pd.testing.assert_series_equal(ours[column], theirs[column], rtol=0, atol=tolerance, obj=name)


def totals(unpaid):
    return pd.DataFrame(unpaid).query("origin.isna()")["mean"].to_numpy()


@pytest.mark.filterwarnings("ignore::UserWarning")  # the sample data's own warnings
@settings(max_examples=4, phases=[Phase.generate])
@given(
    names=st.lists(st.sampled_from(LINES), min_size=2, max_size=3, unique=True),
    model=MODELS,
    shared=SELECTIONS,
    own=SELECTIONS,
    seed=st.integers(0, 99),
    fix=st.integers(50, 900),
)
def test_the_four_ways_in_agree(prefect, tmp_path_factory, names, model, shared, own, seed, fix):
    project, first = Project(tmp_path_factory.mktemp("book"), names), names[0]

    def configure(own):
        keys = {"sims": 300, "seed": seed, "data": {"path": "data.csv"}, "defaults": model | shared}
        keys["segments"] = {first: own}
        project.config.write_text("\n".join(f"{key} = {as_toml(value)}" for key, value in keys.items()))

    def book(year, own):
        segments = read_segments(project.folder / "data.csv", date(year, 12, 31)).values()
        selections, basis = Selections.parse(model | shared), Basis(sims=300, seed=seed)
        return Book(segments, selections, basis, by_segment={first: Selections.parse(own)}, full=True)

    configure({})
    closes = {year: project.run("close", year) for year in (1996, 1997)}
    then, now = book(1996, {}), book(1997, {})
    results = now.value()
    for name in set(results.tables) - {"notes", "factors"}:  # to which a close adds from its baseline
        assert_close(results[name], closes[1997].table(name), name)
    assert list(totals(project.run("estimate", 1997).json["unpaid"])) == list(totals(results["unpaid"]))

    stored = closes[1997].table("backtest")
    assert_close(with_hindsight(then, now)["backtest"], stored, "backtest")
    assert_close(roll_forward(then, now), closes[1997].table("roll_forward"), "roll_forward")
    unchanged = pd.DataFrame(project.audit("hindsight", "2").json["hindsight"])
    np.testing.assert_allclose(unchanged["percentile"], stored["percentile"], rtol=0, atol=ONE_RANK)

    project.correct(first, 1996, 24, paid=fix, incurred=fix)
    with_the_fix = totals(project.run("estimate", 1997).json["unpaid"])[-1]
    configure(own)
    fixed = project.run("close", 1997)
    diff = pd.DataFrame(project.audit("diff", "2", "3").json["reserves"])
    before, after = (totals(run.table("unpaid"))[-1] for run in (closes[1997], fixed))
    expected = [before, after, with_the_fix - before, after - with_the_fix, 0]
    columns = ["old", "new", "data", "assumptions", "software"]
    np.testing.assert_allclose(diff.iloc[-1][columns].astype(float), expected, atol=1e-6)
    np.testing.assert_array_equal(attribute_change(now, book(1997, own))[columns], diff[columns])
