import numpy as np
import pandas as pd
import pytest

from reserveflow.diagnostics import fit_exhibits
from reserveflow.selection import Selections, analyse
from reserveflow.selection.partial import annualise, cut_to_earned, deannualise, has_short_diagonal
from tests.data import classic, reference, segment_of
from tests.quarters import CURVES, quarterly_book

SOURCE = "Shapland and Xiao: Hayne's models"
TABLES = "hayne-mle-shapland-xiao"


def interim(cells, months):
    """Year-end `cells` with the last diagonal wound back to `months` into the year, as the papers do."""
    cells = cells.sort_values(["origin", "age_months"]).astype({"origin": int, "age_months": int})
    year = cells["origin"] + cells["age_months"] // 12
    last, share = year == year.max(), np.where(cells["age_months"] == 12, (months / 12) ** 2, months / 12)
    for measure in {"paid", "incurred"} & set(cells):
        opening = cells.groupby("origin")[measure].shift(fill_value=0)
        cells[measure] = np.where(last, opening + share * (cells[measure] - opening), cells[measure])
    return cells.assign(age_months=cells["age_months"] - last * (12 - months))


def blend_of(segment, sims=500, **selections):
    analysis = analyse(segment, Selections.parse({"part_period": "pro-rata", **selections}), sims=sims)
    assert analysis.blend, analysis.reason
    return analysis.blend


def messages(blend, code):
    return " ".join(note.message for note in blend.notes if note.code == code)


def by_year_ahead(increments, triangle):
    """Totals, (origin, year), over each twelve months after the valuation."""
    year = (triangle.cell_months(increments.shape[1]) - triangle.valuation - 1) // 12
    return np.column_stack([(increments * (year == ahead)).sum(axis=1) for ahead in range(year.max() + 1)])


@pytest.fixture(scope="module")
def iteration():
    """The paper's one iteration by whole years, before the newest origin's future was halved."""
    table = reference(f"{TABLES}/table_4_1_partial_first_period")
    whole = table["incremental_after_exposure_cut"].to_numpy(float, copy=True).reshape(10, 10)
    whole[-1, 1:] *= 2
    past = np.add.outer(np.arange(10), np.arange(10)) < 10
    cells = table.assign(paid=whole.cumsum(axis=1).ravel())[past.ravel()]
    return cells[["origin", "age_months", "paid"]], np.where(past, 0.0, whole)


@pytest.fixture(scope="module")
def auto():
    return reference("classic/munich").assign(premium=5000.0)


def test_the_papers_short_first_period(iteration, published):
    cells, future = iteration
    unpaid = cut_to_earned(future, segment_of(cells).triangle).sum(axis=1)
    printed = reference(f"{TABLES}/table_4_1_to_4_3_unpaid")["table_4_1"][:-1]
    published(SOURCE, "Table 4.1, unpaid after the exposure cut", unpaid, printed, abs=5)


def test_the_papers_short_last_diagonal(iteration, published):
    cells, future = iteration
    triangle = segment_of(interim(cells.assign(age_months=cells["age_months"] + 6), 6)).triangle
    increments = deannualise(future, triangle, annualise(triangle).latest - triangle.latest)
    table = reference(f"{TABLES}/table_4_2_4_3_partial_last_diagonal")
    table["ahead"] = table["origin"] + table["age_months"] // 12 - 2017
    for column, figure, ours in (
        ("deannualized", "Table 4.2, de-annualised increments", increments),
        ("after_exposure_cut", "Table 4.3, after the exposure cut", cut_to_earned(increments, triangle)),
    ):
        printed = table[table["ahead"] >= 0].pivot(index="origin", columns="ahead", values=column)
        published(SOURCE, figure, by_year_ahead(ours, triangle), printed.fillna(0), abs=1)


@pytest.mark.parametrize("months", [1, 3, 6, 9])
@pytest.mark.parametrize("model", ["chain-ladder", "bf", "mack", "munich", "odp:incurred", "hayne-cape-cod"])
def test_a_year_that_runs_pro_rata_keeps_its_ultimates(auto, model, months):
    whole, short = (blend_of(segment_of(cells), 2000, model=model) for cells in (auto, interim(auto, months)))
    fit = short.pairs[model].own.fit
    assert fit.ultimate == pytest.approx(whole.pairs[model].own.fit.ultimate)
    assert short.ultimate(short.selected).sum() == pytest.approx(
        whole.ultimate(whole.selected).sum(), rel=0.02
    )
    assert (short.simulation.month > short.segment.triangle.valuation).all()
    assert f"covers {months} months of 12" in messages(short, "short-diagonal")


def test_cash_flows_keep_their_dates_and_the_rest_of_the_year_is_uncertain(auto):
    whole, short = (blend_of(segment_of(c), 4000, model="chain-ladder") for c in (auto, interim(auto, 6)))
    to_year_end = short.simulation.by_origin(months=6)
    rest = whole.segment.triangle.latest - short.segment.triangle.latest
    assert to_year_end.mean(axis=1) == pytest.approx(rest, rel=0.1)
    assert (to_year_end.std(axis=1) > 0).all()
    next_year = short.simulation.by_origin(months=18) - to_year_end
    assert next_year.sum(axis=0).mean() == pytest.approx(whole.simulation.by_year()[0].mean(), rel=0.02)


