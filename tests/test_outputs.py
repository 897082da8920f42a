"""No verb replaces or deletes a file that is not its own and unedited, or exposes observations."""

import math
import os
import shutil
import stat
import subprocess
from pathlib import Path
from unittest.mock import Mock

import pandas as pd
import pytest

import simstudy
from tests.studies import normal, study, wald

ROOT = Path(__file__).parents[1]
DATA = ["y=gpa", "x=score", "cutoff=60"]
STUDY = ["dgp=cct", "dgp.design=noise", "method=conventional", "reps=5", "n_jobs=1"]
SEARCH = ["method=conventional", "fits=500", "reps=20", "n_jobs=1"]
SOLVE = "solve dgp=cct dgp.design=setting1 method=conventional field=n between=[50,400] reps=20"
VERBS = {
    "analyze": ["analyze", "data=data.csv", *DATA, "checks=true"],
    "calibrate": ["calibrate", "data=data.csv", *DATA, *SEARCH, "max_reps=20"],
    "stress": ["stress", "b_y=10", "n=200", *SEARCH],
    "run": [*STUDY, "power=[1]"],
    "summarize": ["summarize", "data=data.csv", "estimate=gpa", "truth=3", "pool=[award]"],
    "solve": [*SOLVE.split(), "measure=mean_length", "target=0.35", "n_jobs=1"],
    "reproduce": ["reproduce", "exhibit=plrd_3", "reps=2", "n_jobs=1"],
}
# What a user opens. The rest is the store, which is added to and never replaced.
FOR_PEOPLE = (".csv", ".tex", ".md", ".txt", ".html", ".png", ".pdf", ".docx", ".xlsx")

pytestmark = [
    pytest.mark.usefixtures("_in_an_empty_folder"),
    pytest.mark.filterwarnings("ignore::UserWarning"),
]


@pytest.fixture(autouse=True)
def _with_data(_in_an_empty_folder):
    pd.read_csv(ROOT / "examples/scholarship.csv").head(600).to_csv("data.csv", index=False)


def contents(folder):
    files = (path for path in Path(folder).rglob("*") if path.is_file())
    return {path: path.read_bytes() for path in files if ".locks" not in path.parts}


def assert_refused_before_any_work(call, words, file):
    before = contents(".")
    printed = call(*words, status=2)
    assert file.name in printed.err
    assert printed.out == ""
    assert "Running" not in printed.err
    assert contents(".") == before


@pytest.mark.parametrize(
    ("verb", "name"), [("analyze", "results.csv"), ("calibrate", "ranking.csv")]
)
def test_the_data_are_never_replaced(call, verb, name):
    shutil.copy("data.csv", name)
    assert_refused_before_any_work(call, [*VERBS[verb], f"data={name}", "out=."], Path(name))


