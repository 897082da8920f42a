"""The checks, subsets, the page, and the same analysis from Python and from the command."""

import json
import pickle
import re
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import simstudy
from tests import browser, samples

SCHOOLS = Path(__file__).parents[2] / "examples/schools.csv"
FRAME = pd.read_csv(SCHOOLS)
ROLES = {"y": "gpa", "x": "score", "cutoff": 60}


def analyze(data=FRAME, **keys):
    return simstudy.analyze(data, **ROLES | keys)


def direct(frame=FRAME, y="gpa", cutoff=60, **options):
    return simstudy.estimate(frame[y], frame.score, cutoff=cutoff, **options)


def test_each_refit_is_what_estimate_gives():
    covariates, school = FRAME[["prior_gpa", "region"]], {"clusters": FRAME.school}
    found = analyze(covariates=list(covariates), clusters="school", checks=True)
    checks = {name: check.to_frame() for name, check in found.checks.items()}
    same = {"covariates": covariates, **school}
    b_y = found.details["b_y"]
    for row in checks["bandwidths"].itertuples():
        assert row.intervals == direct(h=row.h, b_y=b_y, **same).intervals
    for row in checks["bounds"].itertuples():
        assert row.intervals == direct(b_y=row.factor * b_y, **same).intervals
    for row in checks["donuts"].itertuples():
        rest = FRAME[abs(FRAME.score - 60).round(1) >= row.donut]
        alone = direct(rest, b_y=b_y, covariates=rest[list(covariates)], clusters=rest.school)
        assert row.intervals[0] == pytest.approx(alone.intervals[0])
    for row in checks["placebo"].itertuples():
        side = FRAME[(FRAME.score >= 60) == (row.cutoff >= 60)]
        extras = {"covariates": side[list(covariates)], "clusters": side.school}
        alone = direct(side, cutoff=row.cutoff, **extras)
        assert (row.n, row.intervals[0]) == (len(side), pytest.approx(alone.intervals[0]))
    assert list(checks["balance"].covariate) == [
        "prior_gpa",
        *(f"region={name}" for name in ("coast", "hills", "plains")),
    ]
    assert checks["balance"].intervals[0] == direct(y="prior_gpa", **school).intervals
    assert checks["density"].p_value[0] == simstudy.density_test(FRAME.score, 60).p_value


@pytest.mark.parametrize(("kept", "verdict"), [(0.6, "does"), (0.0, "does not")])
def test_the_sentences_say_what_the_tables_hold(kept, verdict):
    """`kept` is the share of the jump that is left in the outcome."""
    frame = FRAME.assign(gpa=FRAME.gpa - (1 - kept) * 0.19 * (FRAME.score >= 60))
    checks = analyze(frame, checks=True).checks
    for name in ("placebo", "bandwidths", "bounds", "donuts"):
        rows, said = checks[name].to_frame(), checks[name].outcome
        without_zero = sum(low > 0 or high < 0 for ((low, high),) in rows.intervals)
        assert f"{without_zero} of {len(rows)} confidence intervals exclude zero" in said
        if name != "placebo":
            assert said.endswith(f"The main one {verdict}.")
            assert f"from {rows.estimate.min():.3g} to {rows.estimate.max():.3g}." in said


def test_a_faulty_design_fails_its_checks():
    rng = np.random.default_rng(0)
    x = rng.uniform(-1, 1, 6000).round(3)
    x = np.where((x > -0.05) & (x < 0) & (rng.random(x.size) < 0.7), -x, x)
    x[:150] = 0.1
    y, z = (x > 0.45) + (x > -0.5) + rng.normal(0, 0.1, x.size), (x >= 0) + rng.normal(size=x.size)
    table = {"gpa": y, "score": x, "z": z}
    found = analyze(table, cutoff=0, covariates="z", method="conventional", h=0.3, checks=True)
    failed = [name for name, check in found.checks.items() if check.fails]
    assert failed == ["density", "binomial", "balance", "placebo"]
    assert (
        "heaping: far more observations than at neighbouring values lie at 0.1"
        in found.checks["density"].outcome
    )
    assert "cast doubt on the design" in found.summary()


