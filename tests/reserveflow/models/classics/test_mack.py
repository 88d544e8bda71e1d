import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from reserveflow import ModelError, Segment, Selections, analyse
from tests.closed_form import exhibit, random_segment, said, taylor_ashe, upper
from tests.data import classic, paid_segment
from tests.methods import fitted

SOURCE = "Mack: the standard error of the chain ladder"
MORTGAGE_TAIL = {"tail": {"factor": 1.05, "sd": 0.02}, "tail_sigma": 71}


@pytest.mark.parametrize(
    ("name", "case", "options", "reserve", "error", "digits"),
    [
        ("raa", "RAA", {}, 52_135.23, 26_909.01, 0.005),
        ("raa", "RAA, log-linear sigma", {"last_sigma": "log-linear"}, 52_135.23, 26_880.74, 0.005),
        ("taylor-ashe", "Taylor-Ashe", {}, 18_680_856, 2_447_095, 0.5),
        (
            "taylor-ashe",
            "Taylor-Ashe, log-linear sigma",
            {"last_sigma": "log-linear"},
            18_680_856,
            2_441_364,
            0.5,
        ),
        ("mortgage", "Mortgage", {}, 14_546_730, 3_728_870, 0.5),
        ("mortgage", "Mortgage, tail of 1.05", MORTGAGE_TAIL, 16_875_555, 4_053_668, 0.5),
        ("merz-wuthrich-2008", "Merz and Wüthrich's triangle", {}, 2_237_826, 108_401, 0.5),
    ],
)
def test_totals(published, name, case, options, reserve, error, digits):
    fit = fitted("mack", classic(name), **options)
    published(SOURCE, f"{case}: reserve", fit.reserve.sum(), reserve, abs=digits)
    published(SOURCE, f"{case}: standard error", fit.statistics["Standard error"], error, abs=digits)


def test_the_simulation_has_exactly_macks_errors(published):
    selections = Selections.parse({"model": "mack", "tail": "none"})
    unpaid = analyse(classic("raa"), selections, sims=6000).blend.simulation.by_origin()
    printed = [0, 206, 623, 747, 1469, 2002, 2209, 5358, 6333, 24_566]
    published(SOURCE, "RAA: simulated deviations by origin", unpaid.std(axis=1), printed, abs=0.5)
    published(SOURCE, "RAA: simulated deviation in total", unpaid.sum(axis=0).std(), 26_909.01, abs=0.005)


def test_merz_wuthrich(published):
    error = fitted("mack", classic("merz-wuthrich-2008")).statistics["One-year standard error"]
    published("Merz and Wüthrich: the one-year view", "One-year standard error", error, 81_080.5, abs=0.05)


def test_the_tests_of_the_assumptions(published):
    fit = fitted("mack", classic("raa"))
    correlation, calendar = exhibit(fit, "Tests of Mack's assumptions").iloc[:, 1:4].to_numpy()
    published(SOURCE, "RAA: correlation test, T and deviation", correlation, [0.070, 0, 28**-0.5], abs=0.0005)
    published(
        SOURCE,
        "RAA: calendar test, Z, mean and variance",
        calendar ** [1, 1, 2],
        [14, 12.875, 3.9785],
        abs=0.00005,
    )
    assert not said(fit, "assumes away")


@pytest.mark.parametrize(
    ("along", "words"), [(lambda i, j: i, "predicts its next"), (np.add, "Whole diagonals")]
)
def test_a_broken_assumption_gives_a_warning(along, words):
    rng = np.random.default_rng(0)
    rows, columns = np.indices((12, 12))
    ratios = 1 + 0.7**columns * (
        rng.uniform(0.5, 1.5, 24)[along(rows, columns)] + rng.normal(0, 0.03, (12, 12))
    )
    assert said(fitted("mack", Segment("Broken", {"paid": upper(100 * ratios.cumprod(axis=1))})), words)


@pytest.mark.parametrize(("average", "peer"), [("simple", 2_547_153.73), ("regression", 2_370_623.33)])
def test_other_averages_agree_with_chainladder_python(average, peer):
    assert fitted("mack", taylor_ashe(), average=average).statistics["Standard error"] == pytest.approx(peer)


