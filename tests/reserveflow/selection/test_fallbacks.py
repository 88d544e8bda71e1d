"""With no model named, no segment stops the close."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

from reserveflow import Basis, InputError, Segment, Selections, Triangle, analyse, estimate
from tests.data import classic, paid_segment, schedule_p, segment_of
from tests.pipeline import DEMO_DATA

FIGURES = ["paid", "mean", "sd", "p50", "p75", "p95", "p99", "p995"]
DIAGONAL = {"origin": [2021, 2022, 2023], "age_months": [36, 24, 12], "paid": [90.0, 60, 20]}


def test_the_default_is_the_calibrated_model():
    analysis = analyse(classic("taylor-ashe"), sims=100)
    assert (analysis.status, list(analysis.blend.weights)) == ("ok", ["calibrated"])


@pytest.mark.parametrize(
    ("selections", "model"), [({"paid": {"periods": 3}}, "odp"), ({"loss_ratio": 0.7}, "odp-bf")]
)
def test_selections_that_the_default_would_ignore_choose_a_model_that_uses_them(selections, model):
    segment = Segment("Book", classic("taylor-ashe").triangles, {"premium": np.full(10, 7e6)})
    analysis = analyse(segment, Selections.parse(selections), sims=100)
    assert list(analysis.blend.weights) == [model] and model in analysis.notes[0].message


def test_a_lone_diagonal_falls_back_to_its_case_reserves():
    analysis = analyse(segment_of(pd.DataFrame(DIAGONAL | {"incurred": [85.0, 80, 70]})), sims=100)
    assert analysis.status == "fallback" and "case-reserves" in analysis.reason
    assert analysis.blend.selected["paid"].sum(axis=1) == pytest.approx([0, 20, 50])
    assert any("no IBNR" in note.message for note in analysis.notes)


def test_a_lone_paid_diagonal_fails_rather_than_show_a_reserve_of_nothing():
    segment = segment_of(pd.DataFrame(DIAGONAL))
    assert "Select the factors from ages 12 and 24" in analyse(segment, sims=100).reason
    selected = analyse(segment, Selections.parse({"paid": {"pattern": {12: 4, 24: 1.5, 36: 1.1}}}), sims=100)
    assert selected.blend.selected["paid"].sum(axis=1) == pytest.approx([9, 30, 60])


def test_a_chosen_model_never_falls_back():
    analysis = analyse(classic("taylor-ashe"), Selections(model="bf"), sims=100)
    assert (analysis.status, analysis.reason) == ("failed", "bf: The data has no premium.")


def test_no_losses_is_empty():
    assert analyse(paid_segment([[0, 0], [0]]), sims=100).status == "empty"


def test_a_simulation_too_large_for_memory_is_refused_at_once():
    with pytest.raises(InputError, match="Lower --sims"):
        analyse(Segment("Book", {"paid": Triangle.annual(np.ones((100, 100)))}), sims=1_000_000)


@st.composite
def odd_segments(draw):
    size = draw(st.integers(1, 6))
    amounts = st.sampled_from([0, 0, 0, 1, 2, -1, 40, -40, 1000])
    rows = []
    for origin in range(size):
        premium, paid = draw(amounts), 0
        for age in range(size - origin):
            paid += draw(amounts)
            rows.append((2001 + origin, 12 + 12 * age, paid, paid + draw(amounts), premium))
    return segment_of(pd.DataFrame(rows, columns=["origin", "age_months", "paid", "incurred", "premium"]))


@given(odd_segments())
def test_any_small_erratic_triangle_gets_finite_figures(segment):
    results = estimate(segment, basis=Basis(sims=100), full=True)
    assert not results.failed and np.isfinite(results["unpaid"][FIGURES]).all(axis=None)


@pytest.mark.slow
def test_every_real_company_line_is_valued_and_no_panel_tail_is_absurd():
    panel = schedule_p(panel=True)
    for name, segment in schedule_p(panel=False).items():
        analysis = analyse(segment, sims=400)
        assert analysis.status == "ok" or (analysis.status != "failed" and analysis.reason), name
        if analysis.blend:
            total = analysis.blend.simulation.by_origin().sum(axis=0)
            assert np.isfinite(total).all(), name
            assert name not in panel or np.quantile(total, 0.995) <= 5 * segment.volume("premium").sum(), name


def test_a_book_that_appears_on_the_last_diagonal_keeps_its_case_reserves():
    cells = pd.read_csv(DEMO_DATA).query("segment == 'Workers Compensation' and origin >= 1991")
    latest = cells.eval("origin + age_months // 12 == 1998")
    cells.loc[~latest, ["paid", "incurred"]] = 0
    analysis = analyse(segment_of(cells), sims=1000)
    unpaid = analysis.blend.simulation.by_origin().sum(axis=0)
    assert "far below the case reserves" in analysis.reason
    assert unpaid.mean() == pytest.approx(cells[latest].eval("incurred - paid").sum())
    assert unpaid.min() > 0


def test_the_default_does_not_guess_across_a_missing_age():
    cells = pd.read_csv(DEMO_DATA).query("segment == 'Commercial Auto'")
    whole = analyse(segment_of(cells), Selections(model="odp"), sims=2000).blend
    gapped = analyse(segment_of(cells.query("age_months != 36")), sims=2000)
    assert "period to age 36 and 48" in gapped.reason
    assert gapped.blend.selected["paid"].sum() == pytest.approx(whole.selected["paid"].sum(), rel=0.1)
