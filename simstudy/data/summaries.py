"""Rows that sum up the others, such as a spreadsheet's Total, and would pass for observations."""

import re
from collections.abc import Callable, Mapping, Sequence

import numpy as np

from simstudy.data.numerals import Floats
from simstudy.data.tables import EDGE_ROWS, Column, Table, plain, shown
from simstudy.errors import InputError

_SURE = re.compile(
    r"((grand|overall|sub)[- ]?)?(totals?|totale|totaal|sum|summe|somme|suma|gesamt\w*|insgesamt"
    r"|average|mean|mittelwert|durchschnitt|moyenne|promedio|合計|总计|合计|итого)( ?\(.*\))?:?"
)
# These may be names or places too.
_POSSIBLE = re.compile(
    r"(all\b.*|overall|summary|media|gemiddelde|avg|median|min(imum)?|max(imum)?"
    r"|n|obs\w*|count|s\.?[de]\.?|st[a-z. ]*|var\w*"
    r"|.*\b(total|sum|mean|average)\b.*)\.?:?"
)
_STATISTICS: dict[str, Callable[[Floats], float]] = {
    "sum": np.sum,
    "mean": np.mean,
    "standard deviation": lambda values: values.std(ddof=1),
    "population standard deviation": np.std,
    "variance": lambda values: values.var(ddof=1),
    "standard error": lambda values: values.std(ddof=1) / np.sqrt(values.size),
    "count": np.size,
    "median": np.median,
    "minimum": np.min,
    "maximum": np.max,
}
_COMMON = ("median", "minimum", "maximum")  # which an ordinary row may well equal
_LEAST_ROWS, _MOST_UNLABELLED = 5, 3

Labels = Mapping[int, Sequence[str]]  # the cells of the first and last rows, by position


def summary_rows(columns: Sequence[Floats], x: Column, table: Table) -> list[int]:
    """The positions of the first or last rows that hold a statistic of the others in `columns`.

    A row whose label alone says so is refused, and so is a subtotal among the data.
    """
    rows = np.flatnonzero(~np.isnan(columns).any(axis=0))
    labels = {place % len(x.cells): row for place, row in table.edges.items()}
    found: list[int] = []
    if rows.size >= EDGE_ROWS + _LEAST_ROWS:
        found = _block(columns, rows[::-1][:EDGE_ROWS], labels, [])
        found += _block(columns, rows[:4], labels, found)
    rows = np.setdiff1d(rows, found, assume_unique=True) if found else rows
    for place in {*rows[:1], *rows[-_MOST_UNLABELLED:]}:
        label = _label(labels, place, _SURE)
        if label is not None and not _recurs(label, labels[place].index(label), table):
            raise InputError(
                f"Row {x.cells.index[place]} is a summary ({shown(label)}), not data. Delete it."
            )
    if (subtotal := _first_subtotal([np.nan_to_num(one) for one in columns], rows)) is not None:
        raise InputError(
            f"Row {x.cells.index[subtotal]} holds the sums of the rows above it, so it is a "
            "summary, not data. Delete it, and any like it."
        )
    return sorted(found)


def _recurs(word: str, position: int, table: Table) -> bool:
    """Then it is a category, such as an average rating."""
    if position >= len(table.names):
        return False
    return bool((table.load([position])[0].cells.astype("string").str.strip() == word).sum() > 1)


def _block(
    columns: Sequence[Floats], inwards: np.ndarray, labels: Labels, known: list[int]
) -> list[int]:
    """The most rows, from one end inwards, that each sum up all rows beyond them."""
    fractions = {place for column in columns for place in _lone_fractions(column, inwards)}
    for size in range(inwards.size, 0, -1):
        block: list[int] = inwards[:size].tolist()
        labelled = [
            _label(labels, place, _SURE, _POSSIBLE) is not None or place in fractions
            for place in block
        ]
        if size > _MOST_UNLABELLED and not labelled[-1]:
            continue
        others = [np.delete(column, block + known) for column in columns]
        others = [values[~np.isnan(values)] for values in others]
        if all(
            _sums_up([column[place] for column in columns], others, has_label)
            for place, has_label in zip(block[::-1], labelled[::-1], strict=True)
        ):
            return block
    return []


def _lone_fractions(column: Floats, places: np.ndarray) -> list[int]:
    """Those with a fraction in a column of whole numbers, which is as good as a label."""
    fractions = np.flatnonzero(column % 1 > 0)
    return fractions.tolist() if fractions.size <= places.size else []


def _sums_up(row: Sequence[float], others: Sequence[Floats], has_label: bool) -> bool:
    """With a label, a figure may be rounded. Without one, chance must not explain the match."""
    for name, statistic in _STATISTICS.items():
        if name in _COMMON and not has_label:
            continue
        if all(
            _agrees(value, float(statistic(values)), has_label)
            and (has_label or not (values == value).any())
            for value, values in zip(row, others, strict=True)
        ):
            return True
    return False


def _agrees(value: float, exact: float, may_be_rounded: bool) -> bool:
    if may_be_rounded and any(abs(value - round(exact, places)) < 1e-9 for places in range(7)):
        return True
    return abs(value - exact) <= 1e-6 * abs(exact)


def _label(labels: Labels, place: int, *patterns: re.Pattern[str]) -> str | None:
    """A word that other rows have in the same column is a category, and not a label."""
    for column, cell in enumerate(labels.get(place, ())):
        if len(cell) < 60 and any(pattern.fullmatch(plain(cell)) for pattern in patterns):
            others = (row for at, row in labels.items() if at != place and len(row) > column)
            if all(row[column] != cell for row in others):
                return cell
    return None


def _first_subtotal(columns: Sequence[Floats], rows: np.ndarray) -> int | None:
    """A row that equals the running sum in every column, and dwarfs the rows above it in one."""
    equal, large = np.ones(rows.size, dtype=bool), np.zeros(rows.size, dtype=bool)
    for column in columns:
        above = np.append(0, column.cumsum())[rows]
        equal &= abs(column[rows] - above) <= 1e-9 * abs(above)
        large |= abs(column[rows]) > 3 * np.append(0, np.maximum.accumulate(abs(column)))[rows]
    found = rows[_LEAST_ROWS:][(equal & large)[_LEAST_ROWS:]]
    return int(found[0]) if found.size else None
