"""Development by layer: the size models, what is built on the factors, and bad input."""

from datetime import date

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import integrate, stats

from data_contracts.expectations import run_suite
from reserveflow import InputError, ModelError
from reserveflow.components.layers.method import METHOD
from reserveflow.components.layers.sizes import Layer, Sizes
from tests.layers import (
    AS_OF,
    OPTIONS,
    SHORT,
    appraise,
    example_3,
    inputs_of,
    layering,
    paper,
    shown,
    table,
)

SHAPES = {"exponential": np.nan, "lognormal": 1.3, "pareto": 2.5, "gamma": 0.6}


def unpaid(appraisal):
    return [line.amount for line in appraisal.lines]


def notes(appraisal):
    return {note.code: note.message for note in appraisal.notes}


def test_the_short_approach_divides_by_the_data_limit_unless_told():
    ultimate = (1 - np.exp(-500 / 280)) / (1 - np.exp(-1000 / 280))
    expected = 14.445 * ultimate / (ultimate + (1 - ultimate) * 0.99)
    assert layering(*example_3(denominator="data")).factors("Retained")[-1, 0] == pytest.approx(expected)


@pytest.mark.parametrize(
    ("ratios", "code"),
    [
        ({24: 0.9, 36: 0.95}, "ratio-rises"),
        ({24: 0.5}, "ratio-below-ultimate"),
        ({108: 0.99}, "ratio-above-bound"),
    ],
)
def test_unreasonable_ratios_warn(ratios, code):
    assert code not in notes(appraise(*example_3()))
    assert code in notes(appraise(*example_3(ratios=ratios)))


def scipy_model(distribution, mean):
    shape = SHAPES[distribution]
    return {
        "exponential": lambda: stats.expon(scale=mean),
        "lognormal": lambda: stats.lognorm(shape, scale=mean * np.exp(-(shape**2) / 2)),
        "pareto": lambda: stats.lomax(shape, scale=mean * (shape - 1)),
        "gamma": lambda: stats.gamma(shape, scale=mean / shape),
    }[distribution]()


@pytest.mark.parametrize("distribution", SHAPES)
@pytest.mark.parametrize("layer", [(0, 1), (0, np.inf), (2, 9), (10, np.inf), (200, 400)])
def test_a_layer_is_the_integral_of_the_survival_function(distribution, layer):
    expected, _ = integrate.quad(scipy_model(distribution, 3).sf, *layer, epsabs=0)
    ours = Sizes(distribution, np.array(3.0), np.array(SHAPES[distribution])).within(Layer(*layer))
    assert ours == pytest.approx(expected, rel=1e-7, abs=0)


@pytest.mark.parametrize("distribution", SHAPES)
def test_a_book_that_follows_the_model_is_recovered(distribution):
    """Expected losses by integration, with a deductible, a rising retention and both trends."""
    claims, means, reported = [100, 130, 90, 120], [40, 70, 90, 100], [0.5, 0.8, 0.95, 1]
    retention = [150, 150, 200, 200]

    def losses(i, j, low, high):
        mean = means[j] * (1.06 * 1.03) ** (i - 3)
        return claims[i] * reported[j] * integrate.quad(scipy_model(distribution, mean).sf, low, high)[0]

    def book(last):
        cells = [(i, j) for i in range(4) for j in range(4) if i + j <= last]
        keys = {"origin": [2007 + i for i, _ in cells], "age_months": [12 * j + 12 for _, j in cells]}
        split = {"retained_paid": [losses(i, j, 5, retention[i]) for i, j in cells]}
        split["ceded_paid"] = [losses(i, j, retention[i], 900) for i, j in cells]
        return {
            "losses": table(keys | {"paid": [losses(i, j, 5, 300) for i, j in cells]}),
            "by_layer": table(keys | split),
            "sizes": table({"age_months": [12, 24, 36, 48], "mean": means, "shape": SHAPES[distribution]}),
        }

    options = {
        "deductible": 5,
        "retention": {"..2008": 150, "2009..": 200},
        "data_limit": 300,
        "tail": "none",
    }
    options |= {"policy_limit": 900, "trend": 0.06, "calendar_trend": 0.03, "distribution": distribution}
    retained = sum(losses(i, 3, 5, retention[i]) - losses(i, 3 - i, 5, retention[i]) for i in range(4))
    gross = sum(losses(i, 3, 5, 900) - losses(i, 3 - i, 5, 900) for i in range(4))
    later = book(4)
    appraisal = appraise(later, options)  # the next year's cells are there, and must be ignored
    assert unpaid(appraisal) == pytest.approx([retained, gross - retained, gross])
    del later["by_layer"]
    assert unpaid(appraise(later, options)) == pytest.approx(unpaid(appraisal))

    actual = METHOD.actuals(book(4), METHOD.options.parse(options), date(2011, 12, 31))
    assert {quantity for quantity, _ in actual} == {"paid", "retained paid", "ceded paid"}
    assert actual == pytest.approx(
        {key: value for key, value in appraisal.expected.items() if key[1] != "2007"}
    )


