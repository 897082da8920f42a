"""Sentinel codes, and the faults of a design that no interval can repair."""

import warnings

import numpy as np
import pandas as pd
import pytest

import simstudy
from tests import samples

FILES = samples.DATA / "cases"
ROLES = {"y": "y", "x": "x", "cutoff": 0}


def table(seed=0, n=1000):
    rng = np.random.default_rng(seed)
    x = rng.uniform(-1, 1, n)
    t = 1.0 * (rng.random(n) < 0.1 + 0.8 * (x >= 0))
    return {"y": 5 + x + t + rng.normal(0, 0.5, n), "x": x, "t": t, "z": rng.normal(size=n)}


def heard(*columns, **keys):
    with warnings.catch_warnings(record=True) as found:
        warnings.simplefilter("always")
        simstudy.estimate(*columns, **keys)
    return [str(one.message) for one in found if not str(one.message).startswith("Dropped")]


@pytest.mark.filterwarnings("ignore:Dropped")
@pytest.mark.parametrize("method", ["auto", "rdrobust"])
def test_a_code_is_refused_until_it_is_declared(method):
    frame = pd.read_csv(FILES / "stray.csv")
    for fit in (
        lambda **keys: simstudy.analyze(FILES / "stray.csv", **ROLES, **keys),
        lambda **keys: simstudy.estimate(frame.y, frame.x, **keys),
    ):
        with pytest.raises(simstudy.InputError, match=r"-99 in 3 rows.*missing=-99.*not_missing"):
            fit(method=method)
        assert fit(method=method, missing=-99).n == 597
        kept = fit(method=method, not_missing=-99)
        assert kept.n == 600
        assert not any("-99" in warning for warning in kept.warnings)
    found = simstudy.estimate(frame.y, frame.x, missing=-99)
    assert found.intervals[0] == pytest.approx((0.049, 0.686), abs=5e-4)


@pytest.mark.parametrize(
    ("role", "codes", "rows", "y"),
    [
        ("y", [99], 1, "y"),
        ("y", [-999], 600, "y"),
        ("y", range(-99, -92), 14, "y"),
        ("y", [9999], 5, "log(y)"),
        ("y", [-99], 5, "y>5"),
        ("x", [9999], 1, "y"),
        ("t", [9], 20, "y"),
        ("z", [999], 5, "y"),
    ],
)
def test_a_code_in_any_column(role, codes, rows, y):
    columns = table()
    columns[role][7 : 7 + rows] = np.resize(codes, rows)
    with pytest.raises(simstudy.InputError, match=f"{role!r} is {codes[0]} .*row 8"):
        simstudy.analyze(columns, **ROLES | {"y": y}, t="t", covariates="z")


@pytest.mark.filterwarnings("ignore:Dropped")
def test_a_code_that_is_an_ordinary_x_is_declared_for_its_column_alone():
    columns = table()
    y, x = np.where(np.arange(1000) < 9, -99, 1e4 * columns["y"]), np.round(200 * columns["x"])
    x[10] = -99
    with pytest.raises(simstudy.InputError, match="Give missing=y:-99"):
        simstudy.estimate(y, x)
    assert simstudy.estimate(y, x, missing="y:-99").n == 991


@pytest.mark.filterwarnings("ignore::UserWarning")
def test_a_heavy_tail_is_not_refused():
    rng = np.random.default_rng(0)
    counts = np.minimum(rng.zipf(2.0, 1000), 50.0)
    counts[counts == 50] = rng.integers(20, 50, (counts == 50).sum())
    counts[0] = 99
    for y in (counts, rng.standard_cauchy(1000), rng.lognormal(0, 3, 1000)):
        assert simstudy.estimate(y, table()["x"]).n == 1000


@pytest.mark.slow
def test_a_heap_is_named_first_everywhere_with_the_donut_s_interval(tmp_path):
    keys = {"y": "risk", "x": "grams", "cutoff": 1500}
    found = simstudy.analyze(FILES / "heaps.csv", **keys, out=tmp_path)
    holed = simstudy.analyze(FILES / "heaps.csv", **keys, donut=1)
    assert (holed.intervals[0], holed.warnings) == (pytest.approx((-0.094, 0.298), abs=0.025), ())
    assert found.summary().startswith("Warning: There is a heap at the cutoff: 53 observations")
    assert (
        "gives [{:.3f}, {:.3f}]. To use it, give donut=1.".format(*holed.intervals[0])
        in (found.warnings[0])
    )
    for name in (
        "table.tex",
        "table.md",
        "sets.tex",
        "results.csv",
        "report.html",
        "analysis.json",
    ):
        assert "heap at the cutoff" in (tmp_path / name).read_text()
    assert heard(data=FILES / "heaps.csv", **keys) == [found.warnings[0]]
    assert heard(data=FILES / "heaps.csv", **keys, method="rdhonest") == []
    for side in ({"treated": "below"}, {"at_cutoff": "untreated"}):
        other = simstudy.analyze(FILES / "heaps.csv", **keys | side, method="rdrobust")
        assert "grams = 1500" in other.warnings[0]
        assert other.warnings[0].endswith("donut=1.")


