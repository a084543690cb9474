import copy
import json

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import firmgas
from tests.cases.helpers import FAULTS, places, refused
from tests.cases.importing import cells, noted, read_or_refused

ps = pytest.importorskip("pandapipes")
pytestmark = pytest.mark.filterwarnings("ignore::DeprecationWarning", "ignore::FutureWarning")
SET_BAR = 16 + 0.9989  # gauge, and the standard atmosphere at 120 m


def meshed(seed):
    rng, net = np.random.default_rng(seed), ps.create_empty_network(fluid="hgas")
    ps.create_junctions(net, 6, 48, 283.15, height_m=[0, 50, 120, 30, 30, 0])
    ps.create_ext_grid(net, 0, 50, 283.15)
    for start, end in ((0, 1), (1, 2), (2, 3), (0, 3), (1, 3), (4, 5), (0, 5)):
        size = rng.uniform(10, 40), rng.uniform(300, 500)
        ps.create_pipe_from_parameters(net, start, end, *size, k_mm=0.1, loss_coefficient=100 * (start == 1))
    ps.create_valve(net, 3, 4, "ju", 200, loss_coefficient=20)
    ps.create_valve(net, 0, 2, "ju", 200, opened=False)
    ps.create_valve(net, 0, 6, "pi", 200, opened=False)
    ps.create_sinks(net, [1, 2, 5], rng.uniform(8, 16, 3), scaling=0.9)
    return net


@pytest.mark.parametrize("seed", range(3))
def test_random_nets_have_its_flows_and_pressures(seed, tmp_path):
    net = meshed(seed)
    ps.to_json(net, str(tmp_path / "net.json"))
    case, saved = (firmgas.import_case("pandapipes", each).case for each in (net, tmp_path / "net.json"))
    assert saved.gas == pytest.approx(dict(case.gas)) and np.allclose(
        saved.pipes["length_km"], case.pipes["length_km"]
    )
    state = firmgas.solve_gas(case.vary({"gas_nodes.0.min_pressure_bar": 51.01325}))
    ps.pipeflow(net, use_numba=False)
    kg_s = state.table("pipes")["flow_nm3_h"][:6] * net.fluid.get_density(273.15) / 3600
    assert kg_s.tolist() == pytest.approx(net.res_pipe["mdot_from_kg_per_s"][:6].tolist(), abs=0.05)
    drops_bar = 51.01325 - state.table("nodes")["pressure_bar"]
    assert drops_bar.tolist() == pytest.approx((50 - net.res_junction["p_bar"]).tolist(), rel=0.02, abs=0.02)


@pytest.fixture(scope="module")
def equipped():
    net = meshed(0)
    ps.create_compressor(net, 0, 1, 1.2)
    ps.create_pressure_control(net, 1, 2, 2, 16)
    ps.create_flow_control(net, 2, 3, 2)
    ps.create_source(net, 2, 1)
    ps.create_pump(net, 0, 1, "P1")
    return net


def test_equipment_and_plants(equipped):
    plants = [{"id": "g", "gas_node": "1", "capacity_mw": 50, "efficiency": 0.5}]
    result = firmgas.import_case("pandapipes", equipped, plants=plants)
    case, nm3_h = result.case, 3600 / float(equipped.fluid.get_density(273.15))
    assert cells(case.compressors, "max_ratio") == {"compressor_0": 1.2}
    assert cells(case.control_valves, "max_outlet_pressure_bar")["press_control_0"] == pytest.approx(
        SET_BAR, abs=1e-4
    )
    assert cells(case.control_valves, "max_flow_nm3_h")["flow_control_0"] == pytest.approx(2 * nm3_h)
    needed_kg_s = 0.9 * equipped.sink["mdot_kg_per_s"].sum() + 100 / (3.6 * 13.20179)  # hgas, in kWh/kg
    supplies = cells(case.supplies, "max_flow_nm3_h")
    assert supplies == pytest.approx({"source_0": nm3_h, "ext_grid_0": needed_kg_s * nm3_h}, abs=1)
    assert noted(result, "Warning", "min_pressure_bar") and noted(result, "Warning", "pump")


def test_water_and_faults_are_refused(equipped):
    net = copy.deepcopy(equipped)
    net.pipe.loc[1, "to_junction"] = 77
    assert places(refused(firmgas.import_case, "pandapipes", net)) == [("net.pipe", 2, "to_junction")]
    ps.create_fluid_from_lib(net, "water")
    assert "does not carry a gas" in refused(firmgas.import_case, "pandapipes", net)[0].message


@pytest.fixture(scope="module")
def written(equipped):
    return ps.to_json(equipped)


@given(st.data(), st.sampled_from([None, 0, -1, 1e308, "x", "", [], True]))
def test_any_value_in_any_cell_is_read_or_refused(written, tmp_path_factory, data, value):
    document = json.loads(written)
    tables = ["junction", "pipe", "valve", "ext_grid", "sink", "compressor", "press_control", "fluid"]
    member = document["_object"][data.draw(st.sampled_from(tables))]
    frame = json.loads(member["_object"])
    row = frame["data"][0] if "data" in frame else frame["all_properties"]
    row[data.draw(st.sampled_from(range(len(row)) if "data" in frame else sorted(row)))] = value
    member["_object"] = json.dumps(frame)
    path = tmp_path_factory.mktemp("net") / "net.json"
    path.write_text(json.dumps(document))
    read_or_refused("pandapipes", path)


def test_a_loss_without_length_and_a_pressure_held_further_on():
    net = meshed(0)
    ps.create_pipe_from_parameters(net, 1, 4, 0, 200, loss_coefficient=7)
    ps.create_pressure_control(net, 0, 1, 2, 16, check_controllability=False)
    case = firmgas.import_case("pandapipes", net).case
    assert cells(case.resistors, "drag_factor", "diameter_mm")["pipe_7"] == (7, 200)
    assert cells(case.gas_nodes, "max_pressure_bar")["2"] == pytest.approx(SET_BAR, abs=1e-4)
    assert not case.control_valves["max_outlet_pressure_bar"].item() < 50


@pytest.mark.parametrize("name", ["height", "series-compressors"])
def test_all_gas_is_served_where_pandapipes_serves_it(name):
    case = firmgas.import_case("pandapipes", FAULTS / f"pandapipes-{name}/net.json").case
    assert firmgas.solve_gas(case).unserved_gas_nm3_h == pytest.approx(0, abs=1e-3)


@pytest.mark.parametrize("heights_m", [(0, 350, 350, 900), (900, 0, 0, -200)])
@pytest.mark.parametrize("ratio", [1.0, 1.4])
def test_its_absolute_pressures_lie_within_the_limits(heights_m, ratio):
    net = ps.create_empty_network(fluid="hgas")
    ps.create_junctions(net, 4, 20, 283.15, height_m=heights_m)
    ps.create_ext_grid(net, 0, 20, 283.15)
    for start in (0, 2):
        ps.create_pipe_from_parameters(net, start, start + 1, 2, 300)
    ps.create_compressor(net, 1, 2, ratio)
    ps.create_sink(net, 3, 0.1)
    nodes = firmgas.import_case("pandapipes", net).case.gas_nodes
    ps.pipeflow(net, use_numba=False)
    air_bar = ps.component_models.component_toolbox.p_correction_height_air(net.junction["height_m"])
    assert nodes["min_pressure_bar"].tolist() == pytest.approx(air_bar.tolist())
    assert (net.res_junction["p_bar"] + air_bar <= nodes["max_pressure_bar"] + 0.01).all()
