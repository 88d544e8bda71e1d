"""What holds alike for the classic, linear, incremental and claim-count models."""

from dataclasses import replace

import numpy as np
import pytest

from benchmarks.every_model import labels_of
from reserveflow import InputError, ModelError, Segment, Selections, Triangle, analyse, get_model
from reserveflow.diagnostics.signals import find_signals
from reserveflow.models import claims, classics, incremental, linear, split_label
from reserveflow.studies.laboratory import LabOptions, simulate_history
from tests.closed_form import changed, random_segment, said
from tests.methods import fitted

pytestmark = pytest.mark.filterwarnings("error")

POINT_NAMES = [*incremental.MODELS, *claims.MODELS]
NAMES = [*classics.MODELS, *linear.MODELS, *POINT_NAMES]
BOOK = simulate_history(LabOptions(), "stable").at(1)
PLAIN = random_segment(1)


def taking(option):
    return [name for name in NAMES if option in get_model(name).options.model_fields]


def odd_segment(rng):
    """Any grain and shape, with gaps, stale origins, zeros and negative movements."""
    origin_months, step = [(12, 12), (12, 3), (3, 3), (6, 6)][rng.integers(4)]
    rows, columns = rng.integers(1, 9, 2)
    origins = 2000 * 12 + origin_months * np.sort(rng.choice(rows + 1, rows, replace=False))
    valuation = origins[-1] + step * rng.integers(1, 4) - 1
    known = origins[:, None] + step * np.arange(1, columns + 1) - 1 <= valuation
    gaps, zeros, falls = rng.choice([0, 0, 0.2, 0.6], 3)

    def growing():
        signs = np.where(rng.random(known.shape) < falls / 2, -1, 1) * (rng.random(known.shape) >= zeros)
        return (signs * rng.integers(1, 100, known.shape)).cumsum(axis=1)

    paid, closed = growing(), growing()
    values = {"paid": paid, "incurred": paid + growing()[:, ::-1]}
    values |= {"closed_count": closed, "reported_count": closed + growing()[:, ::-1]}
    triangles = {
        measure: Triangle(
            np.where(known & (rng.random(known.shape) >= gaps), square, np.nan),
            *(origins, int(valuation), origin_months, step, step),
        )
        for measure, square in values.items()
    }
    return Segment("Odd", triangles, {"premium": rng.choice([500, 700, 900, 800, 0, -5, np.nan], rows)})


def is_sound(label, segment, **options):
    """False if refused. Otherwise each origin has a finite future, or a note says that it has none."""
    try:
        fit = fitted(label, segment, **options)
    except ModelError:
        return False
    blank = np.isnan(fit.expected).all(axis=1)
    assert np.isfinite(fit.expected[~blank]).all()
    assert blank.any() == any(note.code == "no-estimate" for note in fit.notes)
    assert not fit.expected[~blank][~fit.data.triangle.future(fit.expected.shape[1])[~blank]].any()
    return True


ODD = [odd_segment(np.random.default_rng(seed)) for seed in range(60)]


@pytest.mark.parametrize("label", labels_of(POINT_NAMES))
@pytest.mark.slow
def test_random_shapes_and_selections(label):
    options = [{}, {"tail": "auto"}, {"periods": 2, "tail": 1.1}, {"tail": {"from_age": 12, "factor": 2}}]
    assert sum(is_sound(label, segment, **options[i % 4]) for i, segment in enumerate(ODD)) >= 15


def test_signals_on_odd_shapes():
    assert all(
        np.isfinite(signal.shift.change) for segment in [*ODD, BOOK] for signal in find_signals(segment)
    )


@pytest.mark.parametrize("label", labels_of(NAMES))
def test_the_currency_scales_the_answer(label):
    amounts = {name: BOOK[name].with_values(BOOK[name].values / 1000) for name in ("paid", "incurred")}
    volumes = BOOK.volumes | {"premium": BOOK.volumes["premium"] / 1000}
    thousands = replace(BOOK, triangles=BOOK.triangles | amounts, volumes=volumes)
    model, measure = get_model(label), split_label(label)[1]
    ours, scaled = (model.fit(each.on(measure), model.options()) for each in (BOOK, thousands))
    searched = label.startswith("clark")
    assert scaled.expected * 1000 == pytest.approx(ours.expected, rel=1e-4 if searched else 1e-9, abs=1e-6)
    if ours.covariance is not None:
        assert scaled.joint * 1e6 == pytest.approx(ours.joint, rel=1e-3, abs=1e-6)


@pytest.mark.parametrize("name", taking("exclude_increments"))
def test_an_outlier_can_be_left_out_as_it_is_listed(name):
    later = (5, slice(1, None))
    spoiled = changed(BOOK, later, BOOK["paid"].values[later] + 1e7)
    clean, fit = (
        fitted(name, each, exclude_increments=[{"origin": 1994, "age": 24}]) for each in (BOOK, spoiled)
    )
    assert fit.reserve == pytest.approx(clean.reserve, rel=1e-4)
    assert any("left out as selected: 1994 at 24" in note.message for note in fit.notes)


@pytest.mark.parametrize("name", taking("trend"))
def test_a_percentage_for_a_trend_is_refused(name):
    with pytest.raises(InputError, match="trend"):
        fitted(name, BOOK, trend=5)


@pytest.mark.parametrize("name", POINT_NAMES)
def test_a_close_can_use_it_with_a_tail(name):
    analysis = analyse(BOOK, Selections.parse({"model": name, "tail": 1.1}), sims=200)
    assert analysis.status == "ok", analysis.reason
    ultimate = analysis.blend.ultimate(analysis.blend.selected)
    assert ultimate == pytest.approx(fitted(name, BOOK, tail=1.1).ultimate)
    assert ultimate[0] == pytest.approx(1.1 * BOOK["paid"].latest[0])


def test_an_answer_out_of_all_proportion_is_refused_or_pointed_out():
    cancelling = changed(PLAIN, (0, 0), 0.01 - PLAIN["paid"].values[1:7, 0].sum())
    with pytest.raises(ModelError, match="over 20 times"):
        fitted("mack", cancelling)
    assert said(fitted("chain-ladder", cancelling), "over 20 times")
    assert not said(fitted("chain-ladder", PLAIN), "times")
