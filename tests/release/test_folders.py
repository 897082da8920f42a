"""What a release stored opens whole. A study of a user's own plug-ins can also be extended."""

import json
import os
import shutil
import signal
from itertools import count
from pathlib import Path

import pandas as pd
import pyarrow.parquet as pq
import pytest

import simstudy
from simstudy.cli.main import main
from simstudy.engine.store import manifest as manifest_module
from simstudy.engine.store.manifest import STUDY, stored_manifest
from tests.release import program_0_1, program_0_2, program_0_3, program_0_4
from tests.release.records import (
    HAS_THE_RECORDS_PYTHON,
    Records,
    assert_same_measures,
    assert_same_rows,
    rows,
)

PROGRAMS = {"0.1.0": program_0_1, "0.2.0": program_0_2, "0.3.0": program_0_3, "0.4.0": program_0_4}
STUDIES = [
    (release, manifest.parent.relative_to(Records(release).folders).as_posix())
    for release in PROGRAMS
    for manifest in sorted(Records(release).folders.rglob("manifest.json"))
]
OWN = [("0.1.0", "plugins"), ("0.3.0", "estimands"), ("0.4.0", "blocks")]
WITH_HASHES = [("0.2.0", "sweep"), ("0.2.0", "stress"), *OWN[1:]]


@pytest.fixture
def stored(release, tmp_path, monkeypatch):
    """The user's project, with copies of the folders. It returns the place of the originals."""
    monkeypatch.chdir(tmp_path)
    PROGRAMS[release].lay_out_project()
    shutil.copytree(Records(release).folders, ".", dirs_exist_ok=True)
    return Records(release).folders


def command(release, name, *more):
    if (release, name) in WITH_HASHES and not HAS_THE_RECORDS_PYTHON:
        pytest.skip("another Python hashed its plug-ins")
    return [*PROGRAMS[release].FOLDERS[name].split(), "n_jobs=1", *more]


@pytest.mark.parametrize(("release", "name"), STUDIES)
def test_a_study_opens_whole(call, stored, name):
    run, summary = simstudy.load(name), pd.read_csv(stored / name / "summary.csv")
    assert run.finished
    assert len(run.replicates) == summary.reps.sum()
    call("merge", "out=copy", name)
    assert_same_measures(pd.read_csv("copy/summary.csv"), summary)
    assert_same_rows(rows("copy"), rows(stored / name))


@pytest.mark.parametrize(
    ("release", "name"),
    [*OWN, ("0.1.0", "study"), ("0.1.0", "calibration"), ("0.2.0", "sweep"), ("0.3.0", "skew")],
)
def test_a_study_has_its_status_table_and_report(call, stored, name):
    assert "The study is finished" in call("status", f"out={name}").out
    lowest = 100 * pd.read_csv(stored / name / "summary.csv").coverage.min()
    assert f"{lowest:.1f} (" in call("table", f"out={name}", "digits=1").out
    call("report", f"out={name}")
    assert f">{lowest:.1f}<small>" in Path(name, "report.html").read_text()


@pytest.mark.parametrize("release", ["0.2.0"])
def test_the_jobs_of_a_sweep_open_as_one_study(stored):
    assert simstudy.load("jobs").summary[["seed", "reps"]].to_numpy().tolist() == [
        [seed, 10] for seed in (1, 1, 2, 2)
    ]


@pytest.mark.parametrize(
    ("release", "name", "file"),
    [
        *(("0.2.0", name, "stress.csv") for name in ("stress", "fuzzy_stress", "data_stress")),
        ("0.2.0", "calibration", "summary.csv"),
        ("0.3.0", "stress", "stress.csv"),
        ("0.3.0", "calibration", "summary.csv"),
        ("0.4.0", "stress", "stress.csv"),
        ("0.4.0", "calibration", "summary.csv"),
    ],
)
def test_a_search_opens_with_no_work(call, stored, release, name, file):
    Path(name, file).unlink()
    assert "Running" not in call(*command(release, name)).err
    assert_same_measures(pd.read_csv(Path(name, file)), pd.read_csv(stored / name / file))
    if name == "calibration":
        now, before = (pd.read_csv(top / name / "ranking.csv") for top in (Path(), stored))
        assert now.iloc[:, :2].equals(before.iloc[:, :2])


