from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from scipy.optimize import curve_fit

from reserveflow import InputError, ModelError, Segment, Selections, analyse
from tests.closed_form import NAN, changed, exhibit, said, taylor_ashe, upper
from tests.data import paid_segment, reference
from tests.methods import fitted

SOURCE = "Ludwig and Schmidt: Gauss-Markov prediction"
NAMES = {"additive": "additive", "panning": "panning", "combined": "additive-panning"}
CASES = [(model, weight) for model in NAMES for weight in ("one", "volume", "initial_loss")]
MISPRINTS = {("additive", "one", 3): 8_564.6, ("panning", "volume", 9): 983_098.6}


def table(name):
    return reference(f"gauss-markov-ludwig-schmidt/{name}")


def braun():
    origins = table("input_incremental_losses").groupby("origin")["incremental_loss"]
    return paid_segment([losses.cumsum() for _, losses in origins], premium=table("input_volume")["volume"])


def results(fit):
    """Our rows under the paper's keys: accident years from -4, the total, and calendar years from 10."""
    origins, years = (exhibit(fit, f"Standard errors by {by}") for by in ("origin", "calendar year"))
    keys = [*(("accident_year", i) for i in range(-4, 10)), ("total", -1)]
    keys += [("calendar_year", year) for year in range(10, 19)]
    return pd.concat([origins, years]).set_index(pd.MultiIndex.from_tuples(keys))


@pytest.mark.parametrize(("model", "weight"), CASES)
def test_reserves_and_errors(published, model, weight):
    fit = fitted(NAMES[model], braun(), variance_weight=weight.replace("_", "-"))
    ours = results(fit)
    assert fit.reserve == pytest.approx(ours["Reserve"]["accident_year"].to_numpy())
    assert np.sqrt(fit.covariance.sum()) == pytest.approx(ours["Standard error"]["total", -1])
    for name, column, figure, scale, tolerance in [
        ("table_6_reserves", "Reserve", "Table 6, reserves", 1, 1),
        ("table_7_standard_errors", "Standard error", "Table 7, standard errors", 1, 1),
        ("table_8_cv", "CV", "Table 8, CV (%)", 100, 0.01),
    ]:
        rows = table(name).query("model == @model and variance_weight == @weight").fillna({"paper_index": -1})
        printed = rows.set_index(["level", "paper_index"]).iloc[:, -1].astype(float)
        for (*case, year), computed in MISPRINTS.items():
            if column == "Reserve" and case == [model, weight]:
                assert ours.loc[("accident_year", year), column] == pytest.approx(computed, abs=0.05)
                printed["accident_year", year] = NAN
        mine = scale * ours.loc[list(printed.index), column]
        published(SOURCE, f"{figure}: {model}, weight {weight}", mine, printed, abs=tolerance)


@pytest.mark.parametrize(("model", "weight"), CASES)
def test_parameters(published, model, weight):
    fit = fitted(NAMES[model], braun(), variance_weight=weight.replace("_", "-"))
    coefficients = exhibit(fit, "Coefficients").set_index("Age")
    columns = {"zeta": "Per unit of premium", "xi": "Per unit of initial-loss"}
    printed = table("table_2_to_5_parameters").query("model == @model and variance_weight == @weight")
    ours = [coefficients.loc[row.age_months, columns[row.parameter]] for row in printed.itertuples()]
    published(
        SOURCE, f"Tables 2 to 4, parameters: {model}, weight {weight}", ours, printed["value"], abs=0.00005
    )


def test_the_default_additive_model_simulates_its_own_errors(published):
    simulation = analyse(
        braun(), Selections.parse({"model": "additive", "tail": "none"}), sims=2000
    ).blend.simulation
    total, next_year = simulation.by_origin().sum(axis=0), simulation.by_year()[0]
    published(
        SOURCE,
        "Additive, simulated: reserve and error",
        [total.mean(), total.std()],
        [2_031_136, 101_944],
        abs=1,
    )
    published(
        SOURCE,
        "Additive, simulated: next year",
        [next_year.mean(), next_year.std()],
        [940_978, 52_118],
        abs=1,
    )


def test_the_chain_ladder_for_comparison(published):
    fit = fitted("mack", braun())
    sigmas = exhibit(fit, "Sigmas")
    printed = table("table_2_to_5_parameters").query("model == 'mack'")
    published(
        SOURCE,
        "Table 5, factors",
        sigmas["Factor"][printed["development_year"] - 1],
        printed["value"],
        abs=0.00005,
    )
    years = np.bincount(
        np.maximum(np.add.outer(np.arange(14), np.arange(11)) - 13, 0).ravel(), fit.expected.ravel()
    )
    ours = [fit.reserve[6], fit.reserve[13], fit.reserve.sum(), *years[1:10]]
    published(
        SOURCE,
        "Table 6, chain ladder",
        ours,
        table("table_6_reserves").query("model == 'mack'")["reserve"],
        abs=1,
    )
    assert fit.statistics["Standard error"] == pytest.approx(158_948, abs=1)  # its formula, and chainladder's


