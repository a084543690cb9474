"""A large network's hours may track the last optimum, a little inside the pressure limits."""

import numpy as np
import pytest

import firmgas
from coupling.operation.hourly.simulation import HourlySimulator
from tests.chronology.helpers import NM3_PER_MWH, field, gas

CONGESTED = {"weymouth_k": (60 * NM3_PER_MWH) ** 2 / (70**2 - 10**2)}  # it carries gas for 60 MW
ONE = firmgas.Sequential(years=1, estimator="plain")
pytestmark = pytest.mark.usefixtures("large")


@pytest.fixture
def large(monkeypatch):
    monkeypatch.setattr("coupling.operation.schedule.scheduler._SMALL_NETWORK_EDGES", 0)


def test_cheap_gas_fills_a_congested_pipe_in_every_hour():
    """The pipe carries gas for 60 MW. At 20 and 60 for each MWh of power, the far field goes first."""
    load_mw = np.array([70, 95, 65, 40, 90, 100, 55, 80])
    case = gas(
        load_mw,
        [field(100), field(100, id="near", node="b", cost_per_mwh=30)],
        pipe=CONGESTED,
        operation={"dispatch": "merit_order"},
    )
    least = 20 * np.minimum(load_mw, 60) + 60 * np.maximum(load_mw - 60, 0)
    found = firmgas.replay(case, 1).hours["running_cost_per_h"].to_numpy()
    assert found[0] == pytest.approx(least[0], rel=1e-4)  # a full search
    assert (found > least - 0.01).all() and found == pytest.approx(least, rel=0.005)
    assert found[1] > least[1] + 0.1  # the margin, which shows that this hour was tracked


def tank(mwh, **more):
    """A store at the plant's node, with gas for 40 MW and so many MWh."""
    sizes = {"max_flow_nm3_h": 40 * NM3_PER_MWH, "inventory_nm3": mwh * NM3_PER_MWH}
    return {"id": "tank", "node": "b", "kind": "storage", "cost_per_mwh": 20} | sizes | more


def test_a_tracked_schedule_gives_way_to_a_search_once_a_plant_is_curtailed():
    """The town takes from 0 to 50 MW's worth, and the pipe and the tank carry 120 in all."""
    town_mw = np.array([5, 10, 15, 10, 30, 50, 40, 10])
    case = gas(
        [100] * 8,
        [field(200), tank(1e4, max_flow_nm3_h=60 * NM3_PER_MWH)],
        pipe=CONGESTED,
        gas_demands=[{"id": "town", "node": "b", "flow_nm3_h": NM3_PER_MWH, "profile": "heat"}],
        profiles={"heat": town_mw},
    )
    hours = firmgas.replay(case, 1, ONE).hours
    assert hours["lost_mw"].tolist() == pytest.approx(np.maximum(town_mw - 20, 0), abs=0.01)
    drawn_mwh = np.cumsum(np.minimum(town_mw + 40, 60))
    assert (1e4 - hours["stored_nm3:tank"] / NM3_PER_MWH).tolist() == pytest.approx(drawn_mwh, abs=0.05)


@pytest.mark.parametrize(("tank_mwh", "is_repeated"), [(1000, False), (100, True)])
def test_a_candidate_loses_what_exact_debits_would(tank_mwh, is_repeated, monkeypatch):
    """The load needs 190 MWh more than the pipe carries, of which 10 are beyond the tank's rate."""
    load_mw, runs, run = [70, 95, 65, 110, 90, 100, 55, 80], [], HourlySimulator._run
    monkeypatch.setattr(
        HourlySimulator,
        "_run",
        lambda *year, is_approximate: runs.append(is_approximate) or run(*year, is_approximate),
    )
    supplies = [field(200), tank(tank_mwh, candidate=True, annual_cost=1)]
    case = gas(load_mw, supplies, plant={"capacity_mw": 100, "count": 2}, pipe=CONGESTED)
    (row,) = firmgas.screen(case, ONE, coupling="joint").to_dict()["candidates"]
    assert row["eens_mwh"]["value"] == pytest.approx(190 - min(tank_mwh, 180), abs=0.02)
    assert runs[runs.index(True) :] == [True] + [False] * is_repeated
