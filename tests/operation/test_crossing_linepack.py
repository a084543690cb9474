"""Years with linepack against the plain simulator, on the random cases of `test_crossing.py`."""

from functools import partial

import numpy as np
import pytest

import firmgas
from coupling.operation.planner import Care
from coupling.studies.sequential import one_year
from firmgas.options import Settings
from tests.operation.crossing import Crossing
from tests.operation.crossing.draft import NM3_PER_MW
from tests.operation.simulator.stored_gas import StoredGas
from tests.operation.test_crossing import CLOSE_MW, SEEDS, SPARSELY, Subject, plain_years


@pytest.mark.parametrize(
    "seed", [seed for seed in SEEDS if "pipes" in Crossing(seed, timed=True).tables][::SPARSELY]
)
def test_years_with_linepack(seed):
    subject, method = Subject(Crossing(seed, timed=True).with_linepack()), plain_years(1, seed)
    case, settings = subject.case, Settings(**subject.options)
    with settings.study(case) as study:
        (variant,) = study.prepared(method, [settings.variant(case, method)])
        year = study.run_here(
            variant, partial(one_year, method, variant, Care(), study.tilts(method, variant), 0)
        )
    packed, order = year.packed, [each.id for each in year.operator.components]
    simulator = StoredGas(subject.plain, packed, order, **subject.options)
    expected, hours = simulator.year(method, 0), firmgas.replay(case, 1, method, **subject.options).hours
    for name, close in ("lost_mw", 3 * CLOSE_MW), ("unserved_gas_nm3_h", CLOSE_MW * NM3_PER_MW):
        assert hours[name].tolist() == pytest.approx([row[name] for row in expected], abs=close), name
    assert simulator.short == []
    for hour, most_nm3 in simulator.most_nm3.items():
        if (packed[hour].pack.node_bar > variant.network.nodes.max_pressure_bar + 1e-3).any():
            # The pipes have evened out above a low limit. The simulator would burn gas to prevent that.
            assert packed[hour].packed_nm3 <= 50, hour
            continue
        least_nm3 = -np.inf if packed[hour].is_full else most_nm3
        assert least_nm3 - 50 <= packed[hour].packed_nm3 <= most_nm3 + 50, hour
    assert subject.indices(method)["eens_mwh"].value == pytest.approx(hours["lost_mw"].sum(), abs=CLOSE_MW)


def test_linepack_beside_a_tank_that_is_nearly_empty():
    test_years_with_linepack(2209)
