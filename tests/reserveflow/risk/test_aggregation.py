import numpy as np
import pandas as pd
import pytest
from scipy import stats

from reserveflow.basis import CorrelationOptions
from reserveflow.risk.aggregation import achieved_correlation, capital_table, in_proportion, resorting_orders
from reserveflow.risk.correlation import correlate, to_linear
from reserveflow.simulation.outcomes import Outcomes
from tests import commercial_auto as case
from tests.data import reference

ODP, HAYNE = "Shapland and Leong: the ODP bootstrap", "Shapland and Xiao: Hayne's models"
NO_RESIDUALS = pd.DataFrame(columns=["segment", "origin", "age_months", "residual"])


def residuals_of(values):
    """A table of residuals from an array, (segment, cell)."""
    segment, cell = np.nonzero(~np.isnan(values))
    table = {
        "segment": segment.astype(str),
        "origin": "2001",
        "age_months": cell,
        "residual": values[segment, cell],
    }
    return pd.DataFrame(table), [str(name) for name in range(len(values))]


def resorted(totals, names, **options):
    options = CorrelationOptions.parse(options)
    orders = resorting_orders(totals, correlate(NO_RESIDUALS, names, options), options, seed=0)
    return np.take_along_axis(totals, orders, axis=1)


def gammas(means, sds, n=20_000):
    means, sds = np.array(means, float)[:, None], np.array(sds, float)[:, None]
    return np.random.default_rng(0).gamma((means / sds) ** 2, sds**2 / means, (len(means), n))


def test_rank_correlation_and_p_value_match_scipy_on_the_cells_in_common():
    values = np.random.default_rng(1).normal(size=(3, 45))
    values[0, :7] = values[2, 40:] = np.nan
    table = correlate(*residuals_of(values), CorrelationOptions()).to_frame()
    for row in table.itertuples():
        peer = stats.spearmanr(values[int(row.segment_a)], values[int(row.segment_b)], nan_policy="omit")
        assert (row.measured, row.p_value) == pytest.approx((peer.statistic, peer.pvalue))
    assert list(table["common_cells"]) == [38, 33, 40]


def test_the_case_studys_p_values(published):
    printed, cells = case.table("table_5_5_rank_correlation"), np.arange(45.0)
    rng, ours = np.random.default_rng(0), []
    for target in printed["rank_correlation"]:
        shuffles = np.array([rng.permutation(cells) for _ in range(20_000)])
        spearman = 1 - 6 * ((shuffles - cells) ** 2).sum(axis=1) / (45 * (45**2 - 1))
        pair = np.array([cells, shuffles[np.argmin(np.abs(spearman - target))]])
        ours.append(correlate(*residuals_of(pair), CorrelationOptions()).p_value[0, 1])
    published(
        case.SOURCE, "Table 5.5, p-values of the printed correlations", ours, printed["p_value"], abs=0.003
    )


def test_resorting_the_case_studys_segments(published):
    totals = case.table("table_cdef_unpaid_by_origin").query("origin == 'total'").set_index("segment")
    names = ["ppa", "ca", "ho"]
    draws = resorted(
        gammas(totals["mean"][names], totals["sd"][names]), names, default=0, pairs={"ppa": {"ca": 0.276}}
    )
    published(
        case.SOURCE,
        "Appendix F, aggregate deviation",
        draws.sum(axis=0).std(),
        totals["sd"]["aggregate"],
        rel=0.02,
    )
    independent = resorted(draws, names, default=0)
    assert independent.sum(axis=0).std() == pytest.approx(73_170, rel=0.02)


@pytest.mark.parametrize("target", [-0.4, 0, 0.3, 0.9, 1])
def test_resorting_reaches_the_target_and_keeps_each_distribution(target):
    totals = gammas([10, 50, 5], [8, 5, 5])
    draws = resorted(totals, ["a", "b", "c"], default=target)
    np.testing.assert_array_equal(np.sort(draws), np.sort(totals))
    assert achieved_correlation(draws) == pytest.approx([target] * 3, abs=0.01)
    assert achieved_correlation(draws)[0] == pytest.approx(stats.spearmanr(*draws[:2]).statistic)


def test_the_t_copula_makes_extremes_coincide():
    """With no correlation, 1 - (1 - p) of pairs is p squared under the normal copula; t(3) has far more."""
    totals = gammas([10, 10], [3, 3], n=100_000)

    def both_extreme(copula):
        draws = resorted(totals, ["a", "b"], default=0, copula=copula, degrees_of_freedom=3)
        return (draws > np.quantile(draws, 0.95, axis=1, keepdims=True)).all(axis=0).mean()

    corner = [stats.t(3).ppf(0.05)] * 2
    assert both_extreme("normal") == pytest.approx(0.0025, abs=0.0005)
    assert both_extreme("t") == pytest.approx(
        stats.multivariate_t(shape=np.eye(2), df=3, seed=0).cdf(corner), abs=0.001
    )


