"""What the RD designs share."""

import csv
from dataclasses import dataclass
from functools import cache, cached_property
from math import inf, sqrt
from pathlib import Path
from typing import Any

import numpy as np
from numpy.random import Generator
from numpy.typing import NDArray

from simstudy.dgps.compiled_steps import normal_quantiles
from simstudy.engine.contracts import Design
from simstudy.engine.plugins.opened_files import hash_of
from simstudy.engine.settings import require
from simstudy.files import lock, replacing
from simstudy.folders import cache_folder
from simstudy.inference.estimators.window import Window, window_fit
from simstudy.inference.numerics.arrays import Array, Indices
from simstudy.inference.sample import Sample
from simstudy.inference.sample.block import Block
from simstudy.inference.sample.checked import some_rows
from simstudy.outputs import OWNER_ONLY

MAX_N = 10_000_000
_BLOCK_ROWS = 1 << 16  # so many stay in the processor's cache


@dataclass(frozen=True)
class RDDesign(Design):
    @property
    def kind(self) -> str:
        """What the truth is: a "sharp" jump, a "fuzzy" ratio of jumps, or a "bound"."""
        raise NotImplementedError

    def described(self) -> dict[str, Any]:
        return self.settings() | {name: self.declared(name) for name in ("b_y", "b_t")}

    def prepare(self) -> None:
        self.draw(np.random.default_rng(0))


@dataclass(frozen=True)
class BlockDesign(RDDesign):
    """It draws many samples at once. A subclass gives `draw_block`, and has `n` observations."""

    version = 2

    @property
    def block_size(self) -> int:
        """A round number, so that a study seldom draws what it does not need."""
        rows = self.declared("n")
        return next(size for size in (50, 20, 10, 5, 2, 1) if size * rows <= max(_BLOCK_ROWS, rows))

    def handed_out(self, block: Block, place: int, rng: Generator) -> Sample:
        """A block's rows are in the order of x, but a user's method may split them by position."""
        rng.shuffle(rows := np.arange(*block.runs.edges[place : place + 2].tolist()))
        return some_rows(block.rows, rows)


@dataclass(frozen=True)
class FileDesign(RDDesign):
    """A design that reads a file. The file's content identifies it, not where it lies."""

    holds_observations = True

    file: str | None = None  # in a config, relative to that config

    def validate(self) -> None:
        require(bool(self.content), "dgp.file", self.file, "the path of a file that exists")

    @cached_property
    def content(self) -> str:
        return hash_of(self.file or "") or ""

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


def sorted_uniforms(rng: Generator, size: int, n: int) -> Array:
    """On [-1, 1], in a row for each sample. Rows in the order of x are quicker to work with."""
    x = rng.uniform(-1, 1, (size, n))
    x.sort()
    return x


def repeated(values: NDArray[Any], counts: Indices) -> NDArray[Any]:
    """A row for each row of `counts`, with each value so many times."""
    return np.tile(values, len(counts)).repeat(counts.ravel()).reshape(len(counts), -1)


def fuzzy_outcomes(
    rng: Generator, mean_y: Array, chance: Array, noise: float, correlation: float
) -> tuple[Array, Array]:
    """y = mean_y + noise·e1 and t = 1{chance > Φ(e2)}, for correlated standard normal e1, e2."""
    y = normal_quantiles(rng.random(mean_y.shape), noise * sqrt(1 - correlation**2), mean_y)
    u = rng.random(mean_y.shape)
    return normal_quantiles(u, noise * correlation, y), np.less(u, chance, out=u)


def population_jump(population: Sample, order: int) -> dict[str, float]:
    """KR's τ_h: the jump that separate polynomials find in the whole population."""
    jump = window_fit(Block.of(population), Window(order, inf, separate=True)).jumps[0].item()
    return {"population_jump": round(jump, 12) + 0.0}
