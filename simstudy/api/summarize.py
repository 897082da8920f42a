"""`simstudy.summarize`."""

from collections.abc import Mapping, Sequence
from os import PathLike
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

import numpy as np
import pandas as pd
from scipy.special import ndtr, ndtri, stdtr, stdtrit

from simstudy.api.results import Run, as_run
from simstudy.config.keys import listing_keys_of
from simstudy.config.study_requests import SummarizeRequest
from simstudy.data.frames import read_frame
from simstudy.data.read_options import ReadOptions
from simstudy.engine.plugins.libraries import BROOM
from simstudy.engine.results import TESTS
from simstudy.engine.settings import finite_number
from simstudy.engine.store.imported import FIGURES, Imported
from simstudy.engine.study import Options
from simstudy.engine.summary.run import write_summary
from simstudy.errors import InputError, unknown, warn

_LABELS = ("method", "estimand")
_MOST_LEVELS = 20  # of a column that looks like a field


@listing_keys_of(SummarizeRequest)
def summarize(data: Any, truth: Any = None, **keys: Any) -> Run:
    """Our measures, tables and plots, for replicates that Stata, R or any other program made.

    Without columns for the ends, each interval is the estimate ± z·se, and its p-value is that of
    zero. Replicates are numbered anew, from 0.

    Parameters
    ----------
    data : pandas.DataFrame, path or str
        A row for each scenario, method, estimand and replicate. A file may be in any supported
        format.
    truth : float, str or mapping
        A number, the column that holds it, or a number for each estimand.
    **keys
        Those of the command ``simstudy summarize``. A column that has its key's name is found
        without the key.

        {keys}

    Returns
    -------
    Run

    Examples
    --------
    >>> rows = {"n": [10, 10, 40, 40], "estimate": [0.2, 1.4, 0.9, 1.1], "se": [0.4, 0.4, 0.2, 0.2]}
    >>> simstudy.summarize(rows, truth=1, by="n").summary.coverage.tolist()
    [0.5, 1.0]
    """
    request = SummarizeRequest.of({"data": data, "truth": truth, **keys})
    imported = read_replicates(request)
    if request.out is not None:
        return stored(imported, request.out)
    scratch = TemporaryDirectory(prefix="simstudy-")
    run = stored(imported, Path(scratch.name))
    vars(run)["_scratch"] = scratch  # the folder goes when the run does
    return run


def stored(imported: Imported, out: Path) -> Run:
    return as_run(write_summary(out, imported.store(out)))


def read_replicates(request: SummarizeRequest) -> Imported:
    alpha, columns = Options(alpha=request.alpha).alpha, request.columns
    numeric = [name for role, name in columns.items() if role not in (*_LABELS, "rep")]
    numeric += BROOM.values()
    labels = [columns[role] for role in _LABELS]
    frame = read_frame(request.data, numeric, labels, ReadOptions(**request.reading), request.by)
    for name in (*request.named_columns, *request.by):
        if name not in frame:
            raise unknown("column", name, frame.columns)
    columns |= {
        role: name
        for role, name in BROOM.items()
        if columns[role] == role and role not in frame and name in frame
    }
    frame = _without_empty_rows(frame, columns, request.by)
    if frame.empty:
        raise InputError("The data have column names but no rows. Save them again.")
    found = {role: frame[name] for role, name in columns.items() if name in frame}
    if not found.keys() & {"estimate", "lower", *TESTS}:
        raise unknown("column", "estimate", frame.columns, "Name it with estimate=.")
    if ("lower" in found) != ("upper" in found):
        raise InputError("An interval needs both ends. Name the columns with lower= and upper=.")

    rows = _identified(frame, found, request)
    figures, note = _figures(found, request.df, alpha)
    rows = rows.assign(**{name: figures.get(name, np.nan) for name in FIGURES})
    own = {name: figures[name] for name in TESTS if name in figures}
    others = frame.drop(columns=[*columns.values(), *request.by], errors="ignore")
    own |= {str(name): others[name] for name in others.select_dtypes("number") if name not in TESTS}
    _warn_of_pooling(others, rows, request, is_numbered="rep" in found)
    methods = list(rows["method"].unique())
    if request.compare_to is not None and request.compare_to not in methods:
        raise unknown("method in compare_to", request.compare_to, methods)
    name = Path(request.data).name if isinstance(request.data, str | PathLike) else "the data"
    return Imported(name, rows, request.by, own, alpha, request.compare_to, note)


