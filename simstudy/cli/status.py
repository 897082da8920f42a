"""`status`: what is done, missing and failed, and what methods warned of."""

import shlex

from simstudy.cli.arguments import Arguments
from simstudy.engine.summary.run import open_run
from simstudy.reporting.status import incidents, progress_table
from simstudy.reporting.terminal import paragraph, show, table_text


def main(arguments: Arguments) -> None:
    run = open_run(arguments.folder(arguments.values(["out"], ["out"])))
    show(table_text(progress_table(run)))
    for text, keys in incidents(run):
        show("\n" + paragraph(text))
        if keys:
            show(f"  simstudy replay {shlex.quote(f'out={run.out}')} {keys}")
