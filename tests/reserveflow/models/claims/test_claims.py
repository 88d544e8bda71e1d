import numpy as np
import pytest

from reserveflow import ModelError, Segment
from tests.data import paid_segment
from tests.methods import BOLES, berquist_sherman, fitted

AUTO, MALPRACTICE = berquist_sherman("Auto"), berquist_sherman("Medical malpractice")
PEER = "chainladder-python 0.10.1"


def segment(**rows):
    return Segment("Segment", {measure: paid_segment(values)["paid"] for measure, values in rows.items()})


SMALL = segment(
    paid=[[400, 1000, 1600], [550, 1430], [600]],
    reported_count=[[80, 100, 100], [96, 120], [120]],
    closed_count=[[40, 70, 90], [50, 90], [60]],
)
SPEEDING_UP = segment(
    paid=[[100, 400], [220]],
    incurred=[[500, 600], [880]],
    reported_count=[[100, 100], [100]],
    closed_count=[[20, 60], [40]],
)


def test_frequency_severity_equals_the_chain_ladder(published):
    for count in ("closed", "reported"):
        ratio = fitted("frequency-severity", AUTO, periods=1, count=count).ultimate
        ratio /= fitted("chain-ladder", AUTO, periods=1).ultimate
        figure = f"Section 4.2.2: frequency-severity on {count} claims over the chain ladder, latest factors"
        published(BOLES, figure, ratio, np.ones(8), rel=1e-15)


def test_frequency_severity_nearly_equals_it_on_three_year_averages(published):
    rule = {"periods": 3, "average": "simple"}
    ratio = (
        fitted("frequency-severity", AUTO, **rule).ultimate / fitted("chain-ladder", AUTO, **rule).ultimate
    )
    published(BOLES, "Section 4.2.2: the same on three-year averages", ratio, np.ones(8), rel=0.00014)


def test_frequency_severity_expects_nothing_of_an_origin_without_claims():
    data = segment(paid=[[400, 1000], [0, 0], [600]], reported_count=[[80, 100], [0, 0], [120]])
    assert fitted("frequency-severity", data, tail=1.1).ultimate == pytest.approx([1100, 0, 1650])


def test_fisher_lange_closes_the_same_claims_as_adler_kline(published):
    lange, kline = (fitted(name, AUTO, periods=1) for name in ("fisher-lange", "adler-kline"))
    future = AUTO.triangle.future(lange.expected.shape[1]) & (np.arange(lange.expected.shape[1]) < 8)
    ratio = lange.expected[future] / kline.expected[future]
    published(BOLES, "Section 4.2.1: Fisher-Lange over Adler-Kline, by cell", ratio, np.ones(28), rel=1e-13)


def test_adler_kline_by_hand():
    disposal = 70 / (60 + 70), 20 / 30
    severity = (600 + 880) / (30 / 1.1**2 + 40 / 1.1), 30 * 1.1**2
    second = 90 * disposal[0]
    newest = second * severity[0] + (90 - second) * disposal[1] * severity[1]
    fit = fitted("adler-kline", SMALL, trend=0.1)
    assert fit.reserve == pytest.approx([0, 30 * disposal[1] * 33, newest])
    assert "open-claims" in {note.code for note in fit.notes}


def test_fisher_lange_by_hand():
    closing = np.array([0.3 + 40 / 120, 0.2 + 20 / 120, 0.1 + 10 / 120])
    closing *= 90 / closing.sum()
    fit = fitted("fisher-lange", SMALL, trend=0, average="simple")
    assert fit.expected[2, 1:3] == pytest.approx(closing[:2] * [21, 30])


def test_case_adequacy_matches_a_peer(published):
    peer = [
        23506000.0,
        31530731.42,
        45636302.34,
        61311095.3,
        68650415.28,
        78882207.45,
        92794274.11,
        116910698.11,
    ]
    for label in ("berquist-sherman-case", "berquist-sherman-case:incurred"):
        ours = fitted(label, MALPRACTICE, trend=0.15).ultimate
        published(PEER, f"Medical malpractice ultimates at 15% trend, as {label}", ours, peer, abs=0.01)


def test_case_reserves_are_deflated_as_paid_severity_grew():
    """Paid per closed claim grows from 5 to 5.5, so the latest 11 per open claim was 10 a year before."""
    assert fitted("berquist-sherman-case", SPEEDING_UP).ultimate[1] == pytest.approx(
        880 * 600 / (100 + 80 * 10)
    )


def test_settlement_matches_a_peer(published):
    fit = fitted("berquist-sherman-settlement", AUTO)
    oldest = [1432.935, 4284.526, 6481.615, 8513.451, 9582.920, 10063.379, 10188.446, 10256]
    published(
        PEER,
        "Auto paid of 1969, restated for settlement",
        fit.exhibits[0].table.iloc[0, 1:],
        oldest,
        abs=1e-3,
    )
    peer = [10256.0, 12110.77, 14605.0, 16502.24, 18229.72, 17923.71, 21513.46, 20725.36]
    published(PEER, "Auto ultimates, restated for settlement", fit.ultimate, peer, abs=0.01)


def test_both_restatements_together_by_hand():
    restated = 100 * 4**0.5 + 60 * (660 / 60) / 1.1
    fit = fitted("berquist-sherman-settlement:incurred", SPEEDING_UP, trend=0.1)
    assert fit.ultimate[1] == pytest.approx(880 * 600 / restated)


def test_a_restatement_far_beyond_an_origin_s_experience_is_held():
    data = segment(paid=[[100, 200], [50]], reported_count=[[100, 100], [100]], closed_count=[[80, 90], [20]])
    fit = fitted("berquist-sherman-settlement", data)
    assert fit.ultimate[1] == pytest.approx(50 * 200 / 50)
    assert "extrapolation" in {note.code for note in fit.notes}


@pytest.mark.parametrize(
    "name", ["frequency-severity", "adler-kline", "fisher-lange", "berquist-sherman-settlement"]
)
def test_missing_counts_are_named(name):
    with pytest.raises(ModelError, match=r"no (reported|closed)_count"):
        fitted(name, segment(paid=[[1, 2], [3]]))
