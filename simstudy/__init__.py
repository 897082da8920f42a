"""Monte Carlo studies of regression discontinuity inference.

`run` runs a study. `estimate` gives a confidence set on your own data, and `analyze` adds the
checks and figures. The names in `__all__` are the public interface; the subpackages are internal.
"""

import sys
from contextlib import nullcontext
from importlib import import_module
from typing import TYPE_CHECKING, Any

from simstudy import one_off
from simstudy.errors import InputError

if TYPE_CHECKING:
    from simstudy.api.analyze import analyze
    from simstudy.api.calibrate import calibrate
    from simstudy.api.density import density_test
    from simstudy.api.estimate import estimate
    from simstudy.api.r_method import r_method
    from simstudy.api.replay import replay
    from simstudy.api.results import Run, load
    from simstudy.api.run import check, run
    from simstudy.api.smoothness import smoothness_lower_bound
    from simstudy.api.solve import solve
    from simstudy.api.stress import stress
    from simstudy.api.summarize import summarize
    from simstudy.engine.contracts import Outcome
    from simstudy.engine.plugins.shared import shared
    from simstudy.engine.plugins.vectorized import vectorized
    from simstudy.inference.sample import Sample
    from simstudy.methods.result import Result

__version__ = "0.4.0"
__all__ = [
    "InputError",
    "Outcome",
    "Result",
    "Run",
    "Sample",
    "analyze",
    "calibrate",
    "check",
    "density_test",
    "estimate",
    "load",
    "r_method",
    "replay",
    "run",
    "shared",
    "smoothness_lower_bound",
    "solve",
    "stress",
    "summarize",
    "vectorized",
]

# Imported on first use, so that `--help` loads no numerical library.
_HOMES = {
    "Outcome": "engine.contracts",
    "Result": "methods.result",
    "Run": "api.results",
    "Sample": "inference.sample",
    "analyze": "api.analyze",
    "calibrate": "api.calibrate",
    "check": "api.run",
    "density_test": "api.density",
    "estimate": "api.estimate",
    "load": "api.results",
    "r_method": "api.r_method",
    "replay": "api.replay",
    "run": "api.run",
    "shared": "engine.plugins.shared",
    "smoothness_lower_bound": "api.smoothness",
    "solve": "api.solve",
    "stress": "api.stress",
    "summarize": "api.summarize",
    "vectorized": "engine.plugins.vectorized",
}


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module 'simstudy' has no attribute {name!r}")
    module = f"simstudy.{_HOMES[name]}"
    with nullcontext() if module in sys.modules else one_off.work():
        return getattr(import_module(module), name)


def __dir__() -> list[str]:
    return list(__all__)
