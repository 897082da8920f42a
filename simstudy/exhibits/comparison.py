"""Compares our figures with the printed ones, cell by cell, by one rule."""

import numpy as np
import pandas as pd
from scipy import stats

from simstudy.exhibits.exhibit import Inputs, Printed
from simstudy.reporting.table import number

RULE = (
    "A cell differs if, for every value that rounds to the printed figure, a two-sample test that "
    "weighs our Monte Carlo error and the paper's rejects at 5% divided by the number of cells "
    "(Fisher's exact test for shares, a normal test otherwise). A figure with no Monte Carlo error "
    "must round to the printed one."
)
AGREES, DIFFERS, MISPRINT, RECONSTRUCTED = "agrees", "differs", "known misprint", "reconstructed"
FIGURES = ["published", "ours", "mcse", "verdict", "note"]


def compare(printed: Printed, inputs: Inputs, paper_reps: int) -> pd.DataFrame:
    """The columns that identify a cell, then `FIGURES`, then those that only layouts need."""
    published, ours = printed.published(), printed.ours(inputs)
    keys = [column for column in published.columns if column not in ("published", "decimals")]
    shared = [key for key in keys if key in ours]
    ours = ours.reindex(columns=[*shared, "ours", "mcse", "reps", "whole", *printed.shown])
    numeric = {key: float for key in shared if published[key].dtype.kind in "if"}
    matched = (
        published[shared].astype(numeric).merge(ours.astype(numeric), how="left", validate="m:1")
    )
    cells = pd.concat([published, matched.drop(columns=shared)], axis=1)
    cells["mcse"] = cells["mcse"].where(cells["reps"].notna(), cells["mcse"].fillna(0))

    level = 0.05 / len(cells)
    differs = ~(p_values(cells, paper_reps) >= level)
    cells["verdict"], cells["note"] = np.where(differs, DIFFERS, AGREES), ""
    if printed.reconstructed:
        cells.loc[cells.query(printed.reconstructed).index, "verdict"] = RECONSTRUCTED
    for known in printed.known:
        named = cells[(cells["verdict"] == DIFFERS) & (cells["note"] == "")].query(known.where)
        size = named.eval(known.size) if isinstance(known.size, str) else known.size
        rows = named.index[p_values(named, paper_reps, np.asarray(size, float)) >= level]
        cells.loc[rows, ["verdict", "note"]] = MISPRINT if known.misprint else DIFFERS, known.reason
    return cells[[*keys, *FIGURES, "decimals", *printed.shown]]


def p_values(cells: pd.DataFrame, paper_reps: int, allowed: np.ndarray | float = 0.0) -> np.ndarray:
    """For the hypothesis that each cell is within `allowed` of print, rounding aside."""
    ours, printed, mcse = (cells[name].to_numpy(float) for name in ("ours", "published", "mcse"))
    rounding = 0.5 * 10.0 ** -cells["decimals"].to_numpy(float) * (1 + 1e-9)
    margin = rounding + allowed
    with np.errstate(invalid="ignore"):
        nearest = np.where(
            np.isinf(margin), ours, np.clip(ours, printed - margin, printed + margin)
        )
    # Without a count of replicates, `mcse` is the spread of a single random result, theirs as ours.
    their_reps = max(paper_reps, 1)
    reps = cells["reps"].fillna(their_reps).to_numpy(float)
    with np.errstate(all="ignore"):
        p = 2 * stats.norm.sf(abs(ours - nearest) / (mcse * np.sqrt(1 + reps / their_reps)))
        whole = cells["whole"].fillna(0).to_numpy(float)
        hits, their_hits = np.rint(ours / whole * reps), np.rint(nearest / whole * their_reps)
        counts = stats.hypergeom(reps + their_reps, hits + their_hits, reps)
        exact = 2 * np.minimum(counts.cdf(hits), counts.sf(hits - 1))
    return np.where(ours == nearest, 1.0, np.where(whole > 0, exact, p))


def tally(cells: pd.DataFrame) -> dict[str, int]:
    return {
        v: int((cells["verdict"] == v).sum()) for v in (AGREES, DIFFERS, MISPRINT, RECONSTRUCTED)
    }


def account(cells: pd.DataFrame) -> list[str]:
    """The comparison in a few sentences."""
    counts = tally(cells)
    words = {**{v: v for v in counts}, RECONSTRUCTED: "reconstructed design, so distance only"}
    found = "; ".join(f"{words[verdict]}: {count}" for verdict, count in counts.items() if count)
    lines = [f"Verdicts on {len(cells)} cells. {found[0].upper()}{found[1:]}."]
    distances = cells.assign(distance=(cells["ours"] - cells["published"]).abs())
    distances = distances[np.isfinite(distances["distance"])]
    if cells["mcse"].gt(0).any():
        by_measure = (
            distances.groupby("measure", sort=False) if "measure" in cells else [("", distances)]
        )
        for measure, rows in by_measure:
            mean, median, most = map(number, rows["distance"].agg(["mean", "median", "max"]))
            of = f" of {measure}" if measure else ""
            lines.append(f"Distance{of} from print: mean {mean}, median {median}, largest {most}.")
    if counts[RECONSTRUCTED] and "measure" not in cells:
        by_method = distances.groupby("method", sort=False)["distance"].mean()
        lines.append(
            "Mean distance by column: "
            + ", ".join(f"{m}={d:.1f}" for m, d in by_method.items())
            + "."
        )
    for (verdict, note), rows in cells[cells["note"] != ""].groupby(
        ["verdict", "note"], sort=False
    ):
        lines.append(f"{str(verdict).capitalize()} ({len(rows)}): {note}")
    unexplained = cells[(cells["verdict"] == DIFFERS) & (cells["note"] == "")]
    keys = cells.columns[: list(cells.columns).index("published")]
    for _, cell in unexplained.head(5).iterrows():
        where = " ".join(f"{key}={cell[key]}" for key in keys if pd.notna(cell[key]))
        ours = number(cell["ours"], cell["decimals"] + 1)
        lines.append(f"Differs: {where}: {ours} against {cell['published']:g}.")
    if len(unexplained) > 5:
        lines.append(f"comparison.csv lists {len(unexplained) - 5} more.")
    return lines
