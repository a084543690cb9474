"""Reliability impacts in hours that no store links to one another."""

from dataclasses import replace

import numpy as np

from coupling.operation.operator import Operator
from coupling.operation.schedule.gas_schedule import HIGH, LOW, VALUE
from coupling.operation.screening.batch_dispatch import BatchDispatch
from coupling.solving.jobs import SolvedStates
from coupling.states.hours import Hours
from coupling.states.situations import Situations
from coupling.studies.marginal.fuel import fuelled_shares
from coupling.studies.marginal.impacts import GAP_SHARE, HourlyImpacts, bounded, unproven_impacts
from coupling.studies.marginal.increments import Increments
from coupling.system.sites import Sites
from coupling.system.variant import Variant
from gasnet.data.network import Floats
from gasnet.data.state import State


def _dispatcher(variant: Variant, operator: Operator) -> BatchDispatch:
    """A dispatcher that solves each hour at its exact gas demand, as bands are wider than an increment."""
    solved = operator.gas_scheduler.solved if operator.gas_scheduler else SolvedStates()
    effort = replace(operator.solve_effort, tolerance=0.0)
    return BatchDispatch(Operator(Sites(variant), solved, effort, variant.joint))


def _in_states(hours: Hours, variant: Variant, states: list[State]) -> Hours:
    """The same hours in these states of the variant's gas network, one for each row."""
    if (levels := variant.levels) is None:
        return hours
    level, numbers = levels.of_hour[hours.hour], dict[tuple[State, int, int], int]()
    keys = zip(states, levels.band_of[level].tolist(), levels.derate_of[level].tolist(), strict=True)
    index = np.array([numbers.setdefault(key, len(numbers)) for key in keys])
    distinct, bands, derates = zip(*numbers, strict=True)
    return replace(
        hours, situations=Situations(list(distinct), np.array(bands), np.array(derates)), situation=index
    )


def _lost_mw(dispatcher: BatchDispatch, hours: Hours) -> Floats:
    served, lost_mw = dispatcher.run(hours), np.zeros((len(hours), 3))
    lost_mw[served.rows] = served.lost_mw
    return lost_mw


def _test_units(
    increments: Increments, operator: Operator, hours: Hours, states: list[State], nodes: dict[int, Floats]
) -> list[Floats]:
    """Each test unit's impact, from dispatching the gas network and the grid again with it."""
    variant, step_mw, units = increments.with_test_units, increments.step_mw, range(len(increments.tested))
    dispatcher = _dispatcher(variant, operator)
    # Where the network can fuel every plant and every test unit at once, each is like perfect capacity.
    every = _in_states(hours, variant, [increments.state_with(state, *units) for state in states])
    is_fuelled = dispatcher.first_caps(every.situations).full[every.situation] & (not variant.drives)
    impacts = [np.tile(nodes[increments.node_of(plant)], (3, 1)) for plant in increments.tested]
    if len(rows := np.flatnonzero(~is_fuelled)):
        hours, states = hours.take(rows), [states[row] for row in rows.tolist()]
        before_mw = _lost_mw(dispatcher, _in_states(hours, variant, states))
        for unit, impact in enumerate(impacts):
            tested = _in_states(hours, variant, [increments.state_with(state, unit) for state in states])
            value, low, high = (before_mw - _lost_mw(dispatcher, tested)[:, [VALUE, HIGH, LOW]]).T / step_mw
            impact[:, rows] = bounded(value, low, high, impact[VALUE, rows], high - low <= GAP_SHARE)
    return impacts


def impacts_in_hours(
    increments: Increments, operator: Operator, hours: Hours, states: list[State], lost_mw: Floats
) -> HourlyImpacts:
    """The impacts in hours that may lose load. Each has its gas state, and its row of `lost_mw`."""
    step_mw = increments.step_mw
    if increments.is_pooled:
        firm = np.minimum(lost_mw[:, VALUE] / step_mw, 1.0)
        test_units = [firm * each for each in fuelled_shares(increments, operator, states, hours.hour)]
        nodes = dict.fromkeys(increments.nodes, firm)
        return HourlyImpacts(firm, unproven_impacts(increments, lost_mw, firm), nodes, test_units)
    dispatcher, own = _dispatcher(increments.variant, operator), _in_states(hours, increments.variant, states)
    lost_mw = _lost_mw(dispatcher, own)

    def impact(node: int | None) -> Floats:
        helped = replace(own, supply_mw=own.supply_mw + increments.firm_mw(node))
        return (lost_mw - _lost_mw(dispatcher, helped))[:, VALUE] / step_mw

    firm, nodes = impact(None), {node: impact(node) for node in increments.nodes}
    test_units = _test_units(increments, operator, hours, states, nodes) if increments.tested else []
    return HourlyImpacts(firm, unproven_impacts(increments, lost_mw, firm), nodes, test_units)
