"""The default method, which chooses a bias-aware method and its settings from the sample."""

from collections.abc import Iterator
from dataclasses import dataclass, fields, replace
from typing import Any, ClassVar, Literal, NamedTuple, get_args

import numpy as np

from simstudy.engine.contracts import Context, Design, Records
from simstudy.engine.settings import require
from simstudy.errors import InputError
from simstudy.inference.bandwidths.by_side import Freedom
from simstudy.inference.linear_fit import LinearFit
from simstudy.inference.numerics.arrays import Indices
from simstudy.inference.numerics.jit import quietly
from simstudy.inference.procedures.bias_aware import Vce
from simstudy.inference.procedures.bounded import LocalProcedure
from simstudy.inference.procedures.plug_in import Pair
from simstudy.inference.sample.block import Block, block_of
from simstudy.inference.sample.checked import Sample, has_cells
from simstudy.inference.smoothness.nested import with_their_bounds
from simstudy.inference.variance.shocks import INDEPENDENT, KINDS, NONE, SERIAL, Shocks, series_of
from simstudy.inference.variance.skew import MUCH_SKEW, Skew
from simstudy.methods.base import Capabilities, Kernel, RDMethod
from simstudy.methods.bias_aware import BiasAware
from simstudy.methods.bounds import Bound, LocalBoundedMethod
from simstudy.methods.cautions import Moot
from simstudy.methods.honest import Honest
from simstudy.methods.result import Result

Form = Literal["sharp", "ar", "dm"]

_FOR_CLUSTERS = "a CR2 variance and Bell and McCaffrey's degrees of freedom, for the clusters"
_FOR_WEIGHTS = "an HC2 variance and Satterthwaite's degrees of freedom, for the weights"
_FOR_REPEATS = (
    "a CR2 variance clustered by x, since observations with the same x share their noise, as "
    "repeated rows do"
)
_FOR_SHOCKS = (
    "a variance for shocks that observations with the same x share, since their means scatter "
    "more than chance allows"
)
_BY_X = len(KINDS)  # beside the kinds of shocks
_MANY_VALUES = 100  # of x, on each side
_ETA_WITH_WEIGHTS = 0.5  # the degrees of freedom do most of the floor's work, at less cost


class Choice(NamedTuple):
    method: LocalBoundedMethod
    reasons: tuple[str, ...] = ()  # clauses: each thing that it chose, and why

    def explaining(self, result: Result) -> Result:
        """The method's result, whose `details` say what was chosen and why."""
        method = self.method
        sharp = "rdhonest" if isinstance(method, Honest) else "bias_aware"
        chosen = {
            "chosen": method.form if method.fuzzy else sharp,
            "reasons": self.reasons,
            "vce": "nn",
            "shocks": method.shocks or "none",
            "skew": bool(method.skew),
        }
        cautions = tuple(one for one in result.warnings if not isinstance(one, Moot))
        return replace(result, details=chosen | dict(result.details), _cautions=cautions)


