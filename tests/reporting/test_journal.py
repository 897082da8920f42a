"""A study's tables and figures as a journal takes them."""

import io
import re
import shutil
import zipfile

import numpy as np
import pandas as pd
import pytest
from matplotlib import colormaps
from matplotlib.colors import to_rgb
from matplotlib.figure import Figure

import simstudy
from simstudy import vectorized
from simstudy.reporting.figures import HEIGHT, WIDTH
from simstudy.reporting.style import journal_names
from tests.reporting.test_own_exhibits import ODD, compiles
from tests.studies import study, words
from tests.test_examples import example

MEASURES = ["bias", "coverage", "bias_eliminated_coverage", "sd", "model_se_error"]
LABELS = {"gamma": "γ", "exponential": "Exponential", "weibull": "Weibull", "cox": "Cox"}
KINDS = ["lines", "zip", "nested_loop", "lollipop", "heatmap", "paired"]


@pytest.fixture(scope="module")
def survival(tmp_path_factory):
    own, out = example("survival"), tmp_path_factory.mktemp("survival")
    methods = [own.exponential, own.weibull, own.cox]
    return study(own.trial, methods, fields={"gamma": [1, 1.5]}, reps=200, out=out)


@vectorized
def normal(rng, size, a: float = 0, b: float = 0, c: float = 0, d: float = 0):
    return rng.normal(a + b + c + d, size=size), 0.0


@vectorized
def z(x):
    return {"estimate": x, "lower": x - 1.96, "upper": x + 1.96}


@vectorized
def timid(x):
    return z(np.where(x < 0.5, x, np.nan))


@pytest.fixture(scope="module")
def factorial(tmp_path_factory):
    fields = {"a": [0, 0.1, 0.2, 0.3], "b": [0, 0.2, 0.4], "c": [0, 0.3, 0.6], "d": [0, 0.4, 0.8]}
    return study(normal, [z, timid], fields=fields, reps=50, out=tmp_path_factory.mktemp("large"))


@pytest.fixture(scope="module")
def packaged(tmp_path_factory):
    keys = {"fields": {"tau_t": 0.1, "b_y": [1, 100], "b_t": 1, "n": 100}, "reps": 60}
    keys |= {"sweep": {"vce": ["hc0", "nn"]}, "methods": {"ar_tc": {"b_y": 3}}}
    out = tmp_path_factory.mktemp("packaged")
    return study("frd_discrete", ["ar_tc", "dm_rbc"], out=out, **keys)


def test_table_8_is_one_float_from_one_call(survival, tmp_path, needs):
    needs(shutil.which("pdflatex"), "pdflatex is not installed")
    table = survival.table(MEASURES, labels=LABELS, caption="Performance", save=tmp_path / "8.tex")
    latex = (tmp_path / "8.tex").read_text()
    assert latex.count(r"\begin{table}") == 1
    assert r"\caption{Performance}\label{tab:8}" in latex
    assert r"$\gamma$ & Exponential & Weibull & Cox \\" in latex
    assert "200 replicates" in latex
    assert compiles(latex, tmp_path)
    panels, summary = table.table.panels(), survival.summary
    for (_, rows), measure, scale in zip(panels, MEASURES, [1, 100, 100, 1, 100], strict=True):
        shown = [float(cell.split()[0]) for row in rows for cell in row.cells]
        assert shown == pytest.approx(scale * summary[measure], abs=0.0051 * scale)


def test_measures_may_be_rows_in_any_place(survival):
    table = survival.table(["sd", "bias"], rows=["gamma", "measure"], columns="method", digits=4)
    assert [row.labels for row in table.table.rows] == [
        (str(gamma), title) for gamma in (1, 1.5) for title in ("Empirical SE", "Bias")
    ]
    cox = survival.summary.query("method == 'cox'")
    assert table.frame["cox value"].tolist() == [*cox["sd"], *cox.bias]
    assert table.frame["cox value_mcse"].tolist() == [*cox.sd_mcse, *cox.bias_mcse]
    assert table.table.rows[3].cells[2].startswith(f"{cox.bias.iloc[1]:.4f}")
    wide = survival.table(["sd", "bias"], columns=["method", "measure"]).table
    assert wide.columns[:2] == (
        ("exponential", "Empirical SE"),
        ("exponential", "Bias"),
    )


