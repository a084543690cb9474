"""Gas problems with other objectives than profit: full service, deliverable share and most output."""

from dataclasses import dataclass, replace

import numpy as np

from gasnet.bounds.propagation import root_box
from gasnet.checker import FLOW_TOLERANCE
from gasnet.coupled import CoupledAttempt
from gasnet.data.dispatch import SNAP_MW, Dispatch, Outcome
from gasnet.data.network import Curve, Floats, Ints, Network
from gasnet.data.state import State, layout_of
from gasnet.formulation.attachment import Attachment, CoupledPoint, Ports
from gasnet.formulation.problem import problem_of
from gasnet.solve import LAST_STAGE, Solver, run_stage
from solvers.blocks import Block

_NONE = np.zeros(0, dtype=np.int64)


@dataclass(frozen=True, eq=False)
class FullService:
    """Whether a state can serve everything, with the best point found."""

    full: bool | None  # None if neither a point nor a bound decides it
    point: CoupledPoint | None  # the nearest to full service; None if no feasible point was found


def firm_demand_nm3_h(network: Network) -> Floats:
    """By demand: the flow that must be served. A demand of priority 0 is optional, and counts as 0."""
    return network.demands.flow_nm3_h * (network.demands.priority > 0)


def owed_nm3_h(network: Network, state: State) -> Floats:
    """Each supply's contracted minimum flow, up to what it can give in this state."""
    layout = layout_of(network)
    return np.minimum(network.supplies.min_flow_nm3_h, layout.supply_nm3_h(layout.amounts(state)))


def _attempt(
    network: Network, state: State, delivery_rule: bool, attached: Attachment
) -> CoupledAttempt | None:
    if root_box(problem_of(network, state, delivery_rule)) is None:
        return None
    return CoupledAttempt(network, state, delivery_rule, attached)


def service(
    network: Network,
    state: State,
    grid: Block,
    loads: Ints,
    plants: Ints,
    solver: Solver,
    nearby: Dispatch | None = None,
) -> FullService:
    """Test whether a state can serve all firm gas and electric load, and take every contracted flow.

    `loads` are the columns of the `grid` block that must reach their upper bounds, and `plants` those that
    the plants' outputs cap.
    """
    own, count = len(grid.lower), len(network.supplies.ids)
    ports, taken = Ports(network, own + count), own + np.arange(count)
    caps = np.zeros((len(plants) + count, ports.size))
    caps[np.arange(len(caps)), [np.append(ports.outputs, ports.supplies), np.append(plants, taken)]] = [
        [1],
        [-1],
    ]
    block = grid.widened(ports.size).with_rows(caps, np.zeros(len(caps)))
    block.lower[taken], block.upper[taken] = 0.0, owed_nm3_h(network, state) * ports.mw_per_nm3_h
    wanted = np.zeros(ports.size)
    wanted[loads], wanted[taken] = block.upper[loads], block.upper[taken]
    wanted[ports.served] = firm_demand_nm3_h(network) * ports.mw_per_nm3_h
    attached = Attachment(block, ports, (wanted > 0).astype(float), _NONE, _NONE)
    if (attempt := _attempt(network, state, network.minimum_pressure == "delivery", attached)) is None:
        return FullService(False, None)
    attempt.bound = wanted.sum()
    attempt.first_pass(solver, nearby)

    def verdict() -> bool | None:
        least = wanted.sum() - attempt.problem.tolerance(0.0) * attempt.problem.unit * wanted.any()
        return True if attempt.best >= least else False if attempt.bound < least or attempt.proven else None

    while verdict() is None and attempt.escalate():
        pass
    return FullService(verdict(), attempt.point)


def seeking_output(
    conditions: tuple[Network, State, bool],
    floors: tuple[Floats, Floats],
    known: Dispatch,
    most_mw: float,
    plants: slice = slice(None),
) -> CoupledAttempt:
    """Set up the problem of maximising these plants' total output, starting from the dispatch `known`.

    `conditions` holds the network, the state and whether the delivery rule applies. `floors` holds rows over
    the network's `Ports` and their lower bounds. `most_mw` is a known upper bound on the output.
    """
    ports = Ports(conditions[0], 0)
    block = Block.empty().widened(ports.size).with_rows(*floors)
    gain = np.isin(np.arange(ports.size), ports.outputs[plants]).astype(float)
    return CoupledAttempt(
        *conditions, Attachment(block, ports, gain, _NONE, _NONE), ports.point(known), most_mw
    )


def with_most_output(network: Network, state: State, outcome: Outcome, stage: int) -> Outcome:
    """The outcome with `most_mw` set: a bound on the output of any point that serves as much gas."""
    available_mw, dispatch = float(layout_of(network).available_mw(state).sum()), outcome.dispatch
    if dispatch is None or dispatch.gas_fired_mw >= min(available_mw, outcome.most_mw) - SNAP_MW:
        return outcome
    ports, wanted_nm3_h = Ports(network, 0), network.demands.flow_nm3_h.sum()
    served = np.isin(np.arange(ports.size), ports.served).astype(float)
    unserved_nm3_h = outcome.unserved_range_nm3_h[1] + FLOW_TOLERANCE * wanted_nm3_h * bool(
        dispatch.unserved_nm3_h
    )
    floor_mw = np.array([ports.mw_per_nm3_h * (wanted_nm3_h - unserved_nm3_h)])
    conditions, most_mw = (network, state, outcome.delivery_rule), min(available_mw, outcome.most_mw)
    attempt = seeking_output(conditions, (served[None], floor_mw), dispatch, most_mw)
    attempt.first_pass("fast")
    run_stage(attempt, min(stage, LAST_STAGE - 1))
    return replace(outcome, most_mw=max(attempt.bound, attempt.best), work=outcome.work + attempt.work)


def deliverable_share(
    network: Network, state: State, most: float, solver: Solver, prove: bool
) -> tuple[float, float]:
    """The largest multiple of all demands, up to `most`, shown to be deliverable; and an upper bound.

    Each plant must be a single unit, and counts as a demand for its full output. Without `prove`, only the
    first proof stage is run.
    """
    flows, plants = network.demands.flow_nm3_h, network.plants
    curves = tuple(Curve(each.output_mw * most, each.fuel_mw * most) for each in plants.curves)
    demands = replace(network.demands, flow_nm3_h=flows * most)
    ports = Ports(scaled := replace(network, demands=demands, plants=replace(plants, curves=curves)), 1)
    wanted_mw = np.append(flows * ports.mw_per_nm3_h, plants.unit_mw)
    total_mw, rows = float(wanted_mw.sum()), np.zeros((len(wanted_mw), ports.size))
    rows[:, 0], rows[np.arange(len(rows)), np.append(ports.served, ports.outputs)] = -wanted_mw / total_mw, 1
    block = Block.empty().widened(ports.size).with_rows(rows, np.zeros(len(rows)))
    block.lower[0], block.upper[0] = 0.0, most * total_mw
    attached = Attachment(block, ports, 1.0 * (np.arange(ports.size) == 0), _NONE, _NONE)
    for delivery_rule in (False, True)[network.minimum_pressure == "delivery" :]:
        if attempt := _attempt(scaled, state, delivery_rule, attached):
            attempt.first_pass(solver)
            while solver == "auto" and attempt.escalate() and prove:
                pass
            if not attempt.infeasible:
                found = max(attempt.best, 0.0) / total_mw
                return found, found if attempt.proven else min(attempt.bound / total_mw, most)
    return 0.0, 0.0