@pytest.mark.slow
@pytest.mark.parametrize("verb", VERBS)
def test_every_file_of_a_verb_is_guarded_before_any_work(call, verb):
    call(*VERBS[verb], "out=ours")
    written = [path for path in contents("ours") if path.suffix in FOR_PEOPLE]
    assert written
    for file in written:
        content = file.read_bytes()
        file.write_bytes(content + b" edited")
        assert_refused_before_any_work(call, [*VERBS[verb], "out=ours"], file)
        file.write_bytes(content)
    for file in written[:: len(written) // 4 + 1]:
        (theirs := Path("theirs", *file.parts[1:])).parent.mkdir(parents=True)
        theirs.write_text("mine")
        printed = call(*VERBS[verb], "out=theirs", status=2)
        assert (theirs.read_text(), printed.out) == ("mine", "")
        shutil.rmtree("theirs")
    call(*VERBS[verb], "out=ours")


def test_an_edited_figure_outlives_an_analysis_that_no_longer_makes_it(call):
    call(*VERBS["analyze"], "out=paper")
    Path("paper/check_bounds.pdf").write_text("retouched")
    Path("paper/notes.tex").write_text("mine")
    assert "check_bounds.pdf" in call(*VERBS["analyze"], "checks=false", "out=paper").err
    assert [path.name for path in Path("paper").glob("check_*")] == ["check_bounds.pdf"]
    assert Path("paper/check_bounds.pdf").read_text() == "retouched"
    assert Path("paper/notes.tex").read_text() == "mine"


def test_saving_an_analysis_writes_all_of_its_files_or_none():
    found = simstudy.analyze("data.csv", y="gpa", x="score", cutoff=60)
    Path("paper").mkdir()
    Path("paper/table.tex").write_text("mine")
    with pytest.raises(simstudy.InputError, match=r"table\.tex would be replaced"):
        found.save("paper")
    assert [path.name for path in Path("paper").glob("[!.]*")] == ["table.tex"]


@pytest.mark.parametrize(
    "words",
    [
        "table out=study save=kept.tex",
        "table out=study save=kept.docx",
        "plot out=study save=kept.pdf",
        "report out=study file=kept.html",
        "replay out=study rep=0 save=kept.csv",
    ],
)
def test_a_file_that_the_user_names_is_replaced_only_if_it_is_ours(call, words):
    call(*STUDY, "out=study")
    file = Path(words.rpartition("=")[2])
    file.write_text("mine")
    assert "did not write it" in call(*words.split(), status=2).err
    assert file.read_text() == "mine"
    file.unlink()
    call(*words.split())
    call(*STUDY, "out=study", "reps=9")
    call(*words.split())
    file.write_text("edited")
    assert "has been edited" in call(*words.split(), status=2).err


def test_one_verb_does_not_replace_the_files_of_another(call):
    call(*STUDY, "out=both")
    call("replay", "out=both", "rep=0", "save=both/results.csv")
    assert "belongs to `replay`" in call(*VERBS["analyze"], "out=both", status=2).err


def test_a_link_is_not_replaced(call):
    call(*STUDY, "out=study")
    Path("link.tex").symlink_to("data.csv")
    call("table", "out=study", "save=link.tex", status=2)
    assert Path("link.tex").is_symlink()


def test_an_edited_config_is_run_and_kept(call):
    call(*STUDY, "out=study")
    config = Path("study/config.yaml")
    config.write_text(edited := config.read_text().replace("reps: 5", "reps: 8 # my note"))
    assert "is kept" in call("--config-path", "study").err
    assert (config.read_text(), simstudy.load("study").summary.reps[0]) == (edited, 8)


def test_a_users_log_is_not_written_to(call):
    Path("work.log").write_text("mine")
    assert_refused_before_any_work(call, [*STUDY, "out=."], Path("work.log"))


def test_what_an_earlier_release_left_is_copied_before_it_is_replaced(call):
    shutil.copytree(ROOT / "tests/release/0.3.0/folders/skew", "old")
    Path("old/summary.csv").write_text("edited, which no hash can tell")
    assert "before-0.4 keeps the earlier summary.csv" in call("merge", "out=old", "old").err
    assert Path("old/before-0.4/summary.csv").read_text() == "edited, which no hash can tell"
    Path("old/summary.csv").write_text("edited again")
    assert "has been edited" in call("merge", "out=old", "old", status=2).err


def test_another_programs_manifest_makes_no_file_ours():
    Path("site").mkdir()
    Path("site/manifest.json").write_text('{"name": "my site"}')
    Path("site/plot1.pdf").write_text("mine")
    with pytest.raises(simstudy.InputError, match="simstudy did not write it"):
        study(normal, wald, reps=4).plot(save="site/plot1.pdf")


@pytest.mark.parametrize(
    "new",
    [
        lambda sample: wald(sample) if sample.size < 50 else sample.man(),
        lambda sample: (z := 5 * sample.mean(), math.erfc(abs(z) / 2**0.5)),
    ],
    ids=["in one scenario", "by pairs that are no intervals"],
)
def test_redo_keeps_results_that_the_new_code_would_turn_into_failures(new):
    keys = {"fields": {"n": [30, 100]}, "reps": 100, "out": "a"}
    before = study(normal, {"m": wald}, **keys).replicates
    with pytest.raises(simstudy.InputError, match="stored results are kept"):
        study(normal, {"m": new}, **keys, redo="m")
    assert simstudy.load("a").replicates.equals(before)


def test_a_write_that_is_cut_short_leaves_the_files_ours(monkeypatch):
    run = study(normal, wald, reps=20)
    run.table(save="table.tex")
    with monkeypatch.context() as patch:
        patch.setattr(os, "fsync", Mock(side_effect=[None, None, KeyboardInterrupt]))
        with pytest.raises(KeyboardInterrupt):  # after the file, and before the ledger's last word
            run.table("mean_length", save="table.tex")
    run.table("unbounded", save="table.tex")
    assert "Unbounded" in Path("table.tex").read_text()


def observations(folder):
    return [path for path in contents(folder) if path.suffix == ".npz" or "population" in path.name]


@pytest.mark.slow
@pytest.mark.parametrize(
    "words",
    [
        VERBS["calibrate"],
        [
            "calibrate",
            f"data={ROOT / 'examples/scholarship.csv'}",
            *DATA,
            "design=placebo",
            *SEARCH[::2],
            "n_jobs=1",
        ],
        ["stress", "data=data.csv", *DATA, "b_y=0.005", *SEARCH],
    ],
)
def test_observations_are_the_owners_alone_and_hidden_from_git(call, needs, words):
    needs(shutil.which("git"), "needs git")
    subprocess.run(["git", "init", "--quiet"], check=True)
    Path("out").mkdir()
    Path("out/.gitignore").write_text("mine\n")
    call(*words, "out=out")
    (file,) = observations("out")
    assert stat.S_IMODE(file.stat().st_mode) == 0o600
    assert subprocess.run(["git", "check-ignore", "--quiet", file]).returncode == 0
    assert Path("out/.gitignore").read_text() == "mine\n"
    assert "holds observations" in call(*VERBS["analyze"], "out=out", status=2).err
    if words[0] == "calibrate":
        shutil.move("out", "moved")
        call("replay", "out=moved", "scenario=0", "rep=0", "save=sample.csv")
        assert stat.S_IMODE(Path("sample.csv").stat().st_mode) == 0o600


@pytest.mark.slow
def test_an_analysis_keeps_no_observations(call):
    call("analyze", "data=data.csv", *DATA, "method=conventional", "power=0.8", "out=referee")
    assert "with 80% power" in " ".join(Path("referee/analysis.txt").read_text().split())
    assert observations(".") == []
    assert "holds an analysis" in call(*VERBS["calibrate"], "out=referee", status=2).err


def test_the_observations_of_an_earlier_release_become_the_owners_alone(call):
    shutil.copytree(ROOT / "tests/release/0.3.0/folders/calibration", "old")
    Path("old/rows.npz").chmod(0o644)
    call("report", "out=old")
    assert stat.S_IMODE(Path("old/rows.npz").stat().st_mode) == 0o600
