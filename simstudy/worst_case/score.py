"""The score that a search lowers: a method's coverage, made smooth.

On a sample, it is the chance that the set holds the truth plus a small normal error. Plain coverage
is a step function of the design, and shows no way down until a sample's verdict flips.
"""

from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from math import isfinite
from typing import Any

import numpy as np
from numpy.random import Generator
from scipy.special import ndtr, ndtri

from simstudy.dgps.calibrated import CommonNumbers
from simstudy.engine.contracts import NO_VERDICT, Context, Design, Method, Record, Records
from simstudy.engine.execution.chunks import Chunk, Drawn
from simstudy.engine.execution.runner import run_chunk
from simstudy.engine.plugins.adapters import PluginMethod
from simstudy.engine.results import by_name
from simstudy.engine.study import MAX_REPS, Options, Scenario
from simstudy.errors import InputError
from simstudy.inference.numerics.arrays import Array
from simstudy.inference.numerics.jit import quietly
from simstudy.inference.sample.block import Block
from simstudy.methods.base import OnBlocks, RDMethod
from simstudy.methods.forms import JumpMethod
from simstudy.worst_case.family import Family

FIRST_REP = MAX_REPS  # no study reaches it, so no figure comes from a sample that a search saw
_PROBED = range(FIRST_REP, FIRST_REP + 20)
_THE_DESIGN = ("the design",)
_BLUR = 0.25  # the error's sd, as a share of an interval's half-length
_SHIFTS = ndtri((np.arange(9) + 0.5) / 9)  # equally likely values of a standard normal error


@dataclass(frozen=True)
class SmoothedOnBlocks(OnBlocks):
    """Gives the score of one of our methods as its estimate."""

    method: RDMethod
    error: float  # the error's sd for a test, which has no length

    block_from = staticmethod(Block.of)  # our designs never fill their arrays again

    def reads_rows(self) -> bool:
        return self.method.reads_rows()

    def _records(self, block: Block, context: Context) -> Records:
        method, truth = self.method, context.tested[:, 0]
        if isinstance(method, JumpMethod) and method.form == "ar":
            procedure = method.procedure(block, context)
            test = procedure.defined_test(procedure.samples, truth)
            return Records(
                {"estimate": _chance(test.centre + (test.up - test.down) / 2, test.half_length)}
            )
        assert context.replicates is not None
        shifted = context.replicates._replace(tested=truth[:, None] + self.error * _SHIFTS)
        columns, verdicts, errors = method.records(block, replace(context, replicates=shifted))
        lower, upper = (columns.get(end, np.nan * truth) for end in ("lower", "upper"))
        score = _chance((lower + upper) / 2 - truth, (upper - lower) / 2)
        if verdicts is not None:
            is_whole = np.isfinite(upper - lower) & (columns.get("length") == upper - lower)
            score = np.where(
                is_whole | (verdicts[:, 0] == NO_VERDICT), score, verdicts.mean(axis=1)
            )
        return Records({"estimate": score}, errors=errors)


@dataclass(frozen=True)
class Smoothed(Method):
    """The same for a user's method."""

    method: Method
    error: float

    @property
    def runs_users_python(self) -> bool:
        return self.method.runs_users_python

    def bind(self, context: Context) -> Callable[[Any], Record]:
        apply = self.method.bind(context)

        def scored(sample: Any) -> Record:
            score = self._of_record(record := apply(sample), context.truth())
            return Record(estimate=score, converged=record.converged)

        return scored

    def _of_record(self, record: Record, truth: float) -> float:
        lower, upper, accepts = record.lower, record.upper, record.accepts
        if accepts is None and not lower <= upper:
            raise InputError("The method gave no interval.")
        is_whole = accepts is None or record.length == upper - lower
        if is_whole and isfinite(upper - lower):
            return float(_chance((lower + upper) / 2 - truth, (upper - lower) / 2))
        holds = accepts or (lambda value: lower <= value <= upper)
        return float(np.mean([holds(truth + self.error * shift) for shift in _SHIFTS]))


