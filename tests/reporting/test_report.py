import re

import numpy as np
import pytest

import simstudy
from simstudy.reporting.paired import paired_differences
from simstudy.reporting.summary_tables import summary_table
from simstudy.reporting.table import number, percent
from tests import browser

ODD = "=<script>document.title='run'</script>$x_$"


def design(rng, shift=0.0, label=ODD):
    return rng.normal(shift, 1, 10), 0.0


def wide(sample):
    return simstudy.Outcome(sample.mean() - 0.62, sample.mean() + 0.62, sample.mean())


def fragile(sample):
    if sample[0] > 1:
        raise ValueError(ODD)
    return simstudy.Outcome(sample[1] - 1, sample[1] + 1, sample[1])


@pytest.fixture
def run(tmp_path):
    fields = {"shift": [0, 0.3], "label": [ODD, "b"]}
    return simstudy.run(
        design,
        {"wide": wide, ODD: fragile},
        fields=fields,
        reps=200,
        power=[1],
        n_jobs=1,
        out=tmp_path / "o",
    )


@pytest.mark.renders
def test_the_report_shows_in_a_browser_with_nothing_fetched(call, run, needs, tmp_path):
    call("report", "out=o")
    question = """[
        [...document.images].filter(i => i.naturalWidth > 0).length, document.images.length,
        document.scripts.length, performance.getEntriesByType('resource').length,
        document.documentElement.scrollWidth <= innerWidth, document.title,
        document.body.textContent]"""
    *seen, title, text = browser.probe(needs, run.out / "report.html", question)
    assert (seen, title) == ([5, 5, 1, 0, True], "Simulation study: design")
    assert f"{run.summary.failures.sum()} × ValueError: =<script>" in text


def test_formulas_stay_text_in_the_summary(run):
    assert ",'=<script>" in (run.out / "summary.csv").read_text()


def test_paired_differences_equal_plain_pandas(run):
    rows = (
        run.replicates.query("shift == 0 and label != 'b'")
        .pivot(index="rep", columns="method", values="covered")
        .dropna()
    )
    difference = 100 * (rows["wide"].astype(int) - rows[ODD].astype(int))
    shown = paired_differences(run, "wide", ODD).rows[0].cells[0]
    np.testing.assert_allclose(
        [float(n) for n in re.findall(r"[\d.]+", shown)],
        [difference.mean(), difference.sem(), len(difference)],
        rtol=0.005,
    )


@pytest.mark.parametrize(
    "study", [["dgp=rot_bounds"], ["method=ar_tc", "shard=0/9"], ["method=nr_ar", "dgp.b_y=1"]]
)
def test_studies_without_sets_lengths_or_results_have_a_report_too(call, tmp_path, study):
    call(*study, "reps=3", "n_jobs=1", "out=o")
    call("report", "out=o")
    assert ("UNFINISHED" in (tmp_path / "o/report.html").read_text()) == ("shard=0/9" in study)


def test_paired_squared_errors_equal_plain_pandas(run):
    rows = run.replicates.query("shift == 0 and label != 'b'")
    squares = rows.pivot(index="rep", columns="method", values="estimate").dropna() ** 2
    shown = paired_differences(run, "wide", ODD).rows[0].cells[2].split()[0]
    assert float(shown) == pytest.approx((squares["wide"] - squares[ODD]).mean(), rel=0.005)


def test_a_shares_error_is_shown_in_points(run):
    shown = summary_table(run, "coverage", with_errors=True).rows[0].cells[0]
    share, error = (float(number) for number in re.findall(r"[\d.]+", shown))
    assert error == pytest.approx((share * (100 - share) / 200) ** 0.5, rel=0.05)


def test_a_share_that_is_a_tie_rounds_alike_in_every_table():
    shares = [covered / 2000 for covered in range(1, 1999, 2)]
    as_computed = [(100 * share, share / 0.01, round(100 * share, 6)) for share in shares]
    assert any(len({f"{one:.1f}" for one in ways}) > 1 for ways in as_computed)
    for ways in as_computed:
        assert len({*(number(one, 1) for one in ways), *map(percent, ways)}) == 1
