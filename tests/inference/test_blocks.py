"""A sample's record does not depend on the other samples in its block, even in its last bit."""

from functools import cache

import numpy as np
import pytest

import simstudy
from simstudy.config.methods import named_method
from simstudy.engine.contracts import Context, Replicates
from simstudy.inference.sample import supports
from simstudy.inference.sample.block import Block
from simstudy.inference.sample.checked import Sample
from simstudy.inference.sample.supports import Supports, condensed
from tests import samples

pytestmark = [pytest.mark.compiled, pytest.mark.filterwarnings("ignore::UserWarning")]

TESTED = [1.5, 0.0, 2.5]
WITH_EXTRAS = [
    ("ar", {}),
    ("dm", {"b_y": (1, 40), "b_t": 0.5, "kernel": "uniform"}),
    ("bias_aware", {"deriv": 1, "vce": "cr3"}),
    ("ar_rbc", {}),
    ("dm_naive", {"vce": "hc2", "bwselect": "certwo"}),
    ("rdrobust", {"kernel": "epanechnikov"}),
    ("undersmoothed", {"vce": "hc1"}),
    ("rdhonest", {}),
    ("dm_rdhonest", {"criterion": "flci"}),
    ("auto", {}),
    ("auto", {"form": "sharp"}),
    ("dm_skew", {}),
    ("rdhonest", {"shocks": "serial"}),
]
PLAIN = [
    *WITH_EXTRAS,
    ("ar", {"b_y": 200, "b_t": 1, "search_variance": "pointwise"}),
    ("ar_skew", {"b_y": 2, "b_t": 0.2}),
    ("ar", {"shocks": "independent", "h": 0.8}),
    ("ar_rot2", {"vce": "cr2_x"}),
    ("auto", {"form": "dm", "criterion": "mse"}),
    ("bias_aware", {"own_bandwidths": "sides"}),
    ("dm", {"own_bandwidths": "both"}),
    ("ar", {"h": (0.5, 0.7), "h_t": 0.9}),
    *((name, {}) for name in ("optimized", "opt_ar", "opt_dm", "ar_us", "alt_b_authors")),
    *((name, {}) for name in ("plrd", "alt_d_authors", "ehw", "crv", "crv_bm", "bme", "bsd")),
    ("crv2", {"order": 3, "separate": False, "h": 0.7}),
]
EXTRAS = [["covariates"], ["clusters"], ["weights"], ["covariates", "clusters", "weights"]]


@cache
def drawn(*extras):
    """Of many sizes and supports, sorted or not, some with skew, shocks or a weak first stage."""
    supports = ["continuous", "discrete", "heaped", "continuous", "discrete", "lopsided"]
    found = []
    for seed, (support, n) in enumerate(zip(supports, [301, 301, 517, 190, 842, 263], strict=True)):
        y, x, t, own = samples.with_extras(seed, support, n, 10 + 7 * seed)
        y = np.exp(y) if seed == 2 else y + np.sin(99 * x) if seed == 4 else y
        t = np.roll(t, 1) if seed == 3 else t
        if seed == 5:  # one covariate is nearly constant near the cutoff
            own["covariates"][:, 1] *= abs(x) > 0.6
        rows = np.argsort(x) if seed < 2 else np.arange(n)
        columns = {name: own[name][rows] for name in extras}
        found.append(dict(y=y[rows], x=x[rows], t=t[rows], **columns))
    return found


def records(method, each, order=None):
    """Each sample's figures and verdicts, or its error, from a block in this order."""
    order = np.arange(len(each)) if order is None else np.array(order)
    blocks = [samples.block(**each[one]) for one in order]
    block = type(blocks[0]).joined(blocks)
    replicates = Replicates(order, np.tile(TESTED, (order.size, 1)), np.random.default_rng)
    columns, verdicts, errors = method.records(block, Context(0.05, None, replicates=replicates))
    found = {}
    for place, one in enumerate(order.tolist()):
        found[one] = {name: v[place] for name, v in columns.items() if not np.isnan(v[place])}
        if place in errors:
            found[one]["error"] = errors[place]
        elif verdicts is not None:
            found[one]["verdicts"] = [bool(verdict) for verdict in verdicts[place]]
    return found


def assert_as_estimated(record, name, options, method, columns, seed):
    is_sharp = options.get("form") == "sharp" or not method.capabilities.fuzzy
    columns = columns | ({"t": None} if is_sharp else {})
    options = options | ({"seed": seed} if method.capabilities.cross_fitted else {})
    try:
        result = simstudy.estimate(**columns, method=name, **options)
    except simstudy.InputError as error:
        result = str(error)
    if isinstance(result, str):
        assert record == {"error": result}
        return
    expected = {name: getattr(result, name) for name in ("estimate", "se", "p_value")}
    expected |= {"lower": result.intervals[0][0], "upper": result.intervals[-1][1]}
    if "verdicts" in record:
        expected |= {"length": result.length, "verdicts": list(map(result.contains, TESTED))}
        expected["covers_zero"] = result.contains(0)
    elif not np.isnan(result.bandwidth):
        expected["bandwidth"] = result.bandwidth
    np.testing.assert_equal({name: record.get(name, np.nan) for name in expected}, expected)