@pytest.mark.slow
def test_attrition_is_named_first_and_is_not_taken_for_sorting():
    found = simstudy.analyze(FILES / "attrition.csv", **ROLES, checks=True)
    assert found.summary().startswith("Warning: There is attrition at the cutoff")
    assert "trimming bounds" in found.table().to_latex()
    assert found.checks["density"].rows[0]["p_value"] == pytest.approx(0.628, abs=5e-4)
    (row,) = found.to_frame().itertuples()
    assert row.trimming_lower < 0 < row.estimate < row.trimming_upper
    frame = pd.read_csv(FILES / "attrition.csv")
    assert heard(frame.y, frame.x) == list(found.warnings)
    mirrored = simstudy.analyze(frame.assign(x=-frame.x), **ROLES, treated="below").to_frame()
    assert mirrored.trimming_lower[0] == pytest.approx(row.trimming_lower)


def test_sorting_in_one_group_is_put_down_to_that_group():
    frame = pd.DataFrame(table(n=6000)).assign(site=np.tile(["a", "b"], 3000))
    frame.loc[(frame.site == "b") & frame.x.between(-0.1, 0) & (frame.z > -0.5), "x"] *= -1
    found = simstudy.analyze(frame, **ROLES, by="site")
    assert found.summary().startswith("Warning (column 2): Units may have sorted")
    assert found.to_frame().sorting_p_value.isna().tolist() == [True, False]


@pytest.mark.slow
@pytest.mark.parametrize(
    "running",
    [
        lambda rng: rng.lognormal(0, 1, 1000) - 1,
        lambda rng: np.floor(rng.normal(3, 8, 5000)),
        lambda rng: rng.uniform(-1, 1, 300).repeat(rng.geometric(0.2, 300)),
    ],
)
def test_clean_data_with_missing_outcomes_seldom_get_a_warning(running):
    rng, warned = np.random.default_rng(0), 0
    for _ in range(100):
        x = running(rng)
        y = np.tanh(x / x.std()) + rng.normal(size=x.size)
        warned += bool(heard(np.where(rng.random(x.size) < 0.15, np.nan, y), x))
    assert warned <= 10


@pytest.mark.parametrize(
    ("usual", "codes"),
    [
        (table()["y"], [-500] + [-99] * 20),
        (table()["y"], [12345] + [9999] * 20),
        (table()["y"] - 5, [-9.99] * 20),
        (table()["y"].astype("f4"), [-99.9] * 20),
        (1.0 + np.arange(1000) % 5, [9] * 40),
        (1.0 + np.arange(1000) % 5, [8] * 20 + [9] * 20),
    ],
)
@pytest.mark.filterwarnings("ignore::UserWarning")
def test_codes_that_are_harder_to_see(usual, codes):
    y, x = usual.copy(), table()["x"]
    y[: len(codes)] = codes
    with pytest.raises(simstudy.InputError, match=f"{codes[-1]} in"):
        simstudy.estimate(y, x)
    assert simstudy.estimate(y, x, missing=sorted({*codes})).n == 1000 - len(codes)


@pytest.mark.parametrize("values", [(80, 85, 95), (91, 92, 93, 97), (1, 2, 9), (0, 20, 40, 66)])
def test_a_few_ordinary_values_are_no_codes(values):
    columns = table()
    assert heard(columns["y"], columns["x"], covariates=np.resize(values, 1000)) == []


def test_missing_with_arrays_reaches_clusters_and_says_if_it_matches_nothing():
    columns, school = table(), np.arange(1000) % 50
    with pytest.warns(UserWarning, match="Dropped 20 observations"):
        simstudy.estimate(columns["y"], columns["x"], clusters=school - 99, missing=-99)
    assert "matches no value" in heard(columns["y"], columns["x"], missing=-99)[0]


