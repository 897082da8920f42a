from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import yaml
from matplotlib.figure import Figure
from scipy.stats import binomtest

import simstudy
from simstudy.dgps.spline import Branch, Curve, Spline, Support
from simstudy.reporting.figures import WIDTH
from simstudy.worst_case.calibration.likeness import Likeness
from simstudy.worst_case.calibration.ranking import Ranking
from simstudy.worst_case.calibration.resemblance import Window, compare
from simstudy.worst_case.calibration.worst import few_that_serve
from simstudy.worst_case.origin import data_hash
from simstudy.worst_case.score import Scorer
from simstudy.worst_case.survey import Survey
from tests import samples

TESTS = Path(__file__).parents[1]
EXAMPLE = TESTS.parent / "examples/scholarship.csv"
SHARP = [f"data={EXAMPLE}", "y=gpa", "x=score", "cutoff=60", "n_jobs=1", "out=c"]
FUZZY = [*SHARP, "t=award", "fits=500"]


@pytest.fixture(autouse=True)
def _in_a_folder_with_no_figures(request, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    if "figure" not in request.node.name:
        monkeypatch.setattr(Likeness, "files", lambda _: {})


def calibrate(data, method, **keys):
    usual = {"y": "y", "x": "x", "cutoff": 0, "reps": 100, "fits": 500, "n_jobs": 1}
    return simstudy.calibrate(data, method=method, progress=False, **usual | keys)


@pytest.mark.slow
def test_designs_know_their_truth_and_can_be_edited_and_run_again(call):
    arguments = ["calibrate", *FUZZY, "method=[dm,dm_naive]", "reps=100", "max_reps=100"]
    assert "What the designs assume" in call(*arguments).out
    summary = pd.read_csv("c/summary.csv")
    assert "Running" not in call(*arguments).err
    assert "another calibration: data is" in call(*arguments, "cutoff=61", status=2).err
    assert "never aimed at it" in " ".join(call(*arguments, "method=dm_us").out.split())

    config = yaml.safe_load(Path("c/calibrated.yaml").read_text())
    for functions in config["functions"].values():
        functions["outcome"]["right"]["level"] += 1
    Path("c/calibrated.yaml").write_text(
        yaml.safe_dump(config | {"n": 200_000, "curvature": "low"})
    )
    edited = simstudy.run("c/calibrated.yaml", "dm", reps=20, n_jobs=1, methods={"dm": {"h": 3}})
    assert edited.summary.truth[0] > summary.truth[0] + 1
    assert abs(edited.summary.bias[0]) < 0.03


@pytest.mark.renders
def test_the_worst_functions_unrank_a_method_that_smooth_fits_flatter_and_a_figure_is_drawn(call):
    printed = call("calibrate", *SHARP, "method=[rdrobust,bias_aware]", "reps=300", "fits=1000").out
    ranked, summary = pd.read_csv("c/ranking.csv").set_index("Method"), pd.read_csv("c/summary.csv")
    released = [
        "Rank",
        "Settings",
        "Lowest coverage (%)",
        "Length",
        "Unbounded (%)",
        "Failures (%)",
    ]
    assert list(ranked)[:7] == ["panel", *released]
    assert ranked.Rank.to_dict() == pytest.approx(
        {"bias_aware": 1, "rdrobust": np.nan}, nan_ok=True
    )
    assert ranked.Told.to_dict() == {"bias_aware": "yes", "rdrobust": "no"}
    assert ranked.loc["rdrobust", "Smooth (%)"] > 90 > ranked.loc["rdrobust", "Worst (%)"]
    assert printed.split("\n\n")[-1].startswith("Use bias_aware with b_y=0.0066, if you believe")
    assert Path("c/resemblance.png").exists()

    for row in summary.query("method == 'bias_aware'").itertuples():
        covered = round(row.coverage * row.reps)
        assert binomtest(covered, row.reps, 0.925, "greater").pvalue < 0.025


@pytest.mark.slow
def test_replicates_are_doubled_only_where_coverage_is_open(call):
    methods = {"always": lambda sample: (-9, 9), "never": lambda sample: (8, 9)}
    found = calibrate(EXAMPLE, methods, y="gpa", x="score", cutoff=60, reps=20, out="c")
    # A method that always covers needs 48 replicates to show it.
    assert set(zip(found.summary.method, found.summary.reps, strict=True)) == {
        ("always", 80),
        ("never", 20),
    }
    run = simstudy.load("c")
    assert run.finished
    assert list(run.summary.reps) == list(found.summary.reps)
    assert len(run.replicates) == found.summary.reps.sum()
    call("report", "out=c")


def test_a_placebo_ranks_by_length_among_those_that_keep_coverage(call):
    call("calibrate", *SHARP, "design=placebo", "method=[crv,bias_aware,rdhonest,bsd]", "reps=300")
    ranked = pd.read_csv("c/ranking.csv")
    keeps = ranked.panel.str.startswith("Keep")
    assert list(keeps) == sorted(keeps, reverse=True) == list(ranked.Rank.notna())
    assert ranked.Length[keeps].is_monotonic_increasing
    assert "crv" in set(ranked.Method[~keeps])
    assert "rdhonest" in set(ranked.Method[keeps])
    assert set(ranked.Told) == {"no"}


def test_one_bad_scenario_costs_a_method_its_rank_and_too_little_evidence_does_too():
    def design(rng, shift=0):
        return rng.normal(shift), 0.0

    methods = {"short": lambda z: (z - 2, z + 2), "long": lambda z: (z - 9, z + 9)}

    def ranking(names, reps):
        chosen = {name: methods[name] for name in names}
        keys = {"fields": {"shift": [0, 3]}, "reps": reps, "n_jobs": 1, "progress": False}
        return Ranking(simstudy.run(design, chosen, **keys))

    rows = ranking(methods, 200).table().rows
    assert [(*row.labels[:2], row.panel.split()[0]) for row in rows] == [
        ("1", "long", "Keep"),
        ("", "short", "Lose"),
    ]
    assert ranking(methods, 200).advice().startswith("Use long: it is the only method")
    assert ranking(["short"], 200).advice().startswith("Trust none of these")
    # 0.925^47 > 0.025 > 0.925^48
    assert ranking(["long"], 47).advice().startswith("None of these is shown")
    assert ranking(["long"], 48).advice().startswith("Use long")
    assert [set(one) for one in ranking(methods, 20).still_open(40).values()] == [{"long"}] * 2


@pytest.mark.slow
@pytest.mark.parametrize("name", ["income", "pareto"])
def test_a_skewed_x_gives_designs_like_the_data(name):
    data = pd.read_csv(TESTS / f"data/cases/{name}.csv")
    found = calibrate(data, "rdrobust")
    truths = found.summary.set_index("curvature").truth
    assert abs(truths[["low", "middle", "high"]] - 0.5).max() < 0.2
    assert abs(truths - 0.5).max() < 0.5
    run = simstudy.run(found.out / "calibrated.yaml", "rdrobust", reps=30, n_jobs=1, progress=False)
    own = simstudy.estimate(data.y, data.x, method="rdrobust")
    assert list(run.summary.model_se) == pytest.approx([own.se] * len(truths), rel=0.25)


def flat(jump=1.0, noise=0.5, bend=0.0):
    curve = Curve(Branch(curvatures=(bend,)), Branch(jump, curvatures=(bend,)))
    return Spline(curve, Support(width=1.0), n=2000, noise=noise)


@pytest.mark.parametrize(
    ("other", "faults"),
    [
        (flat(), []),
        (flat(jump=1.6), ["jump", "means"]),
        (flat(noise=50), ["noise"]),
        (flat(noise=0.3), ["noise"]),
        (flat(bend=15.0), ["means"]),
    ],
)
def test_each_way_of_differing_from_the_data_is_caught(other, faults):
    data = flat().draw(np.random.default_rng(0))
    [[found]] = compare(data, [other], Window.of(data, 0))
    assert found.faults == faults


@pytest.mark.slow
def test_bounds_that_the_data_reject_are_refused_with_a_figure_and_nothing_is_spoilt():
    sample = replace(flat(noise=0.1), n=3000).draw(np.random.default_rng(0))
    data = {"x": sample.x, "y": sample.y + np.sin(12 * sample.x)}
    with pytest.raises(simstudy.InputError, match=r"design low differs.*Give larger b_y"):
        calibrate(data, "bias_aware", b_y=[1, 3, 9], out="c")
    assert Path("c/resemblance.png").exists()
    found = calibrate(data, "bias_aware", out="c", max_reps=100)
    assert abs(found.summary.truth - 1).max() < 0.15
    assert found.plot().get_figwidth() <= WIDTH
    assert found.plot(fig=(figure := Figure())) is figure
    assert len(figure.axes) == len(found.plot().axes)


@pytest.mark.slow
def test_a_kink_is_calibrated_with_the_methods_that_estimate_one():
    rng = np.random.default_rng(0)
    x = rng.uniform(-1, 1, 1500)
    found = calibrate(
        {"x": x, "y": x**3 + 2 * np.maximum(x, 0) + rng.normal(0, 0.03, 1500)},
        "all",
        deriv=1,
        max_reps=100,
    )
    summary = found.summary
    plug_in = {"conventional", "undersmoothed", "rdrobust"}
    assert set(summary.method) == plug_in | {"auto", "bias_aware", "bias_aware_skew"}
    assert abs(summary.truth - 2).max() < 0.4
    assert summary.query("method == 'bias_aware'").coverage.min() >= 0.9


@pytest.mark.slow
def test_clusters_reach_the_designs_so_that_ignoring_them_costs_coverage():
    rng = np.random.default_rng(0)
    x, effect = np.repeat(rng.uniform(-1, 1, 200), 5), np.repeat(rng.normal(size=200), 5)
    data = pd.DataFrame({"x": x, "z": rng.normal(size=1000), "w": rng.uniform(1, 2, 1000)})
    data = data.assign(y=(x >= 0) + effect + data.z, unit=[f"u{i // 5}" for i in range(1000)])
    blind = {"_target_": "simstudy.methods.plug_in.PlugIn", "h": 0.6, "ignore": "clusters"}
    methods = {"seeing": blind | {"ignore": None}, "blind": blind}
    keys = {"clusters": "unit", "covariates": ["z"], "weights": "w", "max_reps": 100}
    coverage = calibrate(data, methods, **keys).ranking.set_index("method").smooth_coverage
    assert coverage["seeing"] > 0.85 > 0.7 > coverage["blind"]


@pytest.mark.slow
def test_a_plug_in_that_reads_the_design_is_told_the_same_bound_and_marked():
    def knows(sample, design):
        return {"lower": -9, "upper": 9, "bound": design.b_y}

    found = calibrate(EXAMPLE, knows, y="gpa", x="score", cutoff=60, b_y=[0.001, 0.002, 0.005])
    assert list(found.summary.bound) == pytest.approx([0.005] * len(found.summary))
    assert found.advice.startswith("Use knows, if you can give it a bound")
    with pytest.raises(simstudy.InputError, match="gives no coverage"):
        calibrate(EXAMPLE, {"point": lambda sample: 0.0}, y="gpa", x="score", cutoff=60)


def test_a_column_s_role_tells_data_sets_apart():
    y, x, _ = samples.fuzzy(0)
    roles = ("covariates", "weights", "clusters")
    assert len({data_hash(simstudy.Sample(y, x, **{role: abs(x)})) for role in roles}) == 3


@pytest.mark.parametrize("kind", ["clusters at each x", "a rare outcome"])
def test_sound_data_are_seldom_refused(kind, tmp_path):
    refused = 0
    for rng in map(np.random.default_rng, range(8)):
        x = rng.integers(-10, 10, 1000) + 0.0
        sample = simstudy.Sample(x / 10 + rng.normal(size=1000), x, clusters=x)
        if kind == "a rare outcome":
            sample = simstudy.Sample(rng.random(1000) < 0.02, rng.uniform(-1, 1, 1000))
        survey = Survey(sample, 0)
        design = survey.design(survey.save_rows(tmp_path), "low", (survey.three_bounds(0)[0], 0.0))
        refused += any(
            one.faults for one in compare(survey.sample, [design], Window.of(sample, 0))[0]
        )
    assert refused <= 1


@pytest.mark.slow
def test_an_outcome_moves_with_the_treatment_as_in_the_data(call):
    y, x, t = samples.fuzzy(3, n=3000)  # y rises by 1.5 with t, at every x
    calibrate({"y": y, "x": x, "t": t}, "dm_naive", t="t", reps=1, out="c")
    call("replay", "out=c", "scenario=1", "rep=0", "save=sample.csv")
    drawn = pd.read_csv("sample.csv").query("x > 0")
    slope = np.linalg.lstsq(np.column_stack([drawn.t, np.vander(drawn.x, 4)]), drawn.y)[0][0]
    assert slope == pytest.approx(1.5, abs=0.15)


def test_a_method_that_may_be_ranked_meets_its_own_worst_function():
    scores = np.array([[0.3, 0.50, 0.95], [0.2, 0.90, 0.95], [0.9, 0.45, 0.90], [0.9, 0.9, 0.905]])
    assert few_that_serve(scores, 0.05) == [0, 2]


@pytest.mark.parametrize(
    ("words", "message"),
    [
        ("b_y=[3,2,1]", "three rising bounds"),
        ("b_t=[1,2,3]", "b_t is for fuzzy designs"),
        ("design=placebo deriv=1", "spline for deriv"),
        ("design=placebo weights=score", "spline for weights"),
        ("max_reps=10", "from reps"),
        ("rep=3", "Did you mean 'reps'"),
    ],
)
def test_bad_input_is_refused(call, words, message):
    assert message in call("calibrate", *SHARP, *words.split(), status=2).err


@pytest.mark.slow
def test_an_interrupted_search_resumes_to_the_same_designs(call, monkeypatch):
    data = f"data={Path(__file__).parents[2] / 'examples/scholarship.csv'} y=gpa x=score cutoff=60"
    words = f"calibrate {data} method=conventional fits=500 reps=5 max_reps=5 n_jobs=1".split()
    score, calls = Scorer.of_candidates, []

    def counted(*arguments):
        calls.append(len(arguments[-2]))
        if len(calls) == 3:
            raise KeyboardInterrupt
        return score(*arguments)

    monkeypatch.setattr(Scorer, "of_candidates", counted)
    call(*words, "out=resumed", status=130)
    call(*words, "out=resumed")
    with_a_break = len(calls)
    call(*words, "out=whole")
    assert with_a_break == len(calls) - with_a_break + 1  # only the broken step was done again
    assert Path("resumed/calibrated.yaml").read_text() == Path("whole/calibrated.yaml").read_text()


@pytest.mark.slow
def test_binary_designs_have_possible_effects_and_infinite_lengths_no_rank():
    file = samples.DATA / "cases/binary_fuzzy.csv"
    found = simstudy.calibrate(
        file, y="y", x="x", t="t", cutoff=0, treated="below", method="ar_rot1",
        fits=500, reps=400, n_jobs=1, progress=False,
    )  # fmt: skip
    assert found.summary.truth.abs().max() == pytest.approx(1, abs=1e-4)
    assert np.isinf(found.ranking.length).all()
    assert found.ranking["rank"].isna().all()
    assert found.advice.startswith("No method can be called the shortest")
