"""The papers' studies, a replicate at a time, on one core."""

import tempfile
from collections.abc import Iterator

import numpy as np
from rdrobust import rdrobust
from statsmodels.api import OLS

import simstudy
from scripts.benchmarks.timing import Row, at_most, faster, medians
from simstudy.api.catalog import Catalog
from simstudy.api.resolve import resolve
from simstudy.engine.chunks import Chunk
from simstudy.engine.seeds import stream
from simstudy.engine.study import Study


def study(dgp: str, method: object = "all", **fields: object) -> Study:
    return resolve(Catalog(), dgp, method, {"dgp": fields}).study


def samples(of: Study, reps: int) -> list[simstudy.Sample]:
    """The first samples that the engine draws in each scenario."""
    return [s.design.draw(stream(0, s.key, rep)) for s in of.scenarios for rep in range(reps)]


def through_engine(dgp: str, reps: int) -> None:
    with tempfile.TemporaryDirectory() as out:
        simstudy.run(dgp, "all", reps=reps, n_jobs=1, out=out, progress=False)


def peer_columns(sample: simstudy.Sample) -> None:
    """Naive, undersmoothed and robust, in AR and DM form: four calls give the six columns."""
    for y, t in ((sample.y - 2 * sample.t, None), (sample.y, sample.t)):
        try:
            h = rdrobust(y, sample.x, fuzzy=t).bws.iloc[0, 0] * y.size**-0.05
            rdrobust(y, sample.x, fuzzy=t, h=h)
        except Exception:  # too few points: the paper's fallback
            rdrobust(y, sample.x, fuzzy=t, h=4 / 15)


def table_1(support: str, target: float) -> Row:
    dgp, reps = f"frd_{support}", 1000
    drawn = samples(study(dgp), 3)
    ours, theirs = medians(
        lambda: through_engine(dgp, reps), lambda: [*map(peer_columns, drawn)], rounds=3
    )
    work = f"Table 1's 16 methods, {support}, through the engine"
    return faster(work, ours / (12 * reps), "rdrobust, 6 columns", theirs / len(drawn), target)


def methods_only(of: Study, drawn: list[simstudy.Sample]) -> None:
    """The study's methods on fresh copies of its first scenario's samples, sharing nothing old."""
    methods = Chunk(of.scenarios[0], of.methods, of.options, 0, 0).bind(lambda: 0)
    for sample in drawn:
        fresh = simstudy.Sample(sample.y, sample.x, sample.t)
        for method in methods:
            method(fresh)


def battistin(support: str, target: float) -> Row:
    of = study("frd_battistin", support=support, treatment_curvature="low", outcome_curvature="low")
    drawn = samples(of, 20)
    ours, theirs = medians(lambda: methods_only(of, drawn), lambda: samples(of, 20))
    work = f"Table S1's 16 methods, {support}, n = 30,006"
    return at_most(work, ours / 20, "NumPy drawing the sample", theirs / 20, target)


def clustered() -> Row:
    of = study("cps_placebo", order=1, h="inf", n=10_000)
    drawn = samples(of, 20)

    def peer() -> None:
        for sample in drawn:
            x, above = sample.x, sample.x >= 0
            model = OLS(sample.y, np.column_stack([above, above * x, np.ones(x.size), x]))
            model.fit(cov_type="HC1")
            model.fit(cov_type="cluster", cov_kwds={"groups": (x - x.min()).astype(int)})

    ours, theirs = medians(lambda: methods_only(of, drawn), peer)
    work = "Kolesár and Rothe's 6 intervals, n = 10,000"
    return faster(work, ours / 20, "statsmodels, EHW and CRV", theirs / 20, 5)


def rows() -> Iterator[Row]:
    yield table_1("discrete", 50)
    yield table_1("continuous", 50)
    yield battistin("baseline", 3)
    yield battistin("continuous", 10)
    yield clustered()