def test_where_orders_rows_columns_and_lines(survival):
    where = {"method": ["cox", "exponential"], "gamma": [1.5, 1]}
    table = survival.table("sd", where=where, mcse=False, digits=5).table
    sd = survival.summary.set_index(["gamma", "method"])["sd"]
    assert table.columns == (("cox",), ("exponential",))
    assert [(*row.labels, *row.cells) for row in table.rows] == [
        (f"{gamma:g}", *(f"{sd[gamma, name]:.5f}" for name in where["method"]))
        for gamma in where["gamma"]
    ]
    figure = survival.plot("sd", kind="lollipop", where=where)
    assert [axes.get_title() for axes in figure.axes] == ["gamma = 1.5", "gamma = 1"]
    assert [one.get_text() for one in figure.axes[0].get_yticklabels()] == where["method"]


def test_levels_and_measures_take_labels(survival):
    for levels in ({"gamma.1": "Flat", "gamma.1.5": ODD}, {"gamma": {1: "Flat", 1.5: ODD}}):
        table = survival.table("sd", labels=levels | {"sd": "EmpSE", "unused": "x"})
        assert [row.labels[0] for row in table.table.rows] == ["Flat", ODD]
        assert table.table.title.startswith("EmpSE")
        assert r"=a\_b \& $<$i$>$\$5\%$|$" in table.to_latex()


def test_two_methods_never_get_one_heading(survival):
    table = survival.table(labels={"cox": "Model", "weibull": "Model"}).table
    assert table.columns == (("exponential",), ("weibull",), ("cox",))


def test_notes_and_errors_go_but_the_mark_of_few_replicates_stays(factorial):
    where = {"a": 0.3, "b": 0.4, "c": 0.6}
    text = factorial.table(where=where, notes=False, mcse=False).to_markdown()
    assert "†" in text.partition("---")[2].partition("\n\n")[0]
    assert "From under 95% of the replicates" in text
    assert not re.search(r"\d \(|\\\*|nominal", text)
    own = factorial.table(where=where, notes="Ours.").table.notes
    assert [note[:6] for note in own] == ["Ours.", "† From"]
    assert "Hollow points" in factorial.plot(where=where, notes=False).get_supxlabel()


def texts_of(figure):
    return " ".join(one.get_text() for one in figure.findobj(lambda one: hasattr(one, "get_text")))


def test_no_saved_file_names_a_command_or_a_key(packaged, tmp_path):
    assert packaged.summary.failures.any()
    table, texts = packaged.table(["coverage", "rejection_rate", "median_length"]), []
    for suffix in (".tex", ".md", ".txt", ".docx", ".xlsx"):
        table.save(path := tmp_path / f"t{suffix}")
        if zipfile.is_zipfile(path):
            inner = {".docx": "word/document.xml", ".xlsx": "xl/sharedStrings.xml"}[suffix]
            texts.append(re.sub("<[^>]*>", " ", zipfile.ZipFile(path).read(inner).decode()))
        else:
            texts.append(path.read_text().replace("\\", ""))
    texts += [texts_of(packaged.plot(kind=kind)) for kind in KINDS[:-1]]
    for text in texts:
        assert not re.search(r"simstudy|[a-z]_[a-z]|[a-z]=|\b(vce|eta|hc0)\b", text), text
    assert "outcome bound = 3" in texts[1]
    assert "Raise h" in words(table) or "undefined" in words(table)  # the terminal has the reason


def test_every_packaged_name_has_a_journals():
    from simstudy.config.catalog import Catalog
    from simstudy.config.components import packaged

    for name in Catalog().files("method"):
        heading = packaged("method", name).label[-1]
        assert heading != name or heading in journal_names("methods")
    assert journal_names("designs").keys() == Catalog().files("dgp").keys()


