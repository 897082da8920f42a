"""Single estimates, on one core."""

from collections.abc import Iterator

import numpy as np

from scripts.benchmarks.studies import samples, study
from scripts.benchmarks.timing import Row, faster, medians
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


def rows() -> Iterator[Row]:
    yield minimax()
