"""Rare outages, credits and importance, against closed forms."""

import pytest

import firmgas
from tests.operation.test_by_hand import EXACT, load


def test_one_rare_line_is_not_missed():
    truth_mwh = 0.001 * (1 - 5e-6) + 5e-6 * 2001
    found = [
        firmgas.assess(load("rare-line"), firmgas.Sampling(draws=20_000, seed=s)).eens_mwh for s in range(6)
    ]
    assert sum(each.low <= truth_mwh <= each.high for each in found) >= 5
    assert max(each.high - each.low for each in found) < 0.25 * truth_mwh


def test_added_load_carries_losses():
    found = firmgas.credit(load("credit-losses"), method=EXACT)
    assert (found.elcc_mw["NEW"].value, found.efc_mw["NEW"].value) == pytest.approx((55 / 1.1, 55), abs=1e-3)


def test_credit_at_a_bus_behind_a_bottleneck():
    spread, own = (firmgas.credit(load("credit-above-nameplate"), "n", EXACT, bus=bus) for bus in (None, "a"))
    assert spread.elcc_mw["n"].value == pytest.approx(100, abs=1e-3) and "--bus" in spread.warnings[0]
    assert (own.elcc_mw["n"].value, own.efc_mw["n"].value) == pytest.approx((10, 10), abs=1e-3)
    assert not own.warnings
    for options in ({"bus": "c"}, {"bus": "a", "copper_plate": True}):
        with pytest.raises(firmgas.UsageError, match="bus"):
            firmgas.credit(load("credit-above-nameplate"), "n", EXACT, **options)


@pytest.mark.parametrize("method", [EXACT, firmgas.Sampling(draws=100)])
def test_importance_is_between_full_flow_and_none(method):
    (row,) = (
        firmgas.assess(load("importance-supply-states"), method, importance=True)
        .table("importance")
        .itertuples()
    )
    assert (row.removed_eens_mwh, row.when_out_eens_mwh) == pytest.approx((0.8 * 10 + 0.2 * 50, 100))
