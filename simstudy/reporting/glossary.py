"""What the names in our output mean."""

from collections.abc import Collection
from dataclasses import replace
from functools import cache
from pathlib import Path
from typing import NamedTuple

import yaml

from simstudy.reporting.table import Table


class Term(NamedTuple):
    name: str
    meaning: str  # a few words
    more: str
    headings: list[str]  # those of a table that call for a note on it


@cache
def glossary() -> dict[str, list[Term]]:
    """By topic."""
    text = Path(__file__).with_suffix(".yaml").read_bytes()
    topics = yaml.load(text, getattr(yaml, "CSafeLoader", yaml.SafeLoader))
    return {
        topic: [
            Term(name, entry["is"], entry.get("more", ""), entry.get("headings", []))
            for name, entry in entries.items()
        ]
        for topic, entries in topics.items()
    }


def explained(table: Table, only: Collection[str] | None = None) -> Table:
    """With a note on the short names among its headings and the labels of its rows.

    A table that may hold a user's words needs `only`, the names that are known to be ours.
    """
    texts = {*table.stub, *(text for path in table.columns for text in path)}
    texts |= {label.rpartition(" ")[2] for row in table.rows for label in row.labels}
    texts |= {text.partition("=")[0] for text in texts}
    texts = texts if only is None else texts & set(only)
    notes = []
    for term in (term for terms in glossary().values() for term in terms):
        if shown := [heading for heading in term.headings if heading in texts]:
            notes.append(f"{', '.join(shown)}: {term.meaning}.")
    return replace(table, notes=(*table.notes, " ".join(notes))) if notes else table
