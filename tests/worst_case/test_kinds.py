"""Designs that are like a data set keep its kind of outcome, and `stress` takes such kinds."""

from dataclasses import replace
from itertools import product

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import simstudy
from simstudy.dgps import calibrated
from simstudy.dgps.clustered import Clustered
from simstudy.dgps.data_kinds import DataKind
from simstudy.engine.execution.chunks import Chunk
from simstudy.engine.execution.runner import run_chunk
from simstudy.engine.execution.workers import Workers
from simstudy.engine.plugins.adapters import PluginMethod
from simstudy.engine.plugins.user_code import Code
from simstudy.engine.progress import Progress
from simstudy.engine.results import by_name
from simstudy.engine.store.manifest import STUDY
from simstudy.engine.study import Options, Scenario
from simstudy.inference.sample.checked import altered
from simstudy.methods.plug_in import PlugIn
from simstudy.worst_case import score
from simstudy.worst_case.calibration.designs import bounds_for, usual_methods
from simstudy.worst_case.calibration.resemblance import Window, compare
from simstudy.worst_case.noise import _correlation
from simstudy.worst_case.roughness import roughness
from simstudy.worst_case.searches import Search, complete_searches, resume_searches
from simstudy.worst_case.survey import Survey

KINDS = ["binary", "count", "zero_inflated", "lognormal"]
PLAIN = {"clusters": None, "covariates": 0, "weight_spread": 0, "fuzzy": False}
SHAPES = {"plain": PLAIN, "full": {"clusters": None}, "clustered": {"clusters": 60}}
QUICK = {"fits": 500, "reps": 20, "n_jobs": 1, "progress": False}


def drawn(kind, shape, seed=0):
    fields = {"theta": 0.3, "b_y": 0.1, "y_level": 0.08, "n": 2000, "size_spread": 0.3}
    return Clustered(**fields | SHAPES[shape], y_kind=kind).draw(np.random.default_rng(seed))


def like(sample, folder):
    survey = Survey(sample, 0)
    return survey, survey.design(survey.save_rows(folder), "middle", bounds_for(survey, {})[1])


def faults(survey, design):
    return [one.faults for one in compare(survey.sample, [design], Window.of(survey.sample, 0))[0]]


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("shape", SHAPES)
def test_samples_are_of_the_datas_kind_and_have_the_designs_mean(kind, shape, tmp_path):
    data = drawn(kind, shape)
    survey, design = like(data, tmp_path)
    # About one clustered lognormal data set in 15 is told from its design, by its skewness.
    for seed in (1, 2, 3) if any(faults(survey, design)) else ():
        assert not any(faults(*like(drawn(kind, shape, seed), tmp_path / str(seed))))
    rng, misses, zeros = np.random.default_rng(1), [], []
    for _ in range(150):
        one = design.draw(rng)
        assert DataKind.of(one.y) == DataKind.of(data.y)
        miss = (one.y - design.curves.outcome(one.x)) * (1 if one.weights is None else one.weights)
        misses.append(np.histogram(one.x, [-1, -0.2, 0, 0.2, 1], weights=miss)[0])
        zeros.append(np.mean(one.y == 0))
    assert abs(stats.ttest_1samp(misses, 0).statistic).max() < 4
    assert np.mean(zeros) == pytest.approx(np.mean(data.y == 0), abs=0.03)


def at_random(sample, truth, rng):
    centre = truth + sample.y.mean() * rng.normal()
    return centre - 0.2, centre + 0.2


def from_the_design(sample, design):
    centre = design.truth + sample.y.mean()
    return centre - 0.3, centre + 0.3


@pytest.mark.parametrize(
    ("kind", "shape", "samples_kept"),
    [("binary", "full", 5), ("count", "plain", 2), ("lognormal", "clustered", 5)],
)
def test_common_random_numbers_score_as_if_each_candidate_drew_its_own(
    kind, shape, samples_kept, tmp_path, monkeypatch
):
    monkeypatch.setattr(calibrated, "_MOST_KEPT_UNITS", 2000 * samples_kept)
    survey, design = like(drawn(kind, shape), tmp_path)
    family = survey.plausible_family(design, bounds_for(survey, {})[2])
    candidates = [family.textbook, -family.textbook, family.textbook / 3]
    designs = [family.design(family.functions(one)) for one in candidates]
    options, reps, common = Options(0, 0.05), range(7, 12), calibrated.CommonNumbers()

    def alone(design, name, method):
        chunk = Chunk(Scenario(design), {name: method}, options, reps.start, reps.stop)
        return by_name(run_chunk(chunk).numbers)["estimate"].mean()

    ours = PlugIn(h=0.5)
    for users in (PluginMethod(Code(one), {}) for one in (at_random, from_the_design)):
        methods = {"ours": ours, "users": users}
        smoothed = score.SmoothedOnBlocks(ours, family.error), score.Smoothed(users, family.error)
        expected = np.array(
            [[alone(one, *own) for own in zip(methods, smoothed, strict=True)] for one in designs]
        )
        found = score.Scorer(family, methods, options, common).of_candidates(candidates, reps)
        assert np.unique(expected).size == 6
        assert found.tolist() == expected.tolist()


def test_kept_random_numbers_serve_only_their_own_stream_and_size(tmp_path):
    _, design = like(drawn("count", "plain"), tmp_path)
    common = calibrated.CommonNumbers()
    for one, seed in [*product((design, replace(design, n=500)), (0, 1))] * 2:
        found = common.sample(one, np.random.default_rng(seed))
        assert np.array_equal(found.y, one.draw(np.random.default_rng(seed)).y)


