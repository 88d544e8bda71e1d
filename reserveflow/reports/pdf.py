"""Exhibits as a PDF. The same content gives the same bytes."""

from collections.abc import Iterable, Iterator
from functools import cache
from io import BytesIO
from pathlib import Path
from typing import Any
from xml.sax.saxutils import escape

from reportlab import platypus
from reportlab.lib.colors import HexColor
from reportlab.lib.pagesizes import A4
from reportlab.lib.styles import ParagraphStyle
from reportlab.pdfbase.pdfmetrics import registerFont, stringWidth
from reportlab.pdfbase.ttfonts import TTFont

from reserveflow.exhibits import Exhibit
from reserveflow.reports.charts import Figure, Label, Shape, lay_out
from reserveflow.reports.formats import format_table

__all__ = ["render_pdf"]

REGULAR, BOLD = "DejaVuSans", "DejaVuSans-Bold"
INK, MUTED, RULE, ALARM = (HexColor(code) for code in ("#1c2430", "#5c6470", "#e2e5e9", "#fbe9e4"))
MARGIN, CELL_SIZE, LABEL_SIZE, PADDING, CHART_SCALE = 42, 7.5, 10, 4, 0.7
WIDTH = A4[0] - 2 * MARGIN - 12
MOST_CHARACTERS = 300  # of a cell, so that no row outgrows a page

BODY = ParagraphStyle("body", fontName=REGULAR, fontSize=9.5, leading=14, spaceAfter=6, textColor=INK)
TITLE = ParagraphStyle("title", BODY, fontName=BOLD, fontSize=14.5, leading=19, spaceAfter=4)
HEADING = ParagraphStyle("heading", BODY, fontName=BOLD, fontSize=10.5, spaceBefore=12, spaceAfter=2)
CAPTION = ParagraphStyle("caption", BODY, fontSize=8, leading=11, spaceAfter=4, textColor=MUTED)
CELL = ParagraphStyle("cell", BODY, fontSize=CELL_SIZE, leading=9.5, spaceAfter=0)


def render_pdf(
    title: str, subtitle: str, paragraphs: Iterable[str], exhibits: Iterable[Exhibit], footer: str = ""
) -> bytes:
    _register_fonts()
    story = [_text(title, TITLE), _text(subtitle, CAPTION), platypus.Spacer(0, 6)]
    story += [_text(paragraph, BODY) for paragraph in paragraphs]
    story += [platypus.KeepTogether(list(_exhibit(exhibit))) for exhibit in exhibits]

    def foot(canvas: Any, document: Any) -> None:
        canvas.setFont(REGULAR, 7)
        canvas.setFillColor(MUTED)
        canvas.drawString(MARGIN + 6, 24, footer)
        canvas.drawRightString(A4[0] - MARGIN - 6, 24, f"Page {document.page}")

    margins = dict.fromkeys(("leftMargin", "rightMargin", "topMargin", "bottomMargin"), MARGIN)
    file = BytesIO()
    document = platypus.SimpleDocTemplate(
        file, pagesize=A4, title=title, author="Reserveflow", invariant=True, **margins
    )
    document.build(story, onFirstPage=foot, onLaterPages=foot)
    return file.getvalue()


@cache
def _register_fonts() -> None:
    """DejaVu Sans 2.35, unchanged, covers Latin, Greek and Cyrillic. Its licence is beside it."""
    for name in (REGULAR, BOLD):
        registerFont(TTFont(name, Path(__file__).parent / "fonts" / f"{name}.ttf"))


def _text(text: str, style: ParagraphStyle) -> Any:
    return platypus.Paragraph(escape(text), style)


def _exhibit(exhibit: Exhibit) -> Iterator[Any]:
    yield _text(exhibit.title, HEADING)
    if exhibit.caption:
        yield _text(exhibit.caption, CAPTION)
    if figure := lay_out(exhibit):
        yield _Drawing(figure)
    if exhibit.chart is None or exhibit.chart.table:
        yield _table(exhibit)


