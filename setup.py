"""Finds the packages. The configs lie in conf/, where users look, and install as simstudy.conf."""

from setuptools import find_namespace_packages, setup

PACKAGES = find_namespace_packages(include=["simstudy*", "conf*"], exclude=["*.__pycache__"])

setup(
    packages=[name if name.startswith("simstudy") else f"simstudy.{name}" for name in PACKAGES],
    package_dir={"simstudy": "simstudy", "simstudy.conf": "conf"},
)
