"""`stress`: search for the function on which each method covers least."""

import shlex

from simstudy.analysis.whole import TEXT_KEYS
from simstudy.cli.arguments import Arguments
from simstudy.config.catalog import Catalog
from simstudy.reporting.progress import open_progress
from simstudy.reporting.terminal import show, table_text
from simstudy.stressing.report import FIGURE, PAGE, SUMMARY
from simstudy.stressing.work import run_stress


def main(arguments: Arguments) -> None:
    keys = arguments.values(text=(*TEXT_KEYS, "scheduler", "shard"))
    catalog = Catalog(arguments.config_dirs, arguments.config_name)
    with open_progress() as progress:
        report = run_stress(catalog, keys, arguments.pairs, progress)
    show(table_text(report.table))
    if (measured := report.summary.dropna(subset="coverage")).empty:
        return
    worst = report.out / measured.sort_values("coverage")["design"].iloc[0]
    show(
        f"\nFiles in {report.out}: {SUMMARY}, {FIGURE}.png, designs/, and {PAGE} with all of them."
    )
    show(f"Each function is an ordinary design:\n  simstudy {shlex.quote(f'dgp={worst}')}")
