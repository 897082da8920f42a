"""What the RD designs share."""

import csv
import hashlib
from dataclasses import dataclass
from functools import cache, cached_property
from math import inf, sqrt
from pathlib import Path
from typing import Any

import numpy as np
from numpy.random import Generator
from scipy.special import ndtri

from simstudy.dgps.compiled_steps import add_noise
from simstudy.engine.contracts import Design
from simstudy.engine.settings import require
from simstudy.files import lock, replacing
from simstudy.folders import cache_folder
from simstudy.inference.estimators.window import Window, window_fit
from simstudy.inference.numerics.jit import Array
from simstudy.inference.sample import Sample
from simstudy.outputs import OWNER_ONLY

MAX_N = 10_000_000


@dataclass(frozen=True)
class RDDesign(Design):
    draws_new_arrays = True

    @property
    def kind(self) -> str:
        """What the truth is: a "sharp" jump, a "fuzzy" ratio of jumps, or a "bound"."""
        raise NotImplementedError

    def prepare(self) -> None:
        self.draw(np.random.default_rng(0))


@dataclass(frozen=True)
class FileDesign(RDDesign):
    """A design that reads a file. The file's content identifies it, not where it lies."""

    holds_observations = True

    file: str | None = None  # in a config, relative to that config

    def validate(self) -> None:
        found = self.file is not None and Path(self.file).is_file()
        require(found, "dgp.file", self.file, "the path of a file that exists")
        _ = self.content

    @cached_property
    def content(self) -> str:
        with Path(self.file or "").open("rb") as file:
            return hashlib.file_digest(file, "sha256").hexdigest()[:16]

    def __getstate__(self) -> dict[str, Any]:
        """The file travels with the design, because a worker may not share this disk."""
        return vars(self) | {"_bytes": Path(self.file or "").read_bytes()}

    def __setstate__(self, state: dict[str, Any]) -> None:
        content, original = state.pop("_bytes"), Path(state["file"])
        if not original.is_file() or original.read_bytes() != content:
            copy = cache_folder() / f"{state['content']}{original.suffix}"
            with lock(copy.parent, copy.name), replacing(copy, OWNER_ONLY) as draft:
                draft.write_bytes(content)
            state["file"] = str(copy)
        vars(self).update(state)

    def settings(self) -> dict[str, Any]:
        return {name: value for name, value in super().settings().items() if name != "file"}

    def code(self) -> dict[str, Any]:
        return super().code() | {"file": self.content}


@cache
def read_figures(name: str) -> list[dict[str, str]]:
    """The rows of a shipped table of summary figures."""
    with (Path(__file__).parent / "figures" / f"{name}.csv").open(encoding="utf-8") as file:
        return list(csv.DictReader(file))


def require_size(n: int) -> None:
    require(4 <= n <= MAX_N, "n", n, f"between 4 and the limit of {MAX_N:,}")


def require_bound(name: str, value: float) -> None:
    require(0 <= value < inf, name, value, "finite and 0 or more")


def treatment_threshold(probability: Array) -> Array:
    """The normal score below which a unit is treated."""
    return np.asarray(ndtri(np.clip(probability, 0.0, 1.0)))


def fuzzy_sample(
    rng: Generator,
    x: Array,
    mean_y: Array,
    limit: Array,
    is_score: bool,
    noise: float,
    correlation: float,
) -> Sample:
    """y = mean_y + noise·e1 and t = 1{chance >= Φ(e2)}, for correlated standard normal e1, e2.

    `limit` is that chance or, which saves time where x is discrete, its `treatment_threshold`.
    """
    normals = rng.standard_normal((2, x.size))
    add_noise(
        normals, mean_y, limit, is_score, noise * sqrt(1 - correlation**2), noise * correlation
    )
    return Sample(normals[0], x, normals[1])


def population_jump(population: Sample, order: int) -> dict[str, float]:
    """KR's τ_h: the jump that separate polynomials find in the whole population."""
    jump = window_fit(population, Window(order, inf, separate=True)).jumps.y
    return {"population_jump": round(jump, 12) + 0.0}
