"""Covariates, clusters and weights, as a caller of `estimate` meets them."""

import pickle
import tracemalloc
from functools import partial
from pydoc import locate

import numpy as np
import pandas as pd
import pytest

import simstudy
from simstudy.config.catalog import Catalog, read_yaml
from simstudy.methods.base import TAKERS
from tests import samples

Y, X, T, EXTRAS = samples.with_extras(0, "heaped", 1000, 80)
Z, CLUSTER, WEIGHT = EXTRAS.values()
ONE_OF_EACH = ["rdrobust", "rdhonest", "bias_aware", "dm_rbc", "dm_rdhonest", "dm"]
PACKAGED = {name: read_yaml(path) for name, path in Catalog().files("method").items()}

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")


def estimate(method, rows=slice(None), y=Y, **options):
    t = T[rows] if PACKAGED[method]["kind"] == "fuzzy" else None
    return simstudy.estimate(y[rows], X[rows], t, method=method, **options)


def assert_same(one, other, rel=1e-7):
    assert np.ravel(one.intervals) == pytest.approx(np.ravel(other.intervals), rel=rel)


@pytest.mark.parametrize("extra", EXTRAS)
@pytest.mark.parametrize("method", [n for n, one in PACKAGED.items() if one["kind"] != "bound"])
def test_every_method_uses_an_extra_or_refuses_it_by_name(method, extra):
    y, x, t, extras = samples.with_extras(1, "discrete", 500, 40)
    fuzzy, definition = PACKAGED[method]["kind"] == "fuzzy", PACKAGED[method]
    options = {"method": method, "t": t if fuzzy else None, "ignore": None}
    options |= {name: 1 for name in ("b_y", "b_t") if definition.get(name) == "design"}
    if hasattr(locate(definition["_target_"]), "h"):
        options["h"] = 0.8
    plain = simstudy.estimate(y, x, **options)
    ignoring = simstudy.estimate(y, x, **options | {"ignore": extra, extra: extras[extra]})
    assert ignoring.intervals == plain.intervals
    try:
        used = simstudy.estimate(y, x, **options, **{extra: extras[extra]})
    except simstudy.InputError as error:
        refusal = str(error)
    else:
        assert used.se != pytest.approx(plain.se, rel=1e-4)
        return
    assert method not in TAKERS[fuzzy]
    assert refusal.startswith(f"{method} takes no {extra}. These methods do: {TAKERS[fuzzy][0]}")


@pytest.mark.parametrize(
    ("method", "settings"),
    [
        ("rdhonest", {"vce": "nn"}),
        ("bias_aware", {"vce": "nn"}),
        ("ar", {"own_bandwidths": "both"}),
        ("ar", {"h": [0.4, 0.5]}),
        ("bias_aware", {"search_variance": "pointwise"}),
    ],
)
def test_a_setting_that_cannot_take_clusters_says_so(method, settings):
    with pytest.raises(simstudy.InputError, match=f"{method} takes no clusters with .* Leave"):
        estimate(method, clusters=CLUSTER, **settings)


@pytest.mark.parametrize("method", [*ONE_OF_EACH, "ar", "ar_rbc"])
def test_units_order_and_names_change_nothing(method):
    region = np.array(["north", "east", "south"])[CLUSTER % 3]
    frame = pd.DataFrame({"a": Z[:, 0], "b": Z[:, 1], "region": region})
    before = estimate(method, covariates=frame, clusters=CLUSTER, weights=WEIGHT)
    rows = np.random.default_rng(0).permutation(X.size)
    rescaled = frame.assign(a=frame.a * 1e-9, b=frame.b * -1e11).iloc[rows]
    names = [f"school {-label}" for label in CLUSTER[rows]]
    after = estimate(method, rows, covariates=rescaled, clusters=names, weights=1e8 * WEIGHT[rows])
    assert_same(after, before, rel=1e-6)


