"""Two books in a notebook, on triangles small enough to work by hand."""

from dataclasses import replace

import numpy as np
import pytest

from reserveflow import Basis, Book, InputError, Segment, Selections, Triangle
from reserveflow.change import attribute_change, roll_forward, with_hindsight

BASIS = Basis(sims=500)
_ = np.nan
THEN = [[100, 150, 165], [200, 300, _], [300, _, _]]  # factors of 1.5 and 1.1: unpaid 30 + 195
NO_NEWS = [[100, 150, 165, 165], [200, 300, 330, _], [300, 450, _, _], [400, _, _, _]]


def book(*triangles, names="AB", **selections):
    segments = [
        Segment(n, {"paid": Triangle.annual(rows)}) for n, rows in zip(names, triangles, strict=False)
    ]
    return Book(segments, Selections.parse({"model": "chain-ladder", "tail": "none"} | selections), BASIS)


def with_cell(rows, origin, column, amount):
    rows = np.array(rows, float)
    rows[origin, column] = amount
    return rows


def test_the_data_moves_first_and_then_the_assumptions():
    old = book(THEN, THEN)
    new = book(with_cell(THEN, 2, 0, 400), THEN).changed(
        by_segment={"A": Selections.parse({"paid": {"factors": {12: 2.0}}})}
    )
    change = attribute_change(old, new)
    assert list(change["segment"].fillna("Total")) == ["A", "Total"]
    causes = {"data": 100 * 0.65, "assumptions": 400 * 0.5 * 1.1, "software": 0}
    assert change.iloc[0].drop("segment").to_dict() == pytest.approx(
        {"old": 225, "new": 510, "change": 285} | causes
    )
    assert change.iloc[1]["old"] == pytest.approx(450)


def test_a_segment_that_joins_is_data_and_what_is_left_of_a_reported_change_is_software():
    change = attribute_change(book(THEN), book(THEN, THEN), reported=({"A": 220}, {"A": 225, "B": 225}))
    rows = change.set_index("segment")[["data", "assumptions", "software"]]
    assert rows.loc["A"].to_list() == [0, 0, 5] and rows.loc["B"].to_list() == [225, 0, 0]


def test_no_news_means_no_change_on_prior_origins():
    company = roll_forward(book(THEN), book(NO_NEWS)).iloc[-1].drop("segment")
    expected = {"opening": 225, "paid": 180, "prior_change": 0, "new_origins": 260, "closing": 305}
    assert company.to_dict() == pytest.approx(expected | {"scope_change": 0, "restated_paid": 0}, abs=1e-9)


def test_a_new_name_and_a_new_unit_are_no_change():
    in_units = book(np.array(NO_NEWS) * 1000, names="Z")
    row = roll_forward(book(THEN), in_units, renamed={"A": "Z"}, rescale=1000).iloc[0]
    assert row["segment"] == "Z"
    assert row[["opening", "paid", "prior_change"]].to_list() == pytest.approx([225e3, 180e3, 0], abs=1e-6)


def test_hindsight_moves_what_was_expected_and_not_what_happened():
    def total(old):
        return with_hindsight(old, book(NO_NEWS)).rows("ranges", None).iloc[-1][["actual", "expected"]]

    assert total(book(THEN)).to_list() == pytest.approx([180, 180])
    assert total(book(THEN, paid={"factors": {12: 2.0}})).to_list() == pytest.approx([180, 330])


def test_books_that_cannot_be_compared_are_refused():
    with pytest.raises(InputError, match="must be later than the first"):
        with_hindsight(book(NO_NEWS), book(THEN))
    with pytest.raises(InputError, match="No segment at 2004-12-31 can be compared"):
        roll_forward(book(THEN), book(NO_NEWS, names="Z"))
    with pytest.raises(InputError, match='renamed: the first book has no segment "Z"'):
        roll_forward(book(THEN), book(NO_NEWS, names="Z"), renamed={"Z": "A"})


def test_a_segment_that_failed_is_not_taken_for_one_that_left():
    failing = {"by_segment": {"B": {"model": "frequency-severity"}}}
    old, new = book(THEN, THEN), book(NO_NEWS, NO_NEWS)
    for books in ((old.changed(**failing), new), (old, new.changed(**failing))):
        with pytest.raises(InputError, match=r"^B: frequency-severity: "):
            roll_forward(*books)


@pytest.mark.parametrize("compare", [attribute_change, roll_forward, with_hindsight])
@pytest.mark.parametrize("other", [{"basis": "net"}, {"currency": "EUR"}])
def test_amounts_that_mean_different_things_are_not_compared(compare, other):
    old, new = (
        each.changed(segments=replace(each.segments["A"], **{"currency": "USD"} | fields))
        for each, fields in ((book(THEN), {}), (book(NO_NEWS), other))
    )
    with pytest.raises(InputError, match="A is gross USD in the first book and"):
        compare(old, new)
