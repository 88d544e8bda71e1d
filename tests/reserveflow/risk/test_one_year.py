"""The one-year view, against the case study, Merz and Wüthrich, and refitting one triangle at a time."""

from dataclasses import replace

import numpy as np
import pytest

from reserveflow import Segment, Selections, Triangle, analyse, get_model
from reserveflow.models import split_label
from reserveflow.risk import one_year_refit
from reserveflow.risk.one_year import closing_reserves
from reserveflow.statistics.measures import percentile_of, value_at_risk
from tests import commercial_auto as case
from tests.data import classic, paid_segment
from tests.sampling import STANDARD_ERRORS, assert_variance


def blend_of(segment, sims=2000, **settings):
    analysis = analyse(segment, Selections.parse(settings), sims=sims)
    assert analysis.blend, analysis.reason
    return analysis.blend


def with_paid(blend, increments):
    """The blend with another simulation of the same cells."""
    simulation = replace(blend.simulation, increments={"paid": increments})
    return replace(blend, simulation=simulation, shifts={"paid": np.zeros(len(increments))})


def re_estimate(blend, reading="B"):
    """Next year's payments plus the closing reserve, (origin, iteration)."""
    return blend.simulation.by_origin(months=12) + closing_reserves(blend, reading, 0).reserves


def quarterly(origins=10, origin_months=3):
    """Noisy payments by quarter, valued at the end of the last origin period."""
    rng, stride = np.random.default_rng(1), origin_months // 3
    ages = np.arange(origins * stride)
    values = rng.gamma(30, 0.8**ages, (origins, len(ages))).cumsum(axis=1)
    values[stride * np.arange(origins)[:, None] + ages >= len(ages)] = np.nan
    starts = 24_000 + origin_months * np.arange(origins)
    triangle = Triangle(values, starts, starts[-1] + origin_months - 1, origin_months, 3, 3)
    return Segment("Quarterly", {"paid": triangle}, {"premium": np.full(origins, 200.0)})


@pytest.fixture(scope="module")
def study():
    return analyse(case.segment(), case.selections(), sims=50_000).blend


def conditional(study, reading):
    """Formula 5.8 by origin, then for their sum, then for all origins as one variable."""
    paid, closing = study.simulation.by_origin(months=12), closing_reserves(study, reading, 0).reserves
    rows = zip([*paid, paid.sum(axis=0)], [*closing, closing.sum(axis=0)], strict=True)
    actual = case.table("table_5_10_backtest")["actual_paid"]
    *origins, total = (value_at_risk(c, percentile_of(p, a)) for (p, c), a in zip(rows, actual, strict=True))
    return np.array([*origins, sum(origins), total])


def printed_reserves():
    return case.table("table_5_9_conditional_reserves").query("segment == 'ca'")["conditional_reserve"].array


def test_the_published_convention_reproduces_the_conditional_reserves(study, published):
    ours, printed = conditional(study, "A"), printed_reserves()
    published(case.SOURCE, "Table 5.9, conditional reserve, as published", ours[-1], printed[-1], rel=0.015)
    published(case.SOURCE, "Table 5.9, sum of years, as published", ours[-2], printed[-2], rel=0.015)
    published(case.SOURCE, "Table 5.9, 2010 to 2014, as published", ours[4:9], printed[4:9], rel=0.014)
    published(case.SOURCE, "Table 5.9, 2006 to 2008, as published", ours[:3], printed[:3], rel=0.07)


def test_the_published_convention_falls_just_short_for_2009(study):
    """A separate implementation of it, on 100,000 iterations, is 1.6% under the printed 5,593 too."""
    assert conditional(study, "A")[3] == pytest.approx(5_506, rel=0.014)


def test_the_unbiased_convention_is_near_the_conditional_reserve(study, published):
    ours = conditional(study, "B")[-1]
    published(case.SOURCE, "Table 5.9, conditional reserve, unbiased", ours, printed_reserves()[-1], rel=0.04)


def test_holding_the_loss_ratio_takes_a_third_off_the_indicated_change(study):
    """An independent implementation gave changes of 66,800 to 68,200 for B, and 43,900 to 45,300 for C."""
    assert conditional(study, "B")[-1] - conditional(study, "C")[-1] == pytest.approx(22_900, rel=0.05)