def test_formulas_against_triangles_from_macks_model():
    """Mean squared errors of the reserve, next year's payments and the one-year change, on a trapezoid."""
    rng, factors, sigmas = np.random.default_rng(0), [2.0, 1.4, 1.15, 1.05], [4.0, 3.0, 2.0, 1.0]
    errors, variances = [], []
    for _ in range(500):
        square = np.full((9, 5), 1000.0)
        for j, (factor, sigma) in enumerate(zip(factors, sigmas, strict=True)):
            square[:, j + 1] = rng.normal(factor * square[:, j], sigma * np.sqrt(square[:, j]))
        fit = fitted("mack", Segment("Known", {"paid": upper(square)}))
        later = paid_segment([row[: 10 - i] for i, row in enumerate(square)])
        next_year = (later["paid"].latest - fit.data.triangle.latest).sum() - np.trace(
            fit.expected[:4:-1, 1:5]
        )
        change = (fitted("chain-ladder", later).ultimate - fit.ultimate).sum()
        errors.append([(square[:, -1] - fit.ultimate).sum(), next_year, change])
        variances.append(
            [fit.covariance.sum(), fit.joint[9:, 9:].sum(), fit.statistics["One-year standard error"] ** 2]
        )
    three_sigma = 3 / np.sqrt(2 * 500)
    assert np.std(errors, axis=0) == pytest.approx(np.sqrt(np.mean(variances, axis=0)), rel=three_sigma)


@pytest.mark.parametrize(("average", "power"), [("simple", 0), ("volume", 1), ("regression", 2)])
@given(seed=st.integers(0, 10_000), origins=st.integers(7, 10), ages=st.integers(3, 6))
def test_the_one_year_error_is_that_of_the_next_diagonals_re_estimate(average, power, seed, origins, ages):
    """Merz and Wüthrich's formula is of first order: each new cell's error times its effect on the ultimates.

    The effects come from a chain ladder written out here, by a step along the imaginary axis.
    """
    segment = random_segment(seed, origins, ages)
    values = segment["paid"].values
    ratios, weights = values[:, 1:] / values[:, :-1], values[:, :-1] ** power
    known = ~np.isnan(ratios)
    new = ~known & ~np.isnan(values[:, :-1])

    def averaged(ratios, used):
        return np.where(used, weights * ratios, 0).sum(axis=0) / np.where(used, weights, 0).sum(axis=0)

    def ultimates(ratios):
        return values[:, 0] * np.where(known | new, ratios, averaged(ratios, known | new)).prod(axis=1)

    factors = averaged(ratios, known)
    sigma2 = np.nansum(weights * (ratios - factors) ** 2, axis=0) / (known.sum(axis=0) - 1)
    errors = np.sqrt(sigma2 / weights + sigma2 / np.nansum(weights * known, axis=0))[new]
    nudges = 1e-20j * np.eye(ratios.size)[new.ravel()].reshape(-1, *ratios.shape)
    effects = np.array([ultimates(np.where(known, ratios, factors) + nudge).imag / 1e-20 for nudge in nudges])
    expected = np.sqrt(errors**2 @ np.column_stack([effects, effects.sum(axis=1)]) ** 2)
    table = exhibit(fitted("mack", segment, average=average), "Standard errors by origin")
    assert table["One-year"].to_numpy() == pytest.approx(expected)


def test_next_year_takes_its_share_of_the_tail():
    """The oldest origin has only the tail to come, and a quarter of that falls in the first of four years."""
    fit = fitted("mack", classic("mortgage"), tail={"factor": 1.05, "sd": 0.02, "periods": 4}, tail_sigma=71)
    oldest, paid = exhibit(fit, "Standard errors by origin").iloc[0], fit.data.triangle.latest[0]
    process, parameter = 71 * np.sqrt(paid), 0.02 * paid
    assert oldest[["Process", "Parameter"]].tolist() == pytest.approx([process, parameter])
    assert oldest["One-year"] == pytest.approx(np.hypot(process / 2, parameter / 4))


def test_the_tail_sigma_lies_on_the_line_between_those_of_like_factors():
    table = exhibit(fitted("mack", classic("mortgage"), tail=1.05), "Sigmas")
    like = table.loc[[6, 5]]  # the factors 1.026 and 1.069
    assert table["Sigma"][8] == pytest.approx(np.polyval(np.polyfit(like["Factor"], like["Sigma"], 1), 1.05))


def test_too_small_a_triangle_is_refused():
    with pytest.raises(ModelError, match="No age has two ratios"):
        fitted("mack", paid_segment([[1, 2], [1]]))
