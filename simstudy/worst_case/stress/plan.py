"""From the request of `stress` to its methods, its searches and its folder."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

from simstudy.analysis.folder import require_no_analysis
from simstudy.config.catalog import Catalog
from simstudy.config.components import Definition, find_methods
from simstudy.config.compose import literal
from simstudy.config.data_requests import StressRequest
from simstudy.config.idle_keys import idle_keys
from simstudy.config.launch import RUNS
from simstudy.config.resolve import Resolved, resolve
from simstudy.engine.store.claim import Kind, claim
from simstudy.engine.study import Options, digest, plain
from simstudy.errors import InputError, warn
from simstudy.outputs import Outputs
from simstudy.reporting.documents import AS_FIGURE, AS_TEXT
from simstudy.worst_case.family import Family
from simstudy.worst_case.migration import coverage_without_studies
from simstudy.worst_case.searches import SEARCHES, Search, identity_of
from simstudy.worst_case.strategy import VERSION
from simstudy.worst_case.stress.saved import study_section
from simstudy.worst_case.stress.setting import Axes, setting_of
from simstudy.worst_case.stress.studies import Coverage, coverage

DESIGNS = "designs"
SUMMARY, TABLE, FIGURE, PAGE = "stress.csv", "table", "coverage", "report.html"
_KIND = Kind("stress test", "stress.json", 2, files=("manifest.json", DESIGNS, SEARCHES, "studies"))
_SHARP = ("conventional", "undersmoothed", "rdrobust", "bias_aware")
_FUZZY = ("ar", "dm", "ar_rbc", "dm_rbc", "dm_naive")


@dataclass(frozen=True)
class Plan:
    out: Path
    searches: tuple[Search, ...]  # by method, and then by rising bound
    resolved: Resolved  # a study of all the methods, on one of the designs
    words: str  # the setting, in sentences
    axes: Axes
    sections: Mapping[str, Mapping[str, Any]]  # by method: its saved designs' `study`
    measured: Mapping[tuple[Search, str], Coverage]  # by function: those that need no study

    def coverage(self, search: Search, which: str) -> Coverage:
        reps = self.resolved.study.reps
        return self.measured.get((search, which)) or coverage(search, which, reps)


def plan_of(catalog: Catalog, request: StressRequest) -> Plan:
    """Nothing is written until all keys have passed."""
    deriv = _deriv(request)
    setting = setting_of(request, deriv)
    bounds = sorted(set(request.b_y or setting.usual_bounds()))
    with TemporaryDirectory() as folder:
        resolved = _resolve(catalog, setting.family(bounds[0], Path(folder)), request, deriv)
    resolved.backend()
    study = resolved.study
    options = Options(seed=study.options.seed, alpha=study.options.alpha)
    origin = plain({**setting.identity, "seed": options.seed, "alpha": options.alpha})
    origin |= {"fits": request.fits, "search": VERSION}
    identities = {name: identity_of(method) for name, method in study.methods.items()}
    named = {
        k: v for k, v in origin.items() if v is not None or not k.startswith("y_")
    }  # as in 0.2.0
    out = request.out or RUNS / f"stress-{digest([named, identities], 8)}"
    if request.data is not None:
        require_no_analysis(out)
    outputs = Outputs(out, "stress")
    outputs.require_free(
        SUMMARY, PAGE, *(TABLE + end for end in AS_TEXT), *(FIGURE + end for end in AS_FIGURE)
    )
    claim(out, _KIND, origin)

    families = [setting.family(bound, out.resolve() / DESIGNS) for bound in bounds]
    searches = tuple(
        Search(family, name, method, options, request.fits, out.resolve(), _KIND)
        for name, method in study.methods.items()
        for family in families
    )
    for search in searches:
        search.read()
        outputs.require_free(*(f"{DESIGNS}/{search.stem}{end}" for end in (".yaml", *AS_FIGURE)))
    for message in idle_keys(resolved):
        warn(message)
    sections = {
        name: study_section(catalog, request.method, resolved, name, setting.fuzzy)
        for name in study.methods
    }
    measured = {
        (search, which): Coverage(missing=0, **figures)
        for search in searches
        for which, figures in coverage_without_studies(search.file, study.reps).items()
    }
    return Plan(out, searches, resolved, setting.words, setting.axes, sections, measured)


def _deriv(request: StressRequest) -> int:
    """`settings.deriv` makes the design a kink too."""
    shared = literal(request.study).get("settings")
    if "deriv" in request.given or not isinstance(shared, Mapping):
        return request.deriv
    return replace(request, deriv=shared.get("deriv") or 0).deriv


def _resolve(catalog: Catalog, family: Family, request: StressRequest, deriv: int) -> Resolved:
    design = family.design(family.functions(family.textbook))
    is_fuzzy = design.kind == "fuzzy"
    usual = _FUZZY if is_fuzzy else (*_SHARP, *(() if deriv else ("rdhonest",)))
    method = usual if request.method == "all" else request.method
    for name, selected in find_methods(catalog, method).items():
        if not is_fuzzy and selected.settings.get("form") in ("ar", "dm"):
            has_data = request.data is not None
            remedy = "Name the treatment" if has_data else "Give b_t, the treatment's bound"
            raise InputError(f"{name} is for fuzzy designs. {remedy}.")
    section = {"reps": request.reps, "settings": {"deriv": deriv} if deriv else {}}
    as_study = Definition("this stress test", (type(design),), plain(design), section)
    return resolve(catalog, as_study, method, request.study, asked=["deriv"])
