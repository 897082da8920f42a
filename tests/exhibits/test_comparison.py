import numpy as np
import pandas as pd
import pytest

from simstudy.exhibits.comparison import compare
from simstudy.exhibits.exhibit import Known, Printed
from simstudy.exhibits.registry import EXHIBITS


def verdicts(published, ours, paper_reps=10_000, decimals=1, known=(), reconstructed="", **columns):
    cells = pd.DataFrame({"cell": range(len(ours))})
    printed = Printed(
        lambda: cells.assign(published=published, decimals=decimals),
        lambda inputs: cells.assign(ours=ours, **columns),
        known,
        reconstructed,
    )
    return list(compare(printed, None, paper_reps)["verdict"])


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
    known = [Known("cell <= 1", "a reason")]
    found = verdicts([1.0] * 4, [1.0, 2.0, 2.0, 1.0], known=known, reconstructed="cell == 3")
    assert found == ["agrees", "known misprint", "differs", "reconstructed"]


@pytest.mark.parametrize("name", [n for n, e in EXHIBITS.items() if e.printed and e.printed.known])
def test_each_known_difference_names_printed_cells(name):
    printed = EXHIBITS[name].printed
    cells = printed.published().eval("ours = published")
    assert [known.where for known in printed.known if cells.query(known.where).empty] == []
