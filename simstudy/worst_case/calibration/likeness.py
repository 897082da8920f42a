"""The designs beside the data, as a table and a figure."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from itertools import product
from typing import TYPE_CHECKING, Any

import numpy as np

from simstudy.analysis.dataset import DataSet
from simstudy.analysis.words import method_name
from simstudy.dgps.calibrated import Calibrated
from simstudy.engine.contracts import Design
from simstudy.inference.sample.checked import Sample
from simstudy.outputs import Files
from simstudy.reporting.documents import table_files
from simstudy.reporting.table import MARK, Row, Table, number
from simstudy.worst_case.calibration.designs import CURVATURES, WORST
from simstudy.worst_case.calibration.resemblance import SAMPLES, Comparison, Window, compare
from simstudy.worst_case.family import curves_of

if TYPE_CHECKING:
    from matplotlib.figure import Figure

    from simstudy.reporting.figures import Canvas

NAME = "resemblance"


@dataclass(frozen=True)
class Likeness:
    data: DataSet
    sample: Sample  # the data's, without rows of no weight
    window: Window
    designs: Mapping[str, Design]

    @cached_property
    def comparisons(self) -> dict[str, list[Comparison]]:
        each = compare(self.sample, list(self.designs.values()), self.window)
        return dict(zip(self.designs, each, strict=True))

    @property
    def _names(self) -> list[str]:
        count = len(next(iter(self.comparisons.values())))
        return [self.data.names[role] for role in ("y", "t")[:count]]

    def fault(self) -> str | None:
        """The first way in which a design differs from the data, as the start of a sentence."""
        for label, comparisons in self.comparisons.items():
            for name, one in zip(self._names, comparisons, strict=True):
                if one.faults:
                    return (
                        f"the design {label} differs from the data in the {one.faults[0]} of {name}"
                    )
        return None

    def table(self) -> Table:
        first = next(iter(self.comparisons.values()))
        own = [text for one in first for text in (*map(_number, one.data[:3]), "")]
        rows = [Row(("your data",), ("", *own))]
        for label, comparisons in self.comparisons.items():
            cells = [text for one in comparisons for text in _cells(one)]
            rows.append(Row((label,), (number(self.designs[label].truth), *cells)))
        jump = "Kink" if self.window.deriv else "Jump"
        columns = [
            (name, what) for name in self._names for what in (jump, "Noise", "Skewness", "Means")
        ]
        note = (
            f"{jump}, Noise and Skewness are from a {'quadratic' if self.window.deriv else 'line'} "
            f"on the nearest observations of each side, in your data and on average in {SAMPLES} "
            "samples. Means is how far your binned means there lie from the samples', in "
            "standard errors: about 1 is a perfect fit."
        )
        key = [f"{MARK} Differs from your data."] if self.fault() else []
        title = "The designs beside your data, near the cutoff"
        return Table(title, ("Design",), (("True effect",), *columns), tuple(rows), (note, *key))

    def figure(self, canvas: "Canvas") -> "Figure":
        families = {
            "Smooth fits": [label for label in self.designs if not label.startswith(WORST)],
            "Worst found": [label for label in self.designs if label.startswith(WORST)],
        }
        shown = [(title, labels) for title, labels in families.items() if labels]
        # The legends stand above the panels, and the longer one takes its room from the first row.
        height = 2.6 + 0.16 * max(len(labels) for _, labels in shown) / len(self._names)
        every = canvas.panels(len(self._names), len(shown), height, sharey="row")
        for axes, (variable, (title, labels)) in zip(
            every, product(range(len(self._names)), shown), strict=True
        ):
            self._draw(axes, variable, labels)
            if variable == 0:
                above = {"loc": "lower center", "bbox_to_anchor": (0.5, 1)}
                axes.legend(title=title, fontsize=8, handlelength=3, **above)
        note = "Dots are your binned means, with two standard errors. Lines are the designs' means."
        return canvas.captioned(every[0], "Your data and the designs, near the cutoff", note)

    def _draw(self, axes: Any, variable: int, labels: list[str]) -> None:
        from simstudy.reporting.figures import mark_cutoff, series_style, wrapped

        centres = self.window.statistics(self.sample, [self.sample.x])[0].means
        for index, label in enumerate(labels):
            x, means = centres, self.comparisons[label][variable].mean.means
            if isinstance(design := self.designs[label], Calibrated):
                below, above = (edges[-1] for edges in self.window.edges)
                x = np.r_[np.linspace(-below, -1e-9 * below, 200), np.linspace(0, above, 200)]
                means = curves_of(design)[variable](x)
            style = series_style(index, markevery=0.2, markersize=0 if len(labels) <= 5 else 3)
            method = label.removeprefix(WORST)
            name = f"{label} curvature".capitalize() if label in CURVATURES else label
            name = name if method == label else f"For {method_name(method) or method}"
            axes.plot(self.data.users_x(x[x < 0]), means[x < 0], label=name, **style)
            axes.plot(self.data.users_x(x[x >= 0]), means[x >= 0], **style)
        one = self.comparisons[labels[0]][variable]
        dots = {"fmt": "o", "color": "0.15", "markersize": 4, "linewidth": 0.8}
        axes.errorbar(self.data.users_x(centres), one.data.means, 2 * one.sd.means, **dots)
        mark_cutoff(axes, self.data.origin or 0.0)
        axes.set(
            xlabel=wrapped(self.data.axis("x")), ylabel=wrapped(self.data.axis("yt"[variable]), 30)
        )
        axes.locator_params("x", nbins=6)

    def files(self) -> Files:
        from simstudy.reporting.figures import NEW, figure_files, styled  # it imports slowly

        with styled():
            return {**table_files(self.table(), NAME), **figure_files(self.figure(NEW), NAME)}


def _number(value: object) -> str:
    return number(float(value))  # type: ignore[arg-type]


def _cells(one: Comparison) -> list[str]:
    texts = *map(_number, one.mean[:3]), number(one.mean_error, 1)
    return [
        text + MARK * (name in one.faults)
        for name, text in zip(("jump", "noise", "skewness", "means"), texts, strict=True)
    ]
