"""Samples from a Wasserstein GAN that was trained on a data set (PLRD's section 4)."""

import hashlib
from dataclasses import dataclass
from functools import cache, cached_property, lru_cache
from pathlib import Path
from typing import Any, Literal

from numpy.random import Generator

from simstudy.dgps.authors_generator import AuthorsGenerator
from simstudy.dgps.base import RDDesign, require_size
from simstudy.dgps.generator import SavedGenerator, TrainedGenerator
from simstudy.errors import InputError, unknown
from simstudy.inference.sample import Sample

Recipe = Literal["authors"] | None  # None is our own
FOLDER = Path(__file__).parent / "generators"
APPLICATIONS = {
    "lee": "Lee (2008)",
    "senate": "Cattaneo et al. (2015)",
    "headstart": "Ludwig and Miller (2007)",
    "meyersson": "Meyersson (2014)",
    "matsudaira_read": "Matsudaira (2008), reading",
    "matsudaira_math": "Matsudaira (2008), maths",
    "jacob_lefgren_read": "Jacob and Lefgren (2004), reading",
    "jacob_lefgren_math": "Jacob and Lefgren (2004), maths",
    "oreopoulos": "Oreopoulos (2006)",
}


def _digest(*paths: Path) -> str:
    digest = hashlib.sha256()
    for path in paths:
        try:
            digest.update(path.read_bytes())
        except OSError as error:
            raise InputError(
                f"Cannot read the generator {path}: {error.strerror}. "
                "Check the path, or train a generator and save it there."
            ) from None
    return digest.hexdigest()[:16]


@cache
def _shipped_digest(folder: Path) -> str:
    """One for all nine, because the scenarios of a study share their code."""
    return _digest(*(folder / f"{name}.npz" for name in APPLICATIONS))


@lru_cache(maxsize=32)
def _load(kind: type[SavedGenerator], path: Path, digest: str) -> SavedGenerator:
    """The digest is part of the key, so that a file that has changed is read again."""
    return kind.load(path)


@dataclass(frozen=True)
class WGAN(RDDesign):
    kind = "sharp"
    rounding = 1e-3  # the networks run in single precision

    design: str = "lee"  # one of APPLICATIONS, or the path of a saved generator
    n: int | None = None  # None is the size of the training data
    recipe: Recipe = None  # how it was trained

    def validate(self) -> None:
        if self.design not in APPLICATIONS and not self.design.endswith(".npz"):
            choices = f"Choose from {', '.join(APPLICATIONS)}, or give the path of a .npz file."
            raise unknown("generator", self.design, APPLICATIONS, choices)
        trained_on = self.generator.n  # refuses a bad file before any worker starts
        require_size(trained_on if self.n is None else self.n)

    @cached_property
    def _source(self) -> tuple[Path, str]:
        if self.design in APPLICATIONS:
            folder = FOLDER / (self.recipe or "")
            return folder / f"{self.design}.npz", _shipped_digest(folder)
        path = Path(self.design).expanduser().resolve()
        return path, _digest(path)

    @property
    def generator(self) -> SavedGenerator:
        return _load(AuthorsGenerator if self.recipe else TrainedGenerator, *self._source)

    def code(self) -> dict[str, Any]:
        return super().code() | {"weights": self._source[1]}

    @property
    def truth(self) -> float:
        return self.generator.truth

    def draw(self, rng: Generator) -> Sample:
        return Sample(*self.generator.sample(rng, self.n or self.generator.n))
