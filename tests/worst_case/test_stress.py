import json
import shutil
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import yaml
from matplotlib.figure import Figure
from scipy.stats import norm

import simstudy
from simstudy.reporting.figures import WIDTH
from simstudy.worst_case.family import Family
from simstudy.worst_case.score import Scorer

ROOT = Path(__file__).parents[2]
QUICK = {"fits": 500, "reps": 20, "n_jobs": 1, "progress": False}
WORDS = ["stress", "method=[rdrobust,conventional]", "b_y=30", "fits=800", "reps=300"]


@pytest.fixture(autouse=True)
def _in_a_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def stress(method, b_y, **keys):
    return simstudy.stress(method, b_y, **QUICK | keys)


def stored(out):
    files = [
        *Path(out).glob("searches/*.json"),
        *Path(out).glob("designs/*.yaml"),
        Path(out, "stress.csv"),
    ]
    return {path.name: path.read_text() for path in files}


def difference(sample, h=0.2):
    """Its bias on the textbook function is b_y·h²/3, and no function within the bound has more."""
    below, above = (sample.y[(sign * sample.x > 0) & (abs(sample.x) < h)] for sign in (-1, 1))
    jump, se = above.mean() - below.mean(), 0.1295 * np.sqrt(1 / below.size + 1 / above.size)
    return jump - 1.96 * se, jump + 1.96 * se


def test_a_method_that_feels_the_slope_is_given_one_and_others_are_not():
    found = stress([difference, "rdhonest"], 0.1, reps=200)
    assert found.summary.textbook_coverage[0] > 0.9
    assert found.summary.coverage[0] < 0.02
    for path, is_tilted in zip(found.summary.design, (True, False), strict=True):
        outcome = yaml.safe_load((found.out / path).read_text())["outcome"]
        assert any(side["slope"] for side in outcome.values()) == is_tilted


@pytest.mark.slow
def test_it_finds_a_known_worst_case(monkeypatch):
    monkeypatch.setattr(Family, "has_free_slopes", False)
    row = stress(difference, 4, fits=2000, reps=2000).summary.iloc[0]
    shift = 4 * 0.2**2 / 3 / (0.1295 * np.sqrt(2 / 50))
    exact = norm.cdf(1.96 - shift) - norm.cdf(-1.96 - shift)
    assert row.coverage == pytest.approx(exact, abs=0.04)
    assert row.textbook_coverage == pytest.approx(exact, abs=0.04)


def test_it_breaks_rdrobust_but_not_a_method_that_is_told_the_bound(call):
    told = {"bias_aware": {"b_y": "design"}}
    found = stress(["rdrobust", "bias_aware"], 50, fits=2000, reps=1000, methods=told, out="o")
    robust, aware = found.summary.itertuples()
    assert robust.textbook_coverage > 0.88 > 0.25 > robust.coverage
    assert aware.coverage > 0.93 - 2 * aware.coverage_mcse
    assert "bias_aware, told b_y" in repr(found)
    assert "upper bound on the worst case" in " ".join(repr(found).split())

    shutil.move("o", "moved")
    for row in pd.read_csv("moved/stress.csv").itertuples():
        call(f"dgp=moved/{row.design}", "n_jobs=1", f"out={row.method}")
        assert pd.read_csv(f"{row.method}/summary.csv").coverage[0] == row.coverage


def test_the_search_s_bound_reaches_no_method_unasked():
    found = stress("bias_aware", 50, out="o")
    run = simstudy.run(found.out / found.summary.design[0], n_jobs=1, progress=False)
    assert run.manifest.methods["bias_aware"]["b_y"] == "rot1"
    assert found.summary.told.isna().all()


@pytest.mark.slow
def test_a_method_that_is_only_a_test_is_broken_too():
    def only_a_test(sample):
        found = simstudy.estimate(sample.y, sample.x, method="rdrobust")
        return simstudy.Outcome(accepts=found.contains)

    row = stress(only_a_test, 50, fits=1000, reps=200).summary.iloc[0]
    assert row.textbook_coverage > 0.85 > 0.4 > row.coverage


