"""The measures that a table or a figure is asked for, as columns of its view."""

from collections.abc import Callable, Mapping
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from simstudy.engine.plugins.user_code import name_of
from simstudy.engine.store.columns import ESTIMAND, ON_REQUEST, used_column
from simstudy.engine.study import describe
from simstudy.engine.summary import afterwards
from simstudy.engine.summary.afterwards import Figure, OfReplicates
from simstudy.errors import InputError
from simstudy.reporting.measures import Shown
from simstudy.reporting.view import View

Asked = Mapping[str, OfReplicates | None]  # by name: a user's function, or None for one of ours
ADJUSTED = "size_adjusted_power"
AT_A_LEVEL = ("rejection_rate", ADJUSTED)


def named(measure: Any) -> Asked:
    """From a name, a function, a mapping of names to functions, or a list of any of those."""
    if isinstance(measure, list | tuple):
        each = [pair for one in measure for pair in named(one).items()]
        if len(set(each)) > len(dict(each)):
            raise InputError("Two measures have one name. Name them, as in {'a': f, 'b': g}.")
        return dict(each)
    if isinstance(measure, str):
        return {measure: None}
    if isinstance(measure, Mapping) and all(map(callable, measure.values())):
        return {str(name): function for name, function in measure.items()}
    if callable(measure):
        return {name_of(measure).replace("<lambda>", "measure"): measure}
    raise InputError(f"measure must be a name, a function or a list of those, not {measure!r:.60}.")


def with_measures(
    view: View, asked: Asked, alpha: float | None = None, null: Mapping[str, Any] | None = None
) -> View:
    """`alpha` is a level for the tests other than the study's, and `null` picks their null."""
    if alpha is not None and not any(name in asked and not asked[name] for name in AT_A_LEVEL):
        raise InputError(f"alpha is for {' and '.join(AT_A_LEVEL)}. Other measures need a new run.")
    if null and ADJUSTED not in asked:
        raise InputError(f"null is for the measure {ADJUSTED}. Ask for that, or leave it out.")
    view = replace(view, level=alpha)
    for name, function in asked.items():
        if (figure_of := _computation(view, name, function, null)) is None:
            continue
        found, lacking = _for_each_row(view, figure_of)
        rows = view.rows.assign(
            **{
                name: found["value"],
                f"{name}_mcse": found["error"],
                used_column(name): found["used"],
            }
        )
        if function is None and name in AT_A_LEVEL and rows[name].isna().all():
            raise InputError(
                f"That {name} needs p-values. Have a method return p_value; packaged ones do with "
                "settings.p_values=true."
            )
        titles = {**view.titles, name: _title(view, name, function, alpha)}
        view = replace(view, rows=rows, titles=titles, lacking={**view.lacking, name: lacking})
    return view.with_measures(list(asked), ON_REQUEST)


def _for_each_row(
    view: View, figure_of: Callable[[int], Figure]
) -> tuple[pd.DataFrame, dict[str, tuple[str, ...]]]:
    """The figures; and the methods that have none, with the columns that they lack."""
    figures, lacking = [], {}
    for row, method in zip(view.rows.index, view.rows["method"], strict=True):
        try:
            figures.append(figure_of(row))
        except afterwards.LackingError as error:
            figures.append(Figure())
            lacking[method] = error.args
    return pd.DataFrame(figures, view.rows.index), lacking


def _title(view: View, name: str, function: OfReplicates | None, alpha: float | None) -> Shown:
    if function is not None:
        return Shown(name, 1)
    title, scale = view.shown(name)
    if name in AT_A_LEVEL and alpha is not None:
        return Shown(title.replace(" (%)", f" at a level of {100 * alpha:g}% (%)"), scale)
    return Shown(title, scale)