def _smoothed(method: Method, error: float) -> Method:
    if isinstance(method, RDMethod):
        return SmoothedOnBlocks(method, error)
    return Smoothed(method, error)


@quietly
def _chance(distance: Any, half_length: Any) -> Array:
    """That an interval this far from the truth holds the truth plus the error."""
    ratio = np.divide(abs(distance), half_length)
    smooth = ndtr((1 - ratio) / _BLUR) - ndtr((-1 - ratio) / _BLUR)
    return np.asarray(np.where(half_length == 0, distance == 0, smooth))


@dataclass(frozen=True, kw_only=True)
class _InTurn(Chunk):
    """The designs take turns at each replicate's random numbers, so that a block holds them all.

    Methods get each design's own truth, and the first design's bounds, which a family shares.
    """

    designs: Sequence[Design]
    common: CommonNumbers

    def stream(self, rep: int, name: str = "") -> Generator:
        return super().stream(rep // len(self.designs), name)

    def drawn(self, rep: int) -> Drawn:
        design = self.designs[rep % len(self.designs)]
        return self.common.sample(design, self.stream(rep)), design.truth


@dataclass(frozen=True)
class Scorer:
    """Mean scores, by design and method. A failure is no miss, but mostly failing scores 1."""

    family: Family
    methods: Mapping[str, Method]
    options: Options
    common: CommonNumbers

    def of_designs(self, designs: Sequence[Design], reps: range) -> Array:
        """They are of the family."""
        methods, error, turns = self.methods, self.family.error, len(designs)
        reads_design = _THE_DESIGN in map(told_bounds, methods.values())
        if turns > 1 and (reads_design or designs[0].block_size is not None):
            return np.vstack([self.of_designs([one], reps) for one in designs])
        smoothed = {name: _smoothed(one, error) for name, one in methods.items()}
        first, ends = Scenario(designs[0]), (reps.start * turns, reps.stop * turns)
        chunk = _InTurn(first, smoothed, self.options, *ends, designs=designs, common=self.common)
        results = run_chunk(chunk)
        by_method = by_name(results.numbers)["estimate"][list(map(results.methods.index, methods))]
        # In a copy, a sum's last bit does not depend on the other designs and methods.
        each = by_method.reshape(len(methods), len(reps), turns).transpose(2, 0, 1).copy()
        answers = np.isfinite(each).sum(axis=2)
        return np.where(2 * answers > len(reps), np.nansum(each, axis=2) / answers.clip(1), 1.0)

    def of_candidates(self, candidates: Iterable[Array], reps: range) -> Array:
        designs = [self.family.design(self.family.functions(one)) for one in candidates]
        return self.of_designs(designs, reps)

    def probe(self) -> Array:
        """Each method's, on a few samples."""
        return self.of_designs([self.family.probed], _PROBED).ravel()


def require_sets(design: Design, methods: Mapping[str, Method], options: Options) -> list[str]:
    """It refuses a plain estimator. It returns a sentence for each that fails on every sample."""
    results = run_chunk(Chunk(Scenario(design), methods, options, _PROBED.start, _PROBED.stop))
    failures = []
    for row, name in enumerate(results.methods):
        if all((row, place) in results.errors for place in range(len(results))):
            failures.append(f"{name} fails on every sample: {results.errors[row, 0]}")
        elif (results.verdicts[row] == NO_VERDICT).all():
            raise InputError(
                f"{name} gives no coverage to search. Return (lower, upper), or a test."
            )
    return failures


def told_bounds(method: Method) -> tuple[str, ...]:
    """Those that it takes from the design. A plug-in that is handed the design may read any."""
    if isinstance(method, RDMethod):
        return method.capabilities.true_bounds
    return _THE_DESIGN if isinstance(method, PluginMethod) and method.takes("design") else ()
