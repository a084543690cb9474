"""The extreme splits of gas bound the power of every split, whatever backup fuel each plant has left."""

import numpy as np
from hypothesis import given
from hypothesis import strategies as st

from coupling.operation.schedule.backup_splits import best_split_mw, worst_split_mw

SHARE = st.floats(0, 1)
PLANTS = st.lists(
    st.tuples(st.integers(0, 500).map(float), SHARE, SHARE, st.booleans()), min_size=1, max_size=5
)


@given(PLANTS, st.floats(0, 50))
def test_no_split_is_worse_than_the_worst_or_better_than_the_best(plants, gap_mw):
    limit_mw, on_gas, on_oil, is_backed = map(np.array, zip(*plants, strict=True))
    gas_mw, oil_mw = on_gas * limit_mw, on_oil * limit_mw * is_backed

    def powers_mw(caps_mw):
        """On gas alone, and with the oil."""
        return np.array([caps_mw.sum(), np.minimum(caps_mw + oil_mw, limit_mw).sum()])

    best_mw = best_split_mw(gas_mw.sum() + gap_mw, limit_mw, is_backed)
    assert (powers_mw(gas_mw) <= powers_mw(best_mw) + 1e-6).all()
    if (worst_mw := worst_split_mw(gas_mw.sum() - gap_mw, limit_mw, is_backed)) is not None:
        assert (powers_mw(worst_mw) <= powers_mw(gas_mw) + 1e-6).all()


def test_the_splits_of_one_dual_fuel_plant():
    limit_mw, is_backed = np.array([100.0, 200.0, 200.0]), np.array([True, False, False])
    assert worst_split_mw(300, limit_mw, is_backed).tolist() == [100, 100, 100]
    assert worst_split_mw(99, limit_mw, is_backed) is None
    assert best_split_mw(300, limit_mw, is_backed).tolist() == [0, 150, 150]
    assert best_split_mw(450, limit_mw, is_backed).tolist() == [50, 200, 200]
