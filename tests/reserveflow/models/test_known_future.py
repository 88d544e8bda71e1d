"""Every registered model on a book with next to no noise, whose future is therefore known cell by cell."""

import numpy as np
import pytest

from benchmarks.every_model import labels_of
from reserveflow import Segment, Triangle, get_model, model_names
from reserveflow.models import split_label
from tests.methods import fitted
from tests.sampling import assert_mean, assert_variance

NOISE = 1e-6  # of each increment; several models refuse a triangle with no scatter at all
# The number of origins, and in months the length of each, the step between ages and the last age.
GRAINS = {"annual": (8, 12, 12, 96), "annual by quarterly": (7, 12, 3, 48), "quarterly": (9, 3, 3, 27)}
DEVELOPING = [name for name in model_names() if name != "case-reserves"]
SIMULATING = [name for name in model_names() if get_model(name).simulate]
SAMPLERS = {"csr": {"draws": 100}, "tweedie": {"chains": 8, "warmup": 20, "draws": 20}}


def developed(name, ages, origin_months, scale):
    """Increments that decay at a steady rate suit every model but Clark's, which gets its own curve."""
    if name.startswith("clark"):
        earned = np.minimum(ages / origin_months, 1)
        curve = earned / (1 + (scale / (ages - earned * origin_months / 2)) ** 1.5)
    else:
        curve = -np.expm1(-ages / scale)
    return curve / curve[-1]


def book(name, origins, origin_months, step, last_age):
    """A segment that grows by 5% a year, and its true increments by measure. All is paid by the last age."""
    starts, end = origin_months * np.arange(origins), origin_months * origins
    ages, premium = np.arange(step, last_age + 1, step), 1e6 * 1.05 ** (starts / 12)
    rng, triangles, truth = np.random.default_rng(0), {}, {}
    for measure, size, speed in [
        ("paid", 0.7, 2),
        ("incurred", 0.7, 4),
        ("closed_count", 0.001, 3),
        ("reported_count", 0.001, 5),
    ]:
        shares = np.diff(developed(name, ages, origin_months, last_age / speed), prepend=0)
        truth[measure] = np.outer(size * premium, shares)
        values = (truth[measure] * rng.normal(1, NOISE, truth[measure].shape)).cumsum(axis=1)
        values[starts[:, None] + ages > end] = np.nan
        triangles[measure] = Triangle(values, 24_000 + starts, 24_000 + end - 1, origin_months, step, step)
    return Segment("Known", triangles, {"premium": premium}), truth


@pytest.mark.parametrize("grain", GRAINS)
@pytest.mark.parametrize("label", labels_of(DEVELOPING))
def test_each_future_cell_and_the_tail_are_found(label, grain):
    """The two samplers put a floor under the scatter, which leaves their small cells a few thousandths out."""
    segment, truth = book(label, *GRAINS[grain])
    name = split_label(label)[0]
    fit = fitted(label, segment, tail={"factor": 1.1, "periods": 1}, **SAMPLERS.get(name, {}))
    square = truth[fit.data.measure]
    future = np.hstack([square * segment.triangle.future(), 0.1 * square.sum(axis=1, keepdims=True)])
    np.testing.assert_allclose(fit.expected, future, rtol=0.005 if name in SAMPLERS else 0.001)


@pytest.mark.parametrize("name", [name for name in SIMULATING if name != "odp-bf"])
def test_an_origin_with_only_its_tail_to_come_has_the_tails_own_spread(name):
    segment, _ = book(name, *GRAINS["annual"])
    fit = fitted(name, segment, tail={"factor": 1.2, "sd": 0.05}, **SAMPLERS.get(name, {}))
    unpaid = get_model(name).simulate(fit, 5000, np.random.default_rng(0)).increments[:, 0].sum(axis=1)
    assert_mean(unpaid / segment.triangle.latest[0], 0.2)
    assert_variance(unpaid / segment.triangle.latest[0], 0.05**2)


def test_the_tail_of_bornhuetter_ferguson_is_a_share_of_a_fixed_ultimate():
    """A tail factor of f leaves 1 - 1 / f of the a priori to come, and its excess over 1 is gamma."""
    segment, _ = book("odp-bf", *GRAINS["annual"])
    fit = fitted("odp-bf", segment, tail={"factor": 1.2, "sd": 0.05}, loss_ratio=0.9, loss_ratio_cov=0)
    unpaid = get_model("odp-bf").simulate(fit, 5000, np.random.default_rng(0)).increments[:, 0].sum(axis=1)
    factor = 1 / (1 - unpaid / (0.9 * segment.volume("premium")[0]))
    assert_mean(factor, 1.2)
    assert_variance(factor, 0.05**2)


@pytest.mark.parametrize("name", SIMULATING)
def test_the_draws_of_each_cell_centre_on_the_estimate(name):
    segment, _ = book(name, *GRAINS["annual by quarterly"])
    fit = fitted(name, segment, tail=1.1, **SAMPLERS.get(name, {}))
    assert_mean(get_model(name).simulate(fit, 2000, np.random.default_rng(0)).increments, fit.expected)
