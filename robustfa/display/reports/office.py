"""Writes a paper as a Word document or an Excel workbook. Their libraries load on first use."""

import io
import re
import textwrap
from datetime import UTC, datetime
from typing import Any

from robustfa.display.reports.paper import LINE, SHORT_TABLE, Exhibit, Paper
from robustfa.files.output import sheet_value, workbook, xml_text

TEXT_INCHES = 6.5
"""The width of a letter page within APA's margins of an inch."""

SHEET_FONT, LINE_POINTS = ("Calibri", 11), 15
"""Excel's usual font, and the height of a line of it."""


def word(paper: Paper) -> bytes:
    import docx
    from docx.enum.style import WD_STYLE_TYPE
    from docx.shared import Inches, Pt

    document, stream = docx.Document(), io.BytesIO()
    about = document.core_properties  # They come with the template's author and dates.
    about.author = about.last_modified_by = about.comments = ""
    about.created = about.modified = datetime.now(UTC)
    page, font = document.sections[0], document.styles["Normal"].font
    page.left_margin = page.right_margin = Inches(1)
    font.name, font.size = "Times New Roman", Pt(12)
    cells = document.styles.add_style("Table Text", WD_STYLE_TYPE.PARAGRAPH)
    cells.base_style, cells.font.size = document.styles["Normal"], Pt(10)
    cells.paragraph_format.space_before = cells.paragraph_format.space_after = Pt(1)
    cells.paragraph_format.left_indent = cells.paragraph_format.right_indent = Pt(-3)
    _heading(document, paper.title)
    _heading(document, "Method")
    document.add_paragraph(xml_text(paper.method))
    for number, table in enumerate(paper.tables, 1):
        for panel in table.panels():
            caption = _heading(document, f"Table {number}{'' if 1 in panel else ' (continued)'}\n")
            caption.add_run(xml_text(table.title)).italic = True
            _word_table(document, table, panel)
        if table.note:
            note = document.add_paragraph(style=cells)
            note.add_run("Note. ").italic = True
            note.add_run(xml_text(table.note))
    for heading, lines in paper.closing.items():
        _heading(document, heading)
        for line in lines:
            hanging = document.add_paragraph(xml_text(line)).paragraph_format
            hanging.left_indent, hanging.first_line_indent = Inches(0.5), Inches(-0.5)
    document.save(stream)
    return stream.getvalue()


def _heading(document: Any, text: str) -> Any:
    from docx.shared import Pt

    paragraph = document.add_paragraph()
    paragraph.add_run(xml_text(text)).bold = True
    layout = paragraph.paragraph_format
    layout.keep_with_next, layout.space_before, layout.space_after = True, Pt(16), Pt(4)
    return paragraph


def _word_table(document: Any, table: Exhibit, panel: dict[int, int]) -> None:
    """APA's three rules: above and below the heading, and at the end."""
    from docx.enum.text import WD_ALIGN_PARAGRAPH
    from docx.oxml import parse_xml
    from docx.oxml.ns import nsdecls
    from docx.shared import Inches

    places, style = list(panel), document.styles["Table Text"].style_id
    rows = [table.text.columns[places], *table.text.to_numpy()[:, places]]
    bold = [[False] * len(places), *table.bold.to_numpy()[:, places]]
    grid = document.add_table(0, len(places))
    grid.autofit = False
    for column, size in zip(grid.columns, panel.values()):
        column.width = Inches(TEXT_INCHES * size / max(sum(panel.values()), LINE * 3 // 4))
    for i, (texts, stresses) in enumerate(zip(rows, bold)):
        row, sides = grid.add_row(), {0: ["top", "bottom"], len(rows) - 1: ["bottom"]}.get(i, [])
        kept = len(table.text) <= SHORT_TABLE if i < len(rows) - 1 else bool(table.note)
        # python-docx has no words for rules or for a heading that repeats, so those are XML.
        rules = "".join(f'<w:{side} w:val="single" w:sz="6"/>' for side in sides)
        if i == 0:
            row._tr.get_or_add_trPr().append(parse_xml(f"<w:tblHeader {nsdecls('w')}/>"))  # noqa: SLF001
        for j, (cell, text, stressed) in enumerate(zip(row.cells, texts, stresses)):
            paragraph = cell.paragraphs[0]
            paragraph._p.style = style  # noqa: SLF001 (by name, each cell would search the styles)
            paragraph.add_run(re.sub(r"^-(?=[\d.]+$)", "−", xml_text(text))).bold = bool(stressed)
            paragraph.alignment = WD_ALIGN_PARAGRAPH.RIGHT if j else WD_ALIGN_PARAGRAPH.LEFT
            paragraph.paragraph_format.keep_with_next = kept
            if rules:
                borders = parse_xml(f"<w:tcBorders {nsdecls('w')}>{rules}</w:tcBorders>")
                cell._tc.get_or_add_tcPr().append(borders)  # noqa: SLF001


def excel(paper: Paper) -> bytes:
    """A sheet for the prose, and one for each table. Numbers keep their digits, and are shown rounded."""
    from openpyxl.styles import Alignment, Font

    with workbook() as (book, stream):
        sheet = book.create_sheet("Method")
        sheet.column_dimensions["A"].width = LINE
        parts = [(paper.title, [paper.method]), *paper.closing.items()]
        lines = [(line, line is heading) for heading, texts in parts for line in (heading, *texts)]
        for number, (line, bold) in enumerate(lines, 1):
            cell = sheet_value(sheet, line)
            cell.font, cell.alignment = Font(*SHEET_FONT, bold=bold), Alignment(wrap_text=True)
            sheet.row_dimensions[number].height = LINE_POINTS * len(
                textwrap.wrap(line, LINE) or " "
            )
            sheet.append([cell])
        for table in paper.tables:
            _sheet_table(
                book.create_sheet(table.key.capitalize().replace("_", " ")),
                table.in_numbers or table,
            )
    return stream.getvalue()


def _sheet_table(sheet: Any, table: Exhibit) -> None:
    from openpyxl.cell import Cell, WriteOnlyCell
    from openpyxl.styles import Alignment, Border, Font, Side
    from openpyxl.utils import get_column_letter

    def cell(value: object, text: str = "", bold: bool = False, **rules: Side) -> Cell:
        made = sheet_value(sheet, value)
        if not isinstance(made, Cell):
            made = WriteOnlyCell(sheet, made)
            decimals = len(text.partition(".")[2])
            made.number_format = "0.00E+00" if "e" in text else f"{0:.{decimals}f}"
            if text.startswith("<"):
                made.number_format = f'"{text}"'
        made.font, made.border = Font(*SHEET_FONT, bold=bool(bold)), Border(**rules)
        return made

    for panel in table.panels():
        for j, size in panel.items():
            sheet.column_dimensions[get_column_letter(j + 1)].width = size + 2
    rule = Side("thin")
    head = [cell(name, top=rule, bottom=rule) for name in table.values.columns]
    for j, each in enumerate(head):
        each.alignment = Alignment("right" if j else "left", wrap_text=True)
    sheet.append([cell(table.title, bold=True)])
    sheet.append(head)
    rows = zip(*(frame.to_numpy(object) for frame in (table.values, table.text, table.bold)))
    for number, row in enumerate(rows, 1):
        rules = {"bottom": rule} if number == len(table.values) else {}
        sheet.append([cell(*each, **rules) for each in zip(*row)])
    if table.note:
        sheet.append([cell(f"Note. {table.note}")])
