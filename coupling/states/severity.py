"""A cheap approximation of the output and gas that gas outages lose, and importance sampling fitted to it.

The approximation only steers the draws, so an error in it costs precision and causes no bias.
"""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from itertools import islice

import numpy as np

from coupling.states.importance_sampling import Pilot, Tilts
from coupling.states.likeliest import likeliest_amounts, likeliest_first
from coupling.system.system import Outage
from coupling.system.variant import GasOutageModel
from gasnet.data.dispatch import SNAP_MW, Outcome
from gasnet.data.economics import mwh_per_nm3
from gasnet.data.network import Bools, Floats, Ints, Mode, Network
from gasnet.data.state import ABSENT, State, layout_of

Solve = Callable[[list[State]], list[Outcome]]
SolverOf = Callable[[Network], Solve]
_DRAWS, _LIKELIEST, _LEAST_TILTED = 500, 1000, 100
_LEAST_PART = 2e-4  # the least share of the expected severity for which a state is enumerated
# Shares of the tilted draws. Lost load grows as some power of the lost output, so two powers are fitted.
_EXPLORING, _BY_POWER, _FOR_CUSTOMERS = 0.2, {1: 0.3, 3: 0.35}, 0.15


def ids_of(outage_model: GasOutageModel) -> dict[int, str]:
    """The id of each gas component and facility, by its position in a state."""
    ids = dict(enumerate(outage_model.network.component_ids if outage_model.network else ()))
    return ids | {position: name for position, name, _ in outage_model.facilities}


def _islands(nodes: int, ends: tuple[Ints, Ints], joined: Bools) -> Ints:
    """By draw and node: a label that is the same for nodes connected by `joined` edges."""
    label, (draw, edge) = np.arange(len(joined) * nodes), np.nonzero(joined)
    one, other = (draw * nodes + end[edge] for end in ends)
    # SciPy's graph routines would do, but take longer to import than a small study takes.
    while (apart := label[one] != label[other]).any():
        one, other = label[one[apart]], label[other[apart]]
        label[np.maximum(one, other)] = np.minimum(one, other)
        while (label[label] != label).any():
            label = label[label]
    return label.reshape(-1, nodes)


def _solved_within(solve: Solve, states: list[State], most_work: float) -> list[Outcome]:
    """Solve the states in order until `most_work` is spent, and return the outcomes so far."""
    if most_work == np.inf:
        return solve(states)
    outcomes: list[Outcome] = []
    while len(outcomes) < len(states) and sum(each.work for each in outcomes) < most_work:
        outcomes += solve([states[len(outcomes)]])
    return outcomes


