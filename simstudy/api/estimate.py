"""`simstudy.estimate`."""

import warnings
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from simstudy.analysis.cell_means import as_cells, doubts_about_cells
from simstudy.analysis.choices import idle_options, method_for
from simstudy.analysis.dataset import DataSet, as_coded, categories_among
from simstudy.analysis.diagnostics import Diagnosed, design, outliers
from simstudy.analysis.evidence import result_of
from simstudy.analysis.findings import examine
from simstudy.config.data_requests import DataRequest
from simstudy.config.methods import DEFAULT
from simstudy.data.arrays import complete_rows
from simstudy.data.read_options import ReadOptions
from simstudy.engine.settings import finite_number
from simstudy.engine.study import Options
from simstudy.errors import InputError
from simstudy.inference.sample.block import drop_block, two_sided
from simstudy.inference.sample.checked import copy_of
from simstudy.inference.sample.extras import named_columns
from simstudy.methods.auto import Auto
from simstudy.methods.result import Result

_DATA_KEYS = DataRequest.names()


def estimate(
    y: ArrayLike,
    x: ArrayLike,
    t: ArrayLike | None = None,
    *,
    cutoff: Any = 0.0,
    method: str | None = None,
    alpha: float = 0.05,
    covariates: Any = None,
    clusters: ArrayLike | None = None,
    weights: ArrayLike | None = None,
    counts: ArrayLike | None = None,
    sds: ArrayLike | None = None,
    donut: float | None = None,
    data: Any = None,
    **options: Any,
) -> Result:
    """A confidence interval for the effect at the cutoff.

    Parameters
    ----------
    y : array_like
        The outcome.
    x : array_like
        The running variable. Units with x >= cutoff are assigned to treatment.
    t : array_like, optional
        The treatment, if the design is fuzzy.
    cutoff : float, default 0
        With `data`, also a date, or the column that holds each observation's own.
    method : str, optional
        A name from ``simstudy list``. The default, ``auto``, chooses a bias-aware method, its
        variance and its bounds from the data, and `Result.details` says what it chose.
    alpha : float, default 0.05
        The significance level; 0.05 gives a 95% confidence interval.
    covariates : array_like, mapping or pandas.DataFrame, optional
        A column for each, fixed before the treatment. Text and categories become dummies.
    clusters : array_like, optional
        Each observation's cluster, a number or text. Different clusters are independent.
    weights : array_like, optional
        Each observation's weight in the population, from 0 up.
    counts, sds : array_like, optional
        If each row is a mean: of how many observations, and the standard deviation of their y
        (divisor count - 1). With both, a sharp result is that of the observations themselves.
    donut : float, optional
        Drops the observations that are nearer than this to the cutoff.
    data : pandas.DataFrame or path, optional
        With it, give names of its columns in place of arrays. It is read as by `analyze`, whose
        keys for that, such as `where`, `missing` and `treated`, then apply.
    **options
        The method's settings. Each method refuses those that it does not have.

        b_y, b_t : float, pair or str
            Bounds on the second derivatives of E[y | x] and E[t | x]: a number, a pair for below
            and above the cutoff, or one of the rules ``nested``, ``rot1`` and ``rot2``.
        h, h_t : float or pair
            Bandwidths for y and t, in place of the method's own choice.
        b, rho, bwselect
            For plug-in methods, as in rdrobust: the bias's bandwidth, h/b, and the selector.
        eta : float
            The largest share of the squared weights that one observation may carry.
        own_bandwidths : {"sides", "variables", "both"}
            Lets a bias-aware search choose separate bandwidths.
        search_variance : {"pooled", "pointwise"}
            The variances that this search uses.
        criterion, t0
            RDHonest's ``opt.criterion`` and ``T0``.
        joint_bias : bool
            Whether the bias bound allows for the fit of the covariates.
        ignore : str or list
            Leaves out ``covariates``, ``clusters`` or ``weights``.
        curvature, test_level
            For ``plrd``: whether the sides share a curvature, and the level of the test of that.
        deriv, order : int
            The derivative that jumps (1 for a kink), and the polynomial's order.
        kernel : {"triangular", "uniform", "epanechnikov"}
            How the weights fall with the distance from the cutoff.
        vce : str
            The variance. Each family of methods has its own: see docs/methods.md.
        skew : bool
            Allows for binary or skewed noise: see docs/skew.md.
        shocks : {"none", "independent", "serial"}
            Allows for noise that observations at the same or neighbouring x share.
        missing, not_missing : number or list
            Codes such as -99 that stand for a missing value, or that are measurements.
        seed : int
            For the folds of ``plrd``.

    Returns
    -------
    Result
        Its `intervals` hold the confidence interval or, for an Anderson-Rubin confidence set, its
        pieces. It also has `estimate`, `se`, `p_value`, `warnings` and `plot()`.

    Raises
    ------
    InputError
        For bad input, such as a sentinel code that is not declared. Observations with a missing
        value are dropped instead, with a warning.

    Warns
    -----
    UserWarning
        Of sorting, a heap at the cutoff or attrition, under ``auto``; and with those of
        `Result.warnings` that cost nothing to find. The others wait until it is read.

    Examples
    --------
    >>> rng = np.random.default_rng(0)
    >>> x = rng.uniform(-1, 1, 2000)
    >>> y = x + 0.5 * (x >= 0) + rng.normal(0, 0.2, 2000)
    >>> result = simstudy.estimate(y, x, b_y=2)
    >>> result.method, result.contains(0.5), result.contains(0)
    ('auto', True, False)
    """
    name = DEFAULT if method is None else method
    levels = Options(alpha=alpha, seed=options.pop("seed", 0))
    columns = {"covariates": covariates, "clusters": clusters, "weights": weights}
    columns |= {"counts": counts, "sds": sds}
    columns |= {key: options.pop(key) for key in _DATA_KEYS if key in options}
    if misplaced := options.keys() & {"checks", "out", "format"}:
        raise InputError(f"{misplaced.pop()} is a key of simstudy.analyze. Call that instead.")
    if data is None:
        codes = ReadOptions(**{key: columns.pop(key, None) for key in ("missing", "not_missing")})
        if misplaced := columns.keys() - {"covariates", "clusters", "weights", "counts", "sds"}:
            raise InputError(f"{misplaced.pop()} needs data=, with the columns' names for y and x.")
        cutoff = finite_number("cutoff", cutoff)
        dataset = _of_arrays(y, x, t, cutoff, levels.alpha, codes, **columns)
    else:
        from simstudy.analysis.opening import open_data  # pandas imports slowly

        keys = {"data": data, "y": y, "x": x, "t": t, "cutoff": cutoff, **columns}
        dataset = open_data(DataRequest.of(keys), levels.alpha)
        if dataset.missing:
            warnings.warn(" ".join(dataset.losses()), stacklevel=2)
    about_the_data, chosen = dataset.warnings, method_for(dataset, name, options)
    if idle := tuple(idle_options([chosen], options)):
        dataset = replace(dataset, warnings=(*dataset.warnings, *idle))
    finding = examine(dataset.without_donut(donut), name, chosen, levels)
    if isinstance(chosen, Auto):
        faults = (fault.text for fault in design.faults(finding))
        about_the_data = (*faults, *outliers.warnings(finding.data), *about_the_data)
    for message in (*about_the_data, *finding.bare.warnings):
        warnings.warn(message, stacklevel=2)
    # On a copy of the data, which the caller cannot change, and without the work done on them.
    drop_block(finding.data.sample)  # first, or the copy would add to the peak of memory
    own = replace(finding.data, sample=copy_of(finding.data.sample))
    return result_of(Diagnosed.of(replace(finding, data=own, worked_on=None)))


def _of_arrays(
    y: Any,
    x: Any,
    t: Any,
    cutoff: float,
    alpha: float,
    codes: ReadOptions,
    covariates: Any,
    **further: Any,
) -> DataSet:
    named = None if covariates is None else named_columns(covariates, np.size(x))
    rows = complete_rows(y, x, t, cutoff, named, **further, stacklevel=4, codes=codes)
    extras = {"covariates": rows.covariates or None, "clusters": rows.clusters}
    sample = two_sided(rows.y, rows.x, rows.t, **extras, weights=rows.weights)
    sample, assumed = as_cells(sample, rows.counts, rows.sds, alpha)
    missing = rows.kept.size - sample.x.size
    return DataSet(
        sample,
        rows.kept,
        f"{cutoff:.12g}",
        cutoff,
        categories=categories_among(rows.covariates),
        dropped={"a missing value": missing} if missing else {},
        missing=missing,
        notes=assumed,
        warnings=tuple(doubts_about_cells(sample, "weights")),
        lost=rows.lost if rows.counts is None else None,
        **as_coded(codes),
    )
