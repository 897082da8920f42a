"""What all RD methods have in common."""

from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass
from math import isfinite
from typing import Any, Literal, NamedTuple

import numpy as np

from simstudy.engine.contracts import Context, Design, Method, Record
from simstudy.engine.settings import require
from simstudy.errors import InputError
from simstudy.inference.linear_fit import LinearFit
from simstudy.inference.numerics.running_sums import MAX_ORDER
from simstudy.inference.numerics.windows import KERNELS, LocalPolynomial
from simstudy.inference.procedure import UNDEFINED
from simstudy.inference.sample import Sample
from simstudy.inference.sets.intervals import Interval, p_value
from simstudy.methods.result import Result

Kernel = Literal["triangular", "uniform", "epanechnikov"]


class Capabilities(NamedTuple):
    """What a method, with its settings, estimates, assumes and can show."""

    fuzzy: bool = False  # whether the target is the ratio of the jumps in y and t
    deriv: int = 0  # the derivative that jumps
    bounded_derivative: int | None = None  # the one that b_y and b_t bound, if it takes them
    true_bounds: tuple[str, ...] = ()  # those that it reads from the design
    local_fit: LocalPolynomial | None = None  # if it fits one on each side, at one bandwidth
    cross_fitted: bool = False  # whether rows with one x get their weights in different folds


@dataclass(frozen=True)
class RDMethod(Method):
    """A subclass gives `capabilities`, `fit` and `linear_fit`."""

    always_gives_sets = True

    @property
    def capabilities(self) -> Capabilities:
        raise NotImplementedError

    def fit(self, sample: Sample, context: Context) -> Result:
        raise NotImplementedError

    def linear_fit(self, sample: Sample, context: Context) -> LinearFit:
        """The weights behind the estimate that `fit` reports."""
        raise NotImplementedError

    def uses(self, option: Literal["alpha", "sets"]) -> bool:
        return option == "alpha"

    def bind(self, context: Context) -> Callable[[Sample], Record]:
        return lambda sample: record_of(self.fit(sample, context))

    def misfit(self, design: Design) -> str | None:
        can, kind, deriv = self.capabilities, design.declared("kind"), design.declared("deriv", 0)
        wanted = "fuzzy" if can.fuzzy else "sharp"
        if not design.draws(Sample):
            return "it is an RD method, and needs the design to return a simstudy.Sample(y, x, t)."
        if kind in ("sharp", "fuzzy", "bound") and kind != wanted:
            return (
                f"it is for {wanted} RD designs. Run `simstudy list` for the methods of each kind."
            )
        if can.deriv != deriv:
            return f"it estimates a jump in derivative {can.deriv}, not {deriv}. Choose another."
        for name in can.true_bounds:
            if design.declared(name) is None:
                return f"it takes {name} from the design, which has none. Set methods.NAME.{name}."
        return None

    def prepare(self) -> None:
        rehearse(self)


def rehearse(method: Method) -> None:
    """Run on small samples, so that every kernel is in the cache before workers look."""
    rng = np.random.default_rng(0)
    x = rng.uniform(-1, 1, 600)
    t = rng.random(x.size) < 0.2 + 0.6 * (x >= 0)
    y = t + rng.normal(size=x.size)
    apply = method.bind(Context(0.05, lambda: rng, _Rehearsal(), sets=False))
    for running in (x, np.round(x, 1)):
        with suppress(InputError):
            apply(Sample(y, running, t))


@dataclass(frozen=True)
class _Rehearsal(Design):
    b_y: float = 1.0
    b_t: float = 1.0

    @property
    def truth(self) -> float:
        return 1.0


def local_polynomial_of(order: int | None, deriv: int, kernel: str) -> LocalPolynomial:
    """From a method's settings. The order is one more than the derivative, unless it is given."""
    order = deriv + 1 if order is None else order
    require(0 <= order <= MAX_ORDER, "order", order, f"between 0 and {MAX_ORDER}")
    require(0 <= deriv <= order, "deriv", deriv, f"between 0 and the order ({order})")
    return LocalPolynomial(order, deriv, KERNELS[kernel])


def require_bandwidth(h: Any, name: str = "h") -> None:
    require(h is None or bool(np.all(np.asarray(h) > 0)), name, h, "positive")


def record_of(result: Result) -> Record:
    lower, upper, estimate, bandwidth, length, accepts = result.to_outcome()
    return Record(lower, upper, estimate, bandwidth, length, result.se, result.contains(0), accepts)


def ends_of(interval: Interval) -> tuple[float, float]:
    if not isfinite(interval.centre + interval.half_length):
        raise InputError(UNDEFINED)
    return interval.centre - interval.half_length, interval.centre + interval.half_length


def interval_result(interval: Interval, details: dict[str, Any]) -> Result:
    figures = interval.centre, interval.bandwidth, interval.se, interval.bias
    return Result((ends_of(interval),), *figures, details=details, p_value=p_value(interval))