class GasSeverity:
    """Approximates plant output and unserved gas in any state, by the worse of two estimates.

    One adds up the solved effects of single outages. The other balances supply and demand in each island,
    ignoring pressure.
    """

    def __init__(
        self,
        outage_model: GasOutageModel,
        solver_of: SolverOf | None,
        tightest: Network | None = None,
        stores: Sequence[str] = (),
        most_work: float = np.inf,
    ) -> None:
        """Solve the single outages at the `tightest` level of demand, by default the network as given.

        An outage that draws on the `stores` is solved again with them empty. Outages beyond `most_work`, and
        all of them without a solver, get only the islands' balance.
        """
        assert outage_model.network is not None
        self._network, self._tightest = outage_model.network, tightest or outage_model.network
        self._layout = layout = layout_of(outage_model.network)
        self._stores = {name: outage_model.network.supplies.ids.index(name) for name in stores}
        outages = {
            position: each for position, each in outage_model.existing + outage_model.built if position >= 0
        }
        usual = likeliest_amounts(outages)
        # A derated unit is solved as a whole one, and `approximate` then limits it to its share.
        usual |= {at: float(np.ceil(amount)) for at, amount in usual.items() if at >= layout.plants.start}
        worst = {position: each.amounts[-1] for position, each in outages.items()}
        worst |= {position: 0.0 for _, _, members in outage_model.facilities for position in members}
        worst = {
            at: amount for at, amount in worst.items() if at < layout.plants.start and amount < usual[at]
        }
        intact, solve = layout.state(usual), solver_of(self._tightest) if solver_of else None
        self.usual, self._full_mw = layout.amounts(intact), layout.available_mw(intact)
        if solve and most_work < np.inf:
            worst = self._by_importance(worst, outages, solve([intact])[0])
        states = [intact, *(layout.state(usual | {at: amount}) for at, amount in worst.items())]
        share = 0.5 if stores else 1.0
        outcomes = _solved_within(solve, states, share * most_work) if solve else []
        worst = dict(islice(worst.items(), max(len(outcomes) - 1, 0)))
        self._positions, self._worst = np.array(list(worst), dtype=np.int64), np.array(list(worst.values()))
        # The positions of the outages that certainly leave all plants and customers fully supplied. None
        # stands for the intact network.
        self.harmless = [
            at
            for at, each in zip([None, *worst], outcomes, strict=False)
            if each.gas_fired_range_mw[0] >= self._full_mw.sum() - SNAP_MW
            and not each.unserved_range_nm3_h[1]
        ]
        # In the intact network and then in each outage: the MW that each plant lacks, and the gas unserved.
        self._lacks = np.zeros((1 + len(worst), len(self._full_mw) + 1))
        self._drawn_nm3_h = np.zeros((1 + len(worst), len(stores)))
        for row, each in enumerate(outcomes):
            self._lacks[row] = self._lack(each)
            if each.dispatch:
                self._drawn_nm3_h[row] = each.dispatch.supply_nm3_h[list(self._stores.values())]
        self._lacks_if_empty = self._lacks.copy()
        if solver_of and len(rows := np.flatnonzero((self._drawn_nm3_h > 1).any(axis=1))):
            supplies = self._tightest.supplies
            flows = supplies.max_flow_nm3_h * ~np.isin(supplies.ids, stores)
            solve = solver_of(replace(self._tightest, supplies=replace(supplies, max_flow_nm3_h=flows)))
            outcomes = _solved_within(solve, [states[row] for row in rows.tolist()], share * most_work)
            for row, each in zip(rows.tolist(), outcomes, strict=False):
                self._lacks_if_empty[row] = np.maximum(self._lack(each), self._lacks[row])

    def _lack(self, outcome: Outcome) -> Floats:
        output_mw = outcome.dispatch.output_mw if outcome.dispatch else 0
        return np.append(self._full_mw - output_mw, outcome.unserved_nm3_h)

    def _by_importance(
        self, worst: dict[int, float], outages: Mapping[int, Outage], intact: Outcome
    ) -> dict[int, float]:
        """Sort the outages by falling |flow interrupted| × √probability."""
        if (dispatch := intact.dispatch) is None:
            return worst
        flows, layout = np.zeros(len(self.usual)), self._layout
        flows[layout.pipes], flows[layout.links] = dispatch.pipe_flow_nm3_h, dispatch.link_flow_nm3_h
        flows[layout.supplies] = dispatch.supply_nm3_h
        order = sorted(worst, key=lambda at: -abs(flows[at]) * outages[at].probabilities[-1] ** 0.5)
        return {at: worst[at] for at in order}

    def lacks_mw(self) -> dict[str, float]:
        """By id: the plant output lost by each single outage of the network, with any stores empty."""
        ids, added = (
            self._network.component_ids,
            np.maximum(self._lacks_if_empty[1:] - self._lacks_if_empty[0], 0),
        )
        return dict(zip([ids[at] for at in self._positions], added[:, :-1].sum(axis=1).tolist(), strict=True))

    def _pooled(self, amounts: Floats, demand_share: Floats, supply_nm3_h: Floats) -> tuple[Floats, Floats]:
        """Each plant's output and the unserved gas by draw, from each island's balance, ignoring pressure."""
        network, layout = self._network, self._layout
        pipes, links, plants = network.pipes, network.links, network.plants
        bypassed = layout.link_modes(np.where(self.usual == ABSENT, ABSENT, 0.0)) != Mode.CLOSED
        joined = np.hstack([amounts[:, layout.pipes] > 0, (amounts[:, layout.links] > 0) | bypassed])
        ends = np.append(pipes.from_node, links.from_node), np.append(pipes.to_node, links.to_node)
        island = _islands(len(network.nodes.ids), ends, joined)

        def total(node: Ints, flows: Floats) -> Floats:
            return np.bincount(island[:, node].ravel(), flows.ravel(), island.size).astype(float)

        units = np.maximum(amounts[:, layout.plants], 0)
        burn = np.array([curve.fuel_mw[-1] for curve in plants.curves]) / mwh_per_nm3(network)
        demand_nm3_h = np.outer(demand_share, self._tightest.demands.flow_nm3_h)
        spare = total(network.supplies.node, supply_nm3_h) - total(network.demands.node, demand_nm3_h)
        fuelled = np.clip(spare / np.maximum(total(plants.node, units * burn), 1e-9), 0, 1)
        unserved = np.maximum(-spare, 0).reshape(island.shape).sum(axis=1)
        return units * plants.unit_mw * fuelled[island[:, plants.node]], unserved

    def approximate(
        self,
        amounts: Floats,
        demand_share: Floats,
        flow_nm3_h: Floats | None = None,
        store_shares: Mapping[str, Floats] | None = None,
    ) -> tuple[Floats, Floats]:
        """Approximate each plant's output and the unserved gas, for each draw.

        `amounts` is by draw and position, `demand_share` is each draw's share of the peak gas demand, and
        `flow_nm3_h` has the supplies' limits by draw. `store_shares` derate the stores, by id.
        """
        network, top, least_nm3_h = (
            self._network,
            self.usual[self._positions],
            self._tightest.supplies.max_flow_nm3_h,
        )
        depth = np.clip((top - amounts[:, self._positions]) / (top - self._worst), 0, 1)
        depth = np.where(self._positions < self._layout.supplies.start, np.floor(depth), depth)

        def added_up(by_outage: Floats) -> Floats:
            return by_outage[0] + depth @ np.maximum(by_outage[1:] - by_outage[0], 0)

        lack, working = added_up(self._lacks), np.maximum(amounts[:, self._layout.supplies], 0)
        if store_shares and (places := list(self._stores.values())):
            shares, drawn = (
                np.transpose([store_shares[name] for name in self._stores]),
                added_up(self._drawn_nm3_h),
            )
            missing = np.maximum(drawn - shares * least_nm3_h[places], 0).sum(axis=1)
            emptiness = missing / np.maximum(drawn.sum(axis=1), 1)
            lack += emptiness[:, None] * np.maximum(added_up(self._lacks_if_empty) - lack, 0)
            working[:, places] *= shares
        supply_nm3_h = working * (least_nm3_h if flow_nm3_h is None else flow_nm3_h)
        # Gas freed by a lower demand goes first to unserved customers, then to plants at 50% efficiency.
        spared = (1 - demand_share) * self._tightest.demands.flow_nm3_h.sum()
        spared += (supply_nm3_h - working * least_nm3_h).sum(axis=1)
        relief_mw = np.maximum(spared - lack[:, -1], 0) * mwh_per_nm3(network) / 2
        left = np.maximum(1 - relief_mw / np.maximum(lack[:, :-1].sum(axis=1), SNAP_MW), 0)
        pooled_mw, unserved = self._pooled(amounts, demand_share, supply_nm3_h)
        plant_mw = np.clip(self._full_mw - lack[:, :-1] * left[:, None], 0, pooled_mw)
        return plant_mw, np.maximum(unserved, lack[:, -1] - spared)


