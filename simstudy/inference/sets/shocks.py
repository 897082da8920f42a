"""Intervals that allow for shocks at each x: see `variance.shocks`."""

from math import inf
from typing import Any

from simstudy.inference.linear_fit import Combination, LinearFit
from simstudy.inference.procedure import Widening
from simstudy.inference.sets.intervals import Interval, allowing_for_bias
from simstudy.inference.variance.shocks import ShockModel


class AllowingForShocks(Widening[ShockModel]):
    """The usual interval, or that with the model's standard error if it is wider."""

    def details(self, fuzzy: bool) -> dict[str, Any]:
        details = self.usual.details(fuzzy) | {"shocks": self.settings.further.shocks}
        reported = self.shared_ratio() if fuzzy else self.test(0.0)
        return (
            details | {"degrees_of_freedom": reported.degrees}
            if reported.degrees < inf
            else details
        )

    def interval(self, fit: LinearFit, combination: Combination) -> Interval:
        usual, alpha = self.usual.interval(fit, combination), self.inference(fit).alpha
        se, degrees = self.settings.further.standard_error(fit, combination)
        modelled = allowing_for_bias(usual.centre, usual.bandwidth, se, usual.bias, alpha, degrees)
        return modelled if modelled.up > usual.up else usual
