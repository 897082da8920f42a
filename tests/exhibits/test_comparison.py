import shutil
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from scipy import stats

from simstudy.exhibits.agreement import differences, opening
from simstudy.exhibits.comparison import compare, p_values, simulated
from simstudy.exhibits.exhibit import KnownDifference, Published
from simstudy.exhibits.registry import exhibit_names, find_exhibit
from simstudy.exhibits.render import require_free
from simstudy.outputs import LEDGER

RESULTS = Path(__file__).parents[2] / "results"
EXHIBITS = {name: find_exhibit(name) for name in exhibit_names()}


def compared(published, ours, paper_reps=10_000, decimals=1, known=(), reconstructed="", **columns):
    cells = pd.DataFrame({"cell": range(len(ours))})
    paper = Published(
        lambda: cells.assign(published=published, decimals=decimals), None, known, reconstructed
    )
    return paper, compare(paper, cells.assign(ours=ours, **columns), paper_reps)


def verdicts(*arguments, **options):
    return list(compared(*arguments, **options)[1]["verdict"])


def test_exact_figures_must_round_to_print():
    found = verdicts([1.2, 1.2, np.inf, 1.2], [1.249, 1.251, np.inf, np.nan])
    assert found == ["agrees", "differs", "agrees", "differs"]


def test_both_errors_and_the_number_of_cells_count():
    options = {"decimals": 6, "mcse": 1.0, "reps": 100}
    assert verdicts([0], [2.5], paper_reps=10**6, **options) == ["differs"]
    assert verdicts([0], [2.5], paper_reps=100, **options) == ["agrees"]
    assert set(verdicts([0] * 50, [2.5] * 50, paper_reps=10**6, **options)) == {"agrees"}


@pytest.mark.parametrize("reps", [50, 2000])
def test_shares_from_one_source_rarely_differ_and_shifted_ones_do(reps):
    rng = np.random.default_rng(0)
    truth = rng.choice([0.0, 0.002, 0.5, 0.95, 0.999, 1.0], 200)

    def table(shift):
        published = np.round(rng.binomial(10_000, truth) / 100, 1)
        ours = 100 * rng.binomial(reps, abs(truth - shift)) / reps
        return verdicts(published, ours, mcse=0.0, reps=reps, whole=100)

    assert sum("differs" in table(0) for _ in range(20)) <= 3
    assert table(0.4).count("differs") > 120


def test_misprints_and_reconstructions_are_kept_apart():
    known = [KnownDifference("cell <= 1", "a reason", size=1)]
    found = verdicts([1.0] * 4, [1.0, 2.0, 2.0, 1.0], known=known, reconstructed="cell == 3")
    assert found == ["agrees", "known misprint", "differs", "reconstructed"]


@pytest.mark.parametrize("size", [0.5, "0.25 * published"])
def test_a_known_difference_excuses_its_own_size_and_no_more(size):
    known = [KnownDifference("cell >= 0", "a reason", size)]
    assert verdicts([2.0] * 4, [2.54, 1.46, 2.56, np.nan], known=known) == [
        *["known misprint"] * 2,
        *["differs"] * 2,
    ]
    noisy = verdicts([2.0] * 2, [2.7, 3.0], known=known, mcse=0.1, reps=100)
    assert noisy == ["known misprint", "differs"]


def test_the_p_values_are_those_of_the_stated_tests():
    cells = pd.DataFrame(
        {"published": [90.0, 1.0], "ours": [80.0, 1.3], "mcse": [0, 0.1], "whole": [100, 0]}
    ).assign(reps=100, decimals=9)
    fisher = 2 * stats.fisher_exact([[80, 20], [360, 40]], alternative="less").pvalue
    normal = 2 * stats.norm.sf(0.3 / np.hypot(0.1, 0.05))
    assert list(p_values(cells, paper_reps=400)) == pytest.approx([fisher, normal])


def test_the_level_is_five_percent_over_all_cells():
    critical = stats.norm.isf(0.025 / 2)
    ours = [0.99 * critical, 1.01 * critical]
    found = verdicts([0, 0], ours, paper_reps=10**9, decimals=9, mcse=1.0, reps=100)
    assert found == ["agrees", "differs"]


def test_the_opening_and_the_list_account_for_every_cell():
    known = [KnownDifference("cell <= 2", "the paper has a slip", 1)]
    ours = [1.0, 2.0, 1.5, 0.25, 1.2, 1.6]
    paper, cells = compared([1.0] * 6, ours, known=known, reconstructed="cell >= 4")
    assert opening(paper, cells) == (
        "Of 4 cells with a verdict, 1 agrees with the paper; 2 differ since the paper has a slip; "
        "1 differs for no known cause; 2 get no verdict, since their designs are a reconstruction, "
        "and lie 0.4 from the published values by the median, and at most 0.6."
    )
    assert [(*row.labels, row.cells[-1], row.panel) for row in differences(cells).rows] == [
        ("1", "1.00", "Cause: The paper has a slip."),
        ("2", "0.50", "Cause: The paper has a slip."),
        ("3", "-0.75", "Cause: Unknown."),
    ]
    paper, cells = compared([1.0] * 2, [1.0] * 2)
    assert opening(paper, cells) == "All 2 cells agree with the paper."
    assert opening(paper, cells, 30).endswith("the paper, within the error of 30 replicates.")
    assert differences(cells) is None


def test_a_differing_cell_is_named_in_full():
    cells = pd.read_csv(RESULTS / "kr_s1/comparison.csv").assign(decimals=3)
    assert differences(cells).rows[0].labels == ("5", "500", "bme", "normalised SE")


@pytest.mark.parametrize("name", [n for n, e in EXHIBITS.items() if e.published])
def test_the_stored_verdicts_and_causes_are_those_of_today_s_rules(name):
    exhibit, stored = EXHIBITS[name], pd.read_csv(RESULTS / name / "comparison.csv")
    again = compare(exhibit.published, stored, exhibit.paper_reps)
    assert list(again.verdict) == list(stored.verdict)
    assert list(again.note) == list(stored.note.astype("string").fillna(""))


@pytest.mark.parametrize(
    "name", [n for n, e in EXHIBITS.items() if e.published and e.published.known]
)
def test_each_known_difference_names_printed_cells(name):
    paper = EXHIBITS[name].published
    cells = pd.read_csv(RESULTS / name / "comparison.csv")
    assert [known.where for known in paper.known if cells.query(known.where).empty] == []


def test_a_summary_becomes_cells_in_points_over_the_replicates_that_gave_the_measure():
    coverage = {"coverage": 0.9, "coverage_mcse": 0.03, "coverage_reps_used": 80}
    summary = pd.DataFrame([{"method": "m", "reps": 100, "failures": 5, **coverage}])
    cell = simulated(summary, {"coverage": "coverage"}).iloc[0]
    assert (cell.ours, cell.mcse, cell.reps, cell.whole) == (90, 3, 80, 100)


@pytest.mark.parametrize("name", EXHIBITS)
def test_stored_exhibits_can_be_rebuilt_in_place(name, tmp_path):
    """None has been edited by hand, or was committed without its ledger."""
    folder = shutil.copytree(RESULTS / name, tmp_path / name)
    assert (folder / LEDGER).exists()
    require_free(EXHIBITS[name], folder)