@pytest.mark.slow
@pytest.mark.parametrize(
    ("valid", "other", "keys"),
    [
        ("ar_tc", "dm_rbc", {"b_y": 50, "b_t": 2, "tau_t": 0.6, "n": 1000}),
        ("bias_aware", "rdrobust", {"b_y": 50, "points": 12}),
        ("bias_aware", "rdrobust", {"b_y": 500, "deriv": 1}),
        ("ar_tc", "ar_rbc", {"b_y": 500, "b_t": 50, "settings.deriv": 1}),
    ],
    ids=["fuzzy", "discrete", "kink", "fuzzy kink"],
)
def test_every_kind_of_design(valid, other, keys):
    told = {valid: {"b_y": "design"}}
    found = stress([valid, other], **keys, fits=800, reps=400, methods=told)
    kept, broken = found.summary.itertuples()
    assert min(kept.coverage, kept.textbook_coverage) > 0.91
    assert broken.coverage < 0.75
    again = simstudy.run(found.out / broken.design, n_jobs=1, progress=False)
    assert again.summary.coverage[0] == broken.coverage


@pytest.mark.slow
@pytest.mark.renders
def test_x_and_noise_from_a_file_with_figures(call):
    frame = pd.read_csv(ROOT / "examples/scholarship.csv").rename(columns={"gpa": "<b>$gpa_$"})
    frame.to_csv("d.csv", index=False)
    keys = ["data=d.csv", "y=<b>$gpa_$", "x=score", "t=award", "cutoff=60", "b_y=0.01", "n=800"]
    call("stress", *keys, "method=dm_rbc", "fits=500", "reps=50", "n_jobs=1", "out=o")
    row = pd.read_csv("o/stress.csv").iloc[0]
    assert "<b>" not in Path("o/report.html").read_text()
    assert Path("o/coverage.png").exists()
    assert Path("o", row.design).with_suffix(".png").exists()
    call(f"dgp=o/{row.design}", "n_jobs=1", "out=again")
    assert pd.read_csv("again/summary.csv").coverage[0] == row.coverage
    study = simstudy.load(f"o/studies/{Path(row.design).stem}_found")
    assert study.replicates.equals(simstudy.load("again").replicates)
    call("replay", f"out={study.out}", "rep=1")
    call("replay", "out=again", "rep=0", "save=sample.csv")
    assert set(pd.read_csv("sample.csv").x) <= set(frame.score - 60)


@pytest.mark.slow
def test_every_back_end_and_an_interruption_give_the_same_bits(call, monkeypatch):
    call(*WORDS, "n_jobs=1", "out=one")
    call(*WORDS, "n_jobs=2", "out=two")
    call(*WORDS, "n_jobs=2", "backend=dask", "out=dask")
    assert "UNFINISHED: 1 of 2" in call(*WORDS, "n_jobs=1", "shard=1/2", "out=shards").out
    call(*WORDS, "n_jobs=1", "shard=0/2", "out=shards")

    score, calls = Scorer.of_candidates, iter(range(5))

    def interrupted(*arguments):
        if next(calls, None) is None:
            raise KeyboardInterrupt
        return score(*arguments)

    with monkeypatch.context() as patch:
        patch.setattr(Scorer, "of_candidates", interrupted)
        call(*WORDS, "n_jobs=1", "out=resumed", status=130)
    assert len(json.loads(Path("resumed/searches/rdrobust_b30.json").read_text())["scores"]) == 3
    call(*WORDS, "reps=120", "n_jobs=1", "out=resumed")
    assert "Running 720 replicates" in call(*WORDS, "n_jobs=1", "out=resumed").err
    assert "Running" not in call(*WORDS, "n_jobs=1", "out=resumed").err
    for out in ("two", "dask", "shards", "resumed"):
        assert stored(out) == stored("one"), out


@pytest.mark.slow
def test_slurm_gives_the_same_bits(call, cli, slurm):
    call(*WORDS, "n_jobs=1", "out=one")
    cli(*WORDS, "backend=slurm", "slurm.wait=true", "out=slurm", timeout=200)
    assert stored("slurm") == stored("one")


