"""RTS-79 on its grid, beside pandapower's DC optimal power flow, in one run on one core.

Prints how many times quicker a state that needs the linear program is, and how many `rundcopp` calls take
as long as `firmgas.assess` takes to bring the composite EENS to 1%. All times are CPU time.
"""

import logging
import os
import warnings
from time import process_time

# Idle BLAS threads spin, and would count as CPU time on both sides.
os.environ["OPENBLAS_NUM_THREADS"] = os.environ["OMP_NUM_THREADS"] = "1"

import numpy as np
import pandapower as pp

import firmgas
from cases.compiling.system import compile_case
from electric.dispatch import Dispatcher
from electric.grid import Bools, Floats
from electric.outages import Outages
from electric.screen import check
from electric.topology import Topology

SHED_COST_PER_MWH = 1000.0
VOLTAGE_KV = 100.0  # arbitrary: on 100 MVA it makes 1 pu equal to 100 ohm
ROUNDS, STATES_PER_ROUND, PEER_STATES_PER_ROUND = 10, 50, 4
STRESSED_LINE_OUTAGE = 0.1
SEEDS = 3


class Rts:
    def __init__(self) -> None:
        self.case = firmgas.load_case("rts-79").vary({"buses.shed_cost_per_mwh": SHED_COST_PER_MWH})
        system = compile_case(self.case)
        self.grid = system.grid.grid
        buses = [system.grid.bus_of(load.bus) for load in system.loads]
        self.peak_mw = np.bincount(buses, [load.peak_mw for load in system.loads], len(self.grid.buses.ids))
        self.unit_outage, self.line_outage = (
            1 - np.array([each.availability for each in group])
            for group in (system.other_generators, system.lines)
        )

    def draw(self, rng: np.random.Generator, count: int) -> tuple[Floats, Bools]:
        units_up = rng.random((count, len(self.unit_outage))) >= self.unit_outage
        lines_up = rng.random((count, len(self.line_outage))) >= self.line_outage
        return units_up * self.grid.generators.capacity_mw, lines_up


def hard_states(rts: Rts, count: int) -> tuple[Floats, Bools]:
    """States at peak load that the flow check cannot settle. They are rare, so here lines fail often."""
    rng, found = np.random.default_rng(1), []
    for available_mw in rts.draw(rng, 20 * count)[0]:
        up = rng.random(len(rts.line_outage)) >= STRESSED_LINE_OUTAGE
        _, settled = check(
            Outages(Topology(rts.grid, up), up[None]), rts.grid.by_bus(available_mw[None]), rts.peak_mw[None]
        )
        if not settled[0]:
            found.append((available_mw, up))
        if len(found) == count:
            return np.array([row for row, _ in found]), np.array([up for _, up in found])
    raise SystemExit(f"only {len(found)} states need the linear program")


def peer_network(rts: Rts) -> pp.pandapowerNet:
    """The same problem: free generation, and at each load a dear generator that stands for shedding."""
    net, lines = pp.create_empty_network(sn_mva=100), rts.grid.lines
    pp.create_buses(net, len(rts.peak_mw), VOLTAGE_KV)
    pp.create_lines_from_parameters(
        net, lines.from_bus, lines.to_bus, 1.0, 0.0, 100 * lines.reactance_pu, 0.0,
        lines.rating_mw / (np.sqrt(3) * VOLTAGE_KV), max_loading_percent=100.0,
    )  # fmt: skip
    for bus, capacity_mw in zip(rts.grid.generators.bus, rts.grid.generators.capacity_mw, strict=True):
        unit = pp.create_gen(
            net, bus, 0, min_p_mw=0, max_p_mw=capacity_mw, controllable=True, slack=bus == 12
        )
        pp.create_poly_cost(net, unit, "gen", 0.0)
    for bus in np.flatnonzero(rts.peak_mw):
        pp.create_load(net, bus, rts.peak_mw[bus], controllable=False)
        shed = pp.create_sgen(net, bus, 0, min_p_mw=0, max_p_mw=rts.peak_mw[bus], controllable=True)
        pp.create_poly_cost(net, shed, "sgen", SHED_COST_PER_MWH)
    return net


def state_times_s(rts: Rts) -> tuple[float, float, float]:
    """Median times for a state: in a batch, alone, and in pandapower. Rounds alternate to share any noise."""
    available_mw, lines_up = hard_states(rts, ROUNDS * STATES_PER_ROUND)
    dispatcher, net = Dispatcher(rts.grid), peer_network(rts)
    batch_s, alone_s, peer_s, failures = [], [], [], 0
    for rows in np.split(np.arange(len(lines_up)), ROUNDS):
        start, solves = process_time(), dispatcher.solves
        shed_mw = dispatcher.shed(available_mw[rows], rts.peak_mw, lines_up[rows])
        batch_s.append((process_time() - start) / (dispatcher.solves - solves))
        start = process_time()
        for row in rows:
            dispatcher.shed(available_mw[row], rts.peak_mw, lines_up[row])
        alone_s.append((process_time() - start) / len(rows))
        # pandapower drops an island that has no slack, so it is given connected states only.
        whole = [k for k, row in enumerate(rows) if not Topology(rts.grid, lines_up[row]).island.any()]
        for k in whole[:PEER_STATES_PER_ROUND]:
            net.gen["max_p_mw"], net.line["in_service"] = available_mw[rows[k]], lines_up[rows[k]]
            start = process_time()
            try:
                pp.rundcopp(net)
            except pp.OPFNotConverged:
                failures += 1
                continue
            peer_s.append(process_time() - start)
            if abs(net.res_sgen["p_mw"].sum() - shed_mw[k].sum()) > 0.01:
                raise SystemExit(f"pandapower sheds {net.res_sgen['p_mw'].sum()} MW, not {shed_mw[k].sum()}")
    print(f"rundcopp agrees on {len(peer_s)} states; {failures} more did not converge and are not timed")
    return float(np.median(batch_s)), float(np.median(alone_s)), float(np.median(peer_s))


def main() -> None:
    logging.disable(logging.WARNING)
    warnings.simplefilter("ignore")
    rts = Rts()
    batch_s, alone_s, peer_s = state_times_s(rts)
    print(f"rundcopp: {1e3 * peer_s:.1f} ms a state")
    print(
        f"a state that needs the LP, in a batch: {1e3 * batch_s:.3f} ms, {peer_s / batch_s:.0f} times quicker"
    )
    print(f"a state that needs the LP, alone: {1e3 * alone_s:.3f} ms, {peer_s / alone_s:.0f} times quicker")
    # The first run also pays for the study's imports.
    for seed in range(SEEDS):
        start = process_time()
        result = firmgas.assess(rts.case, firmgas.Sampling(cv=0.01, seed=seed))
        spent_s, eens = process_time() - start, result.eens_mwh
        print(
            f"assess, seed {seed}: EENS {eens.value:.0f} ± {eens.std_error:.0f} MWh from "
            f"{result.summary['draws']:,} draws in {spent_s:.2f} s, or {spent_s / peer_s:.0f} calls"
        )


if __name__ == "__main__":
    main()
