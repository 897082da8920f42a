import pytest

import simstudy
from simstudy.inference.variance import VARIANCES
from simstudy.inference.variance.hc import hc0
from tests import samples


@pytest.mark.parametrize("h", [0.5, None])
def test_one_entry_adds_a_variance(monkeypatch, h):
    monkeypatch.setitem(VARIANCES, "fourfold", lambda fit: 4 * hc0(fit))
    columns = samples.fuzzy(1)
    new = simstudy.estimate(*columns, method="dm_rbc", vce="fourfold", h=h)
    given = {"h": new.bandwidth, "b": new.details["b"]}
    usual = simstudy.estimate(*columns, method="dm_rbc", vce="hc0", **given)
    assert (new.estimate, new.length) == pytest.approx((usual.estimate, 2 * usual.length))
