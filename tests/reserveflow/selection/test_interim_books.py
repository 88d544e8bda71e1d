"""Books with year-end history and a June diagonal, from the selections to the exhibits."""

import re
import tomllib

import numpy as np
import pytest

from reserveflow import model_names
from reserveflow.backtesting.tails import moved_tails, segment_tails
from reserveflow.basis import Basis
from reserveflow.selection import Selections, analyse
from reserveflow.valuation import estimate
from tests.data import segment_of
from tests.quarters import CURVES, developed, quarterly_book

CELLS = quarterly_book(CURVES["slow"])
ULTIMATE = 0.7e6
JUNE, YEAR_END = 12 * 2006 + 6, 12 * 2007


def known(now, *interim, noise=0.0):
    cells = CELLS.copy()
    steps = cells.groupby("origin")["paid"].diff().fillna(cells["paid"])
    scatter = 1 + noise * np.random.default_rng(0).standard_normal((2, len(cells)))
    paid, faster = ((steps * each).groupby(cells["origin"]).cumsum() for each in scatter)
    counts = (1000 * (0.6 + 0.4 * faster / ULTIMATE)).round()
    cells = cells.assign(paid=paid, incurred=paid + 0.6 * (1.1 * ULTIMATE - faster), exposure=100.0)
    cells = cells.assign(reported_count=counts, closed_count=(0.9 * counts * faster / ULTIMATE).round())
    month = 12 * cells["origin"] + cells["age_months"]
    return segment_of(cells[month.isin([now, *interim]) | ((month < now) & (month % 12 == 0))])


def analysed(segment, tail):
    return analyse(segment, Selections.parse({"model": "chain-ladder", "tail": tail}), sims=20)


def said(analysis, code):
    return " ".join(note.message for note in analysis.notes if note.code == code)


def offered(message):
    return tomllib.loads(re.search(r"replace it with (.*})\.", message)[1])["segments"]["Segment"]["paid"][
        "tail"
    ]


def true_tail(age):
    return 1 / float(developed(CURVES["slow"], [age / 12])[0])


@pytest.mark.parametrize("now", [JUNE, YEAR_END], ids=["in June", "with June kept"])
@pytest.mark.parametrize("model", model_names())
@pytest.mark.slow
def test_every_model_gives_its_exhibits(model, now):
    segment = known(now, JUNE, noise=0.1)
    results = estimate(segment, Selections.parse({"model": model}), Basis(sims=50), full=True)
    assert not results.failed
    assert results.sections("Segment")[f"Model: {model}"] or model == "case-reserves"  # which fits nothing
    residuals = results["residuals"]
    assert (12 * residuals["origin"].astype(int) + residuals["age_months"] <= now).all()


def test_borrowed_residuals_are_shown_at_the_datas_own_ages():
    segment = known(JUNE, noise=0.1)
    results = estimate(segment, Selections.parse({"model": "chain-ladder"}), Basis(sims=50), full=True)
    shown = {each.title: each.table for each in results.sections("Segment")["Model: chain-ladder"]}
    latest = shown["Residuals by calendar period"]["Calendar period"].max()
    assert latest == 2005.5


def test_a_factor_meant_for_the_last_age_is_restated_for_the_whole_period():
    bare = analysed(known(JUNE), true_tail(66))
    assert "starts at age 72, though the data ends at age 66" in said(bare, "tail-start")
    assert "from age 66 to 72 before any tail" in said(bare, "short-diagonal")
    advised = analysed(known(JUNE), offered(said(bare, "tail-start")))
    assert advised.blend.ultimate(advised.blend.selected)[0] == pytest.approx(ULTIMATE, rel=1e-5)
    assert bare.blend.ultimate(bare.blend.selected)[0] > 1.002 * ULTIMATE
    assert not said(advised, "tail-start")


@pytest.mark.parametrize(
    "segment",
    [known(YEAR_END), known(YEAR_END, JUNE), known(JUNE, *range(0, JUNE, 3))],
    ids=["at a year end", "with June kept", "with quarterly history"],
)
def test_a_factor_that_starts_at_the_last_age_needs_no_warning(segment):
    assert not said(analysed(segment, 1.01), "tail-start")


def test_the_refusal_of_an_interim_age_says_which_ages_are_meant():
    reason = analysed(known(JUNE), {"factor": 1.01, "from_age": 66}).reason
    assert "ends at age 66, is fitted in whole periods and so has ages 12 to 72" in reason
    assert "leave from_age out" in reason


def test_a_factor_carried_into_june_moves_once_and_the_offer_gives_the_truth():
    def moved(now, then):
        selections = Selections.parse({"tail": true_tail(60)})
        return moved_tails(*(segment_tails(each, selections, ["chain-ladder"]) for each in (now, then)))

    (note,) = moved(known(JUNE), known(JUNE - 6))
    blend = analysed(known(JUNE), offered(note.message)).blend
    assert blend.ultimate(blend.selected)[0] == pytest.approx(ULTIMATE)
    assert not moved(known(YEAR_END, JUNE), known(JUNE))
