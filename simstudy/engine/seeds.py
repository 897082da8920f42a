"""Random streams that depend on the seed, a scenario's values and a replicate's number alone."""

from hashlib import blake2b
from typing import Any

import numpy as np
from numpy.random import SFC64, Generator, SeedSequence
from numpy.random.bit_generator import ISpawnableSeedSequence


class _HashSeed(bytes, ISpawnableSeedSequence):
    """Seeds from a cryptographic hash, at a third of the cost of NumPy's `SeedSequence`."""

    _children: SeedSequence | None = None

    def generate_state(self, n_words: int, dtype: Any = np.uint32) -> Any:
        return np.frombuffer(self, dtype, n_words)

    def spawn(self, n_children: int) -> Any:
        self._children = self._children or SeedSequence(int.from_bytes(self, "little"))
        return self._children.spawn(n_children)


def stream(seed: int, scenario: str, rep: int, method: str = "") -> Generator:
    """The stream of a replicate's sample or, given a name, of one method on that replicate."""
    digest = blake2b(f"{seed}/{scenario}/{rep}/{method}".encode(), digest_size=32).digest()
    return Generator(SFC64(_HashSeed(digest)))  # type: ignore[arg-type]


def was_used(generator: Generator) -> bool:
    """Whether anything has drawn from a `stream`, or spawned others from it."""
    seed: Any = generator.bit_generator.seed_seq
    fresh = SFC64(seed).state["state"]["state"]
    now: Any = generator.bit_generator.state
    return seed._children is not None or not np.array_equal(now["state"]["state"], fresh)
