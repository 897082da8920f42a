import json

import numpy as np
import pandas as pd
import pytest

from simstudy.dgps.battistin import Battistin, reconstructed
from simstudy.dgps.tabulated import Tabulated
from simstudy.errors import InputError

CURVATURES = ("low", "moderate", "high")


def table_of(function, step=0.5):
    """`function` gives a variable's bound, and its mean on each side at distances from 0."""
    frames, distances = [], np.arange(0, 49 + step / 2, step)
    for variable in ("outcome", "treatment"):
        for curvature in CURVATURES:
            bound, left, right = function(variable, curvature)
            x = np.concatenate([-distances[::-1], distances])
            mean = np.concatenate([left(distances)[::-1], right(distances)])
            columns = {"variable": variable, "curvature": curvature, "bound": bound}
            frames.append(pd.DataFrame(columns | {"x": x, "mean": mean}))
    return pd.concat(frames, ignore_index=True)


def parabolas(variable, curvature):
    return 2e-4, lambda a: 0.2 + 1e-4 * a**2, lambda a: 0.7 - 1e-4 * a**2 + 0.001 * a


def ours(variable, curvature):
    curve, bound = reconstructed(variable, curvature)
    return bound, curve.left, curve.right


def design_from(table, folder, **fields):
    table.to_csv(folder / "true.csv", index=False)
    return Tabulated(file=str(folder / "true.csv"), **fields)


def test_quadratics_are_exact_between_the_grid_s_points(tmp_path):
    curve, bound = design_from(table_of(parabolas, 1), tmp_path).function("outcome", "low")
    _, left, right = parabolas("outcome", "low")
    distances = np.random.default_rng(0).uniform(0, 49, 100)
    assert curve.left(distances) == pytest.approx(left(distances))
    assert curve.right(distances) == pytest.approx(right(distances))
    assert bound == 2e-4


@pytest.mark.parametrize("support", ["baseline", "continuous", "step6"])
def test_a_table_of_the_reconstruction_gives_its_samples(tmp_path, support):
    fields = {"support": support, "treatment_curvature": "high", "outcome_curvature": "moderate"}
    given, known = design_from(table_of(ours, 0.1), tmp_path, **fields), Battistin(**fields)
    assert (given.truth, given.b_y, given.b_t) == pytest.approx((known.truth, known.b_y, known.b_t))
    one, other = (design.draw(np.random.default_rng(0)) for design in (given, known))
    assert one.y == pytest.approx(other.y, abs=1e-4)
    assert np.mean(one.t != other.t) < 1e-3


@pytest.mark.parametrize(
    ("damage", "message"),
    [
        (lambda t: t.drop(columns="bound"), "column.* 'bound'"),
        (lambda t: t.assign(bound="high"), "bound must be a number"),
        (lambda t: t[t.variable == "outcome"], "the treatment with low curvature: Unknown value"),
        (lambda t: t.assign(mean=t["mean"].where(abs(t.x - 3) > 0.6)), "steps of at most 1"),
        (lambda t: t.assign(mean=t["mean"] + 0.01 * (t.x == 7.5)), "at x = 7.5, above its bound"),
        (lambda t: t.query("variable == 'outcome' or curvature != 'low'"), "no rows. Add them"),
        (lambda t: t[::-1], "the limit from below"),
        (lambda t: t.assign(mean=t["mean"] + 0.03 * t.x), "Give probabilities"),
        (lambda t: t.drop_duplicates(["variable", "curvature", "x"]), "two rows at x = 0"),
        (lambda t: t[t.x < 30], "from -40 to 49"),
        (lambda t: t[t.x <= 0], "from -40 to 49"),
        (lambda t: t[t.x % 2 == 0], "steps of at most 1"),
        (lambda t: t.assign(bound=abs(t.x)), "one bound"),
        (lambda t: t.assign(bound=1e-4), "above its bound"),
        (lambda t: t.assign(mean=t["mean"] + (t.variable == "treatment")), "probabilities"),
        (lambda t: t.assign(mean=0.5), r"In \w+\.csv: .*two different"),
    ],
)
def test_a_bad_table_is_refused(tmp_path, damage, message):
    with pytest.raises(InputError, match=message):
        design_from(damage(table_of(parabolas)), tmp_path)


def test_a_spreadsheet_s_table_is_the_same_design(tmp_path):
    table = table_of(parabolas, 0.1)
    plain = design_from(table, tmp_path)
    table = table.assign(x=table.x + 5e-13).rename(columns=str.title)
    table.to_csv(tmp_path / "saved.csv", sep=";", decimal=",", float_format="%.14f", index=False)
    saved, x = Tabulated(file=str(tmp_path / "saved.csv")), np.linspace(-39, 49, 50)
    assert saved.spline.outcome(x) == pytest.approx(plain.spline.outcome(x))


@pytest.mark.slow
def test_an_exhibit_on_given_designs_has_verdicts_and_can_be_redrawn(call, tmp_path):
    table_of(ours).to_csv(tmp_path / "my designs.csv", index=False)
    words = "reproduce", "exhibit=nr_s2", "out=out"
    printed = call(*words, "designs=my designs.csv", "reps=2", "n_jobs=1").out
    assert "reconstruct" not in printed
    cells = pd.read_csv(tmp_path / "out/nr_s2/comparison.csv")
    assert set(cells.verdict) == {"agrees", "differs"}
    assert cells.query("support == 'step6' and method == 'ar_tc'").note.str.contains("middle").all()
    assert (tmp_path / "out/nr_s2/designs.csv").exists()
    record = json.loads((tmp_path / "out/nr_s2/exhibit.json").read_text())
    assert record["command"].endswith("'designs=my designs.csv'")
    call(*words, "redraw=true")
    pd.testing.assert_frame_equal(pd.read_csv(tmp_path / "out/nr_s2/comparison.csv"), cells)
    call(*words, "reps=2", "n_jobs=1")
    assert not (tmp_path / "out/nr_s2/designs.csv").exists()
