"""What the terminal shows of warnings and segments, and what it says of the rest."""

import re

import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from reserveflow_app.cli.warnings import print_warnings
from tests.pipeline import reserveflow

IMPORTANT, ROUTINE = "Warnings that can move the figures", "Routine warnings"


class Page(list):
    def say(self, text="", style=""):
        self.append(text.strip())


def shown(notes, unpaid=None):
    """The lines for warnings given as (segment, code, message)."""
    table = pd.DataFrame(notes, columns=["segment", "code", "message"]).assign(level="warning", model=None)
    sizes = pd.DataFrame((unpaid or {}).items(), columns=["segment", "mean"]).assign(origin=None)
    print_warnings(page := Page(), {"notes": table, "unpaid": sizes}, "See the report.")
    return page


def test_an_unknown_code_comes_before_any_number_of_routine_ones():
    routine = [(f"S{n}", "reasonableness", f"Negative in {n}% of iterations.") for n in range(99)]
    page = shown([*routine, ("Motor", "never-seen-before", "A selection is ignored.")])
    assert page[:3] == [IMPORTANT, "Motor: A selection is ignored.", ROUTINE]
    assert page[-2:] == [
        "... and 70 more of this kind (reasonableness), in 70 segments.",
        "Not shown: 70 warnings. See the report.",
    ]


def test_the_same_words_are_said_once_and_name_the_largest_segments():
    sizes = {f"S{n}": n for n in range(100)}
    assert shown([(name, "fallback", "Fell back.") for name in sizes], sizes) == [
        IMPORTANT,
        "S99, S98, S97 and 97 more: Fell back.",
    ]


def test_the_company_comes_first_and_then_the_kind_with_most_unpaid_at_stake():
    notes = [("Small", "a", "A."), ("Large", "b", "B."), (None, "c", "C.")]
    assert shown(notes, {"Small": 1, "Large": -9})[1:] == ["Company: C.", "Large: B.", "Small: A."]


def test_what_was_left_out_comes_before_the_simulation_of_a_larger_segment():
    notes = [("Large", "simulation", "Redrawn."), ("Small", "missing-origin", "No reserve.")]
    assert shown(notes, {"Small": 1, "Large": 9})[1:] == ["Small: No reserve.", "Large: Redrawn."]


def test_a_rare_wording_is_not_lost_among_others_of_its_code():
    sizes = {f"S{n}": 1 + n for n in range(99)}
    notes = [(name, "tail", f"The fitted tail of 1.{size} is held.") for name, size in sizes.items()]
    assert "Tiny: The tail has slid." in shown([*notes, ("Tiny", "tail", "The tail has slid.")], sizes)


@settings(max_examples=25, deadline=None, derandomize=True)
@given(st.dictionaries(st.sampled_from([*"abcdefghijklmnop", "empty", "thin-tail"]), st.integers(1, 40)))
def test_every_kind_is_shown_and_every_warning_is_shown_or_counted(counts):
    notes = [(f"S{n}", code, f"<{code}> {n}") for code, count in counts.items() for n in range(count)]
    text = "\n".join(shown(notes))
    for code, count in counts.items():
        more = re.search(rf"and (\d+) more of this kind \({code}\)", text)
        assert 0 < text.count(f"<{code}>") == count - (int(more[1]) if more else 0)
    hidden = len(notes) - text.count("<")
    assert (f"Not shown: {hidden} warning" in text) == (hidden > 0)
    assert len(notes) > 30 or not hidden


@pytest.mark.parametrize("command", ["validate", "estimate", "close"])
def test_each_command_ranks_the_findings_and_says_which_segments_it_leaves_out(project, command):
    base = project.data.query("segment == 'Commercial Auto' and origin >= 1993")
    data = pd.concat(base.assign(segment=f"Book {n}", incurred=base["paid"] - 1 - n) for n in range(17))
    project.save(data.query("not (segment == 'Book 16' and origin == 1995)"))
    project.configure(model="chain-ladder")
    out = reserveflow(command, project.config).out
    places = [out.index(words) for words in (IMPORTANT, "before this one is missing", ROUTINE, "below paid")]
    assert places == sorted(places) and "Not shown: " in out
    assert ("15 of 17 segments with the largest unpaid. The other 2 are" in out) == (command != "validate")
