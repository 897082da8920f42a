"""The summary of a request: one row for each scenario and method."""

from collections.abc import Callable, Iterable, Mapping
from statistics import NormalDist
from tempfile import SpooledTemporaryFile
from typing import IO, Any

import numpy as np
import pandas as pd

from simstudy.engine.results import covers_zero, lengths
from simstudy.engine.store.columns import (
    MEASURES,
    field_columns,
    own_columns,
    result_column,
    swept_columns,
    used_column,
)
from simstudy.engine.store.manifest import Cell, Manifest
from simstudy.engine.store.parts import BLOCK, Parts
from simstudy.engine.store.slabs import Slab, read_slabs
from simstudy.engine.summary.comparisons import about_the_mean
from simstudy.engine.summary.measures import Measure, Moments, Share, quantile

_QUANTILES = {
    "estimate": {"q25": 0.25, "median": 0.5, "q75": 0.75},
    "length": {"median_length": 0.5},
}
_IN_MEMORY = 8 << 20
_READ = ("covered", "error", "lower", "upper", "estimate", "bandwidth", "length")


def identifying_columns(manifest: Manifest) -> dict[str, list[Any]]:
    """The design's fields, the method and its swept settings, for each row of a summary."""
    cells, variants = manifest.request.scenarios, manifest.requested_variants()
    fields = [field_columns(cell.values) for cell in cells]
    columns = {name: [one[name] for one in fields for _ in variants] for name in fields[0]}
    columns["method"] = [variant.method for variant in variants] * len(cells)
    for name, values in swept_columns(variants, cells[0].values).items():
        columns[name] = values * len(cells)
    return columns


def summarise(parts: Parts, manifest: Manifest, counts: Mapping[str, int]) -> pd.DataFrame:
    """Each measure over those of the first `counts[scenario]` replicates that give it."""
    cells = manifest.request.scenarios
    stored = (name for key, block in parts.stored() for name in parts.columns(key, block))
    own = own_columns(stored, cells[0].values, manifest.variants.values())
    measured: dict[str, list[Any]] = {}
    for cell in cells:
        with np.errstate(all="ignore"), SpooledTemporaryFile(_IN_MEMORY) as spill:
            found, used = _scenario(parts, manifest, cell, counts[cell.key], own, spill)
        facts = {name: np.full(len(found["reps"]), fact) for name, fact in cell.facts.items()}
        for name, values in (found | facts | used).items():
            measured.setdefault(name, []).append(values)
    columns = {name: np.concatenate(values) for name, values in measured.items()}
    for name in own:
        if np.isnan(columns[name]).all():  # it belongs to a method that was not asked for
            del columns[name], columns[f"{name}_mcse"], columns[used_column(name)]
    return pd.DataFrame(identifying_columns(manifest) | columns)


def _slabs(
    parts: Parts, manifest: Manifest, cell: Cell, reps: int, own: list[str]
) -> Callable[[], Iterable[Slab]]:
    """A scenario's results, to go through twice. A few blocks are kept, and more are read again."""
    se, zero = (result_column(name, cell.values) for name in ("se", "covers_zero"))

    def read() -> Iterable[Slab]:
        names = [*_READ, se, zero, *own]
        methods, counts = manifest.request.methods, manifest.request.counts(cell.key, reps)
        for slab in read_slabs(parts, cell.key, methods, range(reps), names, counts):
            slab["se"], slab["covers_zero"] = slab[se], slab[zero]
            slab["length"] = lengths(slab)  # 0.2.0 stored none beside `accepts`
            slab["covers_zero"] = covers_zero(slab, cell.facts["truth"])  # format 1 has none
            yield slab

    if reps > 2 * BLOCK:
        return read
    kept = list(read())
    return lambda: kept


