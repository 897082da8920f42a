"""Whether the data bear out what a method assumes, or estimates, about curvature."""

from collections.abc import Iterator

import numpy as np

from simstudy.analysis.choices import BOUNDS
from simstudy.analysis.dataset import quantiles
from simstudy.analysis.findings import Finding
from simstudy.inference.sample.checked import counts_of, extras_of
from simstudy.inference.sample.repeats import repeated_rows
from simstudy.inference.smoothness.lower_bound import data_lower_bound, recipes
from simstudy.methods.plrd import PartiallyLinear

_LEVEL = 0.05  # of the tests of all of a result's bounds together
_NOMINAL = 0.035  # which gives that level, since the test takes estimated variances as known
_LONG_TAIL = 5  # a side's range, in multiples of that of its nearest nine tenths


def warnings(finding: Finding) -> Iterator[str]:
    yield from _long_tail(finding)
    yield from _low_bounds(finding)


def _low_bounds(finding: Finding) -> Iterator[str]:
    """The test is for independent, unweighted rows."""
    details, sample = finding.bare.details, finding.fitted.shown
    if finding.method.capabilities.bounded_derivative != 2 or extras_of(sample):
        return
    if repeated_rows(sample):
        return
    names = [name for name in BOUNDS if name in details]
    for name in names if (tests := len(names) * len(recipes(sample))) else ():
        least = data_lower_bound(sample, _NOMINAL / tests, name == "b_t")
        if least is not None and (bound := float(np.max(details[name]))) < least.lower:
            yield (
                f"{name} = {bound:.3g} is below the data's lower bound: they reject any under "
                f"{least.lower:.3g} at the {_LEVEL:.0%} level, and suggest {least.estimate:.3g} or "
                f"more. Try a larger {name}, or a list of them."
            )


def _long_tail(finding: Finding) -> Iterator[str]:
    """A polynomial over the whole range is decided by the far rows, where x has a long tail."""
    method, data = finding.method, finding.data
    rules = [name for name in BOUNDS if f"{name}_rule" in finding.bare.details]
    if not rules and not isinstance(method, PartiallyLinear):
        return
    fitted = abs(data.sample.x) <= (method.h if isinstance(method, PartiallyLinear) else np.inf)
    x, count = data.sample.x[fitted], counts_of(data.sample)[fitted]
    sides = [quantiles(abs(x[rows]), count[rows], (0.5, 0.9, 1)) for rows in (x < 0, x >= 0)]
    if not any(last > _LONG_TAIL * most > 0 for _, most, last in sides):
        return
    window = float(f"{max(median for median, _, _ in sides):.1g}")
    low, high = sorted(data.users_x(np.array([-window, window])).tolist())
    if not rules:
        remedy = f"Try h={window:g}, which keeps the rows that near the cutoff"
    elif data.origin is None or data.source is None:
        remedy = (
            f"Give {' and '.join(rules)}, or keep only the rows within {window:g} of the cutoff"
        )
    else:
        name = name if (name := data.names["x"]).isidentifier() else repr(name)
        where = f'where="{low:.10g} < {name} < {high:.10g}"'
        remedy = f"Give {' and '.join(rules)}, or try a window such as {where}"
    fit = "the rule of thumb" if rules else "this method"
    yield (
        f"{data.names['x']!r} has a long tail, out to {abs(x).max():.3g} from the cutoff. A few "
        f"far rows then decide the global fit behind {fit}, and the set can be far too narrow. "
        f"{remedy}."
    )
