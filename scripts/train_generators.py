"""Trains the generators that the design `wgan` ships with, all with one set of tuning values.

    python -m scripts.train_generators [names]

Check the result with `simstudy reproduce plrd_generators`.
"""

import argparse
import sys
from functools import partial

from simstudy.dgps.gan_training import train
from simstudy.dgps.wgan import APPLICATIONS, FOLDER
from simstudy.errors import InputError, unknown
from simstudy.exhibits.generators import application


def show(name: str, done: int, total: int) -> None:
    if done * 5 // total > (done - 1) * 5 // total:
        print(f"{name}: {done:,} of {total:,} steps", file=sys.stderr, flush=True)


def main(names: list[str]) -> None:
    for name in names:
        if name not in APPLICATIONS:
            raise unknown("application", name, APPLICATIONS)
    for name in names:
        generator = train(*application(name), seed=0, report=partial(show, name))
        generator.save(FOLDER / f"{name}.npz")
        print(f"{name}: saved, with the truth {generator.truth:.4f}", flush=True)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description="Trains the shipped generators.")
    parser.add_argument("names", nargs="*", help="the applications; without any, all nine")
    try:
        main(parser.parse_args().names or list(APPLICATIONS))
    except InputError as error:
        sys.exit(str(error))
