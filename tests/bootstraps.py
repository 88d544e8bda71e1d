"""Running a bootstrap on its own, and triangles for which its model is true."""

import numpy as np

from reserveflow import Segment, Triangle
from reserveflow.models import get_model
from reserveflow.simulation.streams import stream
from tests.data import reference, segment_of


def fit(name, segment, **options):
    """The model's fit, without a tail unless one is asked for."""
    model = get_model(name)
    return model.fit(segment, model.options.parse({"tail": "none"} | options))


def draws(name, segment, n=2000, seed=0, **options):
    return get_model(name).simulate(fit(name, segment, **options), n, stream(seed))


def totals(name, segment, n=10_000, seed=0, **options):
    return draws(name, segment, n, seed, **options).increments.sum(axis=(1, 2))


def exhibit(fitted, title):
    (table,) = [shown.table for shown in fitted.exhibits if shown.title == title]
    return table


def messages(fitted, code):
    return " ".join(note.message for note in fitted.notes if note.code == code)


def taylor_ashe(**volumes):
    """Origins 1999 to 2008, as Shapland and Leong label them."""
    segment = segment_of(reference("odp-bootstrap-shapland-leong/input_taylor_ashe"))
    return Segment(segment.name, segment.triangles, {key: np.array(v, float) for key, v in volumes.items()})


def past_of(square, first_year=2001, **volumes):
    """The segment that holds the upper triangle of a square of increments."""
    origin, age = np.indices(np.shape(square))
    values = np.where(origin + age < len(square), np.cumsum(square, axis=1), np.nan)
    return Segment("Segment", {"paid": Triangle.annual(values, first_year)}, volumes)


def changed(segment, row, column, value):
    """The segment with other cumulative amounts in these cells."""
    values = segment.triangle.values.copy()
    values[row, column] = value
    return Segment(segment.name, {"paid": segment.triangle.with_values(values)}, segment.volumes)


def delta_method(estimate, means, variances):
    """The mean of `estimate(increments)`, to second order, where each increment has independent noise."""
    centre, bias = estimate(means), 0.0
    for cell in map(tuple, np.argwhere(variances > 0)):
        nudge = np.zeros(means.shape)
        nudge[cell] = 0.01 * np.sqrt(variances[cell])
        bias += (estimate(means + nudge) + estimate(means - nudge) - 2 * centre) / 2 / 0.01**2
    return centre + bias


def calmed(segment, share):
    """The segment with this share of its residuals: the same fit, on which a reserve is nearly linear."""
    fitted = fit("odp", segment).fitted
    return past_of(fitted + share * (segment.triangle.increments - fitted))


def known_square(size, scale, rng, power=1, calendar=0.0):
    """Means, and gamma increments around them with variance `scale * mean**power`; `scale` may be by age."""
    origin, age = np.indices((size, size))
    means = 1000 * np.exp(0.3 * origin / size - 2 * age / size + calendar * (origin + age))
    spread = scale * means ** (power - 1)
    return means, rng.gamma(means / spread, spread)