@pytest.mark.parametrize("method", [m for m in ONE_OF_EACH if m != "dm_rbc"])
def test_a_covariates_origin_changes_nothing(method):
    assert_same(estimate(method, covariates=Z + 1e7), estimate(method, covariates=Z), rel=1e-5)


@pytest.mark.parametrize("method", [*ONE_OF_EACH, "conventional"])
def test_row_weights_give_the_estimate(method):
    y = np.where(np.arange(X.size) == 5, np.nan, Y)
    result = estimate(method, y=y, **EXTRAS)
    weights = pickle.loads(pickle.dumps(result)).row_weights
    assert weights[5] == 0
    np.testing.assert_allclose(weights @ Z, 0, atol=1e-12)
    if method != "dm_rbc":  # which corrects the ratio, and not the two jumps
        first_stage = weights @ T if method.startswith("dm") else 1
        assert weights @ Y / first_stage == pytest.approx(result.estimate)


@pytest.mark.parametrize("method", ONE_OF_EACH)
def test_equal_weights_are_none_and_zero_weights_drop_rows(method):
    assert estimate(method, weights=np.full(X.size, 3)).intervals == estimate(method).intervals
    kept = np.arange(X.size) % 4 > 0
    without = estimate(method, kept, h=0.5, **{k: v[kept] for k, v in EXTRAS.items()})
    assert_same(estimate(method, h=0.5, **EXTRAS | {"weights": WEIGHT * kept}), without)


@pytest.mark.parametrize("method", ONE_OF_EACH)
def test_collinear_covariates_are_dropped_with_a_note(method):
    more = {"a": Z[:, 0], "b": Z[:, 1], "sum": Z @ [1e6, 3e6], "same": np.full(X.size, 0.1)}
    with pytest.warns(UserWarning, match="Dropped 'sum', 'same' as collinear"):
        result = estimate(method, covariates=more)
    assert_same(result, estimate(method, covariates=Z))
    assert any("collinear" in warning for warning in result.warnings)


@pytest.mark.parametrize(
    "given",
    [
        Z.tolist(),
        [Z[:, 0], Z[:, 1]],
        np.asfortranarray(Z),
        pd.DataFrame(Z, index=np.arange(X.size)[::-1]).astype("Float64"),
        {"a": pd.Series(Z[:, 0]), "b": list(Z[:, 1])},
    ],
)
def test_covariates_may_come_in_any_usual_shape(given):
    assert_same(estimate("rdrobust", covariates=given), estimate("rdrobust", covariates=Z))


def test_categories_are_dummies():
    codes = CLUSTER % 3
    dummies = estimate("rdrobust", covariates=np.column_stack([codes == 1, codes == 2]))
    for column in (pd.Series(codes, dtype="category"), codes.astype(str), list(map(str, codes))):
        assert_same(estimate("rdrobust", covariates=column), dummies)


def test_missing_values_are_counted_by_column():
    frame = pd.DataFrame({"age": Z[:, 0], "region": np.where(Z[:, 1] > 0, "north", "south")})
    frame.loc[:2, "age"], frame.loc[2:6, "region"] = np.nan, None
    labels = [np.nan, *(f"s{label}" for label in CLUSTER[1:-1]), None]
    message = (
        "Dropped 8 observations with missing values. Missing: 2 in clusters, 3 in age, 5 in region."
    )
    with pytest.warns(UserWarning, match=message):
        result = estimate("rdrobust", covariates=frame, clusters=labels)
    rows = slice(7, -1)
    assert_same(result, estimate("rdrobust", rows, covariates=frame[rows], clusters=CLUSTER[rows]))
    assert (result.n, result.dropped) == (992, 8)


