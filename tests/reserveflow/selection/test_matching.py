"""A selection that names what the data lacks is reported, and never changes the model."""

import pickle
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

from reserveflow import Basis, Segment, Selections, Triangle, analyse, estimate
from schemas.config import Config
from tests.closed_form import random_segment
from tests.data import segment_of
from tests.quarters import CURVES, quarterly_book

BOOK = random_segment(1)  # origins 2001 to 2008, ages 12 to 96
YOUNG = Segment(
    "Young", {"paid": Triangle.annual([[50, 80, 90], [60, 99, np.nan], [70, np.nan, np.nan]], 2006)}
)


def run(segment=BOOK, **selections):
    return analyse(segment, Selections.parse(selections), sims=50)


def unmatched(analysis, level="warning"):
    notes = (note for note in analysis.notes if (note.code, note.level) == ("unmatched-selection", level))
    return " ".join(note.message for note in notes)


def unpaid(analysis):
    return analysis.blend.selected["paid"].sum()


def own(model, **options):
    return {"model": model, "options": {model: options}}


@pytest.mark.parametrize("model", [None, "chain-ladder", "odp"])
@pytest.mark.parametrize(
    ("selections", "words"),
    [
        ({"paid": {"factors": {1: 1.5}}}, "paid.factors names age 1,"),
        ({"paid": {"factors": {12: 1.5, 30: 1.1}}}, "paid.factors names age 30,"),
        ({"paid": {"pattern": {1: 2.5, 2: 1.4}}}, "paid.pattern names age 1 and 2,"),
        (
            {"paid": {"exclude": [{"origin": 2003, "age": 2}]}},
            "paid.exclude names the ratio of 2003 at age 2,",
        ),
        ({"tail": {"factor": 1.05, "from_age": 8}}, "tail.from_age names age 8,"),
        ({"tail": {"method": "exponential", "fit_from": 600}}, "tail.fit_from names age 600,"),
    ],
)
def test_an_age_that_cannot_exist_fails_the_segment_and_takes_no_fallback(model, selections, words):
    analysis = run(model=model, **selections)
    assert analysis.status == "failed" and words in analysis.reason
    assert "ages 12 to 96 months in steps of 12" in analysis.reason


@pytest.mark.parametrize(
    ("sound", "mistaken", "words"),
    [
        ({}, {"ultimates": {2052: 5000}}, "ultimates names origin 2052"),
        ({}, {"ultimates": {2009: 5000}}, "origin 2009"),
        ({}, {"ultimates": {"2007..2005": 5000}}, "origin 2007..2005"),
        ({"loss_ratio": 0.7}, {"loss_ratio": {"..": 0.7, "2020..": 0.9}}, "loss_ratio names origin 2020.."),
        ({"loss_ratio": 0.7}, {"loss_ratio": {"..": 0.7, "..1999": 0.9}}, "loss_ratio names origin ..1999"),
        ({"model": "odp"}, {"weights": {"odp": 1, "mack": {1905: 1}}}, "weights.mack names origin 1905"),
        (own("odp"), own("odp", exclude=[{"origin": 2030, "age": 12}]), "2030 at age 12"),
        (own("odp"), own("odp", exclude=[{"origin": 2008, "age": 12}]), "2008 at age 12"),
        (own("odp"), own("odp", floor_ages=[240]), "options.odp.floor_ages names age 240"),
        (own("glm"), own("glm", exclude_diagonals=[2015]), "exclude_diagonals names the period 2015"),
    ],
)
def test_what_names_nothing_is_warned_of_and_changes_nothing(sound, mistaken, words):
    without, analysis = run(**sound), run(**mistaken)
    assert analysis.status == "ok" and words in unmatched(analysis) and not unmatched(without)
    assert unpaid(analysis) == pytest.approx(unpaid(without))


def test_a_mistyped_origin_that_leaves_one_without_a_loss_ratio_takes_no_fallback():
    analysis = run(loss_ratio={"..2007": 0.7, 2080: 0.8})
    assert analysis.status == "failed" and "loss_ratio names origin 2080" in analysis.reason


def test_a_group_of_ages_beyond_the_data_takes_no_fallback():
    analysis = run(paid={"periods": 5}, options={"odp": {"hetero_groups": [[240]]}})
    assert analysis.status == "failed" and "hetero_groups names age 240" in analysis.reason


@pytest.mark.parametrize(("age", "warned"), [(96, False), (600, True)])
def test_a_tail_that_starts_long_after_the_data_is_warned_of(age, warned):
    notes = run(tail={"factor": 1.05, "from_age": age}).notes
    assert any("but the factors end at age 96" in note.message for note in notes) == warned