@pytest.mark.parametrize("release", ["0.1.0"])
def test_a_calibration_with_no_search_keeps_its_count_and_says_that_it_flatters(
    call, stored, release
):
    printed = call(*command(release, "calibration"))
    assert "Running" not in printed.err
    assert "These designs are from release 0.1.0" in printed.out
    assert rows("calibration")[["rep"]].equals(rows(stored / "calibration")[["rep"]])


def results_in(folder):
    searches = {file: file.read_text() for file in Path(folder).rglob("searches/*")}
    parts = {file: pd.read_parquet(file) for file in Path(folder).rglob("replicates/*.parquet")}
    return searches | {file: one.dropna(axis=1, how="all").to_csv() for file, one in parts.items()}


@pytest.mark.parametrize(
    ("release", "name", "more"),
    [
        ("0.2.0", "sweep", "reps=30"),
        ("0.2.0", "sweep", "redo=rdhonest"),
        ("0.3.0", "skew", "method=rdrobust"),
        ("0.3.0", "stress", "reps=150"),
    ],
)
def test_nothing_is_added_to_samples_that_are_no_longer_drawn(call, stored, release, name, more):
    before = results_in(name)
    manifests = {file: file.read_bytes() for file in Path(name).glob("manifest.json")}
    message = call(*command(release, name, more), status=2).err
    assert "the design draws other samples in this release" in message
    assert message.endswith("Choose another `out`.\n")
    printed = call(*command(release, name)).err
    assert "as another release stored them" in printed
    assert "Running" not in printed
    assert results_in(name) == before
    assert manifests == {file: file.read_bytes() for file in manifests}  # that release replays
    call(*command(release, name, more), status=2)


@pytest.mark.parametrize("release", ["0.3.0"])
def test_such_samples_are_not_replayed(call, stored):
    message = call("replay", "out=skew", "rep=0", "scenario=0", "save=rows.csv", status=2).err
    assert "cannot be drawn again" in message
    assert not Path("rows.csv").exists()


@pytest.mark.parametrize("release", ["0.3.0"])
def test_an_unfinished_search_is_not_resumed_on_other_samples(call, stored, release):
    (file,) = Path("stress/searches").iterdir()
    file.write_text(json.dumps(json.loads(file.read_text()) | {"functions": {}}))
    assert "cannot go on: the design" in call(*command(release, "stress"), status=2).err


@pytest.mark.parametrize("release", ["0.3.0"])
def test_a_calibration_adds_nothing_to_a_method_that_has_changed(call, stored, release):
    more = "reps=100", "max_reps=100"
    message = call(*command(release, "calibration", *more), status=2).err
    assert "bias_aware_skew gives other results in this release" in message
    assert message.endswith("Choose another `out`.\n")
    assert rows("calibration").equals(rows(stored / "calibration"))


@pytest.mark.parametrize("release", ["0.2.0"])
def test_an_exhibit_is_redrawn(call, stored):
    call("reproduce", "exhibit=plrd_3", "redraw=true", "out=exhibits")
    now, before = (pd.read_csv(top / "exhibits/plrd_3/comparison.csv") for top in (Path(), stored))
    assert_same_rows(now, before)


@pytest.mark.parametrize("release", ["0.1.0"])
def test_a_folder_that_met_its_target_by_the_old_rule_opens_finished(call, stored, release):
    run = simstudy.load("target")
    assert run.finished
    assert_same_measures(run.summary, pd.read_csv(stored / "target/summary.csv"))
    assert "Running" in call(*command(release, "target")).err  # for the bias too


