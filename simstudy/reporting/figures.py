"""The style that all figures share, and how they are saved."""

import io
import textwrap
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import matplotlib as mpl
import numpy as np
import seaborn as sns
from matplotlib.figure import Figure
from matplotlib.rcsetup import cycler

# With the metadata that leave out the date, so that the same figure is the same file.
FORMATS: dict[str, Any] = {".pdf": {"CreationDate": None}, ".svg": {"Date": None}, ".png": None}
COLOURS = sns.color_palette("colorblind")
DASHES = ("-", "--", ":", "-.", (0, (5, 1, 1, 1, 1, 1)))
_MARKERS = "osD^vP<X>"
_STYLE = {
    **sns.axes_style("ticks"),
    **sns.plotting_context("paper", font_scale=1.1),
    "axes.prop_cycle": cycler(color=COLOURS),
    "axes.spines.top": False,
    "axes.spines.right": False,
    "font.family": "DejaVu Sans",
    "legend.frameon": False,
    "text.parse_math": False,  # a $ in a user's label is a dollar sign
    "pdf.fonttype": 42,
    "svg.hashsalt": "simstudy",
}


@contextmanager
def styled() -> Iterator[None]:
    """Draw and save inside this. It leaves the caller's own Matplotlib settings alone."""
    with mpl.rc_context(_STYLE), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing")
        yield


class Plot(Figure):
    """A notebook shows it even if pyplot was never imported."""

    def _repr_png_(self) -> bytes:
        with styled():
            return drawn(self, ".png", 110)


def series_style(index: int) -> dict[str, Any]:
    """Dashes and markers tell the lines apart in grey too."""
    return {
        "color": COLOURS[index % 8],
        "linestyle": DASHES[index % len(DASHES)],
        "marker": _MARKERS[index % len(_MARKERS)],
        "markersize": 3.5,
        "linewidth": 1.2,
    }


def panels(
    rows: int = 1, columns: int = 1, size: tuple[float, float] = (4.2, 3.1), **shared: Any
) -> tuple[Figure, list[Any]]:
    """A figure and its axes, row by row. `size` is that of one panel, in inches."""
    figure = Plot(figsize=(max(size[0] * columns, 6.0), size[1] * rows + 0.8), layout="constrained")
    return figure, list(np.ravel(figure.subplots(rows, columns, **shared)))


def caption(figure: Figure, title: str, note: str = "") -> Figure:
    letters = int(figure.get_figwidth() * 11)
    figure.suptitle(textwrap.fill(title, letters), fontsize=11)
    if note:
        figure.supxlabel(textwrap.fill(note, int(letters * 1.4)), fontsize=8, color="0.3")
    return figure


def plot_means(axes: Any, x: Any, means: Any, counts: Any, **style: Any) -> None:
    """Dots whose areas are in proportion to their counts."""
    style = {"color": "0.25", "linewidths": 0} | style
    axes.scatter(x, means, s=4 + 30 * np.asarray(counts) / np.max(counts), **style)


def mark_cutoff(axes: Any, cutoff: float = 0.0) -> None:
    axes.axvline(cutoff, color="0.55", linestyle="--", linewidth=0.8, zorder=0)


def drawn(figure: Figure, suffix: str, dpi: int = 130) -> bytes:
    """The content of a file of one of the `FORMATS`."""
    figure.savefig(content := io.BytesIO(), format=suffix[1:], dpi=dpi, metadata=FORMATS[suffix])
    return content.getvalue()


def figure_files(figure: Figure, stem: str) -> dict[str, bytes]:
    png = drawn(figure, ".png")
    figure.set_layout_engine("none")  # it is laid out now, which is most of the work
    return {f"{stem}.png": png, f"{stem}.pdf": drawn(figure, ".pdf")}
