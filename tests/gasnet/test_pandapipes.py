"""An independent simulator, given our injections and ratios, must find our pressures."""

import pytest

import firmgas

ATMOSPHERE_BAR = 1.01325
# pandapipes writes Nikuradse's law with 1.14 where firmgas has 2·log10(3.7). This makes the two laws one.
SAME_FRICTION = 10 ** (1.14 / 2) / 3.7


def simulate(case, state):
    import pandapipes as pp

    gas = case.gas
    density = 101325 / (273.15 * 287.05 / gas["relative_density"])
    fluid = pp.create_constant_fluid(
        "gas", "gas", density=density, viscosity=1e-12, compressibility=gas["compressibility"],
        der_compressibility=0.0, heat_capacity=2000.0, molar_mass=28.96 * gas["relative_density"],
    )  # fmt: skip
    net, kg_s, kelvin = pp.create_empty_network(fluid=fluid), density / 3600, gas["temperature_k"]
    ours = state.table("nodes").set_index("id").pressure_bar
    junction = {node: pp.create_junction(net, 60, kelvin) for node in ours.index}
    for row in case.pipes[~case.pipes.id.isin(state.down)].itertuples():
        ends = junction[row.from_node], junction[row.to_node]
        pp.create_pipe_from_parameters(
            net,
            *ends,
            row.length_km,
            inner_diameter_mm=row.diameter_mm,
            k_mm=row.roughness_mm * SAME_FRICTION,
        )
    for row in state.table("equipment").itertuples():
        ends = junction[row.from_node], junction[row.to_node]
        if row.mode == "forward":
            pp.create_compressor(net, *ends, ours[row.to_node] / ours[row.from_node])
            pp.create_sink(net, ends[0], row.fuel_nm3_h * kg_s)
        else:
            pp.create_valve(net, *ends, "ju", inner_diameter_mm=1000)
    for table, column in (("demands", "served_nm3_h"), ("plants", "fuel_nm3_h")):
        for node, flow in state.table(table)[["node", column]].to_numpy():
            pp.create_sink(net, junction[node], flow * kg_s)
    slack, *others = state.table("supplies").itertuples()
    pp.create_ext_grid(net, junction[slack.node], ours[slack.node] - ATMOSPHERE_BAR, kelvin)
    for row in others:
        pp.create_source(net, junction[row.node], row.flow_nm3_h * kg_s)
    pp.pipeflow(net, friction_model="nikuradse", max_iter_hyd=200, use_numba=False)
    return ours.to_numpy(), net.res_junction.p_bar.to_numpy() + ATMOSPHERE_BAR


@pytest.mark.parametrize("down", [(), ("pipe_11",), ("compressorStation_1",)])
def test_pandapipes_finds_our_pressures_on_gaslib_40(reference, down):
    case = firmgas.load_case(reference / "cases" / "gaslib-40")
    ours, theirs = simulate(case, firmgas.solve_gas(case, down, solver="fast"))
    assert ours.max() - ours.min() > 40
    assert theirs == pytest.approx(ours, abs=0.01)
