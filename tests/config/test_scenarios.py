"""Scenarios that are no grid."""

from pathlib import Path

import pytest

import simstudy

QUIET = {"reps": 3, "n_jobs": 1, "progress": False}
PAIRS = [{"b_y": 1, "b_t": 0.2}, {"b_y": 10.5, "b_t": 1}]
FILES = {
    "s.yaml": "- {b_y: 1, b_t: 0.2}\n- {b_y: 10.5, b_t: 1}\n",
    "s.csv": "b_y,b_t\n1,0.2\n10.5,1\n\n",
    "excel.csv": "\ufeffb_y;b_t\r\n1;0,2\r\n10,5;1\r\n;\r\n",
}


def test_every_form_gives_those_scenarios_of_the_grid_and_runs_again(call):
    for name, text in FILES.items():
        Path(name).write_text(text, encoding="utf-8")
    Path("conf").mkdir()
    Path("conf/config.yaml").write_text("scenarios:\n- {b_y: 1, b_t: 0.2}\n- {b_y: 10.5, b_t: 1}\n")
    grid = simstudy.run(method="dm_tc", fields={"b_y": [1, 10.5]}, **QUIET).replicates
    wanted = grid.query("(b_y == 1) == (b_t == 0.2)").sort_values(["b_y"], kind="stable")
    forms = ["scenarios=[{b_y:1,b_t:0.2},{b_y:10.5,b_t:1}]", "config_dir=conf"]
    for number, form in enumerate([*forms, *(f"scenarios={name}" for name in FILES)]):
        call("method=dm_tc", "reps=3", "n_jobs=1", form, f"out={number}.out")
        assert simstudy.load(f"{number}.out").replicates.equals(wanted.reset_index(drop=True))
    Path("excel.csv").unlink()
    assert "Running 4 replicates" in call("--config-path", "3.out", "reps=4").err


def test_a_plug_in_gets_the_types_of_a_file_and_its_default_for_an_empty_cell(tmp_path):
    def design(rng, n, law="normal", centred=False):
        return getattr(rng, law)(size=n) - centred, 0.0

    (tmp_path / "s.csv").write_text("n,law,centred\n5,,FALSE\n7,exponential,TRUE\n")
    run = simstudy.run(
        design, {"m": len}, scenarios=tmp_path / "s.csv", out=tmp_path / "o", **QUIET
    )
    shown = run.summary[["law", "centred", "mean"]].to_numpy().tolist()
    assert shown == [["normal", False, 5], ["exponential", True, 7]]


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"scenarios": [{"by": 1}]}, "Did you mean 'b_y'"),
        ({"scenarios": []}, "a list of mappings"),
        ({"scenarios": PAIRS, "fields": {"b_y": 3}}, "dgp.b_y would change nothing"),
    ],
)
def test_bad_scenarios_are_refused(keys, message):
    with pytest.raises(simstudy.InputError, match=message):
        simstudy.run(**keys)


def test_infinity_is_a_number_and_a_field_of_numbers_and_words_is_refused(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)

    def design(rng, df: float = 5.0, h=None):
        return rng.random(), 0.0

    keys = {"method": {"same": lambda sample: sample}, "scenarios": "s.csv", **QUIET}
    Path("s.csv").write_text("df\n3\ninf\n")
    assert simstudy.run(design, **keys).summary.df.tolist() == [3, float("inf")]
    Path("s.csv").write_text("h\n0.1\nauto\n0.3\n")
    with pytest.raises(simstudy.InputError, match="numbers or text, but not both"):
        simstudy.run(design, **keys)