def test_an_impossible_matrix_is_repaired_and_the_change_is_shown():
    options = CorrelationOptions(default=0.9, pairs={"a": {"c": -0.9}})
    correlation = correlate(NO_RESIDUALS, ["a", "b", "c"], options)
    assert np.linalg.eigvalsh(to_linear(correlation.used))[0] > -1e-9
    assert list(correlation.to_frame()["selected"]) == [0.9, -0.9, 0.9]
    # By symmetry the nearest matrix has equal magnitudes, and 0.5 is the largest that is possible.
    assert to_linear(correlation.to_frame()["used"].to_numpy()) == pytest.approx([0.5, -0.5, 0.5], abs=0.01)
    assert "repaired" in correlation.notes[0].message


def test_shrinking_many_short_series_beats_measuring():
    """Half the segments share a factor. Each history draws that factor only 45 times, so errors are pooled."""
    rng, loading = np.random.default_rng(0), np.repeat([0.0, 0.7], 50)[:, None]
    truth, pairs = 6 / np.pi * np.arcsin(loading * loading.T / 2), np.triu_indices(100, k=1)
    errors = np.zeros(2)
    for _ in range(20):
        values = loading * rng.normal(size=45) + np.sqrt(1 - loading**2) * rng.normal(size=(100, 45))
        correlation = correlate(*residuals_of(values), CorrelationOptions(common=0))
        errors += [
            np.mean((matrix - truth)[pairs] ** 2) for matrix in (correlation.used, correlation.measured)
        ]
        assert np.linalg.eigvalsh(to_linear(correlation.used))[0] > 0.05
    assert errors[0] < 0.8 * errors[1]


def test_the_common_share_is_that_of_a_factor_added_to_every_segment():
    residuals, names = residuals_of(np.random.default_rng(0).normal(size=(4, 45)))
    own = correlate(residuals, names, CorrelationOptions(common=0)).used
    loadings = np.column_stack([np.full(4, 0.5), np.sqrt(0.75) * np.linalg.cholesky(own)])
    assert correlate(residuals, names, CorrelationOptions()).used == pytest.approx(loadings @ loadings.T)
    assert correlate(NO_RESIDUALS, ["a", "b"], CorrelationOptions()).used[0, 1] == 0.25


def test_resorting_the_bootstrap_papers_segments(published):
    folder, names = "odp-bootstrap-shapland-leong", ["part_a", "part_b", "part_c"]
    totals = reference(f"{folder}/figure_6_3_6_9_appendix_unpaid_millions").query("origin == 'total'")
    pairs = {name: {} for name in names}
    for row in reference(f"{folder}/figure_6_8_rank_correlation").itertuples():
        pairs[row.segment_a][row.segment_b] = row.rank_correlation
    draws = resorted(gammas(totals["mean"][:3], totals["se"][:3]), names, pairs=pairs)
    published(
        ODP, "Appendix C, aggregate deviation", draws.sum(axis=0).std(), totals["se"].iloc[-1], rel=0.06
    )


def test_capital_in_proportion(published):
    printed = reference("hayne-mle-shapland-xiao/figure_e_8_capital_thousands")
    ours = in_proportion(printed["var_capital"].to_numpy(float)[:3], printed["var_capital"].iloc[-1])
    published(HAYNE, "Figure E.8, allocated capital", ours, printed["allocated_capital"][:3], abs=1)


def test_capital_adds_up_and_matches_normal_theory():
    sds = np.array([3.0, 4.0])
    table = capital_table(np.random.default_rng(0).normal(100, sds[:, None], (2, 400_000)), 0.99)
    z = stats.norm.ppf(0.99)
    assert list(table["standalone_capital"]) == pytest.approx([3 * z, 4 * z, 7 * z], rel=0.01)
    assert list(table["allocated_capital"]) == pytest.approx([15 / 7 * z, 20 / 7 * z, 5 * z], rel=0.01)
    assert list(table["co_tvar_capital"]) == pytest.approx(
        np.array([9, 16, 25]) / 5 * stats.norm.pdf(z) / 0.01, rel=0.02
    )
    for column in ("allocated_capital", "co_tvar_capital", "diversification"):
        assert table[column][:2].sum() == pytest.approx(table[column][2])


def test_outcomes_add_over_the_origins_and_years_of_either():
    short = Outcomes(["2002"], np.array([[1.0, 2]]), np.array([[1.0, 2]]), next_incurred=np.zeros(2))
    long = Outcomes(["2001", "2002"], np.array([[10.0, 20], [30, 40]]), np.array([[25.0, 35], [15, 25]]))
    total = short + long
    assert total.labels == ["2001", "2002"]
    assert total.unpaid.tolist() == [[10, 20], [31, 42]]
    assert total.by_year.tolist() == [[26, 37], [15, 25]]
    assert total.next_incurred is None
