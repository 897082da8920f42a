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
    listed = values.get("from", "").removeprefix("[").removesuffix("]").split(",")
    sources = [
        Path(name.strip(" '\"")).expanduser() for name in [*arguments.words, *listed] if name
    ]
    if not sources:
        raise InputError("Name the folders to join: simstudy merge out=DIR SHARD0 SHARD1 ...")
    out = arguments.folder(values)
    print_run(write_summary(out, merge(out, sources)))
