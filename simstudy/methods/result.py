"""What a method reports on one data set."""

from collections.abc import Mapping
from dataclasses import dataclass, field, fields
from functools import cached_property
from html import escape
from math import isnan, nan
from types import MappingProxyType
from typing import TYPE_CHECKING, Any, NamedTuple, Protocol

import numpy as np
from numpy.typing import NDArray

from simstudy.engine.contracts import Outcome
from simstudy.errors import InputError

if TYPE_CHECKING:
    import pandas as pd
    from matplotlib.figure import Figure

_NO_DATA = "This result holds no data, since it was pickled or made by hand. Estimate it again."


class Evidence(Protocol):
    """What a result can find out, on demand, from the data behind it."""

    @property
    def row_weights(self) -> NDArray[np.float64]: ...

    @property
    def warnings(self) -> tuple[str, ...]: ...

    @property
    def rows_within(self) -> tuple[int, int]: ...

    @property
    def breakdown(self) -> float: ...

    def text(self) -> str: ...

    def binned_means(self, groups: Any, **look: Any) -> "pd.DataFrame": ...

    def plot(self, ax: Any, fig: Any, groups: Any, **look: Any) -> "Figure": ...


class _WithoutData(NamedTuple):
    row_weights: NDArray[np.float64]
    warnings: tuple[str, ...]
    summary: str
    rows_within: tuple[int, int] = (0, 0)  # a pickle of 0.2.0 lacks these
    breakdown: float = nan

    def text(self) -> str:
        return self.summary

    def binned_means(self, groups: Any, **look: Any) -> "pd.DataFrame":
        raise InputError(_NO_DATA)

    def plot(self, ax: Any, fig: Any, groups: Any, **look: Any) -> "Figure":
        raise InputError(_NO_DATA)


class Text(str):
    """A prompt shows it as it is, without quotes and escapes."""

    def __repr__(self) -> str:
        return str.__str__(self)


