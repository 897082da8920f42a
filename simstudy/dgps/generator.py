"""A trained generator of RD samples. It needs only NumPy."""

from dataclasses import dataclass, fields
from pathlib import Path
from statistics import NormalDist
from typing import BinaryIO, Self
from zipfile import BadZipFile

import numpy as np
from numpy.random import Generator
from numpy.typing import NDArray

from simstudy.errors import InputError

Array = NDArray[np.float64]
Weights = NDArray[np.float32]

_BLOCK = 2048  # rows whose hidden layers fit in the cache
_MOST_LOGIT = 25.0  # further out, a rank would round to 0 or 1
_LOGITS = np.linspace(-_MOST_LOGIT, _MOST_LOGIT, 5001)
_SCORES = np.array([NormalDist().inv_cdf(p) for p in 1 / (1 + np.exp(-_LOGITS))])


def x_score(x: Array, centres: Array, bandwidth: float) -> Array:
    """The normal score of x's rank, from a smoothed distribution function.

    The empirical one would put its own steps into E[y | x], and with discrete x it would give the
    cutoff no rank of its own.
    """
    rank = np.zeros(x.shape)
    for centre in centres:
        rank += np.tanh((x - centre) / bandwidth)
    logit = 2 * np.arctanh(np.clip(rank / centres.size, -1 + 1e-12, 1 - 1e-12))
    return np.asarray(np.interp(logit, _LOGITS, _SCORES))


@dataclass(frozen=True, eq=False)
class SavedGenerator:
    """x comes from a table. A network for each side turns x's score and noise into y's score."""

    n: int  # the size of the training data
    truth: float  # the jump in E[y | x] at x = 0
    x_cells: Array  # rows of lowest x, highest x and share, in order; no cell spans the cutoff

    def sample(self, rng: Generator, n: int) -> tuple[Array, Array]:
        """y and x of n independent units, in the order of x."""
        raise NotImplementedError

    def save(self, file: str | Path | BinaryIO) -> None:
        np.savez(file, **{field.name: getattr(self, field.name) for field in fields(self)})

    @classmethod
    def load(cls, path: str | Path) -> Self:
        try:
            with Path(path).open("rb") as file, np.load(file, allow_pickle=False) as stored:
                arrays = {field.name: stored[field.name] for field in fields(cls)}
            if not all(np.isfinite(array).all() for array in arrays.values()):
                raise ValueError("it holds values that are not finite")
            generator = cls(**{k: v if v.ndim else v.item() for k, v in arrays.items()})
            generator.sample(np.random.default_rng(0), 100)  # fails if the shapes do not fit
        except FileNotFoundError:
            raise InputError(
                f"There is no generator at {path}. Check the path, or train one and save it there."
            ) from None
        except KeyError:
            raise InputError(
                f"{path} is not a generator of this recipe. One of the authors' recipe needs "
                "dgp.recipe=authors, and one of ours does not. Else train it and save it again."
            ) from None
        except (OSError, EOFError, BadZipFile, LookupError, TypeError, ValueError) as error:
            raise InputError(
                f"{path} is damaged, or is not a saved generator ({type(error).__name__}). "
                "Train the generator and save it again."
            ) from error
        return generator


@dataclass(frozen=True, eq=False)
class TrainedGenerator(SavedGenerator):
    """By our own recipe: small, smooth networks that follow the data closely."""

    x_centres: Array  # with `x_bandwidth`, the arguments of `x_score`
    x_bandwidth: float
    y_table: Array  # two rows: normal scores, and the quantiles of y at them
    # Each layer has the shape (side, outputs, inputs + 1), with the biases in the last column.
    first: Weights
    second: Weights
    last: Weights  # it reads the second layer and the network's own two inputs

    def sample(self, rng: Generator, n: int) -> tuple[Array, Array]:
        low, high, share = self.x_cells.T
        counts = rng.multinomial(n, share)
        x = np.repeat(low, counts)
        if np.array_equal(low, high):
            score = np.repeat(x_score(low, self.x_centres, self.x_bandwidth), counts)
        else:
            x += rng.random(n) * np.repeat(high - low, counts)
            x.sort()
            score = x_score(x, self.x_centres, self.x_bandwidth)
        sides = np.split(score, [np.searchsorted(x, 0.0)])
        return np.concatenate([self._outcomes(rng, *side) for side in enumerate(sides)]), x

    def mean_at(self, rng: Generator, x: float, treated: bool, draws: int) -> float:
        """One side's E[y | x], by simulation."""
        score = x_score(np.array([x]), self.x_centres, self.x_bandwidth)
        return float(self._outcomes(rng, int(treated), np.broadcast_to(score, draws)).mean())

    def _outcomes(self, rng: Generator, side: int, score: Array) -> Array:
        first, second, last = self.first[side], self.second[side], self.last[side, 0]
        width = len(first)
        # The rows of ones carry the biases, so that a layer is one product and one tanh.
        lower = np.ones((width + 1, _BLOCK), np.float32)
        upper = np.ones((width + 3, _BLOCK), np.float32)
        y = np.empty(score.size)
        for start in range(0, score.size, _BLOCK):
            rows = slice(start, start + _BLOCK)
            size = y[rows].size
            hidden, top = lower[:, :size], upper[:, :size]
            top[width] = score[rows]
            rng.standard_normal(dtype=np.float32, out=top[width + 1])
            np.tanh(np.matmul(first, top[width:], out=hidden[:width]), out=hidden[:width])
            np.tanh(np.matmul(second, hidden, out=top[:width]), out=top[:width])
            y[rows] = last @ top
        return np.asarray(np.interp(y, self.y_table[0], self.y_table[1]))
