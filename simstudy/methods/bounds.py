"""Bounds on a derivative: numbers, rules of thumb, or the design's true ones."""

from dataclasses import dataclass, field
from math import inf
from typing import Any, Literal

from simstudy.engine.contracts import Context
from simstudy.engine.settings import require
from simstudy.errors import InputError
from simstudy.inference.numerics.jit import quietly
from simstudy.inference.procedures.bounded import BoundRule
from simstudy.inference.procedures.plug_in import Pair
from simstudy.inference.sample.block import block_of
from simstudy.inference.sample.checked import Sample
from simstudy.inference.smoothness.rules_of_thumb import POLYNOMIAL_RULES
from simstudy.inference.variance.shocks import Shocks
from simstudy.methods.base import Capabilities
from simstudy.methods.forms import JumpMethod

# A pair holds the bounds below and above the cutoff (NR appendix B).
Bound = float | Pair | Literal["rot1", "rot2", "rot2_printed", "nested", "design"]
RULES = (*POLYNOMIAL_RULES, "nested")


@dataclass(frozen=True)
class BoundedMethod(JumpMethod):
    """A method that is valid under bounds on a derivative of E[y | x] and E[t | x]."""

    b_y: Bound = "rot1"
    b_t: Bound = "rot1"
    bound_factor: float = 1.0  # multiplies both

    @property
    def capabilities(self) -> Capabilities:
        from_design = tuple(name for name in ("b_y", "b_t") if getattr(self, name) == "design")
        return Capabilities(self.fuzzy, bounded_derivative=2, true_bounds=from_design)

    def validate(self) -> None:
        for name in ("b_y", "b_t", "bound_factor"):
            value = getattr(self, name)
            valid = isinstance(value, str) or all(0 <= number < inf for number in pair(value))
            require(valid, name, value, "finite and 0 or more")

    def idle_settings(self) -> dict[str, str]:
        return {} if self.fuzzy else {"b_t": "it is for sharp designs"}

    def rule(self, context: Context) -> BoundRule:
        on_y = _given("b_y", self.b_y, context)
        on_t = _given("b_t", self.b_t, context) if self.fuzzy else (0.0, 0.0)
        return BoundRule(on_y, on_t, self.bound_factor, self.capabilities.bounded_derivative or 2)

    @quietly
    def bounds(self, sample: Sample, context: Context) -> dict[str, float]:
        """b_y and b_t on this sample, above the cutoff."""
        found = self.procedure(block_of(sample), context).bounds[:, 0, -1]
        return dict(zip(("b_y", "b_t"), found.tolist(), strict=True))

    def details(self, procedure: Any) -> dict[str, Any]:
        details = super().details(procedure)
        names = ("b_y", "b_t")[: 1 + self.fuzzy]
        for name, (below, above) in zip(names, procedure.bounds[:, 0].tolist(), strict=False):
            details[name] = below if below == above else (below, above)
            if (setting := getattr(self, name)) in RULES:
                details[f"{name}_rule"] = setting
        return details


@dataclass(frozen=True)
class LocalBoundedMethod(BoundedMethod):
    """One whose estimate is a local polynomial's, and which can so allow for skew and shocks."""

    skew: bool | None = field(default=None, kw_only=True)  # see `inference.variance.skew`
    shocks: Shocks | None = field(default=None, kw_only=True)  # see `inference.variance.shocks`

    @property
    def weights_y_and_t_alike(self) -> bool:
        """Both allowances need that."""
        return True

    def _allowances(self, context: Context) -> tuple[float, BoundRule, Shocks, bool]:
        """The first settings of a `LocalProcedure`."""
        return context.alpha, self.rule(context), self.shocks or "none", bool(self.skew)

    def needs_rows(self) -> str | None:
        return "skew=true" if self.skew else None


def pair(value: float | Pair) -> Pair:
    return value if isinstance(value, tuple) else (float(value), float(value))


def _given(name: str, bound: Bound, context: Context) -> str | Pair:
    if bound != "design":
        return bound if isinstance(bound, str) else pair(bound)
    if context.design is None:
        raise InputError(f"Only a simulated design knows its true {name}. Give a number or a rule.")
    return pair(context.design.declared(name))
