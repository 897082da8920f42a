"""The papers' studies, a replicate at a time, on one core."""

import tempfile
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import cycle
from typing import Any

import numpy as np
from rdrobust import rdrobust
from scipy.special import ndtri
from statsmodels.api import OLS

import simstudy
from scripts.benchmarks.timing import Row, as_long, faster, in_turns
from simstudy.config.catalog import Catalog
from simstudy.config.resolve import resolve
from simstudy.dgps.base import RDDesign
from simstudy.dgps.fuzzy import FuzzyJump
from simstudy.engine.execution.chunks import Chunk
from simstudy.engine.execution.runner import draw, run_chunk
from simstudy.engine.study import Scenario, Study

_LOW = {"treatment_curvature": "low", "outcome_curvature": "low"}
_ONE_SCENARIO = {"tau_t": 0.5, "b_y": 1, "b_t": 1}
_MEANS = FuzzyJump().means(FuzzyJump.POINTS)
POINTS = np.array([FuzzyJump.POINTS, _MEANS[0], ndtri(_MEANS[1])])


def study(dgp: str, method: object = "all", **fields: object) -> Study:
    return resolve(Catalog(), dgp, method, {"dgp": fields}).study


def samples(of: Study, reps: int) -> list[simstudy.Sample]:
    """The first samples that the engine draws in each scenario."""
    chunks = [Chunk(scenario, of.methods, of.options, 0, reps) for scenario in of.scenarios]
    return [draw(chunk, rep) for chunk in chunks for rep in range(reps)]


def through_engine(dgp: str, reps: int, method: str = "all", **keys: Any) -> None:
    with tempfile.TemporaryDirectory() as out:
        simstudy.run(dgp, method, reps=reps, n_jobs=1, out=out, progress=False, **keys)


def peer_columns(sample: simstudy.Sample) -> None:
    """Naive, undersmoothed and robust, in AR and DM form: four calls give the six columns."""
    for y, t in ((sample.y - 2 * sample.t, None), (sample.y, sample.t)):
        try:
            h = rdrobust(y, sample.x, fuzzy=t).bws.iloc[0, 0] * y.size**-0.05
            rdrobust(y, sample.x, fuzzy=t, h=h)
        except Exception:  # too few points: the paper's fallback
            rdrobust(y, sample.x, fuzzy=t, h=4 / 15)


def table_1(support: str) -> Iterator[Row]:
    """Ours is the whole main job at its default count, from the configs to the summary."""
    dgp, reps, rng = f"frd_{support}", 2000, np.random.default_rng(0)
    drawn = samples(study(dgp), 3)
    ours, theirs, drawing = in_turns(
        lambda: through_engine(dgp, reps),
        lambda: [*map(peer_columns, drawn)],
        lambda: [numpy_table_1(rng) for _ in range(reps)],
        rounds=5,
    )
    ours /= 12 * reps
    work = f"Table 1's 16 methods, {support}, through the engine"
    yield faster(work, ours, "rdrobust, 6 columns", theirs / len(drawn))
    if support == "discrete":
        yield as_long("that replicate, whole", ours, "NumPy drawing the sample", drawing / reps)


def whole_sets() -> Row:
    """For each replicate. With sets, a tenth of the default count is enough to tell."""
    with_sets, without = in_turns(
        lambda: through_engine("frd_discrete", 200, sets=True),
        lambda: through_engine("frd_discrete", 2000),
        rounds=3,
    )
    work = "the discrete study with `sets=true`"
    return as_long(work, with_sets / 2400, "the same without", without / 24_000)


@dataclass(frozen=True)
class Stored(RDDesign):
    """Hands out fresh copies of samples that were drawn before, so that only the methods cost."""

    drawn: Any
    like: Any

    @property
    def truth(self) -> float:
        return self.like.truth

    def __getattr__(self, name: str) -> Any:
        return getattr(self.like, name)

    def draw(self, rng: object) -> simstudy.Sample:
        sample = next(self.drawn)
        return simstudy.Sample(sample.y, sample.x, sample.t)


def methods_only(of: Study, drawn: list[simstudy.Sample]) -> None:
    design = Stored(cycle(drawn), of.scenarios[0].design)
    results = run_chunk(Chunk(Scenario(design), of.methods, of.options, 0, len(drawn)))
    assert not results.errors


def numpy_table_1(rng: np.random.Generator, n: int = 1000) -> tuple[np.ndarray, ...]:
    """The discrete design's sample by NumPy alone, with its functions tabulated beforehand."""
    x, mean_y, threshold = POINTS[:, rng.integers(30, size=n)]
    e1, e2 = rng.standard_normal((2, n))
    return mean_y + 0.1 * (0.75**0.5 * e1 + 0.5 * e2), x, threshold >= e2


