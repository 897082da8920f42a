"""Tables as aligned text."""

import re
import shutil
import sys
import textwrap
import unicodedata
from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import TextIO

from simstudy.reporting.table import FEW, MARK, Table, without_marks

_CONTROL = re.compile(r"[\x00-\x08\x0b-\x1f\x7f-\x9f]")
_FLAGGED = re.compile(rf"\d[\d.]*{FEW}?{re.escape(MARK)}")


# For a console whose code page lacks them, as those of Windows do.
_IN_ASCII = {
    "─": "-", "−": "-", "–": "-", "∞": "inf", "∪": "U", "×": "x", "±": "+/-", "∓": "-/+", "≤": "<=",
    "≥": ">=", "…": "...", "·": "*", "²": "^2", "³": "^3", "⁴": "^4", FEW: "+",
}  # fmt: skip


def printable(text: str, stream: TextIO) -> str:
    """With what the stream's encoding lacks spelled out. Only an unknown sign becomes its code."""

    def spelled(found: re.Match[str]) -> str:
        sign = found[0]
        if sign.encode(stream.encoding or "utf-8", "ignore"):
            return sign
        kind, _, letter = unicodedata.name(sign, "").partition(" LETTER ")
        other = letter.lower() if kind.startswith("GREEK") else f"<U+{ord(sign):04X}>"
        return _IN_ASCII.get(sign, other)

    return re.sub(r"[^\x00-\x7f]", spelled, text)


def show(text: str) -> None:
    """Print `text`. Control characters in users' labels cannot reach the terminal."""
    text = printable(_CONTROL.sub("?", text), sys.stdout)
    if sys.stdout.isatty():
        from rich.console import Console
        from rich.text import Text

        styled = Text(text)
        styled.highlight_regex(_FLAGGED.pattern, "bold red")
        Console(soft_wrap=True).print(styled)
    else:
        print(text, flush=True)


def terminal_width() -> int:
    return max(shutil.get_terminal_size((120, 24)).columns, 60) if sys.stdout.isatty() else 120


def paragraph(text: str) -> str:
    width = min(terminal_width(), 110)
    return textwrap.fill(text, width, break_long_words=False, break_on_hyphens=False)


def table_text(table: Table, width: int | None = None) -> str:
    """The table within `width`. Columns that do not fit continue in a block below."""
    width = width or terminal_width()
    stub = [
        max(map(len, texts))
        for texts in zip(table.stub, *(r.labels for r in table.rows), strict=True)
    ]
    table = _with_room_for_marks(table)
    widths = [
        max(len(path[-1]), *(len(row.cells[i]) for row in table.rows))
        for i, path in enumerate(table.columns)
    ]
    room = width - sum(stub) - len(stub)
    gap = 2 if sum(widths) + 2 * len(widths) + len(stub) + 4 <= room else 1
    lines = textwrap.wrap(table.title, width)
    for columns in _blocks(table, widths, room, gap):
        lines += ["", *_block(table, columns, stub, [widths[i] + gap for i in columns], gap)]
    notes = [line for note in table.notes for line in textwrap.wrap(note, min(width, 110))]
    return "\n".join(line.rstrip() for line in lines + notes)


def _with_room_for_marks(table: Table) -> Table:
    """So that digits stand in line, whether they are marked or not."""
    split = [[without_marks(cell) for cell in row.cells] for row in table.rows]
    room = [max(1, *(len(marks) for _, marks in column)) for column in zip(*split, strict=True)]
    padded = (
        tuple(text + marks.ljust(size) for (text, marks), size in zip(cells, room, strict=True))
        for cells in split
    )
    rows = (replace(row, cells=cells) for row, cells in zip(table.rows, padded, strict=True))
    return replace(table, rows=tuple(rows))


def _blocks(table: Table, widths: Sequence[int], room: int, gap: int) -> Iterator[range]:
    """Runs of columns that fit, cut between outermost headings where that is possible."""
    start = 0
    while start < len(widths):
        stop, used = start + 1, widths[start] + gap
        while stop < len(widths) and used + widths[stop] + gap <= room:
            stop, used = stop + 1, used + widths[stop] + gap
        cuts = [
            i
            for i in range(start + 1, stop + 1)
            if i == len(widths) or table.columns[i][0] != table.columns[i - 1][0]
        ]
        stop = cuts[-1] if cuts else stop
        yield range(start, stop)
        start = stop


def _block(table: Table, columns: range, stub: list[int], widths: list[int], gap: int) -> list[str]:
    *spanners, _ = table.header(columns)
    for line in reversed(spanners):  # widen the columns under a heading that is wider than they are
        first = 0
        for text, span in line:
            widths[first] += max(len(text) + gap - sum(widths[first : first + span]), 0)
            first += span

    def labels(texts: Sequence[str]) -> str:
        return "".join(text.ljust(size + gap) for text, size in zip(texts, stub, strict=True))[:-1]

    lines = []
    for line in spanners:
        text, first = labels([""] * len(stub)), 0
        for heading, span in line:
            size = sum(widths[first : first + span]) - gap
            padded = f" {heading} " if len(heading) + 2 <= size else heading
            text += " " * gap + (padded.center(size, "─") if heading else " " * size)
            first += span
        lines.append(text)
    names = [table.columns[i][-1] for i in columns]
    cells = [
        (n + " " if len(n) + gap < w else n).rjust(w) for n, w in zip(names, widths, strict=True)
    ]
    rule = "─" * (len(labels(table.stub)) + sum(widths))
    lines += [labels(table.stub) + "".join(cells), rule]
    for panel, rows in table.panels():
        lines += [panel] if panel else []
        for row in rows:
            cells = [row.cells[i] for i in columns]
            lines.append(labels(row.labels) + "".join(map(str.rjust, cells, widths)))
    return [*lines, rule]