def test_only_the_published_convention_is_biased(study):
    opening = study.selected["paid"].sum(axis=1)
    assert re_estimate(study, "A").sum(axis=0).mean() - opening.sum() == pytest.approx(7_300, rel=0.05)
    for reading in "BC":
        np.testing.assert_allclose(re_estimate(study, reading).mean(axis=1), opening)


def test_merz_wuthrich_under_macks_assumptions(published):
    """Their formula is for Mack's model, so the next diagonal is drawn from that, not by the bootstrap."""
    blend = blend_of(classic("merz-wuthrich-2008"), sims=40_000, model="chain-ladder", tail="none")
    values, simulation = blend.segment["paid"].values, blend.simulation
    after = values[:, 1:]
    before = np.where(np.isnan(after), np.nan, values[:, :-1])
    volume = np.nansum(before, axis=0)
    factors = np.nansum(after, axis=0) / volume
    variance = np.nansum((after - factors * before) ** 2 / before, axis=0)[:-1] / np.arange(7, 0, -1)
    variance = np.append(variance, min(variance[-1] ** 2 / variance[-2], *variance[-2:]))

    rng, n = np.random.default_rng(0), simulation.iterations
    true = rng.normal(factors, np.sqrt(variance / volume), (n, 8)).T
    amount = np.repeat(blend.segment["paid"].latest[:, None], n, axis=1)
    increments = np.zeros((len(simulation.age), n))
    for cell, (origin, step) in enumerate(zip(simulation.origin, simulation.age // 12 - 2, strict=True)):
        if step < 8:
            now = amount[origin]
            increments[cell] = rng.normal(now * (true[step] - 1), np.sqrt(variance[step] * now))
            now += increments[cell]

    source = "Merz and Wüthrich: the one-year view"
    total = re_estimate(with_paid(blend, increments)).sum(axis=0)
    published(source, "One-year error by re-reserving", total.std(), 81_080.5, rel=0.012)
    published(
        source, "Run-off error of the same simulation", increments.sum(axis=0).std(), 108_401, rel=0.012
    )


def a_year_on(blend, iteration):
    """The segment with one simulated year written in, as it was before its shift to the selected ultimates."""
    simulation, triangles = blend.simulation, {}
    for measure, increments in simulation.increments.items():
        triangle = blend.segment[measure]
        values = np.pad(triangle.values, [(0, 0), (0, 12)], constant_values=np.nan)
        ages = list(triangle.ages_to(values.shape[1]))
        for cell in np.flatnonzero(simulation.month <= simulation.valuation + 12):
            origin, column = simulation.origin[cell], ages.index(simulation.age[cell])
            amount = increments[cell, iteration] - blend.shifts[measure][cell]
            values[origin, column] = values[origin, column - 1] + amount
        triangles[measure] = replace(triangle, values=values[:, :-12], valuation=triangle.valuation + 12)
    return replace(blend.segment, triangles=triangles)


def one_at_a_time(blend, label):
    """The model's own `fit` after each of the first four simulated years."""
    options, measure = blend.selections.options_for(label, 0), split_label(label)[1]
    return [get_model(label).fit(a_year_on(blend, iteration).on(measure), options) for iteration in range(4)]


def assert_moves_alike(reserves, direct):
    """From one iteration to the next, since all of an origin's reserves are then moved to its selection."""
    direct = np.column_stack(list(direct))
    np.testing.assert_allclose(np.diff(reserves[:, :4]), np.diff(direct), atol=1e-6)
    assert np.ptp(direct[-1]) > 0


@pytest.mark.parametrize("segment", [case.segment(), quarterly(), quarterly(5, 12)], ids=["A", "Q", "AxQ"])
@pytest.mark.parametrize(
    "settings",
    [
        {"model": "chain-ladder"},
        {"model": "odp", "paid": {"average": "simple", "periods": 5}},
        {
            "model": "chain-ladder",
            "paid": {"average": "regression", "exclude": [{"origin": "..", "age": 24}]},
        },
        {"model": "bf", "loss_ratio": 0.7},
        {"model": "odp-bf"},
        {"model": "mack"},
        {"model": "cape-cod", "options": {"cape-cod": {"trend": 0.05, "decay": 0.7}}},
        {"model": "odp-cape-cod"},
    ],
    ids=str,
)
def test_the_batch_equals_refitting_one_triangle_at_a_time(segment, settings):
    blend = blend_of(replace(segment, triangles={"paid": segment["paid"]}), 50, tail="none", **settings)
    direct = [fit.reserve for fit in one_at_a_time(blend, settings["model"])]
    assert_moves_alike(closing_reserves(blend, "C", 0).reserves, direct)


def test_a_fixed_tail_stands_and_a_selected_ultimate_changes_no_factor():
    segment = classic("taylor-ashe")
    blend = blend_of(segment, 50, model="odp", tail=1.1, ultimates={segment.triangle.labels[-3]: 1e7})
    direct = [fit.reserve[1:] for fit in one_at_a_time(blend, "odp")]  # the first has left the triangle
    assert_moves_alike(closing_reserves(blend, "B", 0).reserves[1:], direct)


def test_an_incurred_model_is_turned_into_unpaid_amounts():
    """Either its ultimate less the payments by then, or the paid reserve scaled as the ultimates are."""
    blend = blend_of(case.segment(), 50, model="odp:incurred", tail="none")
    pairs = list(zip(one_at_a_time(blend, "odp"), one_at_a_time(blend, "odp:incurred"), strict=True))
    less_paid = [(incurred.ultimate - paid.data.triangle.latest)[2:] for paid, incurred in pairs]
    scaled = [(paid.reserve * incurred.ultimate / paid.ultimate)[2:] for paid, incurred in pairs]
    assert_moves_alike(closing_reserves(blend, "A", 0).reserves[2:], less_paid)
    assert_moves_alike(closing_reserves(blend, "B", 0).reserves[2:], scaled)


def without_noise():
    rows = [list(np.cumsum([400, 300, 200, 100])[: 4 - i] * (1.0 + i)) for i in range(4)]
    return paid_segment(rows, premium=[1000, 2000, 3000, 4000])


@pytest.mark.parametrize("label", ["bf", "odp-bf", "bf:incurred"])
def test_each_iteration_keeps_its_own_loss_ratio(label):
    """With no other noise, the newest origin's next 1,200 shows how far its loss ratio is from the mean."""
    segment = without_noise()
    if measure := label.partition(":")[2]:
        segment = replace(segment, triangles=dict.fromkeys(["paid", measure], segment["paid"]))
    blend = blend_of(segment, 6000, model=label, loss_ratio=1.0, tail="none")
    shifted = blend.shifts["paid"][(blend.simulation.origin == 3) & (blend.simulation.age == 24)]
    drawn = (blend.simulation.by_origin(months=12)[-1, :4] - shifted) / 1200
    held = np.array([fit.reserve[-1:] for fit in one_at_a_time(blend, label)])
    assert_moves_alike(closing_reserves(blend, "B", 0).reserves[-1:], held * drawn[:, None])
    assert_moves_alike(closing_reserves(blend, "C", 0).reserves[-1:], held)


def test_regression_agrees_with_re_reserving_where_both_apply(monkeypatch):
    blend = blend_of(classic("taylor-ashe"), 10_000, model="odp", tail="none")
    refitted = re_estimate(blend).sum(axis=0)
    monkeypatch.setattr(one_year_refit, "FAMILIES", {})
    assert "by regression on the simulated year for odp" in closing_reserves(blend, "B", 0).notes[0].message
    regressed = re_estimate(blend).sum(axis=0)
    assert regressed.std() == pytest.approx(refitted.std(), rel=0.03)
    assert np.corrcoef(regressed, refitted)[0, 1] > 0.98


@pytest.mark.parametrize("sims", [200, 10_000])
def test_regression_learns_nothing_from_an_unrelated_year(monkeypatch, sims):
    monkeypatch.setattr(one_year_refit, "FAMILIES", {})
    blend = blend_of(quarterly(40), sims, model="chain-ladder")
    blend = with_paid(blend, np.random.default_rng(0).normal(size=blend.simulation.increments["paid"].shape))
    closing = closing_reserves(blend, "B", 0).reserves
    assert closing.var(axis=1).sum() < 0.03 * blend.simulation.by_origin().var(axis=1).sum()


def test_a_model_whose_estimate_is_not_its_familys_is_regressed():
    blend = blend_of(classic("raa"), model="chain-ladder")
    pair = blend.pairs["chain-ladder"]
    adjusted = replace(pair.own, fit=replace(pair.own.fit, expected=1.1 * pair.own.fit.expected))
    blend = replace(blend, pairs={"chain-ladder": replace(pair, own=adjusted)})
    assert "regression" in closing_reserves(blend, "B", 0).notes[0].message


def test_a_random_tail_moves_as_far_as_the_year_reveals_it():
    """With no other noise, the oldest origin pays its whole tail next year, and so shows every origin's."""
    blend = blend_of(without_noise(), model="odp", tail={"factor": 1.2, "sd": 0.03, "periods": 1})
    simulation = blend.simulation
    remaining = (simulation.by_origin() - simulation.by_origin(months=12))[-1]
    assert_variance(remaining, (4000 * 0.03) ** 2)
    np.testing.assert_allclose(closing_reserves(blend, "B", 0).reserves[-1], remaining)

    unrelated = simulation.increments["paid"].copy()
    unrelated[simulation.origin == 0] = unrelated[simulation.origin == 0, ::-1]
    closing = closing_reserves(with_paid(blend, unrelated), "B", 0).reserves[-1]
    revealed = 0.1 * remaining[::-1]  # the oldest origin is a tenth of the book
    assert (closing - revealed).std() < STANDARD_ERRORS * remaining.std() / np.sqrt(2000)


def test_regression_finds_what_an_origins_own_paid_and_incurred_foretell(monkeypatch):
    """There are more origins than groups of them, so the groups' totals alone would not do."""
    monkeypatch.setattr(one_year_refit, "FAMILIES", {})
    segment = quarterly(40)
    segment = replace(segment, triangles=dict.fromkeys(["paid", "incurred"], segment["paid"]))
    blend = blend_of(segment, 400, model="chain-ladder", tail="none")
    simulation = blend.simulation
    paid, incurred = np.random.default_rng(0).normal(size=(2, *simulation.increments["paid"].shape))
    soon, own = simulation.month <= simulation.valuation + 12, np.equal.outer(*[simulation.origin] * 2)
    paid[~soon] = (own * soon @ (0.3 * paid + 0.5 * incurred))[~soon]
    simulation = replace(simulation, increments={"paid": paid, "incurred": incurred})
    closing = closing_reserves(replace(blend, simulation=simulation), "B", 0).reserves
    np.testing.assert_allclose(closing, simulation.by_origin() - simulation.by_origin(months=12), atol=1e-6)


def test_an_origin_that_runs_off_within_the_year_closes_at_zero():
    blend = blend_of(case.segment(), model="chain-ladder:incurred", tail="none")
    for reading in "ABC":
        assert not closing_reserves(blend, reading, 0).reserves[0].any()


def test_an_unstable_refit_gives_way_to_regression():
    blend = blend_of(paid_segment([[1, 2, 4], [0.01, 0.02], [1000]]), model="chain-ladder", tail="none")
    blend = replace(blend, selections=Selections.parse({"tail": "none", "paid": {"average": "simple"}}))
    noise = np.random.default_rng(0).gamma(2.0, size=blend.simulation.increments["paid"].shape)
    one_year = closing_reserves(with_paid(blend, noise), "B", 0)
    assert [note.code for note in one_year.notes] == ["one-year", "one-year-unstable"]
    assert one_year.reserves.std(axis=1).max() < 1


def test_a_factor_that_turns_negative_keeps_its_opening_value():
    blend = blend_of(paid_segment([[10, 20, 30], [10, 20], [10]]), 100, model="chain-ladder", tail="none")
    increments = np.random.default_rng(0).normal(10, 50, blend.simulation.increments["paid"].shape)
    collapsed = int((increments[(blend.simulation.origin == 1) & (blend.simulation.age == 36)] <= -50).sum())
    assert (
        f"In {collapsed} simulated years"
        in closing_reserves(with_paid(blend, increments), "B", 0).notes[1].message
    )


@pytest.mark.parametrize("sims", [1, 2, 300])
@pytest.mark.parametrize(
    "rows",
    [
        [[5, 9]],
        [[5, 9], [4]],
        [[0, 0, 3], [0, 2], [0]],
        [[5, 9, 12, 13], [4, np.nan, 11], [6], [5]],
        [[5, 9, 8, 7], [4, 7, 6], [6, 5], [-1]],
    ],
    ids=str,
)
def test_odd_triangles_keep_their_opening_estimate(rows, sims):
    blend = blend_of(paid_segment(rows), sims, model="chain-ladder", tail=1.1, ultimates={"2001": 20})
    np.testing.assert_allclose(re_estimate(blend).mean(axis=1), blend.selected["paid"].sum(axis=1), atol=1e-9)


def test_another_seed_is_refused(study):
    with pytest.raises(ValueError, match="seed 1"):
        closing_reserves(study, "B", 1)