def test_a_users_names_are_never_taken_for_ours(tmp_path):
    def cct(rng, h: float = 1.0, kernel: str = "nn"):
        return rng.normal(), 0.0

    run = study(cct, {"rdrobust": z}, fields={"h": [1, 2]}, reps=5, out=tmp_path)
    table = run.table().table
    assert (table.stub, table.columns) == (("h",), (("rdrobust",),))
    assert table.title.startswith("Coverage (%): cct (kernel = nn)")


def test_the_command_takes_the_same_keys(survival, call):
    typed = ["measure=[bias,sd]", "rows=[measure,gamma]", "labels.gamma=γ, the shape"]
    typed += ["labels.gamma.1.5=Rising", "labels={cox:Cox}", "digits={bias:2}", "mcse=false"]
    typed += ["caption=A, b: 5%", "label=tab:a", "notes=false", "format=latex"]
    labels = {"gamma": "γ, the shape", "gamma.1.5": "Rising", "cox": "Cox"}
    keys = {"digits": {"bias": 2}, "mcse": False, "caption": "A, b: 5%", "label": "tab:a"}
    table = survival.table(["bias", "sd"], rows="measure", labels=labels, notes=False, **keys)
    assert call("table", f"out={survival.out}", *typed).out == table.to_latex()
    assert call("plot", f"out={survival.out}", "kind=zip").out.endswith("plot-zip.pdf\n")


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"label": "a}b"}, "letters, digits"),
        ({"digits": {"bais": 2}}, "a measure of coverage"),
        ({"digits": 99}, "from 0 to 15"),
        ({"labels": ["a"]}, "a mapping"),
        ({"labels": {"cox": None}}, "must be text"),
    ],
)
def test_a_bad_style_is_refused(survival, keys, message):
    with pytest.raises(simstudy.InputError, match=message):
        survival.table(**keys)


def test_a_zip_plot_ranks_every_interval_with_the_misses_on_top(survival):
    figure = survival.plot(kind="zip", labels=LABELS)
    assert figure.axes[5].get_title() == "Cox, γ = 1.5"
    rows = survival.replicates.query("gamma == 1.5 and method == 'cox'")
    ranked = rows.iloc[np.argsort(abs(rows.estimate + 0.5) / rows.se)]
    (lines,) = figure.axes[5].collections
    ends = np.array(lines.get_segments())[:, :, 0]
    np.testing.assert_allclose(ends, ranked[["lower", "upper"]])
    lightness = lines.get_colors()[:, :3].mean(axis=1)
    assert ((lightness > 0.5) == ranked.covered).all()


def test_a_nested_loop_plot_has_all_108_scenarios_on_a_page(factorial):
    figure = factorial.plot("bias", ["d", "a"], kind="nested_loop")
    ordered = factorial.summary.query("method == 'z'").sort_values(["d", "a", "b", "c"])
    np.testing.assert_allclose(figure.axes[0].lines[0].get_ydata()[::2], ordered.bias)
    assert [one.get_text() for one in figure.axes[0].texts][:2] == [
        " d: 0, 0.4, 0.8",
        " a: 0, 0.1, 0.2, 0.3",
    ]


def test_a_heat_map_has_each_cell_under_its_labels_and_reads_in_grey(factorial):
    axes = factorial.plot("coverage", kind="heatmap").axes[0]
    down, across = (
        [t.get_text() for t in f()] for f in (axes.get_yticklabels, axes.get_xticklabels)
    )
    grid = pd.DataFrame(axes.images[0].get_array(), down, across)
    assert (axes.get_ylabel(), axes.get_xlabel()) == ("a, b, c", "Method, d")
    for row in factorial.summary.dropna(subset="coverage").itertuples():
        shown = grid.loc[f"{row.a:g}, {row.b:g}, {row.c:g}", f"{row.method}, {row.d:g}"]
        assert shown == pytest.approx(100 * row.coverage)
    shades = colormaps[axes.images[0].get_cmap().name](np.linspace(0, 1, 20))
    assert (np.diff([to_rgb(one) @ np.array([0.3, 0.59, 0.11]) for one in shades]) > 0).all()
    assert "†" in texts_of(axes)


