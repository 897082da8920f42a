"""The smallest effect that a method finds: `solve`, on a design like the user's data."""

from math import copysign, isfinite, nan
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import TYPE_CHECKING

import numpy as np

from simstudy.analysis.choices import with_settings
from simstudy.analysis.diagnostics import Diagnosed
from simstudy.analysis.findings import Finding
from simstudy.analysis.journal import Detectable
from simstudy.config.data_requests import AnalyzeRequest
from simstudy.engine.progress import Progress
from simstudy.errors import InputError
from simstudy.inference.sample.checked import altered
from simstudy.methods.cautions import allows_for_shocks
from simstudy.reporting.table import in_full

if TYPE_CHECKING:
    from simstudy.worst_case.survey import Survey

_REPS = 500
_WIDEST = 6  # the largest effect that is tried, in standard errors plus bias bounds


def detectable_effect(
    finding: Diagnosed, request: AnalyzeRequest, progress: Progress
) -> Detectable:
    """With the estimate's sign. The design holds the user's x and residuals, so it is not kept."""
    with TemporaryDirectory(prefix="simstudy-") as folder:
        try:
            value, lower, upper = _solved(finding, request, Path(folder), progress)
        except InputError as error:
            return Detectable(nan, nan, nan, f"No detectable effect was found. {error}")
    said = (
        f"On data with your x and noise, {finding.bare.method} finds an effect of {in_full(value)} "
        f"with {request.power:.0%} power (95% Monte Carlo interval: {in_full(lower)} to "
        f"{in_full(upper)}). It may well miss a smaller one."
    )
    return Detectable(value, lower, upper, said)


def _solved(
    finding: Finding, request: AnalyzeRequest, folder: Path, progress: Progress
) -> tuple[float, float, float]:
    # The engine and the searches are slow to import, and most analyses need neither.
    from simstudy.api.solve import run_solve
    from simstudy.config.catalog import Catalog
    from simstudy.config.study_requests import SolveRequest
    from simstudy.engine.plugins.user_code import target_name
    from simstudy.engine.study import plain
    from simstudy.worst_case.origin import design_text
    from simstudy.worst_case.survey import Survey

    result, method = finding.bare, with_settings(finding.method, **finding.bounds)
    if not isfinite(size := result.se + np.nan_to_num(result.bias_bound)):
        raise InputError("The method has no standard error to go by. Choose another.")
    if allows_for_shocks(result.details):
        raise InputError(
            "Your observations share noise, and a design like the data would make them "
            "independent. Name the units or periods that share it with clusters=, and give "
            "shocks=none."
        )
    if method.capabilities.deriv > 1:
        raise InputError("Designs like the data have a jump or a kink. Give deriv=0 or deriv=1.")
    sample = finding.sample
    survey = Survey(
        sample if method.capabilities.fuzzy else altered(sample, t=None), method.capabilities.deriv
    )
    design = survey.design(survey.save_rows(folder), "fitted", _bounds(finding, survey))
    config = design_text(survey.config(design.functions or {}), [])
    (folder / "design.yaml").write_text(config, encoding="utf-8")
    low, high = design.possible_effects
    furthest = float(
        f"{np.clip(copysign(_WIDEST * size, result.estimate), 0.98 * low, 0.98 * high):.3g}"
    )
    keys = {
        "dgp": str(folder / "design.yaml"),
        "method": {
            result.method: {"_target_": target_name(type(method)), **plain(method.settings())}
        },
        "field": "effect",
        "between": sorted([0.0, furthest]),
        "measure": "rejection_rate",
        "target": request.power,
        "reps": _REPS,
        "seed": request.seed,
        "alpha": request.alpha,
        "out": str(folder),
    }
    found = run_solve(Catalog(), SolveRequest.of(keys), progress)
    return found.value, found.lower, found.upper


def _bounds(finding: Finding, survey: "Survey") -> tuple[float, float]:
    """The set's own or, where it has none on this derivative, the middle ones of `calibrate`."""
    own = finding.bounds if finding.method.capabilities.bounded_derivative == survey.order else {}
    b_y, b_t = (
        float(np.max(own[name])) if name in own else survey.three_bounds(variable)[1]
        for variable, name in enumerate(("b_y", "b_t"))
    )
    return b_y, b_t
