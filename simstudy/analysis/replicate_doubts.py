"""What else a table of replicates may say: that a fit failed, a test, or that scenarios differ."""

import re
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd

from simstudy.data import subsets
from simstudy.data.frames import Frame
from simstudy.engine.execution.incidents import non_convergence
from simstudy.engine.results import NOT_CONVERGED
from simstudy.errors import InputError, warn

Columns = Mapping[str, "pd.Series[Any]"]

_OMITTED = "The estimate is 0 with no standard error, as Stata reports a term that it omitted."
_YES, _NO = ("true", "t", "yes", "y"), ("false", "f", "no", "n")
# Headings, without their signs.
_CONVERGED = re.compile(r"(e|is|has|fit|model)?converged")
_FAILED = re.compile(r"(is|has|fit)?failed|no[nt]?conv(erged|ergence)?")
_ERROR = re.compile(r"(err|error)s?(msg|message)?|exception")
_WARNING = re.compile(r"warn(ing)?s?|messages?|msg")
_CODE = re.compile(
    r".*converge.*|conv(code|flag|status|ok)?|(fit)?(status|success|ok)|e?rc|fail(ure)?"
    r"|(err|error|exit|return)(code|flag)"
)
_MOST_CODES = 10
_MOST_LEVELS = 20  # of a column that may be a field, though its rows stand in no order


def failures(
    frame: Frame, condition: str | None, found: Columns, others: Columns, methods: "pd.Series[Any]"
) -> tuple["pd.Series[Any]", list[str]]:
    """Each failed row's message; and the columns that say so. `condition` is the key `failed`."""
    errors, flags = pd.Series(None, frame.rows, object), list[str]()
    if {"estimate", "se"} <= found.keys():
        has_spread = (found["se"] > 0) | found.get("lower", found["se"] * np.nan).notna()
        usually_has = has_spread.groupby(methods).transform("any")  # a lasso's zeros are results
        errors[(found["estimate"] == 0) & ~has_spread & usually_has] = _OMITTED
    if condition is None:
        has_results = pd.DataFrame(found).drop(columns="df", errors="ignore").notna().any(axis=1)
        for name, cells in others.items():
            if (
                messages := _messages(name, cells, has_results & errors.isna(), methods)
            ) is not None:
                errors, flags = messages.combine_first(errors), [*flags, name]
    elif condition:
        parsed = subsets.parse(condition)
        columns = {name: frame.column(name) for name in subsets.columns_in(parsed)}
        errors[subsets.holds(parsed, columns, frame.context) == 1] = f"The data have {condition}."
        flags = [column.name for column in columns.values()]
    return errors, flags


def _messages(
    name: str, cells: "pd.Series[Any]", has_results: "pd.Series[bool]", methods: "pd.Series[Any]"
) -> "pd.Series[Any] | None":
    """None unless the column tells of failures. Where it may, and that would matter, it asks."""
    heading, known = re.sub(r"[^a-z\d]", "", name.casefold()), cells.dropna()
    if _WARNING.fullmatch(heading) and cells.dtype.kind != "f":
        said = [text for text in known.unique() if non_convergence([text])]
        return cells.where(cells.isin(said)).map(f"{NOT_CONVERGED} {{:.300}}".format, "ignore")
    if not any(one.fullmatch(heading) for one in (_CONVERGED, _FAILED, _ERROR, _CODE)):
        return None
    is_text = cells.dtype.kind != "f"
    are_codes = is_text or ((known % 1 == 0).all() and known.nunique() <= _MOST_CODES)
    if known.empty or not are_codes:  # such as estimate - truth, or a count of steps
        return None
    words = {**dict.fromkeys(_YES, 1.0), **dict.fromkeys(_NO, 0.0)}
    flag = cells.str.casefold().map(words) if is_text else cells
    is_flag, messages = flag[known.index].isin([0, 1]).all(), pd.Series(None, cells.index, object)
    # R's optim gives 0 for convergence, so the numbers in conv may mean either.
    is_conv = heading in ("conv", "convergence") and is_text
    if is_flag and (_CONVERGED.fullmatch(heading) or is_conv):
        is_unsaid = has_results & flag.isna() & flag.notna().groupby(methods).transform("any")
        if is_unsaid.any():
            raise InputError(
                f"Row {is_unsaid.idxmax()} has results, but no {name}. Fill that in, or give "
                "failed=null."
            )
        return messages.mask(flag == 0, NOT_CONVERGED)
    if is_flag and _FAILED.fullmatch(heading):
        return messages.mask(flag == 1, f"The data have {name}.")
    if is_text and not is_flag and _ERROR.fullmatch(heading) and cells.isna().any():
        return cells.str.split().str.join(" ").str[:300]
    usual = known.mode().iloc[0]
    is_a_field = (
        is_text and heading in ("error", "errors") and known.size == cells.size and not is_flag
    )
    is_a_field = is_a_field and known.value_counts().nunique() == 1  # such as the errors' law
    if not is_a_field and (has_results & cells.notna() & (cells != usual)).any():
        shown = usual if is_text else f"{usual:g}"
        example = f"'{name} != {shown}'"
        if is_flag and not is_text:  # the commoner number need not be the good one
            example = f"'{name} == 1' or failed='{name} == 0'"
        raise InputError(
            f"The column {name} may mark fits that failed. Say which did, as in "
            f"failed={example}, or give failed=null."
        )
    return None


