"""A whole analysis: the methods' findings, their checks, and the forms in which they are kept."""

import json
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from os import PathLike
from pathlib import Path
from typing import Any, Literal

from simstudy.analysis import wording
from simstudy.analysis.checks import run_checks
from simstudy.analysis.checks.check import Check
from simstudy.analysis.choices import choose_methods, idle_options
from simstudy.analysis.dataset import IN_DAYS, DataSet
from simstudy.analysis.diagnostics import Diagnosed
from simstudy.analysis.findings import examine
from simstudy.analysis.opening import DATA_KEYS, FURTHER_KEYS, open_data
from simstudy.config.catalog import Catalog
from simstudy.engine.settings import convert, require
from simstudy.engine.study import Options, plain
from simstudy.errors import InputError, after_dropping
from simstudy.reporting.terminal import paragraph

TEXT_KEYS = (*DATA_KEYS, *FURTHER_KEYS, "out")
_OWN_KEYS = ("method", "checks", "donut", "format", "alpha", "seed")


@dataclass(frozen=True)
class Whole:
    data: DataSet
    findings: Sequence[Diagnosed]
    failures: wording.Failures
    checks: Mapping[str, Check]  # of the first finding
    as_json: bool
    out: Path | None

    @cached_property
    def text(self) -> str:
        parts = [wording.report(self.data, self.findings, self.failures)]
        if self.checks:
            parts += [paragraph(self.verdict), *map(repr, self.checks.values())]
        return "\n\n".join(parts)

    @property
    def verdict(self) -> str:
        """Of the checks, in one sentence."""
        whose = f" of the first set ({self.findings[0].bare.method})" * (len(self.findings) > 1)
        if failed := [check.title.lower() for check in self.checks.values() if check.fails]:
            return f"These checks{whose} cast doubt on the design: {'; '.join(failed)}."
        if untested := [check.title.lower() for check in self.checks.values() if check.cannot_test]:
            return (
                f"These checks{whose} cannot test the design on these data: {'; '.join(untested)}. "
                "The others do not reject it."
            )
        return f"None of the checks{whose} rejects the design. Their details follow."

    @cached_property
    def json(self) -> str:
        """The first finding and, if more were asked for, all of them under `results`."""
        records = [wording.record(finding) for finding in self.findings]
        whole = records[0] | {"dropped": dict(self.data.dropped), "notes": self.data.describe()}
        if len(records) > 1 or self.failures:
            whole |= {"results": records, "failures": dict(self.failures)}
        if self.checks:
            whole["checks"] = {
                name: {"fails": check.fails, "outcome": check.outcome, "reading": check.reading}
                | {"rows": [wording.without_nan(row) for row in check.rows]}
                for name, check in self.checks.items()
            }
        return json.dumps(plain(whole), allow_nan=False)


def analyse(keys: Mapping[str, Any], typed: Mapping[str, str] | None = None) -> Whole:
    """From the keys of `analyze`. `typed` holds the command's as text."""
    about_data = {key: value for key, value in keys.items() if key in TEXT_KEYS}
    keys = {key: _as_list(value) for key, value in keys.items() if key not in about_data}
    options = {key: value for key, value in keys.items() if key not in _OWN_KEYS}
    as_json = convert("format", keys.get("format", "text"), Literal["text", "json"]) == "json"
    with_checks = convert("checks", keys.get("checks", False), bool)
    levels = Options(**{key: keys[key] for key in ("alpha", "seed") if key in keys})
    out = None if about_data.get("out") is None else output_folder(about_data["out"])
    require((names := keys.get("method")) != [], "method", [], "a name, or a list of at least one")
    names = Catalog().expand([] if names is None else names if isinstance(names, list) else [names])

    numbers = {key: text for key, text in (typed or {}).items() if key not in TEXT_KEYS}
    data = open_data(about_data, numbers, levels.alpha).without_donut(keys.get("donut"))
    chosen = choose_methods(data, names, options, (*TEXT_KEYS, *_OWN_KEYS))
    idle = idle_options([method for _, method in chosen], options)
    data = replace(data, warnings=(*data.warnings, *idle))
    findings, failures = [], dict[str, str]()
    for name, method in chosen:
        try:
            if method.capabilities.deriv != options.get("deriv", method.capabilities.deriv):
                raise InputError(
                    f"{name} estimates a jump, and no kink. Use bias_aware or rdrobust."
                )
            findings.append(Diagnosed.of(examine(data, name, method, levels)))
        except InputError as error:
            failures.setdefault(name, str(error))
    if not findings:
        raise InputError(_all_failed(failures, data))
    checks = run_checks(findings[0]) if with_checks else {}
    return Whole(data, findings, failures, checks, as_json, out)


def output_folder(given: Any) -> Path:
    require(isinstance(given, str | PathLike), "out", given, "the path of a folder")
    require(not (out := Path(given).expanduser()).is_file(), "out", str(out), "a folder")
    return out


def _as_list(value: Any) -> Any:
    """Python's sequences, as the command would give them."""
    if isinstance(value, set | frozenset):
        return sorted(value)
    if hasattr(value, "tolist"):
        return value.tolist()
    return list(map(_as_list, value)) if isinstance(value, list | tuple | range) else value


def _all_failed(failures: wording.Failures, data: DataSet) -> str:
    each = [why if why.startswith(name) else f"{name}: {why}" for name, why in failures.items()]
    is_scarce = any(why.startswith("Too few") for why in failures.values())
    if is_scarce:
        each += [after_dropping(data.dropped).strip(), IN_DAYS if data.in_days else ""]
    return " ".join(filter(None, each))
