from datetime import date

import numpy as np
import pandas as pd
import pytest

from reserveflow import InputError, Selections
from reserveflow.studies.hindcast import HindcastOptions, cuts_for, score_segment
from reserveflow.studies.hindcast.experiment import lines_of
from tests.pipeline import DEMO_DATA

CUT = date(1995, 12, 31)
DATA = pd.read_csv(DEMO_DATA).query("segment == 'Commercial Auto'")
CELLS = DATA.assign(origin_start=DATA["origin"] * 12, origin_months=12).drop(columns="origin")
LATER = DATA["origin"] + DATA["age_months"] // 12 - 1 > CUT.year


def scores(cells, models, selections=None):
    return score_segment(cells, selections or Selections(), [CUT], models, sims=200, seed=0)[0]


@pytest.mark.parametrize("model", ["default", "odp-bf:incurred", "mack", "csr"])
def test_nothing_after_the_cut_reaches_a_fit(model):
    spoiled = CELLS.astype({"paid": float, "incurred": float, "premium": float})
    spoiled.loc[LATER, ["paid", "incurred", "premium"]] *= np.random.default_rng(0).uniform(
        2, 9, (LATER.sum(), 3)
    )
    real, other = scores(CELLS, [model]), scores(spoiled, [model])
    assert len(real) and (real["actual"] != other["actual"]).all()
    assert np.array_equal(np.stack(real["quantiles"]), np.stack(other["quantiles"]))
    assert real[["mean", "sd", "scale"]].equals(other[["mean", "sd", "scale"]])


def test_manual_ultimates_are_hindsight_and_are_left_out():
    manual = Selections.parse({"model": "chain-ladder", "ultimates": {"1995": 1e6}})
    assert scores(CELLS, ["selected"], manual)["mean"].equals(scores(CELLS, ["chain-ladder"])["mean"])


def test_the_outcome_is_the_next_diagonal_within_the_known_ages():
    paid = DATA.pivot(index="origin", columns="age_months", values="paid")
    expected = sum(
        paid.loc[year, 12 * (1997 - year)] - paid.loc[year, 12 * (1996 - year)] for year in range(1989, 1996)
    )
    assert list(scores(CELLS, ["odp"]).query("quantity == 'next_paid'")["actual"]) == [expected]


def test_default_cuts_have_a_year_after_them_and_open_origins():
    assert [cut.year for cut in cuts_for(CELLS, HindcastOptions())] == [1994, 1995, 1996]
    run_off = CELLS[CELLS["origin_start"] <= 1992 * 12]
    assert [cut.year for cut in cuts_for(run_off, HindcastOptions())] == [1990, 1991, 1992]


@pytest.mark.parametrize("cut", ["1997-12-31", "1995-06-30", "1995-12-15", "1980-12-31"])
def test_a_cut_needs_data_at_it_and_after_it(cut):
    with pytest.raises(InputError, match="1988-12-31 to 1997-12-31"):
        cuts_for(CELLS, HindcastOptions.parse({"cuts": [cut]}))


def test_lines_are_as_configured_or_else_found_in_the_names():
    names = ["comauto-353", "comauto-86", "wkcomp-86", "Auto (net)"]
    assert list(lines_of(names, {}).values()) == ["comauto", "comauto", "wkcomp-86", "Auto (net)"]
    assert list(lines_of(names, {"Motor": ["com*", "Auto (net)"]}).values()) == [
        "Motor",
        "Motor",
        "Other",
        "Motor",
    ]
