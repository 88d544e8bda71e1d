"""A book values itself, and a changed copy recomputes only what the change touches."""

import gc
import pickle
import tracemalloc
import weakref
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from reserveflow import Basis, Book, InputError, Segment, Selections, estimate
from reserveflow.valuation import SegmentJob
from reserveflow.valuation import book as book_module
from schemas.tables import TABLES
from tests import books

ODP = Selections.parse({"model": "odp", "tail": "none"})
RECENT = Selections.parse({"paid": {"periods": 3}})
BASIS = Basis(sims=200, seed=3)


def segment(name, seed, **fields):
    return replace(books.book(np.random.default_rng(seed), origins=6, years=6)[0], name=name, **fields)


def with_more_paid(segment, amount):
    values = segment["paid"].values.copy()
    values[-1, 0] += amount
    return replace(segment, triangles={**segment.triangles, "paid": segment["paid"].with_values(values)})


SEGMENTS = [
    segment("North auto", 1, dimensions={"entity": "North", "line": "Auto"}),
    segment("North home", 2, dimensions={"entity": "North", "line": "Home"}),
    segment("South auto", 3, dimensions={"entity": "South", "line": "Auto"}),
]


@pytest.fixture
def fitted(monkeypatch):
    """The names of the segments that are fitted, as they are."""
    names, run = [], SegmentJob.run
    monkeypatch.setattr(SegmentJob, "run", lambda job, *a: (names.append(job.segment.name), run(job, *a))[1])
    return names


def assert_same(first, second):
    assert list(first.tables) == list(second.tables)
    for name in first.tables:
        pd.testing.assert_frame_equal(first[name], second[name], check_exact=True, obj=name)


def company_mean(book):
    return book.value().rows("unpaid", None)["mean"].iloc[-1]


@pytest.mark.parametrize(
    ("change", "touched"),
    [
        ({}, []),
        ({"by_segment": {"North home": RECENT}}, ["North home"]),
        ({"segments": [*SEGMENTS[:2], with_more_paid(SEGMENTS[2], 1)]}, ["South auto"]),
        ({"segments": [*SEGMENTS, segment("New", 4)]}, ["New"]),
        ({"segments": SEGMENTS[1:]}, []),
        ({"segments": [Segment.from_frame(each.to_frame(), each.name) for each in SEGMENTS]}, []),
        ({"basis": Basis.parse({"sims": 200, "seed": 3, "correlation": {"default": 0.9}})}, []),
        ({"basis": Basis(sims=200, seed=4)}, [each.name for each in SEGMENTS]),
        ({"selections": Selections(model="mack")}, [each.name for each in SEGMENTS]),
    ],
)
def test_a_changed_book_fits_only_what_the_change_touches(fitted, change, touched):
    book = Book(SEGMENTS, ODP, BASIS)
    before = book.value()
    fitted.clear()
    book.changed(**change).value()
    assert fitted == touched
    assert_same(book.value(), before)


CHANGES = st.sampled_from(
    [
        {"by_segment": {"North home": RECENT}},
        {"by_segment": {"North auto": Selections(model="chain-ladder")}},
        {"by_segment": {}},
        {"segments": [with_more_paid(SEGMENTS[0], 500), *SEGMENTS[1:]]},
        {"segments": SEGMENTS[::-1]},
        {"selections": Selections.parse({"weights": {"odp": 0.5, "odp:incurred": 0.5}})},
        {"selections": Selections.parse({"weights": {"odp:incurred": 0.5, "odp": 0.5}})},
        {"basis": Basis.parse({"sims": 200, "correlation": {"method": "location"}})},
        {"basis": Basis.parse({"sims": 200, "seed": 3, "discounting": {"rate": 0.04}})},
        {"full": True},
        {"full": False},
    ]
)


@settings(max_examples=12)
@given(st.lists(CHANGES, min_size=2, max_size=4))
@pytest.mark.slow
def test_any_series_of_changes_gives_what_a_new_book_gives(changes):
    arguments = {"segments": SEGMENTS, "selections": ODP, "basis": BASIS}
    book = Book(**arguments)
    for change in changes:
        book.value()
        book, arguments = book.changed(**change), arguments | change
    assert_same(book.value(), Book(**arguments).value())


def test_a_segments_own_selections_lie_over_the_shared_ones():
    book = Book(SEGMENTS, ODP, BASIS, by_segment={"North home": RECENT})
    own = book.selections_for("North home")
    assert (own.model, own.paid.periods, book.selections_for("North auto").paid.periods) == ("odp", 3, None)
    with pytest.raises(InputError, match=r'no segment "North hom". Did you mean "North home"'):
        book.changed(by_segment={"North hom": RECENT})
    with pytest.raises(InputError, match=r'no segment "North home"'):
        book.changed(segments=SEGMENTS[:1])


