"""Tails from the selection to the cash flows, on triangles whose factors lie exactly on a known curve."""

import numpy as np
import pytest

from reserveflow import get_model, model_names
from reserveflow.basis import Basis
from reserveflow.selection import Selections, analyse
from reserveflow.valuation import estimate
from tests.closed_form import random_segment, with_counts
from tests.data import paid_segment

YEARS = np.arange(1.0, 200)
FACTORS = {"exponential": 1 + 0.9 * 0.8**YEARS, "inverse-power": 1 + 1.2 * YEARS**-1.8}
TAILED = [name for name in model_names() if "tail" in get_model(name).options.model_fields]
AT_4_PERCENT = Basis.parse({"sims": 200, "discounting": {"rate": 0.04}})


def following(path, name="Book"):
    """A triangle whose origins all take the same `path`."""
    return paid_segment([path[: len(path) - row] for row in range(len(path))], name)


def on_curve(factors, size, name="Book"):
    return following(100 * np.cumprod([1.0, *factors[: size - 1]]), name)


def payments(factors, size, end):
    """What that triangle has yet to pay in each year, if its origins develop up to `end` years of age."""
    increments = np.diff(100 * np.cumprod([1.0, *factors[: end - 1]]))
    return sum(np.append(increments[row:], np.zeros(row)) for row in range(size))


def discounted(by_year):
    return sum(amount / 1.04 ** (year + 0.5) for year, amount in enumerate(by_year))


def best_estimate(results, segment=None):
    rows = results["margins"].query("figure == 'best_estimate'").fillna({"segment": ""})
    return rows.set_index("segment")["value"][segment or ""]


def blend_of(segment, **selections):
    analysis = analyse(segment, Selections.parse(selections), sims=200)
    assert analysis.blend, analysis.reason
    return analysis.blend


def warnings(blend):
    return " ".join(note.message for note in blend.notes if note.level == "warning")


@pytest.mark.parametrize("curve", FACTORS)
@pytest.mark.parametrize("model", ["chain-ladder", "mack", "odp"])
def test_a_fitted_tail_is_discounted_on_its_own_curve(model, curve):
    selections = Selections.parse({"model": model, "tail": {"method": curve, "sd": 0}})
    results = estimate(on_curve(FACTORS[curve], 10), selections, AT_4_PERCENT)
    truth = payments(FACTORS[curve], 10, end=110)
    assert best_estimate(results) == pytest.approx(discounted(truth), rel=1e-4)
    flows = results["cash_flow"].dropna(subset="segment")["mean"]
    assert flows[:25].tolist() == pytest.approx(truth[:25], rel=1e-6)
    assert flows.sum() == pytest.approx(truth.sum())


def test_the_company_keeps_each_segments_own_curve():
    segments = [on_curve(factors, 10, curve) for curve, factors in FACTORS.items()]
    results = estimate(
        segments,
        lambda curve: Selections.parse({"model": "chain-ladder", "tail": curve}),
        AT_4_PERCENT,
        full=True,
    )
    truth = sum(payments(factors, 10, end=110) for factors in FACTORS.values())
    assert best_estimate(results) == pytest.approx(discounted(truth), rel=1e-3)


def test_weighted_models_pay_on_the_weighted_curve():
    """Half of the estimate has the curve for its tail, and half has none."""
    factors = FACTORS["inverse-power"]
    options = {"mack": {"tail": {"method": "inverse-power", "sd": 0}}, "chain-ladder": {"tail": "none"}}
    selections = {"weights": {"mack": 0.5, "chain-ladder": 0.5}, "combine": "average", "options": options}
    results = estimate(on_curve(factors, 10), Selections.parse(selections), AT_4_PERCENT)
    truth = (discounted(payments(factors, 10, end=110)) + discounted(payments(factors, 10, end=10))) / 2
    assert best_estimate(results) == pytest.approx(truth, rel=1e-4)


@pytest.mark.parametrize("model", TAILED)
def test_every_model_pays_a_fitted_tail_to_the_end_of_its_curve(model):
    tail = {"method": "inverse-power", "from_age": 48, "to_age": 240}
    blend = blend_of(with_counts(random_segment(1)), model=model, tail=tail)
    by_year = blend.simulation.by_year()
    assert by_year.sum(axis=0) == pytest.approx(blend.simulation.by_origin().sum(axis=0))
    assert np.flatnonzero(by_year.mean(axis=1))[-1] == 18  # when the newest origin reaches 240 months
    assert blend.selected["paid"][0].any()


