"""Years with linepack against the plain simulator and a mass balance, on the cases of `test_crossing.py`."""

from functools import partial

import numpy as np
import pytest

import firmgas
from coupling.operation.schedule.scheduler import SolveEffort
from coupling.studies.sequential import one_year
from firmgas.runtime.options import StudySettings
from tests.linepack.balance import check_mass_balance
from tests.operation.crossing import Crossing
from tests.operation.simulator.stored_gas import StoredGas
from tests.operation.test_crossing import CLOSE_MW, SEEDS, SPARSELY, Subject, column_of, per_mw, plain_years

WITH_PIPES = [seed for seed in SEEDS if "pipes" in Crossing(seed, timed=True).tables]
CLOSE_NM3 = 50


def operated_year(case, method, **options):
    """The product's own record of a year, with the pressures and flows of each hour that it followed."""
    settings = StudySettings(**options)
    with settings.study(case) as study:
        (variant,) = study.prepared(method, [settings.variant(case, method)])
        return study.run_here(
            variant, partial(one_year, method, variant, SolveEffort(), study.tilts(method, variant), 0)
        )


@pytest.mark.parametrize("seed", WITH_PIPES)
def test_every_hour_conserves_gas(seed):
    subject = Subject(Crossing(seed, timed=True).with_linepack())
    check_mass_balance(operated_year(subject.case, plain_years(1, seed), **subject.options))


@pytest.mark.parametrize("seed", WITH_PIPES[::SPARSELY])
def test_years_with_linepack(seed):
    check_years_with_linepack(Crossing(seed, timed=True).with_linepack())


@pytest.mark.parametrize("seed", WITH_PIPES[1::SPARSELY])
def test_linepack_with_supplies_that_need_electricity(seed):
    crossing = Crossing(seed, timed=True).with_linepack().with_supply_drives()
    if crossing.buses:  # the simulator's joint coupling would also choose the buses to shed
        crossing.options["coupling"] = "staged"
    check_years_with_linepack(crossing)


def check_years_with_linepack(crossing):
    subject, method = Subject(crossing), plain_years(1, crossing.seed)
    year = operated_year(subject.case, method, **subject.options)
    simulator = StoredGas(subject.plain, year, **subject.options)
    expected = simulator.year(method, 0)
    hours = firmgas.replay(subject.case, 1, method, **subject.options).hours
    for name in expected[0]:
        column = column_of(hours, name)
        close = CLOSE_MW * max(per_mw(column), 3)
        assert hours[column].tolist() == pytest.approx([row[name] for row in expected], abs=close), column
    assert simulator.short == []
    for hour, most_nm3 in simulator.most_nm3.items():
        packed = year.packed[hour]
        # While a node is above its maximum pressure, the pipes are not refilled.
        least_nm3 = -np.inf if packed.step.overpressure_bar > 1e-3 else min(most_nm3, packed.refill_nm3)
        assert least_nm3 - CLOSE_NM3 <= packed.packed_nm3 <= most_nm3 + CLOSE_NM3, hour
    assert subject.indices(method)["eens_mwh"].value == pytest.approx(hours["lost_mw"].sum(), abs=CLOSE_MW)


def test_linepack_beside_a_tank_that_is_nearly_empty():
    test_years_with_linepack(2209)


@pytest.mark.slow
@pytest.mark.parametrize("seed", [3070, 3151, 3209, 3269, 3290, 3294])
def test_rare_steps(seed):
    """A node at its maximum; pipes that stand still and serve less; pipes that return too full; a bypass."""
    test_years_with_linepack(seed)


@pytest.mark.parametrize("seed", [3099, 3141, 3226, 3266, 3284])
def test_overpressure_flat_optima_and_ties(seed):
    """A bypass lifts a node above its maximum; two optima lie on a curved limit; two ties spare a store."""
    test_years_with_linepack(seed)
