"""The sample, and the support points that every estimator works from."""

from simstudy.inference.sample.checked import Sample

__all__ = ["Sample"]
