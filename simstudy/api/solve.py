"""`simstudy.solve`."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from math import isfinite
from pathlib import Path
from typing import TYPE_CHECKING, Any

import pandas as pd

from simstudy.config.catalog import Catalog
from simstudy.config.compose import without_omegaconf
from simstudy.config.keys import listing_keys_of
from simstudy.config.launch import RUNS, launch
from simstudy.config.resolve import Resolved, resolve
from simstudy.config.study_requests import SolveRequest
from simstudy.engine.execution.workers import Workers
from simstudy.engine.progress import Progress
from simstudy.engine.results import Floats
from simstudy.engine.store.columns import ESTIMAND, used_column
from simstudy.engine.study import digest
from simstudy.engine.summary.afterwards import Figure as Measured
from simstudy.engine.summary.crossing import (
    Crossing,
    OutOfRangeError,
    Scale,
    confirms,
    find_crossing,
)
from simstudy.engine.summary.jobs import Jobs
from simstudy.engine.summary.run import require_free_summary
from simstudy.errors import InputError, warn
from simstudy.outputs import Outputs, begin_ledger
from simstudy.reporting.caveats import caveats
from simstudy.reporting.chosen_measures import ADJUSTED, is_across, named
from simstudy.reporting.progress import open_progress
from simstudy.reporting.selection import Selection
from simstudy.reporting.style import Labels
from simstudy.reporting.terminal import paragraph
from simstudy.reporting.view import View

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_WIDE = 10  # a range whose ends differ by this factor is searched on a log scale


@dataclass(frozen=True, repr=False, eq=False)
class Solution:
    """What `solve` found. It prints as the command does."""

    value: float
    lower: float
    upper: float
    confirmed: bool  # whether fresh replicates at the value agree
    points: pd.DataFrame  # the measure at each value that was tried
    out: Path
    _text: str = field(kw_only=True)
    _draw: Callable[[Any, Any], "Figure"] = field(kw_only=True)

    def plot(self, ax: Any = None, *, fig: Any = None) -> "Figure":
        """The measure against the field, with the target, the answer and its confirmation.

        It draws in two axes `ax`, in a figure or subfigure `fig`, or else in a new figure.
        """
        return self._draw(ax, fig)

    def __repr__(self) -> str:
        return self._text


@listing_keys_of(SolveRequest)
def solve(
    dgp: Any = None,
    method: Any = None,
    *,
    fields: Mapping[str, Any] | None = None,
    config_dir: str | Path | Sequence[str | Path] = (),
    progress: bool = True,
    **keys: Any,
) -> Solution:
    """Find the value of one field at which a measure reaches a target.

    It runs ordinary studies at ever closer values, fits a curve near the target, and confirms the
    answer under another seed. For a whole number, such as n, the answer is the first to reach it.

    Parameters
    ----------
    dgp : str, path, function or class, optional
        The design, as for `run`.
    method : str, function or class
        One method.
    fields : mapping, optional
        A single value for each of the design's other fields.
    config_dir : path or list of paths, optional
        Folders with your own ``dgp/`` and ``method/`` configs.
    progress : bool, default True
        Whether to show progress on standard error.
    **keys
        Those of the command ``simstudy solve``:

        {keys}

    Returns
    -------
    Solution
        It has the `value`, the `lower` and `upper` ends of its 95% Monte Carlo interval,
        `confirmed`, the `points` that were tried, its folder `out`, and `plot()`.

    Raises
    ------
    InputError
        For bad input, or if the target is out of range.

    Notes
    -----
    It tries seven values, and narrows in on the first crossing until the measure is within about
    four Monte Carlo standard errors of the target. There it fits a parabola. The interval is
    Fieller's: the values at which the fit is within 1.96 of its standard errors from the target.
    For a whole number, the answer and both ends are rounded up. The confirmation is a test at the
    1% significance level.

    Examples
    --------
    >>> def normal(rng, n: int):
    ...     return rng.normal(size=n), 0.0
    >>> def mean(sample):
    ...     return sample.mean()
    >>> keys = {"measure": "rmse", "target": 0.1, "reps": 500, "n_jobs": 1, "progress": False}
    >>> found = simstudy.solve(normal, mean, field="n", between=(10, 1000), **keys)
    >>> 90 < found.value < 110
    True
    """
    of_design = {f"dgp.{name}": value for name, value in without_omegaconf(fields or {}).items()}
    given, config_dir = without_omegaconf(({"dgp": dgp, "method": method, **keys}, config_dir))
    request = SolveRequest.of(given | of_design)
    with open_progress(progress) as listener:
        return run_solve(Catalog(config_dir), request, listener)


def run_solve(
    catalog: Catalog, request: SolveRequest, progress: Progress, files: Sequence[str] = ()
) -> Solution:
    """`files` are those that the caller will add to its folder."""
    search = _Search(catalog, request, progress)
    Outputs(search.out, "solve").require_free(*files)
    require_free_summary(search.out / "confirmation", has_power=True)
    begin_ledger(search.out)
    with search.first.backend().workers(progress) as search.workers:
        try:
            crossing = find_crossing(
                search.measure_at,
                search.between,
                search.scale,
                request.target,
                search.covariance_at,
            )
        except OutOfRangeError:
            raise InputError(search.out_of_range()) from None
        fresh = search.confirmation(crossing.value)
    return search.solution(crossing, fresh)


class _Search:
    workers: Workers

    def __init__(self, catalog: Catalog, request: SolveRequest, progress: Progress) -> None:
        self._catalog, self._request, self._progress = catalog, request, progress
        self._asked, self._points = named(request.measure), dict[float, Measured]()
        if len(self._asked) != 1:
            raise InputError("solve takes one measure. Name that alone.")
        if ADJUSTED in self._asked:
            raise InputError(f"{ADJUSTED} rests on two scenarios. Solve for rejection_rate.")
        low, high = request.between
        ends = [int(end) if end.is_integer() else end for end in (low, high)]
        self.first = first = self._resolve(ends[:1])
        self.scale = Scale(self._is_whole(ends), low > 0 and high >= _WIDE * low)
        self.between = (ends[0], ends[1]) if self.scale.is_whole else (low, high)
        _require_one_row(first, request)
        study, others = first.study, first.study.scenarios[0].values | {request.field: None}
        mark = digest([study.identity(), study.method_identities(), others, request.field], 8)
        self.out = first.request.out or RUNS / f"solve-{mark}"

    def _resolve(self, values: list[float], **more: Any) -> Resolved:
        keys = {**self._request.study, f"dgp.{self._request.field}": values, **more}
        keys |= {"slurm.wait": True} if keys.get("backend") == "slurm" else {}
        return resolve(self._catalog, keys.pop("dgp", None), keys.pop("method", None), keys)

    def _is_whole(self, ends: list[float]) -> bool:
        """A design that counts with the field refuses a fraction."""
        try:
            self._resolve([ends[0] + min((ends[1] - ends[0]) / 2, 0.5)])
        except InputError:
            if all(isinstance(end, int) for end in ends):
                return True
            raise
        return False

    def _run(self, values: list[float], folder: str, **more: Any) -> View:
        resolved = self._resolve(values, out=str(self.out / folder), **more)
        jobs = Jobs([launch(resolved, self._progress, workers=self.workers)])
        estimand = {} if self._request.estimand is None else {ESTIMAND: self._request.estimand}
        return Selection(self._request.measure, estimand).cells(jobs)[0]

    def _figures(self, view: View, values: list[float]) -> dict[float, Measured]:
        (name,) = self._asked
        rows = view.rows.reindex(columns=[name, f"{name}_mcse", used_column(name)]).to_numpy()
        found = {value: Measured(*row) for value, row in zip(values, rows, strict=True)}
        for value in (value for value, one in found.items() if not isfinite(one.value)):
            raise InputError(
                f"{name} is {found[value].value} at {self._request.field} = {value:g}. Narrow "
                "between= to where it is a number."
            )
        return found

    def measure_at(self, values: list[float]) -> dict[float, Measured]:
        if not self._points.keys() >= {*values}:
            tried = sorted({*self._points, *values})
            self._view = self._run(tried, "search")
            self._points = self._figures(self._view, tried)
        return self._points

    def covariance_at(self, values: list[float]) -> Floats:
        """It is diagonal, unless the values have common random numbers."""
        (name,), tried = self._asked, list(self._points)
        return self._view.figures(name).at(list(map(tried.index, values))).covariance

    def confirmation(self, value: float) -> Measured:
        view = self._run([value], "confirmation", seed=self.first.study.options.seed + 1)
        return self._figures(view, [value])[value]

    def out_of_range(self) -> str:
        (name,), request, (low, high) = self._asked, self._request, self.between
        values = [one.value for one in self._points.values()]
        units = " A share is from 0 to 1." * (
            self._view.shown(name).scale == 100 > request.target > 1
        )
        return (
            f"The target {request.target:g} is out of range: from {request.field} = {low:g} to "
            f"{high:g}, {name} stays between {min(values):.4g} and {max(values):.4g}.{units} "
            f"Widen between=. The study is in {self.out / 'search'}."
        )

    def solution(self, crossing: Crossing, fresh: Measured) -> Solution:
        (name,), request, view = self._asked, self._request, self._view
        value, lower, upper = crossing[:3]
        confirmed, doubts = confirms(fresh, crossing), []
        if not confirmed:
            doubts.append(f"That does not confirm it: {name} may not be smooth. Look at the plot.")
        if lower <= self.between[0] and upper >= self.between[1]:
            raise InputError(
                f"No crossing is established: from {request.field} = {lower:g} to {upper:g}, "
                f"{name} stays within Monte Carlo error of {request.target:g}. Raise reps, or "
                "widen between=."
            )
        if lower <= self.between[0] or upper >= self.between[1]:
            doubts.append("The interval is cut off by an end of the range. Widen between=.")
        for doubt in doubts:
            warn(doubt)
        sentences = [
            f"{name} reaches {request.target:g} at {request.field} = {_shown(value)}, with a 95% "
            f"Monte Carlo interval from {_shown(lower)} to {_shown(upper)}.",
            f"On {fresh.used:,.0f} fresh replicates, it is {fresh.value:.4g} there, with a Monte "
            f"Carlo standard error of {fresh.error:.2g}.",
            *doubts,
            *caveats(view, [name]),
        ]

        def draw(ax: Any, fig: Any) -> "Figure":
            from simstudy.reporting.figures import Canvas  # Matplotlib is slow to import
            from simstudy.reporting.plots.sheet import Drawing
            from simstudy.reporting.plots.solution import solution_plot

            drawing = Drawing(
                replace(view, labels=Labels()),
                [name],
                [view.factor(request.field)],
                Canvas(ax, fig),
            )
            return solution_plot(drawing, request.target, crossing, fresh)

        points = view.rows[[view.factor(request.field), name, f"{name}_mcse"]]
        found = value, lower, upper, confirmed, points.reset_index(drop=True), self.out
        return Solution(*found, _text=paragraph(" ".join(sentences)), _draw=draw)


def _shown(value: float) -> str:
    return f"{value:,}" if isinstance(value, int) else f"{value:.4g}"


def _require_one_row(first: Resolved, request: SolveRequest) -> None:
    study = first.study
    if len(study.methods) > 1:
        raise InputError("solve takes one method, with no sweep. Name it, as in method=NAME.")
    values = pd.DataFrame([scenario.values for scenario in study.scenarios])
    for name in values.columns[values.nunique() > 1]:
        raise InputError(f"solve needs a single value of each other field. Give dgp.{name}=VALUE.")
    estimands = list(study.scenarios[0].design.named_truths)
    is_of_all = is_across(*next(iter(named(request.measure).items())))
    if len(estimands) > 1 and request.estimand is None and not is_of_all:
        listed = ", ".join(estimands[:20])
        raise InputError(f"Say which estimand to go by: estimand= one of {listed}.")
