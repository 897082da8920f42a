"""Derives the summary figures that the calibrated designs ship with, from the public data.

python -m scripts.derive_figures
"""

from pathlib import Path

import simstudy.dgps
from simstudy.data.public import load

FOLDER = Path(simstudy.dgps.__file__).parent / "figures"


def cps_by_age() -> str:
    data = load("cps")
    ages = (data["x"] + 40).astype(int).rename("age")
    by_age = data["y"].groupby(ages).agg(count="size", mean="mean", sd="std")
    return by_age.to_csv(float_format="%.6f", lineterminator="\n")


def battistin_support() -> str:
    counts = load("battistin")["x"].astype(int).value_counts().sort_index()
    return counts.to_csv(lineterminator="\n")


if __name__ == "__main__":
    for derive in (cps_by_age, battistin_support):
        (FOLDER / f"{derive.__name__}.csv").write_text(derive(), encoding="utf-8")