@pytest.mark.parametrize(
    "keys",
    [
        {"method": "plrd"},
        {"method": "ehw", "order": 2},
        {"method": "optimized", "b_y": [[0.001, 0.002]], "treated": "below"},
        {"method": "dm_rbc", "t": "award", "bwselect": "msetwo", "weights": "weight"},
        {"method": "dm_rdhonest", "t": "award", "t0": 1, "donut": 1, "covariates": "prior_gpa"},
        {"t": "award", "h": 8, "h_t": 12, "at_cutoff": "untreated"},
        {"deriv": 1, "covariates": "prior_gpa", "treated": "below"},
    ],
)
def test_every_kind_of_method_can_be_checked(keys):
    found = analyze(checks=True, format="json", **keys)
    for name, check in json.loads(found.summary(), parse_constant=pytest.fail)["checks"].items():
        assert check["outcome"], name
        assert not [row for row in check["rows"] if "error" in row], name


def test_a_sloping_discrete_density_is_no_evidence_of_sorting():
    def fails(seed, moved):
        rng = np.random.default_rng(seed)
        x = rng.normal(-5, 8, 20_000).round()
        x[(x == -1) & (rng.random(x.size) < moved)] = 0
        checks = simstudy.analyze({"score": x}, x="score", cutoff=0, checks=True).checks
        return checks["density"].fails or checks["binomial"].fails

    assert sum(fails(seed, 0) for seed in range(60)) <= 6
    assert all(fails(seed, 0.25) for seed in range(5))


def test_a_jump_is_not_listed_among_kinks():
    found = analyze(method=["rdhonest", "rdrobust"], deriv=1)
    assert (found.method, list(found.failures)) == ("rdrobust", ["rdhonest"])


def test_a_second_analysis_removes_what_the_first_wrote_and_nothing_else(tmp_path):
    analyze(method="rdrobust", checks=True, out=tmp_path)
    assert list(tmp_path.glob("check_density*"))
    own = ["table.pdf", "results.xlsx", "figure_1.png", "extreme_y.png"]
    for name in own:
        (tmp_path / name).write_text("mine")
    analyze(method="rdrobust", out=tmp_path)
    assert not list(tmp_path.glob("check_density*"))
    assert [(tmp_path / name).read_text() for name in own] == ["mine"] * 4


@pytest.mark.parametrize(
    "keys",
    [{"out": True}, {"out": SCHOOLS / "below"}, {"covariates": [["a"], "b"]}, {"cutoff": "c"}],
)
def test_odd_values_are_refused(keys):
    with pytest.raises(simstudy.InputError):
        analyze(method="rdrobust", **keys)


@pytest.mark.parametrize(
    ("key", "words"), [("checks", "simstudy.analyze"), ("where", "needs data=")]
)
def test_estimate_points_to_where_a_key_belongs(key, words):
    with pytest.raises(simstudy.InputError, match=words):
        direct(**{key: "1"})


def test_series_in_different_orders_get_a_warning():
    with pytest.warns(UserWarning, match="paired by position"):
        simstudy.estimate(FRAME.gpa, FRAME.score.sort_values(), cutoff=60)


def test_a_check_that_the_data_do_not_allow_says_why(tmp_path):
    y, x, _ = samples.fuzzy(0, n=800)
    found = analyze(
        {"gpa": y, "score": np.floor(4 * x)}, cutoff=0, b_y=1, checks=True, out=tmp_path
    )
    assert "the density test needs 6" in found.checks["density"].outcome
    assert found.checks["placebo"].outcome == "None could be tested."
    assert len(found.checks["binomial"].rows) == 4


