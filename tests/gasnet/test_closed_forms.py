"""One rule of the model at a time, against its closed form, on every solver."""

from math import exp, log10, pi, sqrt

import pytest

import firmgas
from solvers.ipopt import ipopt_available
from tests.networks import line_case, nodes, pipe, plant, supply

MW_PER_NM3_H = 0.005
LINE_NM3_H = sqrt(1e7 * (50**2 - 30**2))
NEEDS_IPOPT = pytest.mark.skipif(not ipopt_available(), reason="the ipopt extra is not installed")


@pytest.fixture(params=["auto", "fast", "milp", "minlp", pytest.param("ipopt", marks=NEEDS_IPOPT)])
def solve(request):
    return lambda case, *down: firmgas.solve_gas(case, down, solver=request.param)


def station_case(**station):
    """The line, with a station before the pipe. The plant could take 200,000 Nm³/h."""
    row = {"id": "C", "from_node": "A", "to_node": "M", "max_ratio": 1.2, "fuel_fraction": 0.02, "count": 2}
    return line_case(
        gas_nodes=nodes(("A", 30, 50), ("M", 30, 80), ("B", 30, 80)),
        pipes=[pipe("P", "M", "B", 1e7)],
        compressors=[row | station],
    )


def output_at(start_bar):
    return pytest.approx(MW_PER_NM3_H * sqrt(1e7 * (start_bar**2 - 30**2)), abs=0.02)


@pytest.mark.parametrize("ends", ["AB", "BA"])
def test_a_pipe_carries_what_weymouth_allows_either_way(solve, ends):
    state = solve(line_case(pipes=[pipe("P", *ends, 1e7)]))
    assert state.gas_fired_mw == output_at(50)
    assert state.table("pipes").flow_nm3_h[0] == pytest.approx(LINE_NM3_H * (1 if ends == "AB" else -1))
    assert list(state.table("nodes").pressure_bar) == pytest.approx([50, 30])


def test_k_follows_from_the_size_of_a_pipe(solve):
    size = {
        "id": "P",
        "from_node": "A",
        "to_node": "B",
        "length_km": 80,
        "diameter_mm": 400,
        "roughness_mm": 0.05,
    }
    r = 287.05 / 0.6
    density, friction = 101325 / (273.15 * r), (2 * log10(3.7 * 400 / 0.05)) ** -2
    k = 1e10 * (3600 / density) ** 2 * (pi * 0.4**2 / 4) ** 2 * 0.4 / (friction * 80e3 * 0.8 * r * 280)
    assert solve(line_case(pipes=[size])).gas_fired_mw == pytest.approx(
        MW_PER_NM3_H * sqrt(k * 1600), abs=0.02
    )


def test_parallel_pipes_share_by_the_root_of_k(solve):
    state = solve(line_case(pipes=[pipe("P", "A", "B", 1e6), pipe("Q", "B", "A", 4e6)]))
    assert list(state.table("pipes").flow_nm3_h) == pytest.approx([40_000, -80_000])


def test_a_flow_limit_on_one_parallel_pipe_holds_back_the_other(solve):
    state = solve(line_case(pipes=[pipe("P", "A", "B", 1e6, max_flow_nm3_h=1e4), pipe("Q", "B", "A", 4e6)]))
    assert state.gas_fired_mw == pytest.approx(30_000 * MW_PER_NM3_H, abs=0.02)


def test_climbing_costs_pressure(solve):
    high = [
        row | {"elevation_m": z} for row, z in zip(nodes(("A", 30, 50), ("B", 30, 80)), (0, 800), strict=True)
    ]
    s = 2 * 9.80665 * 800 / (0.8 * 287.05 / 0.6 * 280)
    flow = sqrt(1e7 * (50**2 - exp(s) * 30**2) * s / (exp(s) - 1))
    assert solve(line_case(gas_nodes=high)).gas_fired_mw == pytest.approx(flow * MW_PER_NM3_H, abs=0.05)


def test_losing_a_pipe_can_raise_output(solve):
    """A dead end with a low ceiling holds the supply's pressure down until its pipe fails."""
    case = line_case(
        gas_nodes=nodes(("A", 30, 50), ("B", 30, 80), ("SPUR", 30, 40)),
        pipes=[pipe("P", "A", "B", 1e7), pipe("Q", "A", "SPUR", 1e7)],
    )
    assert solve(case).gas_fired_mw == output_at(40)
    assert solve(case, "Q").gas_fired_mw == output_at(50)


def test_a_station_compresses_with_one_unit_and_burns_part_of_its_inlet_flow(solve):
    state = solve(station_case(), "C:1")
    assert state.gas_fired_mw == output_at(60)
    assert state.table("supplies").flow_nm3_h[0] == pytest.approx(sqrt(1e7 * 2700) / 0.98)


