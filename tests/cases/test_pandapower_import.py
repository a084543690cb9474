import copy
import json

import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import firmgas
from tests.cases.helpers import places, refused
from tests.cases.importing import cells, dc_flows, noted, read_or_refused

pp = pytest.importorskip("pandapower")
networks = pytest.importorskip("pandapower.networks")
pytestmark = pytest.mark.filterwarnings("ignore::DeprecationWarning", "ignore::FutureWarning")


@pytest.fixture(scope="module")
def meshed():
    """Every branch lies in a loop, so that each reactance, ratio and shift shows in the flows."""
    net = pp.create_empty_network(sn_mva=40)
    a, b, c, d, e, f, off = (
        pp.create_bus(net, kv, geodata=(kv, 1)) for kv in (110, 110, 110, 20, 20, 10, 110)
    )
    net.bus.loc[off, "in_service"] = False
    pp.create_ext_grid(net, a)
    for start, end, km, parallel in (
        (a, b, 30, 2),
        (a, b, 50, 1),
        (a, b, 9, 1),
        (d, e, 4, 1),
        (a, off, 1, 1),
    ):
        pp.create_line_from_parameters(net, start, end, km, 0.1, 0.4, 9, 0.5, parallel=parallel, df=0.8)
    pp.create_switch(net, b, 2, "l", closed=False)
    pp.create_switch(net, b, c, "b")
    pp.create_switch(net, d, e, "b", z_ohm=3)
    tap = {
        "tap_neutral": 0,
        "tap_min": -9,
        "tap_max": 9,
        "tap_pos": 3,
        "tap_step_percent": 1.5,
        "tap_side": "hv",
        "tap_changer_type": "Ratio",
    }
    pp.create_transformer_from_parameters(net, a, d, 25, 115, 21, 0.4, 12, 20, 0.5, parallel=2, **tap)
    pp.create_transformer3w_from_parameters(
        net,
        c,
        e,
        f,
        112,
        20.5,
        10.2,
        40,
        25,
        15,
        10,
        6,
        11,
        0.3,
        0.2,
        0.3,
        30,
        0.8,
        shift_lv_degree=2,
        tap_step_degree=0,
        **tap,
    )
    pp.create_impedance(net, f, d, 0.01, 0.2, 10)
    pp.create_load(net, e, 30, scaling=0.9)
    pp.create_load(net, c, -4)
    pp.create_load(net, off, 99)
    pp.create_motor(net, f, 3, 0.9, efficiency_percent=80, loading_percent=60)
    pp.create_ward(net, d, 2, 0, 1, 0)
    pp.create_shunt(net, f, 0, p_mw=0.2, vn_kv=11, step=2, max_step=2)
    pp.create_gen(net, b, 10, max_p_mw=25, min_p_mw=5)
    pp.create_sgen(net, f, 6, scaling=0.5)
    pp.create_storage(net, d, 0, 8, min_e_mwh=2, soc_percent=50, min_p_mw=-3, max_p_mw=2)
    pp.create_poly_cost(net, 0, "gen", 20, cp2_eur_per_mw2=0.5)
    pp.create_pwl_cost(net, 0, "ext_grid", [[0, 10, 30], [10, 40, 50]])
    return net


def assert_same_flows(net, source=None):
    ours = dc_flows(firmgas.import_case("pandapower", net if source is None else source).case)
    pp.rundcpp(net)
    theirs = {}
    for table, column in (("line", "p_from_mw"), ("trafo", "p_hv_mw"), ("impedance", "p_from_mw")):
        theirs |= {f"{table}_{n}": mw for n, mw in net[f"res_{table}"][column].fillna(0).items()}
    for side, sign in (("hv", 1), ("mv", -1), ("lv", -1)):
        theirs |= {
            f"trafo3w_{n}_{side}": sign * mw for n, mw in net.res_trafo3w[f"p_{side}_mw"].fillna(0).items()
        }
    assert {key: ours.get(key, 0) for key in theirs} == pytest.approx(theirs, abs=1e-6)


@pytest.mark.parametrize("name", ["case118", "example_multivoltage"])
def test_its_own_networks_have_its_flows(name, tmp_path):
    net = getattr(networks, name)()
    pp.to_json(net, str(tmp_path / "net.json"))
    assert_same_flows(net)
    assert_same_flows(net, tmp_path / "net.json")


