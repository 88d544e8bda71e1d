import numpy as np
import pytest

from reserveflow import ModelError, Segment, Triangle
from tests.closed_form import NAN, changed, exhibit, said, taylor_ashe
from tests.data import paid_segment
from tests.methods import fitted

SOURCE = "Clark: growth curves"
SOLVER = 2e-6  # the paper's spreadsheet stops this far from the maximum


def clark(name="clark", **options):
    return fitted(name, changed(taylor_ashe(), (0, 3), 2_182_708), **{"tail": "auto"} | options)


@pytest.mark.parametrize(
    ("case", "options", "omega", "theta", "reserve"),
    [
        ("Log-logistic", {"tail": {"to_age": "unlimited"}}, 1.434294, 48.6249, 35_640_618),
        ("Log-logistic to 240 months", {"tail": {"to_age": 240}}, 1.434294, 48.6249, 28_987_633),
        ("Weibull", {"tail": {"to_age": "unlimited"}, "curve": "weibull"}, 1.296906, 48.88453, 21_214_761),
        ("Cape Cod form", {"name": "clark-cape-cod"}, 1.447634, 48.0205, 29_707_484),
    ],
)
def test_curves(published, case, options, omega, theta, reserve):
    fit = clark(**options)
    shape = [fit.parameters["Omega"], fit.parameters["Theta"]]
    published(SOURCE, f"{case}: omega and theta", shape, [omega, theta], rel=SOLVER)
    published(SOURCE, f"{case}: reserve", fit.reserve.sum(), reserve, rel=SOLVER)


@pytest.mark.parametrize(
    ("name", "scale", "errors"),
    [
        ("clark", 65_029, [1_372_966, 4_688_826, 4_885_707]),
        ("clark-cape-cod", 61_577, [1_352_515, 3_143_967, 3_422_547]),
    ],
)
def test_errors(published, name, scale, errors):
    fit = clark(name)
    ours = exhibit(fit, "Standard errors by origin").iloc[-1][["Process", "Parameter", "Standard error"]]
    published(SOURCE, f"{name}: scale", fit.statistics["Scale"], scale, abs=0.5)
    published(SOURCE, f"{name}: process, parameter and total errors", ours, errors, rel=1e-5)
    assert np.sqrt(fit.covariance.sum()) == pytest.approx(errors[-1], rel=1e-5)


def test_next_years_error(published):
    error = np.sqrt(clark().joint[10:, 10:].sum())
    published(SOURCE, "Standard error of the next twelve months", error, 870_798, rel=1e-5)


def test_other_tails_take_over_at_the_last_age():
    cut = clark(tail={"to_age": 120})
    assert clark(tail="none").reserve == pytest.approx(cut.reserve)
    assert clark(tail="none").covariance == pytest.approx(cut.covariance)
    assert clark(tail=1.1).ultimate == pytest.approx(1.1 * cut.ultimate)
    with pytest.raises(ModelError, match="cannot stop at age 60"):
        clark(tail={"to_age": 60})


def test_a_known_curve_is_recovered_from_part_earned_quarters_with_gaps():
    ages = np.arange(3, 52, 3)
    earned = np.minimum(ages / 12, 1)
    growth = earned * -np.expm1(-(((ages - 6 * earned) / 20) ** 1.5))
    values = np.where(ages <= 51 - 12 * np.arange(5)[:, None], 1000 * growth, NAN)
    values[0, :4] = values[1, 5] = NAN
    triangle = Triangle(values, 12 * np.arange(2001, 2006), 2005 * 12 + 2, 12, 3, 3)
    fit = fitted("clark", Segment("Known", {"paid": triangle}), curve="weibull", tail={"to_age": "unlimited"})
    assert list(fit.parameters.values()) == pytest.approx([1.5, 20], rel=1e-5)
    assert fit.ultimate == pytest.approx(1000, rel=1e-5)


def test_an_excluded_cell_has_no_say():
    exclude = [{"origin": 2001, "age": 108}]
    spoiled = fitted("clark", changed(taylor_ashe(), (0, 9), 9e6), exclude=exclude)
    assert spoiled.reserve == pytest.approx(fitted("clark", taylor_ashe(), exclude=exclude).reserve)
    assert said(spoiled, "left out as selected: 2001 at 120")


def test_an_origin_without_losses_expects_none():
    fit = fitted("clark", changed(taylor_ashe(), (9, 0), 0))
    assert fit.reserve[-1] == 0
    assert said(fit, "No growth to fit for 2010")


@pytest.mark.parametrize(
    ("rows", "reason"),
    [
        ([[1, 2], [1]], "three ages"),
        ([[0, 0, 0], [0, 0], [0]], "no positive total"),
        ([[5, 5, 5, 5], [7, 7, 7], [6, 6], [4]], "No log-logistic curve fits"),
    ],
)
def test_refusals(rows, reason):
    with pytest.raises(ModelError, match=reason):
        fitted("clark", paid_segment(rows))
