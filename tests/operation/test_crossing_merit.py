"""Merit order against the plain simulator, on the cases of `test_crossing.py`."""

import pytest

from tests.operation.crossing import Crossing
from tests.operation.test_crossing import SEEDS, SPARSELY, check_years
from tests.operation.test_crossing_linepack import WITH_PIPES, check_years_with_linepack


@pytest.mark.parametrize("seed", SEEDS[:: min(SPARSELY, 2)])
def test_years(seed):
    check_years(Crossing(seed, timed=True).with_merit_order(), count=1)


@pytest.mark.parametrize("seed", SEEDS[1::SPARSELY])
def test_years_on_a_meshed_network_with_cycling_stores(seed):
    check_years(Crossing(seed, timed=True, meshed=True).with_merit_order(), count=1)


@pytest.mark.parametrize("seed", WITH_PIPES[::SPARSELY])
def test_years_with_linepack(seed):
    check_years_with_linepack(Crossing(seed, timed=True).with_linepack().with_merit_order())


@pytest.mark.slow
@pytest.mark.parametrize("seed", [3, 10, 13])
def test_rare_steps(seed):
    """A node at its maximum pressure; pipes that almost stand still; plants of equal profit."""
    test_years_with_linepack(seed)
