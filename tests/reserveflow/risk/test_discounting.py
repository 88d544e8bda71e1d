"""Discount factors, by hand."""

import numpy as np
import pytest

from reserveflow import InputError
from reserveflow.basis import DiscountOptions
from reserveflow.risk.discounting import discount_factors, values_ahead

CURVE = DiscountOptions.parse({"curve": {"3": 0.05, "1": 0.02}})


def test_a_flat_rate_compounds_annually():
    factors = discount_factors([0, 0.5, 7], DiscountOptions(rate=0.04))
    assert factors == pytest.approx([1, 1.04**-0.5, 1.04**-7])


def test_a_curve_has_flat_forwards_within_and_flat_spots_outside():
    between = (1.02**-1 * 1.05**-3) ** 0.5
    expected = [1, 1.02**-0.5, 1.02**-1, between, 1.05**-3, 1.05**-10]
    assert discount_factors([0, 0.5, 1, 2, 3, 10], CURVE) == pytest.approx(expected)


def test_later_values_use_forward_rates():
    forward = (1.05**3 / 1.02) ** 0.5
    values = values_ahead(np.array([0.0, 0.0, 100.0]), CURVE)
    assert values == pytest.approx(100 / np.array([1.02 * forward**1.5, forward**1.5, forward**0.5]))


def test_a_negative_rate_raises_the_value():
    assert discount_factors(2, DiscountOptions(rate=-0.005)) == pytest.approx(0.995**-2)


@pytest.mark.parametrize(
    ("table", "message"),
    [
        ({"rate": 4}, "write 4% as 0.04"),
        ({"curve": {"1": 3.1}}, "curve.1: a rate must lie"),
        ({"curve": {"0": 0.03}}, "greater than 0"),
        ({"rate": 0.0, "curve": {"1": 0.03}}, "either rate or curve"),
    ],
)
def test_a_wrong_basis_is_refused(table, message):
    with pytest.raises(InputError, match=message):
        DiscountOptions.parse(table, "discounting")
