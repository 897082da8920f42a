"""A generator with the networks of Ghosh, Imbens and Wager. It needs no PyTorch."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.random import Generator
from numpy.typing import NDArray
from scipy.special import ndtri

from simstudy.dgps.generator import Array, SavedGenerator, Weights
from simstudy.inference.numerics.jit import compiled

WIDTH, NOISE_INPUTS, DROPOUT = 128, 4, 0.1
_BLOCK = 512  # rows whose hidden layers fit in the cache


def dropout_masks(rng: Generator, rows: int) -> NDArray[np.bool_]:
    """Which units of the three hidden layers stay, for each row."""
    uniforms = rng.bit_generator.random_raw(3 * rows * WIDTH // 4).view(np.uint16)
    return np.asarray(uniforms >= round(DROPOUT * 2**16)).reshape(3, rows, WIDTH)


@compiled
def _activate(units: Weights, biases: Weights, stays: NDArray[np.bool_]) -> None:
    """ReLU, and then dropout. As NumPy's four steps, it would take as long as the products."""
    for row in range(len(units)):
        for j in range(biases.size):
            value = units[row, j] + biases[j]
            units[row, j] = value if stays[row, j] & (value > 0) else np.float32(0)


@dataclass(frozen=True, eq=False)
class AuthorsGenerator(SavedGenerator):
    """Three ReLU layers, whose dropout stays on. x's score is standard normal, even within ties."""

    y_table: Array  # two rows: normal scores, and the quantiles of y at them
    epochs: int  # of training
    x_scales: Array  # for each side, the mean and sd of x's score
    y_scales: Array
    # Each layer has the shape (..., side, inputs + 1, outputs), with the biases in the last row.
    first: NDArray[np.float16]  # it reads the noise, and then x's score
    hidden: NDArray[np.float16]  # two layers
    last: NDArray[np.float16]

    def sample(self, rng: Generator, n: int) -> tuple[Array, Array]:
        low, high, share = self.x_cells.T
        ranks, starts = np.sort(rng.random(n)), np.cumsum(share) - share
        cell = starts.searchsorted(ranks, side="right") - 1
        x = low[cell] + (high - low)[cell] * np.minimum((ranks - starts[cell]) / share[cell], 1)
        sides = np.split(ndtri(ranks.clip(1e-300)), [np.searchsorted(x, 0.0)])
        return np.concatenate([self._outcomes(rng, *side) for side in enumerate(sides)]), x

    def mean_at_cutoff(self, rng: Generator, treated: bool, draws: int) -> float:
        """By simulation, at the score that parts the sides (their section 4)."""
        low, _, share = self.x_cells.T
        score = np.broadcast_to(ndtri(share[low < 0].sum()), draws)
        return float(self._outcomes(rng, int(treated), score).mean())

    @cached_property
    def _layers(self) -> list[list[Weights]]:
        """By side. Each layer that follows a dropout makes up for the units that it lacks."""
        layers = [layer.astype(np.float32) for layer in (self.first, *self.hidden, self.last)]
        for layer in layers[1:]:
            layer[:, :-1] /= 1 - DROPOUT
        return [[layer[side] for layer in layers] for side in (0, 1)]

    def _outcomes(self, rng: Generator, side: int, score: Array) -> Array:
        *layers, last = self._layers[side]
        (x_mean, x_sd), (y_mean, y_sd) = self.x_scales[side], self.y_scales[side]
        y = np.empty(score.size)
        for start in range(0, score.size, _BLOCK):
            rows = slice(start, start + _BLOCK)
            units = rng.standard_normal((y[rows].size, NOISE_INPUTS + 1), dtype=np.float32)
            units[:, -1] = (score[rows] - x_mean) / x_sd
            for layer, stays in zip(layers, dropout_masks(rng, len(units)), strict=True):
                units = units @ layer[:-1]
                _activate(units, layer[-1], stays)
            y[rows] = units @ last[:-1, 0] + last[-1, 0]
        return np.asarray(np.interp(y_mean + y_sd * y, *self.y_table))
