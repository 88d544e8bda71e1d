"""`earned_only`: what is unpaid of an unfinished origin is its earned share of the ultimate, less the paid."""

from itertools import product

import numpy as np
import pandas as pd
import pytest

from reserveflow import model_names
from reserveflow.basis import Basis
from reserveflow.selection import Selections, analyse
from reserveflow.valuation import estimate
from reserveflow.valuation.segment import value_segment
from tests.books import book
from tests.closed_form import with_counts
from tests.data import classic, segment_of
from tests.quarters import CURVES, earned_developed, quarterly_book


def known_at(cells, months, year=2010, interim=True):
    """`months` into the year. Without `interim` history, the last diagonal is a short one."""
    month, now = 12 * cells["origin"] + cells["age_months"], 12 * year + months
    return segment_of(cells[(month == now) | ((month < now) & (interim | (cells["age_months"] % 12 == 0)))])


def paid_at_once():
    cells = pd.MultiIndex.from_product([range(2005, 2011), range(3, 73, 3)], names=["origin", "age_months"])
    cells = cells.to_frame(index=False)
    paid = 100 * np.minimum(cells["age_months"] / 12, 1)
    return cells.assign(paid=paid, incurred=paid, premium=125.0)


def noisy_mid_year():
    """Yearly origins, valued each 30 June."""
    half_years = book(np.random.default_rng(1), origins=8, years=9, step=6)[1]
    cells = pd.concat(
        {name: triangle.to_frame().stack() for name, triangle in half_years.triangles.items()}, axis=1
    )
    cells = cells.rename_axis(["origin", "age_months"]).reset_index().astype({"origin": int})
    cells["premium"] = half_years.volumes["premium"][cells["origin"] - 2001]
    return with_counts(known_at(cells[cells["age_months"] % 12 == 6], 6, year=2008))


def blend_of(segment, **selections):
    analysis = analyse(segment, Selections.parse(selections), sims=200)
    assert analysis.blend, analysis.reason
    return analysis.blend


def said(blend):
    return " ".join(note.message for note in blend.notes if note.code == "part-earned")


@pytest.mark.parametrize(
    ("model", "interim"),
    [
        *product(["chain-ladder", "mack", "cape-cod", "additive"], [True, False]),
        ("odp", True),
        ("odp:incurred", True),
    ],
)
def test_a_book_that_pays_at_once_has_no_reserve_at_mid_year(model, interim):
    selections = Selections.parse({"model": model, "tail": "none", "earned_only": True})
    results = estimate(known_at(paid_at_once(), 6, interim=interim), selections, Basis(sims=200), full=True)
    assert results["unpaid"]["mean"].tolist() == pytest.approx([0] * 14, abs=0.01)
    assert results["cash_flow"]["mean"].abs().max() < 0.01


def test_the_default_leaves_such_a_book_only_the_sampling_error_of_its_mean():
    whole, cut = (blend_of(known_at(paid_at_once(), 6), tail="none", earned_only=on) for on in (False, True))
    error = whole.simulation.by_origin().sum(axis=0).std() / np.sqrt(200)
    assert abs(cut.selected["paid"].sum()) < 3 * error / 2


@pytest.mark.parametrize("model", [*model_names(), "odp:incurred", "bf:incurred"])
@pytest.mark.slow
def test_every_model_takes_the_share_of_its_ultimate(model):
    segment = noisy_mid_year()
    whole, cut = (blend_of(segment, model=model, earned_only=on) for on in (False, True))
    truth = whole.ultimate(whole.selected) * [*[1] * 7, 0.5]
    unpaid = truth - segment["paid"].latest
    assert cut.ultimate(cut.selected) == pytest.approx(truth)
    assert cut.ultimate(cut.expected[model]) == pytest.approx(truth)
    assert cut.simulation.by_origin().mean(axis=1) == pytest.approx(unpaid)
    assert cut.simulation.by_year().mean(axis=1).sum() == pytest.approx(unpaid.sum())
    assert np.array_equal(cut.simulation.by_origin()[:-1], whole.simulation.by_origin()[:-1])
    assert 0 < cut.simulation.by_origin()[-1].std() <= 0.55 * whole.simulation.by_origin()[-1].std()


@pytest.mark.parametrize("months", [3, 6, 9])
@pytest.mark.parametrize("curve", CURVES)
def test_the_earned_part_is_paid_when_its_own_claims_are(curve, months):
    segment = known_at(quarterly_book(CURVES[curve]), months)
    blend = blend_of(segment, model="chain-ladder", tail="none", earned_only=True)
    future = blend.selected["paid"][-1, months // 3 : 38]
    truth = 0.7e6 * np.diff(earned_developed(CURVES[curve], np.arange(months, 115, 3) / 12, months / 12))
    assert future.cumsum() == pytest.approx(truth.cumsum(), abs=0.02 * truth.sum())


def test_the_one_year_view_closes_on_the_earned_part():
    selections = Selections.parse({"model": "odp", "earned_only": True})
    valued = value_segment(noisy_mid_year(), selections, Basis(sims=500))
    outcomes, next_year = valued.outcomes, valued.simulation.by_origin(months=12)
    assert (next_year + outcomes.closing).mean(axis=1) == pytest.approx(outcomes.unpaid.mean(axis=1))
    assert 0 < outcomes.one_year_loss.std() < outcomes.total.std()


def test_weighted_models_and_both_measures_reach_the_same_earned_ultimate():
    segment, weights = noisy_mid_year(), {"chain-ladder": 0.3, "bf:incurred": 0.7}
    whole, cut = (blend_of(segment, weights=weights, earned_only=on) for on in (False, True))
    truth = whole.ultimate(whole.selected)[-1] / 2
    for measure in ("paid", "incurred"):
        assert segment[measure].latest[-1] + cut.selected[measure][-1].sum() == pytest.approx(truth)


def test_a_manual_ultimate_is_that_of_the_earned_part():
    blend = blend_of(noisy_mid_year(), model="odp", earned_only=True, ultimates={2008: 400_000})
    assert blend.ultimate(blend.selected)[-1] == pytest.approx(400_000)
    assert "is not cut" in said(blend)


def test_an_ultimate_below_the_paid_leaves_no_negative_reserve():
    cells = paid_at_once()
    cells.loc[cells["origin"] == 2010, ["paid", "incurred"]] *= 3
    blend = blend_of(known_at(cells, 6), model="bf", loss_ratio=0.8, tail="none", earned_only=True)
    assert blend.selected["paid"].sum() == pytest.approx(0)
    assert "ultimate of 2010, 100, is below the 150 paid" in said(blend)


def test_the_papers_rule_overstates_by_the_unearned_share_of_the_paid():
    segment, selections = classic("annual-by-quarterly"), {"model": "chain-ladder", "earned_only": True}
    ours, papers = (blend_of(segment, **selections, earned_rule=rule) for rule in ("ultimate", "future"))
    excess = papers.selected["paid"].sum() - ours.selected["paid"].sum()
    assert excess == pytest.approx(0.75 * segment["paid"].latest[-1])
    assert "overstates its unpaid by 75% of what has been paid" in said(papers)
