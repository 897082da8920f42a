"""`merge`: join the folders of a study's shards."""

from dataclasses import replace
from pathlib import Path

from simstudy.cli.arguments import Arguments
from simstudy.cli.study import print_run
from simstudy.engine.store.merge import merge
from simstudy.engine.summary.run import write_summary
from simstudy.errors import InputError


def main(arguments: Arguments) -> None:
    values = replace(arguments, words=[]).values(["out", "from"], ["out", "from"])
    whole = values.get("from", "")
    listed = (
        [whole] if Path(whole).is_dir() else whole.removeprefix("[").removesuffix("]").split(",")
    )
    names = [*arguments.words, *(name.strip(" '\"") for name in listed)]
    sources = [Path(name).expanduser() for name in names if name]
    if not sources:
        raise InputError("Name the folders to join: simstudy merge out=DIR SHARD0 SHARD1 ...")
    out = arguments.folder(values)
    print_run(write_summary(out, merge(out, sources)))
