"""The files of an analysis: its text, JSON, tables and figures, and one page with all of them."""

from collections.abc import Mapping
from dataclasses import replace
from itertools import product
from pathlib import Path

from matplotlib.figure import Figure

from simstudy import __version__
from simstudy.analysis import plots, wording
from simstudy.analysis.binned import Look, binned_means
from simstudy.analysis.checks import NAMES
from simstudy.analysis.choices import MOST_FITS
from simstudy.analysis.findings import Finding
from simstudy.analysis.whole import Whole
from simstudy.engine.store.spreadsheet import csv_text
from simstudy.errors import InputError, warn
from simstudy.files import write_whole
from simstudy.reporting import page
from simstudy.reporting.documents import AS_TEXT, EVERY_FORMAT, save_table
from simstudy.reporting.figures import save_figure, styled
from simstudy.reporting.table import Row, Table

PAGE = "report.html"
_OPTIONAL = (
    "sets", "table", "results", "rd_plot", "breakdown", "sensitivity", "extreme_y", "extreme_t",
    "figure", *(f"check_{name}" for name in NAMES),
)  # fmt: skip
_SUFFIXES = (*EVERY_FORMAT, ".png", ".pdf")
_MOST_FIGURES = 24
_EXTREME = (
    "These curves show what the bound allows. Each bends as much as it may near the cutoff, and "
    "otherwise fits the data as well as it can."
)


def save(whole: Whole, out: Path) -> None:
    out.mkdir(parents=True, exist_ok=True)
    if (out / "analysis.json").exists():  # an earlier analysis's files would pass for this one's
        numbered = (f"figure_{number}" for number in range(1, MOST_FITS + 1))
        for stem, suffix in product((*_OPTIONAL, *numbered), _SUFFIXES):
            (out / f"{stem}{suffix}").unlink(missing_ok=True)
    for name, text in (("analysis.txt", whole.text), ("analysis.json", whole.json)):
        write_whole(out / name, text + "\n")
    if whole.findings:
        write_whole(out / "results.csv", csv_text(whole.journal.frame()))
        save_table(whole.journal.table(), out / "table", EVERY_FORMAT)
        save_table(whole.sets, out / "sets")
    for name, check in whole.checks.items():
        if check.table is not None:
            save_table(
                check.table, out / f"check_{name}", EVERY_FORMAT if name == "balance" else AS_TEXT
            )
    with styled():
        figures = _figures(whole) if whole.findings else {}
        figures |= {f"check_{name}": c.draw and c.draw() for name, c in whole.checks.items()}
        for name, finding in _for_print(whole).items():
            look = _look_of(whole, finding)
            try:
                figures[name] = plots.plot_for_print(finding, look)
                write_whole(out / f"{name}.csv", csv_text(binned_means(finding, look)))
            except InputError as error:
                warn(f"There is no {name}.pdf: {error}")
        images = {name: _saved(one, out / name) for name, one in figures.items() if one is not None}
    write_whole(out / PAGE, _page(whole, images))


def _look_of(whole: Whole, finding: Finding) -> Look:
    """With a column of cutoffs the range is from the cutoff, though a group may have its own."""
    if whole.look.range is None or whole.data.origin is not None or finding.data.origin is None:
        return whole.look
    low, high = (finding.data.origin + end for end in whole.look.range)
    return replace(whole.look, range=(low, high))


def _figures(whole: Whole) -> dict[str, Figure | None]:
    """Of the first finding, and of those with its data or its outcome."""
    first = whole.findings[0]
    same_data = [one for one in whole.findings if one.data is first.data]
    pairs = zip(whole.findings, whole.labels, strict=True)
    outcome = first.data.names["y"]
    kept = (pair for pair in pairs if pair[0].data.names["y"] == outcome)
    alike, labels = zip(
        *((one, text.removeprefix(f"{outcome}, ")) for one, text in kept), strict=True
    )
    return {
        "rd_plot": plots.rd_plot(first),
        "breakdown": plots.breakdown_plot(first),
        "sensitivity": plots.sensitivity_plot(alike, labels) if len(alike) > 1 else None,
        "extreme_y": plots.extreme_plot(first.data, same_data, "b_y"),
        "extreme_t": plots.extreme_plot(first.data, same_data, "b_t"),
    }


def _for_print(whole: Whole) -> dict[str, Finding]:
    """The first finding of each outcome and group. Several are named by their columns."""
    firsts: dict[object, tuple[str, Finding]] = {}
    for place, case in enumerate(whole.cases, 1):
        if case.finding is not None:
            firsts.setdefault((case.outcome, case.group), (f"figure_{place}", case.finding))
    found = dict(list(firsts.values())[:_MOST_FIGURES])
    return {"figure": whole.findings[0]} if len(found) == 1 else found


def _saved(figure: Figure, stem: Path) -> str:
    """The figure as the page shows it."""
    save_figure(figure, stem)
    return page.image(
        stem.with_name(f"{stem.name}.png"), figure.get_suptitle() or "Binned means", 130
    )


def _result(whole: Whole) -> list[str]:
    findings = whole.findings
    if whole.is_a_table or len(findings) != 1:
        return (
            [page.table(whole.journal.table() if whole.is_a_table else whole.sets)]
            if findings
            else []
        )
    rows = (Row((name,), (text,)) for name, text in wording.figures_in_full(findings[0]).items())
    title, method = wording.headline(findings[0]), findings[0].bare.method
    return [page.table(Table(title, ("",), ((method,),), tuple(rows)))]


def _page(whole: Whole, images: Mapping[str, str]) -> str:
    data = whole.data
    warnings = [page.paragraph(text, True) for text in whole.warnings]
    if whole.findings and not warnings:
        warnings = [page.paragraph("There are no warnings about the set itself.")]
    is_doubtful = any(check.fails for check in whole.checks.values())
    sections = {
        "Result": [
            *_result(whole),
            *warnings,
            page.paragraph(whole.verdict, is_doubtful) if whole.checks else "",
            *map(page.paragraph, [*whole.remarks, *whole.about_power]),
            page.paragraph(f"The next figures are of {whole.labels[0]}.")
            if whole.is_a_table and whole.findings
            else "",
            *(images.get(name, "") for name in ("rd_plot", "breakdown", "sensitivity")),
        ]
    }
    if len(_for_print(whole)) > 1:
        sections["Each outcome and group"] = [
            page.paragraph(whole.name_of(case)) + images[name]
            for place, case in enumerate(whole.cases, 1)
            if (name := f"figure_{place}") in images
        ]
    for name, check in whole.checks.items():
        sections[check.title] = [
            page.paragraph(check.reading),
            page.finding(check.outcome),
            "" if check.table is None else page.table(check.table, titled=False),
            images.get(f"check_{name}", ""),
        ]
    if extreme := [images[name] for name in ("extreme_y", "extreme_t") if name in images]:
        sections["What the bounds allow"] = [page.paragraph(_EXTREME), *extreme]
    about = [*whole.describe(), f"Made by simstudy {__version__}."]
    outcomes = ", ".join(dict.fromkeys(case.outcome for case in whole.cases))
    title = f"The effect on {outcomes}" if outcomes else "The design"
    title += f" at {data.names['x']} = {data.cutoff}"
    return page.page(title, [page.paragraph(" ".join(about))], sections)
