"""`analyze`: the confidence set for a data file."""

import json
from collections.abc import Sequence
from pathlib import Path
from typing import Literal

from simstudy.analysis import wording
from simstudy.analysis.dataset import DATA_KEYS, DataSet, open_data
from simstudy.analysis.findings import Finding, choose_methods, examine
from simstudy.cli.arguments import Arguments
from simstudy.config.catalog import Catalog
from simstudy.engine.progress import announce_compilation
from simstudy.engine.settings import convert, require
from simstudy.engine.study import Options
from simstudy.inference.sample.extras import EXTRAS
from simstudy.reporting.documents import save_table
from simstudy.reporting.progress import open_progress
from simstudy.reporting.terminal import paragraph, show, table_text


def main(arguments: Arguments) -> None:
    values = arguments.values(text=[*DATA_KEYS, *EXTRAS, "out"])
    as_json = convert("format", values.pop("format", "text"), Literal["text", "json"]) == "json"
    levels = Options(**{key: values.pop(key) for key in ("alpha", "seed") if key in values})
    require(values.get("method") != [], "method", [], "a name, or a list of at least one")
    names, out = values.pop("method", []), values.pop("out", None)
    require(out is None or not Path(out).expanduser().is_file(), "out", out, "a folder")
    names = Catalog().expand(names if isinstance(names, list) else [names])
    with open_progress() as progress, announce_compilation(progress):
        data = open_data({key: values.pop(key) for key in (*DATA_KEYS, *EXTRAS) if key in values})
        findings = [
            examine(data, *chosen, levels) for chosen in choose_methods(data, names, values)
        ]

    record = json.dumps(wording.as_json(data, findings), allow_nan=False)
    if len(findings) == 1:
        body = "\n".join(wording.statement(data, findings[0]))
    else:
        body = table_text(wording.results_table(data, findings))
    about = "\n".join(map(paragraph, data.describe()))
    text = "\n\n".join([about, body, *map(paragraph, wording.remarks(findings))])
    show(record if as_json else text)
    if out is not None:
        _save(
            data, findings, Path(out).expanduser(), {"analysis.txt": text, "analysis.json": record}
        )
        if not as_json:
            show(f"\nFiles in {out}")


def _save(data: DataSet, findings: Sequence[Finding], out: Path, texts: dict[str, str]) -> None:
    from simstudy.analysis import plots  # Matplotlib is slow to import
    from simstudy.reporting.figures import save_figure, styled

    out.mkdir(parents=True, exist_ok=True)
    for name, text in texts.items():
        (out / name).write_text(text + "\n", encoding="utf-8")
    save_table(wording.results_table(data, findings), out / "sets")
    with styled():
        figures = {
            "rd_plot": plots.rd_plot(data, findings[0]),
            "sensitivity": plots.sensitivity_plot(data, findings) if len(findings) > 1 else None,
            "extreme_y": plots.extreme_plot(data, findings, "b_y"),
            "extreme_t": plots.extreme_plot(data, findings, "b_t"),
        }
        for name, figure in figures.items():
            if figure is not None:
                save_figure(figure, out / name)
