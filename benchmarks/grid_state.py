"""RTS-79 on its grid, beside pandapower's DC optimal power flow, in one run on one core.

Prints how many times quicker a state that needs the linear program is, and how many `rundcopp` calls take
as long as an estimate of the composite EENS to 1%.
"""

import logging
import os
import warnings
from pathlib import Path
from time import perf_counter

import numpy as np
import pandapower as pp
import pandas as pd

from electric.dispatch import Dispatcher
from electric.grid import Bools, Buses, Floats, Generators, Grid, Lines
from electric.screen import Screen
from electric.topology import Topology

REFERENCE = Path(os.environ.get("FIRMGAS_REFERENCE_DATA", Path(__file__).parents[2] / "shared"))
SHED_COST_PER_MWH = 1000.0
VOLTAGE_KV = 100.0  # arbitrary: on 100 MVA it makes 1 pu equal to 100 ohm
ROUNDS, STATES_PER_ROUND, PEER_STATES_PER_ROUND = 10, 50, 4
STRESSED_LINE_OUTAGE = 0.1
DRAWS_PER_BLOCK = 100_000
LEAST_DRAWS = 300_000  # the grid matters in about one draw of 8,000, and the error needs dozens of those


class Rts:
    def __init__(self) -> None:
        buses, lines, units, loads, profiles = (
            pd.read_csv(REFERENCE / "cases" / "rts-79" / f"{table}.csv")
            for table in ("buses", "lines", "generators", "loads", "profiles")
        )
        at, ones = pd.Index(buses["id"]).get_indexer, np.ones(len(units))
        self.grid = Grid(
            Buses(tuple(buses["id"].astype(str)), np.full(len(buses), SHED_COST_PER_MWH)),
            Lines(
                tuple(lines["id"]),
                at(lines["from_bus"]),
                at(lines["to_bus"]),
                lines["reactance_pu"].to_numpy(float),
                lines["rating_mw"].to_numpy(float),
            ),
            Generators(
                tuple(units["id"]), at(units["bus"]), units["capacity_mw"].to_numpy(float), ones, ones
            ),
        )
        self.peak_mw = np.bincount(at(loads["bus"]), loads["peak_mw"], len(buses))
        self.factors = profiles["year"].to_numpy()
        self.unit_outage, self.line_outage = (
            (table["mttr_h"] / (table["mttf_h"] + table["mttr_h"])).to_numpy() for table in (units, lines)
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
        _, settled = Screen(Topology(rts.grid, up)).check(
            rts.grid.by_bus(available_mw[None]), rts.peak_mw[None]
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
        start, solves = perf_counter(), dispatcher.solves
        shed_mw = dispatcher.shed(available_mw[rows], rts.peak_mw, lines_up[rows])
        batch_s.append((perf_counter() - start) / (dispatcher.solves - solves))
        start = perf_counter()
        for row in rows:
            dispatcher.shed(available_mw[row], rts.peak_mw, lines_up[row])
        alone_s.append((perf_counter() - start) / len(rows))
        # pandapower drops an island that has no slack, so it is given connected states only.
        whole = [k for k, row in enumerate(rows) if not Topology(rts.grid, lines_up[row]).island.any()]
        for k in whole[:PEER_STATES_PER_ROUND]:
            net.gen["max_p_mw"], net.line["in_service"] = available_mw[rows[k]], lines_up[rows[k]]
            start = perf_counter()
            try:
                pp.rundcopp(net)
            except pp.OPFNotConverged:
                failures += 1
                continue
            peer_s.append(perf_counter() - start)
            if abs(net.res_sgen["p_mw"].sum() - shed_mw[k].sum()) > 0.01:
                raise SystemExit(f"pandapower sheds {net.res_sgen['p_mw'].sum()} MW, not {shed_mw[k].sum()}")
    print(f"rundcopp agrees on {len(peer_s)} states; {failures} more did not converge and are not timed")
    return float(np.median(batch_s)), float(np.median(alone_s)), float(np.median(peer_s))


def composite_eens_mwh(rts: Rts) -> tuple[float, float, int]:
    """The exact copper-plate value, plus the mean of what the grid adds in a random state and hour."""
    probability = np.ones(1)  # of each whole number of MW being available
    for size_mw, outage in zip(rts.grid.generators.capacity_mw.astype(int), rts.unit_outage, strict=True):
        probability = np.convolve(probability, np.r_[outage, np.zeros(size_mw - 1), 1 - outage])
    total_mw = rts.peak_mw.sum() * rts.factors
    copper_mwh = sum(chance * np.maximum(total_mw - mw, 0).sum() for mw, chance in enumerate(probability))

    dispatcher, rng, extra_mwh = Dispatcher(rts.grid), np.random.default_rng(2), np.zeros(0)
    for _ in range(100):
        available_mw, lines_up = rts.draw(rng, DRAWS_PER_BLOCK)
        hour = rng.integers(len(total_mw), size=DRAWS_PER_BLOCK)
        shed_mw = dispatcher.shed(available_mw, np.outer(rts.factors[hour], rts.peak_mw), lines_up)
        extra_mw = shed_mw.sum(axis=1) - np.maximum(total_mw[hour] - available_mw.sum(axis=1), 0)
        extra_mwh = np.append(extra_mwh, len(total_mw) * extra_mw)
        value, error = copper_mwh + extra_mwh.mean(), extra_mwh.std() / np.sqrt(len(extra_mwh))
        if len(extra_mwh) >= LEAST_DRAWS and error <= 0.01 * value:
            return value, error, len(extra_mwh)
    raise SystemExit("the error did not fall to 1%")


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
    start = perf_counter()
    value, error, draws = composite_eens_mwh(rts)
    spent_s = perf_counter() - start
    print(
        f"EENS {value:.0f} ± {error:.0f} MWh, {draws} draws: {spent_s:.1f} s, or {spent_s / peer_s:.0f} calls"
    )


if __name__ == "__main__":
    main()
