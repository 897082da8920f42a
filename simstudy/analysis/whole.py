"""A whole analysis: the methods' findings, their checks, and the forms in which they are kept."""

import json
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

from simstudy.analysis import wording
from simstudy.analysis.checks import run_checks
from simstudy.analysis.checks.check import Check
from simstudy.analysis.choices import choose_methods, idle_options
from simstudy.analysis.dataset import IN_DAYS, DataSet
from simstudy.analysis.diagnostics import Diagnosed
from simstudy.analysis.findings import examine
from simstudy.analysis.opening import open_data
from simstudy.config.catalog import Catalog
from simstudy.config.data_requests import AnalyzeRequest
from simstudy.config.keys import as_lists
from simstudy.engine.study import Options, plain
from simstudy.errors import InputError, after_dropping
from simstudy.reporting.terminal import paragraph


@dataclass(frozen=True)
class Whole:
    data: DataSet
    findings: Sequence[Diagnosed]
    failures: wording.Failures
    checks: Mapping[str, Check]  # of the first finding
    request: AnalyzeRequest

    @property
    def printed(self) -> str:
        return self.json if self.request.format == "json" else self.text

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


def analyse(request: AnalyzeRequest) -> Whole:
    levels = Options(request.seed, request.alpha)
    options = {key: as_lists(key, value) for key, value in request.settings.items()}
    data = open_data(request, levels.alpha).without_donut(request.donut)
    chosen = choose_methods(data, Catalog().expand(request.method), options, request.names())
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
    checks = run_checks(findings[0]) if request.checks else {}
    return Whole(data, findings, failures, checks, request)


def _all_failed(failures: wording.Failures, data: DataSet) -> str:
    each = [why if why.startswith(name) else f"{name}: {why}" for name, why in failures.items()]
    is_scarce = any(why.startswith("Too few") for why in failures.values())
    if is_scarce:
        each += [after_dropping(data.dropped).strip(), IN_DAYS if data.in_days else ""]
    return " ".join(filter(None, each))
