"""Writes an exhibit's folder, with its tables, figures and page; and one page for them all."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from math import nan
from pathlib import Path
from typing import Any

import pandas as pd

from simstudy.data.public import DATA_SETS
from simstudy.exhibits import agreement
from simstudy.exhibits.comparison import RULE, disagrees
from simstudy.exhibits.exhibit import Exhibit
from simstudy.exhibits.layout import IN_BRACKETS, published_below, published_in_brackets
from simstudy.exhibits.running import (
    COMPARISON,
    RECORD,
    Provenance,
    Reproduction,
    outputs_of,
    stored_files,
)
from simstudy.exhibits.style import PaperTable, captioned, paper_style, subscripted
from simstudy.reporting import page
from simstudy.reporting.documents import AS_TEXT, markdown_text, table_files, to_frame, to_markdown
from simstudy.reporting.figures import drawn, figure_files
from simstudy.reporting.glossary import explained
from simstudy.reporting.table import MARK, Table, number

FIGURE, SCATTER = "figure", "against_print"
_BESIDE, _PAGE = "beside_print", "README.md"


@dataclass(frozen=True)
class Rendered:
    exhibit: Exhibit
    folder: Path
    provenance: Provenance
    opening: str
    notes: list[str]
    tables: Mapping[str, Table]  # by the name of their files
    agreement: list[Table]  # with the published values

    @property
    def alone(self) -> list[Table]:
        """As a paper would have them."""
        return [table for name, table in self.tables.items() if not name.startswith(_BESIDE)]

    @property
    def with_published(self) -> list[Table]:
        """The same, each with the published values if there are any."""
        names = (name for name in self.tables if not name.startswith(_BESIDE))
        return [
            self.tables.get(name.replace("table", _BESIDE), self.tables[name]) for name in names
        ]


def require_free(exhibit: Exhibit, folder: Path) -> None:
    """Refuse, before any work, if one of the user's files is where the exhibit's will go."""
    tables = "table*", f"{_BESIDE}*", *exhibit.tables
    outputs_of(folder).require_free(
        *(_PAGE, RECORD, COMPARISON, "summary.csv", "power.csv"),
        *(f"{FIGURE}.png", f"{FIGURE}.pdf", f"{SCATTER}.png"),
        *(stem + suffix for stem in tables for suffix in AS_TEXT),
    )


def render(reproduction: Reproduction, folder: Path) -> Rendered:
    exhibit, inputs, cells, provenance = reproduction
    notes, compared = _notes(exhibit, provenance), []
    tables, spreadsheets = dict[str, Table](), dict[str, Table]()
    files = dict(stored_files(reproduction))
    if cells is not None:
        tables, spreadsheets = _tables(exhibit, cells, notes)
        compared = [agreement.distances(cells), *filter(None, [agreement.differences(cells)])]
    for name, make in exhibit.tables.items():
        table, shared = make(inputs), notes if exhibit.simulates else []
        tables[name] = explained(replace(table, notes=(*table.notes, *shared)))
    for name, table in tables.items():
        files |= table_files(PaperTable(to_frame(spreadsheets.get(name, table)), table), name)
    with paper_style():
        if exhibit.figure is not None:
            figure = captioned(exhibit.figure(inputs), exhibit.title, " ".join(notes))
            files |= figure_files(figure, FIGURE)
        if exhibit.published is not None and cells is not None:
            plot = agreement.scatter_plot(cells, exhibit.published.measure)
            files[f"{SCATTER}.png"] = drawn(plot, ".png")
    opening = _opening(reproduction)
    rendered = Rendered(exhibit, folder, provenance, opening, notes, tables, compared)
    outputs_of(folder).write(files | {_PAGE: subscripted(_page(rendered), "md")})
    return rendered


def _opening(reproduction: Reproduction) -> str:
    exhibit, inputs, cells, provenance = reproduction
    if exhibit.published is not None and cells is not None:
        fewer_reps = provenance.reps if provenance.reps < exhibit.paper_reps else 0
        return agreement.opening(exhibit.published, cells, fewer_reps)
    if exhibit.finding is not None:
        return exhibit.finding(inputs)
    return "The paper prints no numbers for this figure, so it is drawn anew and not compared."


def _notes(exhibit: Exhibit, provenance: Provenance) -> list[str]:
    notes = [*exhibit.notes, *provenance.remarks]
    if exhibit.simulates:
        papers = "" if exhibit.is_validation else f" (the paper: {exhibit.paper_reps:,})"
        notes.append(f"{provenance.reps:,} replicates{papers}, seed {provenance.seed}.")
    if credits := list(dict.fromkeys(DATA_SETS[name].credit for name in exhibit.data)):
        notes.append(f"Data: {'; '.join(credits)}.")
    return notes


def _tables(
    exhibit: Exhibit, cells: pd.DataFrame, notes: list[str]
) -> tuple[dict[str, Table], dict[str, Table]]:
    """By name: the tables and, where it differs, each one's form with a row for each of ours."""

    def laid_out(figures: pd.Series, marks: Any = "") -> Mapping[str, Table]:
        assert exhibit.layout is not None
        texts = pd.Series(map(number, figures, cells["decimals"])).replace("100.0", "100")
        laid = exhibit.layout(cells.assign(text=texts + marks))
        return {"": laid} if isinstance(laid, Table) else laid

    flagged = disagrees(cells)
    key = (
        [f"{MARK} Differs from the published value; {COMPARISON} has the verdicts."]
        if flagged.any()
        else []
    )
    published, blank = laid_out(cells["published"]), laid_out(cells["ours"] * nan)
    tables, spreadsheets = {}, {}
    for end, ours in laid_out(cells["ours"], flagged.map({True: MARK, False: ""})).items():
        ours = explained(replace(ours, title=exhibit.title + ours.title, notes=(*notes, *key)))
        in_brackets = published_in_brackets(ours, published[end])
        if exhibit.beside:
            tables[f"table{end}"] = replace(in_brackets, notes=(*ours.notes, IN_BRACKETS))
        else:
            tables[f"table{end}"] = ours
            tables[_BESIDE + end] = published_below(ours, published[end], blank[end])
            spreadsheets[_BESIDE + end] = in_brackets
    return tables, spreadsheets


