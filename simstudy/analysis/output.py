"""The files of an analysis: its text, JSON, tables and figures, and one page with all of them."""

from collections.abc import Mapping
from itertools import product
from pathlib import Path

from matplotlib.figure import Figure

from simstudy import __version__
from simstudy.analysis import plots, wording
from simstudy.analysis.checks import CHECKS
from simstudy.analysis.whole import Whole
from simstudy.reporting import page
from simstudy.reporting.documents import save_table
from simstudy.reporting.figures import save_figure, styled
from simstudy.reporting.table import Row, Table

PAGE = "report.html"
_OPTIONAL = ("sensitivity", "extreme_y", "extreme_t", *(f"check_{name}" for name in CHECKS))
_EXTREME = (
    "These curves show what the bound allows. Each bends as much as it may near the cutoff, and "
    "otherwise fits the data as well as it can."
)


def save(whole: Whole, out: Path) -> None:
    data, findings = whole.data, whole.findings
    out.mkdir(parents=True, exist_ok=True)
    if (out / "analysis.json").exists():  # an earlier analysis's files would pass for this one's
        for stem, suffix in product(_OPTIONAL, ("csv", "md", "tex", "png", "pdf")):
            (out / f"{stem}.{suffix}").unlink(missing_ok=True)
    for name, text in (("analysis.txt", whole.text), ("analysis.json", whole.json)):
        (out / name).write_text(text + "\n", encoding="utf-8")
    save_table(wording.results_table(data, findings), out / "sets")
    for name, check in whole.checks.items():
        if check.table is not None:
            save_table(check.table, out / f"check_{name}")
    with styled():
        figures = {
            "rd_plot": plots.rd_plot(findings[0]),
            "sensitivity": plots.sensitivity_plot(data, findings) if len(findings) > 1 else None,
            "extreme_y": plots.extreme_plot(data, findings, "b_y"),
            "extreme_t": plots.extreme_plot(data, findings, "b_t"),
            **{f"check_{name}": c.draw and c.draw() for name, c in whole.checks.items()},
        }
        images = {name: _saved(one, out / name) for name, one in figures.items() if one is not None}
    (out / PAGE).write_text(_page(whole, images), encoding="utf-8")


def _saved(figure: Figure, stem: Path) -> str:
    """The figure as the page shows it."""
    save_figure(figure, stem)
    return page.image(stem.with_name(f"{stem.name}.png"), figure.get_suptitle(), 130)


def _page(whole: Whole, images: Mapping[str, str]) -> str:
    data, findings = whole.data, whole.findings
    if len(findings) == 1:
        rows = [
            Row((name,), (text,)) for name, text in wording.figures_in_full(findings[0]).items()
        ]
        table = Table(
            wording.headline(findings[0]), ("",), ((findings[0].bare.method,),), tuple(rows)
        )
    else:
        table = wording.results_table(data, findings)
    warnings = [page.paragraph(text, True) for text in wording.warnings(findings, whole.failures)]
    is_doubtful = any(check.fails for check in whole.checks.values())
    sections = {
        "Result": [
            page.table(table),
            *(warnings or [page.paragraph("There are no warnings about the set itself.")]),
            page.paragraph(whole.verdict, is_doubtful) if whole.checks else "",
            *map(page.paragraph, wording.rules_of_thumb(findings)),
            images["rd_plot"],
            images.get("sensitivity", ""),
        ]
    }
    for name, check in whole.checks.items():
        sections[check.title] = [
            page.paragraph(check.reading),
            page.finding(check.outcome),
            "" if check.table is None else page.table(check.table, titled=False),
            images.get(f"check_{name}", ""),
        ]
    if extreme := [images[name] for name in ("extreme_y", "extreme_t") if name in images]:
        sections["What the bounds allow"] = [page.paragraph(_EXTREME), *extreme]
    about = [*data.describe(), f"Made by simstudy {__version__}."]
    title = f"The effect on {data.names['y']} at {data.names['x']} = {data.cutoff}"
    return page.page(title, [page.paragraph(" ".join(about))], sections)
