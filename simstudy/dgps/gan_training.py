"""Trains a conditional Wasserstein GAN with gradient penalty on each side of the cutoff.

The sides share no weights. They are stacked along a first axis only to halve the calls to torch.
"""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.random import Generator
from numpy.typing import ArrayLike
from scipy.special import ndtri
from threadpoolctl import threadpool_limits

from simstudy.dgps.generator import Array, TrainedGenerator, Weights, x_score
from simstudy.dgps.marginals import checked_columns, x_cells, y_table
from simstudy.errors import InputError

STEPS = 5000  # of the generator
CRITIC_STEPS = 3  # for each of those
BATCH = 256  # rows from each side
GENERATOR_WIDTH = 16
CRITIC_WIDTH = 32
GENERATOR_RATE = 1e-3  # Adam's; both rates fall in a straight line to zero
CRITIC_RATE = 5e-3
PENALTY = 0.5
AVERAGED = 0.3  # the weights that are kept are their mean over this last share of the steps
TRUTH_DRAWS = 10**7

_X_CENTRES = 16

Tensor = Any  # torch is an optional import
Report = Callable[[int, int], None]


def train(
    y: ArrayLike,
    x: ArrayLike,
    seed: int = 0,
    report: Report = lambda done, total: None,
    steps: int = STEPS,
) -> TrainedGenerator:
    """A generator of samples like (y, x), where x >= 0 is treated. `report` hears of each step."""
    y, x = checked_columns(y, x)
    if steps < 1:
        raise InputError(f"steps must be 1 or more, not {steps}.")
    rng = np.random.default_rng(seed)
    centres = np.quantile(x, (np.arange(_X_CENTRES) + 0.5) / _X_CENTRES)
    bandwidth = float(np.abs(x - np.median(x)).mean()) * 0.75
    batches = _Batches(y, x_score(x, centres, bandwidth), x >= 0, rng)
    with one_thread():
        layers = _fit(batches, rng, steps, report)
        generator = TrainedGenerator(
            x.size, 0.0, x_cells(x), centres, bandwidth, y_table(y), *batches.unscaled(layers)
        )
        below, above = (generator.mean_at(rng, 0.0, side, TRUTH_DRAWS) for side in (False, True))
    return replace(generator, truth=above - below)


@contextmanager
def one_thread() -> Iterator[None]:
    """For torch and BLAS. It is quicker at these sizes, and no result then depends on the cores."""
    try:
        import torch
    except ImportError:
        raise InputError(
            "Training a generator needs torch. Install it with: pip install 'simstudy[gan]'"
        ) from None
    threads = torch.get_num_threads()
    torch.set_num_threads(1)
    try:
        with threadpool_limits(1):
            yield
    finally:
        torch.set_num_threads(threads)


class _Batches:
    """Draws rows of both sides, as normal scores. Those of x are standardised within a side."""

    def __init__(self, y: Array, score: Array, treated: Any, rng: Generator) -> None:
        self._rng = rng
        self._rows = [np.flatnonzero(~treated), np.flatnonzero(treated)]
        self._mean = np.array([score[rows].mean() for rows in self._rows])
        self._sd = np.array([score[rows].std() or 1.0 for rows in self._rows])
        side = treated.astype(int)
        self._u = (score - self._mean[side]) / self._sd[side]
        _, value, counts = np.unique(y, return_inverse=True, return_counts=True)
        self._ties = counts[value] / y.size
        self._rank = np.cumsum(counts)[value] / y.size - self._ties

    def draw(self, size: int) -> Weights:
        """The scores of x and of y, and noise: shape (side, 3, size). Ties are broken afresh."""
        rows = np.array([side[self._rng.integers(side.size, size=size)] for side in self._rows])
        rank = self._rank[rows] + self._ties[rows] * self._rng.uniform(1e-3, 1 - 1e-3, rows.shape)
        columns = [self._u[rows], ndtri(rank), self._rng.standard_normal(rows.shape)]
        return np.stack(columns, axis=1, dtype=np.float32)

    def unscaled(self, layers: list[Weights]) -> tuple[Weights, Weights, Weights]:
        """The same networks, taking the score of x as it is."""
        first, second, last = layers
        for layer in (first, last):  # both end in the columns for x's score, noise and the bias
            layer[..., -3] /= self._sd[:, None]
            layer[..., -1] -= layer[..., -3] * self._mean[:, None]
        return first, second, last


