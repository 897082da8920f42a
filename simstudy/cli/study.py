"""The default verb: run a study and print its tables."""

from simstudy.api.catalog import Catalog
from simstudy.api.resolve import resolve
from simstudy.api.run import run_resolved
from simstudy.cli.arguments import Arguments
from simstudy.engine.stored import Run
from simstudy.reporting.progress import open_progress
from simstudy.reporting.summary_tables import summary_tables
from simstudy.reporting.terminal import show, table_text


def main(arguments: Arguments) -> None:
    values = arguments.values(text=["out"])
    with open_progress() as progress:
        catalog = Catalog(arguments.config_dirs, progress.say)
        resolved = resolve(catalog, values.pop("dgp", None), values.pop("method", None), values)
        result = run_resolved(resolved, progress)
    print_run(result)


def print_run(result: Run) -> None:
    for table in summary_tables(result):
        show(table_text(table) + "\n")
    power = "power.csv, " if result.manifest.study["power"] else ""
    show(f"Files in {result.out}: summary.csv, {power}replicates/, config.yaml, manifest.json")
