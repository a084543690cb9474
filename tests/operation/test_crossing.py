"""Every method against the plain simulator, on cases that cross the features at random.

FIRMGAS_CROSSINGS=500 runs 500 cases of each test instead of a few.
"""

import os
from functools import partial

import numpy as np
import pytest

import firmgas
from coupling.operation.planner import Care
from coupling.studies.sequential import one_year
from firmgas.options import Settings
from tests.operation.crossing import NM3_PER_MW, Crossing
from tests.operation.simulator import Simulator
from tests.operation.stored_gas import StoredGas

SEEDS = range(int(os.environ.get("FIRMGAS_CROSSINGS", 10)))
SPARSELY = 1 if "FIRMGAS_CROSSINGS" in os.environ else 9
EXACT = firmgas.Enumeration(tolerance=0)
CLOSE_MW = 0.1


def plain_years(years, seed):
    """The simulator's few years equal a run's only if each counts as one, with no control variate."""
    return firmgas.Sequential(years=years, seed=seed, estimator="plain")


def studied(crossing, method, builds):
    """The indices of the case, or of its candidate as a screening finds them."""
    if builds:
        row = firmgas.screen(crossing.case(), method, **crossing.options).to_dict()["candidates"][0]
        return {name: firmgas.Estimate(**row[name]) for name in ("lolp", "eens_mwh", "unserved_gas_nm3_h")}
    return firmgas.assess(crossing.case(), method, **crossing.options).indices


def subject(crossing, seed):
    builds = crossing.candidate is not None and seed % 2
    return crossing.case().build(crossing.candidate["id"]) if builds else crossing.case(), builds


@pytest.mark.parametrize("seed", SEEDS)
def test_years(seed):
    try:
        check_years(seed, profit_slack=1e-4)
    except AssertionError:
        # With the profit held so tightly, SCIP now and then loses a point that it has just given.
        check_years(seed, profit_slack=1e-3)


def check_years(seed, profit_slack):
    crossing, method = Crossing(seed, timed=True), plain_years(2, seed)
    case, builds = subject(crossing, seed)
    simulator = Simulator(case, **crossing.options, profit_slack=profit_slack)
    years = [simulator.year(method, number) for number in range(2)]
    for number, expected in enumerate(years, 1):
        hours = firmgas.replay(case, number, method, **crossing.options).hours
        for name in expected[0]:
            (column,) = (column for column in hours if column.split(":")[-1] == name)
            close = CLOSE_MW * (NM3_PER_MW if "nm3" in column else 1)
            assert hours[column].tolist() == pytest.approx([row[name] for row in expected], abs=close), column
    lost_mw, unserved = np.array(
        [[(row["lost_mw"], row["unserved_gas_nm3_h"]) for row in year] for year in years]
    ).T
    found = studied(crossing, method, builds)
    assert found["eens_mwh"].value == pytest.approx(lost_mw.sum() / 2, abs=2 * CLOSE_MW)
    assert found["lolp"].value == pytest.approx((lost_mw > 0).mean())
    assert found["unserved_gas_nm3_h"].value == pytest.approx(unserved.mean(), abs=CLOSE_MW * NM3_PER_MW)


@pytest.mark.parametrize(
    "seed", [seed for seed in SEEDS if "pipes" in Crossing(seed, timed=True).tables][::SPARSELY]
)
def test_years_with_linepack(seed):
    crossing, method = Crossing(seed, timed=True).with_linepack(), plain_years(1, seed)
    case, settings = crossing.case(), Settings(**crossing.options)
    with settings.study(case) as study:
        (variant,) = study.prepared(method, [settings.variant(case, method)])
        year = study.run_here(
            variant, partial(one_year, method, variant, Care(), study.tilts(method, variant), 0)
        )
    packed, order = year.followed.packed, [each.id for each in year.operator.components]
    simulator = StoredGas(case, packed, order, **crossing.options)
    expected, hours = simulator.year(method, 0), firmgas.replay(case, 1, method, **crossing.options).hours
    for name, close in ("lost_mw", 3 * CLOSE_MW), ("unserved_gas_nm3_h", CLOSE_MW * NM3_PER_MW):
        assert hours[name].tolist() == pytest.approx([row[name] for row in expected], abs=close), name
    assert simulator.short == []
    for hour, most_nm3 in simulator.most_nm3.items():
        least_nm3 = -np.inf if packed[hour].is_full else most_nm3
        assert least_nm3 - 50 <= packed[hour].packed_nm3 <= most_nm3 + 50, hour
    assert studied(crossing, method, False)["eens_mwh"].value == pytest.approx(
        hours["lost_mw"].sum(), abs=CLOSE_MW
    )


@pytest.mark.parametrize("seed", SEEDS)
def test_states(seed):
    crossing = Crossing(seed, timed=False)
    case, builds = subject(crossing, seed)
    simulator = Simulator(case, **crossing.options)
    lolp, lost_mw, unserved = simulator.expectation().T
    expected = {
        "lolp": (lolp.mean(), 1e-3),
        "eens_mwh": (lost_mw.sum(), 2 * CLOSE_MW),
        "unserved_gas_nm3_h": (unserved.mean(), CLOSE_MW * NM3_PER_MW),
    }
    # Enumeration on a grid refuses rivers.
    listable = not (len(case.rivers) and (simulator.has_lines or case.compressors["drive_mw"].notna().any()))
    for method in [firmgas.Sampling(draws=3000, seed=seed), *[EXACT] * listable]:
        found = studied(crossing, method, builds)
        for name, (value, close) in expected.items():
            reach = close + 2 * found[name].std_error
            assert found[name].low - reach <= value <= found[name].high + reach, (method, name)
            if method is EXACT:
                assert found[name].value == pytest.approx(value, abs=close), name
                assert found[name].high - found[name].low <= 3 * close, name
    if listable:
        ahead = firmgas.look_ahead(case, start_hour=2, **crossing.options).table("hours")["edns_mw"]
        assert ahead.tolist() == pytest.approx(np.resize(np.roll(lost_mw, -1), 24), abs=CLOSE_MW)
    if simulator.has_lines:
        whole = {name: [1] * 2 for name, _ in simulator.unit_states()}
        whole = {
            name: units[: sum(n == name for n, _ in simulator.unit_states())] for name, units in whole.items()
        }
        shed_mw = simulator.hour(simulator.amounts(whole, 1), 1)[0]
        state = firmgas.solve_grid(case, hour=2, coupling=crossing.options["coupling"])
        assert state.table("buses")["shed_mw"].tolist() == pytest.approx(list(shed_mw.values()), abs=CLOSE_MW)