def test_the_rest_of_the_year_scatters_as_an_over_dispersed_poisson_forecast_does():
    """Forecasting half a year by the other half errs by the variance of a whole year."""
    rng, scale, pattern = np.random.default_rng(0), 50.0, 1e5 * 0.9 ** np.arange(30)
    rows = [rng.gamma(pattern[: 30 - i] / scale, scale).cumsum() for i in range(30)]
    cells = [(1970 + i, 12 * (j + 1), paid) for i, row in enumerate(rows) for j, paid in enumerate(row)]
    cells = interim(pd.DataFrame(cells, columns=["origin", "age_months", "paid"]), 6)
    rest = blend_of(segment_of(cells), 1000, model="odp", tail="none").simulation.by_origin(months=6)[1:-1]
    assert rest.sum(axis=0).std() == pytest.approx(np.sqrt(scale * pattern[1:-1].sum()), rel=0.15)


def test_residuals_are_shown_at_the_segments_own_ages(auto):
    whole, short = (
        blend_of(segment_of(c), model="odp").pairs["odp"].own.fit for c in (auto, interim(auto, 3))
    )
    assert short.residuals[~np.isnan(short.residuals)] == pytest.approx(
        whole.residuals[~np.isnan(whole.residuals)]
    )
    assert {3, 12, 15} <= set(fit_exhibits(short)[1].table["Age"])


def test_interim_values_of_a_finished_year_change_nothing(auto):
    both = pd.concat([auto, interim(auto, 6)]).drop_duplicates(["origin", "age_months"])
    ours, plain = (blend_of(segment_of(cells), model="chain-ladder") for cells in (both, auto))
    assert ours.ultimate(ours.selected) == pytest.approx(plain.ultimate(plain.selected))


def test_only_year_end_history_makes_a_short_diagonal(auto):
    assert has_short_diagonal(segment_of(interim(auto, 6)))
    assert not has_short_diagonal(segment_of(auto))
    assert not has_short_diagonal(segment_of(auto.assign(age_months=auto["age_months"] - 6)))
    assert not has_short_diagonal(classic("annual-by-quarterly"))


def test_a_part_year_without_its_opening_amount_is_refused(auto):
    cells = interim(auto, 6)
    origin = cells["origin"].max() - 2
    cells = cells[(cells["origin"] != origin) | (cells["age_months"] != 24)]
    analysis = analyse(segment_of(cells), Selections.parse({"model": "odp"}), sims=100)
    assert analysis.status == "failed"
    assert f"period end before it for {origin}" in analysis.reason


def test_the_whole_origin_period_is_the_default_and_the_papers_cut_is_a_choice():
    segment = classic("annual-by-quarterly")
    whole, cut = (
        blend_of(segment, model="chain-ladder", tail="none", earned_only=on, earned_rule="future")
        for on in (False, True)
    )
    assert whole.selected["paid"].sum() == pytest.approx(3182.27, abs=0.005)
    assert "whole period, earned or not" in messages(whole, "part-earned")
    share = np.append(np.ones(11), 0.25)[:, None]
    assert cut.selected["paid"] == pytest.approx(whole.selected["paid"] * share)
    assert cut.simulation.by_origin() == pytest.approx(whole.simulation.by_origin() * share)
    assert "earned share, 25%" in messages(cut, "part-earned")


def test_a_year_end_has_nothing_to_cut(auto):
    plain, cut = (blend_of(segment_of(auto), model="odp", earned_only=on) for on in (False, True))
    assert np.array_equal(plain.simulation.by_origin(), cut.simulation.by_origin())
    assert not messages(cut, "part-earned")


def test_premium_earned_to_date_is_noticed_and_can_be_grossed_up(auto):
    cells = interim(auto, 6)
    to_date = segment_of(cells.assign(premium=np.where(cells["age_months"] == 6, 2500.0, 5000.0)))
    selections = {"model": "bf", "loss_ratio": 0.9}
    annual = blend_of(segment_of(cells), **selections)
    assert "volumes_to_date" not in messages(annual, "part-earned")
    assert "volumes_to_date" in messages(blend_of(to_date, **selections), "part-earned")
    grossed = blend_of(to_date, **selections, volumes_to_date=True)
    assert grossed.selected["paid"] == pytest.approx(annual.selected["paid"])


@pytest.mark.parametrize("months", [3, 6, 9])
@pytest.mark.parametrize("curve", CURVES)
@pytest.mark.parametrize("model", ["chain-ladder", None])
def test_a_short_diagonal_on_the_curve_gives_the_true_unpaid(model, curve, months):
    cells = quarterly_book(CURVES[curve], growth=1.1)
    month = 12 * cells["origin"] + cells["age_months"]
    now = 12 * 2010 + months
    known = cells[(month == now) | ((month < now) & (cells["age_months"] % 12 == 0))]
    truth = (
        cells.query("age_months == 120 and origin <= 2010")["paid"].sum() - cells[month == now]["paid"].sum()
    )
    blend = blend_of(segment_of(known), model=model, tail="none", part_period="curve")
    assert blend.selected["paid"].sum() == pytest.approx(truth, rel=0.03)
