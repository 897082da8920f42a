"""The papers' studies, a replicate at a time, on one core."""

import tempfile
from collections.abc import Iterator

from rdrobust import rdrobust

import simstudy
from scripts.benchmarks.timing import Row, faster, medians
from simstudy.api.catalog import Catalog
from simstudy.api.resolve import resolve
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


def rows() -> Iterator[Row]:
    yield table_1("discrete", 50)
    yield table_1("continuous", 50)
