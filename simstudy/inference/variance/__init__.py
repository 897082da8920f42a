"""Variances of a linear fit. Each takes weights and residuals: see `linear_fit.Variance`.

A file in this folder offers its variances as values of the setting `vce` by naming them in a
mapping `VARIANCES`. Nothing else needs to know of it.
"""

from functools import cache
from importlib import import_module
from pkgutil import iter_modules

from simstudy.inference.linear_fit import Variance


@cache
def named_variances() -> dict[str, Variance]:
    modules = (import_module(f"{__name__}.{found.name}") for found in iter_modules(__path__))
    named = [pair for module in modules for pair in vars(module).get("VARIANCES", {}).items()]
    assert len(dict(named)) == len(named), "Two files name a variance alike."
    return dict(named)
