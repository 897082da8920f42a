"""What every format is read into, and how its header and columns are found."""

import re
import unicodedata
from collections.abc import Callable, Collection, Sequence
from dataclasses import dataclass, field
from typing import Any

import pandas as pd

from simstudy.errors import InputError, unknown

HEADER_SEARCH_ROWS = 100


@dataclass(frozen=True)
class Column:
    name: str
    cells: "pd.Series[Any]"  # indexed by the row number that the user sees
    labels: dict[float, str] = field(default_factory=dict)

    def refusal(self, position: int, problem: str) -> InputError:
        value = shown(self.cells.iloc[position])
        return InputError(
            f"Row {self.cells.index[position]} of column {self.name!r} holds {value}, {problem}"
        )


@dataclass(frozen=True)
class Table:
    names: list[str]
    load: Callable[[list[int]], list[Column]]  # by position, so that other columns cost nothing
    sample: Sequence[str] = ()  # cells of all columns, as evidence of the decimal mark
    comma_separated: bool = False


def shown(value: object) -> str:
    text = str(value).strip()
    return repr(text if len(text) <= 60 else f"{text[:57]}...")


def plain(name: object) -> str:
    """A name without the differences that people do not see or do not mean."""
    text = unicodedata.normalize("NFKC", str(name)).replace("\ufeff", "").replace("\u200b", "")
    return " ".join(text.casefold().split())


def matches(name: str, names: Sequence[str]) -> list[int]:
    exact = [i for i, other in enumerate(names) if other.strip() == name.strip()]
    return exact or [i for i, other in enumerate(names) if plain(other) == plain(name)]


def find(name: str, names: Sequence[str]) -> int:
    found = matches(name, names)
    if not found:
        raise unknown("column", name, [" ".join(other.split())[:60] for other in names if other])
    if len(found) > 1:
        raise InputError(
            f"Columns {found[0] + 1} and {found[1] + 1} are both named {name!r}. Rename one."
        )
    return found[0]


def header_score(row: Sequence[str], wanted: Collection[str]) -> tuple[int, int]:
    """How many of the wanted names a row has, and how many words."""
    words = sum(bool(re.search(r"[^\W\d]", re.sub(r"\d[eE][-+]?\d", "", cell))) for cell in row)
    return len({plain(cell) for cell in row} & set(wanted)) if words else 0, words


def find_header(rows: Sequence[Sequence[str]], wanted: Collection[str], typed: str | None) -> int:
    """The header's position among the rows, or -1 if the user says that there is none."""
    if typed is not None:
        if int(typed) > len(rows):
            raise InputError(f"header_row={typed} is past the last row. Give the row of the names.")
        return int(typed) - 1
    scores = [header_score(row, wanted) for row in rows[:HEADER_SEARCH_ROWS]]
    return scores.index(max(scores)) if scores else 0


def header_names(rows: Sequence[Sequence[str]], header: int, typed: str | None) -> list[str]:
    if header < 0:
        return [str(i + 1) for i in range(max(map(len, rows), default=0))]
    if typed is None and not header_score(rows[header], ())[1]:
        raise InputError(
            "The file has no row of column names. Add one, or give header_row=0 and call the "
            "columns 1, 2, 3."
        )
    return [cell.strip() for cell in rows[header]]


def refuse_totals(last_row: Sequence[str], first_row: Sequence[str]) -> None:
    """A spreadsheet's closing sum would pass for an observation."""
    totals = {"total", "totals", "grand total", "sum", "summe", "gesamt", "average", "mean"}
    if any(plain(cell) in totals for cell in first_row):
        return  # then the word is a category
    label = next((cell for cell in last_row if cell.strip()), "")
    if plain(label).rstrip(":") in totals:
        raise InputError(f"The last row is a summary ({shown(label)}), not data. Delete it.")


def frame_table(frame: pd.DataFrame) -> Table:
    if any(name is not None and name not in frame.columns for name in frame.index.names):
        frame = frame.reset_index(allow_duplicates=True)
    names = [str(name).strip() for name in frame.columns]
    rows = pd.RangeIndex(1, len(frame) + 1)
    return Table(
        names, lambda used: [Column(names[i], frame.iloc[:, i].set_axis(rows)) for i in used]
    )
