"""`simstudy.Run` and `simstudy.load`."""

from collections.abc import Mapping, Sequence
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Any

import pandas as pd

from simstudy.config.layers import without_omegaconf
from simstudy.engine.settings import convert, require
from simstudy.engine.store.manifest import NAME, read_manifest
from simstudy.engine.summary.jobs import Jobs, job_folders
from simstudy.engine.summary.run import StoredRun, open_run
from simstudy.reporting.documents import Document
from simstudy.reporting.measure_table import measure_table
from simstudy.reporting.pivot import layout
from simstudy.reporting.view import View

if TYPE_CHECKING:
    from matplotlib.figure import Figure

Names = str | Sequence[str]
_MOST_DISPLAYED = 2000  # rows of a summary that a notebook gets unasked


class Run(StoredRun):
    """The results that one command asked for, as `run` and `load` return them.

    Attributes
    ----------
    out : pathlib.Path
        The study's folder.
    summary : pandas.DataFrame
        A row for each scenario, method and swept value: the measures, with Monte Carlo errors.
    replicates : pandas.DataFrame
        A row for each of those and each replicate.
    power : pandas.DataFrame
        The coverage of each false value, if the study has any.
    timings : pandas.DataFrame
        The `seconds` of each method on one replicate, in a call that `team` methods share.
    finished : bool
        Whether no result is missing.

    Examples
    --------
    >>> run = simstudy.run("cct", "rdrobust", reps=10, n_jobs=1, progress=False)
    >>> run.finished, len(run.summary), len(run.replicates)
    (True, 5, 50)
    """

    @property
    def _jobs(self) -> Jobs:
        return Jobs([self])

    def table(
        self,
        measure: Names | None = None,
        *,
        rows: Names | None = None,
        columns: Names | None = None,
        where: Mapping[str, Any] | None = None,
        digits: int | None = None,
        save: str | Path | None = None,
    ) -> Document:
        """Measures by factors, with their Monte Carlo errors.

        Parameters
        ----------
        measure : str or list, optional
            Columns of the summary, or ``seconds``. The default is coverage, or else the mean.
        rows, columns : str or list, optional
            Factors: fields, swept settings, or ``method``. By default the methods are the columns,
            and every other factor that varies is in the rows.
        where : mapping, optional
            For some factors, the value or the list of values to show.
        digits : int, optional
            Decimals. By default the Monte Carlo errors decide them.
        save : path, optional
            A file that ends in .tex, .md, .csv or .txt.

        Returns
        -------
        object
            It prints as text, and has `frame`, `to_latex()`, `to_markdown()` and `to_csv()`.
        """
        digits = convert("digits", digits, int | None)
        require(digits is None or 0 <= digits <= 15, "digits", digits, "from 0 to 15")
        view, measures = self._view(measure, where)
        plan = layout(view, _names("rows", rows), _names("columns", columns))
        table = measure_table(view, plan, measures, digits)
        if save is not None:
            table.save(save)
        return table

    def plot(
        self,
        measure: str | None = None,
        x: str | None = None,
        *,
        where: Mapping[str, Any] | None = None,
        save: str | Path | None = None,
    ) -> "Figure":
        """A measure against a factor, with a line for each method and a panel for other factors.

        Parameters
        ----------
        measure, where
            As for `table`.
        x : str, optional
            A field or a swept setting. The default is the first swept setting, or else a field.
        save : path, optional
            A file that ends in .pdf, .svg or .png.

        Returns
        -------
        matplotlib.figure.Figure
        """
        from simstudy.reporting.measure_plot import default_x, measure_plot, save_plot

        view, measures = self._view(measure, where)
        require(len(measures) == 1, "measure", measure, "one measure for a figure")
        figure = measure_plot(view, measures[0], default_x(view) if x is None else view.factor(x))
        if save is not None:
            save_plot(figure, Path(save).expanduser())
        return figure

    def _view(self, measure: Names | None, where: Any) -> tuple[View, list[str]]:
        wanted = convert("where", without_omegaconf(where) or {}, Mapping[str, Any])
        view = View.of(self._jobs).where(wanted)
        default = "coverage" if view.rows["coverage"].notna().any() else "mean"
        measures = list(dict.fromkeys(_names("measure", measure) or [default]))
        return view.with_measures(measures), measures

    def _repr_html_(self) -> str | None:
        has_figures = self.summary[["coverage", "mean"]].notna().any(axis=None)
        if not has_figures or len(self.summary) > _MOST_DISPLAYED:
            return None  # the notebook then shows the line of text
        return self.table()._repr_html_()


class _JoinedRun(Run):
    """The jobs of one `-m` sweep."""

    def __init__(self, out: Path, jobs: Jobs) -> None:
        self.out, self._joined = out, jobs

    @property
    def _jobs(self) -> Jobs:
        return self._joined

    @cached_property
    def summary(self) -> pd.DataFrame:
        return self._jobs.joined("summary")

    @cached_property
    def replicates(self) -> pd.DataFrame:
        return self._jobs.joined("replicates", "rep")

    @cached_property
    def power(self) -> pd.DataFrame:
        return self._jobs.joined("power", "offset")

    @cached_property
    def timings(self) -> pd.DataFrame:
        return self._jobs.joined("timings")

    def __repr__(self) -> str:
        return f"<simstudy sweep of {len(self._jobs.runs)} jobs, in {self.out}>"


def load(out: str | Path) -> Run:
    """Open a stored study. Nothing is computed but its summary.

    Parameters
    ----------
    out : path
        The study's folder, or that of a ``-m`` sweep. The sweep's jobs become one study, with a
        column for whatever differs between them.

    Returns
    -------
    Run

    Examples
    --------
    >>> sweep = {"h": [0.2, 0.4]}
    >>> done = simstudy.run("cct", "conventional", sweep=sweep, reps=9, n_jobs=1, progress=False)
    >>> table = simstudy.load(done.out).table("rmse", where={"design": "noise"})
    >>> list(table.frame)
    ['h', 'conventional rmse', 'conventional rmse_mcse']
    """
    folder = Path(out).expanduser()
    if not (folder / NAME).exists() and (jobs := job_folders(folder)):
        return _JoinedRun(folder, Jobs([open_run(job) for job in jobs]))
    return Run(folder, read_manifest(folder))


def as_run(stored: StoredRun) -> Run:
    run = Run(stored.out, stored.manifest)
    vars(run).update(vars(stored))  # with the summary that it has just computed
    return run


def _names(key: str, given: Names | None) -> list[str] | None:
    listed = [given] if isinstance(given, str) else without_omegaconf(given)
    return None if listed is None else list(convert(key, listed, tuple[str, ...]))
