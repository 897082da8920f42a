"""From the keys of `stress` to a checked request, and its folder."""

import json
from collections.abc import Mapping
from dataclasses import asdict, dataclass
from math import inf
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

from simstudy.analysis.opening import DATA_KEYS, FURTHER_KEYS
from simstudy.analysis.whole import output_folder
from simstudy.config.catalog import Catalog
from simstudy.config.launch import RUNS
from simstudy.config.resolve import Resolved, resolve
from simstudy.config.selection import Selected, select_methods
from simstudy.engine.contracts import Design
from simstudy.engine.execution.backend import Backend
from simstudy.engine.settings import convert, require
from simstudy.engine.store.identity import differences_between
from simstudy.engine.study import Options, digest, plain
from simstudy.errors import InputError, unknown, warn
from simstudy.files import write_text
from simstudy.search.family import require_deriv
from simstudy.search.strategy import VERSION, require_fits
from simstudy.stressing.saved import study_section
from simstudy.stressing.setting import NORMAL_KEYS, Axes, Setting, setting_of
from simstudy.stressing.target import DESIGNS, SEARCHES, Target, identity_of

FORMAT, ORIGIN = 1, "stress.json"
FITS, REPS = 25_600, 4000
_OF_A_STUDY = ("reps", "seed", "alpha", "n_jobs", "backend", "scheduler", "shard")
_SECTIONS = ("settings", "methods", "slurm")
_OWN = ("method", "b_y", "b_t", "deriv", "fits", "out", *NORMAL_KEYS, *DATA_KEYS, *FURTHER_KEYS)
_MOST_BOUNDS = 100
_SHARP = ("conventional", "undersmoothed", "rdrobust", "bias_aware")
_FUZZY = ("ar", "dm", "ar_rbc", "dm_rbc", "dm_naive")


@dataclass(frozen=True)
class Request:
    out: Path
    targets: tuple[Target, ...]  # by method, and then by rising bound
    backend: Backend
    words: str  # the setting, in sentences
    axes: Axes
    sections: Mapping[str, Mapping[str, Any]]  # by method: its saved designs' `study`
    plugin_folders: tuple[str, ...]


def open_request(catalog: Catalog, keys: Mapping[str, Any], typed: Mapping[str, str]) -> Request:
    """Nothing is written until all keys have passed."""
    for key in keys:
        if key not in (*_OWN, *_OF_A_STUDY) and key.partition(".")[0] not in _SECTIONS:
            raise unknown("key", key, (*_OWN, *_OF_A_STUDY, *_SECTIONS), "See stress --help.")
    fits, deriv = require_fits(keys.get("fits", FITS)), _deriv(keys)
    if keys.get("b_t") is not None:
        _bounds("b_t", keys["b_t"], most=1)
    given = None if keys.get("b_y") is None else _bounds("b_y", keys["b_y"], _MOST_BOUNDS)
    setting = setting_of(keys, deriv, {k: v for k, v in typed.items() if k in ("b_y", "b_t")})
    bounds = sorted(set(given or setting.usual_bounds()))

    with TemporaryDirectory() as folder:
        family = setting.family(bounds[0], Path(folder))
        design = family.design(family.functions(family.textbook))
        resolved = _resolve(catalog, design, keys, setting, deriv)
    backend, study = resolved.backend(), resolved.study
    options = Options(seed=study.options.seed, alpha=study.options.alpha)
    origin = plain({**setting.identity, "seed": options.seed, "alpha": options.alpha})
    origin |= {"fits": fits, "search": VERSION}
    identities = {name: identity_of(method) for name, method in study.methods.items()}
    out = output_folder(keys.get("out") or RUNS / f"stress-{digest([origin, identities], 8)}")
    _claim(out, origin)

    families = [setting.family(bound, out.resolve() / DESIGNS) for bound in bounds]
    targets = tuple(
        Target(out.resolve(), name, method, family, options, fits, study.reps)
        for name, method in study.methods.items()
        for family in families
    )
    for target in targets:
        prefix = f"methods.{target.name}."
        _require_same(out, target.read().method, identities[target.name], prefix)
    for message in resolved.idle:
        warn(message)
    sections = {
        name: study_section(catalog, keys.get("method"), resolved, name, setting.fuzzy)
        for name in study.methods
    }
    folders = tuple(resolved.config.get("plugin_folders", ()))
    return Request(out, targets, backend, setting.words, setting.axes, sections, folders)


