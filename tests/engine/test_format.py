"""tests/data/format_1 was written by the first release. It must open in every later one."""

import json
import shutil

import pandas as pd
import pytest

from tests import samples

COMMAND = [
    "dgp=frd_discrete",
    "method=[ar_tc,dm_rot1,dm_rbc]",
    "dgp.b_y=10",
    "dgp.b_t=1",
    "dgp.n=[14,1000]",
    "dgp.tau_t=0.5",
    "sets=true",
    "power=[-1,1]",
]


@pytest.fixture
def old(tmp_path):
    return shutil.copytree(samples.DATA / "format_1", tmp_path / "old")


def test_format_1_opens(call, old):
    rows, summary = pd.read_parquet(old / "replicates"), pd.read_csv(old / "summary.csv")
    assert len(rows) == 120
    assert rows.error.notna().sum() == summary.failures.sum() > 0
    assert "The study is finished" in call("status", "out=old").out
    call("report", "out=old")
    assert f">{100 * summary.coverage.min():.1f}<small>" in (old / "report.html").read_text()
    call("merge", "out=copy", "old")
    pd.testing.assert_frame_equal(pd.read_csv(old.with_name("copy") / "summary.csv"), summary)


def test_format_1_extends_and_its_results_still_hold(call, old):
    assert "Running 10 replicates" in call(*COMMAND, "reps=25", "n_jobs=1", "out=old").err
    call(*COMMAND, "reps=25", "n_jobs=1", "out=new")
    pd.testing.assert_frame_equal(
        *(pd.read_parquet(old.with_name(name) / "replicates") for name in ("old", "new")), rtol=1e-4
    )


@pytest.mark.parametrize("command", [["status"], ["report"], COMMAND])
def test_a_newer_format_is_refused(call, old, command):
    manifest = json.loads((old / "manifest.json").read_text())
    (old / "manifest.json").write_text(json.dumps(manifest | {"format": 2}))
    assert "has format 2" in call(*command, "out=old", status=2).err
