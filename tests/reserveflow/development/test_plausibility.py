"""Selections that fit the triangle, and yet look like slips."""

from dataclasses import replace

import numpy as np
import pytest

from benchmarks.factor_warnings import size_warning_rates, warning_rates
from reserveflow import Segment, Selections, Triangle, analyse
from tests.data import classic, segment_of, shared
from tests.quarters import CURVES, developed, quarterly_book

TAYLOR_ASHE = classic("taylor-ashe")
MACK = [3.491, 1.747, 1.457, 1.174, 1.104, 1.086, 1.054, 1.077, 1.018]  # the factors of Mack (1993)


def said(segment, code, **selections):
    analysis = analyse(segment, Selections.parse({"model": "chain-ladder", **selections}), sims=20)
    return " ".join(note.message for note in analysis.notes if note.code == code)


def factors_on(curve, ages, months):
    ages = np.array(ages)
    ratios = developed(CURVES[curve], (ages + months) / 12) / developed(CURVES[curve], ages / 12)
    return {"factors": dict(zip(ages.tolist(), ratios.tolist(), strict=True))}


def quarterly(curve="slow"):
    return segment_of(quarterly_book(CURVES[curve]), 2011)


def test_published_factors_raise_no_doubt():
    factors = dict(zip(range(12, 120, 12), MACK, strict=True))
    assert not said(TAYLOR_ASHE, "doubtful-factor", paid={"factors": factors})


@pytest.mark.parametrize(("age", "factor"), [(12, 34.91), (12, 1.349), (24, 0.747), (72, 1.86), (108, 1.8)])
def test_a_mistyped_factor_is_named_with_its_age(age, factor):
    assert f"{factor:.3f} from age {age} " in said(
        TAYLOR_ASHE, "doubtful-factor", paid={"factors": {age: factor}}
    )


def test_age_to_age_factors_given_as_a_pattern_are_doubted():
    assert "paid.pattern is far" in said(
        TAYLOR_ASHE, "doubtful-factor", paid={"pattern": {36: 1.457, 48: 1.374}}
    )


@pytest.mark.parametrize("curve", CURVES)
@pytest.mark.parametrize("ages", [[12], [12, 24, 36]])
def test_annual_factors_on_quarterly_steps_are_told_from_quarterly_ones(curve, ages):
    assert "looks annual" in said(quarterly(curve), "annual-selection", paid=factors_on(curve, ages, 12))
    for code in ("annual-selection", "doubtful-factor"):
        assert not said(quarterly(curve), code, paid=factors_on(curve, ages, 3))


def test_the_pattern_that_the_warning_offers_gives_the_true_unpaid():
    ages, segment = np.arange(12, 121, 12), quarterly()
    pattern = dict(zip(ages.tolist(), (1 / developed(CURVES["slow"], ages / 12)).tolist(), strict=True))
    analysis = analyse(
        segment, Selections.parse({"model": "chain-ladder", "paid": {"pattern": pattern}}), sims=20
    )
    assert analysis.blend.ultimate(analysis.blend.selected) == pytest.approx(0.7e6)
    assert not [note for note in analysis.notes if note.code in ("annual-selection", "doubtful-factor")]


def test_periods_that_read_as_years_are_warned_of_with_the_count_that_is_not():
    assert "set paid.periods = 20" in said(quarterly(), "annual-selection", paid={"periods": 5})
    assert not said(quarterly(), "annual-selection", paid={"periods": 20})
    assert not said(TAYLOR_ASHE, "annual-selection", paid={"periods": 5})


def test_a_years_ultimate_on_quarterly_origins_is_warned_of():
    triangle = Triangle(TAYLOR_ASHE["paid"].values, 24_000 + 3 * np.arange(10), 24_029, 3, 3, 3)
    segment = Segment("Quarters", {"paid": triangle})
    assert "each origin within it gets" in said(segment, "annual-selection", ultimates={2001: 2e7})
    assert not said(segment, "annual-selection", ultimates={"2001Q2": 5e6})


def test_a_factor_that_every_origin_has_passed_is_noted():
    paid = TAYLOR_ASHE["paid"]
    run_off = Segment("Run-off", {"paid": replace(paid, values=paid.values[:8], origins=paid.origins[:8])})
    assert "at age 12: the youngest is at age 36" in said(
        run_off, "ignored-selection", paid={"factors": {12: 3.5}}
    )


@pytest.mark.slow
def test_sound_selections_on_real_triangles_are_seldom_doubted_and_slips_mostly_are():
    shared("data/schedule-p-1988-1997-panel.parquet")
    for way, rate in (warning_rates("paid", every=3) | size_warning_rates("paid", every=3)).items():
        assert rate > 0.75 if way.startswith("slip") else rate < 0.1, way