def test_weights_that_a_mistyped_origin_leaves_short_are_refused_with_both_facts():
    analysis = run(weights={"odp": {"..2007": 1}, "bf": {2080: 1}})
    assert "0 for 2008" in analysis.reason and "weights.bf names origin 2080" in unmatched(analysis)


def test_a_mistake_is_still_reported_where_the_data_itself_needs_a_fallback():
    analysis = run(YOUNG, ultimates={2052: 1})
    assert analysis.status == run(YOUNG).status == "fallback" and "2052" in unmatched(analysis)


@pytest.mark.parametrize("key", ["2009..", "2009..2012"])
def test_a_range_that_waits_for_next_year_is_no_mistake(key):
    analysis = run(model="bf", loss_ratio={"..": 0.7, key: 0.9})
    assert not unmatched(analysis) and "waits for next year" in unmatched(analysis, "info")


def test_a_factor_may_extend_the_data_but_not_stand_alone_beyond_it():
    plain = {"model": "chain-ladder", "tail": "none"}
    extended, stranded = (run(**plain, paid={"factors": f}) for f in ({96: 1.01, 108: 1.02}, {960: 1.01}))
    ultimate = unpaid(run(**plain)) + (paid := BOOK["paid"].latest.sum())
    assert unpaid(extended) + paid == pytest.approx(ultimate * 1.01 * 1.02)
    assert not [note for note in extended.notes if "paid.factors" in note.message]
    assert any("age 960, but the data ends" in note.message for note in stranded.notes)


def test_ages_between_year_ends_are_those_of_whole_years():
    cells = quarterly_book(CURVES["slow"])
    month = cells.eval("origin * 12 + age_months")
    june = segment_of(cells[((month % 12 == 0) & (month <= 2011 * 12)) | (month == 2011 * 12 + 6)])
    analysis = run(june, model="chain-ladder", paid={"factors": {24: 1.5}})
    assert analysis.status == "ok" and not unmatched(analysis)


def warnings_of(results):
    return results["notes"].query("code == 'unmatched-selection' and level == 'warning'")


def test_a_shared_selection_is_a_mistake_only_if_no_segment_has_it():
    shared = {"model": "chain-ladder", "paid": {"exclude": [{"origin": y, "age": 12} for y in (2002, 1902)]}}
    warned = warnings_of(estimate([BOOK, YOUNG], Selections.parse(shared), Basis(sims=50)))
    assert set(warned["segment"]) == {"Random", "Young"}
    assert all("1902 at" in message and "2002 at" not in message for message in warned["message"])


def test_shared_quarterly_factors_are_not_applied_to_a_segment_of_years():
    quarterly = replace(segment_of(quarterly_book(CURVES["slow"]), 2008), name="Quarterly")
    plain = {"model": "chain-ladder", "tail": "none"}
    shared = Selections.parse(plain | {"paid": {"factors": {9: 2.0, 12: 1.6}}})
    results = estimate([BOOK, quarterly], shared, Basis(sims=50))
    totals = results["unpaid"].query("origin.isna()").set_index("segment")["mean"]
    assert totals["Random"] == pytest.approx(unpaid(run(**plain)))
    (warned,) = warnings_of(results).itertuples()
    assert warned.segment == "Random" and "paid.factors is not used at all" in warned.message


def judged(config, year):
    """The warnings for two segments, from 2001 and from 2006, whose data runs to 2011."""
    book = quarterly_book(CURVES["slow"]).query("age_months % 12 == 0 and origin + age_months / 12 <= 2012")
    books = {"Old": book, "New": book.query("origin >= 2006")}
    cells = pd.concat(each.assign(segment=name) for name, each in books.items())
    cells = cells.assign(origin_start=cells["origin"] * 12, origin_months=12)
    config = Config.parse(config | {"defaults": {"model": "chain-ladder"} | config.get("defaults", {})})
    selections_for = config.book(cells, pd.Timestamp(year, 12, 31).date()).selections_for
    sent = {name: pickle.loads(pickle.dumps(selections_for(name))) for name in books}  # as to a worker
    return {name: unmatched(analyse(segment_of(books[name], year), sent[name], sims=50)) for name in books}


def test_a_segments_own_selection_is_not_excused_by_another_segment():
    assert judged({"defaults": {"ultimates": {2003: 7e5}}}, 2011) == {"Old": "", "New": ""}
    both = {name: {"ultimates": {2003: 7e5}} for name in ("Old", "New")}
    said = judged({"segments": both}, 2011)
    assert not said["Old"] and "origin 2003" in said["New"]


def test_an_earlier_valuation_knows_what_the_later_data_has_or_waits_for():
    assert not any(judged({"defaults": {"ultimates": {2011: 7e5, "2012..": 7e5}}}, 2009).values())
    assert all("2021" in said for said in judged({"defaults": {"ultimates": {2021: 7e5}}}, 2009).values())