@pytest.mark.slow
def test_a_folder_refuses_other_settings_and_edited_code(call):
    Path("conf/method").mkdir(parents=True)
    Path("conf/method/mine.yaml").write_text("_target_: my_method.wide\n")
    source = "import numpy as np\ndef wide(s):\n    return 0.9, 1 + np.loadtxt('w') * s.y[0]\n"
    Path("conf/my_method.py").write_text(source)
    Path("w").write_text("0.1")
    words = [
        "stress",
        "method=[mine,rdrobust]",
        "b_y=0",
        "fits=500",
        "reps=9",
        "n_jobs=1",
        "out=o",
        "-cd",
        "conf",
    ]
    call(*words)
    before = stored("o")
    assert "mine" in call("dgp=o/designs/mine_b0.yaml", "n_jobs=1").out
    assert "seed is 0 there" in call(*words, "seed=1", status=2).err
    assert "methods.rdrobust.h" in call(*words, "settings.h=0.3", status=2).err
    Path("w").write_text("0.3")
    assert "mine no longer gives" in call(*words, status=2).err
    Path("conf/my_method.py").write_text(source.replace("0.9", "0.8"))
    assert "the code of methods.mine has changed" in call(*words, status=2).err
    assert stored("o") == before


def test_failures_are_counted_and_are_no_misses():
    def shy(sample):
        if sample.x.min() < -0.998:
            raise ValueError("too far out")
        return 0.0, 2.0

    found = stress({"=shy/one": shy}, 1, reps=200)
    row = found.summary.iloc[0]
    assert (row.coverage, row.reps) == (1, 200)
    assert row.failures == pytest.approx(200 * (1 - 0.999**500), abs=25)
    assert "too far out" in " ".join(repr(found).split())
    assert "'=shy/one" in (found.out / "stress.csv").read_text()
    assert (found.out / row.design).parent == found.out / "designs"


@pytest.mark.parametrize(
    ("method", "message"),
    [(lambda s: s.y.mean(), "gives no coverage"), (lambda s: 1 / 0, "fails on every sample")],
)
def test_a_method_with_nothing_to_search_is_refused(method, message):
    with pytest.raises(simstudy.InputError, match=message):
        stress({"mine": method}, 1)


@pytest.mark.parametrize(
    ("words", "message"),
    [
        ("method=rdrobust", "Give the bounds"),
        ("b_y=design", "settings.b_y=design"),
        ("b_y=-1", "0 or more"),
        ("b_y=1 method=ar", "Give b_t"),
        ("b_y=1 b_t=1 method=rdrobust", "for sharp RD designs"),
        ("b_y=1 b_t=[1,2]", "one bound"),
        ("b_y=1 tau_t=0.3", "Give b_t"),
        ("b_y=1 deriv=1 method=plrd", "derivative 0, not 1"),
        ("b_y=1 sd=0", "positive"),
        ("b_y=1 fit=9", "Did you mean 'fits'"),
        ("b_y=1 y=gpa", "data=FILE"),
        ("b_y=1 data=d.csv sd=1", "Leave sd out"),
    ],
)
def test_bad_input_is_refused_before_anything_is_written(call, tmp_path, words, message):
    assert message in call("stress", *words.split(), status=2).err
    assert not list(tmp_path.iterdir())


@pytest.mark.slow
def test_the_exhibit_s_designs_still_give_their_figures():
    folder = ROOT / "results/stress"
    rows = pd.read_csv(folder / "summary.csv").query("b_y == 50")
    for row in rows.itertuples():
        run = simstudy.run(folder / row.design, reps=150, seed=2, n_jobs=1, progress=False)
        error = np.sqrt((row.coverage * (1 - row.coverage) + 0.01) / 150)
        assert abs(run.summary.coverage[0] - row.coverage) < 3 * error, row.method


def test_the_figure_fits_a_page_or_goes_into_the_caller_s_axes():
    found, figure = stress("rdrobust", 10), Figure()
    assert found.plot().get_figwidth() <= WIDTH
    assert found.plot(figure.subplots(1, 2)) is figure
    drawn = list(figure.axes[1].lines[0].get_ydata())
    assert drawn == pytest.approx(list(100 * found.summary.coverage))
    assert figure.axes[0].get_legend().get_texts()[0].get_text() == "Robust bias-corrected"
