"""`calibrate`: a coverage study on data like the user's, and a ranking of the methods."""

import shlex

from simstudy.analysis.whole import TEXT_KEYS
from simstudy.calibration.folder import CONFIG
from simstudy.calibration.likeness import NAME
from simstudy.calibration.work import run_calibration
from simstudy.cli.arguments import Arguments
from simstudy.config.catalog import Catalog
from simstudy.reporting.progress import open_progress
from simstudy.reporting.terminal import paragraph, show


def main(arguments: Arguments) -> None:
    keys, catalog = arguments.values(TEXT_KEYS), Catalog(arguments.config_dirs)
    with open_progress() as progress:
        findings = run_calibration(catalog, keys, arguments.pairs, progress)
    out, figure = findings.request.out, "" if findings.likeness is None else f"{NAME}.png, "
    show(findings.text)
    show(f"\nFiles in {out}: ranking.csv, summary.csv, {figure}and {CONFIG} to edit and run:")
    show(f"  simstudy {shlex.quote(f'dgp={out / CONFIG}')} reps={findings.request.study['reps']}")
    show("\n" + paragraph(findings.advice))
