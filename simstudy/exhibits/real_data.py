"""Methods on the public data sets."""

import pandas as pd

from simstudy.engine.study import Options
from simstudy.inference.sample import Sample
from simstudy.methods.base import RDMethod
from simstudy.methods.on_data import data_context
from simstudy.methods.result import Result


def sample_of(data: pd.DataFrame) -> Sample:
    return Sample(data["y"], data["x"], data.get("t"))


def fit(method: RDMethod, sample: Sample, seed: int = 0) -> Result:
    return method.fit(sample, data_context(Options(seed=seed)))
