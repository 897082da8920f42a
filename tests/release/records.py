"""Reads a release's records, and holds today's values against them."""

import json
from pathlib import Path

import pandas as pd
import pytest

RECORDS = Path(__file__).parent / "0.1.0"

# Another processor rounds differently, and a search for a bandwidth magnifies that.
ROUNDING = {"rel": 1e-5, "abs": 1e-9}


def read(name):
    return json.loads((RECORDS / f"{name}.json").read_text())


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


def assert_same_rows(now, recorded, rel=ROUNDING["rel"]):
    """The recorded columns are still there and equal. A failure may be worded anew."""
    frames = [frame[list(recorded)].reset_index(drop=True) for frame in (now, recorded)]
    if "error" in recorded:
        frames = [frame.assign(error=frame["error"].notna()) for frame in frames]
    pd.testing.assert_frame_equal(*frames, rtol=rel, atol=ROUNDING["abs"])
