"""Reuses the dispatch, bound and ranges of a state's *parent*, which has one failure less."""

from dataclasses import replace

import numpy as np

from gasnet.bounds.pooled import pooled_bound_per_h
from gasnet.checker import violations_after_outage
from gasnet.data.dispatch import Outcome
from gasnet.data.economics import prices_of
from gasnet.data.network import Network
from gasnet.data.state import State, layout_of
from gasnet.formulation.reduction import islands


def adopted(network: Network, state: State, parent: Outcome) -> Outcome | None:
    """The parent's outcome, if its dispatch is still feasible and the failure cannot allow a better one."""
    dispatch, layout = parent.dispatch, layout_of(network)
    if dispatch is None or network.extension or not (failures := layout.failures(state)):
        return None
    position, amounts = failures[-1][0], layout.amounts(state)
    if position >= layout.plants.start:
        if dispatch.units_on[position - layout.plants.start] > amounts[position]:
            return None
    elif not _is_spared(network, state, parent) or violations_after_outage(
        network, amounts, dispatch, position
    ):
        return None
    low, high = parent.gas_fired_range_mw
    available_mw = float(layout.available_mw(state).sum())
    outcome = replace(parent, gas_fired_range_mw=(low, max(low, min(high, available_mw))), work=0)
    if layout.shrinks_parent(state):
        return outcome
    # A lost pipe no longer ties its end pressures, so only a bound that ignores pressure still holds.
    bound = max(pooled_bound_per_h(network, amounts, islands(network, amounts)), parent.profit_per_h)
    harmless = bound <= parent.profit_per_h + prices_of(network).tolerance(parent.profit_per_h)
    return replace(outcome, profit_bound_per_h=bound, most_mw=np.inf) if harmless else None


def _is_spared(network: Network, state: State, parent: Outcome) -> bool:
    """A quick test, before the full checker, of whether the parent's dispatch can do without the failure."""
    layout, dispatch = layout_of(network), parent.dispatch
    assert dispatch is not None
    position, amount = layout.failures(state)[-1]
    if position >= layout.supplies.start:
        supply = position - layout.supplies.start
        unused = dispatch.supply_nm3_h[supply] <= (amount + 1e-6) * network.supplies.max_flow_nm3_h[supply]
        return bool(unused) and layout.shrinks_parent(state)
    if position >= layout.links.start:
        return layout.shrinks_parent(state)
    same_rule = parent.delivery_rule == (network.minimum_pressure == "delivery")
    return parent.proven and same_rule and not dispatch.pipe_flow_nm3_h[position]


def merged(network: Network, outcome: Outcome, other: Outcome) -> Outcome:
    """`outcome`, narrowed by the bound and ranges of `other`, whose problem contains all of its points."""
    dispatch = outcome.dispatch
    if outcome.proven or dispatch is None or outcome.delivery_rule != other.delivery_rule:
        return outcome
    tolerance = prices_of(network).tolerance(dispatch.profit_per_h)
    if other.profit_bound_per_h < dispatch.profit_per_h - tolerance:
        return outcome
    bound = max(min(outcome.profit_bound_per_h, other.profit_bound_per_h), dispatch.profit_per_h)
    proven = bound <= dispatch.profit_per_h + tolerance
    # The other's ranges cover only points at least as good as its own dispatch.
    applies = not other.proven and (other.dispatch is None or ties_with(network, outcome, other))

    def narrowed(own: tuple[float, float], others: tuple[float, float], at: float) -> tuple[float, float]:
        if proven:
            return at, at
        return (min(max(own[0], others[0]), at), max(min(own[1], others[1]), at)) if applies else own

    unserved = narrowed(outcome.unserved_range_nm3_h, other.unserved_range_nm3_h, dispatch.unserved_nm3_h)
    by_plant = () if proven else outcome.plant_range_mw
    if applies and not proven and other.plant_range_mw:
        lows, highs = np.reshape(
            [by_plant or other.plant_range_mw, other.plant_range_mw], (2, 2, -1)
        ).swapaxes(0, 1)
        ends = (
            np.minimum(lows.max(axis=0), dispatch.output_mw),
            np.maximum(highs.min(axis=0), dispatch.output_mw),
        )
        by_plant = tuple(np.append(*ends).tolist())
    serves_as_much = unserved[1] <= other.unserved_range_nm3_h[1]
    return replace(
        outcome,
        profit_bound_per_h=bound,
        proven=proven,
        plant_range_mw=by_plant,
        most_mw=min(outcome.most_mw, other.most_mw if serves_as_much else np.inf),
        gas_fired_range_mw=narrowed(
            outcome.gas_fired_range_mw, other.gas_fired_range_mw, dispatch.gas_fired_mw
        ),
        unserved_range_nm3_h=unserved,
    )


def ties_with(network: Network, outcome: Outcome, parent: Outcome) -> bool:
    """Whether a state earns as much as its parent, so that the parent's proofs apply to it too."""
    tolerance = prices_of(network).tolerance(parent.profit_per_h) / 10
    same_rule = outcome.delivery_rule == parent.delivery_rule
    return (
        same_rule and parent.dispatch is not None and parent.profit_per_h <= outcome.profit_per_h + tolerance
    )
