"""From the request of `calibrate` to its data, its study's keys and its folder."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Any

from simstudy.analysis.choices import method_for
from simstudy.analysis.dataset import DataSet
from simstudy.analysis.diagnostics import Diagnosed
from simstudy.analysis.findings import examine
from simstudy.analysis.opening import open_data
from simstudy.config.data_requests import CalibrateRequest
from simstudy.config.launch import RUNS
from simstudy.config.methods import DEFAULT
from simstudy.engine.execution.backend import worker_count
from simstudy.engine.plugins.user_code import name_of
from simstudy.engine.settings import require
from simstudy.engine.study import MAX_REPS, Options, digest, plain
from simstudy.errors import InputError
from simstudy.inference.sample.checked import extras_of
from simstudy.methods.cautions import about_repeats
from simstudy.outputs import Outputs
from simstudy.worst_case.origin import data_hash

RECIPE = 4  # raised when the same data lead to other designs
_MOST_DOUBLINGS = 3


@dataclass(frozen=True)
class Plan:
    request: CalibrateRequest
    data: DataSet
    study: dict[str, Any]  # the keys that pass to the study
    max_reps: int

    @classmethod
    def of(cls, request: CalibrateRequest) -> "Plan":
        options, reps = Options(request.seed, request.alpha), request.reps
        require(1 <= reps <= MAX_REPS, "reps", reps, f"from 1 to {MAX_REPS:,}")
        usual = min(reps << _MOST_DOUBLINGS, MAX_REPS)
        most = usual if request.max_reps is None else request.max_reps
        require(reps <= most <= MAX_REPS, "max_reps", most, f"from reps ({reps:,}) to {MAX_REPS:,}")
        study = {"reps": reps, "seed": options.seed, "alpha": options.alpha, **request.study}
        study["n_jobs"] = -1 if study.get("n_jobs") is None else study["n_jobs"]
        worker_count(study["n_jobs"])

        data, design = open_data(request), request.design
        if extras := extras_of(data.sample):
            require(design == "spline", "design", design, f"spline for {extras[0]} to apply")
        if request.b_t and data.sample.t is None:
            raise InputError("b_t is for fuzzy designs. Name the treatment, or leave b_t out.")
        return cls(request, data, study, most)

    @cached_property
    def usual(self) -> Diagnosed | None:
        """What `analyze` finds by default, if it finds anything."""
        options = {"deriv": self.request.deriv} if self.request.deriv else {}
        try:
            levels = Options(self.request.seed, self.request.alpha)
            method = method_for(self.data, DEFAULT, options)
            return Diagnosed.of(examine(self.data, DEFAULT, method, levels))
        except InputError:
            return None

    @property
    def warnings(self) -> list[str]:
        """Those of `analyze`, and that of repeated rows, which the designs do not copy."""
        found = self.data.warnings if self.usual is None else self.usual.warnings
        return list(dict.fromkeys([*found, *about_repeats(self.data.sample)]))

    @cached_property
    def origin(self) -> dict[str, Any]:
        """What decides the designs, beside the methods that the search aims at."""
        request = self.request
        return {
            "data": data_hash(self.data.sample),
            "design": request.design,
            "bounds": plain(request.bounds),
            "seed": request.seed,
            "deriv": request.deriv or None,
            "fits": None if request.fits == CalibrateRequest.fits else request.fits,
        }

    @cached_property
    def out(self) -> Path:
        method = self.request.method
        listed = method if isinstance(method, list | tuple | Mapping) else [method]
        names = sorted(name_of(one) if callable(one) else str(one) for one in listed)
        study = {key: str(v) for key, v in self.study.items() if key not in ("reps", "n_jobs")}
        mark = digest([self.origin, study, names, RECIPE], 8)
        return self.request.out or RUNS / f"calibrated-{mark}"

    @property
    def outputs(self) -> Outputs:
        return Outputs(self.out, "calibrate")
