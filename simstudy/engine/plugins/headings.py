"""What a column of results holds, by the exact headings of the usual libraries and programs."""

import math
import re
from collections.abc import Collection, Iterable
from functools import lru_cache

from simstudy.errors import InputError

# Ours come first. Only case, and the signs between words, do not count.
_HEADINGS = {
    "estimate": ("estimate", "est", "coef", "Coefficient", "dy/dx"),
    "se": ("se", "std.error", "std err", "standard error", "se(coef)"),
    "p_value": ("p_value", "pval", "Pr(>|t|)", "Pr(>|z|)", "Pr...t..", "Pr...z..", "P>|t|", "P>|z|",
                "p"),
    "lower": ("lower", "conf.low", "conf.lower", "ci_lower", "ci_low", "lower_ci",
              "Conf. Int. Low"),
    "upper": ("upper", "conf.high", "conf.upper", "ci_upper", "ci_high", "upper_ci",
              "Conf. Int. Upp.", "Cont. Int. Hi."),
    "reject": ("reject",),
}  # fmt: skip
_AMBIGUOUS = ("p", "coefficient")  # they may mean something else, so they yield to any other
# 2.5 %, which R's data.frame() makes X2.5.., and brms's Q2.5
_PERCENTILE = re.compile(r"(\d+\.?\d*) ?%|X(\d+\.\d+)\.\.?|X(\d+)\.\.|Q(\d+\.\d+)")
_QUANTILE = re.compile(r"\[(0\.\d+)|(0\.\d+)\]")  # statsmodels' [0.025 and 0.975]
_AT_A_LEVEL = re.compile(r"coef (lower|upper) ([\d.]+)%")  # lifelines
_END_WORDS = {
    "lower": {"lower", "low", "lo", "lwr", "l", "lb", "ll", "lcl", "lci", "left", "min", "start"},
    "upper": {"upper", "high", "hi", "upr", "up", "u", "ub", "ul", "ucl", "uci", "right", "r",
              "max", "end"},
}  # fmt: skip
_IDLE_WORDS = {"ci", "conf", "confidence", "confint", "interval", "bound", "limit", "lim"}


def _bare(heading: str) -> str:
    return re.sub(r"[\s._-]", "", heading.casefold())


_ROLES = {_bare(heading): role for role, known in _HEADINGS.items() for heading in known}
KNOWN = tuple(heading for known in _HEADINGS.values() for heading in known)


def by_role(headings: Iterable[str], alpha: float, settled: Collection[str] = ()) -> dict[str, str]:
    """The heading of each role that has one, but for the roles that are `settled`."""
    found: dict[str, list[str]] = {}
    for heading in headings:
        role, tail = _role(heading)
        if role is not None and role not in settled:
            found.setdefault(role, []).append(heading)
            if tail is not None:
                require_level(1 - 2 * tail, alpha, f"The column {heading}")
    for role, rivals in found.items():
        found[role] = [one for one in rivals if _bare(one) not in _AMBIGUOUS] or rivals
        if len(found[role]) > 1:
            one, other, *_ = found[role]
            raise InputError(f"The columns {one} and {other} both look like {role}. Keep one.")
    return {role: heading for role, (heading,) in found.items()}


def _role(heading: str) -> tuple[str | None, float | None]:
    """For an end whose heading tells it, also the probability in its tail."""
    if found := _AT_A_LEVEL.fullmatch(heading.strip()):
        return found[1], (1 - float(found[2]) / 100) / 2
    for pattern, whole in ((_PERCENTILE, 100), (_QUANTILE, 1)):
        if found := pattern.fullmatch(heading.strip()):
            level = float("".join(found.groups(""))) / whole
            if not math.isclose(level, 0.5):  # a median
                return "lower" if level < 0.5 else "upper", min(level, 1 - level)
    return _ROLES.get(_bare(heading)), None


def require_level(level: float, alpha: float, whose: str) -> None:
    if not math.isclose(1 - level, alpha, abs_tol=1.02e-3, rel_tol=0):  # headings are rounded
        raise InputError(
            f"{whose} is of a {100 * level:.4g}% interval, but the study's alpha is {alpha:g}. "
            "Take the level from `alpha`."
        )


@lru_cache
def end_named(name: str) -> str | None:
    """`lower` or `upper`, if the name is a usual one for that end, such as ci_low or lowerBound."""
    words = {word.lower() for word in re.findall(r"[A-Z]?[a-z]+|[A-Z]+(?![a-z])|\d+", name)}
    words -= _IDLE_WORDS
    return next((end for end, known in _END_WORDS.items() if words and words <= known), None)


def ends_among(names: Iterable[str]) -> tuple[str, str] | None:
    """Two names that may be of an interval's ends, though at any level, as lower90 is."""
    ends = {end_named(re.sub(r"\d", "", name)): name for name in names}
    return (ends["lower"], ends["upper"]) if ends.keys() >= {"lower", "upper"} else None