def _fit(batches: _Batches, rng: Generator, steps: int, report: Report) -> list[Weights]:
    """The generators' three layers, laid out as `TrainedGenerator` has them."""
    import torch

    def layer(outputs: int, inputs: int, gain: float = 1.0) -> list[Tensor]:
        weights = gain * rng.standard_normal((2, outputs, inputs)) / np.sqrt(inputs)
        biases = gain * rng.uniform(-1, 1, (2, outputs, 1))
        return [torch.tensor(part, dtype=torch.float32) for part in (weights, biases)]

    wide, narrow = CRITIC_WIDTH, GENERATOR_WIDTH
    critic = [*layer(wide, 2), *layer(wide, wide), layer(1, wide, 0.1)[0]]
    generator = [*layer(narrow, 2), *layer(narrow, narrow), *layer(1, narrow + 2, 0.0)]
    # The generator starts as the normal linear model, and has only the departures to learn.
    for side, (u, v, _) in enumerate(batches.draw(20_000)):
        slope = float(np.mean(u * v))
        generator[4][side, 0, -2:] = torch.tensor([slope, float(np.std(v - slope * u))])
        generator[5][side] = float(v.mean())
    for weights in (*critic, *generator):
        weights.requires_grad_()

    def generate(u: Tensor, z: Tensor) -> Tensor:
        w1, b1, w2, b2, w3, b3 = generator
        inputs = torch.cat([u, z], 1)
        hidden = b2.baddbmm(w2, b1.baddbmm(w1, inputs).tanh()).tanh()
        return b3.baddbmm(w3, torch.cat([hidden, inputs], 1))

    def criticise(u: Tensor, v: Tensor) -> Tensor:
        w1, b1, w2, b2, w3 = critic
        return w3.bmm(b2.baddbmm(w2, b1.baddbmm(w1, torch.cat([u, v], 1)).relu_()).relu_())

    def critic_slope(u: Tensor, v: Tensor) -> Tensor:
        """The derivative in v. Written out, it spares a second pass of backpropagation."""
        w1, b1, w2, b2, w3 = critic
        with torch.no_grad():
            hidden = b1.baddbmm(w1, torch.cat([u, v], 1)).relu_()
            active = b2.baddbmm(w2, hidden).relu_().sign_()
        return w3.bmm(active * (w2 * w1[:, None, :, 1]).bmm(hidden.sign_()))

    rates = (CRITIC_RATE, GENERATOR_RATE)
    optimisers = [torch.optim.Adam(p, betas=(0.5, 0.9), fused=True) for p in (critic, generator)]

    def descend(optimiser: Any, loss: Tensor) -> None:
        optimiser.zero_grad()
        loss.backward(inputs=optimiser.param_groups[0]["params"])
        optimiser.step()

    averaged = max(1, round(AVERAGED * steps))
    means = [torch.zeros_like(weights) for weights in generator]
    signs = torch.tensor([-1.0, 1.0]).repeat_interleave(BATCH) / BATCH
    for step in range(steps):
        for optimiser, rate in zip(optimisers, rates, strict=True):
            optimiser.param_groups[0]["lr"] = rate * (1 - step / steps)
        us, reals, zs = torch.from_numpy(batches.draw(CRITIC_STEPS * BATCH)).split(1, 1)
        with torch.no_grad():
            fakes = generate(us, zs)
            mixes = fakes.lerp(reals, torch.from_numpy(rng.random(fakes.shape, np.float32)))
        parts = (whole.split(BATCH, 2) for whole in (us, reals, fakes, mixes))
        for u, real, fake, mix in zip(*parts, strict=True):
            gap = (criticise(u.repeat(1, 1, 2), torch.cat([real, fake], 2)) * signs).sum()
            # Real and fake rows share their x, so the critic need be Lipschitz in y alone.
            excess = (critic_slope(u, mix).abs() - 1).relu()
            descend(optimisers[0], gap + PENALTY / BATCH * excess.square().sum())
        u, _, z = torch.from_numpy(batches.draw(BATCH)).split(1, 1)
        descend(optimisers[1], -criticise(u, generate(u, z)).mean())
        if step >= steps - averaged:
            for mean, weights in zip(means, generator, strict=True):
                mean.add_(weights.detach(), alpha=1 / averaged)
        report(step + 1, steps)
    return [torch.cat(means[i : i + 2], 2).numpy() for i in (0, 2, 4)]
