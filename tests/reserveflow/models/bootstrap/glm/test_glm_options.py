"""The GLM's structures, negative increments and tails: identities, and simulation from a known model."""

import numpy as np
import pytest

from reserveflow.errors import InputError, ModelError
from reserveflow.simulation.streams import stream
from tests.bootstraps import draws, exhibit, fit, known_square, messages, past_of, taylor_ashe, totals

DATA = taylor_ashe()
LATER_AGES = list(range(24, 121, 12))
SCALES = {0: 400, 1: 2, 2: 0.005, 3: 1e-5}  # by power
ONE_OF_EACH = {"origin_groups": [".."], "age_groups": [LATER_AGES], "calendar_trends": [".."]}


def only(rows):
    """Options that keep the marked cells of the first five origins and ages."""
    marks = np.array([list(row) for row in rows.split()])
    return {
        "exclude_increments": [
            {"origin": 2001 + i, "age": 12 * j + 12} for i, j in np.argwhere(marks == "0").tolist()
        ]
    }


def test_three_parameters_recover_a_known_model():
    """Origin, age and calendar trends of 3%, -20% and 5% are trends of -23% by age and 8% by calendar."""
    means, square = known_square(10, 2.0, stream(0), calendar=0.05)
    exact = fit("glm", past_of(means), **ONE_OF_EACH)
    assert list(exact.parameters.values()) == pytest.approx([np.log(1000), -0.23, 0.08])
    np.testing.assert_allclose(exact.expected[:, :10], means * DATA.triangle.future())
    table = exhibit(fit("glm", past_of(square), **ONE_OF_EACH), "GLM parameters")
    assert (np.abs(table["Estimate"] - list(exact.parameters.values())) < 3 * table["Standard error"]).all()


def test_a_closed_calendar_trend_stops():
    means = known_square(10, 2.0, stream(0))[0]
    means *= np.exp(0.1 * np.clip(np.indices((10, 10)).sum(axis=0) - 4, 0, 3))
    fitted = fit("glm", past_of(means), calendar_trends=["2006..2008"])
    np.testing.assert_allclose(fitted.expected[:, :10], means * DATA.triangle.future())


def test_trends_for_every_age_are_the_levels_for_every_age():
    np.testing.assert_allclose(fit("glm", DATA, age_groups=[[24]]).expected, fit("glm", DATA).expected)


def test_a_flat_age_repeats_the_one_before():
    expected = fit("glm", DATA, flat_ages=[108]).expected
    assert expected[-1, 8] == pytest.approx(expected[-1, 7])


@pytest.mark.parametrize(
    ("options", "reason"),
    [
        ({"calendar_trends": list(range(2000, 2009))}, "singular: the cells determine only 27 of its 28"),
        ({"calendar_trends": ["2020.."]}, "cannot tell apart Annual trend of calendar periods 2020"),
        ({"origin_groups": ["..2003", "2003.."]}, "Origin 2003 is in more than one group"),
        ({"age_groups": [[12, 24]]}, "No trend leads to the first age"),
        ({"exclude_diagonals": [".."]}, "nothing to fit"),
        ({"power": 2, "resample": "deviance"}, "needs power 1"),
        ({"distribution": "normal", "resample": "pearson"}, "can make these increments negative"),
        ({"age_groups": [[24]], "flat_ages": [120], "tail": "auto", "extend": {}}, "does not decay"),
    ],
)
def test_refusals_give_the_reason(options, reason):
    with pytest.raises(ModelError, match=reason):
        fit("glm", DATA, **options)


def test_a_shift_cannot_run_on():
    with pytest.raises(InputError, match="never runs off"):
        fit("glm", DATA, negatives="shift", extend={"periods": 2})


def test_an_excluded_ratio_takes_out_the_increment_that_follows():
    by_ratio = fit("glm", DATA, exclude=[{"origin": 2002, "age": 36}])
    np.testing.assert_allclose(
        by_ratio.expected, fit("glm", DATA, exclude_increments=[{"origin": 2002, "age": 48}]).expected
    )


def test_the_verdict_on_the_cells():
    segment = past_of(known_square(5, 5.0, stream(0))[1])
    joined = fit("glm", segment, **only("00111 00110 11100 11000 10000"))
    kinds = ["".join(row) for row in exhibit(joined, "Cells of the GLM").drop(columns="Origin").to_numpy()]
    assert kinds == ["--22S", "--22", "11C", "11", "S"]
    assert joined.statistics["Residuals"] == 8

    split = fit("glm", segment, **only("00111 00110 11000 11000 10000"))
    assert np.isnan(split.reserve).tolist() == [True, True, False, False, False]
    assert "2001 at 36" in messages(split, "discarded")
    assert "2001 and 2002" in messages(split, "no-parameter")
    assert "ages 36, 48 and 60" in messages(split, "no-parameter")


