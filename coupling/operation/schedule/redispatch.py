"""Redispatch: how far the operator may depart from the gas schedule.

Under staged coupling it may choose among dispatches of equal profit. Under joint coupling it may choose any
dispatch that gives the gas customers no less than the schedule does.
"""

from dataclasses import dataclass, replace
from functools import lru_cache

import numpy as np

from coupling.operation.schedule.gas_schedule import GasSchedule
from gasnet.coupled import CoupledAttempt
from gasnet.data.dispatch import SNAP_MW, Dispatch
from gasnet.data.economics import mwh_per_nm3, prices_of
from gasnet.data.network import Floats, Network
from gasnet.formulation.attachment import TOLERANCE_MW, Ports, bare_ports
from gasnet.service import seeking_output
from gasnet.solve import LAST_STAGE, Solver, run_stage, tries_compiled

_SAME = 1e-7  # margins and profits that differ by this share are equal
_SERVICE_SLACK = 1e-7  # of all gas demand: the checker's own tolerance


@dataclass(frozen=True)
class Ties:
    """How the equally profitable dispatches of a gas network can differ."""

    split: bool  # dispatches of equal profit may share the gas out differently
    total: bool  # they may also differ in the plants' total output


@lru_cache(maxsize=8192)
def ties_of(network: Network) -> Ties:
    """Whether the network's prices allow different dispatches to earn the same profit.

    Profits can tie only if two uses of a unit of gas have the same margin. Leaving it unbought counts as a
    use with a margin of zero.
    """
    side, prices = network.side_constraints, prices_of(network)
    if network.extension or (side and ((side.coefficients != 0).sum(axis=1) > 1).any()):
        return Ties(split=True, total=True)  # an extension can trade any two uses at any rate
    uses = [(-1, 0.0, value) for value in np.unique(prices.sale + prices.shortfall).tolist()]
    for plant, curve in enumerate(network.plants.curves):
        # Output and fuel at each point of the curve, and their increments from one point to the next.
        mw, fuel = (np.append(each, np.diff(each)) for each in (curve.output_mw, curve.fuel_mw))
        yields = mw[fuel > 0] / fuel[fuel > 0] * mwh_per_nm3(network)
        for firm in {0.0, float(prices.firm[plant])}:
            uses += [
                (plant, each, prices.electricity * each - prices.fuel + firm) for each in yields.tolist()
            ]
    costs = np.unique(
        np.append(prices.purchase, prices.purchase - prices.untaken * (network.supplies.min_flow_nm3_h > 0))
    )
    kept = np.unique(np.append(1 - network.links.fuel_fraction, 1.0))
    rows = [(value * k - cost, user, mw * k) for user, mw, value in uses for cost in costs for k in kept]
    margin, user, mw = np.array(sorted([*rows, (0.0, -1, 0.0)])).T
    scale = abs(prices.electricity) * mwh_per_nm3(network)
    starts = np.flatnonzero(np.diff(margin, prepend=-np.inf) > _SAME * scale)
    several, unequal = (np.maximum.reduceat(x, starts) - np.minimum.reduceat(x, starts) for x in (user, mw))
    # Where gas is free, whole units of the same size tie whatever they burn.
    lumps = not costs.all() and sum(curve.output_mw[0] > 0 for curve in network.plants.curves) > 1
    return Ties(bool(several.any() or lumps), bool((several * unequal > _SAME * mw.max()).any()))


def service_rows(
    ports: Ports, network: Network, dispatch: Dispatch, both_ways: bool = False
) -> tuple[Floats, Floats]:
    """Constraint rows and lower bounds that keep the gas customers' deliveries at those of `dispatch`.

    Customers of one priority and price count together. With `both_ways`, deliveries may not rise either.
    """
    demands, kind = network.demands, network.demands.service_class
    rows = np.zeros((kind.max(initial=-1) + 1, ports.size))
    rows[kind, ports.served[: len(demands.ids)]] = 1.0
    served, wanted = (np.bincount(kind, x) for x in (dispatch.served_nm3_h, demands.flow_nm3_h))
    slack = _SERVICE_SLACK * wanted.sum() * (served < wanted)
    if both_ways:
        return np.vstack([rows, -rows]), ports.mw_per_nm3_h * (np.append(served, -served) - np.tile(slack, 2))
    return rows, ports.mw_per_nm3_h * (served - slack)


def debit_rows(ports: Ports, network: Network, kept: Dispatch, found: Dispatch) -> tuple[Floats, Floats]:
    """Constraints on the gas that customers get while the stores' withdrawals are minimised.

    A joint dispatch that is `found` may happen to deliver more than the staged one, whose deliveries are
    `kept` and reported. The stores must not be debited with that gas, so deliveries may lie
    anywhere between the two. Returns the constraints' rows and their lower bounds.
    """
    (rows, bounds), (_, others) = (
        service_rows(ports, network, each, both_ways=True) for each in (kept, found)
    )
    return rows, np.minimum(bounds, others)


def redispatch_rows(ports: Ports, schedule: GasSchedule, joint: bool) -> tuple[Floats, Floats]:
    """Constraint rows and lower bounds on a redispatch: deliveries if `joint`, and otherwise profit."""
    dispatch = schedule.outcome.dispatch
    assert dispatch is not None
    if joint:
        return service_rows(ports, schedule.network, dispatch)
    floor_per_h = dispatch.profit_per_h - _SAME / 100 * prices_of(schedule.network).sales_per_h
    if schedule.network.extension and schedule.network.extension.changes_objective:
        floor_per_h = -np.inf  # the extended model holds its own objective wherever this row appears
    return 1.0 * (np.arange(ports.size) == ports.profit)[None], np.array([floor_per_h * ports.mw_per_money])


