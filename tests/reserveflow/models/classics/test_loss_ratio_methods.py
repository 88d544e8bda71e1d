from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given

from reserveflow import InputError, ModelError, Selections, analyse, get_model
from tests.closed_form import said, segments, taylor_ashe
from tests.data import classic, paid_segment
from tests.methods import fitted
from tests.sampling import assert_mean

SMALL = paid_segment([[100, 200], [80]], premium=[300, 400])


def test_chain_ladder(published):
    source = "Classic triangles"
    published(
        source, "RAA reserve", fitted("chain-ladder", classic("raa")).reserve.sum(), 52_135.23, abs=0.005
    )
    reserve = fitted("chain-ladder", classic("annual-by-quarterly")).reserve.sum()
    published(source, "Reserve of annual origins at quarterly ages", reserve, 3_182.27, abs=0.005)


def test_an_origin_with_nothing_to_date_is_pointed_out():
    fit = fitted("chain-ladder", paid_segment([[100, 200], [0]]))
    assert fit.reserve[1] == 0
    assert said(fit, "Nothing to date for 2002")


@pytest.mark.parametrize(
    ("name", "reserves"),
    [("bf", [0, 120]), ("benktander", [0, 100]), ("expected-loss-ratio", [-20, 160])],
)
def test_by_hand(name, reserves):
    fit = fitted(name, SMALL, loss_ratio=0.6)
    assert fit.reserve == pytest.approx(reserves)
    assert said(fit, "negative") == (name == "expected-loss-ratio")


@pytest.mark.parametrize(
    ("name", "options", "peer"),
    [
        ("bf", {"loss_ratio": 0.5}, 21_571_779.93),
        ("benktander", {"loss_ratio": 0.5}, 20_881_356.17),
        ("cape-cod", {}, 19_802_308.39),
    ],
)
def test_agreement_with_chainladder_python(name, options, peer):
    assert fitted(name, taylor_ashe(), **options).reserve.sum() == pytest.approx(peer)


def test_cape_cod_with_trend_and_decay():
    ratio = (0.7 * 1.05 * 200 + 80) / (0.7 * 300 + 400 / 2)
    assert fitted("cape-cod", SMALL, trend=0.05, decay=0.7).reserve[1] == pytest.approx(400 * ratio / 2)
    peer = 22_130_082.35  # chainladder 0.10.1, whose year is 365.25 days
    assert fitted("cape-cod", taylor_ashe(), trend=0.05, decay=0.7).reserve.sum() == pytest.approx(
        peer, rel=1e-4
    )


@given(segments)
def test_limits(segment):
    def reserve(name, **options):
        return pytest.approx(fitted(name, segment, tail=1.05, **options).reserve)

    assert reserve("benktander", iterations=1).expected == reserve("bf")
    assert reserve("benktander", iterations=200).expected == reserve("chain-ladder")
    assert reserve("cape-cod", decay=0, trend=0.1).expected == reserve("chain-ladder")
    assert reserve("cape-cod").expected == reserve("bf")


def test_cape_cod_on_exposure():
    on_exposure = replace(SMALL, volumes={"exposure": np.array([3.0, 4.0])})
    assert fitted("cape-cod", on_exposure, volume="exposure").reserve == pytest.approx([0, 112])
    with pytest.raises(ModelError, match="no premium"):
        fitted("cape-cod", on_exposure)


def test_a_percentage_for_a_loss_ratio_is_refused():
    with pytest.raises(InputError, match="write 65% as"):
        fitted("bf", SMALL, loss_ratio=65)


def test_negative_premium_expects_nothing():
    fit = fitted("bf", replace(SMALL, volumes={"premium": np.array([300.0, -5.0])}), loss_ratio=0.6)
    assert not fit.reserve.any()
    assert said(fit, "zero or negative for 2002")


def test_benktander_refuses_to_diverge():
    with pytest.raises(ModelError, match="diverges"):
        fitted("benktander", SMALL, factors={12: 0.4})


def test_case_reserves_are_paid_in_the_next_period_and_never_negative():
    triangles = {"paid": SMALL["paid"], "incurred": paid_segment([[150, 190], [130]])["paid"]}
    model = get_model("case-reserves")
    fit = model.fit(replace(SMALL, triangles=triangles), model.options())
    assert fit.expected.tolist() == [[0, 0, 0], [0, 50, 0]]
    assert said(fit, "negative or unknown for 2001")


@pytest.mark.parametrize(
    ("name", "bootstrap"),
    [
        ("chain-ladder", "odp"),
        ("bf", "odp-bf"),
        ("benktander", "odp-bf"),
        ("expected-loss-ratio", "odp-bf"),
        ("cape-cod", "odp-cape-cod"),
    ],
)
def test_each_origin_has_the_variance_of_the_methods_own_bootstrap(name, bootstrap):
    def squares(model):
        selections = Selections(model=model, tail="none")
        unpaid = analyse(taylor_ashe(), selections, sims=5000).blend.simulation.by_origin().T
        return (unpaid - unpaid.mean(axis=0)) ** 2

    assert_mean(squares(name) - squares(bootstrap), 0)