def test_a_region_alone_gives_the_joint_fit():
    segment = past_of(known_square(5, 5.0, stream(0))[1])
    joint = fit("glm", segment, **only("00111 00110 11100 11000 10000"))
    alone = fit("glm", segment, **only("00110 00110 00000 00000 00000"))
    np.testing.assert_allclose(alone.fitted[:2, 2:4], joint.fitted[:2, 2:4], rtol=1e-10)


@pytest.mark.parametrize(("power", "scale"), SCALES.items())
def test_each_power_recovers_its_scale(power, scale):
    fitted = fit("glm", past_of(known_square(28, scale, stream(0), power)[1]), power=power)
    squares, freedom = (fitted.data.triangle.increments - fitted.fitted) ** 2, 28 * 29 / 2 - 55
    assert fitted.statistics["Scale"] == pytest.approx(np.nansum(squares / fitted.fitted**power) / freedom)
    assert fitted.statistics["Scale"] == pytest.approx(scale, rel=4 * np.sqrt(2 / freedom))


@pytest.mark.parametrize(("power", "scale"), SCALES.items())
@pytest.mark.parametrize("resample", ["auto", "gamma"])
def test_each_power_gives_its_analytic_error(power, scale, resample):
    segment = past_of(known_square(15, scale, stream(0), power)[1])
    options = {"power": power, "resample": resample, "residuals": "scaled"}
    fitted, unpaid = fit("glm", segment, **options), totals("glm", segment, 3000, **options)
    assert unpaid.mean() == pytest.approx(fitted.reserve.sum(), rel=0.005)
    assert unpaid.std() == pytest.approx(fitted.statistics["Prediction error"], rel=0.06)


def test_hetero_groups_reach_the_refits_and_the_noise():
    segment = past_of(known_square(15, np.where(np.arange(15) < 3, 9.0, 0.3), stream(0))[1])
    options = {"hetero_groups": [[12, 24, 36]], "hetero_scale": "refitted"}
    grouped = fit("glm", segment, **options).statistics["Prediction error"]
    assert totals("glm", segment, 2000, **options).std() == pytest.approx(grouped, rel=0.08)
    oldest = [
        draws("glm", segment, 500, **given).increments[:, 1].sum(axis=1).std() for given in (options, {})
    ]
    assert oldest[0] < 0.6 * oldest[1]


def test_an_age_with_a_negative_total_is_fitted_by_its_size():
    means = known_square(10, 2.0, stream(0))[0] * np.where(np.arange(10) == 7, -1, 1)
    fitted = fit("glm", past_of(means))
    np.testing.assert_allclose(fitted.expected[:, :10], means * DATA.triangle.future())
    assert "Ages 96" in messages(fitted, "negative")


def test_a_shift_is_taken_off_again():
    square = known_square(10, 2.0, stream(0))[1]
    square[2, 7] = 0
    lowered = past_of(square - 100)
    moved = 100 * DATA.triangle.future(11) * (np.arange(11) < 10)
    np.testing.assert_allclose(
        fit("glm", lowered, negatives="shift").expected + moved, fit("glm", past_of(square)).expected
    )
    ours = draws("glm", lowered, 100, negatives="shift").increments
    np.testing.assert_allclose(ours + moved, draws("glm", past_of(square), 100).increments, atol=1e-3)


def test_a_floor_makes_pearson_resampling_possible_and_is_counted():
    drawn = draws("glm", DATA, resample="pearson", floor=["pseudo"])
    assert drawn.tallies["resampled increments were floored at zero"] > 0
    assert drawn.increments.sum(axis=(1, 2)).std() == pytest.approx(2_945_646, rel=0.06)


def test_the_last_trend_runs_on_as_a_tail():
    means = known_square(10, 2.0, stream(0))[0]
    options = {"age_groups": [LATER_AGES[-3:]], "extend": {"periods": 4}}
    expected = fit("glm", past_of(means), tail="auto", **options).expected
    np.testing.assert_allclose(expected[:, 10:14], means[:, -1:] * np.exp(-0.2 * np.arange(1, 5)))
    assert not fit("glm", past_of(means), tail="none", **options).expected[:, 10:].any()


@pytest.mark.parametrize("tail", [1.05, "auto", {"factor": 1.1, "from_age": 96, "sd": 0.02}], ids=str)
def test_a_tail_factor_is_the_chain_ladders(tail):
    fitted, ladder = fit("glm", DATA, tail=tail), fit("chain-ladder", DATA, tail=tail)
    np.testing.assert_allclose(fitted.expected, ladder.expected)
    oldest = [draws(name, DATA, 3000, tail=tail).increments[:, 0].sum(axis=1) for name in ("glm", "odp")]
    assert oldest[0].mean() == pytest.approx(ladder.reserve[0], rel=0.05)
    assert oldest[0].std() == pytest.approx(oldest[1].std(), rel=0.15)