def test_searches_that_share_their_trials_find_what_each_finds_alone(tmp_path):
    survey, design = like(drawn("binary", "plain"), tmp_path)
    family = survey.plausible_family(design, bounds_for(survey, {})[2])
    methods = {"narrow": PlugIn(h=0.2), "wide": PlugIn(h=0.9), "as_wide": PlugIn(h=0.9)}

    def searched(names, out):
        out.mkdir()
        searches = [Search(family, k, methods[k], Options(), 500, out, STUDY) for k in names]
        with Workers() as workers:
            resume_searches(searches, workers, Progress())
            complete_searches(searches, workers, Progress())
        return [search.read() for search in searches]

    together = searched(methods, tmp_path / "together")
    assert together == [searched([name], tmp_path / name)[0] for name in methods]
    assert together[0].scores != together[1].scores


def test_any_two_values_are_binary(tmp_path):
    data = drawn("binary", "plain")
    _, design = like(altered(data, y=100 * data.y - 1), tmp_path)
    assert set(design.draw(np.random.default_rng(0)).y) == {-1, 99}


def test_clustered_noise_keeps_its_skewness_and_its_correlation(tmp_path):
    data = Clustered(**PLAIN | {"clusters": 80, "b_y": 0, "theta": 0}, n=3000).draw(
        np.random.default_rng(0)
    )
    survey, design = like(data := altered(data, y=-np.exp(data.y)), tmp_path)
    rng = np.random.default_rng(0)

    def figures(one):
        return stats.skew(one.y), float(_correlation(one.y - one.y.mean(), one.clusters))

    found = np.mean([figures(design.draw(rng)) for _ in range(50)], axis=0)
    assert found == pytest.approx(figures(survey.sample), rel=0.2)


@pytest.mark.parametrize("kind", ["binary", "lognormal"])
def test_the_check_sees_normal_noise_in_place_of_the_datas(kind, tmp_path):
    data = drawn(kind, "plain")
    survey, design = like(data, tmp_path)
    noise = np.random.default_rng(0).normal(size=data.x.size) * np.where(
        data.x < 0, data.y[data.x < 0].std(), data.y[data.x >= 0].std()
    )
    order = np.argsort(data.x)
    normal = altered(data, y=design.curves.outcome(data.x[order])[np.argsort(order)] + noise)
    (tmp_path / "normal").mkdir()
    other = replace(design, file=like(normal, tmp_path / "normal")[1].file)
    assert {"kind", "skewness"} <= {*faults(survey, other)[0]}


def test_the_adjusted_methods_are_among_the_usual_ones_and_are_told_the_bound():
    sharp, fuzzy = (usual_methods(drawn("binary", s), {"b_y": 1}) for s in ("plain", "full"))
    assert {"bias_aware_skew", "rdhonest_skew"} <= {*sharp["all"]}
    assert sharp["methods"]["bias_aware_skew"] == fuzzy["methods"]["ar_skew"] == {"b_y": 1}


def test_means_that_are_rough_in_a_discrete_x_are_allowed_for_and_not_followed(tmp_path):
    rng = np.random.default_rng(0)
    point = rng.integers(-30, 30, 40_000)
    y = 0.1 * rng.normal(size=60)[point] + rng.normal(0, 0.5, point.size)
    survey, design = like(simstudy.Sample(y, point), tmp_path)
    assert faults(survey, design) == [[]]
    assert survey.roughness == pytest.approx(0.1, rel=0.5)
    assert abs(design.truth) < 0.2
    one_heap = 9 * point**2 + (point == 3) + rng.normal(0, 0.5, point.size)
    assert roughness(point, one_heap) == 0


@pytest.mark.slow
@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("fuzzy", [{}, {"b_t": 0.5}])
def test_stress_takes_each_kind(kind, fuzzy, tmp_path):
    method = "dm" if fuzzy else "rdrobust"
    found = simstudy.stress(method, 5, y_kind=kind, out=tmp_path, **fuzzy, **QUICK)
    run = simstudy.run(
        tmp_path / found.summary.design[0], n_jobs=1, progress=False, out=tmp_path / "again"
    )
    assert run.summary.truth[0] == pytest.approx(0.2 if kind == "binary" else 1)
    assert run.summary.coverage[0] == found.summary.coverage[0]
    simstudy.replay(run.out, rep=0, save=tmp_path / "sample.csv")
    y = pd.read_csv(tmp_path / "sample.csv").y.to_numpy()
    assert DataKind.of(y).name == (kind if kind in ("binary", "count") else "non-negative")


def test_an_outcome_of_the_treated_alone_stays_theirs(tmp_path):
    data, rng = drawn("lognormal", "full"), np.random.default_rng(0)
    _, design = like(data := altered(data, y=data.t * rng.normal(35, 8, data.t.size)), tmp_path)
    samples = [design.draw(rng) for _ in range(20)]
    assert min(one.y.min() for one in samples) == 0
    assert np.mean([np.mean((one.y > 0) == one.t) for one in samples]) > 0.94
    assert np.mean([one.y.std() for one in samples]) == pytest.approx(data.y.std(), rel=0.05)


def test_a_side_that_is_constant_is_never_tilted(tmp_path):
    data = drawn("binary", "plain")
    survey, design = like(altered(data, y=data.y * (data.x >= 0)), tmp_path)
    family = survey.free_family(design, (1, 0), (1, 0))
    curve = family.design(family.functions(np.append(family.textbook, [99, 99]))).curves.outcome
    assert (curve.left.slope, curve.right.slope > 0) == (0, True)
    assert curve(np.linspace(0, 0.99, 200)).max() < 1.001
