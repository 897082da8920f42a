"""The keys of `calibrate`, checked, and the folder that they lead to."""

from collections.abc import Mapping
from dataclasses import dataclass
from math import inf
from pathlib import Path
from typing import Any, Literal

from simstudy.analysis.choices import BOUNDS
from simstudy.analysis.dataset import DataSet
from simstudy.analysis.opening import DATA_KEYS, FURTHER_KEYS, open_data
from simstudy.analysis.whole import output_folder
from simstudy.config.launch import RUNS
from simstudy.engine.execution.backend import worker_count
from simstudy.engine.plugins.user_code import name_of
from simstudy.engine.settings import convert, require
from simstudy.engine.study import MAX_REPS, Options, digest, plain
from simstudy.errors import InputError, unknown
from simstudy.inference.sample.checked import extras_of
from simstudy.search.family import require_deriv
from simstudy.search.origin import data_hash, require_rows
from simstudy.search.strategy import require_fits

RECIPE = 2  # raised when the same data lead to other designs; 0.1.0 stored none
FITS = 2000
_MOST_DOUBLINGS = 3
_STUDY = {"reps": 500, "seed": 0, "alpha": 0.05, "n_jobs": -1}
_OWN = ("method", "design", "b_y", "b_t", "deriv", "fits", "max_reps", "out")
_DATA = (*DATA_KEYS, *FURTHER_KEYS)


@dataclass(frozen=True)
class Request:
    data: DataSet
    design: Literal["spline", "placebo", "wgan"]
    bounds: Mapping[str, tuple[float, ...]]  # those that were given
    deriv: int
    fits: int
    method: Any
    study: dict[str, Any]  # the keys that pass to the study
    max_reps: int
    given_out: Path | None

    @classmethod
    def of(cls, keys: Mapping[str, Any], typed: Mapping[str, str]) -> "Request":
        settings = {k: v for k, v in keys.items() if k.partition(".")[0] in ("settings", "methods")}
        for key in keys:
            if key not in (known := (*_DATA, *_STUDY, *_OWN)) and key not in settings:
                raise unknown("key", key, known, "See calibrate --help.")
        keys = {key: value for key, value in keys.items() if value is not None or key == "t"}
        study = {key: keys.get(key, default) for key, default in _STUDY.items()}
        options = Options(seed=study["seed"], alpha=study["alpha"])
        require(options.alpha < 0.5, "alpha", options.alpha, "under 0.5")
        worker_count(study["n_jobs"])
        reps = convert("reps", study["reps"], int)
        require(1 <= reps <= MAX_REPS, "reps", reps, f"from 1 to {MAX_REPS:,}")
        most = convert(
            "max_reps", keys.get("max_reps", min(reps << _MOST_DOUBLINGS, MAX_REPS)), int
        )
        require(reps <= most <= MAX_REPS, "max_reps", most, f"from reps ({reps:,}) to {MAX_REPS:,}")
        study |= {"reps": reps, "seed": options.seed, "alpha": options.alpha, **settings}

        design = convert(
            "design", keys.get("design", "spline"), Literal["spline", "placebo", "wgan"]
        )
        for key in ("b_y", "b_t", "deriv", "fits"):
            require(
                design == "spline" or key not in keys,
                "design",
                design,
                f"spline for {key} to apply",
            )
        bounds = {name: _three(name, keys[name]) for name in BOUNDS if name in keys}
        deriv, fits = require_deriv(keys.get("deriv", 0)), require_fits(keys.get("fits", FITS))
        out = output_folder(keys["out"]) if keys.get("out") else None
        numbers = {key: text for key, text in typed.items() if key in bounds}
        require_rows(keys)
        data = open_data({key: value for key, value in keys.items() if key in _DATA}, numbers)
        if extras := extras_of(data.sample):
            require(design == "spline", "design", design, f"spline for {extras[0]} to apply")
        if "b_t" in bounds and data.sample.t is None:
            raise InputError("b_t is for fuzzy designs. Name the treatment, or leave b_t out.")
        return cls(data, design, bounds, deriv, fits, keys.get("method", "all"), study, most, out)

    @property
    def origin(self) -> dict[str, Any]:
        """What decides the designs, beside the methods that the search aims at."""
        origin = {"data": data_hash(self.data.sample), "design": self.design}
        origin |= {"bounds": plain(self.bounds), "seed": self.study["seed"]}
        return origin | {
            "deriv": self.deriv or None,
            "fits": None if self.fits == FITS else self.fits,
        }

    @property
    def out(self) -> Path:
        if self.given_out is not None:
            return self.given_out
        listed = self.method if isinstance(self.method, list | tuple | Mapping) else [self.method]
        names = sorted(name_of(one) if callable(one) else str(one) for one in listed)
        study = {key: str(v) for key, v in self.study.items() if key not in ("reps", "n_jobs")}
        return RUNS / f"calibrated-{digest([self.origin, study, names, RECIPE], 8)}"


def _three(name: str, value: Any) -> tuple[float, ...]:
    value = value.tolist() if hasattr(value, "tolist") else value
    valid = isinstance(value, list | tuple) and len(value) == 3
    bounds: tuple[float, ...] = convert(name, value, tuple[float, ...]) if valid else ()
    rising = valid and 0 <= bounds[0] <= bounds[1] <= bounds[2] < inf
    require(rising, name, value, "three rising bounds, as in [1,3,9]")
    return bounds
