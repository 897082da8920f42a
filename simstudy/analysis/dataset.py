"""A user's data as a sample, with what is needed to speak of them in the user's own terms."""

from collections.abc import Callable, Collection, Mapping
from dataclasses import dataclass, field, replace
from math import inf
from typing import Any

import numpy as np
from numpy.typing import NDArray

from simstudy.analysis.words import Words
from simstudy.data.numerals import typed_number
from simstudy.data.observations import SUMMARY, Lost, require_usable
from simstudy.data.read_options import ReadOptions
from simstudy.engine.settings import convert, require
from simstudy.errors import InputError
from simstudy.inference.numerics.arrays import Array
from simstudy.inference.sample.block import sides
from simstudy.inference.sample.checked import (
    Sample,
    altered,
    copy_of,
    has_cells,
    named_covariates,
    observations_in,
    some_rows,
    without,
)
from simstudy.inference.sample.extras import EXTRAS, cluster_codes

JUST_BELOW = -1e-300  # the x of a row at the cutoff, if that is untreated
IN_DAYS = "Dates are measured in days, and so are h, donut and the bounds."
_RESTRICTIONS = {
    "where": "The sample is restricted to {}.",
    "missing": "The code {} stands for a missing value.",
    "donut": "Observations nearer than {:g} to the cutoff are left out (a donut).",
}
_OWN_NAMES = {role: role for role in ("y", "x", "t", "clusters", "weights")}
_PLAIN_WORDS = Words()


