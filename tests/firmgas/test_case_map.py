"""`Case.plot`."""

import subprocess
import sys

import numpy as np
import pytest

import firmgas
from firmgas import Case


def points(figure, name):
    (trace,) = [trace for trace in figure.data if trace.name == name]
    return [(x, y) for x, y in zip(trace.x, trace.y, strict=True) if x is not None]


def named(figure, name):
    (trace,) = [trace for trace in figure.data if trace.name == name]
    ids = [text[3 : text.index("</b>")] for text in trace.hovertext]
    return dict(zip(ids, points(figure, name), strict=True))


def coupled(gas_x, bus_x, name="B"):
    return Case.empty(name, gas={"heating_value_kwh_per_nm3": 10, "objective": "generation"}).add(
        gas_nodes={"id": ["M", "N"], "min_pressure_bar": 1, "max_pressure_bar": 70, "x": gas_x, "y": [0, 4]},
        pipes={"id": "P", "from_node": "M", "to_node": "N", "weymouth_k": 1e6},
        buses={"id": ["A", name], "x": bus_x, "y": [1, 3]},
        lines={"id": "L", "from_bus": "A", "to_bus": name, "reactance_pu": 0.1, "rating_mw": 50},
        generators={"id": "G", "capacity_mw": 9, "gas_node": "N", "efficiency": 0.5, "bus": name},
    )


def test_each_link_runs_from_its_plant_or_station_to_its_bus():
    case = firmgas.load_case("rts-79-belgian")
    figure = case.plot()
    buses = named(figure, "Bus")
    assert list(buses) == case.buses["id"].tolist()
    for link, mark, rows in [
        ("Plant to bus", "Gas-fired plant", case.generators.dropna(subset="gas_node")),
        ("Bus to compressor", "Compressor", case.compressors.dropna(subset="bus")),
    ]:
        ends = [end for row in rows.itertuples() for end in (named(figure, mark)[row.id], buses[row.bus])]
        assert ends and points(figure, link) == ends
    nodes = named(figure, "Gas node") | named(figure, "Gas demand")
    assert set(nodes) == set(case.gas_nodes["id"])
    assert max(x for x, _ in nodes.values()) < min(x for x, _ in buses.values())


def test_networks_on_the_same_land_keep_their_coordinates():
    figure = coupled([0, 5], [1, 4]).plot()
    assert points(figure, "Gas node") == [(0, 0), (5, 4)] and points(figure, "Bus") == [(1, 1), (4, 3)]


def test_a_grid_far_away_is_brought_alongside_in_its_own_shape():
    (x0, y0), (x1, y1) = points(coupled([0, 5], [-901, -899]).plot(), "Bus")
    assert 5 < x0 < x1 < 15 and y1 - y0 == pytest.approx(x1 - x0)


def test_nodes_piled_at_the_origin_are_laid_out():
    case = firmgas.load_case("belgian-20").vary({"gas_nodes.x": 0, "gas_nodes.y": 0})
    figure = case.vary({"gas_nodes.Liege.x": 5, "gas_nodes.Liege.y": 50}).plot()
    places = points(figure, "Gas node") + points(figure, "Gas demand")
    assert len(set(places)) == len(case.gas_nodes)


@pytest.mark.parametrize(
    ("name", "present", "absent"),
    [
        ("rbts", {"Bus", "Power line", "Load"}, {"Pipe", "Plant to bus"}),
        ("munoz-11-invest", {"Copper plate", "Plant to bus", "Pipe, candidate"}, {"Bus"}),
    ],
)
def test_it_draws_what_the_case_has(name, present, absent):
    traces = firmgas.load_case(name).plot().data
    names = {trace.name for trace in traces}
    assert present <= names and not absent & names
    assert all(np.isfinite([x for x in trace.x if x is not None]).all() for trace in traces)


def test_a_gas_network_alone_has_no_power_system():
    figure = firmgas.load_case("belgian-20").replace(generators=None, loads=None).plot()
    names = {trace.name for trace in figure.data}
    assert {"Pipe", "Gas supply"} <= names and not {"Bus", "Copper plate"} & names


def test_it_draws_a_case_at_each_step_of_its_making():
    case = Case.empty(gas={"heating_value_kwh_per_nm3": 10})
    assert not case.plot().data
    case = case.add("gas_nodes", id="A", min_pressure_bar=1, max_pressure_bar=2)
    assert list(named(case.plot(), "Gas node")) == ["A"]
    many = case.add("generators", id=[f"G{i}" for i in range(100)], capacity_mw=range(1, 101))
    shown = list(named(many.plot(), "Other power source"))
    assert shown[0] == "G99" and shown[-1] == f"{101 - len(shown)} more sources"


