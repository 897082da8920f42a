"""Reads a release's records, and holds today's results against them."""

import json
import sys
from pathlib import Path

import numpy as np
import pandas as pd

SHARE_OF_LENGTH = 0.01  # by which the end of an interval may move
NARROWEST_HOLE = 0.001  # that must be found, as a share of the length
UNDOCUMENTED = {"Sample": {"shared"}}  # attributes that are gone, and that no manual offered
# The records hold hashes of plug-ins' bytecode, and so only this Python can add to their studies.
HAS_THE_RECORDS_PYTHON = sys.version_info[:2] == (3, 11)


class Records:
    def __init__(self, release):
        self.folder = Path(__file__).parent / release
        self.folders = self.folder / "folders"

    def read(self, name):
        return json.loads((self.folder / f"{name}.json").read_text())


def without_holes(intervals, narrower_than):
    ends = intervals.ravel()
    holes = 1 + 2 * np.flatnonzero(ends[2::2] - ends[1:-1:2] < narrower_than)
    return np.delete(ends, [*holes, *(holes + 1)]).reshape(-1, 2)


def assert_same_set(now, recorded, where=""):
    """Of two lists of intervals. An unbounded set is measured by the span of its finite ends."""
    now, recorded = np.array(now, float), np.array(recorded, float)
    finite = recorded[np.isfinite(recorded)]
    length = np.ptp(finite) if finite.size > 1 else abs(finite).sum()
    if now.shape != recorded.shape:
        now, recorded = (without_holes(one, NARROWEST_HOLE * length) for one in (now, recorded))
    assert now.shape == recorded.shape, where
    np.testing.assert_allclose(now, recorded, rtol=0, atol=SHARE_OF_LENGTH * length, err_msg=where)


def assert_same_intervals(now, recorded):
    """Of two frames of replicates."""
    labels = ["method", "rep"]
    assert now[labels].to_numpy().tolist() == recorded[labels].to_numpy().tolist()
    for new, old in zip(now.itertuples(), recorded.itertuples(), strict=True):
        assert_same_set([new.lower, new.upper], [old.lower, old.upper], f"{old.method} {old.rep}")


def assert_has_keys(now, recorded, where=""):
    """Every key that was recorded is still there, at any depth. A list is judged by its first."""
    if isinstance(recorded, dict):
        for key, value in recorded.items():
            assert key in now, f"{where} has lost {key}"
            assert_has_keys(now[key], value, f"{where}/{key}")
    elif isinstance(recorded, list) and recorded and isinstance(recorded[0], dict):
        assert_has_keys(now[0], recorded[0], where)


def assert_has_lost_nothing(now, recorded):
    """Of two interfaces."""
    assert set(recorded["listed"]) <= set(now["listed"])
    for kind in ("attributes", "columns"):
        for name, own in recorded.get(kind, {}).items():
            assert set(own) - UNDOCUMENTED.get(name, set()) <= set(now[kind][name])
    for name, parameters in recorded["parameters"].items():
        by_position = [p for p in parameters if p[1] == "POSITIONAL_OR_KEYWORD"]
        assert now["parameters"][name][: len(by_position)] == by_position
        assert [p for p in parameters if p not in now["parameters"][name]] == []
        added = [p for p in now["parameters"][name] if p not in parameters]
        assert [p for p in added if p[2] is None] == [], "a new parameter needs a default"


def rows(folder):
    """Every stored row, with the columns that all of its files have."""
    return pd.read_parquet(Path(folder, "replicates"))


def assert_same_rows(now, stored):
    """The stored columns are still there, and equal but for rounding."""
    frames = [frame[list(stored)].reset_index(drop=True) for frame in (now, stored)]
    pd.testing.assert_frame_equal(*frames, rtol=1e-7, atol=1e-9)


def assert_same_measures(now, stored):
    """Of two summaries. Monte Carlo errors are not stored results, and may be improved."""
    assert set(stored) <= set(now)
    assert_same_rows(now, stored.drop(columns=stored.filter(like="_mcse").columns))
