"""Our values and the published ones, as one row a cell, and the one rule that compares them."""

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from scipy import stats

from simstudy.engine.store.columns import used_column
from simstudy.exhibits.exhibit import UNKNOWN, Published


def read_published(name: str, values: Sequence[str] = ("value",), where: str = "") -> pd.DataFrame:
    """A file of `published/`, with its value columns stacked under `measure` if there are several.

    `decimals` is the most that any figure of the same measure (and data set) is printed with.
    """
    frame = pd.read_csv(
        Path(__file__).parent / "published" / f"{name}.csv", dtype=dict.fromkeys(values, str)
    )
    keys = [column for column in frame.columns if column not in values]
    if len(values) > 1:
        frame = frame.reset_index().melt(
            ["index", *keys], var_name="measure", value_name="published"
        )
        frame = frame.sort_values("index", kind="stable").drop(columns="index")
    frame = frame.rename(columns={values[0]: "published"}).dropna(subset="published")
    frame["decimals"] = frame["published"].str.partition(".")[2].str.len()
    alike: list[Any] = [frame[column] for column in ("dataset", "measure") if column in frame] or [
        [0] * len(frame)
    ]
    frame["decimals"] = frame["decimals"].groupby(alike).transform("max")
    frame["published"] = frame["published"].astype(float)
    return (frame.query(where) if where else frame).reset_index(drop=True)


def simulated(summary: pd.DataFrame, measures: Mapping[str, str]) -> pd.DataFrame:
    """`measures` maps the paper's name of each measure to its column in the summary."""
    identity = summary.iloc[:, : list(summary.columns).index("method") + 1]
    identity = identity.join(summary.filter(["population_jump"]))
    frames = []
    for measure, column in measures.items():
        share = 100 if column == "coverage" else 1 if column.startswith("share") else 0
        frames.append(
            identity.assign(
                measure=measure,
                ours=(share or 1) * summary[column],
                mcse=(share or 1) * summary[f"{column}_mcse"],
                reps=summary[used_column(column)],
                whole=share,
            )
        )
    return pd.concat(frames, ignore_index=True)


RULE = (
    "A cell differs if, for every value that rounds to the published one, a two-sample test that "
    "weighs our Monte Carlo error and the paper's rejects at 5% divided by the number of cells "
    "(Fisher's exact test for shares, a normal test otherwise). A figure with no Monte Carlo error "
    "must round to the published one."
)
AGREES, DIFFERS, MISPRINT, RECONSTRUCTED = "agrees", "differs", "known misprint", "reconstructed"
FIGURES = ["published", "ours", "mcse", "verdict", "note"]


def compare(published: Published, ours: pd.DataFrame, paper_reps: int) -> pd.DataFrame:
    """The columns that identify a cell, then `FIGURES`, then those that a redrawing needs."""
    values = published.values()
    keys = [column for column in values.columns if column not in ("published", "decimals")]
    shared = [key for key in keys if key in ours]
    ours = ours.reindex(columns=[*shared, "ours", "mcse", "reps", "whole", *published.shown])
    ours = ours.drop_duplicates()
    numeric = {key: float for key in shared if values[key].dtype.kind in "if"}
    matched = values[shared].astype(numeric).merge(ours.astype(numeric), how="left", validate="m:1")
    cells = pd.concat([values, matched.drop(columns=shared)], axis=1)
    cells["mcse"] = cells["mcse"].where(cells["reps"].notna(), cells["mcse"].fillna(0))

    level = 0.05 / len(cells)
    differs = ~(p_values(cells, paper_reps) >= level)
    cells["verdict"], cells["note"] = np.where(differs, DIFFERS, AGREES), ""
    if published.reconstructed:
        cells.loc[cells.query(published.reconstructed).index, "verdict"] = RECONSTRUCTED
    for known in published.known:
        named = cells[(cells["verdict"] == DIFFERS) & (cells["note"] == "")].query(known.where)
        size = named.eval(known.size) if isinstance(known.size, str) else known.size
        rows = named.index[p_values(named, paper_reps, np.asarray(size, float)) >= level]
        cells.loc[rows, ["verdict", "note"]] = MISPRINT if known.misprint else DIFFERS, known.note
    cells.loc[(cells["verdict"] == DIFFERS) & (cells["note"] == ""), "note"] = f"{UNKNOWN.title()}."
    for where, remark in published.remarks.items():
        rows = cells.query(where).index
        cells.loc[rows, "note"] = (cells.loc[rows, "note"] + f" {remark}").str.strip()
    return cells[[*keys, *FIGURES, "decimals", "reps", "whole", *published.shown]]


def p_values(cells: pd.DataFrame, paper_reps: int, allowed: np.ndarray | float = 0.0) -> np.ndarray:
    """The null: each cell is within `allowed` of its published value, rounding aside."""
    ours, published, mcse = (cells[name].to_numpy(float) for name in ("ours", "published", "mcse"))
    rounding = 0.5 * 10.0 ** -cells["decimals"].to_numpy(float) * (1 + 1e-9)
    margin = rounding + allowed
    with np.errstate(invalid="ignore"):
        nearest = np.where(
            np.isinf(margin), ours, np.clip(ours, published - margin, published + margin)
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


def disagrees(cells: pd.DataFrame) -> "pd.Series[bool]":
    """Whatever the cause."""
    return cells["verdict"].isin([DIFFERS, MISPRINT])


def tally(cells: pd.DataFrame) -> dict[str, int]:
    return {
        v: int((cells["verdict"] == v).sum()) for v in (AGREES, DIFFERS, MISPRINT, RECONSTRUCTED)
    }
