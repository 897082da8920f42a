"""Single estimates, on one core."""

from collections.abc import Iterator

import numpy as np
from rdhonest import rd_honest
from rdrobust import rdrobust

import simstudy
from scripts.benchmarks.studies import samples, study
from scripts.benchmarks.timing import Row, at_most, faster, medians
from simstudy.data.public import load
from simstudy.inference.minimax import minimax_weights
from simstudy.inference.sample import sides
from tests import dense_minimax


def minimax() -> Row:
    sample = samples(study("frd_battistin", support="baseline"), 1)[0]
    (left, right), support, ratio = sides(sample), np.unique(sample.x, return_counts=True), 0.008
    ours, theirs = medians(
        lambda: minimax_weights(left, right, ratio, 2),
        lambda: dense_minimax.solve(*support, ratio, 2),
    )
    return faster("one minimax solve, Battistin's support", ours, "a dense QP (PIQP)", theirs, 10)


def plrd(n: int, target: float) -> Row:
    drawn = samples(study("cct", n=n), 2)
    ours, theirs = medians(
        lambda: [simstudy.estimate(s.y, s.x, method="plrd") for s in drawn],
        lambda: [rdrobust(s.y, s.x) for s in drawn],
        rounds=3,
    )
    return at_most(f"plrd, n = {n:,}", ours / len(drawn), "rdrobust", theirs / len(drawn), target)


def honest() -> Row:
    y, x = load("lee").to_numpy().T
    ours, theirs = medians(lambda: simstudy.estimate(y, x), lambda: rd_honest(y, x), rounds=5)
    return faster("rdhonest on Lee's data", ours, "the package rdhonest", theirs, 50)


def rows() -> Iterator[Row]:
    yield minimax()
    yield plrd(500, 1)
    yield plrd(70_000, 3)
    yield honest()