def test_names_stay_text():
    assert "<i>" not in str(coupled([0, 5], [1, 4], "<i>x").plot().to_dict())


def test_importing_firmgas_loads_nothing_heavy():
    code = "import sys, firmgas; sys.exit(bool({'numpy', 'pandas', 'plotly'} & set(sys.modules)))"
    assert subprocess.run([sys.executable, "-c", code], check=False).returncode == 0


PORTS = {
    "Aberdeen": (-2.08, 57.14),
    "Hull": (-0.33, 53.74),
    "Dover": (1.32, 51.12),
    "Plymouth": (-4.14, 50.36),
}
PORTS |= {"Swansea": (-3.93, 51.61), "Liverpool": (-3.0, 53.41)}


def ring(places, east="longitude", north="latitude", km_per_km=1.1):
    """Each pipe is a little longer than the great circle between its ends."""
    ids, (lon, lat) = list(places), np.radians(list(places.values())).T
    cosine = np.sin(lat) * np.roll(np.sin(lat), -1)
    cosine += np.cos(lat) * np.roll(np.cos(lat), -1) * np.cos(lon - np.roll(lon, -1))
    return Case.from_frames(
        gas={"heating_value_kwh_per_nm3": 10, "objective": "generation"},
        gas_nodes=[
            {"id": name, "min_pressure_bar": 1, "max_pressure_bar": 70, east: x, north: y}
            for name, (x, y) in places.items()
        ],
        pipes={"id": [f"P{name}" for name in ids], "from_node": ids, "to_node": np.roll(ids, -1)}
        | {"weymouth_k": 1e6, "length_km": km_per_km * 6371 * np.arccos(cosine)},
        supplies=[{"id": "S", "node": ids[0], "kind": "field", "max_flow_nm3_h": 1e4}],
    )


@pytest.mark.parametrize("columns", [("longitude", "latitude"), ("x", "y")])
def test_degrees_are_drawn_true_to_scale_with_the_coast(columns):
    case = ring(PORTS, *columns)
    report = firmgas.assess(case.add("gas_demands", id="D", node="Hull", flow_nm3_h=1), firmgas.Enumeration())
    for figure, nodes in ((case.plot(), "Gas node"), (report.plot("map"), "Node")):
        assert np.array(points(figure, nodes)) == pytest.approx(np.array(list(PORTS.values())), abs=1e-5)
        assert figure.layout.yaxis.scaleratio == pytest.approx(1 / np.cos(np.radians((57.14 + 50.36) / 2)))
        coast = np.array(points(figure, "Coast"))
        assert all(np.hypot(*(coast - port).T).min() < 0.15 for port in PORTS.values())
        assert np.hypot(*(coast - (-1.9, 52.48)).T).min() > 0.7  # Birmingham


def test_x_and_y_that_do_not_fit_the_lengths_as_degrees_stay_on_a_plane():
    figure = ring(PORTS, "x", "y", km_per_km=0.01).plot()
    assert figure.layout.yaxis.scaleratio is None and "Coast" not in {trace.name for trace in figure.data}


def test_a_network_across_the_date_line_stays_in_one_piece():
    figure = ring({"Suva": (178.4, -18.1), "Labasa": (179.4, -16.4), "Lakeba": (-178.8, -18.2)}).plot()
    assert np.ptp([x for x, _ in points(figure, "Gas node")]) == pytest.approx(2.8)
    assert np.ptp([x for x, _ in points(figure, "Coast")]) < 10


def test_a_grid_in_degrees_shares_the_map_and_has_one_in_the_report():
    buses = {"id": ["A", "B"], "longitude": [2.35, 4.9], "latitude": [48.86, 52.37]}
    case = ring(PORTS).add(
        buses=buses,
        lines={"id": "L", "from_bus": "A", "to_bus": "B", "reactance_pu": 0.1, "rating_mw": 5},
        generators={"id": "G", "capacity_mw": 9, "bus": "A"},
        loads={"id": "D", "peak_mw": 8, "bus": "B"},
    )
    assert np.ravel(points(case.plot(), "Bus")) == pytest.approx([2.35, 48.86, 4.9, 52.37])
    figure = firmgas.assess(case, firmgas.Enumeration()).plot("grid_map")
    assert figure.data[-1].x == pytest.approx([2.35, 4.9], abs=1e-3) and points(figure, "Border")
