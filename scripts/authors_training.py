"""Trains a generator by the recipe of Ghosh, Imbens and Wager: a Wasserstein GAN on each side."""

from dataclasses import replace
from itertools import pairwise
from time import process_time

import numpy as np
from numpy.random import Generator
from numpy.typing import ArrayLike
from scipy.special import ndtri

from simstudy.dgps.authors_generator import (
    DROPOUT,
    NOISE_INPUTS,
    WIDTH,
    AuthorsGenerator,
    dropout_masks,
)
from simstudy.dgps.gan_training import TRUTH_DRAWS, Report, Tensor, one_thread
from simstudy.dgps.generator import Array
from simstudy.dgps.marginals import checked_columns, x_cells, y_table
from simstudy.errors import InputError

EPOCHS, BATCH = 2501, 2048
CRITIC_RATE, GENERATOR_RATE = 8e-5, 4e-5
GENERATOR_EVERY = 10  # it takes every tenth step, and the critic the others
PENALTY = 5.0
MINUTES = 30.0  # of one core, after which training stops at the end of the epoch

Network = list[tuple[Tensor, Tensor]]  # each layer's weights and biases


def train(
    y: ArrayLike,
    x: ArrayLike,
    seed: int = 0,
    report: Report = lambda done, total: None,
    epochs: int = EPOCHS,
    minutes: float = MINUTES,
) -> AuthorsGenerator:
    """A generator of samples like (y, x), where x >= 0 is treated. `report` hears of each epoch."""
    y, x = checked_columns(y, x)
    if epochs < 1:
        raise InputError(f"epochs must be 1 or more, not {epochs}.")
    rng, deadline = np.random.default_rng(seed), process_time() + 60 * minutes
    scores = np.column_stack([_normal_scores(x, rng), _normal_scores(y, rng)])
    with one_thread():
        sides = [_Side(scores[rows], rng) for rows in (x < 0, x >= 0)]
        for epoch in range(1, epochs + 1):
            for side in sides:
                side.run_epoch()
            report(epoch, epochs)
            if process_time() > deadline:
                break
    first, *hidden, last = map(np.array, zip(*(side.layers() for side in sides), strict=True))
    scales = np.array([side.scales for side in sides])
    generator = AuthorsGenerator(
        x.size, 0.0, x_cells(x), y_table(y), epoch, scales[..., 0], scales[..., 1],
        first, np.array(hidden), last,
    )  # fmt: skip
    with one_thread():
        below, above = (generator.mean_at_cutoff(rng, side, TRUTH_DRAWS) for side in (False, True))
    return replace(generator, truth=above - below)


def _normal_scores(values: Array, rng: Generator) -> Array:
    """Of the ranks, with ties broken at random."""
    ranks = np.argsort(np.lexsort((rng.random(values.size), values))) + 1
    return np.asarray(ndtri(ranks / (values.size + 1)))


class _Side:
    """One side's generator of v given u, and its critic. u and v are the scores of x and of y."""

    def __init__(self, scores: Array, rng: Generator) -> None:
        import torch

        self.scales = np.array([scores.mean(axis=0), scores.std(axis=0, ddof=1)])
        self._rows = torch.tensor((scores - self.scales[0]) / self.scales[1], dtype=torch.float32)
        self._rng, self._step = rng, 0
        self._generator, self._critic = _network(NOISE_INPUTS + 1, rng), _network(2, rng)
        self._adam = torch.optim.Adam(_parameters(self._critic), CRITIC_RATE, fused=True)
        self._optimist = _OptimisticAdam(_parameters(self._generator), GENERATOR_RATE)

    def layers(self) -> list[Array]:
        """As `AuthorsGenerator` stores them."""
        import torch

        return [
            torch.vstack(layer).detach().numpy().astype(np.float16) for layer in self._generator
        ]

    def run_epoch(self) -> None:
        import torch

        for batch in self._rows[self._rng.permutation(len(self._rows))].split(BATCH):
            u, real = batch.split(1, dim=1)
            if self._step % GENERATOR_EVERY == 0:
                self._optimist.descend(-self._criticise(u, self._generate(u)).mean())
            else:
                with torch.no_grad():
                    fake = self._generate(u)
                    mix = fake.lerp(
                        real, torch.from_numpy(self._rng.random(fake.shape, np.float32))
                    )
                distance = self._criticise(u, real).mean() - self._criticise(u, fake).mean()
                self._adam.zero_grad()
                (PENALTY * (self._slope(u, mix).abs() - 1).relu().mean() - distance).backward()
                self._adam.step()
            self._step += 1

    def _generate(self, u: Tensor) -> Tensor:
        import torch

        noise = self._rng.standard_normal((len(u), NOISE_INPUTS), dtype=np.float32)
        units, (*layers, last) = torch.cat([torch.from_numpy(noise), u], 1), self._generator
        scaled = dropout_masks(self._rng, len(u)) * np.float32(1 / (1 - DROPOUT))
        for layer, stays in zip(layers, torch.from_numpy(scaled), strict=True):
            units = _linear(layer, units).relu_() * stays
        return _linear(last, units)

    def _criticise(self, u: Tensor, v: Tensor) -> Tensor:
        import torch

        units, (*layers, last) = torch.cat([v, u], 1), self._critic
        for layer in layers:
            units = _linear(layer, units).relu_()
        return _linear(last, units)

    def _slope(self, u: Tensor, v: Tensor) -> Tensor:
        """The critic's derivative in v. Written out, it spares a second pass of backpropagation."""
        import torch

        units, active = torch.cat([v, u], 1), []
        with torch.no_grad():
            for layer in self._critic[:-1]:
                units = _linear(layer, units).relu_()
                active.append(units.sign())
        slope = self._critic[0][0][:1]
        for (weights, _), on in zip(self._critic[1:], active, strict=True):
            slope = (slope * on) @ weights
        return slope


def _network(inputs: int, rng: Generator) -> Network:
    """Uniform within ±1/√(a layer's inputs), as is usual."""
    import torch

    def start(size: int, *shape: int) -> Tensor:
        values = rng.uniform(-1, 1, shape) / np.sqrt(size)
        return torch.tensor(values, dtype=torch.float32, requires_grad=True)

    sizes = pairwise((inputs, WIDTH, WIDTH, WIDTH, 1))
    return [(start(before, before, after), start(before, after)) for before, after in sizes]


def _linear(layer: tuple[Tensor, Tensor], inputs: Tensor) -> Tensor:
    weights, biases = layer
    return biases.addmm(inputs, weights)


def _parameters(network: Network) -> list[Tensor]:
    return [part for layer in network for part in layer]


class _OptimisticAdam:
    """Twice Adam's step, less its last one (Daskalakis, Ilyas, Syrgkanis and Zeng 2018)."""

    def __init__(self, parameters: list[Tensor], rate: float) -> None:
        import torch

        self._parameters, self._adam = parameters, torch.optim.Adam(parameters, rate)
        self._last = [torch.zeros_like(one) for one in parameters]

    def descend(self, loss: Tensor) -> None:
        self._adam.zero_grad()
        loss.backward(inputs=self._parameters)
        before = [one.detach().clone() for one in self._parameters]
        self._adam.step()
        for one, start, last in zip(self._parameters, before, self._last, strict=True):
            step = one.detach() - start
            one.detach().add_(step - last)
            last.copy_(step)
