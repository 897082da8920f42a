"""Where the x and the noise of a stress test come from: `n` and `sd`, or a data set."""

from collections.abc import Mapping
from dataclasses import asdict, replace
from pathlib import Path
from typing import Any, NamedTuple

from simstudy.analysis.opening import open_data
from simstudy.config.data_requests import StressRequest
from simstudy.engine.settings import convert
from simstudy.errors import InputError
from simstudy.worst_case.family import Family
from simstudy.worst_case.migration import earlier_rows
from simstudy.worst_case.origin import ROWS, data_hash
from simstudy.worst_case.survey import Survey
from simstudy.worst_case.uniform import Uniform

_FIRST_STAGE = 0.5


class Axes(NamedTuple):
    """How figures name the variables, and turn a design's x into the user's."""

    x: str = "x"
    y: str = "y"
    t: str = "t"
    origin: float = 0.0
    direction: int = 1


def setting_of(request: StressRequest, deriv: int) -> "_Uniform | _FromData":
    """Its `identity` is what all of a folder's results share.

    Its `family` puts any file that the designs need in the given folder.
    """
    return _Uniform(request, deriv) if request.data is None else _FromData(request, deriv)


def _with_defaults(given: Mapping[str, Any]) -> dict[str, Any]:
    """The mean and the effect that suit the kind of y."""
    if (kind := given.get("y_kind")) in (None, "normal"):
        return {**given, "y_kind": None}
    if "sd" in given:
        raise InputError(f"The spread of a {kind} y follows from its mean, y_level. Leave sd out.")
    return {**({"y_level": 0.1, "theta": 0.2} if kind == "binary" else {"y_level": 1.0}), **given}


class _Uniform:
    axes = Axes()

    def __init__(self, request: StressRequest, deriv: int) -> None:
        uniform, b_t = Uniform(**_with_defaults(request.uniform), deriv=deriv), request.b_t
        if b_t is None and uniform.tau_t is not None:
            raise InputError("tau_t makes the design fuzzy. Give b_t too, the treatment's bound.")
        if b_t is not None and uniform.tau_t is None:
            uniform = replace(uniform, tau_t=_FIRST_STAGE)
        self._uniform, self.fuzzy, self.b_t = uniform, b_t is not None, b_t or 0.0
        self.identity = asdict(uniform) | {"b_t": b_t}
        x = (
            "on [-1, 1]"
            if uniform.points is None
            else f"on {uniform.points} points a side in [-1, 1]"
        )
        stage = f" The first stage is {uniform.tau_t:g}, and b_t = {b_t:g}." if self.fuzzy else ""
        y = f"the noise is normal with sd {uniform.sd:g}"
        if uniform.y_kind is not None:
            kind = {"count": "a Poisson count"}.get(
                uniform.y_kind, uniform.y_kind.replace("_", "-")
            )
            y = f"y is {kind} with a mean of {uniform.y_level:g} just below the cutoff"
        self.words = (
            f"n = {uniform.n:,}, x is uniform {x}, {y}, and the effect is {uniform.theta:g}.{stage}"
        )

    def usual_bounds(self) -> list[float]:
        raise InputError("Give the bounds to search within, as in b_y=[10,50].")

    def family(self, b_y: float, folder: Path) -> Family:
        return self._uniform.family(b_y, self.b_t)


class _FromData:
    def __init__(self, request: StressRequest, deriv: int) -> None:
        data, b_t = open_data(request), request.b_t
        self.fuzzy = data.sample.t is not None
        if b_t is not None and not self.fuzzy:
            raise InputError("b_t is for fuzzy designs. Name the treatment, or leave b_t out.")
        self._survey = survey = Survey(data.sample, deriv)
        self._fitted = survey.three_bounds(0)[1], survey.three_bounds(1)[1]
        self.b_t = self._fitted[1] if b_t is None else b_t
        self._n = convert("n", request.uniform.get("n", survey.sample.x.size), int)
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
        # Stored searches rest on the very file that is there.
        stored = (file for file in (folder / ROWS, earlier_rows(folder)) if file.exists())
        rows = next(stored, None) or self._survey.save_rows(folder)
        template = replace(self._survey.design(rows, "searched", self._fitted), n=self._n)
        return self._survey.free_family(template, self._fitted, (b_y, self.b_t))
