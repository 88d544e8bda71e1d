"""Shared by the tests of factors and of the models that need no simulation of their own."""

from dataclasses import replace

import numpy as np
from hypothesis import strategies as st

from reserveflow import Segment, Triangle
from tests.data import classic

NAN = np.nan


def exhibit(fit, title):
    (table,) = (each.table for each in fit.exhibits if each.title == title)
    return table


def said(result, words):
    return any(words in note.message for note in result.notes)


def taylor_ashe():
    """With the premium that Clark (2003) assumed for it."""
    return replace(classic("taylor-ashe"), volumes={"premium": 1e7 + 4e5 * np.arange(10)})


def changed(segment, where, value):
    """The segment with `value` in these cells of its paid triangle."""
    values = segment["paid"].values.copy()
    values[where] = value
    return replace(segment, triangles={**segment.triangles, "paid": segment["paid"].with_values(values)})


def upper(square):
    """The part of a cumulative square or trapezoid that is known when its last origin has one age."""
    rows, columns = np.indices(square.shape)
    return Triangle.annual(np.where(rows + columns < len(square), square, NAN))


def random_segment(seed, origins=8, ages=8):
    """Well-behaved paid, incurred and premium."""
    rng = np.random.default_rng(seed)
    premium = rng.uniform(800, 1200, origins)
    paid = (0.3 * premium[:, None] * 0.6 ** np.arange(ages) * rng.gamma(30, 1 / 30, (origins, ages))).cumsum(
        1
    )
    incurred = paid + (paid[:, -1:] * 1.03 - paid) * rng.uniform(0.6, 1.0, paid.shape)
    return Segment("Random", {"paid": upper(paid), "incurred": upper(incurred)}, {"premium": premium})


segments = st.builds(random_segment, st.integers(0, 10_000), st.integers(7, 10), st.integers(5, 7))


def with_counts(segment):
    shape, known = segment.triangle.shape, segment.triangle.observed
    rng, ages = np.random.default_rng(0), np.arange(1, shape[1] + 1)
    reported = rng.poisson(200 * 0.3**ages, shape).cumsum(axis=1)
    counts = {"reported_count": reported, "closed_count": np.floor(reported * (1 - 0.55**ages))}
    counts = {name: segment.triangle.with_values(np.where(known, each, NAN)) for name, each in counts.items()}
    return replace(segment, triangles={**segment.triangles, **counts})
