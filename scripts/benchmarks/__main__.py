"""Prints each section's rows as a Markdown table."""

import os
import sys
from importlib import import_module

SECTIONS = ("studies", "estimators", "engine")


def main(names: list[str]) -> None:
    if unknown := set(names) - set(SECTIONS):
        sys.exit(f"Unknown section {unknown.pop()!r}. Choose from: {', '.join(SECTIONS)}.")
    for variable in ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"):
        os.environ[variable] = "1"
    print("| work | ours | against | theirs | result | target | met |\n" + "| --- " * 7 + "|")
    for name in names or SECTIONS:
        for row in import_module(f"scripts.benchmarks.{name}").rows():
            print("| " + " | ".join(row) + " |", flush=True)


main(sys.argv[1:])
