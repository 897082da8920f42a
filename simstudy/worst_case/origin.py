"""What tells one data set from another, and how a design is written down."""

import hashlib
from collections.abc import Iterable, Mapping
from typing import Any

import yaml

from simstudy.engine.study import plain
from simstudy.inference.sample import Sample
from simstudy.inference.sample.extras import cluster_codes
from simstudy.outputs import PRIVATE
from simstudy.reporting.terminal import paragraph

ROWS = f"{PRIVATE}/rows.npz"  # from a design's config: the file with the data's x and noise


def data_hash(sample: Sample) -> str:
    clusters = None if sample.clusters is None else cluster_codes(sample.clusters)
    parts = [column.tobytes() for column in (sample.y, sample.x, sample.t) if column is not None]
    extras = {b"covariates": sample.covariates, b"clusters": clusters, b"weights": sample.weights}
    parts += [role + column.tobytes() for role, column in extras.items() if column is not None]
    return hashlib.sha256(b"".join(parts)).hexdigest()[:16]


def design_text(config: Mapping[str, Any], comments: Iterable[str]) -> str:
    text = yaml.safe_dump(plain(config), sort_keys=False, default_flow_style=None, width=100)
    printable = ("".join(c if c.isprintable() else " " for c in one) for one in comments)
    lines = (f"# {line}\n" for one in printable for line in paragraph(one).splitlines())
    return "".join(lines) + text.replace("${", "\\${")