BAD = {
    "cannot be negative, but 1 is": {"weights": np.append(WEIGHT[1:], -1)},
    "All weights are zero": {"weights": 0 * WEIGHT},
    "No observation below the cutoff has any weight": {"weights": WEIGHT * (X >= 0)},
    "weights are missing or infinite": {"weights": np.append(WEIGHT[1:], np.inf)},
    "only one cluster below the cutoff, and": {"clusters": np.where(X < 0, 0, CLUSTER)},
    "one cluster above the cutoff within the bandwidth": {
        "clusters": np.where((X >= 0) & (X < 0.5), 0, CLUSTER),
        "h": 0.4,
    },
    "'score' is the running variable": {"covariates": {"a": Z[:, 0], "score": 60 + 7 * X}},
    "'above' is the side of the cutoff": {"covariates": {"above": X >= 0}},
    "is the outcome": {"covariates": -Y},
    "determine the outcome": {"covariates": np.column_stack([Y - Z[:, 0], Z[:, 0]])},
    "tells the sides of the cutoff apart": {"covariates": np.floor(X * 5).astype(str), "h": 0.5},
    r"too few to bear the covariates and their dummies \(299\)": {
        "covariates": (np.arange(1000) % 300).astype(str),
        "h": 0.3,
    },
    "1,000 categories in 1,000 rows": {"covariates": np.arange(1000).astype(str)},
    "unequal lengths.*clusters has 999": {"clusters": CLUSTER[1:]},
    "unequal lengths.*covariate 1 has 999": {"covariates": Z[1:]},
    "Two-way clustering": {"clusters": Z},
    "numbers alone, or text alone": {"covariates": {"a": [1, "b"] * 500}},
    "infinite values": {"covariates": np.append(Z[1:, 0], np.inf)},
    "holds names, 'age'. Give data=": {"covariates": "age"},
    "clusters is the name 'school'": {"clusters": "school"},
}


@pytest.mark.parametrize("method", ONE_OF_EACH)
@pytest.mark.parametrize("message", BAD)
def test_bad_input_is_refused_with_its_cause(message, method):
    with pytest.raises(simstudy.InputError, match=message):
        estimate(method, **BAD[message])


@pytest.mark.parametrize("method", ["ar", "dm_rbc", "dm_rdhonest"])
def test_covariates_may_not_record_the_treatment(method):
    with pytest.raises(simstudy.InputError, match="'took=yes' is the treatment"):
        estimate(method, covariates={"took": np.where(T, "yes", "no")})
    with pytest.raises(simstudy.InputError, match="the covariates determine the treatment"):
        estimate(method, covariates=np.column_stack([Z[:, 0], Z[:, 0] + T]))


@pytest.mark.parametrize(
    ("method", "options", "words"),
    [
        ("rdhonest", {"weights": WEIGHT}, "use vce=hc0"),
        ("dm_rdhonest", {"weights": WEIGHT}, "use vce=hc0"),
        ("ar", {"clusters": CLUSTER % 6}, "degrees of freedom"),
        ("bias_aware", {"clusters": np.floor(X * 8)}, "degrees of freedom"),
        ("rdrobust", {"clusters": CLUSTER % 6}, "Use method=bias_aware"),
        ("dm_rdhonest", {"clusters": CLUSTER % 6}, "Use method=ar"),
        ("rdrobust", {"clusters": CLUSTER, "ignore": "clusters"}, "clusters were left out"),
        ("bias_aware", {"weights": WEIGHT**3, "b_y": 8}, "raise eta"),
        ("rdrobust", {"covariates": (X >= 0) + 0.1 * Z[:, 0]}, "one jumps at the cutoff"),
    ],
)
def test_a_doubtful_set_has_a_warning(method, options, words):
    with pytest.warns(UserWarning, match=words):
        result = estimate(method, **options)
    assert sum(words in warning for warning in result.warnings) == 1


@pytest.mark.parametrize("method", ONE_OF_EACH)
def test_a_clean_sample_has_none(method):
    y, x, t, extras = samples.with_extras(3, n=3000, clusters=200)
    t = t if method.startswith("dm") else None
    assert simstudy.estimate(y, x, t, method=method, **extras).warnings == ()