def test_a_long_curve_adds_no_cells_to_the_draws():
    segment = on_curve(FACTORS["inverse-power"], 10)
    fitted, selected = (blend_of(segment, model="odp", tail=tail) for tail in ("inverse-power", 1.2))
    assert fitted.simulation.increments["paid"].shape == selected.simulation.increments["paid"].shape
    assert (len(fitted.simulation.by_year()), len(selected.simulation.by_year())) == (109, 12)


def test_selected_periods_still_end_a_fitted_tail():
    tail = {"method": "exponential", "periods": 3}
    blend = blend_of(on_curve(FACTORS["exponential"], 10), model="chain-ladder", tail=tail)
    assert len(blend.simulation.by_year()) == 12


@pytest.mark.parametrize("periods", [None, 2])
@pytest.mark.parametrize("model", ["chain-ladder", "mack", "odp", "glm", "calibrated"])
def test_origins_far_past_from_age_keep_the_rest_of_the_curve(model, periods):
    factors = FACTORS["exponential"]
    tail = {"method": "exponential", "from_age": 96, "sd": 0, "periods": periods}
    fit = blend_of(on_curve(factors, 20), model=model, tail=tail).pairs[model].own.fit
    path = 100 * np.cumprod([1.0, *factors[:107]])
    assert fit.reserve[:13] == pytest.approx(path[-1] - path[19:6:-1], rel=1e-6)


SHARES = [300, 550, 700, 800, 860, 900]  # of an ultimate of 1,000


@pytest.mark.parametrize(("periods", "said"), [(None, "all paid by age 60"), (7, "leaves 1.2920 at age 72")])
@pytest.mark.parametrize("model", ["chain-ladder", "mack", "odp"])
def test_an_even_tail_that_the_data_belies_offers_the_setting_that_is_true(model, periods, said):
    tail = {"factor": 1000 / 550, "from_age": 24, "periods": periods}
    even = warnings(blend_of(following(SHARES), model=model, tail=tail))
    assert said in even and "set less_emerged = true" in even
    advised = blend_of(following(SHARES), model=model, tail=tail | {"less_emerged": True})
    assert advised.ultimate(advised.selected) == pytest.approx(1000)
    assert "evenly" not in warnings(advised)


def test_a_pattern_that_stops_short_is_not_sent_to_a_table_that_it_lacks():
    pattern = {12 * age: 1000 / share for age, share in enumerate(SHARES, start=1)}
    short = blend_of(following(SHARES), model="chain-ladder", paid={"pattern": {24: pattern[24]}})
    assert "Continue the supplied pattern" in warnings(short) and "less_emerged" not in warnings(short)
    whole = blend_of(following(SHARES), model="chain-ladder", paid={"pattern": pattern})
    assert whole.ultimate(whole.selected) == pytest.approx(1000)
    assert "evenly" not in warnings(whole)


def test_selected_periods_spread_a_factor_evenly():
    segment = on_curve(FACTORS["exponential"], 10)
    blend = blend_of(segment, model="chain-ladder", tail={"factor": 1.3, "from_age": 60, "periods": 8})
    assert blend.selected["paid"][0].sum() == pytest.approx(segment["paid"].latest[0] * (1.3 ** (3 / 8) - 1))


@pytest.mark.parametrize(
    ("later", "ultimate"),
    [([], 110), ([106], 110), ([106, 109], 110), ([108, 104], 110), ([115], 115)],
)
def test_what_has_emerged_of_a_tail_is_not_counted_again(later, ultimate):
    segment = following([50, 80, 100, *later])
    blend = blend_of(
        segment, model="chain-ladder", tail={"factor": 1.1, "from_age": 36, "less_emerged": True}
    )
    ultimates = blend.ultimate(blend.selected)
    assert (ultimates[0], *ultimates[-3:]) == pytest.approx((ultimate, 110, 110, 110))
    assert ("Select the tail afresh" in warnings(blend)) == (ultimate > 110)


@pytest.mark.parametrize(
    ("tail", "said"),
    [
        ({"factor": 1.1, "to_age": 240}, "no use for the tail's to_age"),
        ({"method": "none", "sd": 0.1}, "no use for the tail's sd"),
        ({"method": "exponential", "to_age": 30}, "There is no tail"),
        ({"method": "exponential", "fit_from": 3}, "fit_from names age 3"),
    ],
)
def test_a_tail_key_without_effect_is_reported(tail, said):
    assert said in warnings(blend_of(on_curve(FACTORS["exponential"], 10), model="chain-ladder", tail=tail))