def test_a_station_without_units_is_bypassed_and_burns_nothing(solve):
    state = solve(station_case(), "C")
    assert state.gas_fired_mw == output_at(50)
    assert state.table("supplies").flow_nm3_h[0] == pytest.approx(LINE_NM3_H)


def test_a_station_facing_the_wrong_way_passes_gas_back_uncompressed(solve):
    assert solve(station_case(from_node="M", to_node="A")).gas_fired_mw == output_at(50)
    assert solve(station_case(from_node="M", to_node="A", bidirectional=True)).gas_fired_mw == output_at(60)


def test_a_station_without_a_bypass_stops_the_gas_when_it_fails(solve):
    assert solve(station_case(can_bypass=False), "C").gas_fired_mw == 0


def test_a_station_that_can_close_frees_the_pressure_behind_it(solve):
    def case(can_close):
        row = {"id": "C", "from_node": "A", "to_node": "SPUR", "max_ratio": 1.5, "fuel_fraction": 0.02}
        return line_case(
            gas_nodes=nodes(("A", 30, 50), ("B", 30, 80), ("SPUR", 30, 40)),
            compressors=[row | {"can_close": can_close}],
        )

    assert solve(case(False)).gas_fired_mw == output_at(40)
    assert solve(case(True)).gas_fired_mw == output_at(50)


def test_losing_a_unit_derates_a_station_with_unit_flow_limits(solve):
    case = station_case(count=3, unit_max_flow_nm3_h=70_000)
    assert solve(case).gas_fired_mw == output_at(60)
    assert solve(case, "C:1").gas_fired_mw == pytest.approx(140_000 * 0.98 * MW_PER_NM3_H, abs=0.02)


def test_a_power_limit_caps_the_ratio(solve):
    """The power is that of 55 bar, by the adiabatic formula, for one unit."""
    r, flow = 287.05 / 0.6, sqrt(1e7 * (55**2 - 30**2)) / 0.98
    mass_kg_s = flow / 3600 * 101325 / (273.15 * r)
    power_mw = mass_kg_s * 1.3 / 0.3 * 0.8 * r * 280 * (1.1 ** (0.3 / 1.3) - 1) / 1e6 / 0.8
    case = station_case(unit_max_power_mw=power_mw, efficiency=0.8).replace(gas={"heat_capacity_ratio": 1.3})
    assert solve(case, "C:1").gas_fired_mw == output_at(55)


def test_a_station_keeps_its_outlet_limit(solve):
    assert solve(station_case(max_outlet_pressure_bar=54)).gas_fired_mw == output_at(54)


@pytest.mark.parametrize(
    ("table", "extra", "start_bar"),
    [("short_pipes", {}, 50), ("valves", {}, 50), ("control_valves", {"max_ratio": 0.9}, 45)],
)
def test_equipment_before_the_pipe(solve, table, extra, start_bar):
    case = line_case(
        gas_nodes=nodes(("A", 30, 50), ("M", 30, 80), ("B", 30, 80)),
        pipes=[pipe("P", "M", "B", 1e7)],
        **{table: [{"id": "V", "from_node": "A", "to_node": "M"} | extra]},
    )
    state = solve(case)
    assert state.gas_fired_mw == output_at(start_bar)
    assert state.table("equipment").flow_nm3_h[0] == pytest.approx(state.gas_fired_mw / MW_PER_NM3_H)
    assert solve(case, "V").gas_fired_mw == 0


def test_a_resistor_adds_to_the_pipe_in_series(solve):
    case = line_case(
        gas_nodes=nodes(("A", 30, 50), ("M", 30, 80), ("B", 30, 80)),
        pipes=[pipe("P", "M", "B", 1e7)],
        resistors=[pipe("R", "A", "M", 3e7)],
    )
    assert solve(case).gas_fired_mw == pytest.approx(MW_PER_NM3_H * sqrt(1600 * 7.5e6), abs=0.02)


@pytest.mark.parametrize(
    ("fuel_mw", "output_mw"),
    [
        (339, 0),
        (340, 170),
        (250 / 0.54, 250),
        ((250 / 0.54 + 400 / 0.57) / 2, 325),
        (800, 340 + 120 * 80 / (250 / 0.54 - 340)),
    ],
)
def test_units_follow_their_curve_and_minimum_output(solve, fuel_mw, output_mw):
    units = plant("G", "B", count=2, capacity_mw=400, efficiency_curve="ccgt")
    case = line_case(
        generators=[units], supplies=[supply("S", "A", fuel_mw * 100)], gas={"objective": "generation"}
    )
    assert solve(case).gas_fired_mw == pytest.approx(output_mw, abs=0.02)


