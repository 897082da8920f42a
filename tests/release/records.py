"""Reads a release's records, and holds today's values against them."""

import json
from importlib import import_module
from pathlib import Path
from unittest.mock import ANY

import pandas as pd
import pytest

# Another processor rounds differently, and a search for a bandwidth magnifies that.
ROUNDING = {"rel": 1e-5, "abs": 1e-9}
PROSE = ("warnings", "notes", "outcome", "reading", "error", "failures")  # it may be worded anew


class Records:
    def __init__(self, release):
        self.folder = Path(__file__).parent / release

    def read(self, name):
        return json.loads((self.folder / f"{name}.json").read_text())


def assert_holds(now, recorded, where=""):
    """Everything that was recorded is still there and equal. A mapping may have gained keys."""
    if isinstance(recorded, dict):
        for key, value in recorded.items():
            assert key in now, f"{where} has lost {key}"
            assert_holds(now[key], value, f"{where}/{key}")
    elif isinstance(recorded, list):
        assert len(now) == len(recorded), where
        for one, other in zip(now, recorded, strict=True):
            assert_holds(one, other, where)
    elif isinstance(recorded, float):
        assert now == pytest.approx(recorded, nan_ok=True, **ROUNDING), where
    else:
        assert now == recorded, where


def without_prose(record):
    if isinstance(record, dict):
        return {
            key: dict.fromkeys(value, ANY) if key == "failures" else without_prose(value)
            for key, value in record.items()
            if key == "failures" or key not in PROSE
        }
    return list(map(without_prose, record)) if isinstance(record, list) else record


def assert_has_lost_nothing(now, recorded):
    """Of two interfaces."""
    assert set(recorded["listed"]) <= set(now["listed"])
    for name, attributes in recorded["attributes"].items():
        assert set(attributes) <= set(now["attributes"][name])
    for name, parameters in recorded["parameters"].items():
        by_position = [p for p in parameters if p[1] == "POSITIONAL_OR_KEYWORD"]
        assert now["parameters"][name][: len(by_position)] == by_position
        assert [p for p in parameters if p not in now["parameters"][name]] == []
        added = [p for p in now["parameters"][name] if p not in parameters]
        assert [p for p in added if p[2] is None] == [], "a new parameter needs a default"


def assert_classes_are_at_their_paths(identities, *more):
    paths = set(more)
    for one in identities.values():
        paths |= {one["design_class"], *one["method_classes"].values()}
    for path in paths:
        module, _, name = path.rpartition(".")
        assert getattr(import_module(module), name).__name__ == name


def with_fuzzy_forms_corrected(methods):
    """The identities of today: no fuzzy form divides by a first stage that is only rounding."""
    return {
        key: one | {"version": one["version"] + (one.get("form") in ("ar", "dm"))}
        if "version" in one
        else one
        for key, one in methods.items()
    }


def rows(folder):
    """Every stored row, with the columns that all of its files have."""
    return pd.read_parquet(Path(folder, "replicates"))


def assert_same_rows(now, recorded, rel=ROUNDING["rel"]):
    """The recorded columns are still there and equal. A failure may be worded anew."""
    frames = [frame[list(recorded)].reset_index(drop=True) for frame in (now, recorded)]
    if "error" in recorded:
        frames = [frame.assign(error=frame["error"].notna()) for frame in frames]
    pd.testing.assert_frame_equal(*frames, rtol=rel, atol=ROUNDING["abs"])
