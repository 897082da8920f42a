"""Samples of designs that differ in their functions alone, from random numbers drawn once."""

from typing import Any

import numpy as np
from numpy.random import Generator

from simstudy.dgps.calibrated import Calibrated
from simstudy.dgps.random_numbers import RandomNumbers, Source
from simstudy.engine.contracts import Design

_MOST_KEPT_UNITS = 4_000_000  # 128 MB, and 32 more for each covariate


class CommonNumbers:
    """It keeps those of the first streams that it meets, and of the latest."""

    def __init__(self) -> None:
        self._kept: dict[tuple[Source, bytes], RandomNumbers] = {}

    def sample(self, design: Design, rng: Generator) -> Any:
        """The same as `design.draw`, from a stream that nothing has drawn from."""
        if not isinstance(design, Calibrated):
            return design.draw(rng)
        seed = rng.bit_generator.seed_seq.generate_state(4, np.uint64).tobytes()
        if (key := (design.source, seed)) not in self._kept:
            if len(self._kept) * design.n >= _MOST_KEPT_UNITS:
                self._kept.popitem()
            self._kept[key] = design.source.draw(rng)
        return design.sample_with(self._kept[key])
