"""The three uses of a procedure: sharp, Anderson-Rubin (AR) and delta method (DM)."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import partial
from math import isfinite, isnan, nan, sqrt
from typing import Any, Literal, Self

import numpy as np
from numpy.typing import NDArray

from simstudy.engine.contracts import Context, Outdated, Record, Team
from simstudy.errors import InputError
from simstudy.inference.linear_fit import OUTCOME, TREATMENT, LinearFit
from simstudy.inference.numerics.jit import Array
from simstudy.inference.procedure import NO_FIRST_STAGE, Procedure, defined
from simstudy.inference.sample.checked import Sample, extras_of
from simstudy.inference.sets.intervals import Interval, accepts, p_value
from simstudy.inference.variance.neighbours import PROJECTION, whole_side_variance
from simstudy.methods.base import RDMethod, ends_of, interval_result, record_of
from simstudy.methods.cautions import about_clusters, about_covariates
from simstudy.methods.result import Result
from simstudy.methods.teams import Member, jump_team

Procedures = Callable[[Sample], Procedure[Any]]


@dataclass(frozen=True)
class JumpMethod(RDMethod):
    """A subclass gives `procedures` and, if its methods can share a compiled call, `together`."""

    form: Literal["sharp", "ar", "dm"] = "sharp"

    @property
    def fuzzy(self) -> bool:
        return self.form != "sharp"

    def code(self) -> dict[str, Any]:
        """A fuzzy form has had one more correction: it once divided by a first stage of 1e-16."""
        return super().code() | {"version": self.version + self.fuzzy}

    def outdated(self, version: int) -> Outdated | None:
        return _vast_ratios if self.fuzzy and version == self.version else None

    def uses(self, option: Literal["alpha", "sets"]) -> bool:
        return option == "alpha" or self.form == "ar"

    def procedures(self, context: Context) -> Procedures:
        """The function from a sample to this method's procedure on it."""
        raise NotImplementedError

    def details(self, sample: Sample, context: Context, interval: Interval) -> dict[str, Any]:
        """What `Result.details` holds beside the procedure's own."""
        return {}

    def _linear_fit(self, sample: Sample, context: Context) -> LinearFit:
        return self.procedures(context)(sample).reported_fit(self.fuzzy)

    def _result(self, sample: Sample, context: Context) -> Result:
        procedure = self.procedures(context)(sample)
        interval = self._interval(procedure)
        details = procedure.details(self.fuzzy) | self.details(sample, context, interval)
        cautions = tuple(self.cautions(procedure.usual.usual))  # under both allowances
        if self.form != "ar":
            result = interval_result(self._with_a_centre(interval), details)
            return replace(result, p_value=self.p_value(interval), _cautions=cautions)
        estimate, se, bias = map(_finite_or_nan, (interval.centre, interval.se, interval.bias))
        whole, p = procedure.anderson_rubin_set(), self.p_value(procedure.test(0.0))
        figures = estimate, interval.bandwidth, se, bias
        return Result(whole, *figures, details=details, p_value=p, _cautions=cautions)

    def cautions(self, procedure: Procedure[Any]) -> Iterator[str]:
        """What `Result.warnings` says of the reported fit."""
        if extras_of(procedure.sample):
            fit = procedure.reported_fit(self.fuzzy)
            yield from about_covariates(fit)
            yield from about_clusters(fit, procedure.inference(fit).degrees, self.fuzzy)

    def first_stage(self, sample: Sample, context: Context) -> tuple[float, float]:
        """The jump in t, and its standard error: by NR's neighbours if the sample is plain."""
        procedure = self.procedures(context)(self.seen(sample))
        fit = procedure.reported_fit(self.fuzzy)
        if extras_of(procedure.sample):
            variance = procedure.inference(fit).variance
        else:
            variance = procedure.sample.shared(whole_side_variance, PROJECTION)
        return fit.jumps.t, sqrt(fit.covariance(variance).tt)

    def both_jumps(self, sample: Sample, context: Context) -> tuple[Interval, Interval]:
        """The intervals of the jumps in y and in t, from the fit that is reported."""
        procedure = self.procedures(context)(self.seen(sample))
        fit = procedure.reported_fit(self.fuzzy)
        return procedure.interval(fit, OUTCOME), procedure.interval(fit, TREATMENT)

    def holds_zero(self, sample: Sample, context: Context) -> bool:
        """Whether its set does. For an AR set that takes one test."""
        procedure = self.procedures(context)(self.seen(sample))
        return accepts(defined(procedure.ratio() if self.form == "dm" else procedure.test(0.0)))

    def p_value(self, interval: Interval) -> float:
        return p_value(interval)

    def _interval(self, procedure: Procedure[Any]) -> Interval:
        """An AR set borrows its estimate from the delta method."""
        return procedure.shared_ratio() if self.fuzzy else procedure.test(0.0)

    def _with_a_centre(self, interval: Interval) -> Interval:
        if self.fuzzy and isnan(interval.centre):
            raise InputError(NO_FIRST_STAGE)
        return interval

    def bind(self, context: Context) -> Callable[[Sample], Record]:
        procedures = self.procedures(context)

        def own(interval: Interval, of_zero: Callable[[], Interval]) -> dict[str, float]:
            tested = {"p_value": self.p_value(of_zero())} if self.p_values else {}
            return (self.own_numbers(interval) or {}) | tested

        def on(sample: Sample) -> Procedure[Any]:
            if self.fuzzy and sample.t is None:
                raise InputError(
                    "A fuzzy method needs the treatment. Have the design return Sample(y, x, t)."
                )
            return procedures(self.seen(sample))

        def interval(sample: Sample) -> Record:
            found = self._with_a_centre(self._interval(on(sample)))
            lower, upper = ends_of(found)
            return Record(
                lower=lower,
                upper=upper,
                estimate=found.centre,
                bandwidth=found.bandwidth,
                se=found.se,
                own=own(found, lambda: found),
            )

        def anderson_rubin(sample: Sample) -> Record:
            procedure, truth = on(sample), context.truth()
            at_truth, ratio = procedure.test(truth), procedure.usual.shared_ratio()
            estimate, bandwidth = _finite_or_nan(ratio.centre), at_truth.bandwidth
            se = _finite_or_nan(ratio.se) if isfinite(estimate) else nan

            def holds(c: float) -> bool:
                return accepts(defined(at_truth)) if c == truth else procedure.accepts(c)

            numbers = own(at_truth, lambda: procedure.test(0.0))
            if not context.sets:
                figures = Record(estimate=estimate, bandwidth=bandwidth, se=se)
                return figures._replace(accepts=holds, own=numbers)
            whole = Result(procedure.anderson_rubin_set(), estimate, bandwidth, se)
            return record_of(whole)._replace(accepts=holds, own=numbers)

        return anderson_rubin if self.form == "ar" else interval

    def own_numbers(self, interval: Interval) -> dict[str, float] | None:
        """What a study records beside the usual figures. A member of a team has none."""
        return None

    def together(
        self, variants: Sequence[Self], context: Context, with_ratio: bool, tests: Array
    ) -> Callable[[Sample], Array]:
        """For each variant: the delta-method `Interval` if asked for, then each c's test.

        Where a variant's form is `ar`, no one reads the margins of that interval.
        """
        raise NotImplementedError

    def bind_team(self, members: Sequence[Self], context: Context) -> Team:
        assert context.design is not None
        # The AR and DM forms of a method are one variant, and share its ratio.
        alike = [replace(member, form="dm") if member.fuzzy else member for member in members]
        variants = list(dict.fromkeys(alike))
        places = [Member(m.form, variants.index(v)) for m, v in zip(members, alike, strict=True)]
        variants = [one if one in members else replace(one, form="ar") for one in variants]
        return jump_team(partial(self.together, variants, context), places, context.design.truth)


def _vast_ratios(stored: Mapping[str, Array]) -> NDArray[np.bool_]:
    """A first stage that is only rounding makes a ratio 10⁸ times its usual size, or more."""
    figures = np.array([stored[name] for name in ("estimate", "se", "length")])
    sizes = np.nan_to_num(abs(figures), posinf=0.0).max(axis=0)
    return np.asarray(sizes > 1e6 * np.median(sizes[sizes > 0]) if sizes.any() else sizes > 0)


def _finite_or_nan(value: float) -> float:
    return value if isfinite(value) else nan