@dataclass(frozen=True, repr=False)
class Result:
    """A confidence interval or set, from `estimate`. A statistic that a method lacks is NaN.

    A pickled result keeps its weights and warnings, but no data, so it cannot be plotted.

    Parameters
    ----------
    intervals : tuple of (lower, upper)
        One for a confidence interval. An Anderson-Rubin confidence set may have several disjoint
        pieces, in rising order, or none; and they may be unbounded.
    estimate : float
        For an AR set, that of the matching delta method. A robust interval's is bias-corrected.
    bandwidth, se, bias_bound : float
        Of that estimate.
    method : str
        Its name.
    alpha : float
        The significance level.
    n, dropped : int
        The observations that were used, and those that were dropped for a missing value.
    details : mapping
        What else the method found, such as the bounds that a rule of thumb chose.
    p_value : float
        For a zero effect. It is below alpha exactly if the interval excludes zero. Where the
        bandwidth is that of the shortest interval, it depends a little on alpha.

    Examples
    --------
    >>> x = np.linspace(-1, 1, 200)
    >>> y = np.cos(50 * x) + 3 * (x >= 0)
    >>> result = simstudy.estimate(y, x, method="rdrobust")
    >>> result.contains(3), bool(np.isclose(result.row_weights @ y, result.estimate))
    (True, True)
    """

    intervals: tuple[tuple[float, float], ...]
    estimate: float
    bandwidth: float
    se: float = nan
    bias_bound: float = nan
    method: str = ""
    alpha: float = nan
    n: int = 0
    dropped: int = 0
    details: Mapping[str, Any] = field(default_factory=dict, compare=False, repr=False)
    _evidence: Evidence | None = field(default=None, compare=False, repr=False)
    p_value: float = field(default=nan, compare=False)
    _cautions: tuple[str, ...] = field(default=(), compare=False)  # the method's own warnings

    def __post_init__(self) -> None:
        object.__setattr__(self, "details", MappingProxyType(dict(self.details)))

    def __reduce__(self) -> tuple[Any, ...]:
        values = {field.name: getattr(self, field.name) for field in fields(Result)}
        values["details"] = dict(self.details)
        if self._evidence is not None:  # the data must not travel with a result
            own = self._evidence
            kept = own.row_weights, self.warnings, own.text(), own.rows_within, own.breakdown
            values["_evidence"] = _WithoutData(*kept)
        return Result, tuple(values.values())

    @cached_property
    def row_weights(self) -> NDArray[np.float64] | None:
        """Each row's weight in the estimate of the jump in y, and zero for a dropped row.

        For a sharp method, ``row_weights @ y`` is the estimate. It is None for a result that was
        made by hand.
        """
        if self._evidence is None:
            return None
        weights = self._evidence.row_weights
        weights.setflags(write=False)
        return weights

    @property
    def warnings(self) -> tuple[str, ...]:
        """Why the interval may be unreliable, each with a remedy. They are found on first use."""
        return self._cautions if self._evidence is None else self._evidence.warnings

    def summary(self) -> str:
        """The data, the confidence interval, its statistics and its warnings, in words.

        Examples
        --------
        >>> x = np.linspace(-1, 1, 200)
        >>> result = simstudy.estimate(np.cos(50 * x) + 3 * (x >= 0), x, method="rdrobust")
        >>> "95% confidence interval" in result.summary()
        True
        """
        return Text(repr(self) if self._evidence is None else self._evidence.text())

    @property
    def n_left(self) -> int:
        """The effective observations below the cutoff: those within the bandwidth."""
        return 0 if self._evidence is None else self._evidence.rows_within[0]

    @property
    def n_right(self) -> int:
        """Those above it."""
        return 0 if self._evidence is None else self._evidence.rows_within[1]

    @property
    def breakdown(self) -> float:
        """The largest `b_y` under which the interval excludes zero. It is found on first use.

        It is 0 if the interval contains zero under all smaller bounds, and NaN without a bound.
        """
        return nan if self._evidence is None else self._evidence.breakdown

    def plot(
        self,
        ax: Any = None,
        *,
        fig: Any = None,
        bins: int | tuple[int, int] | None = None,
        range: tuple[float, float] | None = None,
        xlabel: str | None = None,
        ylabel: str | None = None,
        title: str | None = None,
        of: str = "y",
        binselect: str | None = None,
        ci: bool = False,
        fit: str = "local",
        order: int | None = None,
        groups: Any = False,
    ) -> "Figure":
        """The RD plot: binned means and a fit. Any argument but `fig` makes it a single panel.

        Parameters
        ----------
        ax : matplotlib.axes.Axes, optional
            Where to draw.
        fig : matplotlib.figure.Figure or SubFigure, optional
            Where to add the panels.
        bins : int or (below, above), optional
            Their number on each side. By default the data choose it, or each value of a discrete x
            is a bin, up to 120. The choice ignores weights.
        range : (low, high), optional
            Of x, on its own scale; or from the cutoff, if that is a date or a column. The bins
            and a global fit use only these observations.
        xlabel, ylabel, title : str, optional
            By default the axes have the variables' labels.
        of : {"y", "t"}
            The outcome or the treatment. Both have the outcome's bins.
        binselect : {"esmv", "es", "qsmv", "qs"}, optional
            Evenly spaced or quantile-spaced bins: as many as mimic the variance of y (mv, the
            default), or as minimise the integrated MSE (Calonico, Cattaneo and Titiunik 2015).
        ci : bool, default False
            Whether to draw a confidence interval for each bin's mean, at the result's level. It
            allows for weights and clusters, but not for `counts`.
        fit : {"local", "global", "none"}
            The method's own fit within its bandwidth, or a polynomial over each side's range.
        order : int, optional
            Of that polynomial; by default 4.
        groups : bool or list, default False
            In an analysis with `by`: overlay all groups, or a list of up to five.

        Examples
        --------
        >>> x = np.linspace(-1, 1, 200)
        >>> result = simstudy.estimate(np.cos(50 * x) + 3 * (x >= 0), x, method="rdrobust")
        >>> result.plot(bins=10, ci=True, xlabel="Score").savefig("rd_plot.pdf")
        """
        if self._evidence is None:
            raise InputError(_NO_DATA)
        look = {"bins": bins, "range": range, "of": of, "binselect": binselect, "ci": ci}
        words = {"xlabel": xlabel, "ylabel": ylabel, "title": title}
        return self._evidence.plot(ax, fig, groups, fit=fit, order=order, **look, **words)

    def binned_means(
        self,
        bins: int | tuple[int, int] | None = None,
        range: tuple[float, float] | None = None,
        *,
        of: str = "y",
        binselect: str | None = None,
        ci: bool = False,
        groups: Any = False,
    ) -> "pd.DataFrame":
        """The dots of `plot`: each bin's `left` and `right` end, its means, and its count `n`.

        Parameters
        ----------
        bins, range, binselect
            As for `plot`.
        ci : bool, default False
            Adds the `lower` and `upper` end of a confidence interval for each mean.
        of : {"y", "t"}
            Whose mean that is.
        groups : bool or list, default False
            In an analysis with `by`: those of all groups, or of these, with a column `group`.

        Examples
        --------
        >>> x = np.linspace(-1, 1, 200)
        >>> result = simstudy.estimate(np.cos(50 * x) + 3 * (x >= 0), x, method="rdrobust")
        >>> len(result.binned_means(bins=10))
        20
        """
        if self._evidence is None:
            raise InputError(_NO_DATA)
        look = {"bins": bins, "range": range, "of": of, "binselect": binselect, "ci": ci}
        return self._evidence.binned_means(groups, **look)

    def __repr__(self) -> str:
        pieces = " ∪ ".join(f"[{lower:.4g}, {upper:.4g}]" for lower, upper in self.intervals)
        level = "" if isnan(self.alpha) else f"{100 * (1 - self.alpha):g}% "
        kind = "CI" if len(self.intervals) == 1 else "confidence set"
        warned = f", {len(self.warnings)} warning(s): see .summary()" if self.warnings else ""
        return (
            f"Result({self.method}: {level}{kind} {pieces or 'empty'}, "
            f"estimate {self.estimate:.4g}, p = {self.p_value:.3g}, n = {self.n:,}{warned})"
        )

    def __str__(self) -> str:
        return self.summary()

    def _repr_html_(self) -> str:
        return f"<pre>{escape(self.summary())}</pre>"

    def contains(self, c: float) -> bool:
        """Whether the confidence interval, or a piece of the confidence set, contains c.

        Parameters
        ----------
        c : float
            A value of the effect.

        Examples
        --------
        >>> simstudy.Result(((1.0, 3.0),), estimate=2.0, bandwidth=0.5).contains(0)
        False
        """
        return any(lower <= c <= upper for lower, upper in self.intervals)

    @property
    def length(self) -> float:
        """The total length of the pieces."""
        return float(sum(upper - lower for lower, upper in self.intervals))

    def to_frame(self) -> "pd.DataFrame":
        """One row for each piece of the confidence set. An empty set has one row, with no ends.

        Examples
        --------
        >>> x = np.linspace(-1, 1, 200)
        >>> result = simstudy.estimate(np.cos(50 * x) + 3 * (x >= 0), x, method="rdrobust")
        >>> result.to_frame().columns[:4].tolist()
        ['method', 'lower', 'upper', 'estimate']
        """
        import pandas as pd

        ends = pd.DataFrame(list(self.intervals) or [(nan, nan)], columns=["lower", "upper"])
        figures: tuple[str, ...] = ("estimate", "bandwidth", "se", "bias_bound", "alpha", "n")
        figures += ("p_value", "breakdown", "n_left", "n_right")
        ends.insert(0, "method", self.method)
        return ends.assign(**{name: getattr(self, name) for name in figures})

    def to_outcome(self) -> Outcome:
        """The result as a study records it.

        Examples
        --------
        >>> simstudy.Result(((1.0, 3.0),), estimate=2.0, bandwidth=0.5).to_outcome().upper
        3.0
        """
        pieces = self.intervals or ((nan, nan),)
        lower, upper = pieces[0][0], pieces[-1][1]
        return Outcome(lower, upper, self.estimate, self.bandwidth, self.length, self.contains)
