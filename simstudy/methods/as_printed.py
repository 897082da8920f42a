"""Methods as the papers' figures show that they were run, where the text says otherwise.

They exist to be compared with the published values. Use none of them for inference.
"""

from dataclasses import dataclass, replace
from typing import Any, Literal

from simstudy.engine.contracts import Context
from simstudy.inference.estimators.plrd import single_split
from simstudy.inference.procedures.cross_fitted import CrossFitted
from simstudy.inference.procedures.plug_in import PlugInProcedure, bias_over_sd
from simstudy.inference.sample.block import Block
from simstudy.inference.sets.intervals import Interval
from simstudy.methods.base import Capabilities
from simstudy.methods.forms import LinearMethod
from simstudy.methods.optimized import Optimized
from simstudy.methods.plug_in import PlugIn

_LINEAR = PlugIn(bias="inflate", order=1, vce="hc3")
_QUADRATIC = PlugIn(bias="inflate", order=2, vce="hc3")


@dataclass(frozen=True)
class OffCentre(LinearMethod):
    """PLRD's ablation (b): the local quadratic interval, moved to the local linear estimate."""

    @property
    def capabilities(self) -> Capabilities:
        return Capabilities(local_fit=_LINEAR.polynomial)

    def _procedure(self, block: Block, context: Context) -> PlugInProcedure:
        return _LINEAR._procedure(block, context)

    def _reported(self, procedure: Any) -> Interval:
        linear: Interval = procedure.sharp()
        quadratic = replace(procedure, polynomial=_QUADRATIC.polynomial).sharp()
        # So that the p-value allows for the bias that the critical value does.
        bias = bias_over_sd(_QUADRATIC.polynomial) * quadratic.se
        return linear._replace(down=quadratic.down, up=quadratic.up, se=quadratic.se, bias=bias)

    def details(self, procedure: Any) -> dict[str, Any]:
        return {}


@dataclass(frozen=True)
class SingleSplit(LinearMethod):
    """PLRD's ablation (d). See `estimators.plrd.single_split`."""

    version = 2

    @property
    def capabilities(self) -> Capabilities:
        return Capabilities(cross_fitted=True)

    def _procedure(self, block: Block, context: Context) -> CrossFitted:
        settings = single_split, 2, context.streams(), None, context.design is None
        return CrossFitted(block.each_row(), context.alpha, *settings)


@dataclass(frozen=True)
class Unmoved(Optimized):
    """The delta-method interval for the jump in (y - c·t)/b, which lies near zero.

    NR's Table S4 seems to have checked this against θ, without moving it to the estimate c.
    """

    form: Literal["dm"] = "dm"

    def _reported(self, procedure: Any) -> Interval:
        ratio: Interval = procedure.ratio()
        jump = procedure.at_ratio().centre / procedure.preliminary().first_stage
        return ratio._replace(centre=jump + 0 * ratio.centre)  # which keeps a NaN