def require_no_unclaimed_test(others: Columns, found: Columns, has_df: bool) -> None:
    """Wald's test with the normal quantile must not stand in for one that the table may hold."""
    for name, cells in others.items():
        if name.casefold() == "df" and not has_df and "se" in found and "lower" not in found:
            raise InputError(
                f"The column {name} may hold degrees of freedom. Give df={name} for Student's "
                "quantile, or df=inf for the normal one."
            )
        is_p = name.casefold() == "p" and "p_value" not in found and cells.dtype.kind == "f"
        if is_p and cells.nunique() > 1 and cells.dropna().between(0, 1).all():
            raise InputError(
                f"The column {name} may hold a field, or p-values. Name it in by= or pool=, or "
                f"give p_value={name}."
            )


def require_no_hidden_field(others: Columns, rows: pd.DataFrame, by: Sequence[str]) -> None:
    """Rows that another column tells apart, as a design's field would, are not pooled unasked."""
    group = rows.groupby([*by, "method", "estimand"], dropna=False).ngroup()
    size, doubtful = group.value_counts().max(), []
    for name, cells in others.items():
        codes = pd.Series(pd.factorize(cells)[0], cells.index)
        known = codes[rows["error"].isna() & cells.notna()]
        levels = known.groupby(group).nunique().max() if known.size else 0
        if not 2 <= levels <= size / 2:
            continue
        if _is_laid_out(codes, group) and _moves_the_results(codes, rows, group):
            raise InputError(
                f"Rows with different {name} would be pooled, and their results differ. Name it "
                f"in by= (or method=, or estimand=), or give pool=[{name}]."
            )
        is_yes_or_no = cells.dtype.kind == "f" and cells.dropna().isin([0, 1]).all()
        if levels <= _MOST_LEVELS and not (is_yes_or_no and not _is_laid_out(codes, group)):
            doubtful.append(name)
    if doubtful:
        warn(f"Rows with different {', '.join(doubtful)} are pooled. To keep them apart, give by=.")


def _is_laid_out(codes: "pd.Series[int]", group: "pd.Series[int]") -> bool:
    """Whether a loop set the levels, and not chance: in equal numbers, in runs, or in turn."""
    counts = codes.groupby([group, codes]).size()
    if (counts.groupby(level=0).nunique() == 1).all():
        return True
    changes = (codes != codes.groupby(group).shift()).sum() - group.nunique()
    sizes = counts.groupby(level=0).transform("sum")
    by_chance = (counts * (1 - counts / sizes)).sum()  # the changes of a random order
    return bool(abs(changes - by_chance) > min(4 * np.sqrt(by_chance), 0.75 * by_chance) + 1)


def _moves_the_results(
    codes: "pd.Series[int]", rows: pd.DataFrame, group: "pd.Series[int]"
) -> bool:
    """By Kruskal and Wallis's test within each scenario and method, summed over those."""
    from scipy.special import chdtrc

    deviation = abs(rows["estimate"] - rows["estimate"].groupby(group).transform("median"))
    figures = [rows["estimate"], deviation, rows["truth"], rows["upper"] - rows["lower"]]
    figures += [rows[name] for name in ("se", "p_value", "reject") if name in rows]
    for figure in figures:
        ranks = figure.round(10).groupby(group).rank()
        scores = (
            (ranks - ranks.groupby(group).transform("mean")) / ranks.groupby(group).transform("std")
        ).dropna()
        cells = scores.groupby([group, codes]).agg(["mean", "size"])
        degrees = len(cells) - cells.index.get_level_values(0).nunique()
        if degrees > 0 and chdtrc(degrees, cells["size"] @ cells["mean"] ** 2) < 0.002:
            return True
    return False
