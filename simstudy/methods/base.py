"""What all RD methods have in common."""

from collections.abc import Callable, Iterable
from contextlib import suppress
from dataclasses import dataclass, field
from math import isfinite
from typing import Any, Literal, NamedTuple

import numpy as np

from simstudy.engine.contracts import Context, Design, Method, Record
from simstudy.engine.settings import require
from simstudy.errors import InputError
from simstudy.inference.linear_fit import LinearFit
from simstudy.inference.numerics.side_fits import MAX_ORDER
from simstudy.inference.numerics.windows import KERNELS, LocalPolynomial
from simstudy.inference.procedure import UNDEFINED
from simstudy.inference.sample.checked import Sample, extras_of, without
from simstudy.inference.sample.extras import Extra
from simstudy.inference.sets.intervals import Interval, p_value
from simstudy.methods.result import Result

Kernel = Literal["triangular", "uniform", "epanechnikov"]

# The packaged methods that take covariates, clusters and weights, by whether they are fuzzy.
TAKERS = {
    False: ("rdhonest", "bias_aware", "rdrobust", "conventional", "undersmoothed"),
    True: ("ar", "dm", "dm_rdhonest", "ar_rbc", "dm_rbc", "ar_naive", "dm_naive", "ar_us", "dm_us"),
}


class Capabilities(NamedTuple):
    """What a method, with its settings, estimates, assumes and can show."""

    fuzzy: bool = False  # whether the target is the ratio of the jumps in y and t
    deriv: int = 0  # the derivative that jumps
    bounded_derivative: int | None = None  # the one that b_y and b_t bound, if it takes them
    true_bounds: tuple[str, ...] = ()  # those that it reads from the design
    local_fit: LocalPolynomial | None = None  # if it fits one on each side, at one bandwidth
    cross_fitted: bool = False  # whether rows with one x get their weights in different folds
    takes: tuple[Extra, ...] = ()  # which of covariates, clusters and weights it can use
    limited_by: str | None = None  # the setting, if any, that keeps it from using the others


@dataclass(frozen=True)
class RDMethod(Method):
    """A subclass gives `capabilities`, `_result` and `_linear_fit`."""

    always_gives_sets = True

    # Which of a sample's covariates, clusters and weights to leave out, to see what that costs.
    ignore: Extra | tuple[Extra, ...] | None = field(default=None, kw_only=True)
    p_values: bool | None = field(
        default=None, kw_only=True
    )  # true has a study store those of zero

    @property
    def capabilities(self) -> Capabilities:
        raise NotImplementedError

    def _result(self, sample: Sample, context: Context) -> Result:
        raise NotImplementedError

    def _linear_fit(self, sample: Sample, context: Context) -> LinearFit:
        raise NotImplementedError

    def fit(self, sample: Sample, context: Context) -> Result:
        return self._result(self.seen(sample), context)

    def linear_fit(self, sample: Sample, context: Context) -> LinearFit:
        """The weights behind the estimate that `fit` reports."""
        return self._linear_fit(self.seen(sample), context)

    def needs_rows(self) -> str | None:
        """What, if anything, keeps it from working on the means of cells."""
        return "its random folds" if self.capabilities.cross_fitted else None

    def ignores(self, extra: Extra) -> bool:
        return extra in ((self.ignore,) if isinstance(self.ignore, str) else self.ignore or ())

    def refusal(self, extras: Iterable[Extra]) -> str | None:
        """The end of a sentence that starts with its name, if it cannot use all of these."""
        can = self.capabilities
        refused = [one for one in extras if one not in can.takes and not self.ignores(one)]
        if not refused:
            return None
        if can.limited_by is not None:
            return f"takes no {' or '.join(refused)} with {can.limited_by}. Leave that setting out."
        ignore = refused[0] if len(refused) == 1 else f"[{','.join(refused)}]"
        return (
            f"takes no {' or '.join(refused)}. These methods do: {', '.join(TAKERS[can.fuzzy])}. "
            f"To see what leaving them out costs, give it the setting ignore={ignore}."
        )

    def seen(self, sample: Sample) -> Sample:
        """The sample without what `ignore` names. Equal weights are the same as none."""
        if not (extras := extras_of(sample)):
            return sample
        if (reason := self.refusal(extras)) is not None:
            raise InputError(f"This method {reason}")
        idle = [extra for extra in extras if self.ignores(extra)]
        if sample.weights is not None and "weights" not in idle and np.ptp(sample.weights) == 0:
            idle.append("weights")
        return sample.shared(without, *idle) if idle else sample

    def uses(self, option: Literal["alpha", "sets"]) -> bool:
        return option == "alpha"

    def bind(self, context: Context) -> Callable[[Sample], Record]:
        def apply(sample: Sample) -> Record:
            result = self.fit(sample, context)
            own = {"p_value": result.p_value} if self.p_values else None
            return record_of(result)._replace(own=own)

        return apply

    def misfit(self, design: Design) -> str | None:
        can, kind, deriv = self.capabilities, design.declared("kind"), design.declared("deriv", 0)
        wanted = "fuzzy" if can.fuzzy else "sharp"
        if not design.draws(Sample):
            return "it is an RD method, and needs the design to return a simstudy.Sample(y, x, t)."
        if design.named_truths:
            return "it estimates one effect. Wrap it in a function that says which, by a dict."
        if kind in ("sharp", "fuzzy", "bound") and kind != wanted:
            return (
                f"it is for {wanted} RD designs. Run `simstudy list` for the methods of each kind."
            )
        if can.deriv != deriv:
            return f"it estimates a jump in derivative {can.deriv}, not {deriv}. Choose another."
        for name in can.true_bounds:
            if design.declared(name) is None:
                return f"it takes {name} from the design, which has none. Set methods.NAME.{name}."
        reason = self.refusal(extras_in(design))
        return None if reason is None else f"it {reason}"

    def prepare(self, sets: bool) -> None:
        rehearse(self, sets)

    def prepare_for_a_team(self) -> None:
        _on_small_samples(self.bind_team([self], _rehearsal(sets=False)).compute)


def extras_in(design: Design) -> tuple[Extra, ...]:
    """What its samples are known to hold. A plug-in's show only once they are drawn."""
    return tuple(design.declared("sample_extras", ()))


def rehearse(method: Method, sets: bool) -> None:
    """So that every kernel is in the cache before workers look."""
    _on_small_samples(method.bind(_rehearsal(sets)))


def _on_small_samples(call: Callable[[Sample], object]) -> None:
    rng = np.random.default_rng(0)
    x = rng.uniform(-1, 1, 600)
    t = rng.random(x.size) < 0.2 + 0.6 * (x >= 0)
    y = t + rng.normal(size=x.size)
    for running in (x, np.round(x, 1)):
        with suppress(InputError):
            call(Sample(y, running, t))


def _rehearsal(sets: bool) -> Context:
    return Context(0.05, lambda: np.random.default_rng(0), _Rehearsal(), sets)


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
    return interval.centre - interval.down, interval.centre + interval.up


def interval_result(interval: Interval, details: dict[str, Any]) -> Result:
    figures = interval.centre, interval.bandwidth, interval.se, interval.bias
    return Result((ends_of(interval),), *figures, details=details, p_value=p_value(interval))
