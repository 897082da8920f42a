import dataclasses
import pickle
import subprocess
import sys

import numpy as np
import pandas as pd
import pytest

import simstudy
from tests import samples

Y, X, T = samples.fuzzy(12)


def changed(values, index, value):
    return np.where(np.arange(values.size) == index, value, values)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"cutoff": 5}, "no data at or above"),
        ({"cutoff": -5}, "no data below"),
        ({"x": np.sign(X)}, "Too few distinct x"),
        ({"x": np.sign(X), "method": "dm_rbc"}, "Too few distinct x"),
        ({"h": 1e-9}, "Raise h"),
        ({"y": np.ones(400)}, "y is constant"),
        ({"t": np.zeros(400)}, "t is constant"),
        ({"y": changed(Y, 3, np.inf)}, "y has infinite"),
        ({"x": X[1:]}, "unequal lengths"),
        ({"y": ["a"] * 400}, "real numbers"),
        ({"y": [], "x": [], "t": []}, "no complete observations"),
        ({"t": None}, "Give the treatment"),
        ({"method": "rdrobust"}, "would ignore t"),
        ({"method": "arr"}, "Did you mean 'ar'"),
        ({"method": "ar_tc"}, "Only a simulated design"),
        ({"b_y": -1}, "b_y must be finite and 0 or more"),
        ({"b_y": "rot3"}, "Did you mean"),
        ({"kernal": "uniform"}, "Did you mean 'kernel'"),
        ({"alpha": 1.5}, "alpha must be between"),
        ({"deriv": 2, "order": 1}, "deriv must be"),
    ],
)
def test_bad_input_names_its_cause(arguments, message):
    with pytest.raises(simstudy.InputError, match=message):
        simstudy.estimate(**{"y": Y, "x": X, "t": T, "method": "ar"} | arguments)


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"y": changed(Y, 3, np.inf)}, "y has infinite"),
        ({"y": changed(changed(Y, 3, np.inf), 4, -np.inf)}, "y has infinite"),
        ({"y": changed(Y, 3, 1e308)}, "too extreme"),
        ({"y": changed(changed(Y, 3, np.inf), 4, -999)}, "missing=-999"),
        ({"y": changed(Y, 3, -999), "t": np.full(400, np.nan)}, "missing=-999"),
    ],
)
def test_the_search_for_sentinel_codes_leaks_no_warning_of_numpy(arguments, message):
    with pytest.raises(simstudy.InputError, match=message):
        simstudy.estimate(**{"y": Y, "x": X, "t": T, "method": "ar"} | arguments)


def test_an_estimate_with_plain_settings_does_not_import_pydantic():
    script = (
        "import sys, numpy, simstudy; x = numpy.linspace(-1, 1, 200); "
        "simstudy.estimate(numpy.cos(50 * x), x, method='rdrobust'); "
        "assert 'pydantic' not in sys.modules"
    )
    subprocess.run([sys.executable, "-c", script], check=True)


def test_missing_rows_are_dropped_and_counted():
    t = pd.Series(T).astype("Int64").mask(np.arange(400) == 1)
    with pytest.warns(UserWarning, match="Dropped 3 observations"):
        result = simstudy.estimate([None, *Y[1:]], changed(X, 2, np.nan), t)
    assert (result.n, result.dropped) == (397, 3)
    assert result.intervals == simstudy.estimate(Y[3:], X[3:], T[3:]).intervals


def test_columns_of_any_kind_give_one_result_and_stay_unchanged():
    x = np.round(X * 20)
    frozen = Y.copy()
    frozen.setflags(write=False)
    expected = simstudy.estimate(Y, x, T)
    for columns in (
        (Y.tolist(), x.astype(int).tolist(), T.astype(bool).tolist()),
        (pd.Series(Y, index=range(400, 0, -1)), pd.Series(x).astype("int8"), pd.Series(T > 0)),
        (frozen, np.repeat(x, 2)[::2], T[:, None]),
    ):
        before = [np.array(column) for column in columns]
        assert simstudy.estimate(*columns) == expected
        assert all(map(np.array_equal, before, columns))


def test_the_result_is_frozen_and_tidy():
    result = simstudy.estimate(Y, X, T, b_y=1, b_t=0.1)
    matching = simstudy.estimate(Y, X, T, b_y=1, b_t=0.1, method="dm")
    assert (result.estimate, result.bandwidth) == (matching.estimate, matching.bandwidth)
    assert list(result.to_frame()[["lower", "upper"]].itertuples(index=False)) == list(
        result.intervals
    )
    assert pickle.loads(pickle.dumps(result)) == result
    with pytest.raises(dataclasses.FrozenInstanceError):
        result.estimate = 0


@pytest.mark.parametrize("dtype", ["float32", "float64"])
@pytest.mark.parametrize("cutoff", [0.0, 0.7, 49.9])
def test_rounding_moves_no_point_across_the_cutoff_or_the_window(dtype, cutoff):
    steps = np.round(X * 8)
    exact = simstudy.estimate(Y, steps, method="ehw", h=3)
    rounded = simstudy.estimate(
        Y, (steps * 0.1 + cutoff).astype(dtype), cutoff=cutoff, method="ehw", h=0.3
    )
    np.testing.assert_allclose(rounded.intervals, exact.intervals)
