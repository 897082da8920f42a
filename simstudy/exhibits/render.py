"""Writes an exhibit's folder: its tables, figure, comparison and provenance."""

import json
from collections.abc import Mapping
from dataclasses import asdict, dataclass, replace
from pathlib import Path

import pandas as pd

from simstudy.data.public import DATA_SETS
from simstudy.engine.store.spreadsheet import csv_text
from simstudy.exhibits import comparison
from simstudy.exhibits.exhibit import Exhibit, Inputs
from simstudy.reporting.documents import markdown_text, save_table
from simstudy.reporting.figures import caption, save_figure, styled
from simstudy.reporting.table import MARK, Table, number


@dataclass(frozen=True)
class Provenance:
    command: str
    seed: int
    reps: int  # 0 if nothing is simulated
    core_seconds: float  # what its studies took, summed over the cores


@dataclass(frozen=True)
class Rendered:
    exhibit: Exhibit
    folder: Path
    provenance: Provenance
    tables: Mapping[str, Table]
    account: list[str]


def render(exhibit: Exhibit, inputs: Inputs, provenance: Provenance, folder: Path) -> Rendered:
    notes = _notes(exhibit, inputs, provenance)
    tables: dict[str, Table] = {}
    account, verdicts = [], {}
    folder.mkdir(parents=True, exist_ok=True)
    if exhibit.printed is not None:
        cells = comparison.compare(exhibit.printed, inputs, exhibit.paper_reps)
        account, verdicts = comparison.account(cells), comparison.tally(cells)
        stored = cells.loc[:, :"note"].round({"ours": 6, "mcse": 6})
        (folder / "comparison.csv").write_text(csv_text(stored), encoding="utf-8")
        tables["table"] = _table(exhibit, cells, exhibit.beside, notes)
        if not exhibit.beside:
            tables["beside_print"] = _table(exhibit, cells, True, notes)
    if exhibit.extras is not None:
        tables |= exhibit.extras(inputs)
    for name, table in tables.items():
        save_table(table, folder / name)
    if exhibit.figure is not None:
        with styled():
            save_figure(
                caption(exhibit.figure(inputs), exhibit.title, " ".join(notes)), folder / "figure"
            )

    record = {
        "title": exhibit.title,
        **asdict(provenance),
        "paper_reps": exhibit.paper_reps,
        **verdicts,
    }
    (folder / "exhibit.json").write_text(json.dumps(record, indent=1) + "\n", encoding="utf-8")
    rendered = Rendered(exhibit, folder, provenance, tables, account)
    (folder / "README.md").write_text(_readme(rendered, notes), encoding="utf-8")
    return rendered


def _notes(exhibit: Exhibit, inputs: Inputs, provenance: Provenance) -> list[str]:
    notes = list(exhibit.notes)
    if inputs.runs:
        notes += dict.fromkeys(
            filter(None, (run.manifest.request.display["note"] for run in inputs.runs))
        )
        papers = "" if exhibit.ours else f" (the paper: {exhibit.paper_reps:,})"
        notes.append(f"{provenance.reps:,} replicates{papers}, seed {provenance.seed}.")
        if failures := inputs.summary["failures"].sum():
            notes.append(
                f"{failures:,} of {inputs.summary['reps'].sum():,} results failed and are left out."
            )
    elif exhibit.simulates:
        notes.append(f"{provenance.reps:,} replicates, seed {provenance.seed}.")
    if credits := list(dict.fromkeys(DATA_SETS[name].credit for name in exhibit.data)):
        notes.append(f"Data: {'; '.join(credits)}.")
    return notes


def _table(exhibit: Exhibit, cells: pd.DataFrame, beside: bool, notes: list[str]) -> Table:
    def text(value: float, decimals: int) -> str:
        return "100" if number(value, decimals) == "100.0" else number(value, decimals)

    texts = pd.Series(map(text, cells["ours"], cells["decimals"]))
    if beside:
        texts += " [" + pd.Series(map(text, cells["published"], cells["decimals"])) + "]"
    flagged = cells["verdict"].isin([comparison.DIFFERS, comparison.MISPRINT])
    key = ["The printed figures are in square brackets."] if beside else []
    if flagged.any():
        key.append(f"{MARK} Differs from print; comparison.csv has the verdicts.")
    assert exhibit.layout is not None
    table = exhibit.layout(cells.assign(text=texts.where(~flagged, texts + MARK)))
    return replace(table, title=exhibit.title, notes=(*notes, *key))


def _readme(rendered: Rendered, notes: list[str]) -> str:
    exhibit = rendered.exhibit
    parts = [
        f"# {markdown_text(exhibit.title)}",
        f"    {rendered.provenance.command}",
        markdown_text(" ".join(notes)),
    ]
    if exhibit.figure is not None:
        parts.append("![The figure](figure.png)")
    if rendered.tables:
        parts.append(
            "Tables: " + ", ".join(f"[{name}]({name}.md)" for name in rendered.tables) + "."
        )
    if rendered.account:
        parts += [
            "## Comparison with print",
            "\n".join(f"- {markdown_text(line)}" for line in rendered.account),
        ]
    return "\n\n".join(filter(None, parts)) + "\n"
