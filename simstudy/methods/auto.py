"""The default method, which chooses a bias-aware method and its settings from the sample."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, fields, replace
from typing import Any, ClassVar, Literal, NamedTuple, get_args

from simstudy.engine.contracts import Context, Design, Record
from simstudy.engine.settings import require
from simstudy.errors import InputError
from simstudy.inference.bias_aware_on_rows import Vce
from simstudy.inference.linear_fit import LinearFit
from simstudy.inference.sample.checked import Sample, has_cells, supports
from simstudy.inference.variance.shocks import Evidence, Series, Shocks
from simstudy.inference.variance.skew_index import MUCH_SKEW, Skew
from simstudy.methods.base import Capabilities, Kernel, RDMethod
from simstudy.methods.bias_aware import BiasAware
from simstudy.methods.bounds import Bound, LocalBoundedMethod, Pair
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
_MANY_VALUES = 100  # of x, on each side
_ETA_WITH_WEIGHTS = 0.5  # the degrees of freedom do most of the floor's work, at less cost


class Choice(NamedTuple):
    method: LocalBoundedMethod
    reasons: tuple[str, ...] = ()  # clauses: each thing that it chose, and why

    def adding(self, reason: str, **settings: Any) -> "Choice":
        return Choice(replace(self.method, **settings), (*self.reasons, reason))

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
    own_bandwidths: Literal["sides", "variables", "both"] | None = None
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

    def choose(self, sample: Sample, context: Context) -> Choice:
        """The method and the settings that an expert would use on this sample."""
        if self.form in ("ar", "dm") and sample.t is None:
            raise InputError(f"form={self.form} is for fuzzy designs. Give t, or leave form out.")
        sample = self.seen(sample)
        choice = self._estimator(sample, context)
        if choice.method.weights_y_and_t_alike:
            choice = self._allowing_for_shocks(choice, sample, context)
            choice = self._allowing_for_skew(choice, sample, context)
        of_bounds = _why_larger(choice.method, sample, context)
        return Choice(choice.method, (*choice.reasons, *of_bounds))

    def _estimator(self, sample: Sample, context: Context, by_x: bool = False) -> Choice:
        form = self._form_in(context.design) or self.with_form_for(sample).form
        reasons, settings = list[str](), dict[str, Any]()
        if by_x:
            reasons, settings["vce"] = [_FOR_REPEATS], "cr2_x"
        elif self.vce is None and sample.clusters is not None:
            reasons, settings["vce"] = [_FOR_CLUSTERS], "cr2_bm"
        elif self.vce is None and sample.weights is not None:
            reasons, settings["vce"] = [_FOR_WEIGHTS], "cr2_bm"
        elif form == "sharp" and self._suits_rdhonest():
            return Choice(self._as(Honest, form=form))
        if reasons and sample.weights is not None:
            settings["eta"] = self.eta or _ETA_WITH_WEIGHTS
        if self.criterion == "mse" and self.h is None:  # bias_aware minimises the length
            for_mse = self._as(Honest, form="sharp" if form == "sharp" else "dm", vce=None)
            settings["h"] = for_mse.linear_fit(sample, context).bandwidth
        return Choice(self._general(form, **settings), tuple(reasons))

    def _allowing_for_shocks(self, choice: Choice, sample: Sample, context: Context) -> Choice:
        if self.shocks is not None or self.vce is not None:
            return choice
        found = choice.method.shocks_in(sample, context)
        if found.shocks == "none":
            return choice
        if found.shocks == "independent" and self._can_cluster_by_x(sample):
            return self._estimator(sample, context, by_x=True)
        return choice.adding(_why_shocks(found), shocks=found.shocks)

    def _can_cluster_by_x(self, sample: Sample) -> bool:
        """Many values off a grid stand for units. Unlike shocks, clusters inform the bandwidth."""
        if sample.clusters is not None or has_cells(sample):
            return False
        values = min(side.shape[1] for side in sample.shared(supports))
        is_a_grid = sample.shared(Series, "independent").is_evenly_spaced
        return values >= _MANY_VALUES and not is_a_grid and "clusters" in self.capabilities.takes

    def _allowing_for_skew(self, choice: Choice, sample: Sample, context: Context) -> Choice:
        if self.skew is not None or has_cells(sample):  # means do not show the noise's shape
            return choice
        if not (found := choice.method.skew_in(sample, context)).harms_usual:
            return choice
        return choice.adding(f"an adjustment for skew, since {_why_skew(found)}", skew=True)

    def _result(self, sample: Sample, context: Context) -> Result:
        choice = self.choose(sample, context)
        return choice.explaining(choice.method.fit(sample, context))

    def _linear_fit(self, sample: Sample, context: Context) -> LinearFit:
        return self.choose(sample, context).method.linear_fit(sample, context)

    def bind(self, context: Context) -> Callable[[Sample], Record]:
        def apply(sample: Sample) -> Record:
            record = self.choose(sample, context).method.bind(context)(sample)
            tests = {name: one for name, one in (record.own or {}).items() if name == "p_value"}
            return record._replace(own=tests)

        return apply


def _why_larger(method: LocalBoundedMethod, sample: Sample, context: Context) -> Iterator[str]:
    """For each nested bound that is not ROT1."""
    by_rot1: dict[str, Any] = {
        name: "rot1" for name in ("b_y", "b_t") if getattr(method, name) == "nested"
    }
    own, usual = (one.bounds(context)(sample) for one in (method, replace(method, **by_rot1)))
    for name, bound, rot1 in zip(("b_y", "b_t"), own[::2], usual[::2], strict=True):
        if bound > 1.01 * rot1:
            yield (
                f"a larger {name} than the {rot1:.3g} of rot1, since the observations nearer the "
                "cutoff bend more than one polynomial shows"
            )


def _why_shocks(found: Evidence) -> str:
    if found.shocks == "serial":
        return (
            "a variance for serial correlation, since residuals at nearby x have a "
            f"correlation of {found.correlation:.2f}"
        )
    return (
        "a variance for shocks that observations with the same x share, since their means scatter "
        "more than chance allows"
    )


def _why_skew(found: Skew) -> str:
    if found.is_flat:
        return "the outcome is constant near the cutoff"
    return f"its index is {found.size:.2f}, over {MUCH_SKEW:g}"
