"""What all RD methods have in common."""

from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass
from math import factorial, isfinite
from typing import Any, Literal

import numpy as np

from simstudy.engine.contracts import Context, Design, Method, Outcome
from simstudy.engine.settings import require
from simstudy.errors import InputError
from simstudy.inference.jit import Array
from simstudy.inference.kernels import KERNELS
from simstudy.inference.moments import MAX_ORDER
from simstudy.inference.polynomial import fit_weights
from simstudy.inference.sample import Sample, sides
from simstudy.methods.result import Result

Kernel = Literal["triangular", "uniform", "epanechnikov"]


@dataclass(frozen=True)
class RDMethod(Method):
    always_gives_sets = True

    @property
    def fuzzy(self) -> bool:
        """Whether the target is the ratio of the jumps in y and t, not the jump in y."""
        return False

    def uses(self, option: Literal["alpha", "sets"]) -> bool:
        return option == "alpha"

    def fit(self, sample: Sample, context: Context) -> Result:
        raise NotImplementedError

    def bind(self, context: Context) -> Callable[[Sample], Outcome]:
        return lambda sample: self.fit(sample, context).to_outcome()

    def weights(self, sample: Sample, context: Context, result: Result) -> tuple[Array, Array]:
        """One observation's weight at each side's nearest points, in that side's estimate."""
        settings = self.settings()
        kernel, deriv = KERNELS[settings["kernel"]], settings.get("deriv", 0)
        order = deriv + 1 if settings.get("order") is None else settings["order"]
        left, right = sample.shared(sides)
        below, above = result.details.get(
            "bandwidths", (np.nan_to_num(result.bandwidth, nan=np.inf),) * 2
        )[:2]
        return (
            factorial(deriv) * fit_weights(left, below, kernel, order, deriv),
            factorial(deriv) * fit_weights(right, above, kernel, order, deriv),
        )

    def misfit(self, design: Design) -> str | None:
        kind, wanted = getattr(design, "kind", None), "fuzzy" if self.fuzzy else "sharp"
        if not issubclass(getattr(design, "sample_type", Sample), Sample):
            return "it is an RD method, and needs the design to return a simstudy.Sample(y, x, t)."
        if kind in ("sharp", "fuzzy", "bound") and kind != wanted:
            return (
                f"it is for {wanted} RD designs. Run `simstudy list` for the methods of each kind."
            )
        deriv, target = getattr(self, "deriv", 0), getattr(design, "deriv", 0)
        if deriv != target:
            return (
                f"it estimates the jump in derivative {deriv}, not {target}. Choose another method."
            )
        for name, value in self.settings().items():
            if value == "design" and getattr(design, name, None) is None:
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


def require_polynomial(order: int, deriv: int) -> None:
    require(0 <= order <= MAX_ORDER, "order", order, f"between 0 and {MAX_ORDER}")
    require(0 <= deriv <= order, "deriv", deriv, f"between 0 and the order ({order})")


def require_bandwidth(h: Any, name: str = "h") -> None:
    require(h is None or bool(np.all(np.asarray(h) > 0)), name, h, "positive")


def interval_result(interval: tuple[float, ...], **details: Any) -> Result:
    """The result for a centre, a half-length, a bandwidth, a standard error and a bias bound."""
    centre, half, bandwidth, se, bias = interval
    if not isfinite(centre + half):
        raise InputError(UNDEFINED)
    return Result(((centre - half, centre + half),), centre, bandwidth, se, bias, details=details)


UNDEFINED = (
    "The interval is undefined: t does not jump, or no residual is left near the cutoff. "
    "Use an AR method or a larger h."
)
