"""The three treatments of failed replicates, and whether a comparison depends on which is used."""

from collections import defaultdict
from collections.abc import Hashable, Iterator, Mapping
from dataclasses import replace
from typing import Any, get_args

import numpy as np

from simstudy.engine.results import Mask
from simstudy.engine.store.columns import ESTIMAND, used_column
from simstudy.engine.summary import terms
from simstudy.engine.summary.run import summarizer_of
from simstudy.errors import InputError
from simstudy.reporting.chosen_measures import Asked, computed, is_across
from simstudy.reporting.measures import COVERAGES
from simstudy.reporting.table import number
from simstudy.reporting.view import Failures, View
from simstudy.reporting.wording import Wording

IN_WORDS = {
    "drop": "if each method's own failures are left out",
    "common": "on the replicates on which all methods succeeded",
    "miss": "if a failure neither covers nor rejects",
}
_VERDICTS = (*COVERAGES, "rejection_rate", "reject")
_FEWEST = 4  # failures; k of them move a mean by at most about √k of its errors


def treated(view: View, failures: Failures) -> View:
    """From a view of a summary's own rows, whose figures drop the failures."""
    view, rows = replace(view, failures=failures), view.rows.copy()
    if failures == "miss":
        for row in rows.index[rows["failures"] > 0]:
            results, fails_always = view.results(row), rows["failures"][row] == rows["reps"][row]
            for name in (name for name in _VERDICTS if name in rows):
                if view.gives(name) and (fails_always or rows[used_column(name)][row]):
                    figure = terms.figure_of(name, results, is_share=True)
                    rows.loc[row, [name, f"{name}_mcse", used_column(name)]] = list(figure)
    if failures == "common":
        view = replace(view, excluded=dict(_failed_in_any(view)))
        in_scenario = defaultdict[int, list[int]](list)
        for row in view.excluded:
            in_scenario[id(view.jobs.places[row].cell)].append(row)
        for own in in_scenario.values():
            first, places = view.jobs.places[own[0]], [view.jobs.places[row].row for row in own]
            run, cell = first.run, first.cell
            shape = cell.truths.size * len(run.manifest.request.methods), run.counts[cell.key]
            excluded = np.zeros(shape, bool)
            excluded[places] = [view.excluded[row] for row in own]
            for name, values in summarizer_of(run).columns(cell, excluded).items():
                if name in rows:
                    rows.loc[own, name] = values[places]
    return replace(view, rows=rows)


def require_common_replicates(view: View) -> None:
    never_succeeds = (view.rows["failures"] == view.rows["reps"]).groupby(view.rows["method"]).all()
    for name in never_succeeds.index[never_succeeds]:
        raise InputError(f"{name} always failed, so no replicate is common. Omit it with where=.")


def _rivals(view: View) -> list[list[int]]:
    """Rows for one estimand from the same samples, where some of them have failures."""
    if not (failing := set(view.rows.index[view.rows["failures"] > 0])):
        return []
    alike = defaultdict[Hashable, list[int]](list)
    estimands = view.rows.get(ESTIMAND, 0 * view.rows["reps"])
    for row, estimand in zip(view.rows.index, estimands, strict=True):
        alike[view.jobs.places[row].samples, estimand].append(row)
    return [rows for rows in alike.values() if rows[1:] and not failing.isdisjoint(rows)]


def _failed_in_any(view: View) -> Iterator[tuple[int, Mask]]:
    for rows in _rivals(view):
        each = [view.jobs.results(row)["error"] == 1 for row in rows]
        failed = np.concatenate(list(map(np.flatnonzero, each)))
        for row, own in zip(rows, each, strict=True):
            yield row, np.isin(np.arange(own.size), failed)


def changed_comparison(
    plain: View, shown: View, asked: Asked, null: Mapping[str, Any] | None = None
) -> list[str]:
    """A note on the comparison that another treatment changes most, if it changes any.

    It does if a difference between two methods moves by over two of its Monte Carlo errors, and so
    changes its sign, or whether it exceeds two of them. `plain` is the view before any treatment.
    """
    rivals = [rows for rows in _rivals(plain) if plain.rows["failures"][rows].max() >= _FEWEST]
    asked = {name: one for name, one in asked.items() if name != "seconds"}
    scenarios = {plain.jobs.places[rows[0]].samples for rows in rivals}
    if not scenarios or not asked:
        return []
    is_wanted = [plain.jobs.places[row].samples in scenarios for row in plain.rows.index]
    changes = []
    for failures in (one for one in get_args(Failures) if one != shown.failures):
        other = computed(treated(replace(plain, rows=plain.rows[is_wanted]), failures), asked, null)
        changes += [
            one
            for name in asked
            for rows in rivals
            for one in _change(shown, other, name, asked[name], rows)
        ]
    return [max(changes)[1]] if changes else []


def _change(
    view: View, other: View, measure: str, asked: object, rows: list[int]
) -> Iterator[tuple[float, str]]:
    """The largest among these rows, in Monte Carlo errors and in words."""
    columns = [measure, f"{measure}_mcse"]
    values, errors = np.array(
        [one.rows.loc[rows, columns].to_numpy(float).T for one in (view, other)]
    ).swapaxes(0, 1)
    with np.errstate(all="ignore"):
        gaps = values[:, :, None] - values[:, None]  # by treatment and pair
        gap_errors = np.hypot(errors[:, :, None], errors[:, None])
        verdicts = np.sign(gaps) * (abs(gaps) > 2 * gap_errors)
        moves = np.nan_to_num(abs(gaps[0] - gaps[1]) / gap_errors.max(axis=0)) * (
            verdicts[0] != verdicts[1]
        )
    a, b = np.unravel_index(moves.argmax(), moves.shape)
    if moves[a, b] <= 2:
        return
    (title, scale), names = view.shown(measure), Wording(view).variants()
    fields = {*view.fields} - ({ESTIMAND} if is_across(measure, asked) else set())
    scenario = Wording(view).at(rows[a], filter(fields.__contains__, view.varying()))
    here, there = (" against ".join(number(scale * one) for one in own[[a, b]]) for own in values)
    where = f" at {scenario}" * bool(scenario)
    note = (
        f"Failures differ enough between methods to change a comparison. {title} of "
        f"{names[rows[a]]} and {names[rows[b]]}{where} is {here}, but {there} "
        f"{IN_WORDS[other.failures]}."
    )
    yield moves[a, b], note
