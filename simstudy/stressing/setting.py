"""Where the x and the noise of a stress test come from: `n` and `sd`, or a data set."""

from collections.abc import Mapping
from dataclasses import asdict, fields, replace
from pathlib import Path
from typing import Any, NamedTuple, Protocol

from simstudy.analysis.opening import DATA_KEYS, FURTHER_KEYS, open_data
from simstudy.engine.settings import convert
from simstudy.errors import InputError
from simstudy.search.family import Family
from simstudy.search.normal import Normal
from simstudy.search.origin import ROWS, data_hash, require_rows
from simstudy.search.survey import Survey

NORMAL_KEYS = tuple(field.name for field in fields(Normal) if field.name != "deriv")
_FIRST_STAGE = 0.5


class Axes(NamedTuple):
    """How figures name the variables, and turn a design's x into the user's."""

    x: str = "x"
    y: str = "y"
    t: str = "t"
    origin: float = 0.0
    direction: int = 1


class Setting(Protocol):
    identity: dict[str, Any]  # what all of a folder's results share
    words: str
    axes: Axes
    fuzzy: bool
    b_t: float

    def usual_bounds(self) -> list[float]: ...

    def family(self, b_y: float, folder: Path) -> Family:
        """Any file that its designs need is put in the folder."""


def setting_of(keys: Mapping[str, Any], deriv: int, typed: Mapping[str, str]) -> Setting:
    b_t = convert("b_t", keys.get("b_t"), float | None)
    if keys.get("data") is not None:
        if given := [key for key in NORMAL_KEYS if key != "n" and key in keys]:
            raise InputError(f"The data give x, the noise and the effect. Leave {given[0]} out.")
        return _FromData(keys, deriv, b_t, typed)
    if given := [key for key in (*DATA_KEYS, *FURTHER_KEYS) if keys.get(key) is not None]:
        raise InputError(f"{given[0]} is for a data file. Give data=FILE too, or leave it out.")
    return _Uniform(keys, deriv, b_t)


class _Uniform:
    axes = Axes()

    def __init__(self, keys: Mapping[str, Any], deriv: int, b_t: float | None) -> None:
        normal = Normal(**{key: keys[key] for key in NORMAL_KEYS if key in keys}, deriv=deriv)
        if b_t is None and normal.tau_t is not None:
            raise InputError("tau_t makes the design fuzzy. Give b_t too, the treatment's bound.")
        if b_t is not None and normal.tau_t is None:
            normal = replace(normal, tau_t=_FIRST_STAGE)
        self._normal, self.fuzzy, self.b_t = normal, b_t is not None, b_t or 0.0
        self.identity = asdict(normal) | {"b_t": b_t}
        x = (
            "on [-1, 1]"
            if normal.points is None
            else f"on {normal.points} points a side in [-1, 1]"
        )
        stage = f" The first stage is {normal.tau_t:g}, and b_t = {b_t:g}." if self.fuzzy else ""
        self.words = (
            f"n = {normal.n:,}, x is uniform {x}, the noise is normal with sd {normal.sd:g}, and "
            f"the effect is {normal.theta:g}.{stage}"
        )

    def usual_bounds(self) -> list[float]:
        raise InputError("Give the bounds to search within, as in b_y=[10,50].")

    def family(self, b_y: float, folder: Path) -> Family:
        return self._normal.family(b_y, self.b_t)


class _FromData:
    def __init__(
        self, keys: Mapping[str, Any], deriv: int, b_t: float | None, typed: Mapping[str, str]
    ) -> None:
        require_rows(keys)
        data = open_data({k: v for k, v in keys.items() if k in (*DATA_KEYS, *FURTHER_KEYS)}, typed)
        self.fuzzy = data.sample.t is not None
        if b_t is not None and not self.fuzzy:
            raise InputError("b_t is for fuzzy designs. Name the treatment, or leave b_t out.")
        self._survey = survey = Survey(data.sample, deriv)
        self._fitted = survey.three_bounds(0)[1], survey.three_bounds(1)[1]
        self.b_t = self._fitted[1] if b_t is None else b_t
        self._n = convert("n", keys.get("n", survey.sample.x.size), int)
        self.identity = {
            "data": data_hash(data.sample),
            "n": self._n,
            "deriv": deriv,
            "b_t": self.b_t if self.fuzzy else None,
        }
        names = data.names["y"], data.names.get("t") or "t"
        self.axes = Axes(data.x_label, *names, data.origin or 0.0, data.direction)
        self.words = " ".join(
            [
                *data.describe(),
                f"Samples of {self._n:,} have those data's x and noise, and a smooth fit's effect.",
                *([f"b_t = {self.b_t:g}."] if self.fuzzy else []),
            ]
        )

    def usual_bounds(self) -> list[float]:
        return self._survey.three_bounds(0)

    def family(self, b_y: float, folder: Path) -> Family:
        if not (folder / ROWS).exists():
            self._survey.write_rows(folder / ROWS)
        template = replace(self._survey.design(folder / ROWS, "searched", self._fitted), n=self._n)
        return self._survey.free_family(template, self._fitted, (b_y, self.b_t))