def _output_problem(
    schedule: GasSchedule, joint: bool, plants: slice = slice(None), known: GasSchedule | None = None
) -> CoupledAttempt:
    """The problem of maximising these plants' output within the redispatch limits, starting from `known`."""
    floors, most_mw = (
        redispatch_rows(bare_ports(schedule.network), schedule, joint),
        float(schedule.available_mw[plants].sum()),
    )
    most_mw = min(most_mw, known.outcome.gas_fired_range_mw[1] if known else schedule.most_mw)
    dispatch = (known or schedule).outcome.dispatch
    assert dispatch is not None
    return seeking_output(schedule.conditions, floors, dispatch, most_mw, plants)


def may_raise_output(schedule: GasSchedule, joint: bool) -> bool:
    """Whether redispatch might raise the plants' total output above what the gas schedule assures."""
    outcome = schedule.outcome
    least_mw = outcome.gas_fired_range_mw[0] if joint and schedule.serves_all else outcome.gas_fired_mw
    short = outcome.dispatch is not None and least_mw < schedule.available_mw.sum() - SNAP_MW
    return short and (joint or ties_of(schedule.network).total)


@lru_cache(maxsize=16_384)
def most_output(schedule: GasSchedule, joint: bool, solver: Solver, stage: int = 0) -> GasSchedule:
    """The gas schedule redispatched for the most total output, with its bounds and the work spent.

    Call it only where `may_raise_output` is true. `stage` is the last solver stage to run.
    """
    outcome = schedule.outcome
    assert outcome.dispatch is not None
    if stage and (
        (before := most_output(schedule, joint, solver, stage - 1)).outcome.proven or stage > LAST_STAGE
    ):
        return before
    if not stage and (compiled := _compiled_most_output(schedule, joint, solver)):
        (best, work), bound_mw, is_proven = compiled, 0.0, True
    else:
        attempt = _output_problem(schedule, joint, known=before if stage else None)
        if stage:
            attempt.extra_work = before.outcome.work
            run_stage(attempt, stage)
        else:
            attempt.first_pass(solver)
        assert attempt.dispatch is not None
        best, work, bound_mw, is_proven = attempt.dispatch, attempt.work, attempt.bound, attempt.proven
    dispatch = best if best.unit_output_mw.sum() > outcome.gas_fired_mw + SNAP_MW else outcome.dispatch
    ends_mw = (0.0, 0.0) if is_proven else (dispatch.gas_fired_mw, bound_mw)
    if not (certain := is_certain(schedule, joint)):
        sure_mw = dispatch.gas_fired_mw if joint and schedule.serves_all else outcome.gas_fired_range_mw[0]
        ends_mw = sure_mw, schedule.most_mw
    most = schedule.with_dispatch(dispatch, ends_mw, outcome.unserved_range_nm3_h)
    return replace(most, outcome=replace(most.outcome, proven=certain and is_proven, work=work))


def _compiled_most_output(schedule: GasSchedule, joint: bool, solver: Solver) -> tuple[Dispatch, int] | None:
    """The dispatch of most output and the work spent on it, if the compiled optimal flow proves one."""
    if not tries_compiled(schedule.network, solver, schedule.outcome.delivery_rule):
        return None
    from coupling.operation.schedule.compiled_redispatch import most_total_output

    found = most_total_output(schedule, joint, redispatch_rows(bare_ports(schedule.network), schedule, joint))
    if found is None or found.bounds[0] > found.dispatch.unit_output_mw.sum() + TOLERANCE_MW:
        return None
    return found.dispatch, found.work


def is_certain(schedule: GasSchedule, joint: bool) -> bool:
    """Whether the schedule is known well enough to define the allowed redispatch.

    That needs a dispatch whose total output has no optimality gap. Under joint coupling it is also enough
    that the unserved gas has none.
    """
    outcome = schedule.outcome
    served = joint and outcome.unserved_range_nm3_h[0] == outcome.unserved_range_nm3_h[1]
    return outcome.dispatch is not None and (
        served or outcome.gas_fired_range_mw[0] == outcome.gas_fired_range_mw[1]
    )


@lru_cache(maxsize=16_384)
def ceilings_mw(schedule: GasSchedule, joint: bool) -> Floats:
    """An upper bound on each plant's output under any allowed redispatch."""
    short = np.flatnonzero(schedule.plant_mw < schedule.available_mw)
    most_mw = schedule.available_mw.copy()
    most_mw[short] = np.minimum(_output_problem(schedule, joint).most_outputs_mw(short), most_mw[short])
    return np.where(most_mw < schedule.plant_mw + SNAP_MW, schedule.plant_mw, most_mw)


@lru_cache(maxsize=16_384)
def tied_caps_mw(schedule: GasSchedule, solver: Solver) -> Floats:
    """By plant: the highest output found for it in any dispatch as profitable as the gas schedule."""
    assert schedule.outcome.dispatch is not None
    caps_mw = schedule.outcome.dispatch.unit_output_mw.sum(axis=1)
    if ties_of(schedule.network).split and (schedule.plant_mw < schedule.available_mw).any():
        for plant in np.flatnonzero(ceilings_mw(schedule, False) > schedule.plant_mw).tolist():
            attempt = _output_problem(schedule, False, slice(plant, plant + 1))
            attempt.first_pass(solver)
            caps_mw[plant] = attempt.best
    return caps_mw
