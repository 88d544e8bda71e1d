"""The report of a real close, in a real browser, and its workbook in an independent reader."""

import io

import openpyxl
import pandas as pd
import pytest
from pypdf import PdfReader

from tests.pipeline import Project, reserveflow

AUTO, COMP = "Commercial Auto", "Workers Compensation"
HOSTILE = ['<img src=x onerror="alert(1)"></td></svg>', "=HYPERLINK(1)", "History", "HISTORY", "Summary"]
CONFIG = """
company = "<script>alert(2)</script> & Co"
currency = "USD"
unit = "thousands"
discounting.rate = 0.04
[segments."Commercial Auto"]
ultimates.1990 = 7400
weights = { chain-ladder = 0.5, "bf:incurred" = 0.5, odp = 0 }
"""
APPENDIX = [
    "Weighted ultimates",
    "Reconciliation of unpaid",
    "Expected paid increments",
    "Expected incurred increments",
    "Actual against the selection, paid",
    "Actual within the range of methods, paid",
    "Unpaid by origin",
    "Payments by calendar year",
    "Mean payments by cell",
    "Standard deviation by cell",
    "Coefficient of variation by cell",
    "Payments in the next twelve months",
    "Percentiles, paid",
    "Conditional reserve",
    "Bands by origin, incurred",
]


@pytest.fixture(scope="module")
def close(prefect, tmp_path_factory):
    project = Project(tmp_path_factory.mktemp("report"))
    comp = project.data.query("segment == @COMP")
    project.save(pd.concat([project.data, *(comp.assign(segment=name) for name in HOSTILE)]))
    project.configure(CONFIG)
    project.run("close", 1996)
    return project.run("close", 1997)


@pytest.fixture(scope="module")
def page(browser, close):
    page, trouble = browser.new_page(viewport={"width": 1280, "height": 800}), []
    page.on("request", lambda request: request.url.startswith("file:") or trouble.append(request.url))
    for event in ("console", "pageerror", "dialog"):
        page.on(event, trouble.append)
    page.goto((close.folder / "report.html").as_uri())
    page.trouble = trouble
    return page


def chapter(page, title):
    return page.locator(
        page.locator("nav").get_by_role("link", name=title, exact=True).last.get_attribute("href")
    )


def test_it_needs_no_network_and_raises_no_error(page):
    assert page.trouble == []


def test_the_first_screen_has_reserve_range_change_and_breaches(page, close):
    company, moved = close.table("unpaid").iloc[-1], close.table("roll_forward").iloc[-1]
    breaches = close.table("backtest").query("(segment.notna() or origin.isna()) and signal == 'breach'")
    figures = page.locator(".headlines strong").all_inner_texts()
    assert figures[:3] == [
        f"{company['mean']:,.0f}",
        f"{company['p5']:,.0f} to {company['p95']:,.0f}",
        f"{moved['closing'] - moved['opening']:+,.0f}",
    ]
    assert figures[3].startswith(f"{len(breaches)} of ")
    box = page.locator(".headlines").bounding_box()
    assert box["y"] + box["height"] < 400
    assert "USD thousands" in page.locator("header").inner_text()


def test_every_link_leads_to_one_place_and_sections_open(page, close):
    for target in page.eval_on_selector_all("a", "links => links.map(a => a.getAttribute('href'))"):
        if target.startswith("#"):
            assert page.locator(target).count() == 1
        else:
            assert (close.folder / target).is_file()
    page.locator("main").get_by_role("link", name=AUTO).first.click()
    assert 0 <= chapter(page, AUTO).bounding_box()["y"] + 1 < 60
    histogram = chapter(page, AUTO).get_by_role("img", name="Distribution of total unpaid").first
    assert not histogram.is_visible()
    chapter(page, AUTO).locator("summary", has_text="Distribution").click()
    assert histogram.is_visible()


def test_a_segment_and_the_company_have_the_appendix_exhibits(page):
    assert set(APPENDIX) <= set(chapter(page, AUTO).locator("h4").all_text_contents())
    assert set(APPENDIX[1:]) <= set(chapter(page, "Company").locator("h4").all_text_contents())


def test_every_warning_is_there(page, close):
    shown = page.locator("#warnings").text_content()
    messages = [*close.table("notes")["message"], *close.table("findings")["message"]]
    assert messages
    assert all(message in shown for message in messages)


def test_hostile_names_are_text(page):
    assert set(HOSTILE) <= set(page.locator("nav a.segment").all_inner_texts())
    assert page.locator("img, script").count() == 0
    assert page.title().startswith("<script>alert(2)</script> & Co")


def test_a_breach_does_not_rest_on_colour(page):
    assert set(page.locator("td.alarm").all_text_contents()) <= {"▲ breach", "▼ breach", "overdue"}
    assert page.locator("td.alarm").count() > 0


def test_a_phone_does_not_scroll_sideways(browser, close):
    phone = browser.new_page(viewport={"width": 375, "height": 667})
    phone.goto((close.folder / "report.html").as_uri())
    phone.evaluate("document.querySelectorAll('details').forEach(section => section.open = true)")
    assert phone.evaluate("document.documentElement.scrollWidth") <= 375


def test_print_shows_closed_sections_and_no_navigation(browser, tmp_path):
    project = Project(tmp_path, [AUTO])
    project.run("estimate", None, "--report", tmp_path / "out")
    page = browser.new_page()
    page.goto((tmp_path / "out" / "report.html").as_uri())
    text = "".join(sheet.extract_text() for sheet in PdfReader(io.BytesIO(page.pdf())).pages)
    assert "Residuals by age" in text
    assert "Warnings (" not in text


def test_the_workbook_has_real_numbers_and_no_formula(close):
    book = openpyxl.load_workbook(close.folder / "report.xlsx")
    cells = [cell for sheet in book for row in sheet.iter_rows() for cell in row if cell.value is not None]
    assert not [cell for cell in cells if cell.data_type == "f" or cell.hyperlink]
    assert {*HOSTILE, AUTO} <= {sheet["A1"].value for sheet in book}
    assert all("USD thousands" in sheet["A2"].value for sheet in book)
    reserve = close.table("unpaid")["mean"].iloc[-1]
    found = [
        cell for row in book["Summary"].iter_rows() for cell in row if cell.value == pytest.approx(reserve)
    ]
    assert [cell.number_format for cell in found] == ["#,##0"]


def test_among_many_segments_the_largest_get_chapters_and_any_other_can(project):
    auto = project.data.query("segment == @AUTO")
    amounts = ["paid", "incurred", "premium"]
    project.save(pd.concat(auto.assign(segment=f"S{k:02d}", **(auto[amounts] * k)) for k in range(1, 17)))
    close = project.run("close", None, "--sims", 100)
    sheets = openpyxl.load_workbook(close.folder / "report.xlsx", read_only=True).sheetnames
    assert ("S16" in sheets, "S01" in sheets) == (True, False)
    out = project.folder / "one"
    reserveflow("show", "latest", "--workspace", project.workspace, "--segment", "S01", "--report", out)
    assert "<h2>S01" in (out / "report.html").read_text(encoding="utf-8")
    assert 'Did you mean "S01"' in project.audit("show", "latest", "--segment", "s01", expect=2).err
