"""The summary of a request: one row for each scenario and method."""

from collections.abc import Mapping
from statistics import NormalDist
from tempfile import SpooledTemporaryFile
from typing import IO, Any

import numpy as np
import pandas as pd

from simstudy.engine.store.manifest import Cell, Manifest
from simstudy.engine.store.parts import Parts
from simstudy.engine.store.slabs import read_slabs
from simstudy.engine.summary.measures import Floats, Measure, Moments, Share, quantile

_QUANTILES = {
    "estimate": {"q25": 0.25, "median": 0.5, "q75": 0.75},
    "length": {"median_length": 0.5},
}
_IN_MEMORY = 8 << 20
MEASURES = (
    "coverage", "bandwidth", "mean", "bias", "sd", "rmse", "q25", "median", "q75",
    "mean_length", "median_length", "normalized_se", "unbounded", "failure_rate",
)  # fmt: skip


_TAKEN = {*MEASURES, "reps", "failures", "missing", "truth", "offset", "value"}


def field_columns(cell: Cell) -> dict[str, Any]:
    """A scenario's fields. One that is named like a measure, such as `sd`, gets a prefix."""
    return {f"dgp_{name}" if name in _TAKEN else name: v for name, v in cell.values.items()}


def summarise(parts: Parts, manifest: Manifest, counts: Mapping[str, int]) -> pd.DataFrame:
    """Measures over the first `counts[scenario]` replicates, leaving out those that failed."""
    request = manifest.request
    columns: dict[str, list[Any]] = {}
    for cell in request.scenarios:
        with np.errstate(all="ignore"), SpooledTemporaryFile(_IN_MEMORY) as spill:
            found = _scenario(parts, manifest, cell, counts[cell.key], spill)
        for name, values in {
            **field_columns(cell),
            "method": request.methods,
            **found,
            **cell.facts,
        }.items():
            each = [values] * len(request.methods) if np.isscalar(values) else values
            columns.setdefault(name, []).extend(each)
    return pd.DataFrame(columns)


def _scenario(
    parts: Parts, manifest: Manifest, cell: Cell, reps: int, spill: IO[bytes]
) -> dict[str, Any]:
    methods, reference = manifest.request.methods, manifest.request.compare_to
    moments = {name: Moments(len(methods)) for name in ("bandwidth", "estimate", "length")}
    shares = {name: Share(len(methods)) for name in ("covered", "error", "unbounded", "wider")}
    widths = []
    for slab in read_slabs(parts, cell.key, methods, range(reps), [*moments, "covered", "error"]):
        length = slab["length"]
        slab["unbounded"] = np.where(np.isnan(length), np.nan, np.isinf(length))
        other = length[methods.index(reference)] if reference in methods else np.nan
        slab["wider"] = np.where(np.isnan(length + other), np.nan, length > other)
        for name, tally in (moments | shares).items():
            tally.add(slab[name])
        # Quantiles need every value. They wait on disk, so that memory does not grow with reps.
        spill.write(np.stack([slab[name] for name in _QUANTILES]).tobytes())
        widths.append(length.shape[1])

    truth, estimate = cell.facts["truth"], moments["estimate"]
    mean, mean_length = estimate.mean(), moments["length"].mean()
    two_z = -2 * NormalDist().inv_cdf(manifest.study["alpha"] / 2)
    measures: dict[str, Measure] = {
        "coverage": shares["covered"].share(),
        "bandwidth": moments["bandwidth"].mean(),
        "mean": mean,
        "bias": (mean[0] - truth, mean[1]),
        "sd": estimate.sd(),
        "rmse": estimate.root_mean_square(truth),
        "mean_length": mean_length,
        "normalized_se": (mean_length[0] / two_z, mean_length[1] / two_z),
        "unbounded": shares["unbounded"].share(),
        "failure_rate": shares["error"].share(),
        **_quantiles(spill, widths, len(methods)),
    }
    ordered = {name: measures[name] for name in MEASURES}
    if reference is not None:
        ordered[f"share_wider_than_{reference}"] = shares["wider"].share()
    done = shares["error"].count.astype(int)
    columns: dict[str, Any] = {"reps": done, "failures": shares["error"].ones.astype(int)}
    for name, (value, error) in ordered.items():
        columns[name], columns[f"{name}_mcse"] = value, error
    return {**columns, "missing": reps - done}


def _quantiles(spill: IO[bytes], widths: list[int], methods: int) -> dict[str, Measure]:
    found = {name: np.empty((2, methods)) for levels in _QUANTILES.values() for name in levels}
    values, starts = np.empty(sum(widths)), np.cumsum([0, *widths]).tolist()
    for column, levels in enumerate(_QUANTILES.values()):
        for method in range(methods):
            for start, width in zip(starts, widths, strict=False):
                spill.seek(
                    8 * (len(_QUANTILES) * methods * start + (column * methods + method) * width)
                )
                values[start : start + width] = np.frombuffer(spill.read(8 * width))
            values.sort()  # NaN goes last
            for name, level in levels.items():
                found[name][:, method] = quantile(values[: np.searchsorted(values, np.nan)], level)
    return {name: (pair[0], pair[1]) for name, pair in found.items()}


def power_curves(parts: Parts, manifest: Manifest, counts: Mapping[str, int]) -> pd.DataFrame:
    """The coverage of each false value: the truth plus an offset in `power`."""
    methods, offsets = manifest.request.methods, manifest.study["power"]
    rows = []
    for cell in manifest.request.scenarios:
        covered = Share(len(methods), len(offsets))
        for slab in read_slabs(parts, cell.key, methods, range(counts[cell.key]), ["covered_at"]):
            covered.add(slab["covered_at"])
        with np.errstate(all="ignore"):
            share: tuple[Floats, Floats] = covered.share()
        rows += [
            {
                **field_columns(cell),
                "method": method,
                "offset": offset,
                "value": cell.facts["truth"] + offset,
                "coverage": share[0][m, o],
                "coverage_mcse": share[1][m, o],
            }
            for m, method in enumerate(methods)
            for o, offset in enumerate(offsets)
        ]
    return pd.DataFrame(rows)