def optimized() -> Row:
    fields = _LOW | {"support": "baseline"}
    ours, theirs = in_turns(
        lambda: through_engine("frd_battistin", 500, "nr_optimized", fields=fields),
        lambda: through_engine("frd_battistin", 500, fields=fields),
        rounds=3,
    )
    return as_long("Table S4's 10 methods, baseline", ours / 500, "Table S1's 16", theirs / 500)


def battistin(support: str) -> Row:
    fields = _LOW | {"support": support}
    design, rng = study("frd_battistin", **fields).scenarios[0].design, np.random.default_rng(0)
    ours, theirs = in_turns(
        lambda: through_engine("frd_battistin", 500, fields=fields),
        lambda: design.draw_block(rng, 2),
        rounds=3,
    )
    work = f"Table S1's 16 methods, {support}, n = 30,006"
    return as_long(work, ours / 500, "drawing the sample", theirs / 2)


def clustered() -> Row:
    of = study("cps_placebo", order=1, h="inf", n=10_000)
    drawn = samples(of, 100)

    def peer() -> None:
        for sample in drawn:
            x, above = sample.x, sample.x >= 0
            model = OLS(sample.y, np.column_stack([above, above * x, np.ones(x.size), x]))
            model.fit(cov_type="HC1")
            model.fit(cov_type="cluster", cov_kwds={"groups": (x - x.min()).astype(int)})

    ours, theirs = in_turns(lambda: methods_only(of, drawn), peer)
    work = "Kolesár and Rothe's 6 intervals alone, n = 10,000"
    return faster(work, ours / 100, "statsmodels, EHW and CRV", theirs / 100)


def with_clusters(method: str) -> Row:
    fields = {"clusters": 50, "size_spread": 0, "nested": False, "weight_spread": 0, "tau_t": 0.5}
    fields |= {"fuzzy": method == "ar"}
    drawn = samples(study("clustered", method, **fields), 10)
    ours, theirs = in_turns(
        lambda: through_engine("clustered", 2000, method, fields=fields),
        lambda: [
            rdrobust(s.y, s.x, fuzzy=s.t, covs=s.covariates, cluster=s.clusters) for s in drawn
        ],
        rounds=3,
    )
    work = f"a study of `{method}` with 2 covariates and 50 clusters, n = 1,000"
    return faster(work, ours / 2000, "rdrobust with the same", theirs / 10)


def with_skew() -> Row:
    ours, theirs = in_turns(
        lambda: through_engine("frd_continuous", 10_000, "ar_skew", fields=_ONE_SCENARIO),
        lambda: through_engine("frd_continuous", 10_000, "ar", fields=_ONE_SCENARIO),
        rounds=3,
    )
    return as_long(
        "a study of `ar` with `skew=true`", ours / 10_000, "the same without", theirs / 10_000
    )


def with_auto(dgp: str, named: str, **fields: object) -> Row:
    ours, theirs = in_turns(
        lambda: through_engine(dgp, 10_000, "auto", fields=fields),
        lambda: through_engine(dgp, 10_000, named, fields=fields),
        rounds=3,
    )
    return as_long(f"a study of `auto` on `{dgp}`", ours / 10_000, f"`{named}`", theirs / 10_000)


def swept_bandwidths() -> Row:
    def through(bandwidths: list[float]) -> None:
        with tempfile.TemporaryDirectory() as out:
            keys: dict[str, Any] = {"sweep": {"h": bandwidths}, "n_jobs": 1, "progress": False}
            simstudy.run("cct", "conventional", out=out, **keys)

    ten, one = in_turns(lambda: through([k / 10 for k in range(1, 11)]), lambda: through([0.5]))
    work = "ten bandwidths of `conventional` on `cct`, through the engine"
    return as_long(work, ten / 10_000, "one bandwidth", one / 10_000)


def rows() -> Iterator[Row]:
    yield from table_1("discrete")
    yield from table_1("continuous")
    yield whole_sets()
    yield battistin("baseline")
    yield battistin("continuous")
    yield optimized()
    yield clustered()
    yield from map(with_clusters, ("ar", "rdrobust"))
    yield with_skew()
    yield with_auto("cct", "rdhonest", design="setting1")
    yield with_auto("frd_continuous", "ar", **_ONE_SCENARIO)
    yield with_auto("frd_discrete", "ar", **_ONE_SCENARIO)
    yield swept_bandwidths()
