"""One self-contained HTML page: no scripts, and nothing to fetch. All text is escaped here."""

import base64
import io
import re
from collections.abc import Iterable
from html import escape
from pathlib import Path
from string import Template
from typing import TYPE_CHECKING

from simstudy.reporting.table import MARK, Table

if TYPE_CHECKING:  # a table needs no Matplotlib, which is slow to import
    from matplotlib.figure import Figure

_DPI = 110
_ERROR = re.compile(r"(?<=\d)( \([\d.e+-]+\))")  # a Monte Carlo error after its figure


def paragraph(text: str, warning: bool = False) -> str:
    return f"<p{' class=warning' if warning else ''}>{escape(text)}</p>"


def finding(text: str) -> str:
    return f"<p><strong>{escape(text)}</strong></p>"


def code(text: str) -> str:
    return f"<pre>{escape(text)}</pre>"


def folded(summary: str, content: str) -> str:
    return f"<details><summary>{escape(summary)}</summary>{content}</details>"


def image(picture: "Figure | bytes", description: str, dpi: int | None = None) -> str:
    """`dpi` is that of a file, which is then shown as large as a figure would be."""
    if isinstance(picture, bytes):
        png = picture
    else:
        picture.savefig(buffer := io.BytesIO(), format="png", dpi=_DPI)
        png = buffer.getvalue()
    source = f"data:image/png;base64,{base64.b64encode(png).decode()}"
    width = "" if dpi is None else f' width="{int.from_bytes(png[16:20]) * _DPI // dpi}"'
    return f'<img alt="{escape(description)}"{width} src="{source}">'


def table(content: Table, titled: bool = True) -> str:
    def cell(text: str) -> str:
        small = _ERROR.sub(r"<small>\1</small>", escape(text))
        return f"<td{' class=flagged' if text.endswith(MARK) else ''}>{small}</td>"

    def labels(texts: Iterable[str], scope: str) -> str:
        return "".join(f"<th scope={scope} class=stub>{escape(text)}</th>" for text in texts)

    header, lines = content.header(), []
    for depth, headings in enumerate(header, 1):
        stub = labels(content.stub if depth == len(header) else [""] * len(content.stub), "col")
        spanner = " class=spanner" if depth < len(header) else ""
        spans = "".join(f"<th colspan={n}{spanner}>{escape(text)}</th>" for text, n in headings)
        lines.append(f"<tr>{stub}{spans}</tr>")
    lines.append("</thead><tbody>")
    for panel, rows in content.panels():
        width = len(content.stub) + len(content.columns)
        if panel:
            lines.append(f"<tr><th class=panel colspan={width}>{escape(panel)}</th></tr>")
        lines += [
            f"<tr>{labels(row.labels, 'row')}{''.join(map(cell, row.cells))}</tr>" for row in rows
        ]
    title = f"<h3>{escape(content.title)}</h3>" if titled else ""
    return (
        f"{title}<div "
        f"class=scroll><table><thead>{''.join(lines)}</tbody></table></div><p "
        f"class=notes>{escape(' '.join(content.notes))}</p>"
    )


def page(title: str, introduction: Iterable[str], sections: dict[str, list[str]]) -> str:
    """`introduction` and the sections' contents are HTML from the functions above."""
    links = " ".join(f'<a href="#s{i}">{escape(name)}</a>' for i, name in enumerate(sections))
    body = "\n".join(
        f'<section id="s{i}"><h2>{escape(name)}</h2>{"".join(parts)}</section>'
        for i, (name, parts) in enumerate(sections.items())
    )
    template = Template(Path(__file__).with_name("page.html").read_text(encoding="utf-8"))
    return template.substitute(
        title=escape(title), introduction="".join(introduction), links=links, body=body
    )
