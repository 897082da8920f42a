"""The keys of `solve` and `summarize`."""

from collections.abc import Mapping
from dataclasses import dataclass
from math import isfinite
from pathlib import Path
from typing import Any

from simstudy.config.data_requests import READING, as_tuple, column_names, one_or_several, one_text
from simstudy.config.keys import Request, as_lists, folder, key, keys
from simstudy.engine.settings import convert, require
from simstudy.errors import InputError

RESULTS, LABELS = ("estimate", "se", "lower", "upper", "p_value", "reject"), ("method", "estimand")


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
    alpha: float = key("0.05", "the intervals have the level 1 - alpha", 0.05)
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
        text=("out", "scheduler", "shard", "dgp.file", "scenarios"),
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
