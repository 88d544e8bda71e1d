"""Tails, loss ratios and ultimates of the wrong size, on a book whose every origin ends at 1,000, or 70%."""

import pytest

from reserveflow import Selections, analyse
from tests.data import paid_segment

PATH = [300, 550, 700, 800, 860, 900]


def book(path=PATH):
    return paid_segment(
        [path[: len(path) - row] for row in range(len(path))], premium=[1000 / 0.7] * len(path)
    )


def said(segment=None, code="doubtful-factor", **selections):
    analysis = analyse(segment or book(), Selections.parse({"model": "bf", **selections}), sims=20)
    assert analysis.blend, analysis.reason
    return " ".join(note.message for note in analysis.notes if note.code == code and note.level == "warning")


@pytest.mark.parametrize(
    ("selections", "words"),
    [
        ({"tail": 0.05}, "tail: a tail factor of 0.05 takes 95% off"),
        ({"tail": 11}, "adds 1,000% to the losses, though the data's last year of development is +4.7%"),
        ({"paid": {"tail": 105}}, "paid.tail: a tail factor of 105"),
        ({"paid": {"pattern": {72: 11}}}, "paid.pattern: a tail factor of 11"),
        ({"tail": {"factor": 18.18, "from_age": 24}}, "a tail factor of 18.18"),
        ({"ultimates": {2006: 1}}, "the unpaid is negative: 1 for 2006 (paid 300)"),
        ({"ultimates": {2001: 100}}, "100 for 2001 (paid 900)"),
        ({"ultimates": {2006: 1e6}, "tail": 1 / 0.9}, "1,000,000 for 2006 (models 1,000)"),
        ({"ultimates": {2006: 310}, "tail": 1 / 0.9}, "far from the models' estimate: 310"),
        ({"loss_ratio": 7}, "700.0% for 2001"),
        ({"loss_ratio": 0.007}, "0.7% for 2001"),
        ({"options": {"bf": {"loss_ratio": {"..2005": 0.7, "2006": 7}}}}, "indicate: 700.0% for 2006."),
    ],
)
def test_a_slip_of_scale_is_named(selections, words):
    assert words in said(**selections)


@pytest.mark.parametrize(
    "selections",
    [
        {"tail": 1 / 0.9, "loss_ratio": 0.7, "ultimates": {2001: 900, 2006: 1500}},
        {"tail": 0.98, "loss_ratio": 1.2},
        {"tail": 1.5, "loss_ratio": 0.35},
        {"tail": {"factor": 1000 / 300, "from_age": 12, "less_emerged": True}},
    ],
)
def test_judgement_raises_no_doubt(selections):
    assert not said(**selections)


def test_a_young_book_may_have_a_long_tail_and_one_with_recoveries_a_falling_one():
    assert not said(book([20, 60, 110]), tail=1000 / 110, loss_ratio=0.7)
    assert not said(book([900, 1200, 1100, 1050]), tail=0.85, ultimates={2002: 1000})


def test_a_reserve_out_of_proportion_points_at_the_selections_first():
    assert "Check any selected factors, tail" in said(code="proportion", model="chain-ladder", tail=105)
