"""Every registered model, as a close runs it: a finite result, or a reason that names what is missing."""

from dataclasses import replace

import numpy as np
import pytest

from benchmarks import every_model
from benchmarks.every_model import labels_of, verdict
from reserveflow import Segment, Triangle, get_model, model_names
from reserveflow.models import split_label
from reserveflow.simulation.streams import stream
from tests.closed_form import NAN, with_counts
from tests.data import classic, schedule_p
from tests.registry import PLAIN, quick

LABELS = labels_of(model_names())
SIMS = 40
REAL_LINES = 4  # for each label, and others for the next; `benchmarks.every_model` runs all 779
ROW, COLUMN = np.indices((8, 8))


def on_all(change, premium=PLAIN.volumes["premium"]):
    return Segment(
        "Odd", {name: change(each) for name, each in PLAIN.triangles.items()}, {"premium": premium}
    )


def having(value, where):
    return on_all(lambda t: t.with_values(np.where(where & t.observed, value, t.values)))


def origins(rows):
    return on_all(
        lambda t: replace(t, values=t.values[rows], origins=t.origins[rows]), PLAIN.volumes["premium"][rows]
    )


USUAL = {
    "a missing cell": having(NAN, (ROW == 2) & (COLUMN == 2)),
    "a missing origin": origins([0, 1, 2, 4, 5, 6, 7]),
    "run-off": origins(slice(6)),
    "quarters": on_all(lambda t: Triangle(t.values, 24_000 + 3 * np.arange(8), 24_023, 3, 3, 3)),
    "mid-year": on_all(
        lambda t: replace(t, values=t.values * [0.3, *[1] * 7], first_age=6, valuation=t.valuation - 6)
    ),
}
ODD = {
    "a missing age": having(NAN, COLUMN == 3),
    "early history missing": having(NAN, ROW + COLUMN < 4),
    "one diagonal": having(NAN, ROW + COLUMN < 7),
    "a stale origin": having(NAN, (ROW == 1) & (COLUMN > 3)),
    "an unknown origin": having(NAN, ROW == 4),
    "a loss-free origin": having(0, ROW == 4),
    "a negative origin": having(-20, ROW == 5),
    "all zero": having(0, ROW >= 0),
    "no development": having(100, ROW >= 0),
    "one origin": origins([0]),
    "one age": on_all(lambda t: t.with_values(t.values[:, :1])),
    "a premium missing": on_all(lambda t: t, np.where(ROW[:, 0] == 6, NAN, 1000.0)),
    "annual by quarterly": with_counts(
        replace(classic("annual-by-quarterly"), volumes={"premium": np.full(12, 3000.0)})
    ),
}


def judged(label, segment):
    return verdict(label, segment, SIMS, options={label: quick(label)})


def in_turn(label, shapes):
    """A model's measures share the shapes out, since either one fits the other triangle too."""
    measures = get_model(label).measures
    return list(shapes.items())[measures.index(split_label(label)[1]) :: len(measures)]


@pytest.mark.parametrize("label", LABELS)
@pytest.mark.slow
def test_usual_shapes_give_a_finite_result(label):
    verdicts = {shape: judged(label, segment) for shape, segment in in_turn(label, USUAL)}
    assert not {shape: each for shape, each in verdicts.items() if each.kind != "finite"}


@pytest.mark.parametrize("label", LABELS)
@pytest.mark.slow
def test_odd_shapes_give_a_finite_result_or_a_reason(label):
    verdicts = {shape: judged(label, segment) for shape, segment in in_turn(label, ODD)}
    assert not {shape: each for shape, each in verdicts.items() if each.kind == "fault"}


@pytest.mark.parametrize("label", LABELS)
@pytest.mark.slow
def test_real_company_lines_give_a_finite_result_or_a_reason(label):
    segments = schedule_p(panel=False)
    sample = stream(0, label).choice(sorted(segments), REAL_LINES, replace=False)
    verdicts = {name: judged(label, segments[name]) for name in sample}
    assert not {name: each for name, each in verdicts.items() if each.kind == "fault"}


def test_a_curve_that_overflows_is_refused_with_its_reason():
    kind, reason = judged("hayne-hoerl:incurred", schedule_p(panel=False)["ppauto-10007"])
    assert kind == "refused" and "grows without limit" in reason


@pytest.mark.parametrize("name", model_names())
def test_paid_alone_is_enough_or_the_reason_names_what_is_missing(name):
    kind, reason = judged(name, Segment("Bare", {"paid": PLAIN["paid"]}))
    assert kind == "finite" or any(
        f"no {word}" in reason for word in ("premium", "incurred", "reported", "closed")
    )


def test_an_exception_or_a_numerical_warning_is_a_fault(monkeypatch):
    for broken in (lambda *_, **__: [][0], lambda *_, **__: np.log(np.zeros(1))):
        monkeypatch.setattr(every_model, "analyse", broken)
        kind, reason = judged("chain-ladder", PLAIN)
        assert kind == "fault" and reason.startswith(("IndexError", "RuntimeWarning"))