def _scenario(
    parts: Parts, manifest: Manifest, cell: Cell, reps: int, own: list[str], spill: IO[bytes]
) -> tuple[dict[str, Any], dict[str, Any]]:
    """The columns of its measures, and those of the counts that they rest on."""
    count, reference = len(manifest.request.methods), manifest.request.compare_to
    slabs, references = _slabs(parts, manifest, cell, reps, own), _references(manifest)
    moments = {name: Moments(count) for name in ("bandwidth", "estimate", "length", "se", *own)}
    shares = {name: Share(count) for name in ("covered", "error", "unbounded", "covers_zero")}
    wider, widths = Share(count), []
    for slab in slabs():
        length = slab["length"]
        slab["unbounded"] = np.where(np.isnan(length), np.nan, np.isinf(length))
        for name, tally in (moments | shares).items():
            tally.add(slab[name])
        if reference is not None:
            other = np.where(references[:, None] < 0, np.nan, length[references])
            wider.add(np.where(np.isnan(length + other), np.nan, length > other))
        # Quantiles need every value. They wait on disk, so that memory does not grow with reps.
        spill.write(np.stack([slab[name] for name in _QUANTILES]).tobytes())
        widths.append(length.shape[1])

    truth, estimate = cell.facts["truth"], moments["estimate"]
    mean, mean_length = estimate.mean(), moments["length"].mean()
    two_z = -2 * NormalDist().inv_cdf(manifest.study["alpha"] / 2)
    model_se, zero = moments["se"].root_mean_square(0.0), shares["covers_zero"].share()
    # A rate over only those replicates whose set happens to settle it would be selected.
    unsettled = shares["covers_zero"].count < shares["covered"].count
    later = about_the_mean(slabs(), estimate, model_se.value, references)
    measures: dict[str, Measure] = {
        "coverage": shares["covered"].share(),
        "bandwidth": moments["bandwidth"].mean(),
        "mean": mean,
        "bias": mean.linear(shift=-truth),
        "sd": estimate.sd(),
        "rmse": estimate.root_mean_square(truth),
        "mean_length": mean_length,
        "normalized_se": Measure(
            mean_length.value / two_z, mean_length.error / two_z, mean_length.used
        ),
        "unbounded": shares["unbounded"].share(),
        "failure_rate": shares["error"].share(),
        "model_se": model_se,
        "model_se_error": later.model_se_error,
        "bias_eliminated_coverage": later.bias_eliminated_coverage,
        "rejection_rate": zero.linear(shift=1, factor=-1).unless(unsettled),
        **_quantiles(spill, widths, count),
    }
    ordered = {name: measures[name] for name in MEASURES}
    if reference is not None:
        ordered[f"share_wider_than_{reference}"] = wider.share()
        ordered[f"precision_gain_over_{reference}"] = later.precision_gain
    ordered |= {name: moments[name].mean() for name in own}
    done = shares["error"].count.astype(int)
    columns: dict[str, Any] = {"reps": done, "failures": shares["error"].ones.astype(int)}
    for name, measure in ordered.items():
        columns[name], columns[f"{name}_mcse"] = measure.value, measure.error
    columns["missing"] = np.array(manifest.request.counts(cell.key, reps)) - done
    return columns, {used_column(name): one.used.astype(int) for name, one in ordered.items()}


def _references(manifest: Manifest) -> np.ndarray:
    """For each method, the place of the one that it is compared to, or -1.

    Of a swept `compare_to`, that is the variant with the method's own values.
    """
    variants, name = manifest.requested_variants(), manifest.request.compare_to
    candidates = [(place, one.values) for place, one in enumerate(variants) if one.method == name]
    return np.array(
        [
            next(
                (place for place, values in candidates if values.items() <= one.values.items()), -1
            )
            for one in variants
        ]
    )


def _quantiles(spill: IO[bytes], widths: list[int], methods: int) -> dict[str, Measure]:
    found = {name: np.empty((3, methods)) for levels in _QUANTILES.values() for name in levels}
    values, starts = np.empty(sum(widths)), np.cumsum([0, *widths]).tolist()
    for column, levels in enumerate(_QUANTILES.values()):
        for method in range(methods):
            for start, width in zip(starts, widths, strict=False):
                before = len(_QUANTILES) * methods * start + (column * methods + method) * width
                spill.seek(8 * before)
                values[start : start + width] = np.frombuffer(spill.read(8 * width))
            values.sort()  # NaN goes last
            known = values[: np.searchsorted(values, np.nan)]
            for name, level in levels.items():
                found[name][:, method] = *quantile(known, level), known.size
    return {name: Measure(*rows) for name, rows in found.items()}


def power_curves(parts: Parts, manifest: Manifest, counts: Mapping[str, int]) -> pd.DataFrame:
    """The coverage of each false value: the truth plus an offset in `power`."""
    methods, offsets = manifest.request.methods, np.array(manifest.study["power"])
    shares, truths = [], []
    for cell in manifest.request.scenarios:
        covered = Share(len(methods), offsets.size)
        for slab in read_slabs(parts, cell.key, methods, range(counts[cell.key]), ["covered_at"]):
            covered.add(slab["covered_at"])
        with np.errstate(all="ignore"):
            shares.append(covered.share())
        truths += [cell.facts["truth"]] * len(methods)
    rows = pd.DataFrame(identifying_columns(manifest))
    return (
        rows.loc[rows.index.repeat(offsets.size)]
        .reset_index(drop=True)
        .assign(
            offset=np.tile(offsets, len(rows)),
            value=np.add.outer(truths, offsets).ravel(),
            coverage=np.ravel([share.value for share in shares]),
            coverage_mcse=np.ravel([share.error for share in shares]),
            coverage_reps_used=np.ravel([share.used for share in shares]).astype(int),
        )
    )