@pytest.mark.parametrize("binary", [False, True])
def test_repeated_rows_are_pointed_out_unless_chance_explains_them(binary):
    honest = partial(simstudy.estimate, method="rdhonest")
    y, x, _ = samples.fuzzy(4, n=600)
    y = 1.0 * (y > 0.7) if binary else y
    unit = np.repeat(np.arange(600), 3)
    waves = 0 if binary else np.random.default_rng(0).normal(0, 0.1, unit.size)
    assert "repeat" in honest(y[unit] + waves, x[unit]).warnings[0]
    (warning,) = honest(y[unit], x[unit]).warnings
    assert warning.startswith("1,200 of the 1,800 observations repeat")
    assert honest(y[unit], x[unit], clusters=unit).warnings == ()
    for digits in (1, 2, 3):
        assert honest(y, x.round(digits)).warnings == ()


@pytest.mark.parametrize("method", ["rdhonest", "bias_aware"])
def test_the_name_of_a_category_outside_the_window_changes_nothing(method):
    near = np.array(["b", "c", "d"])[CLUSTER % 3]
    y = np.where(X < -0.7, Y, Y + 5 * (near == "d"))
    first, last = (
        estimate(method, y=y, covariates=np.where(X < -0.7, name, near)) for name in "az"
    )
    assert_same(first, last)


def test_clusters_that_are_the_values_of_x_keep_their_coverage_or_are_refused():
    rng, covered = np.random.default_rng(0), 0
    for _ in range(100):
        x = rng.integers(-6, 6, 600)
        y = x / 6 + rng.normal(size=600)
        result = simstudy.estimate(y, x, method="bias_aware", clusters=x, b_y=0.05)
        covered += result.contains(0)
    assert covered >= 92
    assert "The clusters are the values of x" in result.warnings[0]
    with pytest.raises(simstudy.InputError, match="passes almost through the means"):
        simstudy.estimate(y, x, method="conventional", clusters=x, h=2.01)


def test_plug_in_methods_warn_of_a_dummy_for_each_cluster():
    y, x, _, extras = samples.with_extras(6, n=4000, clusters=60)
    labels = extras["clusters"].astype(str)
    result = simstudy.estimate(y, x, method="rdrobust", covariates=labels, clusters=labels)
    assert any("takes a cluster that spans the cutoff for two" in one for one in result.warnings)


def test_a_sample_keeps_its_extras():
    labels = [f"s{label}" for label in CLUSTER]
    frame = pd.DataFrame({"a": Z[:, 0], "side": np.where(Z[:, 1] > 0, "up", "down")})
    sample = simstudy.Sample(Y, X, covariates=frame, clusters=labels, weights=WEIGHT)
    sample = pickle.loads(pickle.dumps(sample))
    np.testing.assert_array_equal(sample.covariates, np.column_stack([Z[:, 0], Z[:, 1] > 0]))
    assert (sample.clusters.tolist(), sample.weights.tolist()) == (labels, WEIGHT.tolist())
    assert not any(getattr(sample, name).flags.writeable for name in EXTRAS)
    assert simstudy.Sample(Y, X).covariates is None
    with pytest.raises(simstudy.InputError, match="a value for each of the 1,000 rows"):
        simstudy.Sample(Y, X, clusters=labels[1:])


@pytest.mark.parametrize(("method", "vce"), [("rdrobust", "cr3"), ("bias_aware", "cr2_bm")])
@pytest.mark.parametrize("largest", [0.9, 0.0])
def test_memory_is_linear_whatever_the_largest_cluster(method, vce, largest):
    n = 40_000
    y, x, _, extras = samples.with_extras(5, n=n)
    extras["clusters"] = np.where(np.arange(n) < largest * n, -1, np.arange(n) // 2)
    estimate(method, vce=vce, **EXTRAS)  # so that the kernels are loaded
    tracemalloc.start()
    simstudy.estimate(y, x, method=method, vce=vce, h=1, **extras)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 150 * 8 * n
