"""The simulation on which `skew=true` rests."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import pandas as pd
from matplotlib.figure import Figure

from simstudy.dgps.audit import BEYOND, CASES, Continuous, Fuzzy
from simstudy.engine.contracts import Context, Records
from simstudy.exhibits.exhibit import Exhibit, Inputs, Needs
from simstudy.exhibits.style import coverage_dots
from simstudy.inference.linear_fit import Target
from simstudy.inference.sample.block import Block
from simstudy.inference.variance.skew import Skew
from simstudy.methods.bias_aware import BiasAware
from simstudy.reporting.table import Row, Table, number, percent


@dataclass(frozen=True)
class AtTheTruth(BiasAware):
    """The interval for the jump in y - θ·t at the true θ, moved to θ.

    It holds θ exactly if the AR set does. In a sharp design it is the method's own interval. With
    `skew`, it also notes whether an analysis of the sample would warn.
    """

    def _records(self, block: Block, context: Context) -> Records:
        procedure, c = self.procedure(block, context), context.tested[:, 0] * self.fuzzy
        fit = procedure.fit(target := Target.auxiliary(procedure.samples, c))
        test = procedure.interval(fit, target)
        columns = {"lower": c + test.centre - test.down, "upper": c + test.centre + test.up}
        if self.skew:
            skew = Skew.of(block, fit.windows, fit.weights, c)
            columns |= {"warned": 1.0 * skew.harms_usual, "limit": 1.0 * skew.harms_adjusted}
        return Records(columns)


def _needs(dgp: str, fields: dict[str, Any], fuzzy: bool) -> Needs:
    told: dict[str, Any] = {"b_y": "design"} | ({"b_t": "design"} if fuzzy else {})
    deriv = {"deriv": 1} if dgp == "frd_kink" else {}
    ours: dict[str, Any] = {
        "_target_": f"{__name__}.AtTheTruth",
        "form": "ar" if fuzzy else "sharp",
    }
    methods: list[Any] = [{"usual": ours, "skew": ours | {"skew": True}}]
    methods += [] if deriv else ["dm_rdhonest" if fuzzy else "rdhonest"]
    methods += ["dm_rbc" if fuzzy else "rdrobust"]
    return Needs(dgp, methods, {"dgp": fields, "settings": told | deriv})


_BARE = {"clusters": None, "covariates": 0, "weight_spread": 0, "nested": False, "tau_t": 0.5}
_SHARP, _FUZZY = _BARE | {"n": 500, "fuzzy": False}, _BARE | {"n": 500}
_EARNINGS = {"theta": 1.5, "b_y": 1, "y_level": 1}
_GRID = {"tau_t": 0.5, "b_y": 1, "b_t": 0.2}
_OWN: dict[str, tuple[str, dict[str, Any]]] = {
    "Discrete x, rare event": (
        "clustered",
        _SHARP
        | {"support": "discrete", "y_kind": "binary", "theta": 0.08, "b_y": 0.03, "y_level": 0.02},
    ),
    "Discrete x, lognormal, fuzzy": (
        "frd_discrete",
        _GRID | {"y_kind": "lognormal", "y_level": 0.6},
    ),
    "Kink, lognormal, fuzzy": (
        "frd_kink",
        _GRID | {"support": "continuous", "y_kind": "lognormal", "y_level": 0.2, "n": 500},
    ),
    "Kink, discrete x, count, fuzzy": (
        "frd_kink",
        _GRID | {"support": "discrete", "y_kind": "count", "y_level": 0.05, "n": 500},
    ),
    "Covariates, zero-inflated": (
        "clustered",
        _SHARP | _EARNINGS | {"covariates": 2, "y_kind": "zero_inflated"},
    ),
    "Covariates, weights, rare event, fuzzy": (
        "clustered",
        _FUZZY
        | {"covariates": 2, "weight_spread": 0.5}
        | {"y_kind": "binary", "theta": 0.2, "b_y": 0.04, "y_level": 0.03},
    ),
    "50 clusters, lognormal": (
        "clustered",
        _SHARP | _EARNINGS | {"clusters": 50, "y_kind": "lognormal"},
    ),
    "50 clusters nested in x, count, fuzzy": (
        "clustered",
        _FUZZY | {"clusters": 50, "nested": True, "y_kind": "count", "b_y": 0.2, "y_level": 0.2},
    ),
}
_STUDIES = [
    _needs("skewed", {}, fuzzy=False),
    _needs("skewed_fuzzy", {}, fuzzy=True),
    _needs("skewed", {"design": list(BEYOND), "bend": 1}, fuzzy=False),
    *(_needs(dgp, fields, fields.get("fuzzy", True)) for dgp, fields in _OWN.values()),
]
_AUDIT, _OURS, _LIMIT = "The audit", "Further designs", "Beyond the limit"
_GROUPS = [_AUDIT, _AUDIT, _LIMIT, *[_OURS] * len(_OWN)]
_COLUMNS = {"usual": "Usual", "skew": "With skew", "rdhonest": "rdhonest", "rdrobust": "rdrobust"}
_TITLE = "Coverage (%) of bias-aware sets on binary and skewed outcomes"
_NOTES = (
    "The level is 95%. Usual is bias_aware or, in a fuzzy design, ar, and With skew is the same "
    "with skew=true. They and rdhonest are told the true bounds. An audit design shows the lower "
    "of its two coverages and the greater of its two lengths, one for each sign of the bend.",
    "Length is the median with skew over the usual one. In a fuzzy design it is that of the "
    "interval for the jump in y - θ·t at the true θ, which the AR set inverts. Warned and Limit "
    "are the shares of samples on which an analysis warns of the usual set, and of both. In a "
    "fuzzy design, rdhonest and rdrobust are dm_rdhonest and dm_rbc.",
    "The two constants of skew=true were chosen on the audit, and its allowance for clusters on "
    "designs like the further ones, with other seeds. So these figures may lean high.",
)


def _cells(inputs: Inputs) -> pd.DataFrame:
    """A row for each design and bend."""

    def each() -> Iterator[dict[str, Any]]:
        for summary, group, name in zip(inputs.summaries, _GROUPS, [""] * 3 + [*_OWN], strict=True):
            summary = summary.replace({"method": {"dm_rdhonest": "rdhonest", "dm_rbc": "rdrobust"}})
            parts = [summary] if name else [rows for _, rows in summary.groupby(["design", "bend"])]
            for rows in (part.set_index("method") for part in parts):
                lengths, with_skew = rows["median_length"], rows.loc["skew"]
                yield {
                    "group": group,
                    "design": name or with_skew["design"],
                    **(100 * rows["coverage"]),
                    "length": lengths["skew"] / lengths["usual"],
                    **{share: 100 * with_skew[share] for share in ("warned", "limit")},
                }

    return pd.DataFrame(list(each()))


def _by_design(inputs: Inputs) -> pd.DataFrame:
    how = dict.fromkeys((*_COLUMNS, "warned", "limit"), "min") | {"length": "max", "group": "first"}
    order = [*(name for name in CASES if name not in BEYOND), *_OWN, *BEYOND]
    return _cells(inputs).groupby("design").agg(how).loc[order]


def _table(inputs: Inputs) -> dict[str, Table]:
    rows = [
        Row(
            (str(name),),
            (
                *(percent(row[method]) for method in _COLUMNS),
                number(row["length"], 3),
                *(number(row[share], 0) for share in ("warned", "limit")),
            ),
            row["group"],
        )
        for name, row in _by_design(inputs).iterrows()
    ]
    error = 100 * inputs.summary.query("method == 'skew'")["coverage_mcse"].max()
    notes = (f"Monte Carlo errors with skew are at most {error:.2f} points.",)
    columns = tuple((name,) for name in (*_COLUMNS.values(), "Length", "Warned (%)", "Limit (%)"))
    return {"table": Table(_TITLE, ("Design",), columns, tuple(rows), notes)}


def _figure(inputs: Inputs) -> Figure:
    return coverage_dots(_by_design(inputs).query("group != @_LIMIT"), _COLUMNS, 7.5)


def _is_plainly_normal(design: str) -> bool:
    """Normal noise, and no rare or nearly certain treatment."""
    case = CASES[design]
    is_even = (
        not isinstance(case, Fuzzy) or min(case.treatment.below, 1 - case.treatment.above) > 0.1
    )
    return isinstance(case, Continuous | Fuzzy) and case.noise == "normal" and is_even


def _finding(inputs: Inputs) -> str:
    cells = _cells(inputs)
    audit, ours, limit = (cells[cells["group"] == name] for name in (_AUDIT, _OURS, _LIMIT))
    is_normal = audit["design"].map(_is_plainly_normal)
    return (
        f"This extension is ours. In the audit's {len(audit)} cells, skew=true covers at least "
        f"{percent(audit['skew'].min())}% and on average {percent(audit['skew'].mean())}%, where "
        f"the usual set covers as little as {percent(audit['usual'].min())}%. In {len(ours)} "
        f"further designs it covers at least {percent(ours['skew'].min())}% and on average "
        f"{percent(ours['skew'].mean())}%. It is at most {audit['length'][is_normal].max():.3f} "
        f"times as long with normal noise, and {audit['length'][~is_normal].median():.2f} times in "
        "the median of the audit's others. Beyond its limit it covers as little as "
        f"{percent(limit['skew'].min())}%."
    )


EXHIBITS = [
    Exhibit(
        "skew",
        _TITLE,
        _STUDIES,
        paper_reps=5000,
        quick_reps=100,
        figure=_figure,
        extras=_table,
        notes=_NOTES,
        ours=True,
        finding=_finding,
    )
]