def _computation(
    view: View, name: str, function: OfReplicates | None, null: Mapping[str, Any] | None
) -> Callable[[int], Figure] | None:
    """From a row of the view to its figure; None if the summary has that already."""
    if function is not None:
        if {name, f"{name}_mcse"} & {*view.rows.columns, "seconds"}:
            raise InputError(f"{name} is a column of the summary. Give your measure another name.")
        return lambda row: afterwards.users_measure(name, function, replicates(view, row))
    if name in afterwards.PACKAGED and name not in view.rows:  # else it is a factor
        return lambda row: afterwards.PACKAGED[name](_by_usual_names(view, row))
    if name == "rejection_rate" and (alpha := view.level) is not None:
        return lambda row: afterwards.rejection_rate(p_values(view, row), alpha)
    if name == ADJUSTED:
        return partial(_adjusted_power, view, _null_rows(View.of(view.jobs), null))
    return None


def replicates(view: View, row: int) -> pd.DataFrame:
    """Those behind a row that did not fail, each with its truth."""
    rows = view.jobs.replicates_behind(row)
    rows = rows[rows["error"].isna()] if "error" in rows else rows
    truth = {} if "truth" in rows else {"truth": view.jobs.summary["truth"][row]}
    return rows.assign(**truth).infer_objects().reset_index(drop=True)


def _by_usual_names(view: View, row: int) -> pd.DataFrame:
    """A field may have taken the name of a result, and a column that no method gives is absent."""
    rows, usual = replicates(view, row), pd.DataFrame()
    for name in ("estimate", "se", "p_value", "truth"):
        is_taken = name in view.fields or f"dgp_{name}" in view.fields
        otherwise = view.jobs.summary["truth"][row] if name == "truth" else np.nan
        column = rows.get(f"method_{name}" if is_taken else name, otherwise)
        usual[name] = pd.Series(column, rows.index, dtype=float)
    return usual


def p_values(view: View, row: int) -> np.ndarray:
    return _by_usual_names(view, row)["p_value"].to_numpy()


def _adjusted_power(view: View, null_rows: Mapping[int, int], row: int) -> Figure:
    if row not in null_rows:
        return Figure()
    under_null, alpha = p_values(view, null_rows[row]), view.level_of_tests()[row]
    found = afterwards.size_adjusted_power(p_values(view, row), under_null, alpha)
    return found._replace(error=0.0 * found.error) if null_rows[row] == row else found


def _null_rows(whole: View, null: Mapping[str, Any] | None) -> dict[int, int]:
    """For each row, the one that differs from it only in the fields that make the null true.

    Unless `null` gives those, the truths tell which they are.
    """
    rows, levels = whole.rows, pd.DataFrame({f: whole.level_names(f) for f in whole.factors})
    is_null = rows.index.isin(whole.where(null).rows.index) if null else rows["truth"] == 0
    if not is_null.any():
        raise InputError(
            f"{ADJUSTED} needs a scenario under the null, and none has a truth of zero. Name it, "
            "as in null={'theta': 2}, or null.theta=2 in a command."
        )
    fields, partners = [name for name in whole.fields if name != ESTIMAND], dict[int, int]()
    for _, own in levels.groupby(levels.get(ESTIMAND, pd.Series("", rows.index)), sort=False):
        nulls = own[is_null[own.index]]
        deciding = [whole.factor(name) for name in null or ()]
        deciding = deciding or _deciding(own[fields], rows["truth"][own.index])
        others = [name for name in whole.factors if name not in deciding]
        if nulls.duplicated(others).any():
            raise InputError(f"Several scenarios have {describe(null or {})}. Give single values.")
        by_others = dict(zip(map(tuple, nulls[others].to_numpy()), nulls.index, strict=True))
        for row, key in zip(own.index, map(tuple, own[others].to_numpy()), strict=True):
            partners |= {row: by_others[key]} if key in by_others else {}
    return partners


def _deciding(levels: pd.DataFrame, truth: "pd.Series[float]") -> list[str]:
    """The fields that have one value wherever the truth is zero, and others elsewhere.

    Among several, one such as n may have a single value there by chance. So each must be seen to
    move the truth by itself.
    """
    at_null, overall = levels[truth == 0].nunique(), levels.nunique()
    fields = [name for name in levels.columns if at_null[name] == 1 < overall[name]]

    def moves_the_truth(name: str) -> bool:
        others = [levels[other] for other in levels.columns if other != name]
        return bool(truth.groupby(others).nunique().max() > 1)

    return fields if len(fields) < 2 else list(filter(moves_the_truth, fields))