def test_a_unit_cannot_skip_the_poor_part_of_its_curve(solve):
    curve = [
        {"curve": "flat", "output_mw": mw, "efficiency": mw / fuel}
        for mw, fuel in ((100, 200), (200, 600), (1000, 1800))
    ]
    case = line_case(efficiency_curves=curve, supplies=[supply("S", "A", 40_000)])
    assert solve(case).gas_fired_mw == pytest.approx(150, abs=0.02)


def test_every_toll_comes_off_the_profit(solve):
    tolls = {"regasification_toll_per_mwh": 1, "storage_toll_per_mwh": 2, "transport_toll_per_mwh": 3}
    kinds = [
        supply(kind, "A", 10_000, kind=kind, toll_per_mwh=0.5)
        for kind in ("lng", "field", "import", "storage")
    ]
    case = line_case(
        market=tolls, supplies=kinds, gas_demands=[{"id": "D", "node": "B", "flow_nm3_h": 10_000}]
    )
    sales = 80 * 150 + 30 * 100
    assert solve(case).profit_per_h == pytest.approx(
        sales - 400 * 10.5 - 100 * 1 - 100 * 2 - 400 * 3, abs=0.1
    )


@pytest.mark.parametrize(("penalty", "output_mw", "unserved"), [(1000, 100, 0), (0, 250, 30_000)])
def test_the_penalty_decides_who_gets_scarce_gas(solve, penalty, output_mw, unserved):
    case = line_case(
        market={"shortfall_penalty_per_mwh": penalty},
        supplies=[supply("S", "A", 50_000)],
        gas_demands=[{"id": "D", "node": "B", "flow_nm3_h": 30_000}],
    )
    state = solve(case)
    assert (state.gas_fired_mw, state.unserved_gas_nm3_h) == pytest.approx((output_mw, unserved), abs=0.02)


def test_priorities_decide_which_demand_is_shed(solve):
    demands = [
        {"id": name, "node": "B", "flow_nm3_h": 30_000, "priority": p} for name, p in (("X", 1), ("Y", 5))
    ]
    state = solve(line_case(supplies=[supply("S", "A", 50_000)], gas_demands=demands))
    assert list(state.table("demands").unserved_nm3_h) == pytest.approx([10_000, 0], abs=0.1)


def test_the_generation_objective_ignores_prices(solve):
    dear = line_case(supplies=[supply("S", "A", 1e6, cost=41)])
    assert solve(dear).gas_fired_mw == 0
    assert solve(dear.replace(gas={"objective": "generation"})).gas_fired_mw == output_at(50)


def test_gas_that_is_paid_for_anyway_is_burnt(solve):
    state = solve(line_case(supplies=[supply("S", "A", 1e6, cost=41, min_flow_nm3_h=20_000)]))
    assert (state.gas_fired_mw, state.profit_per_h) == pytest.approx((100, 80 * 100 - 41 * 200), abs=0.1)


def test_each_island_lives_on_its_own_supply(solve):
    case = line_case(supplies=[supply("S", "A", 1e6), supply("T", "B", 8_000)])
    assert solve(case, "P").gas_fired_mw == pytest.approx(40)
    assert solve(case, "P", "T").gas_fired_mw == 0


def test_the_delivery_rule_frees_nodes_where_nothing_is_withdrawn(solve):
    case = line_case(
        gas_nodes=nodes(("A", 30, 50), ("B", 30, 80), ("SPUR", 40, 80)),
        pipes=[pipe("P", "A", "B", 1e7), pipe("Q", "B", "SPUR", 1e7)],
    )
    assert solve(case).gas_fired_mw == pytest.approx(MW_PER_NM3_H * sqrt(1e7 * 900), abs=0.02)
    assert solve(case.replace(gas={"minimum_pressure": "delivery"})).gas_fired_mw == output_at(50)


def test_a_state_without_a_solution_falls_back_to_the_delivery_rule(solve):
    """Bypassed, the station ties a node that needs 55 bar to one that allows 50: its demand is shut off."""
    case = station_case().vary({"gas_nodes.M.min_pressure_bar": 55})
    case = case.replace(gas_demands=[{"id": "D", "node": "M", "flow_nm3_h": 1000}])
    assert solve(case).minimum_pressure == "all"
    state = solve(case, "C")
    assert (state.minimum_pressure, state.unserved_gas_nm3_h) == ("delivery", 1000)
    assert state.gas_fired_mw == output_at(50)


def test_an_output_within_a_hundredth_of_a_limit_is_that_limit(solve):
    case = line_case(pipes=[pipe("P", "A", "B", 1e9)], supplies=[supply("S", "A", 999.995 / MW_PER_NM3_H)])
    assert solve(case).gas_fired_mw == 1000