def write_shard(folder, covered):
    """In format 1, with the target 0.005. `covered` has the verdicts of each of two scenarios."""
    manifest = json.loads(Path("target/manifest.json").read_text())
    (cell,), cells = manifest["request"]["scenarios"], []
    table = pq.read_table("target/replicates")
    first = table.to_pandas().head(1)
    Path(folder, "replicates").mkdir(parents=True)
    for n, verdicts in enumerate(covered):
        cells.append(cell | {"key": f"{n:012}", "values": cell["values"] | {"n": n}})
        if reps := len(verdicts):
            part = first.loc[[0] * reps].assign(n=n, rep=range(reps), covered=verdicts)
            file = f"{folder}/replicates/{n:012}-00000.parquet"
            part.to_parquet(file, index=False, schema=table.schema)
    manifest["request"]["scenarios"] = cells
    Path(folder, "manifest.json").write_text(json.dumps(manifest))


@pytest.mark.parametrize("release", ["0.1.0"])
@pytest.mark.filterwarnings("ignore:.*share no replicate")
def test_the_old_rule_gives_each_scenario_its_count_and_shards_keep_theirs(call, stored):
    # A coverage of 96% meets the target from 1,536 replicates on, and one of 99% from 396.
    slow, quick = ([rep % every > 0 for rep in range(2000)] for every in (25, 100))
    for name, covered in {"a": (slow, []), "b": ([], quick), "cut": (slow[:1200], quick)}.items():
        write_shard(name, covered)
    counts = ["reps", "missing"]
    assert simstudy.load("a").summary[counts].to_numpy().tolist() == [[2000, 0], [0, 1000]]
    assert simstudy.load("cut").summary[counts].to_numpy().tolist() == [[1200, 800], [1000, 0]]
    call("merge", "out=both", "b", "a")
    assert simstudy.load("both").summary[counts].to_numpy().tolist() == [[2000, 0], [1000, 0]]


@pytest.mark.parametrize(("release", "name"), OWN)
def test_a_study_of_plugins_extends_to_what_a_new_one_holds(call, stored, release, name):
    before, words = rows(name), command(release, name, "reps=50")
    assert "Running" not in call("--config-path", name, "n_jobs=1").err
    for out in (name, "new"):
        call(*words, f"out={out}")
    assert_same_rows(rows(name).query("rep <= @before.rep.max()"), before)
    assert_same_rows(rows(name), rows("new")[list(before)])


@pytest.mark.parametrize("release", ["0.4.0"])
def test_another_python_opens_a_study_of_plugins_and_says_why_it_adds_nothing(call, stored):
    path = Path("blocks/manifest.json")
    record = json.loads(path.read_text())
    record["packages"][0]["python"] = "3.10.2"
    record["study"]["design"]["code"] = record["dependencies"]["design"]["code"] = "other"
    path.write_text(json.dumps(record))
    assert len(simstudy.load("blocks").replicates) == len(rows(stored / "blocks"))
    message = call(*program_0_4.FOLDERS["blocks"].split(), "reps=50", status=2).err
    assert "or only Python has (3.10 there, and 3." in message


@pytest.mark.parametrize("release", ["0.1.0"])
def test_a_study_of_plugins_replays_wherever_it_now_lies(stored):
    cell = json.loads(Path("plugins/manifest.json").read_text())["request"]["scenarios"][-1]
    found = rows("plugins")
    found = found[(found[list(cell["values"])] == pd.Series(cell["values"])).all(axis=1)]
    rep = int(found.groupby("rep").error.count().idxmin())
    replayed = simstudy.replay("plugins", rep, scenario=cell["values"])
    assert_same_rows(replayed, found[found.rep == rep].drop(columns="error").infer_objects())