def _without_empty_rows(
    frame: pd.DataFrame, columns: Mapping[str, str], by: Sequence[str]
) -> pd.DataFrame:
    """Where no column says whose a row is, an empty one is a replicate that failed."""
    identifying = [*by, *(columns[role] for role in (*_LABELS, "rep", "truth"))]
    is_empty = frame.isna().all(axis=1)
    return frame[~is_empty] if is_empty.all() or any(n in frame for n in identifying) else frame


def _identified(
    frame: pd.DataFrame, found: Mapping[str, Any], request: SummarizeRequest
) -> pd.DataFrame:
    """Each row's scenario, method, estimand, replicate and truth."""
    roles = ("method", "estimand", "rep", "truth", *FIGURES)
    if taken := [name for name in request.by if name in roles]:
        raise InputError(f"by= is for the design's fields, and {taken[0]} is none. Leave it out.")
    rows = frame[list(request.by)].assign(
        method=found.get("method", "estimate"), estimand=found.get("estimand", "")
    )
    counted = rows.groupby(list(rows.columns), dropna=False).cumcount()
    rows = rows.assign(rep=found.get("rep", counted))
    if isinstance(request.truth, Mapping):
        if "estimand" not in found:
            raise InputError("The truths have names. Give the column of those with estimand=.")
        truths = {str(k): finite_number("truth", v) for k, v in request.truth.items()}
        for name in rows["estimand"][~rows["estimand"].isin(truths)].dropna()[:1]:
            raise InputError(f"truth has no {name!r}. Add it, or drop that estimand's rows.")
        rows["truth"] = rows["estimand"].map(truths)
    elif "truth" in found:
        rows["truth"] = found["truth"].where(np.isfinite(found["truth"]))
    elif request.truth is None:
        raise InputError("Give the truth: a number, as in truth=0.5, or the column that holds it.")
    else:
        rows["truth"] = finite_number("truth", request.truth)
    for name in rows.columns[rows.isna().any()]:
        row = rows[name].isna().idxmax()
        raise InputError(f"Row {row} has no {name}. Fill that in, or drop the row.")
    return rows


def _figures(found: Mapping[str, Any], df: Any, alpha: float) -> tuple[dict[str, Any], str]:
    """With Wald's interval and test where there are no others, and a note that says so."""
    figures, degrees = dict(found), found.get("df", df)
    for role, low, high in (("se", 0, np.inf), ("p_value", 0, 1), ("df", 1e-9, np.inf)):
        if role in found and (bad := (found[role] < low) | (found[role] > high)).any():
            row = bad.idxmax()
            raise InputError(f"Row {row} has {found[role][row]:g} as its {role}. Check the column.")
    if "reject" in found and not found["reject"].dropna().isin([0, 1]).all():
        raise InputError("reject must be 0 or 1 in every row. For p-values, give p_value=.")
    if "lower" in found or not found.keys() >= {"estimate", "se"}:
        return figures, ""
    ratio = -abs(found["estimate"] / found["se"])
    critical = -ndtri(alpha / 2) if degrees is None else -stdtrit(degrees, alpha / 2)
    figures["lower"] = found["estimate"] - critical * found["se"]
    figures["upper"] = found["estimate"] + critical * found["se"]
    figures.setdefault("p_value", 2 * (ndtr(ratio) if degrees is None else stdtr(degrees, ratio)))
    quantile = "the normal" if degrees is None else "Student's"
    return figures, f"Intervals are the estimate ± se times {quantile} quantile."


def _warn_of_pooling(
    others: pd.DataFrame, rows: pd.DataFrame, request: SummarizeRequest, is_numbered: bool
) -> None:
    """Of columns with few values among one scenario's replicates, as a design's fields have."""
    if is_numbered:  # then a yes or no is more likely a result
        others = others.loc[:, ~(others.isin([0, 1]) | others.isna()).all()]
    candidates = others.assign(**{request.columns["truth"] or "truth": rows["truth"]})
    groups = candidates.groupby([rows[name] for name in (*request.by, *_LABELS)])
    levels, most = groups.nunique().max(), min(_MOST_LEVELS, int(groups.size().max()) // 2)
    if fields := list(levels.index[levels.between(2, most)]):
        warn(f"Rows with different {', '.join(fields)} are pooled. To keep them apart, give by=.")
