from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

from reserveflow.diagnostics.advice import least_biased, stored_biases
from reserveflow.diagnostics.shifts import measure_shift
from reserveflow.diagnostics.signals import find_signals
from reserveflow.studies.laboratory import LabOptions, simulate_history
from reserveflow.studies.laboratory.biases import REVERSED, measure_biases
from tests.data import paid_segment, schedule_p
from tests.methods import berquist_sherman

TRIALS = 40


def segments(environment, period, **options):
    lab = LabOptions.parse(options)
    return [simulate_history(lab, environment, trial).at(period) for trial in range(TRIALS)]


def pointed_to(segment):
    return {(signal.environment, signal.reverse) for signal in find_signals(segment) if signal.environment}


def only(segment, *measures):
    return replace(segment, triangles={measure: segment[measure] for measure in measures}, volumes={})


@pytest.mark.parametrize("environment", ["stable", "loss-ratio-jump"])
def test_signals_seldom_fire_where_development_is_unchanged(environment):
    books = [segment for period in (1, 3, 6) for segment in segments(environment, period)]
    assert np.mean([bool(pointed_to(segment)) for segment in books]) <= 0.05


@pytest.mark.parametrize("reverse", [False, True])
@pytest.mark.parametrize(
    "environment", ["inflation-bubble", "stronger-case-reserves", "faster-settlement", "stronger-and-faster"]
)
@pytest.mark.slow
def test_by_the_second_year_signals_name_the_change_and_no_other(environment, reverse):
    books = segments(environment, 2, changes=REVERSED if reverse else {})
    assert np.mean([pointed_to(segment) == {(environment, reverse)} for segment in books]) >= 0.8


def test_a_known_shift_is_measured():
    triangle = simulate_history(LabOptions(), "stable").at(1).triangle
    ratios = np.arange(1, 12) * np.select([triangle.diagonals == 0, triangle.diagonals == -1], [1.2, 1.1], 1)
    assert measure_shift(triangle, ratios).change == pytest.approx(0.2)


def test_the_slower_settlement_of_berquist_and_sherman_s_auto_book_is_found():
    assert ("faster-settlement", True) in pointed_to(berquist_sherman("Auto"))


def test_each_diagnostic_runs_only_on_the_data_that_it_needs():
    book = segments("stable", 1)[0]
    assert len(find_signals(book)) == 4
    assert [signal.name for signal in find_signals(only(book, "paid"))] == ["calendar-trend"]
    assert find_signals(paid_segment([[1, 2, 3], [2, 3], [4]])) == []


def test_without_counts_both_causes_are_named_and_the_advice_survives_either():
    book = only(
        simulate_history(LabOptions.parse({"noise": False}), "faster-settlement").at(3), "paid", "incurred"
    )
    signal = find_signals(book)[0]
    assert signal.finding.endswith("points to weaker case reserves or faster settlement.")
    assert "chain-ladder" in least_biased(book, [("stronger-case-reserves", -1)])
    assert "chain-ladder" not in signal.methods
    assert signal.methods and all(label in signal.exhibit.caption for label in signal.methods)
    assert not any("berquist" in label or "cape-cod" in label for label in signal.methods)


def test_the_stored_biases_are_the_laboratory_s():
    pd.testing.assert_frame_equal(stored_biases(), measure_biases(), check_dtype=False, atol=0.0011, rtol=0)


@pytest.mark.filterwarnings("error")
def test_real_company_lines_get_a_finite_finding():
    signals = [signal for segment in schedule_p(panel=False).values() for signal in find_signals(segment)]
    assert len(signals) > 500
    assert all(np.isfinite([signal.shift.change, signal.shift.statistic]).all() for signal in signals)
    assert all(bool(signal.methods) == bool(signal.environment) for signal in signals)