def test_the_printed_mack_errors_leave_out_the_four_oldest_years(published):
    """Table 7 follows from our factors and sigmas if the estimation error alone ignores those years."""
    fit, values = fitted("mack", braun()), braun()["paid"].values
    factors, sigmas = exhibit(fit, "Sigmas")[["Factor", "Sigma"]].to_numpy()[:-1].T
    base = np.nansum(values[4:, 1:], axis=0) / factors  # as the paper writes it
    loadings = fit.ultimate[:, None] * np.isnan(values[:, 1:]) * sigmas / factors / np.sqrt(base)
    covariance = (
        np.diag(exhibit(fit, "Standard errors by origin")["Process"][:-1] ** 2) + loadings @ loadings.T
    )
    ours = np.sqrt([*np.diag(covariance)[5:], covariance.sum()])
    printed = table("table_7_standard_errors").query("model == 'mack'")["standard_error"]
    published(SOURCE, "Table 7, Mack's errors, read without the four oldest years", ours, printed, abs=1)


def test_several_volumes_and_mixed_weights_against_simulation():
    rng = np.random.default_rng(0)
    volumes = {"premium": rng.uniform(50, 150, 10), "exposure_policies": rng.uniform(1, 9, 10)}
    means = np.outer(volumes["premium"], [0.4, 0.2, 0.1, 0.05]) + np.outer(
        volumes["exposure_policies"], [3, 2, -1, 1]
    )
    options = {"volume": list(volumes), "variance_weight": {"one": 0.9, "volume": 0.1}}
    sd = np.outer(np.sqrt(0.9 + 0.1 * volumes["premium"]), [1, 0.8, 0.5, 0.3])
    errors, variances = [], []
    for _ in range(400):
        square = rng.normal(means, sd).cumsum(axis=1)
        fit = fitted("additive", Segment("Known", {"paid": upper(square)}, volumes), **options)
        errors.append((square[:, -1] - fit.ultimate).sum())
        variances.append(fit.covariance.sum())
    assert abs(np.mean(errors)) < 3 * np.std(errors) / np.sqrt(400)
    assert np.std(errors) == pytest.approx(np.sqrt(np.mean(variances)), rel=3 / np.sqrt(2 * 400))


def test_a_tail_scales_the_ultimate_and_adds_its_own_error():
    plain, tailed = fitted("additive", braun()), fitted("additive", braun(), tail={"factor": 1.1, "sd": 0.02})
    assert tailed.ultimate == pytest.approx(1.1 * plain.ultimate)
    assert tailed.covariance.sum() == pytest.approx(
        1.1**2 * plain.covariance.sum() + (0.02 * plain.ultimate.sum()) ** 2
    )


def test_the_combined_model_falls_back_where_it_must():
    assert said(fitted("additive-panning", taylor_ashe()), "At ages 108 and 120")
    alike = replace(taylor_ashe(), volumes={"premium": 30 * taylor_ashe()["paid"].values[:, 0]})
    assert fitted("additive-panning", alike).reserve == pytest.approx(fitted("additive", alike).reserve)


def test_the_last_variance_may_repeat_the_previous():
    sigmas = exhibit(fitted("additive", taylor_ashe(), last_sigma="previous"), "Coefficients")["Sigma"]
    assert sigmas[9] == sigmas[8] > 0


def test_pannings_last_variance_continues_those_after_the_initial_loss():
    """The initial loss explains itself exactly, and its zero must not bend the curve."""
    fit = fitted("panning", taylor_ashe(), variance_weight="one")
    variances = exhibit(fit, "Coefficients")["Sigma"].to_numpy() ** 2 / 1e10
    curve = curve_fit(lambda age, level, decay: level * decay**age, np.arange(8), variances[1:9], (1, 0.5))[0]
    assert variances[9] == pytest.approx(curve[0] * curve[1] ** 8, rel=1e-3)


@pytest.mark.parametrize(
    ("name", "weight"), [("additive", "volume"), ("panning", "one"), ("additive-panning", "volume")]
)
def test_the_default_variance_weights(name, weight):
    assert fitted(name, braun()).joint == pytest.approx(fitted(name, braun(), variance_weight=weight).joint)


def test_cells_can_be_left_out():
    by_ratio = fitted("additive", braun(), exclude=[{"origin": 2013, "age": 12}])
    by_cell = fitted(
        "additive", changed(braun(), (12, 1), 1e7), exclude_increments=[{"origin": 2013, "age": 24}]
    )
    assert by_cell.reserve == pytest.approx(by_ratio.reserve)
    latest = fitted("additive", braun(), periods=2).expected[13, 1] / braun().volumes["premium"][13]
    assert latest == pytest.approx(
        braun()["paid"].increments[11:13, 1].sum() / braun().volumes["premium"][11:13].sum()
    )


def test_a_book_that_began_late_ends_early_with_a_warning():
    late = paid_segment([[0, 0, 0, 0], [10, 16, 18], [20, 30], [10]], premium=[0, 100, 100, 200])
    fit = fitted("additive", late)
    assert fit.reserve == pytest.approx([0, 0, 2, 20])
    assert said(fit, "has an increment at ages 48")


def test_refusals():
    with pytest.raises(ModelError, match="increment at ages 36 and 48"):
        fitted("additive", changed(braun(), (slice(None), 2), NAN))
    with pytest.raises(ModelError, match="weight is zero for 2014"):
        fitted("additive", changed(braun(), (13, 0), 0), variance_weight="initial-loss")
    with pytest.raises(InputError, match="sum to 1"):
        fitted("additive", braun(), variance_weight={"one": 0.5})
