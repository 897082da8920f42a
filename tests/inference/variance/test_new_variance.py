import sys

import pytest

import simstudy
from simstudy.inference import variance
from tests import samples

SOURCE = """
from simstudy.inference.variance.sandwich import sandwich

def fourfold(weights, residuals):
    return sandwich(weights, 4 * residuals.products)

VARIANCES = {"fourfold": fourfold}
"""


def test_one_file_adds_a_variance(tmp_path, monkeypatch, request):
    (tmp_path / "mine.py").write_text(SOURCE)
    monkeypatch.setattr(variance, "__path__", [*variance.__path__, str(tmp_path)])
    variance.named_variances.cache_clear()
    request.addfinalizer(variance.named_variances.cache_clear)
    request.addfinalizer(lambda: sys.modules.pop(f"{variance.__name__}.mine"))
    columns, options = samples.fuzzy(1), {"method": "dm_rbc", "h": 0.5}
    new, hc0 = (simstudy.estimate(*columns, vce=vce, **options) for vce in ("fourfold", "hc0"))
    assert (new.estimate, new.length) == pytest.approx((hc0.estimate, 2 * hc0.length))
