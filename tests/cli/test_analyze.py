import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import simstudy
from simstudy.data.download import locate
from simstudy.exhibits.comparison import read_published
from tests import dense, samples

EXAMPLE = Path(__file__).parents[2] / "examples/scholarship.csv"
SHARP = [f"data={EXAMPLE}", "y=gpa", "x=score", "cutoff=60"]
FUZZY = [*SHARP, "t=award"]


def as_json(call, *arguments):
    return json.loads(call("analyze", *arguments, "format=json").out, parse_constant=pytest.fail)


def words(captured):
    return " ".join(captured.out.split())


@pytest.mark.parametrize(("arguments", "method"), [(FUZZY, "ar"), (SHARP, "rdhonest")])
def test_the_default_is_the_set_that_estimate_gives(call, arguments, method):
    data, found = pd.read_csv(EXAMPLE), as_json(call, *arguments)
    direct = simstudy.estimate(
        data.gpa, data.score, data.award == "yes" if method == "ar" else None, cutoff=60
    )
    assert (found["method"], found["chosen"], found["n"]) == ("auto", method, 2000)
    np.testing.assert_allclose(found["intervals"], direct.intervals)
    assert "rule of thumb chose b_y" in words(call("analyze", *arguments))


@pytest.mark.parametrize(
    ("options", "sign"), [(["t=t", "b_t=0.1"], 1), (["b_y=[[1,5]]"], 1), (["deriv=1"], -1)]
)
def test_treated_below_mirrors_the_data(call, tmp_path, options, sign):
    y, x, t = samples.fuzzy(1, "heaped")
    pd.DataFrame({"y": y, "t": t, "x": x, "mirrored": -x}).to_parquet(tmp_path / "d.parquet")
    above = as_json(call, "data=d.parquet", "y=y", "x=x", "cutoff=0", *options)
    mirrored = [
        "data=d.parquet",
        "y=y",
        "x=mirrored",
        "cutoff=0",
        "treated=below",
        *(o.replace("1,5", "5,1") for o in options),
    ]
    below = as_json(call, *mirrored)
    np.testing.assert_allclose(
        np.sort(sign * np.array(below["intervals"], float)), np.array(above["intervals"], float)
    )
    assert "mirrored <= 0, so mirrored = 0 is on the treated side" in words(
        call("analyze", *mirrored)
    )


def test_rows_at_the_cutoff_can_be_untreated(call):
    data, found = (
        pd.read_csv(EXAMPLE),
        as_json(call, *SHARP, "at_cutoff=untreated", "method=ehw", "h=5.5"),
    )
    assert found["estimate"] == pytest.approx(
        simstudy.estimate(data.gpa, data.score, cutoff=60 + 1e-9, method="ehw", h=5.5).estimate
    )


def test_oreopoulos_raw_file_gives_table_2(call, public):
    public("oreopoulos")
    columns = [
        f"data={locate('uk_analysis_sample.csv')}",
        "y=learn",
        "x=x",
        "t=agelfted>14",
        "cutoff=47",
        "search_variance=pointwise",
        "method=ar",
    ]
    found = as_json(call, *columns, "b_t=[0.12,0.16,0.18]", "b_y=[0,0.02,0.04]")["results"]
    printed = (
        read_published("nr_2_sets", ["lower", "upper"], "sample == 'full'")
        .set_index(["b_t", "b_y"])
        .sort_index()
    )
    for one in found:
        assert one["intervals"] == [
            pytest.approx(list(printed.published[one["b_t"], one["b_y"]]), abs=0.002)
        ]
    text = words(call("analyze", *columns, "b_t=0.2", "b_y=0"))
    assert "all values but (-2.650, -1.945)" in text
    assert "because of the first stage's bias bound" in text
    assert "b_t = 0.0100 is below the data's lower bound" in words(
        call("analyze", *columns, "b_t=0.01", "b_y=0.02")
    )


