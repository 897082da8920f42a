"""Single estimates, on one core."""

from collections.abc import Iterator
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np
import pandas as pd
from rddensity import rddensity
from rdhonest import rd_honest
from rdrobust import rdrobust

import simstudy
from scripts.benchmarks.studies import samples, study
from scripts.benchmarks.timing import Row, as_long, as_much, faster, in_turns, python
from simstudy.data.columns import read_columns
from simstudy.data.public import load
from simstudy.dgps.clustered import Clustered
from simstudy.dgps.fuzzy import FuzzyJump
from simstudy.inference.estimators.minimax import minimax_fit
from simstudy.inference.numerics.arrays import Array
from simstudy.inference.sample.block import Block
from tests import dense_minimax


def minimax() -> Row:
    sample = samples(study("frd_battistin", support="baseline"), 1)[0]
    points, support, ratio = (
        Block.of(sample).support,
        np.unique(sample.x, return_counts=True),
        0.008,
    )
    ours, theirs = in_turns(
        lambda: minimax_fit(points, points.sample, np.array([ratio]), 2),
        lambda: dense_minimax.solve(*support, ratio, 2),
    )
    return faster("one minimax solve, Battistin's support", ours, "a dense QP (PIQP)", theirs)


def plrd(n: int) -> Row:
    drawn = samples(study("cct", n=n), 2)
    ours, theirs = in_turns(
        lambda: [simstudy.estimate(s.y, s.x, method="plrd") for s in drawn],
        lambda: [rdrobust(s.y, s.x) for s in drawn],
        rounds=5,
    )
    return faster(f"`plrd`, n = {n:,}", ours / len(drawn), "rdrobust", theirs / len(drawn))


def honest() -> Row:
    y, x = load("lee").to_numpy().T
    ours, theirs = in_turns(
        lambda: simstudy.estimate(y, x, method="rdhonest"), lambda: rd_honest(y, x), rounds=5
    )
    return faster("`rdhonest` on Lee's data", ours, "the package rdhonest", theirs)


def continuous(n: int) -> tuple[np.ndarray, ...]:
    """y, x and t, in no order."""
    sample = FuzzyJump("continuous", n=n).draw(np.random.default_rng(0))
    order = np.random.default_rng(1).permutation(n)
    return sample.y[order], sample.x[order], sample.t[order]


def whole_set() -> Row:
    y, x, t = continuous(100_000)
    ours, theirs = in_turns(
        lambda: simstudy.estimate(y, x, t, method="ar"), lambda: rdrobust(y, x, fuzzy=t)
    )
    return faster("one whole AR set, n = 100,000", ours, "one fuzzy rdrobust", theirs)


def growth() -> Iterator[Row]:
    code = "from scripts.benchmarks.estimators import *\n"
    code += "simstudy.estimate(*continuous({}), method='ar')"
    base, large = (python("-c", code.format(n))[1] for n in (1000, 10**7))
    few, many = continuous(10**6), continuous(10**7)
    times = in_turns(
        lambda: simstudy.estimate(*many, method="ar"),
        lambda: simstudy.estimate(*few, method="ar"),
        rounds=3,
    )
    yield as_long("one whole AR set, n = 10⁷", times[0], "n = 10⁶", times[1])
    inputs = sum(column.nbytes for column in many) / 2**20
    yield as_much("its peak memory beyond the imports", large - base, "its input arrays", inputs)


def robust(n: int) -> Row:
    y, x, _ = continuous(n)
    ours, theirs = in_turns(
        lambda: simstudy.estimate(y, x, method="rdrobust"), lambda: rdrobust(y, x), rounds=3
    )
    return faster(f"one sharp robust interval, n = {n:,}", ours, "rdrobust", theirs)


def clustered(n: int, largest: float = 0.0) -> tuple[np.ndarray, ...]:
    """y, x, five covariates and 200 clusters, in no order. The first takes this share more."""
    design = Clustered(200, covariates=5, weight_spread=0, fuzzy=False, n=n)
    sample, order = design.draw(np.random.default_rng(0)), np.random.default_rng(1).permutation(n)
    labels = np.where(np.arange(n) < largest * n, 0, sample.clusters[order])
    return sample.y[order], sample.x[order], sample.covariates[order], labels


def robust_with_clusters(
    y: Array, x: Array, z: Array, labels: Array, vce: str = "cr1"
) -> simstudy.Result:
    return simstudy.estimate(y, x, method="rdrobust", covariates=z, clusters=labels, vce=vce)


def with_clusters(n: int) -> Row:
    y, x, z, labels = clustered(n)
    ours, theirs = in_turns(
        lambda: robust_with_clusters(y, x, z, labels),
        lambda: rdrobust(y, x, covs=z, cluster=labels),
        rounds=5,
    )
    work = f"the same with 5 covariates and 200 clusters, n = {n:,}"
    return faster(work, ours, "rdrobust", theirs)


def memory_with_clusters() -> Row:
    code = "from scripts.benchmarks.estimators import *; "
    code += "robust_with_clusters(*clustered({}, 0.5), 'cr3')"
    base, small, large = (python("-c", code.format(n))[1] for n in (10**4, 10**6, 4 * 10**6))
    work = "its memory with `vce=cr3` and half of the rows in one cluster, n = 4·10⁶"
    return as_much(work, large - base, "n = 10⁶", small - base)


def density(n: int) -> Row:
    x = np.random.default_rng(0).normal(0.3, 1, n)
    ours, theirs = in_turns(lambda: simstudy.density_test(x), lambda: rddensity(x))
    return faster(f"the density test, n = {n:,}", ours, "rddensity", theirs)


def workbook() -> Row:
    y, x, t = continuous(100_000)
    with TemporaryDirectory() as folder:
        path = Path(folder, "data.xlsx")
        pd.DataFrame({"y": y.round(4), "x": x.round(4), "t": t}).to_excel(path, index=False)
        ours, theirs = in_turns(
            lambda: read_columns(path, "y", "x", "t", "0"),
            lambda: pd.read_excel(path, dtype=object, na_filter=False, engine="openpyxl"),
            rounds=3,
        )
    return faster("reading a workbook of 100,000 rows", ours, "pandas with openpyxl", theirs)


def rows() -> Iterator[Row]:
    yield minimax()
    yield plrd(500)
    yield plrd(70_000)
    yield honest()
    yield whole_set()
    yield from growth()
    yield from map(robust, (1000, 10_000, 100_000, 1_000_000))
    yield from map(with_clusters, (10_000, 1_000_000))
    yield memory_with_clusters()
    yield from map(density, (10_000, 100_000))
    yield workbook()