@dataclass(frozen=True)
class DataSet:
    sample: Sample  # x is measured from the cutoff, and mirrored if need be: x >= 0 is treated
    kept: NDArray[np.bool_]  # which of the user's rows these are
    cutoff: str  # as it was typed
    origin: float | None  # the cutoff as a number; None if it is a date or a column
    source: str | None = None  # None for arrays
    names: Mapping[str, str] = field(default_factory=lambda: _OWN_NAMES)  # by role
    first_row: int = 1
    in_days: bool = False
    below: bool = False  # whether the side below the cutoff is treated
    inclusive: bool = True  # whether x = cutoff is treated
    categories: Mapping[str, Any] = field(default_factory=dict)  # the covariates that are such
    dropped: Mapping[str, int] = field(default_factory=dict)  # rows, by reason
    missing: int = 0  # those among them that lack a value
    notes: tuple[str, ...] = ()
    warnings: tuple[str, ...] = ()
    before_donut: Sample | None = None  # if one was cut out
    balance: Mapping[str, Any] = field(default_factory=dict)  # to test; they may have gaps
    lost: Lost | None = None  # their x is as the sample's
    restrictions: Mapping[str, Any] = field(default_factory=dict)  # where, missing and donut
    measurements: Collection[float | None] = ()  # the outliers that `not_missing` vouches for
    subsets: int = 1  # the data sets in its analysis, whose tests of the design share one level
    words: Words = _PLAIN_WORDS
    has_own_cutoff: bool = False  # whether `origin` is one group's, from a column of cutoffs

    @property
    def direction(self) -> int:
        """What turns the sample's x into the user's."""
        return -1 if self.below else 1

    def users_x(self, x: Any) -> Any:
        """On the user's scale or, if the cutoff is no number, from the cutoff."""
        return (self.origin or 0.0) + self.direction * np.where(x == JUST_BELOW, 0.0, x)

    @property
    def range_origin(self) -> float:
        """The cutoff on the scale of a plot's `range`, which is the same for all groups."""
        return 0.0 if self.has_own_cutoff else self.origin or 0.0

    @property
    def x_label(self) -> str:
        """What `users_x` measures."""
        return self._from_cutoff(self.names["x"], self.cutoff)

    def axis(self, role: str) -> str:
        """The label of a figure's axis."""
        label = self.words.variable(self.names[role])
        return self._from_cutoff(label, self.words.variable(self.cutoff)) if role == "x" else label

    def _from_cutoff(self, x: str, cutoff: str) -> str:
        if self.origin is not None:
            return x
        return f"{x} ({'days ' if self.in_days else ''}from {cutoff})"

    def treated_side(self, called: Callable[[str], str] = str) -> str:
        sign = ("<" if self.below else ">") + ("=" if self.inclusive else "")
        return f"{called(self.names['x'])} {sign} {called(self.cutoff)}"

    def row_number(self, row: int) -> int:
        return int(np.flatnonzero(self.kept)[row]) + self.first_row

    def without_donut(self, radius: Any) -> "DataSet":
        """Without the rows that are nearer than this to the cutoff."""
        radius = convert("donut", radius, float | None) or 0.0
        require(0 <= radius < inf, "donut", radius, "a distance from the cutoff, 0 or more")
        if radius == 0:
            return self
        outside = abs(self.sample.x) >= radius
        if outside.all():
            idle = (
                f"donut={radius:g} drops nothing: no observation is nearer than that to the cutoff."
            )
            return replace(self, warnings=(*self.warnings, idle))
        x, kept = self.sample.x[outside], self.kept.copy()
        if not (x < 0).any() or not (x >= 0).any():
            raise InputError(
                f"donut={radius:g} leaves no observations on one side. Give a smaller one."
            )
        kept[self.kept] = outside
        sample = some_rows(self.sample, outside)
        require_usable(sample.y, sample.x, sample.t)
        sides(sample)
        reason = f"nearer than {radius:g} to the cutoff (the donut)"
        return replace(
            self,
            sample=sample,
            kept=kept,
            categories={name: column[outside] for name, column in self.categories.items()},
            balance={name: column[outside] for name, column in self.balance.items()},
            dropped={**self.dropped, reason: int((~outside).sum())},
            before_donut=self.before_donut or copy_of(self.sample),
            restrictions={**self.restrictions, "donut": radius},
        )

    def everyone(self) -> Sample:
        """Every row that has an x, in a donut too. Its y is 1 if the row is lost, and else 0."""
        sample, lost = self.before_donut or self.sample, self.lost
        if lost is None:
            return altered(sample, y=np.zeros(sample.x.size), t=None, covariates=None)
        clusters = weights = None
        if sample.clusters is not None and lost.clusters is not None:
            import pandas as pd  # it imports slowly

            codes = pd.factorize(np.append(sample.clusters, lost.clusters))[0]
            clusters = np.where(codes < 0, codes.size + np.arange(codes.size), codes)
        if sample.weights is not None and lost.weights is not None and (lost.weights > 0).all():
            weights = np.append(sample.weights, lost.weights)
        is_lost = np.repeat([0.0, 1.0], [sample.x.size, lost.x.size])
        return Sample(is_lost, np.append(sample.x, lost.x), clusters=clusters, weights=weights)

    def describe(self) -> list[str]:
        names, x = self.names, self.names["x"]
        roles = (
            f"Outcome {names['y']}, running variable {x}"
            if "y" in names
            else f"Running variable {x}"
        )
        roles += f", treatment {names['t']}" if self.sample.t is not None else ""
        side = "treated" if self.inclusive else "untreated"
        size = f"{observations_in(self.sample):,} observations"
        if has_cells(self.sample):
            size = f"{self.sample.x.size:,} rows, which are the means of {size}"
        return [
            f"{self.source or 'The data'}: {size}. {roles}.",
            f"The treated side is {self.treated_side()}, so {x} = {self.cutoff} is on the "
            f"{side} side.",
            *self.extras_in_words(),
            *self.losses(),
            *self.notes,
            *([IN_DAYS] if self.in_days else []),
        ]

    def sample_in_words(self, words: Words, but: Collection[str] = ()) -> list[str]:
        """For the notes of a table or a figure."""
        return self.extras_in_words(but, words.variable) + [
            _RESTRICTIONS[key].format(words.condition(value) if key == "where" else value)
            for key, value in self.restrictions.items()
            if key not in but
        ]

    def losses(self) -> list[str]:
        said = []
        for why, count in self.dropped.items():
            # Neither a cell's mean nor a file's row of totals is an observation.
            unit = "row" if has_cells(self.sample) or why.startswith(SUMMARY) else "observation"
            said.append(f"Dropped {count:,} {unit}{'s' * (count != 1)}: {why}.")
        return said

    def numeric_covariates(self) -> dict[str, Array]:
        if (covariates := named_covariates(self.sample)) is None:
            return {}
        dummies = tuple(f"{name}=" for name in self.categories)
        pairs = zip(covariates.names, covariates.values, strict=True)
        return {name: values for name, values in pairs if not name.startswith(dummies)}

    def extras_in_words(
        self, but: Collection[str] = (), called: Callable[[str], str] = str
    ) -> list[str]:
        sample, said = without(self.sample, *(name for name in EXTRAS if name in but)), []
        if sample.covariates is not None:
            sorts = (
                f"{called(name)} ({len(z.unique()):,} categories)"
                for name, z in self.categories.items()
            )
            said.append(
                f"Covariates: {', '.join([*map(called, self.numeric_covariates()), *sorts])}."
            )
        if sample.clusters is not None:
            count = cluster_codes(sample.clusters).max() + 1
            said.append(f"Clustered by {called(self.names['clusters'])} ({count:,} clusters).")
        if sample.weights is not None:
            zeros = int(np.count_nonzero(sample.weights == 0))
            unweighted = f" ({zeros:,} zero)" if zeros else ""
            said.append(f"Weighted by {called(self.names['weights'])}{unweighted}.")
        return [" ".join(said)] if said else []


def as_coded(options: ReadOptions, where: str | None = None) -> dict[str, Any]:
    """The fields `restrictions` and `measurements` of a data set."""
    given = {"where": where, "missing": " or ".join(options.missing_codes)}
    return {
        "restrictions": {key: value for key, value in given.items() if value},
        "measurements": [typed_number(code.rpartition(":")[2]) for code in options.kept_labels],
    }


def categories_among(covariates: Mapping[str, Any]) -> dict[str, Any]:
    return {name: one for name, one in covariates.items() if not isinstance(one, np.ndarray)}


def functions_of_x(columns: Mapping[str, Any], sample: Sample) -> list[str]:
    """Such as the season, where x is a date. Clusters that share an x do not make one so."""
    if not columns or 2 * sum(side.count.size for side in sides(sample)) > sample.x.size:
        return []
    _, firsts, point = np.unique(sample.x, return_index=True, return_inverse=True)
    if sample.clusters is not None:
        units = np.unique(cluster_codes(sample.clusters) * firsts.size + point).size
        if units < 2 * firsts.size:
            return []
    codes = {name: getattr(z, "codes", z) for name, z in columns.items()}
    return [name for name, z in codes.items() if np.ptp(z) > 0 and (z == z[firsts[point]]).all()]
