"""From a data set to a design's config, and the files that it needs beside it."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import asdict
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from simstudy.dgps.spline import Branch, Curve
from simstudy.engine.contracts import Context
from simstudy.errors import InputError
from simstudy.inference.numerics.jit import Array
from simstudy.inference.sample.checked import Sample, sides, y_origin
from simstudy.inference.sample.support import MEAN_T, MEAN_Y, SUM_TT
from simstudy.inference.smoothness.extreme import NEAR, extreme_functions
from simstudy.inference.smoothness.lower_bound import data_lower_bound
from simstudy.inference.smoothness.rules_of_thumb import rule_of_thumb
from simstudy.methods.plug_in import PlugIn

CURVATURES = ("low", "middle", "high")
_POOL = 100  # about how many rows near in x share their noise
_FUZZY = ("ar", "dm", "opt_ar", "opt_dm"), ("rot1", "rot2", "naive", "us", "rbc")
_NO_BOUND = ("conventional", "undersmoothed", "rdrobust", "rdhonest", "plrd")
_DISCRETE = ("crv", "crv2", "crv_bm", "bme")


class Calibration(NamedTuple):
    config: dict[str, Any]
    assumptions: list[str]


def spline_designs(
    sample: Sample, given: Mapping[str, Sequence[float]], folder: Path
) -> Calibration:
    variables = {"b_y": "outcome"} | ({} if sample.t is None else {"b_t": "treatment"})
    bounds = {name: given.get(name) or _three_bounds(sample, name == "b_t") for name in variables}
    curves = {
        curvature: {
            role: _curve(sample, name == "b_t", bounds[name][level])
            for name, role in variables.items()
        }
        for level, curvature in enumerate(CURVATURES)
    }
    binary = sample.t is None or bool(np.isin(sample.t, (0, 1)).all())
    np.savez_compressed(folder / "rows.npz", **_noise(sample, **curves["middle"]))  # type: ignore[arg-type]
    highest = {name: values[-1] for name, values in bounds.items()}
    if sample.t is None:
        study = _sharp_methods(sample, highest)
    else:
        bounded, variants = _FUZZY
        others = [f"{form}_{variant}" for form in ("ar", "dm") for variant in variants]
        study = {
            "all": [*bounded, *others],
            "methods": dict.fromkeys(bounded, highest),
            "sets": True,
        }
    config = {
        "_target_": "simstudy.dgps.calibrated.Calibrated",
        "file": "rows.npz",
        "curvature": list(CURVATURES),
        "n": sample.x.size,
        "binary": binary,
        "study": study,
        "functions": {
            level: {role: asdict(c) for role, c in pair.items()} for level, pair in curves.items()
        },
    }
    is_cut_off = binary and sample.t is not None
    listed = "; ".join(
        f"{name} = {', '.join(f'{b:g}' for b in values)}" for name, values in bounds.items()
    )
    return Calibration(
        config,
        [
            "Units are independent. x is resampled from your rows, and each unit's noise comes "
            f"from a row among about {_POOL} near it in x.",
            "The true functions are the best fits to your data under a low, a middle and a high "
            f"bound on the second derivative ({listed}). Over the nearest {NEAR:.0%} of each side "
            "they bend at the bound, in opposite ways on the two sides, which is hard on every "
            "method.",
            *(["The chance of treatment is cut off at 0 and 1."] if is_cut_off else []),
            "The truth is each design's own effect. If your functions bend more than under the "
            "high bound, the ranking says nothing about coverage.",
        ],
    )


def _three_bounds(sample: Sample, of_t: bool) -> list[float]:
    """The middle one lies between the two rules of thumb, and is one that the data allow."""
    rules = [rule_of_thumb(sample, rule)[of_t] for rule in ("rot1", "rot2")]
    least = data_lower_bound(sample, 0.05, of_t)
    middle = max(np.sqrt(rules[0] * rules[1]), least.lower if least else 0.0)
    return [float(f"{factor * middle:.2g}") for factor in (1 / 3, 1, 3)]


def _curve(sample: Sample, of_t: bool, bound: float) -> Curve:
    both, row = sample.shared(sides), MEAN_T if of_t else MEAN_Y
    constant = [of_t and np.ptp(side[MEAN_T]) == 0 and not side[SUM_TT].any() for side in both]
    below, above = (0.0 if flat else bound for flat in constant)
    fits = extreme_functions(both, row, (below, above), cells=20, adverse=True)
    origin = 0.0 if of_t else y_origin(sample)
    left, right = (
        Branch(
            origin + fit.coefficients[0],
            fit.coefficients[1],
            _rounded(fit.knots[1:]),
            _rounded(fit.tops),
        )
        for fit in fits
    )
    return Curve(left, right)


def _rounded(values: Array) -> tuple[float, ...]:
    return tuple(float(f"{value:.6g}") for value in values)


def _noise(sample: Sample, outcome: Curve, treatment: Curve | None = None) -> dict[str, Array]:
    """The columns that `Calibrated` draws from. Noise has mean zero in every pool."""
    order = np.lexsort((sample.y, sample.x))
    x = sample.x[order]
    rows = pd.DataFrame({"x": x, "y": sample.y[order] - outcome(x), "t": 0.0})
    if treatment is not None and sample.t is not None:
        rows["t"] = sample.t[order] - treatment(x)
    # Ties share a pool, and no pool crosses the cutoff.
    on_side = rows.groupby(x >= 0)["x"]
    size = on_side.transform("size").to_numpy()
    place = (on_side.rank(method="average").to_numpy() - 1) * np.maximum(size // _POOL, 1) // size
    pool = place + (x >= 0) * x.size
    rows[["y", "t"]] -= rows.groupby(pool)[["y", "t"]].transform("mean")
    products = (
        rows.assign(yt=rows["y"] * rows["t"], tt=rows["t"] ** 2)
        .groupby(x >= 0)[["yt", "tt"]]
        .transform("sum")
    )
    slope = (products["yt"] / products["tt"].where(products["tt"] > 1e-12)).fillna(0).to_numpy()
    t_noise = rows["t"].to_numpy()
    return {
        "x": x,
        "pool": pool,
        "y_noise": rows["y"].to_numpy() - slope * t_noise,
        "t_noise": t_noise,
        "y_on_t": slope,
    }


def _sharp_methods(sample: Sample, bound: Mapping[str, float] | None = None) -> dict[str, Any]:
    """Methods with a bound get the high one or, if there is none, a rule of thumb."""
    points = sum(side.shape[1] for side in sample.shared(sides))
    windowed = ["ehw", *(_DISCRETE if points < min(sample.x.size / 5, 1000) else ())]
    selected = PlugIn(kernel="uniform").fit(sample, Context(0.05, np.random.default_rng)).bandwidth
    unsaturated = max(
        np.unique(abs(sample.x[side]))[:3][-1] for side in (sample.x < 0, sample.x >= 0)
    )
    methods = dict.fromkeys(windowed, {"h": float(max(selected, unsaturated))})  # noqa: RUF024
    bounded = ["bias_aware", "optimized", "bsd"]
    return {
        "all": [*_NO_BOUND, *bounded, *windowed],
        "methods": methods | dict.fromkeys(bounded if bound else (), bound),
    }


def placebo_designs(sample: Sample, folder: Path) -> Calibration:
    y, x = sample.y[sample.x < 0], sample.x[sample.x < 0]
    if x.size < 400 or np.unique(x).size < 10:
        raise InputError("A placebo needs 400 untreated rows at 10 distinct x. Use design=spline.")
    cutoff = float(np.quantile(x, 0.5, method="higher"))
    pd.DataFrame({"y": y, "x": x - cutoff}).to_parquet(folder / "population.parquet")
    config = {
        "_target_": "simstudy.dgps.placebo.FilePlacebo",
        "file": "population.parquet",
        "n": [x.size // 8, x.size // 4],
        "study": _sharp_methods(Sample(y, x - cutoff)),
    }
    return Calibration(
        config,
        [
            f"The population is your {x.size:,} rows on the untreated side, with a false cutoff "
            f"at their median, {-cutoff:g} from the real one. Nothing happens there, so the truth "
            "is 0.",
            "Samples are an eighth and a quarter of those rows, drawn without replacement. They "
            "have no first stage, so only sharp methods run, on y.",
        ],
    )


def generator_designs(
    sample: Sample, folder: Path, seed: int, report: Callable[[int, int], None]
) -> Calibration:
    from simstudy.dgps.gan_training import train

    train(sample.y, sample.x, seed, report).save(folder / "generator.npz")
    config = {
        "_target_": "simstudy.dgps.wgan.WGAN",
        "design": str((folder / "generator.npz").resolve()),
        "study": _sharp_methods(sample),
    }
    return Calibration(
        config,
        [
            "A Wasserstein GAN on each side has learnt y given x, and the truth is its own jump. "
            "It is as smooth as the network happens to be, which may be smoother than your data.",
            "It has no first stage, so only sharp methods run, on y.",
        ],
    )