MORE = FRAME.assign(
    grade=np.array([*"123K"])[FRAME.index % 4],
    born=pd.Timestamp("2000-01-01") + pd.to_timedelta(FRAME.index, "D"),
    **{"prior gpa": FRAME.prior_gpa.where(FRAME.index % 9 > 0), "won": FRAME.award == "yes"},
)


@pytest.mark.parametrize(
    ("where", "query"),
    [
        ("region == coast", "region == 'coast'"),
        ("region != 'Coast' & weight>=1", "region != 'coast' and weight >= 1"),
        ("40 <= score < 80.5", "40 <= score < 80.5"),
        ("won or 2002-01-01 <= born", "won or born >= '2002-01-01'"),
        ("grade == K or grade == 1", "grade in ['K', '1']"),
        ("2.9 > prior_gpa", "prior_gpa < 2.9"),
        ("not (region in [coast, hills]) or school = S01", "region == 'plains' or school == 'S01'"),
        ("region not in ('hills')", "region != 'hills'"),
        ("not `prior gpa` > 3", "`prior gpa` <= 3"),
        ("'prior gpa' > 3 or weight > 1", "`prior gpa` > 3 or weight > 1"),
        ("born < 2004-02-01 and won == false or won == 1", "born < '2004-02-01' or won"),
    ],
)
def test_where_keeps_the_rows_that_pandas_does(where, query):
    found, rows = analyze(MORE, where=where), MORE.query(query)
    assert (found.n, found.intervals) == (len(rows), direct(rows).intervals)
    assert set(np.flatnonzero(found.row_weights)) <= set(rows.index)


@pytest.mark.parametrize(
    ("where", "message"),
    [
        ("regio == coast", "Did you mean 'region'"),
        ("region == cost", "Did you mean 'coast'"),
        ("region > coast", "holds text, which has no order"),
        ("score > weight", "write a comparison with a number"),
        ("score > 1000", "No observation meets"),
        ("score + 1 > 3", "Cannot read where="),
        ("__import__('os').system('true')", "Cannot read where="),
    ],
)
def test_a_bad_condition_is_refused(where, message):
    with pytest.raises(simstudy.InputError, match=message):
        analyze(where=where)


def test_a_donut_drops_the_rows_nearer_than_its_radius():
    rest = FRAME[abs(FRAME.score - 60).round(1) >= 0.3]
    for found in (analyze(donut=0.3), direct(donut=0.3)):
        assert (found.intervals, found.n, found.dropped) == (direct(rest).intervals, len(rest), 0)
        assert found.row_weights @ FRAME.gpa == pytest.approx(found.estimate)
    with pytest.raises(simstudy.InputError, match="leaves no observations on one side"):
        direct(donut=45)


@pytest.mark.parametrize("dated", [False, True])
def test_a_column_of_cutoffs_pools_the_sites(dated):
    shift = FRAME.region.map({"coast": 0.7, "hills": -13.1, "plains": 1000.2})
    pooled = FRAME.assign(score=FRAME.score + shift, mark=60 + shift)
    if dated:
        for name in ("score", "mark"):
            days = pd.to_timedelta((10 * pooled[name]).round(), "D")
            pooled[name] = (pd.Timestamp("1990-01-01") + days).dt.strftime("%d %b %Y")
    found = analyze(pooled, cutoff="mark", t="award")
    assert found.intervals[0] == pytest.approx(analyze(t="award").intervals[0], rel=1e-6)


