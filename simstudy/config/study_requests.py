"""The keys of the verbs that make a study: `run`, `solve` and `summarize`."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from math import isfinite
from pathlib import Path
from typing import Any, Literal

from simstudy.config.data_requests import (
    ALPHA,
    READING,
    as_tuple,
    column_names,
    one_or_several,
    one_text,
)
from simstudy.config.keys import Request, as_list, as_lists, folder, key, keys, option, section
from simstudy.engine.settings import convert, require
from simstudy.errors import InputError

RESULTS, LABELS = ("estimate", "se", "lower", "upper", "p_value", "reject"), ("method", "estimand")
_SLURM: dict[str, Any] = {
    "tasks": 32,
    "max_running": 32,
    "time": 120,
    "memory": None,
    "partition": None,
    "wait": False,
    "extra": {},
}


def _out(name: str, given: Any) -> Path | None:
    """A config may name a folder by a number, as `out: ${seed}` does."""
    return folder(name, None if given is None else str(given))


@dataclass(frozen=True, kw_only=True)
class RunRequest(Request):
    """The keys of a study, with their defaults. `resolve` fills it from every layer of a config."""

    verb, null_is_default = "run", False

    dgp: Any = option(
        "frd_discrete",
        "the design. dgp.FIELD=VALUE sets a field, and a list is an axis of the grid",
        text=("dgp.file",),
    )
    fields: Mapping[str, Any] = field(default_factory=dict)  # the design's, with each dgp.FIELD
    scenarios: Any = option(None, "in place of a grid: a list of mappings of fields, or a table")
    method: Any = option("all", "a name, a list [a,b], or a group; `all` is the design's own list")
    reps: int = option(2000, "replicates of each scenario")
    seed: int = option(0, "another seed gives other samples")
    alpha: float = option(0.05, ALPHA)
    n_jobs: int = option(-1, "worker processes; -1 is every core")
    out: Path | None = option(
        None, "the study's folder; by default results/runs/DESIGN-HASH", text=True, read=_out
    )
    mcse: float | None = option(
        None, "stop a scenario at this Monte Carlo standard error of coverage or bias, or at reps"
    )
    retry: bool = option(False, "compute stored failures again, on their own samples")
    redo: list[Any] | None = option(
        None, "methods whose results to drop and compute again, as after an edit", read=as_list
    )
    timeout: float | None = option(
        None, "seconds after which one call of a method is ended, and counted as its failure"
    )
    on_crash: Literal["stop", "count"] = option(
        "stop", "or count, which stores a crash that repeats as the method's failure"
    )
    sets: bool = option(False, "also invert AR tests, for lengths and the share of unbounded sets")
    power: tuple[float, ...] = option(
        (), "offsets from the truth, as in [-1,1], whose coverage is also recorded"
    )
    common_random_numbers: bool = option(
        False, "give every scenario the same random numbers, so that their differences are paired"
    )
    compare_to: str | None = option(
        None, "a reference method; adds the share of samples in which each interval is the wider"
    )
    show: list[Any] | None = option(
        None, "the measures to print, as in [coverage,rmse]; summary.csv has them all", read=as_list
    )
    settings: Mapping[str, Any] = section(
        "settings.eta=0.1", "for all methods that have it, unless it defines them"
    )
    methods: Mapping[str, Any] = section("methods.ar_tc.eta=0.1", "for one method")
    sweep: Mapping[str, Any] = section(
        "sweep.h=[0.1,0.2], or sweep.ar_tc.eta=[0.05,0.1]", "cross values on the same samples"
    )
    backend: Literal["local", "dask", "slurm"] = option("local", "or dask, or slurm")
    shard: Any = option(None, "I/N runs share I of N, counted from 0", text=True)
    scheduler: str | None = option(
        None, "a Dask scheduler's address; null starts a local cluster on loopback", text=True
    )
    slurm: Mapping[str, Any] = section("slurm.time=60", f"one of {', '.join(_SLURM)}", _SLURM)


@dataclass(frozen=True, kw_only=True)
class SummarizeRequest(Request):
    """simstudy summarize data=FILE truth=VALUE [by=[a,b]] [key=value ...]

    Stores replicates from another program as a study, for `table`, `plot` and `report`.
    """

    verb = "summarize"

    data: Any = key("FILE", "a row for each replicate of each method; any format", text=True)
    truth: Any = key("0.5", "a number, a column, or one for each estimand: {a:1,b:0}")
    by: tuple[str, ...] = key(
        "[a,b]", "the columns that tell scenarios apart", (), text=True, read=column_names
    )
    roles: Mapping[str, Any] = keys(
        {
            "estimate= se=": "the columns of the estimate and its standard error",
            "lower= upper=": "those of an interval's ends, in place of estimate ± z·se",
            "p_value= reject=": "those of a test",
            "method= estimand= rep=": "whose result a row is; the first two may be lists",
        },
        text=True,
    )
    df: Any = key("N", "a number or a column: Student's quantile, in place of z")
    failed: str | None = key(
        "'status != 0'",
        "which rows failed, as in where=; by default, columns such as converged and error say",
        text=True,
        read=lambda name, given: one_text(name, given) or "",
    )
    pool: tuple[str, ...] = key(
        "[batch]",
        "columns whose rows belong together, though they look like scenarios",
        (),
        text=True,
        read=column_names,
    )
    alpha: float = option(0.05, ALPHA)
    compare_to: str | None = key("METHOD", "add each method's gain in precision over it", text=True)
    out: Path | None = key("DIR", "the folder to keep", text=True, read=folder)
    reading: Mapping[str, Any] = keys(READING, text=True)

    def validate(self) -> None:
        if self.data is None:
            raise InputError("Name the replicates: data=FILE truth=VALUE. See summarize --help.")
        if self.df is not None and not isinstance(self.df, str):
            require(convert("df", self.df, float) > 0, "df", self.df, "above 0, or a column")

    @property
    def columns(self) -> dict[str, tuple[str, ...]]:
        """By role: those that were named. A role that was given as null has none."""
        named = {
            role: as_tuple((one_or_several if role in LABELS else one_text)(role, given))
            for role, given in self.roles.items()
        }
        for role, given in (("truth", self.truth), ("df", self.df)):
            if given is not None:
                named[role] = (given,) if isinstance(given, str) else ()
        return named


def _ends(name: str, given: Any) -> tuple[float, float] | None:
    ends = convert(name, as_lists(name, given), tuple[float, float] | None)
    is_rising = ends is None or (ends[0] < ends[1] and isfinite(ends[1] - ends[0]))
    require(is_rising, name, given, "two finite numbers, the lower first")
    return None if ends is None else (ends[0], ends[1])


@dataclass(frozen=True, kw_only=True)
class SolveRequest(Request):
    """simstudy solve dgp=.. method=.. field=NAME between=[LOW,HIGH] measure=NAME target=VALUE

    Finds the value of a field at which a measure reaches a target. Any other key is a study's.
    """

    verb, others = "solve", "study"

    field: str = key("n", "the design's field; each other field needs a single value", "")
    between: Any = key("[10,200]", "where to look", read=_ends)
    measure: Any = key("rejection_rate", "any measure of one scenario that `table` takes")
    target: Any = key("0.8", "in the summary's units, so a share is from 0 to 1")
    estimand: str | None = key("NAME", "which one, if the design has several", text=True)
    study: Mapping[str, Any] = keys(
        {
            "reps=2000": "replicates at each of the values that it tries, some 15 to 30",
            "dgp= method= seed= alpha= n_jobs= out=": "as for a study, like all its other keys",
        },
        text=(*RunRequest.text_keys(), "scenarios"),
    )

    def validate(self) -> None:
        wanted = ("field", "between", "measure", "target")
        if missing := [name for name in wanted if name not in self.given]:
            raise InputError(
                f"Give {' and '.join(missing)}, as in field=n between=[10,200] "
                "measure=rejection_rate target=0.8."
            )
        require(isfinite(convert("target", self.target, float)), "target", self.target, "finite")
        for name in ("shard", "scenarios", "redo", f"dgp.{self.field}"):
            if self.study.get(name) is not None:
                raise InputError(f"solve chooses its own scenarios and work. Leave {name} out.")