def test_actuals_leave_out_the_new_origin():
    paid = paper("input_triangle").pivot(index="origin", columns="age_months").to_numpy()
    change = sum(paid[i, 9 - i] - paid[i, 8 - i] for i in range(9))
    actual = METHOD.actuals(inputs_of(), METHOD.options.parse(OPTIONS), AS_OF)
    assert actual["paid", None] == change
    assert set(actual) == set(appraise(inputs_of(), as_of=date(2009, 12, 31)).expected)


@pytest.mark.parametrize("counted", ["retained", "ceded", "gross"])
def test_one_basis_counts(counted):
    appraisal = appraise(inputs_of(), counted=counted)
    categories = {line.name.split()[0].lower(): line.category for line in appraisal.lines}
    assert categories == dict.fromkeys(["retained", "ceded", "gross"], "memo") | {counted: "losses"}
    assert appraisal.latest.tolist() == paper("input_example3").loss_limited_1m.tolist()


def test_an_enormous_factor_gives_way_to_expected_development():
    inputs, options = example_3()
    split = inputs["by_layer"]
    split.loc[9, ["retained_paid", "ceded_paid"]] += [-50_000, 50_000]
    appraisal = appraise(inputs, options)
    ceded = shown(appraisal, "Ceded losses").set_index("Origin")
    share = np.exp(-500 / 280)
    expected_development = 344_014 * share * (14.445 - 0.01)
    assert ceded.loc["2010", "Ultimate"] == pytest.approx(50_000 + expected_development)
    assert ceded.loc["2008", "Ultimate"] == pytest.approx((2_864_498 - 1_771_896) * 4.833, rel=0.0007)
    assert "2010 (1,444.500)" in notes(appraisal)["large-factor"]
    assert "origins 2005 and 2009" in notes(appraisal)["empty-layer"]
    share, gap = np.exp(-500 / 280 * (280 / 208) ** (1 / 9)), np.geomspace(0.99, 0.05, 10)[1]
    development = inputs["losses"]["paid"][8] * share * (options["pattern"][24] - (1 - gap))
    assert ceded.loc["2009", "Unpaid"] == pytest.approx(development)

    applied = shown(appraise(inputs, options, largest_factor=2000), "Ceded losses")
    assert applied["Ultimate"][9] == pytest.approx(50_000 * 1444.5)


def test_incurred_losses_are_developed_and_paid_losses_deducted():
    inputs, by_paid = inputs_of(), appraise(inputs_of())
    inputs["losses"] = inputs["losses"].assign(
        incurred=lambda rows: rows.paid, paid=lambda rows: rows.paid / 4
    )
    totals = shown(by_paid, "Retained losses").iloc[-1]
    appraisal = appraise(inputs, measure="incurred")
    assert unpaid(appraisal)[0] == pytest.approx(totals["Ultimate"] - totals["Paid"] / 4)
    assert appraisal.expected["incurred", None] == pytest.approx(by_paid.expected["paid", None])


def test_without_trend_the_data_layer_is_the_chain_ladder_with_its_tail():
    options = {"retention": 1_000_000, "policy_limit": 1_000_000, "tail": 1.05}
    paid = paper("input_triangle").pivot(index="origin", columns="age_months").to_numpy()
    factors = [np.nansum(paid[:, j + 1]) / paid[: 9 - j, j].sum() for j in range(9)]
    expected = sum(paid[i, 9 - i] * (1.05 * np.prod(factors[9 - i :]) - 1) for i in range(10))
    for approach in ("full", "short"):
        assert unpaid(appraise(inputs_of(), options, approach=approach)) == pytest.approx(
            [expected, 0, expected]
        )


