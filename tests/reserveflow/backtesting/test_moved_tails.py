import tomllib

import pytest

from reserveflow.backtesting.tails import moved_tails, segment_tails
from reserveflow.selection import Selections
from tests.data import segment_of
from tests.quarters import CURVES, quarterly_book

CELLS = quarterly_book(CURVES["slow"])
BARE = {"tail": 1.1}


def known(year, months=12, interim=False, oldest=2001):
    cells = CELLS[CELLS["origin"] >= oldest].assign(incurred=lambda cells: 1.2 * cells["paid"])
    month, now = 12 * cells["origin"] + cells["age_months"], 12 * year + months
    return segment_of(cells[(month == now) | ((month < now) & (interim | (cells["age_months"] % 12 == 0)))])


def warned(now, then, selections=BARE, earlier=None, labels=("chain-ladder",)):
    new, old = (Selections.parse(each) for each in (selections, earlier or selections))
    notes = moved_tails(segment_tails(now, new, labels), segment_tails(then, old, labels))
    return [note.message for note in notes]


@pytest.mark.parametrize(
    ("now", "then", "said"),
    [
        (
            known(2005, 3, interim=True),
            known(2004, interim=True),
            "age 48 in the baseline, and now starts at age 51",
        ),
        (known(2005, 6), known(2004), "age 48 in the baseline, and now starts at age 60"),
        (known(2005, oldest=2003), known(2004), "is left out. Select it afresh."),
    ],
    ids=["a quarter on", "a short diagonal", "a shorter history"],
)
def test_the_ages_are_those_that_the_models_see(now, then, said):
    (message,) = warned(now, then)
    assert said in message


@pytest.mark.parametrize(
    ("now", "selections", "earlier"),
    [
        (known(2005, oldest=2002), BARE, BARE),
        (known(2005), {"tail": 1.05}, BARE),
        (known(2005), {"tail": {"factor": 1.1, "from_age": 60}}, BARE),
        (known(2005), {"tail": 1.1, "paid": {"factors": {48: 1.05, 60: 1.02}}}, None),
        (known(2005), {"tail": 1.0}, None),
        (known(2005), {"tail": "auto"}, None),
    ],
    ids=[
        "a rolling window",
        "a new factor",
        "a stated age",
        "factors beyond the data",
        "no growth",
        "a curve",
    ],
)
def test_a_tail_that_has_not_moved_unnoticed_is_left_alone(now, selections, earlier):
    assert not warned(now, known(2004), selections, earlier)


def test_each_offer_replaces_only_its_own_tail():
    selections = {
        "tail": {"factor": 1.1, "sd": 0.02},
        "incurred": {"tail": 1.01},
        "options": {"mack:incurred": {"tail": 1.02}},
    }
    labels = ("chain-ladder", "odp", "odp:incurred", "mack:incurred")
    messages = warned(known(2005), known(2004), selections, labels=labels)
    lines = (message.split("replace it with ")[1].split(". If")[0] for message in messages)
    held = {"from_age": 48, "less_emerged": True}
    assert tomllib.loads("\n".join(lines))["segments"]["Segment"] == {
        "paid": {"tail": {"factor": 1.1, "sd": 0.02, **held}},
        "incurred": {"tail": {"factor": 1.01, **held}},
        "options": {"mack:incurred": {"tail": {"factor": 1.02, **held}}},
    }