def _table(exhibit: Exhibit) -> Any:
    """Numbers keep their width, and text wraps in what is left. A row that says "breach" is shaded."""
    columns = format_table(exhibit)
    numeric = [exhibit.format_of(name) != "text" for name in columns]
    widths = _widths(columns)
    heads = [
        _text(name, ParagraphStyle("head", CELL, fontName=BOLD, alignment=2 if right else 0))
        for name, right in zip(columns, numeric, strict=True)
    ]
    rows = list(zip(*columns.values(), strict=True))
    body = [[_cell(text, width) for text, width in zip(row, widths, strict=True)] for row in rows]
    whole = (0, 0), (-1, -1)
    style = [
        ("FONT", *whole, REGULAR, CELL_SIZE, CELL.leading),
        ("TEXTCOLOR", *whole, INK),
        ("VALIGN", *whole, "TOP"),
        *((side, *whole, PADDING) for side in ("LEFTPADDING", "RIGHTPADDING")),
        *((side, *whole, 2) for side in ("TOPPADDING", "BOTTOMPADDING")),
        ("LINEBELOW", *whole, 0.4, RULE),
        ("LINEBELOW", (0, 0), (-1, 0), 0.9, INK),
        *(("ALIGN", (at, 0), (at, -1), "RIGHT") for at, right in enumerate(numeric) if right),
        *(
            ("BACKGROUND", (0, at), (-1, at), ALARM)
            for at, row in enumerate(rows, start=1)
            if any(text.lower().endswith("breach") for text in row[1:])
        ),
    ]
    return platypus.Table([heads, *body], widths, style=style, repeatRows=1, hAlign="LEFT")


def _widths(columns: dict[str, list[str]]) -> list[float]:
    """Spare room is shared. If there is too little, the widest columns give way."""
    wanted = [
        max(*(_width(word, BOLD) for word in name.split()), *(_width(text) for text in cells), 0) + 1
        for name, cells in columns.items()
    ]
    if (spare := WIDTH - sum(wanted)) >= 0:
        return [width + spare / len(wanted) for width in wanted]
    ordered = sorted(wanted)
    limit = max((WIDTH - sum(ordered[:kept])) / (len(ordered) - kept) for kept in range(len(ordered)))
    return [min(width, limit) for width in wanted]


def _width(text: str, font: str = REGULAR) -> float:
    return stringWidth(text, font, CELL_SIZE) + 2 * PADDING


def _cell(text: str, width: float) -> Any:
    """A plain string is far quicker to lay out than a paragraph."""
    text = " ".join(text.split())
    if _width(text) <= width:
        return text
    return _text(text if len(text) <= MOST_CHARACTERS else text[:MOST_CHARACTERS] + "…", CELL)


class _Drawing(platypus.Flowable):  # type: ignore[misc]
    """A chart, drawn straight on the canvas because that is quicker than reportlab's shapes."""

    def __init__(self, figure: Figure) -> None:
        super().__init__()
        self.figure, self.width, self.height = figure, figure.width * CHART_SCALE, figure.height * CHART_SCALE

    def draw(self) -> None:
        self.canv.transform(CHART_SCALE, 0, 0, -CHART_SCALE, 0, self.height)  # a figure's y runs downwards
        for shape in self.figure.shapes:
            _draw_shape(self.canv, shape)
        self.canv.setFont(REGULAR, LABEL_SIZE)
        self.canv.setFillColor(MUTED)
        for label in self.figure.labels:
            _draw_label(self.canv, label)


def _draw_shape(canvas: Any, shape: Shape) -> None:
    canvas.setFillColor(shape.fill or INK)
    canvas.setStrokeColor(shape.stroke or INK)
    canvas.setLineWidth(shape.width)
    canvas.setDash(list(shape.dash))
    for first, *rest in filter(None, shape.paths):
        path = canvas.beginPath()
        path.moveTo(*first)
        for point in rest:
            path.lineTo(*point)
        if shape.fill:
            path.close()
        canvas.drawPath(path, stroke=bool(shape.stroke), fill=bool(shape.fill))


def _draw_label(canvas: Any, label: Label) -> None:
    write = {"start": canvas.drawString, "middle": canvas.drawCentredString, "end": canvas.drawRightString}
    canvas.saveState()
    canvas.transform(*((0, -1, -1, 0) if label.upright else (1, 0, 0, -1)), label.x, label.y)
    write[label.anchor](0, 0, label.text)
    canvas.restoreState()
