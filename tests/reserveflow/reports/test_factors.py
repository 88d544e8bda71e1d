"""The exhibit of link ratios and factors: what it says, and how it stands on a page and in a workbook."""

import io

import numpy as np
import openpyxl
import pytest
from pypdf import PdfReader

from reserveflow import Basis, Selections, estimate
from reserveflow.reports import write_reports
from reserveflow.reports.factors import link_ratio_exhibits
from reserveflow.reports.formats import format_table
from reserveflow.reports.outline import outline
from tests.books import book
from tests.data import paid_segment

SMALL = paid_segment([[100, 200, 220], [100, 400, 440], [200, 400], [0, 50], [0]], premium=[500] * 5)
STRUCK = {"exclude": [{"origin": 2002, "age": 12}, {"origin": 2004, "age": 12}]}
BOOK = book(np.random.default_rng(0), origins=7, years=7)[0]


def valued(segment, full=False, **selections):
    return estimate(segment, Selections.parse(selections), Basis(sims=100), full=full)


def paid_exhibit(segment, **selections):
    return link_ratio_exhibits(valued(segment, **selections), segment.name)[0]


def lines(exhibit):
    return {label: texts for label, *texts in zip(*format_table(exhibit).values(), strict=True)}


def test_the_classic_exhibit_by_hand():
    exhibit = paid_exhibit(SMALL, model="chain-ladder", tail=1.25, paid=STRUCK)
    assert list(exhibit.table.columns) == ["Origin", "12-24", "24-36", "36-Ult"]
    shown = lines(exhibit)
    assert shown["2002"] == ["4.0000", "1.1000", ""]
    assert list(shown.items())[-3:] == [
        ("Selected", ["2.0000", "1.1000", "1.2500"]),
        ("To ultimate", ["2.7500", "1.3750", "1.2500"]),
        ("Developed", ["36.4%", "72.7%", "80.0%"]),
    ]
    assert [cell for cell, style in exhibit.styles.items() if style == "excluded"] == [
        (1, "12-24"),
        (3, "12-24"),
    ]
    assert exhibit.caption.startswith("The estimate (chain-ladder) is the latest amounts times these factors")


@pytest.mark.parametrize(
    ("segment", "selections", "words"),
    [
        (BOOK, {}, "The estimate does not rest on these factors"),
        (BOOK, {"model": "clark"}, "The estimate does not rest on these factors"),
        (BOOK, {"model": "chain-ladder:incurred"}, "The estimate does not rest on these factors"),
        (BOOK, {"weights": {"chain-ladder": 0.9, "clark": 0.1}}, "Taken by chain-ladder, but"),
        (BOOK, {"model": "bf"}, "Taken by bf, but"),
        (SMALL, {"model": "chain-ladder", "ultimates": {2005: 300}}, "Taken by chain-ladder, but"),
    ],
)
def test_an_estimate_that_is_not_these_factors_says_so_and_shows_its_own(segment, selections, words):
    exhibit = paid_exhibit(segment, **selections)
    assert exhibit.caption.startswith(words)
    assert "Estimate's to ultimate" in lines(exhibit)
    assert ("Selected" in lines(exhibit)) == words.startswith("Taken")


@pytest.mark.parametrize(
    ("rows", "selections", "words"),
    [
        ([[5, 8, 9], [6, 7], [4]], {"model": "bf"}, "No estimate rests on these factors"),
        ([[5, 8, 9], [6, 7], [4]], {"model": "mack", "paid": {"factors": {13: 2}}}, "names age 13"),
        ([[0, 0], [0]], {}, "No estimate rests on these factors"),
        ([[5]], {"model": "bf"}, "No estimate rests on these factors"),
    ],
)
def test_a_segment_that_was_not_valued_has_its_exhibit(rows, selections, words, tmp_path):
    results = valued(paid_segment(rows), **selections)
    assert words in write_reports(results, tmp_path).read_text("utf-8")


def test_it_opens_the_chapter_and_only_a_model_with_other_factors_repeats_them():
    options = {"mack": {"periods": 2}}
    results = valued(BOOK, True, weights={"chain-ladder": 0.6, "mack": 0.4}, options=options)
    sections = outline(results)[-1].sections
    titles = {section: [exhibit.title for exhibit in exhibits] for section, exhibits in sections.items()}
    assert next(iter(titles.values())) == ["Paid link ratios and factors", "Incurred link ratios and factors"]
    assert [section for section in titles if "Development factors" in titles[section]] == ["Model: mack"]


def test_the_workbook_strikes_through_a_real_number(tmp_path):
    write_reports(valued(SMALL, model="chain-ladder", tail=1.25, paid=STRUCK), tmp_path)
    sheet = openpyxl.load_workbook(tmp_path / "report.xlsx")["Segment"]
    assert [cell.value for row in sheet.iter_rows() for cell in row if cell.font.strike] == [4.0]
    first = {row[0].value: row[1] for row in reversed(list(sheet.iter_rows()))}
    assert first["2004"].value == "x"
    assert (first["Developed"].value, first["Developed"].number_format) == (pytest.approx(1 / 2.75), "0.0%")


def test_sixty_quarters_keep_their_labels_and_selection_in_view_and_all_print(browser, tmp_path):
    segment = book(np.random.default_rng(1), origins=60, years=15, origin_months=3, step=3, claims=3000)[0]
    results = valued(segment, model="chain-ladder", paid={"exclude": [{"origin": "2008Q1", "age": 6}]})
    page = browser.new_page(viewport={"width": 1280, "height": 800})
    page.goto(write_reports(results, tmp_path).as_uri())
    frame = page.locator(".scroll:has(.ruled)").first
    assert frame.locator("s").count() == 1
    assert frame.locator("s").evaluate("s => getComputedStyle(s).textDecorationLine") == "line-through"
    frame.evaluate("frame => { frame.scrollIntoView(); frame.scrollTo(1500, 400); }")
    for text in ("Origin", "2008Q1", "Selected"):
        box = frame.get_by_text(text, exact=True).bounding_box()
        assert box["x"] == pytest.approx(frame.bounding_box()["x"], abs=1)
        assert -1 < box["y"] < 800 - box["height"]
    printed = "".join(sheet.extract_text() for sheet in PdfReader(io.BytesIO(page.pdf())).pages)
    assert all(heading in printed for heading in ("3-6", "90-93", "180-Ult"))