@pytest.mark.parametrize(
    ("name", "options", "extras"),
    [*((*one, []) for one in PLAIN), *((*one, own) for one in WITH_EXTRAS for own in EXTRAS)],
    ids=str,
)
def test_a_record_is_the_same_alone_in_any_block_and_from_estimate(name, options, extras):
    method, each = named_method(name, options | {"p_values": True}), drawn(*extras)
    together = records(method, each)
    assert sum("error" not in one for one in together.values()) >= (2 if name == "bme" else 5)
    assert records(method, each, [4, 2, 5, 0, 3, 1, 2]) == together
    for one, columns in enumerate(each):
        assert records(method, each, [one]) == {one: together[one]}
        assert_as_estimated(together[one], name, options, method, columns, one)


@pytest.mark.parametrize("name", ["ar", "dm_rbc", "rdhonest", "auto"])
def test_a_stacked_block_is_its_rows_joined(name):
    y, x, t = np.swapaxes([samples.fuzzy(seed, "heaped", 150) for seed in range(40)], 0, 1)
    method, numbers = named_method(name, {}), np.arange(40)
    replicates = Replicates(numbers, np.tile(TESTED, (40, 1)), None)
    found = method.records(Block.stacked(y, x, t), Context(0.05, None, replicates=replicates))
    each = [{"y": y[one], "x": x[one], "t": t[one]} for one in numbers]
    for one in (0, 17, 39):
        alone = records(method, each, [one])[one]
        assert {key: column[one] for key, column in found.columns.items()}.items() <= alone.items()


def changed(column, change):
    return lambda own: own | {column: change(own)}


SPOILED = {
    "y holds NaN": changed("y", lambda s: np.append(s["y"][1:], np.nan)),
    "x holds NaN": changed("x", lambda s: np.append(np.nan, s["x"][1:])),
    "t holds an infinite value": changed("t", lambda s: np.append(s["t"][1:], np.inf)),
    "y holds a value beyond": changed("y", lambda s: 1e200 * s["y"]),
    "no data below the cutoff": changed("x", lambda s: abs(s["x"])),
    "no data at or above the cutoff": changed("x", lambda s: -1 - abs(s["x"])),
    "Too few": changed("x", lambda s: np.where(s["x"] < 0, -1.0, s["x"])),
}
SPOILED_EXTRAS = {
    "only one cluster below": changed("clusters", lambda s: s["clusters"] * (s["x"] >= 0)),
    "No observation at or above the cutoff has any weight": changed(
        "weights", lambda s: s["weights"] * (s["x"] < 0)
    ),
    "covariate": changed(
        "covariates", lambda s: np.column_stack([s["covariates"][:, 0], s["x"] >= 0])
    ),
}


@pytest.mark.parametrize(
    ("name", "extras"),
    [
        *(
            (name, [])
            for name in ("ar", "dm", "ar_rbc", "rdhonest", "auto", "opt_dm", "plrd", "crv")
        ),
        *((name, EXTRAS[-1]) for name in ("dm", "dm_rbc", "rdhonest", "auto")),
    ],
    ids=str,
)
def test_a_refused_sample_has_its_own_reason_and_leaves_the_others_alone(name, extras):
    spoiled, good = SPOILED | (SPOILED_EXTRAS if extras else {}), drawn(*extras)[:3]
    if name.startswith(("dm", "opt_dm")):
        spoiled["t does not jump"] = changed("t", lambda s: 0 * s["t"])
    each = [*good, *(spoil(good[0]) for spoil in spoiled.values())]
    method, order = named_method(name, {}), np.random.default_rng(0).permutation(len(each))
    found = records(method, each, order)
    assert {one: found[one] for one in range(3)} == records(method, good)
    assert not any("error" in found[one] for one in range(3))
    for one, reason in enumerate(spoiled, 3):
        assert reason in found[one]["error"]
        assert list(found[one]) == ["error"]
        assert records(method, each, [one]) == {one: found[one]}


def test_a_refusal_at_one_of_several_targets_is_that_samples():
    """Each sample has two fits for the preliminary ratio, and one for each tested value."""
    each = drawn("covariates")[:3]
    x, z = each[1]["x"], each[1]["covariates"]
    mostly_the_side = np.where(abs(x) < 0.7, x >= 0, z[:, 1])
    each[1] = each[1] | {"covariates": np.column_stack([z[:, 0], mostly_the_side])}
    found = records(named_method("ar", {"h": 0.5, "skew": True}), each)
    assert ["error" in found[one] for one in range(3)] == [False, True, False]
    assert "tells the sides of the cutoff apart" in found[1]["error"]


@pytest.mark.parametrize(
    ("name", "options"), [one for one in PLAIN if not named_method(*one).reads_rows()], ids=str
)
def test_a_method_that_says_it_reads_no_rows_gives_the_same_without_them(
    name, options, monkeypatch
):
    method = named_method(name, options | {"p_values": True})
    each = [one | {"x": one["x"].round(1)} for one in drawn()]
    each.append(each[0] | {"x": np.sign(each[0]["x"] + 0.01)})  # which most methods refuse
    expected = records(method, each)
    monkeypatch.setattr(supports, "_MANY_ROWS", 0)
    monkeypatch.setattr(samples, "block", lambda **own: condensed(Block.of(Sample(**own))))
    assert type(samples.block(**each[0])) is Supports
    assert records(method, each) == expected
