"""`analyze`: the confidence set for a data file, with its warnings and checks."""

from simstudy.analysis.whole import TEXT_KEYS, analyse
from simstudy.cli.arguments import Arguments
from simstudy.engine.progress import announce_compilation
from simstudy.reporting.progress import open_progress
from simstudy.reporting.terminal import show


def main(arguments: Arguments) -> None:
    keys = arguments.values(text=TEXT_KEYS)
    with open_progress() as progress, announce_compilation(progress):
        whole = analyse(keys, arguments.pairs)
        printed = whole.json if whole.as_json else whole.text
    show(printed)
    if whole.out is not None:
        from simstudy.analysis.output import PAGE, save  # Matplotlib is slow to import

        save(whole, whole.out)
        if not whole.as_json:
            show(f"\nFiles in {whole.out}; {PAGE} has it all on one page.")
