"""Binary, count, zero-inflated and lognormal outcomes."""

import numpy as np
import pytest
from scipy import special, stats

import simstudy
from simstudy.dgps.audit import CASES, Audit
from simstudy.dgps.battistin import Battistin
from simstudy.dgps.cct import CCT
from simstudy.dgps.clustered import Clustered
from simstudy.dgps.data_kinds import DataKind
from simstudy.dgps.fuzzy import FuzzyJump
from simstudy.dgps.kink import FuzzyKink
from simstudy.dgps.outcomes import outcome_of
from simstudy.dgps.sincos import SinCos

KINDS = {
    "binary": "binary",
    "count": "count",
    "zero_inflated": "non-negative",
    "lognormal": "non-negative",
}
DESIGNS = [
    (FuzzyJump, {"theta": 0.4}),
    (FuzzyKink, {"theta": 0.4}),
    (CCT, {"design": "setting1"}),
    (Clustered, {"theta": 0.4, "b_y": 0.3, "clusters": None}),
    (SinCos, {}),
    (Battistin, {}),
]


def test_each_has_its_law():
    scores, mean = special.ndtri((np.arange(10**5) + 0.5) / 10**5), np.full(10**5, 0.7)
    y = {kind: outcome_of(kind, mean, scores) for kind in KINDS}
    assert [one.mean() for one in y.values()] == pytest.approx([0.7] * 4, rel=1e-3)
    assert np.bincount(y["count"].astype(int))[:4] / 1e5 == pytest.approx(
        stats.poisson.pmf(range(4), 0.7), abs=1e-4
    )
    assert np.mean(y["zero_inflated"] == 0) == pytest.approx(0.7)
    for kind in ("zero_inflated", "lognormal"):
        assert np.log(y[kind][y[kind] > 0]).std() == pytest.approx(1, rel=1e-3)


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize(("design", "fields"), DESIGNS)
def test_the_mean_is_the_normal_designs_plus_a_constant(kind, design, fields):
    if kind == "binary" and design in (SinCos, Battistin):  # their means span more than 1
        with pytest.raises(simstudy.InputError, match="which that of a binary outcome cannot"):
            design(**fields, y_kind=kind)
        return
    normal, other = (design(**fields, n=30_000, y_kind=one) for one in (None, kind))
    usual, sample = (one.draw(np.random.default_rng(0)) for one in (normal, other))
    assert (other.truth, DataKind.of(sample.y).name) == (normal.truth, KINDS[kind])
    gaps = [
        (sample.y - usual.y)[np.floor(4 * sample.x / abs(sample.x).max()) == k]
        for k in range(-3, 3)
    ]
    means, errors = np.array([(gap.mean(), stats.sem(gap)) for gap in gaps]).T
    assert np.sum(((means - np.average(means, weights=errors**-2)) / errors) ** 2) < stats.chi2.isf(
        1e-4, 5
    )


def test_the_level_is_the_users_and_must_suit_the_kind():
    sample = FuzzyJump(b_y=0, theta=0, y_kind="binary", y_level=0.02, n=10**5).draw(
        np.random.default_rng(0)
    )
    assert sample.y.mean() == pytest.approx(0.02, abs=0.0015)
    with pytest.raises(simstudy.InputError, match="Change y_level"):
        FuzzyJump(y_kind="count", y_level=0)
    with pytest.raises(simstudy.InputError, match="y_level must be left out"):
        FuzzyJump(y_level=1)


@pytest.mark.slow
@pytest.mark.parametrize("name", CASES)
def test_an_audit_design_has_its_truth_and_bends_within_its_bounds(name):
    design, rng = Audit(name, -1), np.random.default_rng(0)
    samples = [design.draw(rng) for _ in range(200_000 // CASES[name].n)]
    x, y = (np.concatenate([getattr(one, column) for one in samples]) for column in "xy")
    t = x >= 0 if design.kind == "sharp" else np.concatenate([one.t for one in samples])
    columns = np.column_stack([side * x**k for side in (x < 0, x >= 0) for k in range(3)])
    weights = np.linalg.pinv(columns)

    def errors(contrast, values):
        w = contrast @ weights
        return w @ values, 4 * np.linalg.norm(w * (values - columns @ (weights @ values)))

    jump, margin = errors(np.array([-1, 0, 0, 1, 0, 0]), y - design.truth * t)
    assert abs(jump) < margin
    for place in (2, 5):
        bend, margin = errors(2 * np.eye(6)[place], y)
        assert abs(abs(bend) - design.b_y) < margin


def test_a_mean_of_zero_is_lifted():
    sample = CCT("noise", n=10**5, y_kind="count").draw(np.random.default_rng(0))
    assert sample.y.mean() == pytest.approx(0.05, abs=0.003)