def test_table_2_matches_print_but_for_four_sets(call, public, tmp_path):
    public("oreopoulos")
    call("reproduce", "exhibit=nr_2", "out=out")
    cells = pd.read_csv(tmp_path / "out/nr_2/comparison.csv")
    far = cells[~np.isclose(cells.ours, cells.published, rtol=0, atol=0.0015)]
    assert len(far.groupby(["sample", "b_t", "b_y"])) == 4
    unknown = far.note.str.startswith("Unknown")  # only a traced cause makes a misprint
    assert list(far.verdict[unknown]) == ["differs"] * 3
    assert set(far.verdict[~unknown]) == {"known misprint"}


def test_the_effective_sample_size_and_the_first_stage_follow_the_weights(call):
    data, found = pd.read_csv(EXAMPLE), as_json(call, *FUZZY, "h=12")
    x, t = data.score.to_numpy() - 60.0, 1.0 * (data.award == "yes").to_numpy()
    w = dense.weights(x, 12)
    assert found["effective_n"] == pytest.approx(abs(w).sum() ** 2 / (w @ w))
    assert found["first_stage"] == pytest.approx(w @ t)
    se = np.linalg.norm(w * dense.neighbour_residuals(t, x))
    assert found["first_stage_se"] == pytest.approx(se)


def test_heavy_weights_get_a_warning(call, tmp_path):
    pd.DataFrame(dict(zip("yx", samples.fuzzy(2), strict=False))).to_csv(tmp_path / "d.csv")
    arguments = ["analyze", "data=d.csv", "y=y", "x=x", "cutoff=0"]
    assert "One observation carries" in words(call(*arguments, "h=0.05"))
    assert "One observation carries" not in words(call(*arguments, "h=0.9"))


def test_saved_files_keep_odd_names_as_text(call, tmp_path):
    odd = "=${oc.env:HOME} $a_b^$ <i>"
    pd.read_csv(EXAMPLE).rename(columns={"gpa": odd}).to_csv(tmp_path / "d.csv", index=False)
    methods = "method=[ar,dm,opt_ar,dm_rbc]"
    printed = call(
        "analyze",
        "data=d.csv",
        f"y={odd}",
        *FUZZY[2:],
        methods,
        "b_y=[0.001,0.002]",
        "b_t=0.001",
        "out=o",
    )
    assert odd in words(printed)
    assert len(pd.read_csv(tmp_path / "o/sets.csv")) == 7
    assert r"=\$\{oc.env:HOME\}" in (tmp_path / "o/sets.tex").read_text()
    assert {p.stem for p in tmp_path.glob("o/*.png")} == {
        "rd_plot",
        "sensitivity",
        "breakdown",
        "figure",
        "extreme_y",
        "extreme_t",
    }


@pytest.mark.parametrize(
    ("argument", "message"),
    [
        ("data=nowhere.csv", "nowhere.csv"),
        ("data=batistin", "Did you mean 'battistin'"),
        ("y=gap", "gpa"),
        ("cutoff=500", "cutoff"),
        ("b_y=-1", "b_y must be"),
        ("b_yy=1", "Did you mean 'b_y'"),
        ("method=plrd", "would ignore t"),
        ("treated=under", "above, below"),
    ],
)
def test_bad_input_is_refused(call, argument, message):
    assert message in call("analyze", *FUZZY, argument, status=2).err


def test_the_first_stage_is_weak_below_an_f_of_10(call, tmp_path):
    weak = []
    for first_stage in (0.02, 0.2):
        y, x, t = samples.fuzzy(5, n=2000, first_stage=first_stage)
        pd.DataFrame({"y": y, "x": x, "t": t}).to_parquet(tmp_path / "d.parquet")
        keys = ["y=y", "x=x", "t=t", "cutoff=0", "method=dm_naive", "h=0.8"]
        found = as_json(call, "data=d.parquet", *keys)
        weak.append((found["first_stage"] / found["first_stage_se"]) ** 2 < 10)
        assert any("first stage is weak" in text for text in found["warnings"]) == weak[-1]
    assert weak == [True, False]