def test_sizes_are_interpolated_and_may_outlast_the_triangle():
    sizes = table({"age_months": [12, 36, 180], "mean": [40_000, 160_000, 400_000]})
    ours = layering(inputs_of(sizes=sizes))
    assert ours.sizes.mean[-1, 1] == pytest.approx(80_000)
    assert ours.ages[-1] == 180
    means = np.array([160_000 * 2.5 ** (84 / 144), 400_000])  # at 120 months, where the pattern ends, and 180
    ceded_to_basic = (np.exp(-5e5 / means) - np.exp(-2e6 / means)) / -np.expm1(-5e5 / means)
    assert ours.factors("Ceded")[-1, 9] == pytest.approx(ceded_to_basic[1] / ceded_to_basic[0])
    assert "interpolated at ages 24, 48" in ours.notes[-1].message


def test_fiscal_years_and_quarters_are_origins_too():
    inputs, expected = inputs_of(), unpaid(appraise(inputs_of()))
    years, ages = inputs["losses"]["origin"], inputs["losses"]["age_months"]
    inputs["losses"]["origin"] = "FY" + years
    assert unpaid(appraise(inputs, as_of=date(2010, 6, 30))) == pytest.approx(expected)

    quarters = pd.period_range(end="2010Q4", periods=10, freq="Q").astype(str)
    inputs["losses"] = inputs["losses"].assign(
        origin=quarters[years.astype(int) - 2001], age_months=ages // 4
    )
    inputs["sizes"]["age_months"] //= 4
    by_quarter = appraise(inputs, trend=1.02**4 - 1, calendar_trend=0)
    assert unpaid(by_quarter) == pytest.approx(unpaid(appraise(inputs_of(), trend=0.02, calendar_trend=0)))


def test_an_origin_in_progress_is_reserved_for_its_earned_part():
    inputs, whole = inputs_of(), shown(appraise(inputs_of()), "Retained losses")["Ultimate"]
    for rows in inputs.values():
        rows["age_months"] -= 3
    appraisal = appraise(inputs, as_of=date(2010, 9, 30))
    ours = shown(appraisal, "Retained losses")["Ultimate"]
    assert ours[8:10].tolist() == pytest.approx([whole[8], 0.75 * whole[9]])
    assert "origin 2010" in notes(appraisal)["part-earned"]


@given(
    distribution=st.sampled_from(list(SHAPES)),
    retention=st.floats(1e4, 2e6),
    basic_limit=st.floats(1e4, 1e7),
    scale=st.floats(1e-3, 1e3),
)
@pytest.mark.slow
def test_the_layers_add_up_whatever_the_basic_limit_currency_or_order(
    distribution, retention, basic_limit, scale
):
    inputs = inputs_of()
    inputs["sizes"]["shape"] = SHAPES[distribution]
    retained, ceded, gross = unpaid(appraise(inputs, distribution=distribution, retention=retention))
    undivided = unpaid(appraise(inputs, distribution=distribution, retention=2e6))[0]
    assert retained + ceded == pytest.approx(undivided)

    inputs["losses"] = inputs["losses"].assign(paid=lambda rows: scale * rows.paid)[::-1]
    changed = appraise(inputs, distribution=distribution, retention=retention, basic_limit=basic_limit)
    assert np.divide(unpaid(changed), scale) == pytest.approx([retained, ceded, gross], abs=1e-3)


def altered(name, change):
    inputs = inputs_of()
    return inputs | {name: change(inputs[name])}


@pytest.mark.parametrize(
    ("name", "change", "code", "words"),
    [
        ("losses", lambda rows: rows[rows.origin != "2004"], "missing-origin", "2004"),
        ("losses", lambda rows: rows.drop(index=18), "stale-origin", "origin 2002"),
        ("losses", lambda rows: rows.replace({"paid": {344_014: 0}}), "no-losses", "origin 2010"),
        ("losses", lambda rows: rows.replace({"paid": {3_901_463: 3e6}}), "negative-unpaid", "2002"),
        ("sizes", lambda rows: rows.assign(mean=rows["mean"] / 1000), "remote-layer", "share a unit"),
        ("sizes", lambda rows: rows[:5], "sizes", "stop growing at age 60"),
        ("sizes", lambda rows: rows.assign(shape=2.0), "sizes", "is not used"),
    ],
)
def test_odd_inputs_are_valued_with_a_warning(name, change, code, words):
    appraisal = appraise(altered(name, change))
    assert words in notes(appraisal)[code]
    assert np.isfinite([*unpaid(appraisal), *appraisal.expected.values()]).all()
    assert set(notes(appraise(inputs_of()))) == {"large-factor", "estimated-split"}