@settings(max_examples=25)
@given(
    st.sampled_from(
        [("Ratio", 1.5, 0), ("Ratio", 1, 60), ("Symmetrical", 1, 90), ("Ideal", 0, 0.5), ("Ideal", 1, 0)]
    ),
    st.sampled_from(["hv", "lv"]),
    st.sampled_from(["hv", "mv", "lv"]),
    st.integers(-5, 5),
    st.booleans(),
)
def test_every_tap_changer_gives_its_flows(meshed, changer, side, winding, position, at_star):
    net = copy.deepcopy(meshed)
    columns = ["tap_changer_type", "tap_step_percent", "tap_step_degree", "tap_side", "tap_pos"]
    net.trafo.loc[0, columns] = [*changer, side, position]
    net.trafo3w.loc[0, ["tap_side", "tap_pos", "tap_at_star_point"]] = [winding, position, at_star]
    assert_same_flows(net)


def test_an_open_winding_and_a_characteristic_table(meshed):
    net = copy.deepcopy(meshed)
    pp.create_switch(net, 5, 0, "t3", closed=False)
    step = {
        "id_characteristic": 0,
        "step": 3,
        "voltage_ratio": 1.07,
        "angle_deg": 1.5,
        "vk_percent": 14.0,
        "vkr_percent": 0.5,
    }
    net["trafo_characteristic_table"] = pd.DataFrame([step])
    net.trafo.loc[0, ["tap_dependency_table", "id_characteristic_table"]] = [True, 0]
    assert_same_flows(net)


def test_limits_costs_and_stores(meshed):
    net = copy.deepcopy(meshed)
    pp.create_dcline(net, 0, 3, 5, 1, 0, 1, 1, max_p_mw=7)
    result = firmgas.import_case("pandapower", net)
    case, load_mw = result.case, 27 + 2.25 + 3 + 0.4 / 1.21
    assert cells(case.generators, "capacity_mw") == pytest.approx(
        {"load_1_infeed": 4, "ext_grid_0": load_mw, "gen_0": 25, "sgen_0": 3}
    )
    assert [cells(case.generators, "up_cost_per_mwh")[key] for key in ("gen_0", "ext_grid_0")] == [35, 45]
    ratings = cells(case.lines, "rating_mw")
    assert [ratings[key] for key in ("line_0", "trafo_0", "trafo3w_0_lv")] == pytest.approx(
        [3**0.5 * 110 * 0.8, 50, 15]
    )
    assert cells(case.lines, "reactance_pu", "rating_mw", "reverse_rating_mw")["dcline_0"] == (None, 7, 0)
    assert cells(case.batteries, "capacity_mw", "charge_mw", "energy_mwh") == {"storage_0": (3, 2, 6)}
    assert cells(case.buses, "x")["3"] == 20
    assert noted(result, "closed switches", "2 into 1") and noted(
        result, "switched off", "line_2, line_4, load_2"
    )


def test_a_file_cannot_name_code_to_run(meshed, tmp_path, monkeypatch):
    (tmp_path / "tripwire.py").write_text("raise SystemExit('imported')")
    monkeypatch.syspath_prepend(tmp_path)
    document = json.loads(pp.to_json(meshed))
    document["_object"]["extra"] = {"_module": "tripwire", "_class": "Thing", "_object": "{}"}
    (tmp_path / "net.json").write_text(json.dumps(document))
    assert len(firmgas.import_case("pandapower", tmp_path / "net.json").case.buses) == 6
    pp.to_pickle(meshed, str(tmp_path / "net.p"))
    assert "to_json" in refused(firmgas.import_case, "pandapower", tmp_path / "net.p")[0].remedy


@pytest.mark.parametrize(
    ("table", "row", "column", "value"),
    [
        ("line", 1, "to_bus", 77),
        ("load", 0, "p_mw", float("nan")),
        ("bus", 3, "vn_kv", 0),
        ("trafo", 0, "vkr_percent", 50),
    ],
)
def test_a_fault_is_placed(meshed, table, row, column, value):
    net = copy.deepcopy(meshed)
    net[table].loc[row, column] = value
    assert places(refused(firmgas.import_case, "pandapower", net)) == [(f"net.{table}", row + 1, column)]


@pytest.fixture(scope="module")
def written(meshed):
    return pp.to_json(meshed)


@given(st.data(), st.sampled_from([None, 0, -1, 1e308, 10**400, "x", "", [], [[1]], {}, True]))
def test_any_value_in_any_cell_is_read_or_refused(written, tmp_path_factory, data, value):
    document = json.loads(written)
    tables = ["bus", "line", "trafo", "trafo3w", "switch", "gen", "ext_grid", "storage", "shunt", "pwl_cost"]
    member = document["_object"][data.draw(st.sampled_from(tables))]
    frame = json.loads(member["_object"])
    frame["data"][0][data.draw(st.integers(0, len(frame["columns"]) - 1))] = value
    member["_object"] = json.dumps(frame)
    path = tmp_path_factory.mktemp("net") / "net.json"
    path.write_text(json.dumps(document))
    read_or_refused("pandapower", path)
