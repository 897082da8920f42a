"""Methods on the public data sets."""

import numpy as np
import pandas as pd

from simstudy.engine.contracts import Context
from simstudy.inference.sample import Sample
from simstudy.methods.base import RDMethod
from simstudy.methods.result import Result


def sample_of(data: pd.DataFrame) -> Sample:
    return Sample(data["y"], data["x"], data.get("t"))


def fit(method: RDMethod, sample: Sample, seed: int = 0) -> Result:
    return method.fit(sample, Context(0.05, lambda: np.random.default_rng(seed)))
