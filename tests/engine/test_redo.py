"""Results that are replaced: after an edit, after a correction, and never across a merge."""

import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import simstudy

QUIET = {"n_jobs": 1, "progress": False}


def normal(rng, n: int = 9):
    return rng.normal(size=n), 0.0


def mean(sample):
    return sample.mean()


def trimmed(sample, cut: int = 1):
    return np.sort(sample)[cut:-cut].mean()


def edited(sample, cut: int = 1):
    return np.sort(sample)[cut:].mean()


def test_redo_replaces_one_method_and_computes_no_other(tmp_path):
    def run(method, out="o", **keys):
        keys = {"fields": {"n": [9, 11]}, "sweep": {"cut": [1, 2]}, "reps": 30, **keys}
        return simstudy.run(
            normal, {"mean": mean, "mine": method}, out=tmp_path / out, **QUIET, **keys
        )

    run(trimmed, sweep={"cut": [1, 2, 3]})
    with pytest.raises(simstudy.InputError, match="or add redo=mine to drop those results"):
        run(edited)
    with pytest.raises(simstudy.InputError, match="Unknown method in redo 'min'"):
        run(edited, redo="min")
    with pytest.raises(simstudy.InputError, match="seed is 0 there"):
        run(edited, redo="mine", seed=1)
    assert len(pd.read_parquet(tmp_path / "o/replicates")) == 2 * 4 * 30

    redone = run(edited, redo="mine")
    pd.testing.assert_frame_equal(redone.replicates, run(edited, "new").replicates)
    assert len(pd.read_parquet(tmp_path / "o/replicates")) == 2 * 3 * 30  # cut=3 is stale too
    last = json.loads((tmp_path / "o/work.log").read_text().splitlines()[-1])
    assert "mean" not in last[3]
    assert run(edited).finished


@pytest.fixture
def project(tmp_path):
    """A method that reads a file, which no hash sees."""
    (tmp_path / "own.py").write_text(
        "def normal(rng):\n    return rng.normal(size=5), 0.0\n\n"
        "def wide(sample):\n    width = float(open('width').read())\n"
        "    return sample.mean() - width, sample.mean() + width\n"
    )
    for name in ("normal", "wide"):
        (tmp_path / f"{name}.yaml").write_text(f"_target_: own.{name}\n")
    (tmp_path / "width").write_text("1")
    return ["dgp=normal.yaml", "method=wide.yaml", "reps=40", "n_jobs=1"]


def test_shards_of_one_redo_keep_each_others_work(call, project):
    call(*project, "out=o")
    Path("width").write_text("2")
    for shard in range(2):
        printed = call(*project, "redo=wide", f"shard={shard}/2", "out=o")
        assert ("Dropped" in printed.err) == (shard == 0)
    assert simstudy.load("o").replicates.length.round(9).tolist() == [4] * 40
    assert "Dropped" not in call("--config-path", "o").err


@pytest.mark.parametrize("shard", ["0/1", "0/2"])
def test_a_redo_that_is_done_is_done_again(call, project, shard):
    Path("own.py").write_text(
        Path("own.py").read_text().replace("read())", "read()) if sample[0] > 1.5 else 1")
    )
    for width in (1, 2, 3):
        Path("width").write_text(str(width))
        call(*project, "reps=400", f"shard={shard}", "redo=wide", "out=o")
        assert set(simstudy.load("o").replicates.length.round(9)) == {2, 2 * width}


def test_merge_sees_an_edit_that_no_hash_does(call, project, monkeypatch):
    source = Path("own.py").read_text()
    Path("own.py").write_text(
        source.replace("open('width').read()", "__import__('os').environ['W']")
    )
    monkeypatch.setenv("W", "1")
    call(*project, "shard=0/2", "out=first")
    monkeypatch.setenv("W", "2")
    call(*project, "shard=1/2", "out=second")
    message = call("merge", "out=all", "first", "second", status=2).err
    assert "first and second hold different results of wide" in message
    assert not Path("all").exists()

    call(*project, "shard=0/2", "redo=wide", "out=first")
    assert call("merge", "out=all", "first", "second").err == ""
    assert simstudy.load("all").replicates.length.round(9).tolist() == [4] * 40


def test_merge_says_when_it_has_only_the_hashes(call, project):
    Path("own.py").write_text(
        Path("own.py")
        .read_text()
        .replace("float(open('width').read())", "__import__('random').SystemRandom().random()")
    )
    for shard in range(2):
        call(*project, f"shard={shard}/2", f"out=part{shard}")
    assert "only the hashes" in call("merge", "out=all", "part0", "part1").err


def test_a_method_that_a_release_has_changed_opens_and_needs_redo_to_extend(call):
    keys = ["dgp=cct", "dgp.design=noise", "method=[rdrobust,rdhonest]", "n_jobs=1", "out=o"]
    call(*keys, "reps=5")
    manifest = json.loads(Path("o/manifest.json").read_text())
    manifest["methods"]["rdhonest"]["version"] -= 1
    Path("o/manifest.json").write_text(json.dumps(manifest))

    assert "stored them: rdhonest gives other results" in call(*keys, "reps=5").err
    assert "add redo=rdhonest" in call(*keys, "reps=6", status=2).err
    call(*keys, "reps=6", "method=rdrobust")
    assert "Dropped 5 stored results" in call(*keys, "reps=6", "redo=rdhonest").err
    assert call(*keys, "reps=6").err == ""