@dataclass(frozen=True)
class Auto(RDMethod):
    """It chooses each setting that is None. No theorem backs it: see the exhibit `defaults`."""

    version = 2
    shared_values: ClassVar = {
        "vce": ("nn", "hc0", "cr2_x", *get_args(Vce)),
        "criterion": ("mse", "flci"),
    }

    form: Form | None = None  # ar if there is a treatment
    b_y: Bound = "nested"
    b_t: Bound = "nested"
    bound_factor: float = 1.0
    skew: bool | None = None
    shocks: Shocks | None = None
    vce: Literal["nn", "hc0", "cr2_x"] | Vce | None = None
    kernel: Kernel = "triangular"
    h: float | Pair | None = None
    criterion: Literal["mse", "flci"] | None = None
    deriv: int = 0
    order: int | None = None
    h_t: float | Pair | None = None
    own_bandwidths: Freedom | None = None
    eta: float | None = None
    search_variance: Literal["pooled", "pointwise"] | None = None
    joint_bias: bool | None = None

    def _given(self) -> dict[str, Any]:
        """The settings that are not None, and any deriv that is not 0."""
        given = {name: one for name, one in self.settings().items() if one is not None}
        return {name: one for name, one in given.items() if (name, one) != ("deriv", 0)}

    def _as(self, kind: type[LocalBoundedMethod], **settings: Any) -> LocalBoundedMethod:
        """That method, with those of these settings and of the given ones that it has."""
        names = {field.name for field in fields(kind)}
        return kind(**{k: v for k, v in (self._given() | settings).items() if k in names})

    def _general(self, form: Form | None = None, **settings: Any) -> LocalBoundedMethod:
        """`bias_aware`, `ar` or `dm`. Without clusters, their cr0 is hc0."""
        vce = {"vce": "cr0"} if self.vce == "hc0" else {}
        return self._as(BiasAware, form=form or self.form or "ar", **vce | settings)

    @property
    def capabilities(self) -> Capabilities:
        return self._general().capabilities

    def validate(self) -> None:
        can = self._general().capabilities
        is_a_line = can.local_fit is not None and can.local_fit[:2] == (1, 0)
        rule = "left out, but for a jump in a local line with one bandwidth"
        require(self.criterion != "mse" or is_a_line, "criterion", self.criterion, rule)

    def idle_settings(self) -> dict[str, str]:
        idle = self._general().idle_settings()
        return idle | ({} if self.h is None else {"criterion": "its h is given"})

    def uses(self, option: Literal["alpha", "sets"]) -> bool:
        return option == "alpha" or self.form in (None, "ar")

    def reads_rows(self) -> bool:
        return True  # to see their skew

    def misfit(self, design: Design) -> str | None:
        return self._general(self._form_in(design) or "ar").misfit(design)

    def _form_in(self, design: Design | None) -> Form | None:
        """None if only the sample can tell."""
        is_sharp = design is not None and design.declared("kind") == "sharp"
        return self.form or ("sharp" if is_sharp else None)

    def with_form_for(self, sample: Sample) -> "Auto":
        return replace(self, form=self.form or ("sharp" if sample.t is None else "ar"))

    def _suits_rdhonest(self) -> bool:
        """Whether it has every setting that was given."""
        has_all = self._given().keys() <= {field.name for field in fields(Honest)}
        return has_all and not isinstance(self.h, tuple) and self.vce in (None, "nn", "hc0", "cr0")

    def _estimator(self, block: Block, context: Context) -> Choice:
        """Before any allowance for shocks or skew."""
        if self.form in ("ar", "dm") and block.rows.t is None:
            raise InputError(f"form={self.form} is for fuzzy designs. Give t, or leave form out.")
        form = self._form_in(context.design) or self.with_form_for(block.rows).form
        reasons, settings = list[str](), dict[str, Any]()
        if self.vce is None and {"clusters", "weights"} & {*block.extras}:
            reasons = [_FOR_CLUSTERS if "clusters" in block.extras else _FOR_WEIGHTS]
            settings = {"vce": "cr2_bm"} | self._floor_for(block)
        elif form == "sharp" and self._suits_rdhonest():
            return Choice(self._as(Honest, form=form))
        if self._borrows_h:  # bias_aware minimises the length
            for_mse = self._as(Honest, form="sharp" if form == "sharp" else "dm", vce=None)
            settings["h"] = for_mse.procedure(block, context).bandwidth.item()
        return Choice(self._general(form, **settings), tuple(reasons))

    @property
    def _borrows_h(self) -> bool:
        return self.criterion == "mse" and self.h is None

    def _floor_for(self, block: Block) -> dict[str, Any]:
        return {"eta": self.eta or _ETA_WITH_WEIGHTS} if "weights" in block.extras else {}

    def _shocks(self, method: LocalBoundedMethod, procedure: LocalProcedure) -> tuple[Indices, Any]:
        """What each sample calls for, and the correlation of its residuals."""
        block = procedure.block
        if self.shocks is not None or self.vce is not None or not method.weights_y_and_t_alike:
            return np.full(len(block), NONE), None
        kind, _, correlation = procedure.evidence_of_shocks(method.fuzzy)
        given = block.given
        can_cluster = "clusters" in self.capabilities.takes and "clusters" not in given.extras
        if can_cluster and not has_cells(given.rows) and (kind == INDEPENDENT).any():
            # Many values off a grid stand for units. Unlike shocks, clusters inform the bandwidth.
            are_units = given.support.size.min(axis=1) >= _MANY_VALUES
            are_units &= ~series_of(given, "independent").is_evenly_spaced
            kind = np.where(are_units & (kind == INDEPENDENT), _BY_X, kind)
        return kind, correlation

    def _allowing_for(self, kind: int, block: Block) -> "Auto":
        if kind == _BY_X:
            return replace(self, vce="cr2_x", **self._floor_for(block))
        return replace(self, shocks=KINDS[kind])

    def _skew(self, method: LocalBoundedMethod, procedure: LocalProcedure) -> Skew:
        has_means = has_cells(procedure.block.rows)  # they do not show the noise's shape
        if self.skew is not None or has_means or not method.weights_y_and_t_alike:
            return Skew(np.zeros(len(procedure.block)), False)
        return procedure.skew_of_noise(method.fuzzy)

    @quietly
    def choose(self, sample: Sample, context: Context) -> Choice:
        """The method and the settings that an expert would use on this sample."""
        method, reasons = self._estimator(block := self.seen_in(block_of(sample)), context)
        procedure = method.procedure(block, context)
        (kind,), correlation = self._shocks(method, procedure)
        if kind != NONE:
            method, further = self._allowing_for(kind, block).choose(sample, context)
            why = _FOR_REPEATS if kind == _BY_X else _FOR_SHOCKS
            if kind == SERIAL:
                why = (
                    "a variance for serial correlation, since residuals at nearby x have a "
                    f"correlation of {correlation[0]:.2f}"
                )
            first = len(reasons) * (kind != _BY_X)
            return Choice(method, (*further[:first], why, *further[first:]))
        if (skew := self._skew(method, procedure)).harms_usual.any():
            why = f"its index is {skew.size[0]:.2f}, over {MUCH_SKEW:g}"
            why = "the outcome is constant near the cutoff" if skew.is_flat[0] else why
            reasons += (f"an adjustment for skew, since {why}",)
            method = replace(method, skew=True)
        return Choice(method, (*reasons, *_why_larger(method, sample, context)))

    def fit(self, sample: Sample, context: Context) -> Result:
        choice = self.choose(sample, context)
        return choice.explaining(choice.method.fit(sample, context))

    def linear_fit(self, sample: Sample, context: Context) -> tuple[LinearFit, Block]:
        return self.choose(sample, context).method.linear_fit(sample, context)

    def _records(self, block: Block, context: Context) -> Records:
        """Its first choice runs on the whole block. The few samples that need more run again."""
        every = np.arange(len(block))
        groups: list[tuple[Indices, RDMethod]] = [(one, self) for one in every[:, None]]
        if len(block) == 1 or not self._borrows_h:
            method = self._estimator(block := self.seen_in(block), context).method
            procedure = method.procedure(block, context)
            kinds = self._shocks(method, procedure)[0]
            groups = [(every, method)]
            if (is_skewed := self._skew(method, procedure).harms_usual & (kinds == NONE)).any():
                groups.append((every[is_skewed], replace(method, skew=True)))
            for kind in set(kinds.tolist()) - {NONE}:
                groups.append((every[kinds == kind], self._allowing_for(kind, block)))
        parts = []
        for some, one in groups:
            own = block if some.size == len(block) else with_their_bounds(block, some)
            parts.append((some, one.records(own, context.at(some))))
        found = Records.of_parts(len(block), parts)
        found.columns.pop("degrees_of_freedom", None)  # only some of its choices have them
        return found


def _why_larger(method: LocalBoundedMethod, sample: Sample, context: Context) -> Iterator[str]:
    """For each nested bound that is not ROT1."""
    by_rot1: Any = {k: "rot1" for k in ("b_y", "b_t") if getattr(method, k) == "nested"}
    own, usual = (one.bounds(sample, context) for one in (method, replace(method, **by_rot1)))
    for name, rot1 in usual.items():
        if own[name] > 1.01 * rot1:
            yield (
                f"a larger {name} than the {rot1:.3g} of rot1, since the observations nearer the "
                "cutoff bend more than one polynomial shows"
            )