@pytest.mark.parametrize("at", [-1, 0, 1])
def test_a_heap_within_a_step_and_sorting_beside_it(at):
    rng = np.random.default_rng(0)
    x = np.floor(rng.uniform(-100, 100, 8000))
    x = np.append(np.where((x > -15) & (x < 0) & (rng.random(8000) < 0.6), -x, x), [at] * 400)
    y = rng.normal(size=x.size)
    heap, sorting = heard(y, x)
    assert f"x = {at}," in heap
    assert heard(y, x, donut=abs(at) + 1) == [sorting]


@pytest.mark.parametrize(
    ("n", "sd", "width", "spread_of_weights"),
    [(2000, 15, 8, 0), (2000, 15, 15, 0), (50_000, 15, 2, 0), (2000, 15, 5, 1), (2000, 6, 3, 0)],
)
@pytest.mark.parametrize("recorded", [np.asarray, np.floor])
@pytest.mark.parametrize(("direction", "word"), [(1, "higher"), (-1, "lower")])
def test_sorting_that_empties_one_side_is_found(
    n, sd, width, spread_of_weights, recorded, direction, word
):
    rng = np.random.default_rng(0)
    x, weights = rng.normal(0, sd, n), rng.lognormal(0, spread_of_weights, n)
    x = recorded(direction * np.where((x >= -width) & (x < 0), x + width, x))
    said = heard(rng.normal(size=n), x, weights=weights, b_y=0, h=40)
    assert any(f"is {word} just above it than just below (p < 0.001)" in one for one in said)


def test_scores_that_are_all_raised_by_one_to_pass_are_found():
    rng = np.random.default_rng(0)
    x = np.floor(rng.normal(0, 15, 2000))
    assert any("sorted" in one for one in heard(rng.normal(size=2000), np.where(x == -1, 0, x)))


@pytest.mark.parametrize("cutoff", [-0.02, -1e-9, 0, 1e-9, 0.005, 0.5])
@pytest.mark.parametrize("direction", [1, -1])
def test_even_counts_on_a_grid_are_no_sorting_wherever_the_cutoff_lies(cutoff, direction):
    rng = np.random.default_rng(0)
    x = direction * (np.arange(-30.0, 31).repeat(rng.integers(95, 106, 61)) - cutoff)
    assert heard(rng.normal(size=x.size), x, b_y=0, h=20) == []


def in_office_hours(rng):
    return (rng.integers(-60, 60, 20_000) + rng.uniform(9, 17, 20_000) / 24) / 60, {}


def weekdays_with_a_cutoff_on_monday(rng):
    day = rng.integers(-200, 200, 5000)
    return day[day % 7 < 5] / 200, {}


def with_a_donut_cut_out(rng):
    x = rng.integers(-50, 50, 9000)
    return x[abs(x) > 2] / 50, {}


def oversampled(rng):
    x = rng.uniform(-1, 1, 3000)
    x = x[(x >= 0) | (rng.random(3000) < 0.4)]
    return x, {"weights": np.where(x < 0, 2.5, 1)}


def in_lumps(rng):
    cluster = rng.integers(0, 40, 1500)
    return rng.uniform(-1, 1, 40)[cluster] + rng.normal(0, 0.05, 1500), {"clusters": cluster}


@pytest.mark.slow
@pytest.mark.parametrize(
    "running",
    [
        oversampled,
        in_lumps,
        weekdays_with_a_cutoff_on_monday,
        in_office_hours,
        with_a_donut_cut_out,
        lambda rng: (rng.exponential(1, 20_000) - 0.05, {}),
        lambda rng: (np.floor(rng.normal(-3, 2, 5000)) / 8, {}),
        lambda rng: (np.floor(rng.normal(-18, 7, 50_000)) / 32, {}),
        lambda rng: (np.floor(rng.normal(-20, 8, 5000)) / 32, {}),
        lambda rng: (rng.standard_cauchy(2000), {}),
        lambda rng: (rng.uniform(-1, 1, 400).repeat(5) + rng.normal(0, 1e-4, 2000), {}),
    ],
)
def test_weights_clusters_tails_gaps_and_near_repeats_do_not_pass_for_sorting(running):
    rng, warned = np.random.default_rng(0), 0
    for _ in range(60):
        x, extras = running(rng)
        said = heard(rng.normal(size=x.size), x, **extras, b_y=0, h=0.8)
        warned += any("sorted" in one for one in said)
    assert warned <= 6