def test_lollipops_and_pairs_draw_the_results(survival):
    figure, summary = survival.plot(["bias", "coverage"], kind="lollipop"), survival.summary
    stems = np.array(figure.axes[3].collections[0].get_segments())[:, :, 0]
    np.testing.assert_allclose(stems, [[95, 100 * one] for one in summary.coverage[3:]])
    axes = survival.plot("model_se", kind="paired", where={"gamma": 1}).axes[1]
    wide = survival.replicates.query("gamma == 1").pivot(index="rep", columns="method", values="se")
    np.testing.assert_allclose(
        axes.lines[0].get_xydata(), wide[[axes.get_xlabel(), axes.get_ylabel()]]
    )


@pytest.mark.renders
@pytest.mark.parametrize("kind", ["lines", "nested_loop", "heatmap"])
def test_a_large_study_fits_a_page(factorial, kind):
    figure = factorial.plot(["coverage"] if kind == "lines" else ["coverage", "bias"], kind=kind)
    figure.savefig(io.BytesIO(), dpi=30)
    box = figure.get_tightbbox()
    assert (box.width <= WIDTH, box.height <= HEIGHT) == (True, True)
    assert min(axes.get_position().height for axes in figure.axes) > 0.03


@pytest.mark.parametrize("kind", KINDS)
def test_every_kind_draws_in_a_callers_figure_or_axes(survival, kind):
    count = len(survival.plot(kind=kind).axes) - (kind == "heatmap")
    whole = Figure(layout="constrained")
    left, right = whole.subfigures(1, 2)
    assert survival.plot(kind=kind, fig=left) is whole
    assert len(left.axes) >= count
    axes = right.subplots(count, squeeze=False)
    assert survival.plot(kind=kind, ax=axes) is whole
    assert all(one.has_data() for one in axes.ravel())
    with pytest.raises(simstudy.InputError, match=f"{count} panels"):
        survival.plot(kind=kind, ax=Figure().subplots(count + 1))


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"kind": "zap"}, "Did you mean 'zip'"),
        ({"kind": "zip", "measure": "bias"}, "coverage"),
        ({"kind": "zip", "average": "gamma"}, "not combined"),
        ({"kind": "paired", "measure": "coverage"}, "no number for each replicate"),
        ({"kind": "paired", "where": {"method": "cox"}}, "two methods"),
        ({"kind": "nested_loop", "where": {"gamma": 1}}, "several scenarios"),
        ({"ax": 3}, "Matplotlib's axes"),
    ],
)
def test_what_a_kind_cannot_show_is_refused(survival, keys, message):
    with pytest.raises(simstudy.InputError, match=message):
        survival.plot(**keys)


def test_the_saved_table_of_a_stress_test_names_no_key(call, tmp_path):
    call("stress", "method=rdrobust", "b_y=10", "fits=500", "reps=20", "n_jobs=1", "out=s")
    text = (tmp_path / "s/table.md").read_text()
    assert "| Robust bias-corrected | 10 |" in text
    assert not re.search(r"rdrobust|b\\?_y", text)


def test_the_title_names_an_only_method_in_place_of_a_column(survival):
    keys = {"where": {"method": "cox"}, "labels": LABELS}
    table = survival.table(["bias", "sd"], columns="measure", **keys)
    assert "empirical SE of Cox: " in str(table)
    assert "Method" not in str(table)
    assert set(table.frame["method"]) == {"cox"}
    assert "Results of Cox for" in str(survival.table(columns="measure", caption="A", **keys))
    # It stays where it is asked for, or where the row would have no name.
    assert "Method" in str(survival.table(rows="method", columns="measure", **keys))
    assert "Method" in str(survival.table(columns="gamma", **keys))