@pytest.mark.parametrize("release", ["0.1.0"])
def test_a_study_of_plugins_is_found_after_a_new_docstring_but_not_after_an_edit(
    call, stored, release
):
    Path("results").mkdir()
    shutil.move("runs", "results")
    source = Path("plugins.py").read_text()
    Path("plugins.py").write_text(source.replace("ddof=1", "ddof=0"))
    assert "z_interval" in call(*command(release, "plugins", "reps=25"), status=2).err
    for head in ('law="normal"):\n', "widen=1.0):\n"):
        source = source.replace(head, head + '    """New."""\n')
    Path("plugins.py").write_text(source)
    assert "Running 10 replicates" in call(*command(release, "plugins", "reps=25")).err
    assert "Running 2 replicates" in call(*command(release, "unnamed", "reps=6")).err
    assert len(list(Path("results/runs").iterdir())) == 1


def contents(folder):
    return {file: file.read_bytes() for file in Path(folder).rglob("*") if file.is_file()}


@pytest.mark.parametrize(("release", "name"), STUDIES)
def test_opening_a_study_changes_none_of_its_files(call, stored, name):
    before = contents(name)
    simstudy.load(name).timings  # noqa: B018
    call("status", f"out={name}")
    assert contents(name) == before


def killed_at(step, arguments):
    """Whether the command, in a process of its own, got as far as that many renamings."""
    if (child := os.fork()) == 0:
        steps, replace = count(), Path.replace

        def replace_or_die(draft, path):
            if next(steps) == step:
                os.kill(os.getpid(), signal.SIGKILL)
            return replace(draft, path)

        Path.replace = replace_or_die
        os._exit(main(arguments))
    status = os.waitstatus_to_exitcode(os.waitpid(child, 0)[1])
    assert status in (0, -signal.SIGKILL)
    return status != 0


@pytest.mark.slow
@pytest.mark.skipif(not hasattr(os, "fork"), reason="needs fork")
@pytest.mark.filterwarnings("ignore:.*fork.*:DeprecationWarning")
@pytest.mark.parametrize(
    ("release", "name"), [("0.1.0", "plugins"), ("0.2.0", "sweep"), ("0.3.0", "estimands")]
)
def test_a_migration_that_is_killed_at_any_step_loses_nothing(call, stored, release, name):
    summary, before = pd.read_csv(stored / name / "summary.csv"), rows(stored / name)
    # Nothing can be added to a packaged design's old samples, but they can be merged.
    shutil.copytree(stored / name, "copy")
    words = ["merge", f"out={name}", "copy"] if name == "sweep" else command(release, name)
    for step in count():
        shutil.rmtree(name)
        shutil.copytree(stored / name, name)
        was_killed = killed_at(step, words)
        assert_same_measures(simstudy.load(name).summary, summary)
        assert "Running" not in call(*words).err
        assert json.loads(Path(name, "manifest.json").read_text())["format"] == STUDY.format
        assert_same_rows(rows(name), before)
        for file in ("summary.csv", "config.yaml"):
            assert (stored / name / file).read_bytes() in contents(name).values()
        if not was_killed:
            break
    assert step > 3


def test_a_folder_of_format_5_keeps_its_whole_manifest(tmp_path):
    made = simstudy.run("cct", "conventional", reps=2, n_jobs=1, out=tmp_path, progress=False)
    manifest, path = stored_manifest(tmp_path), tmp_path / "manifest.json"
    record = json.loads(path.read_text())
    record["request"]["mcse_of_bias"] = True
    path.write_text(json.dumps(record | {"format": 5}))
    assert stored_manifest(tmp_path) == manifest
    assert_same_measures(simstudy.load(tmp_path).summary, made.summary)


def test_a_folder_names_the_release_of_the_code_that_wrote_it(monkeypatch):
    monkeypatch.setattr(manifest_module, "version", lambda package: "0.0.1")  # an older install
    assert manifest_module.package_versions.__wrapped__()["simstudy"] == simstudy.__version__
