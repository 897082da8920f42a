"""`plot`: a measure of a stored study against a factor."""

import re

from simstudy.cli.arguments import Arguments
from simstudy.cli.table import study_and_keys
from simstudy.reporting.terminal import show


def main(arguments: Arguments) -> None:
    run, keys = study_and_keys(arguments, ["x"])
    name = "-".join(["plot", *(str(keys[key]) for key in ("measure", "x") if key in keys)])
    keys.setdefault("save", run.out / (re.sub(r"[^\w-]+", "-", name) + ".pdf"))
    run.plot(**keys)
    show(f"The figure is {keys['save']}")