def _deriv(keys: Mapping[str, Any]) -> int:
    settings = keys.get("settings")
    shared = settings.get("deriv") if isinstance(settings, Mapping) else keys.get("settings.deriv")
    return require_deriv(keys.get("deriv", shared or 0))


def _bounds(name: str, given: Any, most: int) -> list[float]:
    given = given.tolist() if hasattr(given, "tolist") else given
    listed = list(given) if isinstance(given, list | tuple | range) else [given]
    if any(isinstance(one, str) and one != "inf" for one in listed):
        raise InputError(
            f"{name} bounds the search here, so it must be a number. To give the methods a bound "
            f"of their own, write settings.{name}={listed[0]}."
        )
    bounds = [convert(name, one, float) for one in listed]
    require(
        1 <= len(bounds) <= most, name, given, "one bound" if most == 1 else f"1 to {most} bounds"
    )
    require(all(0 <= bound < inf for bound in bounds), name, given, "finite and 0 or more")
    return bounds


def _resolve(
    catalog: Catalog, design: Design, keys: Mapping[str, Any], setting: Setting, deriv: int
) -> Resolved:
    """The methods, as a study of one of the designs would have them."""
    usual = _FUZZY if setting.fuzzy else (*_SHARP, *(() if deriv else ("rdhonest",)))
    method = usual if keys.get("method") in (None, "all") else keys["method"]
    for name, selected in select_methods(catalog, method).items():
        if not setting.fuzzy and selected.settings.get("form") in ("ar", "dm"):
            remedy = "Name the treatment" if "data" in keys else "Give b_t, the treatment's bound"
            raise InputError(f"{name} is for fuzzy designs. {remedy}.")
    section = {"reps": REPS, "settings": {"deriv": deriv} if deriv else {}}
    fields = {name: plain(value) for name, value in asdict(design).items()}
    as_study = Selected("this stress test", (type(design),), fields, section)
    overrides = {key: value for key, value in keys.items() if key not in _OWN}
    return resolve(catalog, as_study, method, overrides)


def _claim(out: Path, origin: dict[str, Any]) -> None:
    if (out / ORIGIN).exists():
        try:
            stored = json.loads((out / ORIGIN).read_text(encoding="utf-8"))
            is_later = stored.pop("format") > FORMAT
        except (ValueError, KeyError, TypeError, AttributeError):
            raise InputError(f"{out / ORIGIN} is damaged. Choose another `out`.") from None
        if is_later:
            raise InputError(f"{out} is from a later release. Upgrade simstudy to open it.")
        _require_same(out, stored, origin, "")
    elif taken := [n for n in ("manifest.json", "stress.csv", DESIGNS) if (out / n).exists()]:
        raise InputError(f"{out} has a {taken[0]} that is no stress test's. Choose another `out`.")
    else:
        out.mkdir(parents=True, exist_ok=True)
        write_text(out / ORIGIN, json.dumps({"format": FORMAT, **origin}, indent=1) + "\n")
    for folder in (DESIGNS, SEARCHES):
        (out / folder).mkdir(exist_ok=True)


def _require_same(
    out: Path, there: Mapping[str, Any], here: Mapping[str, Any], prefix: str
) -> None:
    if differences := list(differences_between(there, here, prefix)):
        raise InputError(
            f"{out} holds another stress test: {'; '.join(differences[:2])}. Choose another `out`."
        )