def _page(rendered: Rendered) -> str:
    exhibit, said = rendered.exhibit, set(rendered.notes)

    def shown(table: Table) -> str:
        """The page has given the exhibit's title and notes already."""
        title = table.title.removeprefix(exhibit.title).lstrip(". ")
        notes = tuple(note for note in table.notes if note not in said)
        return to_markdown(replace(table, title=title, notes=notes)).removeprefix("****").strip()

    parts = [f"# {markdown_text(exhibit.title)}", markdown_text(rendered.opening)]
    parts += [f"![The figure]({FIGURE}.png)"] if exhibit.figure else []
    parts += [*map(shown, rendered.with_published), markdown_text(" ".join(rendered.notes))]
    if rendered.agreement:
        parts += [
            "## Comparison with the published values",
            f"![Our figures against the published ones]({SCATTER}.png)",
        ]
        parts += map(shown, rendered.agreement)
    parts += ["## Making it again", f"    {rendered.provenance.command}"]
    if rendered.tables:
        files = ", ".join(f"[{name}]({name}.tex)" for name in rendered.tables)
        parts.append(f"For LaTeX, and beside each as CSV and Markdown: {files}.")
    return "\n\n".join(filter(None, parts)) + "\n"


def overview(made: Sequence[Rendered], missed: Mapping[str, str]) -> str:
    sections = {}
    for rendered in made:
        exhibit, parts = rendered.exhibit, [page.finding(rendered.opening)]
        if exhibit.figure is not None:
            parts.append(page.image(_png(rendered, FIGURE), exhibit.title))
        parts += map(page.table, rendered.with_published)
        if rendered.agreement:
            parts.append(page.image(_png(rendered, SCATTER), "Ours against the published values"))
            parts += [page.folded(one.title, page.table(one, False)) for one in rendered.agreement]
        parts.append(page.code(rendered.provenance.command))
        # An image's bytes and its description stay as they are.
        sections[exhibit.name] = [
            p if p.startswith("<img") else subscripted(p, "html") for p in parts
        ]
    introduction = [page.paragraph(RULE)]
    introduction += [
        page.paragraph(f"Could not make {name}: {why}", warning=True)
        for name, why in missed.items()
    ]
    return page.page("The papers' tables and figures, rebuilt", introduction, sections)


def _png(rendered: Rendered, stem: str) -> bytes:
    return (rendered.folder / f"{stem}.png").read_bytes()
