"""Samples, blocks of them, and the points that every estimator works from."""

from simstudy.inference.sample.checked import Sample

__all__ = ["Sample"]