def test_dictionaries_serve_as_well_and_a_misspelt_argument_is_named():
    book = Book(SEGMENTS, ODP, BASIS, by_segment={"North home": RECENT})
    plain = Book(
        book.segments,
        {"model": "odp", "tail": "none"},
        BASIS,
        by_segment={"North home": {"paid": {"periods": 3}}},
    )
    assert_same(plain.value(), book.value())
    with pytest.raises(InputError, match=r'no "selection". Did you mean "selections"'):
        book.changed(selection=ODP)


def test_totals_have_the_columns_of_a_run_and_add_up():
    results = estimate(SEGMENTS, ODP, BASIS)
    totals = results["totals"]
    assert list(totals) == TABLES["totals"].schema.names and len(totals) == 4 * 200
    company, segments = results.rows("totals", None), totals.dropna(subset="segment")
    np.testing.assert_allclose(segments.groupby("iteration")["unpaid"].sum(), company["unpaid"])
    assert company["unpaid"].quantile(0.995) == pytest.approx(results.rows("unpaid", None)["p995"].iloc[-1])


def test_results_that_are_kept_do_not_keep_the_draws():
    book = Book(SEGMENTS, ODP, BASIS)
    results, outcomes = book.value(), weakref.ref(book.part("North auto").load_outcomes())
    del book
    gc.collect()
    assert outcomes() is None and len(results["totals"])


def test_results_can_be_sent_to_another_process():
    results = estimate(SEGMENTS, ODP, BASIS, full=True)
    again = pickle.loads(pickle.dumps(results))
    assert_same(again, results)
    assert list(again.sections("North auto")) == list(results.sections("North auto")) != []


@pytest.mark.slow
def test_draws_beyond_the_limit_wait_on_disk_and_change_nothing(monkeypatch):
    many = [replace(SEGMENTS[0], name=f"Copy {n}") for n in range(8)]

    def valued():
        gc.collect()
        tracemalloc.start()
        results = (book := Book(many, ODP, Basis(sims=10_000), full=True)).value()
        held = tracemalloc.get_traced_memory()[0]
        tracemalloc.stop()
        return book, results, held

    book, in_memory, all_held = valued()
    each = book.part("Copy 0").bytes_of_draws
    monkeypatch.setattr(book_module, "MOST_IN_MEMORY", 2 * each)
    monkeypatch.setattr(book_module, "MOST_TOTALS_AT_ONCE", 0)
    _, on_disk, some_held = valued()
    assert all_held > 8 * each and some_held < 4 * each
    assert_same(on_disk, in_memory)
    for first, second in zip(*(r.sections(None)["Distribution"] for r in (on_disk, in_memory)), strict=True):
        pd.testing.assert_frame_equal(first.table, second.table, check_exact=True)


def test_dimensions_change_no_figure_and_pick_out_parts_that_add_up(fitted):
    book = Book(SEGMENTS, ODP, BASIS, by_segment={"South auto": RECENT})
    plain = [replace(each, dimensions={}) for each in SEGMENTS]
    assert_same(book.value(), Book(plain, ODP, BASIS, by_segment={"South auto": RECENT}).value())
    fitted.clear()
    assert list(book.where(line="Auto").segments) == ["North auto", "South auto"]
    assert list(book.where(line="Auto", entity="South").segments) == ["South auto"]
    parts = company_mean(book.where(entity="North")) + company_mean(book.where(entity="South"))
    assert parts == pytest.approx(company_mean(book), rel=1e-12) and fitted == []
    with pytest.raises(InputError, match="No segment has line = 'Marine'"):
        book.where(line="Marine")


@pytest.mark.parametrize(("key", "value"), [("basis", "net"), ("currency", "EUR")])
def test_amounts_on_two_bases_or_in_two_currencies_are_never_added(key, value):
    in_dollars = BASIS.model_copy(update={"currency": "USD"})
    book = Book([SEGMENTS[0], replace(SEGMENTS[1], **{key: value})], ODP, in_dollars)
    with pytest.raises(InputError, match=rf"more than one {key}: .*'{value}'.*where\({key}="):
        book.value()
    alone = book.where(**{key: value})
    assert company_mean(alone) == company_mean(Book(SEGMENTS[1], ODP, BASIS))
    assert alone.value().basis.currency == (value if key == "currency" else "USD")


def test_an_unknown_basis_is_refused():
    with pytest.raises(InputError, match=r'"Nett" is no basis. Did you mean "net"'):
        replace(SEGMENTS[0], basis="Nett")
