"""`simstudy.Run` and `simstudy.load`."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import fields, replace
from functools import cached_property, partial
from pathlib import Path
from typing import TYPE_CHECKING, Any, Literal

import pandas as pd

from simstudy.config.compose import without_omegaconf
from simstudy.engine.settings import convert, require
from simstudy.engine.store.columns import used_column
from simstudy.engine.store.manifest import NAME, read_manifest
from simstudy.engine.summary.jobs import Jobs, job_folders
from simstudy.engine.summary.run import StoredRun, open_run
from simstudy.errors import InputError
from simstudy.replication.saved import note_saved
from simstudy.reporting.combined import anova
from simstudy.reporting.documents import Document
from simstudy.reporting.measure_table import measure_table
from simstudy.reporting.pivot import layout
from simstudy.reporting.selection import Selection
from simstudy.reporting.style import Labels, TableStyle
from simstudy.reporting.view import Failures, View

if TYPE_CHECKING:
    from matplotlib.figure import Figure

    from simstudy.replication.verification import Verification

Names = str | Sequence[str]
Kind = Literal["lines", "zip", "nested_loop", "lollipop", "heatmap", "paired"]
_OF_KINDS = {"zip": "coverage", "paired": "mean"}  # the measures that they show unasked
_MOST_DISPLAYED = 2000  # rows of a summary that a notebook gets unasked


class Run(StoredRun):
    """The results that one command asked for, as `run` and `load` return them.

    Attributes
    ----------
    out : pathlib.Path
        The study's folder.
    summary : pandas.DataFrame
        A row for each scenario, estimand, method and swept value: the measures, and their errors.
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

    def measure(
        self,
        *names: str,
        null: Mapping[str, Any] | None = None,
        failures: Failures = "drop",
        across: Literal["estimand"] | None = None,
        **functions: Callable[[pd.DataFrame], Any],
    ) -> pd.DataFrame:
        """The summary with further measures, each as `NAME` and `NAME_mcse`. Nothing is run again.

        Parameters
        ----------
        *names : str
            Of packaged ones: ``mse``, ``relative_bias``, ``mean_variance``, ``median_variance``,
            ``warning_rate`` and ``size_adjusted_power``; and, across estimands,
            ``simultaneous_coverage``, ``familywise_error``, ``false_discovery_rate``,
            ``true_positive_rate`` and ``integrated_mse``.
        null, failures, across
            As for `table`.
        **functions : callable
            Each gets the frame of one scenario's, estimand's and method's replicates that did not
            fail. It returns one number, whose error is then the bootstrap's over replicates; or a
            value for each replicate, which are averaged.

        Returns
        -------
        pandas.DataFrame
            If every measure is across estimands, it has only those, and one row for all estimands.

        Examples
        --------
        >>> run = simstudy.run("cct", "rdrobust", reps=20, n_jobs=1, progress=False)
        >>> found = run.measure("mse", mae=lambda rows: abs(rows.estimate - rows.truth))
        >>> bool((found.mae**2 <= found.mse).all())
        True
        """
        selection = _selection(locals(), measure=[*names, functions])
        view, asked = selection.cells(self._jobs)
        if view.cells is not None:
            own = [c for name in asked for c in (name, f"{name}_mcse", used_column(name))]
            return view.rows[[*view.factors, "reps", *own]].reset_index(drop=True)
        on_all = [name for name in asked if not view.on_fewer(name, view.answered).any()]
        return view.rows.drop(
            columns=[c for c in map(used_column, on_all) if c not in self.summary]
        )

    def table(
        self,
        measure: Any = None,
        *,
        rows: Names | None = None,
        columns: Names | None = None,
        where: Mapping[str, Any] | None = None,
        digits: int | Mapping[str, int] | None = None,
        save: str | Path | None = None,
        alpha: float | None = None,
        null: Mapping[str, Any] | None = None,
        failures: Failures = "drop",
        across: Literal["estimand"] | None = None,
        average: Names | None = None,
        worst: Names | None = None,
        baseline: Mapping[str, Any] | None = None,
        labels: Mapping[Any, Any] | None = None,
        caption: str | None = None,
        label: str | None = None,
        notes: bool | str = True,
        mcse: bool = True,
    ) -> Document:
        """Performance measures by factors, with their Monte Carlo standard errors.

        Parameters
        ----------
        measure : str, function, mapping or list, optional
            Columns of the summary, ``seconds``, or what `measure` takes; a mapping names functions.
            The default is coverage, or else the rejection rate or the mean.
        rows, columns : str or list, optional
            Factors: fields, swept settings, ``method`` or ``measure``. By default the methods are
            the columns, and every other factor that varies is in the rows.
        where : mapping, optional
            For some factors, the value or the list of values to show, in their order.
        digits : int or mapping, optional
            Decimals, for all measures or for each. By default the standard errors decide.
        save : path, optional
            A file that ends in .tex, .docx, .xlsx, .md, .csv or .txt.
        alpha : float, optional
            A significance level for the measures of tests, from the stored p-values.
        null : mapping, optional
            For ``size_adjusted_power``: the fields' values under the null, as in ``{"theta": 2}``.
            By default they are those at which the truth is zero.
        failures : {"drop", "common", "miss"}, default "drop"
            Leave out each method's own failed replicates; keep only those on which all the methods
            that are shown succeeded; or count a failure as neither covering nor rejecting.
        across : "estimand", optional
            Give your own measures the rows of all estimands at once.
        average : str or list, optional
            Factors to average over.
        worst : str or list, optional
            Factors over which to take the worst case, after any average.
        baseline : mapping, optional
            Show each figure less that at these levels, as in ``{"n": 50}`` or ``{"method": "t"}``.
            The Monte Carlo standard error is a paired one wherever random numbers are shared.
        labels : mapping, optional
            Text for methods, factors, measures and levels, as in
            ``{"cox": "Cox", "gamma": "γ", "gamma.1": "Exponential"}``.
        caption : str, optional
            In place of the title.
        label : str, optional
            The LaTeX label. That of a saved table is by default ``tab:`` and the file's name.
        notes : bool or str, default True
            False leaves out the notes, and text takes their place. A figure from few replicates
            keeps its mark and that note.
        mcse : bool, default True
            Whether to show the Monte Carlo standard errors.

        Returns
        -------
        object
            It prints as text, and has `frame`, `to_latex()`, `to_markdown()` and `to_csv()`.

        Examples
        --------
        >>> run = simstudy.run("cct", "rdrobust", reps=20, n_jobs=1, progress=False)
        >>> table = run.table(["bias", "coverage"], rows="measure", caption="Performance")
        >>> "Performance" in table.to_latex()
        True
        """
        given = dict(locals())
        style = TableStyle(
            without_omegaconf(labels), caption, label, without_omegaconf(digits), notes
        )
        view, measures = _selection(given, labels=style.labels).view(self._jobs)
        plan = layout(view, _names("rows", rows), _names("columns", columns))
        table = measure_table(view, plan, measures, style, convert("mcse", mcse, bool))
        table = replace(table, after_saving=partial(note_saved, self, Run.table, given))
        if save is not None:
            table.save(save)
        return table

    def plot(
        self,
        measure: Any = None,
        x: Names | None = None,
        *,
        kind: Kind = "lines",
        where: Mapping[str, Any] | None = None,
        save: str | Path | None = None,
        alpha: float | None = None,
        null: Mapping[str, Any] | None = None,
        failures: Failures = "drop",
        across: Literal["estimand"] | None = None,
        average: Names | None = None,
        worst: Names | None = None,
        baseline: Mapping[str, Any] | None = None,
        labels: Mapping[Any, Any] | None = None,
        notes: bool | str = True,
        ax: Any = None,
        fig: Any = None,
    ) -> "Figure":
        """One or several measures, in a figure that fits a page and reads in grey.

        Parameters
        ----------
        measure, where, alpha, null, failures, across, average, worst, baseline, labels, notes
            As for `table`. The measure ``"p_values"`` draws those against the uniform.
        x : str or list, optional
            For lines, the factor along the axis: by default a numeric index of estimands, the first
            swept setting, or a field. For nested loops, the outermost fields. For a heat map, the
            factors of its columns.
        kind : {"lines", "zip", "nested_loop", "lollipop", "heatmap", "paired"}, default "lines"
            A zip plot shows the intervals behind the coverage, and a paired plot two methods'
            results on each sample.
        save : path, optional
            A file that ends in .pdf, .svg or .png.
        ax : matplotlib.axes.Axes or list, optional
            Where to draw, with one for each panel.
        fig : matplotlib.figure.Figure or SubFigure, optional
            Where to add the panels.

        Returns
        -------
        matplotlib.figure.Figure

        Examples
        --------
        >>> run = simstudy.run("cct", "rdrobust", reps=20, n_jobs=1, progress=False)
        >>> len(run.plot(kind="zip").axes)
        5
        """
        given = dict(locals())
        from simstudy.reporting.figures import Canvas, save_figure  # Matplotlib is slow to import
        from simstudy.reporting.plots.kinds import draw
        from simstudy.reporting.plots.sheet import Drawing

        drawn = convert("kind", kind, Kind)
        if isinstance(measure, str) and measure == "p_values" and measure not in self.summary:
            require(kind == "lines", "kind", kind, "left out for p_values")
            drawn, measure = measure, None
        measure, words = measure or _OF_KINDS.get(kind), Labels(without_omegaconf(labels))
        view, measures = _selection(given, measure=measure, labels=words).view(self._jobs)
        factors = list(map(view.factor, _names("x", x) or ()))
        notes = convert("notes", notes, bool | str)
        figure = draw(drawn, Drawing(view, measures, factors, Canvas(ax, fig), notes))
        if save is not None:
            save_figure(figure, path := Path(save).expanduser())
            note_saved(self, Run.plot, given, path)
        return figure

    def anova(
        self,
        measure: Any = None,
        *,
        where: Mapping[str, Any] | None = None,
        alpha: float | None = None,
        failures: Failures = "drop",
        across: Literal["estimand"] | None = None,
    ) -> pd.DataFrame:
        """Which factors matter: each one's share of the variance of a measure among the cells.

        Parameters
        ----------
        measure, where, alpha, failures, across
            As for `table`, with one measure.

        Returns
        -------
        pandas.DataFrame
            A row for each `factor` and each pair of them, for all `other` interactions, and for
            Monte Carlo error. It has the degrees of freedom `df`, the `share` and `share_mcse`.
            Monte Carlo error is taken out of the other shares, so one may be just under zero.

        Examples
        --------
        >>> run = simstudy.run("cct", "rdrobust", reps=20, n_jobs=1, progress=False)
        >>> run.anova("mean_length").factor[0]
        'design'
        """
        view, measures = _selection(locals()).cells(self._jobs)
        require(len(measures) == 1, "measure", measure, "one measure")
        return anova(view, measures[0])

    def archive(self, path: str | Path, *, data: bool | Sequence[str | Path] = False) -> Path:
        """Write a replication package, once a few replicates have been recomputed from it.

        It holds the code, the results, the saved tables and figures with their commands, pinned
        requirements, and a README for a journal's data editor.

        Parameters
        ----------
        path : path
            A file that ends in .zip.
        data : bool or list of paths, default False
            Whether to include the data that the study reads, or which of those files. By default
            they are left out, and so are the texts of messages, which may quote them.

        Returns
        -------
        pathlib.Path

        Examples
        --------
        >>> run = simstudy.run("cct", "rdrobust", reps=20, n_jobs=1, progress=False)
        >>> run.archive("replication.zip").name
        'replication.zip'
        """
        from simstudy.replication.archive import write_archive

        return write_archive(self._stored(), Path(path).expanduser(), without_omegaconf(data))

    def verify(self, *, reps: int = 100, seed: int | None = None) -> "Verification":
        """Recompute a random sample of the replicates. This runs the study's code.

        If the study is the ``results`` of an unpacked archive, the code is the archive's, and
        every file is held to its checksum.

        Parameters
        ----------
        reps : int, default 100
            How many replicates to recompute, over all scenarios.
        seed : int, optional
            Which sample of them. The default is a new one each time.

        Returns
        -------
        object
            It prints as a report, and has `agrees`, `largest_difference`, `recomputed` and
            `problems`. It is true only if all agree.

        Examples
        --------
        >>> run = simstudy.run("cct", "rdrobust", reps=20, n_jobs=1, progress=False)
        >>> run.verify(reps=5).agrees
        True
        """
        from simstudy.replication.verification import verify_folder

        return verify_folder(self._stored().out, reps, seed)

    def _stored(self) -> StoredRun:
        """As its folder has it now, with the files and the packages that workers have added."""
        if (first := self._jobs.runs[0]) is not self:
            raise InputError(f"{self.out} holds several studies. Give one, such as {first.out}.")
        if (now := open_run(self.out)).manifest.request.work() != self.manifest.request.work():
            raise InputError(f"Another command has used {self.out} since. Run this study again.")
        return now

    def _repr_html_(self) -> str | None:
        view = View.of(self._jobs)
        if len(self.summary) > _MOST_DISPLAYED or not view.gives(view.usual_measures()[0]):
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
        return self._jobs.summary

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


def _selection(arguments: Mapping[str, Any], **replaced: Any) -> Selection:
    """From those arguments of a method of `Run` that are its fields."""
    given = {one.name: arguments.get(one.name) for one in fields(Selection)} | replaced
    given |= {name: _names(name, given[name]) for name in ("average", "worst")}
    return Selection(**{k: without_omegaconf(v) for k, v in given.items() if v is not None})


def _names(key: str, given: Names | None) -> list[str] | None:
    listed = [given] if isinstance(given, str) else without_omegaconf(given)
    return None if listed is None else list(convert(key, listed, tuple[str, ...]))
