import numpy as np
import pytest

from reserveflow import InputError
from reserveflow.simulation.streams import stream
from reserveflow.studies.laboratory import LabOptions, simulate_history
from reserveflow.studies.laboratory.environments import ENVIRONMENTS
from reserveflow.studies.laboratory.portfolio import Noise
from tests.data import reference

QUIET = LabOptions.parse({"noise": False})
STABLE = simulate_history(QUIET, "stable")


def test_a_three_year_book_by_hand():
    kind = {"frequency": 0.5, "reporting": [0.8, 0.5], "closing_new": [0.25], "closing_open": [0.5]}
    kind |= {"paid_closed": [10], "paid_open": [4], "case_adequacy": [0.5]}
    book = {"ages": 3, "origins": 3, "exposure": 100, "inflation": 0.1, "ordinary": kind, "serious": kind}
    history = simulate_history(LabOptions.parse({"book": book, "noise": False}), "stable")
    period_0 = {measure: square[2] for measure, square in history.squares.items()}
    assert period_0["reported_count"] == pytest.approx([80, 90, 100])
    assert period_0["closed_count"] == pytest.approx([20, 52.5, 100])
    payments = [20 * 10 + 60 * 4, 1.1 * (32.5 * 10 + 37.5 * 4), 1.21 * 47.5 * 10]
    assert period_0["paid"] == pytest.approx(np.cumsum(payments))
    case = [60 * 1.1 * (5 + 0.5 * (4 + 11)) / 2, 37.5 * 12.1 / 2, 0]
    assert period_0["incurred"] - period_0["paid"] == pytest.approx(case)


def test_the_defaults_are_the_paper_s_stated_sizes():
    sizes = reference("method-accuracy-boles-staudt/input_environments").dropna(subset="value")["value"]
    book, changes = QUIET.book, QUIET.changes
    ours = [book.growth, book.inflation, changes.bubble_inflation, changes.case_lag, changes.serious_increase]
    assert [*ours, changes.loss_ratio_multiplier] == sizes.tolist()


@pytest.mark.parametrize("environment", ENVIRONMENTS)
def test_every_environment_shares_the_past(environment):
    ours, stable = (simulate_history(LabOptions(), name, trial=3).at(0) for name in (environment, "stable"))
    for measure, triangle in stable.triangles.items():
        np.testing.assert_allclose(ours[measure].values, triangle.values)


def test_a_trial_does_not_depend_on_how_many_periods_are_tested():
    few, many = (simulate_history(LabOptions.parse({"testing_periods": n}), "stable", 1) for n in (2, 9))
    assert few.ultimate(2) == many.ultimate(2) != simulate_history(LabOptions(), "stable", 2).ultimate(2)


def case_over_stable(environment):
    ours, stable = (
        (history.squares["incurred"] - history.squares["paid"])[QUIET.book.origins - 1, :8]
        for history in (simulate_history(QUIET, environment), STABLE)
    )
    return ours / stable


def test_stronger_case_reserves_change_nothing_else():
    assert case_over_stable("stronger-case-reserves") == pytest.approx([1, 1.15, *[1.3] * 6])
    assert simulate_history(QUIET, "stronger-case-reserves").squares["paid"] == pytest.approx(
        STABLE.squares["paid"]
    )


def test_case_reserves_catch_up_with_a_bubble_three_years_after_it():
    ratio = case_over_stable("inflation-bubble") / (1.15 / 1.05) ** 3
    assert (np.diff(ratio[:7]) > 0).all()
    assert ratio[6:] == pytest.approx(1)


def test_faster_settlement_lowers_ultimates_only_by_its_saving():
    free = LabOptions.parse({"noise": False, "changes": {"settlement_saving": 0}})
    history = simulate_history(free, "faster-settlement")
    assert history.squares["paid"][:, -1] == pytest.approx(STABLE.squares["paid"][:, -1])
    assert (history.squares["closed_count"][-1, :-1] > STABLE.squares["closed_count"][-1, :-1]).all()
    assert simulate_history(QUIET, "faster-settlement").ultimate(3) < 0.97 * STABLE.ultimate(3)


def test_serious_claims_rise_evenly_over_three_accident_years():
    counts = simulate_history(QUIET, "serious-claims").squares["reported_count"][12:17, -1]
    assert counts / STABLE.volumes["exposure"][12:17] == pytest.approx([0.2, 0.205, 0.21, 0.215, 0.215])


def test_the_noise_has_its_stated_moments():
    draws = Noise().draw((200, 200), stream(0, "test"))
    closed, still_open, case = (draws[name].ravel() for name in ("paid_closed", "paid_open", "case_adequacy"))
    assert [closed.mean(), closed.std(), case.std()] == pytest.approx([1, 0.08, 0.06], abs=0.002)
    assert np.corrcoef([closed, still_open, case])[0, 1:] == pytest.approx([0.5, 0.3], abs=0.02)


@pytest.mark.parametrize(
    ("table", "message"),
    [
        ({"methods": ["brosious"]}, 'Did you mean "brosius"'),
        ({"methods": ["adler-kline:incurred"]}, "does not run on incurred"),
        ({"environments": ["bubble"]}, "inflation-bubble"),
        ({"book": {"ages": 20}}, "origins must be at least ages"),
        ({"noise": {"case_correlation": 0.95}}, "too strong"),
        ({"card_periods": [4, 2]}, "card_periods"),
        ({"options": {"murphy": {"from": "linear"}}}, 'Did you mean "form"'),
    ],
)
def test_bad_settings_are_explained(table, message):
    with pytest.raises(InputError, match=message):
        LabOptions.parse(table, "lab")