@pytest.mark.slow
def test_python_and_the_command_give_the_same(call):
    keys = {"t": "award", "covariates": ["prior_gpa", "region"], "where": "weight < 1.5"}
    keys |= {"method": ("ar", "dm_rbc"), "b_y": np.array([0.002, 0.004]), "donut": 0.5}
    words = ["t=award", "covariates=[prior_gpa,region]", "where=weight < 1.5", "donut=0.5"]
    words += ["method=[ar,dm_rbc]", "b_y=[0.002,0.004]", "y=gpa", "x=score", "cutoff=60"]
    printed = call("analyze", f"data={SCHOOLS}", *words, "checks=true").out
    found = analyze(SCHOOLS, checks=True, **keys)
    assert printed == f"{found.summary()}\n"
    assert [one.intervals for one in analyze(**keys).results] == [
        r.intervals for r in found.results
    ]
    assert list(found.to_frame().method) == ["ar", "ar", "dm_rbc"]


def test_estimate_takes_names_with_data():
    extras = {"covariates": FRAME[["region"]], "clusters": FRAME.school, "weights": FRAME.weight}
    by_name = simstudy.estimate(
        "gpa", "score", "award", data=FRAME, cutoff=60,
        covariates=["region"], clusters="school", weights="weight",
    )  # fmt: skip
    assert by_name.intervals == direct(t=FRAME.award == "yes", **extras).intervals
    with pytest.raises(simstudy.InputError, match="y is the name 'gpa'. Give data="):  # noqa: RUF043
        simstudy.estimate("gpa", "score")
    with pytest.raises(simstudy.InputError, match="y must be one column's name"):
        simstudy.estimate(FRAME.gpa, "score", data=FRAME)


def test_a_result_shows_itself():
    result = simstudy.estimate("<b>", "score", data=FRAME.rename(columns={"gpa": "<b>"}), cutoff=60)
    lower, upper = result.intervals[0]
    assert f"95% CI [{lower:.4g}, {upper:.4g}]" in repr(result)
    assert f"(auto) is [{lower:.3f}, {upper:.3f}]" in str(result) == repr(result.summary())
    assert "Outcome &lt;b&gt;" in result._repr_html_()
    copy = pickle.loads(pickle.dumps(result))
    assert (copy, copy.summary()) == (result, result.summary())
    with pytest.raises(simstudy.InputError, match="holds no data"):
        copy.plot()


def test_the_plot_shows_the_window_beside_the_whole_range():
    result = simstudy.analyze(samples.DATA / "cases/income.csv", y="y", x="x", cutoff=0)
    whole, window = result.plot().axes
    x = pd.read_csv(samples.DATA / "cases/income.csv").x
    assert 0.98 < x.between(*whole.get_xlim()).mean() < 1  # the far tail is marked at the edge
    assert ">" in [line.get_marker() for line in whole.lines]
    assert 2 * result.bandwidth < np.ptp(window.get_xlim()) < 4 * result.bandwidth


@pytest.mark.slow
@pytest.mark.renders
def test_the_page_shows_in_a_browser_and_keeps_markup_as_text(needs, tmp_path):
    names = {"gpa": "<script>document.title='hit'</script>", "score": '"><img src=x>$\\a$'}
    names |= {"prior_gpa": "</td></table><h1>=1+1"}
    y, x, z = names.values()
    analyze(FRAME.rename(columns=names), y=y, x=x, covariates=[z], checks=True, out=tmp_path)
    seen = browser.probe(
        needs,
        tmp_path / "report.html",
        """{
            text: document.body.innerText,
            counts: ["script", "h1", "section"].map(tag => document.querySelectorAll(tag).length),
            drawn: [...document.images].map(image => image.naturalWidth > 0),
            fetched: performance.getEntriesByType("resource").length,
            overflows: document.documentElement.scrollWidth > window.innerWidth,
        }""",
    )
    assert all(name in seen["text"] for name in names.values())
    assert seen["counts"] == [1, 1, 10]  # the one script is the probe
    assert (seen["drawn"], seen["fetched"], seen["overflows"]) == ([True] * 9, 0, False)