@dataclass(frozen=True, eq=False)
class GasSamplingPlan:
    """How gas states are sampled: the tilts, the severe states to enumerate, and the harmless outages."""

    tilts: Tilts = ()
    harmful: Sequence[Mapping[str, float]] = ()  # by falling probability × severity, as amounts by id
    several_out: float = 0.0  # the probability that two or more network components are out
    harmless: frozenset[str | None] = frozenset()  # single outages by id; None is the intact network
    least_tilted: int = _LEAST_TILTED

    def tilted(self, draws: Floats) -> Floats:
        """How many of the first `draws` are tilted.

        Each tilted draw may need a gas solve, so their number is kept near the number of new states that the
        plain draws bring.
        """
        return np.minimum(
            draws / 2, self.least_tilted + np.minimum(self.several_out * draws, 20 * np.sqrt(draws))
        )


PLAIN_SAMPLING = GasSamplingPlan()


def sampling_plan_of(outage_model: GasOutageModel, solve: Solve) -> GasSamplingPlan:
    """Fit the sampling plan to the multiple outages that lose most output or gas.

    The plan does not depend on the electric load, so a sweep of the load shares one plan and one set of
    states.
    """
    if (network := outage_model.network) is None:
        return PLAIN_SAMPLING
    layout, ids = layout_of(network), ids_of(outage_model)
    outages = {at: each for at, each in outage_model.existing if at < layout.plants.start}
    positions = np.array(list(outages), dtype=np.int64)
    whole = np.array([max(each.probabilities) for each in outages.values()])
    severity = GasSeverity(outage_model, lambda _: solve)
    harmless = frozenset(None if at is None else ids[at] for at in severity.harmless)
    if (whole < 1).sum() < 2:
        return GasSamplingPlan(harmless=harmless)
    pilot = Pilot([(ids[at], each) for at, each in outages.items()])

    def approximated(own: Floats) -> Floats:
        amounts = np.tile(severity.usual, (own.shape[1], 1))
        amounts[:, positions[positions >= 0]] = own[positions >= 0].T
        for position, _, members in outage_model.facilities:
            amounts[:, members] *= own[positions == position].T
        plant_mw, unserved = severity.approximate(amounts, np.ones(len(amounts)))
        limit_mw = np.maximum(amounts[:, layout.plants], 0) @ network.plants.unit_mw
        return np.array([limit_mw - plant_mw.sum(axis=1), unserved])

    usual = np.array([[amount] for amount in likeliest_amounts(outages).values()])
    exploring, double = (
        pilot.exploring(positions < layout.plants.start, outages=count) for count in (1.5, 3)
    )
    tried, drawn, added = [pilot.true, exploring, exploring, double], usual[:, :0], np.zeros((2, 0))

    def severities() -> list[tuple[Floats, float]]:
        lost_mw, unserved = added * (added > SNAP_MW) * ((drawn != usual).sum(axis=0) > 1)
        return [(lost_mw**power, share) for power, share in _BY_POWER.items()] + [(unserved, _FOR_CUSTOMERS)]

    for _ in range(2):
        new = pilot.draw(tried, 4 * _DRAWS // len(tried))[0]
        drawn, added = np.hstack([drawn, new]), np.hstack([added, approximated(new) - approximated(usual)])
        found = [(leans, share / 2) for each, share in severities() for leans in pilot.fitted(each)]
        tried = [leans for leans, _ in found] or [double]
    found.append((exploring, _EXPLORING))
    total = sum(share for _, share in found)

    # Among hundreds of components the pilot misses most pairs, so the likeliest are added to it.
    likely = [
        each
        for each in islice(likeliest_first(outages), min(len(outages) ** 2 // 2, _LIKELIEST) + len(outages))
        if len(each[1]) > 1
    ]
    listed, weights = np.tile(usual, len(likely)), np.pad(pilot.weights(), (0, len(likely)))
    row_of = {at: row for row, at in enumerate(outages)}
    for column, (_, amounts) in enumerate(likely):
        listed[[row_of[at] for at in amounts], column] = list(amounts.values())
    if likely:
        drawn, added = (
            np.hstack([drawn, listed]),
            np.hstack([added, approximated(listed) - approximated(usual)]),
        )
    # Rank the distinct states by their largest share of any measure of severity.
    first = np.unique(np.random.default_rng(0).random(len(drawn)) @ drawn, return_index=True)[1]
    odds = np.append(pilot.probabilities(), [each for each, _ in likely])[first]
    parts = np.max(
        [odds * each[first] / (each @ weights or odds @ each[first] or 1) for each, _ in severities()], axis=0
    )
    harmful = [
        {
            ids[at]: amount
            for at, amount, own in zip(outages, drawn[:, place].tolist(), usual[:, 0], strict=True)
            if amount != own
        }
        for place in first[np.argsort(-parts, kind="stable")[: np.count_nonzero(parts > _LEAST_PART)]]
    ]
    tilts = tuple(pilot.tilt(leans, share / total) for leans, share in found)
    several_out = max(float(1 - whole.prod() * (1 + (1 / whole - 1).sum())), 0.0)
    return GasSamplingPlan(tilts, harmful, several_out, harmless, max(_LEAST_TILTED, int((whole < 1).sum())))
