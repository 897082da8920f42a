"""Tables as files of Word and Excel. Their libraries load only when needed."""

import io
import re
from collections.abc import Iterator
from typing import Any, NamedTuple

from simstudy.errors import InputError
from simstudy.reporting.paging import in_parts
from simstudy.reporting.table import Table

_COLUMNS_IN_WORD, _COLUMNS_IN_EXCEL = 63, 16_384
_WIDEST_PAGE, _MARGIN, _LETTER = 1584, 54, 5  # in Word, in points
_NUMBER = re.compile(r"-?(?:0|[1-9]\d{0,2}(?:,\d{3})*|[1-9]\d*)(?:\.(\d+))?")
_NOT_IN_XML = re.compile("[\x00-\x08\x0b\x0c\x0e-\x1f\ud800-\udfff\ufffe\uffff]")


class _Cell(NamedTuple):
    row: int
    column: int
    text: str
    span: int = 1
    is_figure: bool = False
    is_panel: bool = False
    ruled: bool = False  # below


def _cells(table: Table) -> Iterator[_Cell]:
    stub, header = len(table.stub), table.header()
    for row, headings in enumerate(header):
        is_last, column = row == len(header) - 1, stub
        for place, text in enumerate(table.stub):
            yield _Cell(row, place, text if is_last else "", ruled=is_last)
        for text, span in headings:
            yield _Cell(row, column, text, span, ruled=is_last or bool(text))
            column += span
    row = len(header)
    for panel, lines in table.panels():
        if panel:
            yield _Cell(row, 0, panel, stub + len(table.columns), is_panel=True)
            row += 1
        for line in lines:
            for column, text in enumerate(line.labels + line.cells):
                is_last = line is lines[-1]
                yield _Cell(row, column, text, is_figure=column >= stub, ruled=is_last)
            row += 1


def _widths(table: Table) -> list[int]:
    """In letters."""
    widths = [4] * (len(table.stub) + len(table.columns))
    for cell in _cells(table):
        for column in () if cell.is_panel else range(cell.column, cell.column + cell.span):
            widths[column] = max(widths[column], min(len(cell.text) // cell.span + 2, 60))
    return widths


def to_excel(table: Table) -> bytes:
    """Figures are numbers, rounded as they are shown. All else is text, and never a formula."""
    from xlsxwriter import Workbook

    content, widths = io.BytesIO(), _widths(table)
    if len(widths) > _COLUMNS_IN_EXCEL:
        raise InputError(
            f"The table has {len(widths):,} columns, and Excel allows {_COLUMNS_IN_EXCEL:,}. Put "
            "more factors in its rows."
        )
    with Workbook(content, {"in_memory": True}) as book:
        sheet, cells = book.add_worksheet("Table"), list(_cells(table))
        sheet.write_string(0, 0, table.title, book.add_format({"bold": True}))
        for row, column, text, span, is_figure, is_panel, ruled in cells:
            align = "left" if column < len(table.stub) else "center"
            style = {"align": align, "italic": is_panel, "bottom": int(ruled), "top": int(row == 0)}
            if span > 1:
                sheet.merge_range(
                    row + 1, column, row + 1, column + span - 1, "", book.add_format(style)
                )
            if is_figure and (found := _NUMBER.fullmatch(text)):
                shown = ("#,##0" if "," in text else "0") + f".{'0' * len(found[1] or '')}".rstrip(
                    "."
                )
                value = float(text.replace(",", ""))
                sheet.write_number(
                    row + 1, column, value, book.add_format(style | {"num_format": shown})
                )
            else:
                sheet.write_string(row + 1, column, text, book.add_format(style))
        for row, note in enumerate(table.notes, cells[-1].row + 2):
            sheet.write_string(row, 0, note)
        for column, width in enumerate(widths):
            sheet.set_column(column, column, width)
    return content.getvalue()


def to_word(table: Table) -> bytes:
    """In parts, if one would have more columns than Word allows, or pass its widest page."""
    from docx import Document
    from docx.shared import Pt

    fitting = (in_parts(table, most) for most in range(_COLUMNS_IN_WORD, len(table.stub), -1))
    parts = next((one for one in fitting if _page_width(one) <= _WIDEST_PAGE), None)
    parts = parts or in_parts(table, 1)
    document = Document()
    page = document.sections[0]
    page.left_margin = page.right_margin = Pt(_MARGIN)
    page.page_width = Pt(max(612, min(_page_width(parts), _WIDEST_PAGE)))
    for part in parts:
        _write(document.add_paragraph(), part.title, 11).bold = True
        _add_grid(document, part)
    _write(document.add_paragraph(), " ".join(table.notes), 8)
    document.save(content := io.BytesIO())
    return content.getvalue()


def _page_width(parts: list[Table]) -> int:
    return 2 * _MARGIN + _LETTER * max(sum(_widths(part)) for part in parts)


def _write(paragraph: Any, text: str, points: int = 9) -> Any:
    from docx.shared import Pt

    paragraph.paragraph_format.space_after = Pt(0)
    run = paragraph.add_run(_NOT_IN_XML.sub(" ", text))
    run.font.size = Pt(points)
    return run


def _add_grid(document: Any, table: Table) -> None:
    from docx.enum.text import WD_ALIGN_PARAGRAPH
    from docx.shared import Pt

    cells, widths, headings = list(_cells(table)), _widths(table), len(table.header())
    grid = document.add_table(cells[-1].row + 1, len(widths), style="Light Shading")
    for own, width in zip(grid.columns, widths, strict=True):
        own.width = Pt(_LETTER * width)
    places = [row.cells for row in grid.rows]
    for row, column, text, span, _, is_panel, _ in cells:
        cell = places[row][column]
        cell = cell.merge(places[row][column + span - 1]) if span > 1 else cell
        cell.width = Pt(_LETTER * sum(widths[column : column + span]))
        run = _write(cell.paragraphs[0], text)
        run.italic, run.bold = is_panel, row < headings
        if column >= len(table.stub):
            cell.paragraphs[0].alignment = WD_ALIGN_PARAGRAPH.CENTER


WRITERS = {".docx": to_word, ".xlsx": to_excel}