@pytest.mark.parametrize("treated", ["above", "below"])
def test_a_placebo_is_at_a_quartile_of_its_side_and_has_that_side_s_bound(treated):
    frame, bounds = FRAME[FRAME.score != 60], (0.001, 0.02)
    rows = analyze(frame, b_y=[bounds], treated=treated, checks=True).checks["placebo"].rows
    is_below, places = frame.score < 60, []
    for side, bound in zip((frame[is_below], frame[~is_below]), bounds, strict=True):
        for row in rows:
            if side.score.min() < row["cutoff"] < side.score.max():
                keys = {"cutoff": round(row["cutoff"], 6), "b_y": bound, "treated": treated}
                assert row["intervals"][0] == pytest.approx(analyze(side, **keys).intervals[0])
                places.append(np.mean(side.score < row["cutoff"]))
    assert places == pytest.approx([0.25, 0.5, 0.75] * 2, abs=0.01)


@pytest.mark.parametrize(("p_value", "fails"), [(0.016, True), (0.017, False)])
def test_three_jumps_are_judged_by_three_times_their_least_p_value(p_value, fails):
    """The covariates differ only in their jumps, so that the joint test does not reject."""
    keys, above = {"method": "conventional", "h": 10}, FRAME.score >= 60
    plain = direct(y="prior_gpa", **keys)
    a, b, c = (
        FRAME.prior_gpa + (z * plain.se - plain.estimate) * above
        for z in (stats.norm.isf(p_value / 2), 0, 1)
    )
    check = analyze(FRAME.assign(a=a, b=b, c=c), balance=[*"abc"], **keys).checks["balance"]
    assert f"the smallest p-value is {3 * p_value:.3f}." in check.outcome
    assert check.fails == fails


def test_the_refits_are_at_the_manual_s_bandwidths_bounds_and_donuts():
    keys = {"t": "award", "method": "dm", "b_y": 0.002, "b_t": 0.001, "h": 10}
    checks = {name: one.to_frame() for name, one in analyze(checks=True, **keys).checks.items()}
    assert list(checks["bandwidths"].h) == [5, 7.5, 10, 15, 20]
    assert list(checks["donuts"].donut) == [0.5, 1, 2]
    for factor, found in zip((0, 0.5, 1, 2, 4), checks["bounds"].intervals, strict=True):
        scaled = keys | {"b_y": factor * 0.002, "b_t": factor * 0.001}
        assert found[0] == pytest.approx(analyze(**scaled).intervals[0])


def test_a_window_that_is_all_of_x_is_cut_to_shares_of_it():
    rows = analyze(method="ehw", checks=True).checks["bandwidths"].to_frame()
    assert list(rows.h / abs(FRAME.score - 60).max()) == pytest.approx([0.25, 0.5, 0.75, 1])


def test_a_given_b_keeps_its_ratio_to_other_bandwidths():
    for row in analyze(method="rdrobust", h=8, b=12, checks=True).checks["bandwidths"].rows:
        alone = direct(method="rdrobust", h=row["h"], b=1.5 * row["h"])
        assert row["intervals"][0] == pytest.approx(alone.intervals[0])


def test_the_second_opinion_on_a_discrete_density_is_least_squares_on_log_counts():
    points = np.arange(-20, 20)
    counts = (4000 * np.exp(-points / 6 - points**2 / 60) * np.where(points < 0, 1, 1.07)).round()
    table = {"score": np.repeat(points, counts.astype(int))}
    said = simstudy.analyze(table, x="score", cutoff=0, checks=True).checks["binomial"].outcome
    x, count = points[17:23], counts[17:23]
    columns = np.column_stack([x >= 0, np.vander(x, 3)])
    covariance = np.linalg.inv(columns.T * count @ columns)  # a log count's variance is 1/count
    jump = (covariance @ (columns.T * count) @ np.log(count))[0]
    p_value = 2 * stats.norm.sf(abs(jump) / np.sqrt(covariance[0, 0]))
    assert float(re.search(r"\(p = ([\d.]+)\)", said)[1]) == pytest.approx(p_value, abs=5e-4)