def test_a_split_must_fit_the_triangle_and_cover_it():
    inputs, options = example_3()
    assert "split-disagrees" not in notes(appraise(inputs, options))
    inputs["by_layer"].loc[2, "ceded_paid"] *= 2
    assert "origin 2003" in notes(appraise(inputs, options))["split-disagrees"]
    with pytest.raises(InputError, match="by_layer has no retained_paid at the latest age of origin 2001"):
        appraise(inputs | {"by_layer": inputs["by_layer"][1:]}, options)
    with pytest.raises(InputError, match="by_layer has retained_paid for 1999"):
        appraise(inputs | {"by_layer": inputs["by_layer"].replace({"origin": {"2001": "1999"}})}, options)


@pytest.mark.parametrize(
    ("name", "change", "message"),
    [
        ("losses", lambda rows: rows.assign(age_months=rows.age_months // 12), "ages are in months"),
        ("losses", lambda rows: rows[:0], "losses has no paid up to 2010-12-31"),
        ("losses", lambda rows: rows.replace({"origin": {"2001": "Prior"}}), '"Prior" is not an origin'),
        ("losses", lambda rows: rows.replace({"origin": {"2010": "FY2009"}}), "rows 54 and 56"),
        ("losses", lambda rows: rows.replace({"paid": {344_014: np.nan}}), "no paid for origin 2010"),
        ("losses", lambda rows: rows.replace({"origin": {"2010": "2010Q1"}}), "mixes origins"),
        ("sizes", lambda rows: rows[-1:], 'approach = "short"'),
        ("sizes", lambda rows: rows[:0], "sizes has no row"),
    ],
)
def test_bad_tables_are_refused(name, change, message):
    with pytest.raises(InputError, match=message):
        appraise(altered(name, change))


@pytest.mark.parametrize(
    ("changes", "error", "message"),
    [
        ({"retention": 3e6}, InputError, "retention exceeds policy_limit"),
        ({"retention": {"2002..": 5e5}}, InputError, "retention has no value for 2001"),
        ({"calendar_trend": {"..2010": 0.01}}, InputError, "calendar_trend has no value for 2011, 2012"),
        ({"deductible": 5e5}, InputError, "retention must exceed the deductible"),
        ({"deductible": 1e4, "basic_limit": 1e4}, InputError, "basic_limit must exceed"),
        ({"trend": 4}, InputError, "write 4% as 0.04"),
        ({"distribution": "pareto"}, InputError, "needs a shape above 1"),
        ({"measure": "incurred"}, InputError, "losses has no incurred"),
        ({"ratios": {12: 0.9}}, InputError, "ratios has no effect"),
        ({"other_layers": [{"above": 2, "up_to": 1}]}, InputError, "must exceed above"),
        ({"approach": "short", "ratios": {120: 0.9}}, InputError, "ratios names age 120"),
        ({"approach": "short", "data_limit": 7e5}, ModelError, "data_limit is not policy_limit"),
        ({"deductible": 1e8, "retention": 2e8, "policy_limit": 3e8}, ModelError, "no losses above"),
    ],
)
def test_bad_options_are_refused(changes, error, message):
    with pytest.raises(error, match=message):
        appraise(inputs_of(), SHORT | {"approach": "full"} | changes)


@pytest.mark.parametrize(
    ("name", "columns", "rules"),
    [
        ("losses", {"paid": [-1.0, 5], "incurred": [0.0, 4]}, {"negative-amount", "incurred-below-paid"}),
        ("losses", {"origin": ["2001", None], "age_months": [0, 12]}, {"missing-value", "impossible-age"}),
        (
            "sizes",
            {"age_months": [12, 12], "mean": [0, np.nan]},
            {"duplicate", "not-positive", "missing-value"},
        ),
        (
            "by_layer",
            {"origin": ["2001"] * 2, "age_months": 12, "ceded_paid": -1},
            {"duplicate", "negative-amount"},
        ),
    ],
)
def test_the_contracts(name, columns, rules):
    suite, sound = f"components/layers-{name}", example_3()[0][name]
    assert run_suite(suite, sound, quick=True).empty
    assert set(run_suite(suite, pd.DataFrame(columns), quick=True)["rule"]) == rules
