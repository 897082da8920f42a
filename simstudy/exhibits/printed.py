"""The papers' figures, and a study's summary, as one row a cell."""

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import pandas as pd

from simstudy.engine.store.columns import used_column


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
    """`measures` maps the printed name of each measure to its column in the summary."""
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
