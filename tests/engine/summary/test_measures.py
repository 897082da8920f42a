import numpy as np
import pandas as pd
import pytest
from scipy import stats

from simstudy.engine.summary.measures import quantile
from tests.engine.test_runs import FIELDS, run


def test_the_summary_equals_plain_pandas(tmp_path):
    result = run(
        tmp_path, ["dm_tc", "dm_rbc"], {**FIELDS, "b_y": 1}, reps=2100, compare_to="dm_rbc"
    )
    rows, summary = result.replicates, result.summary.set_index("method")
    ours, mine = summary.loc["dm_tc"], rows[rows.method == "dm_tc"]
    error, root_n = mine.estimate - 2, np.sqrt(2100)
    rmse = np.sqrt((error**2).mean())
    wider_by = mine.set_index("rep").length - rows[rows.method == "dm_rbc"].set_index("rep").length
    expected = {
        "coverage": ((mine.lower <= 2) & (mine.upper >= 2)).mean(),
        "coverage_mcse": mine.covered.std(ddof=0) / root_n,
        "bandwidth": mine.bandwidth.mean(),
        "bandwidth_mcse": mine.bandwidth.sem(),
        "bias": error.mean(),
        "sd": error.std(),
        "sd_mcse": ((error - error.mean()) ** 2).sem() / (2 * error.std()),
        "rmse": rmse,
        "rmse_mcse": (error**2).sem() / (2 * rmse),
        "q25": mine.estimate.quantile(0.25),
        "q75": mine.estimate.quantile(0.75),
        "normalized_se_mcse": mine.length.sem() / (2 * 1.959963984540054),
        "mean_length": (mine.upper - mine.lower).mean(),
        "median_length": mine.length.median(),
        "normalized_se": mine.length.mean() / (2 * 1.959963984540054),
        "share_wider_than_dm_rbc": (wider_by.dropna() > 0).mean(),
    }
    assert ours[list(expected)].to_dict() == pytest.approx(expected, rel=1e-8)
    pd.testing.assert_frame_equal(pd.read_csv(tmp_path / "summary.csv"), result.summary)


@pytest.mark.parametrize("level", [0.25, 0.5, 0.75])
def test_a_quantiles_error_is_the_asymptotic_one(level):
    """√(p(1 - p)/n) over the density there, on a sample that is the normal's own quantiles."""
    n = 10_000
    value, error = quantile(stats.norm.ppf((np.arange(n) + 0.5) / n), level)
    density = stats.norm.pdf(stats.norm.ppf(level))
    assert value == pytest.approx(stats.norm.ppf(level), abs=1e-3)
    assert error == pytest.approx(np.sqrt(level * (1 - level) / n) / density, rel=1e-3)
