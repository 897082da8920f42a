"""Samples of designs that differ in their functions alone, from random numbers drawn once."""

from numpy.random import Generator

from simstudy.dgps.calibrated import Calibrated
from simstudy.dgps.random_numbers import RandomNumbers, Source
from simstudy.engine.contracts import Design
from simstudy.inference.sample import Sample

_MOST_KEPT_UNITS = 4_000_000  # 128 MB, and 32 more for each covariate


class CommonNumbers:
    """It keeps those of the first replicates that it meets, and of the latest."""

    def __init__(self) -> None:
        self._kept: dict[tuple[Source, int], RandomNumbers] = {}

    def sample(self, design: Design, rep: int, rng: Generator) -> Sample:
        """The same as `design.draw(rng)`, if a replicate always comes with one stream."""
        if not isinstance(design, Calibrated):
            return design.draw(rng)  # type: ignore[no-any-return]
        if (key := (design.source, rep)) not in self._kept:
            if len(self._kept) * design.n >= _MOST_KEPT_UNITS:
                self._kept.popitem()
            self._kept[key] = design.source.draw(rng)
        return design.sample_with(self._kept[key])
