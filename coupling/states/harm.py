"""A cheap guess at what gas outages cost. It steers the draws, and enters no result."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from itertools import islice

import numpy as np

from coupling.states.likeliest import likeliest_amounts, likeliest_first
from coupling.states.tilts import Pilot, Tilts
from coupling.system.system import Outage
from coupling.system.variant import GasChance
from gasnet.dispatch import SNAP_MW, Outcome
from gasnet.economics import mwh_per_nm3
from gasnet.network import Bools, Floats, Ints, Mode, Network
from gasnet.state import ABSENT, State, layout_of

Solve = Callable[[list[State]], list[Outcome]]
SolverOf = Callable[[Network], Solve]
_DRAWS, _LIKELIEST, _LEAST_TILTED = 500, 1000, 100
_LEAST_PART = 2e-4  # of the harm, for a state to be worth solving for its own sake
# Of the tilted draws. Lost load grows as some power of the output that is lost.
_EXPLORING, _BY_POWER, _FOR_CUSTOMERS = 0.2, {1: 0.3, 3: 0.35}, 0.15


def ids_of(chance: GasChance) -> dict[int, str]:
    """By position."""
    ids = dict(enumerate(chance.network.component_ids if chance.network else ()))
    return ids | {position: name for position, name, _ in chance.facilities}


def _islands(nodes: int, ends: tuple[Ints, Ints], joined: Bools) -> Ints:
    """By draw and node: a number that it shares with the nodes that its edges reach."""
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
    """The outcomes of the first states, until so much work is spent."""
    if most_work == np.inf:
        return solve(states)
    outcomes: list[Outcome] = []
    while len(outcomes) < len(states) and sum(each.work for each in outcomes) < most_work:
        outcomes += solve([states[len(outcomes)]])
    return outcomes


class GasHarm:
    """The worse of two guesses: single outages add up, or the gas of each island is pooled."""

    def __init__(
        self,
        chance: GasChance,
        solver_of: SolverOf | None,
        tightest: Network | None = None,
        stores: Sequence[str] = (),
        most_work: float = np.inf,
    ) -> None:
        """Outages are solved at the `tightest` level of demand and supply, by default the network as given.

        An outage that draws on the `stores` is solved again with them empty. Outages that `most_work` does
        not reach, and all of them without a solver, are left to the pooled guess.
        """
        assert chance.network is not None
        self._network, self._tightest = chance.network, tightest or chance.network
        self._layout = layout = layout_of(chance.network)
        self._stores = {name: chance.network.supplies.ids.index(name) for name in stores}
        outages = {position: each for position, each in chance.existing + chance.built if position >= 0}
        usual = likeliest_amounts(outages)
        worst = {position: each.amounts[-1] for position, each in outages.items()}
        worst |= {position: 0.0 for _, _, members in chance.facilities for position in members}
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
        # With None for the intact network: the outages that surely leave all with the gas that they want.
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
        """By the flow that each outage interrupts, times the root of its probability."""
        if (dispatch := intact.dispatch) is None:
            return worst
        flows, layout = np.zeros(len(self.usual)), self._layout
        flows[layout.pipes], flows[layout.links] = dispatch.pipe_flow_nm3_h, dispatch.link_flow_nm3_h
        flows[layout.supplies] = dispatch.supply_nm3_h
        order = sorted(worst, key=lambda at: -abs(flows[at]) * outages[at].probabilities[-1] ** 0.5)
        return {at: worst[at] for at in order}

    def lacks_mw(self) -> dict[str, float]:
        """By id: the output that each outage of the network takes by itself, with any stores empty."""
        ids, added = (
            self._network.component_ids,
            np.maximum(self._lacks_if_empty[1:] - self._lacks_if_empty[0], 0),
        )
        return dict(zip([ids[at] for at in self._positions], added[:, :-1].sum(axis=1).tolist(), strict=True))

    def _pooled(self, amounts: Floats, demand_share: Floats, supply_nm3_h: Floats) -> tuple[Floats, Floats]:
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

    def guess(
        self,
        amounts: Floats,
        demand_share: Floats,
        flow_nm3_h: Floats | None = None,
        store_shares: Mapping[str, Floats] | None = None,
    ) -> tuple[Floats, Floats]:
        """Output by plant and gas unserved, from amounts by draw and position, at a share of peak demand.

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
        # Gas that customers leave goes to those who were short, then to plants at about half its energy.
        spared = (1 - demand_share) * self._tightest.demands.flow_nm3_h.sum()
        spared += (supply_nm3_h - working * least_nm3_h).sum(axis=1)
        relief_mw = np.maximum(spared - lack[:, -1], 0) * mwh_per_nm3(network) / 2
        left = np.maximum(1 - relief_mw / np.maximum(lack[:, :-1].sum(axis=1), SNAP_MW), 0)
        pooled_mw, unserved = self._pooled(amounts, demand_share, supply_nm3_h)
        plant_mw = np.clip(self._full_mw - lack[:, :-1] * left[:, None], 0, pooled_mw)
        return plant_mw, np.maximum(unserved, lack[:, -1] - spared)


@dataclass(frozen=True, eq=False)
class Focus:
    """Where the sampling of gas states spends its effort."""

    tilts: Tilts = ()
    harmful: Sequence[Mapping[str, float]] = ()  # states by falling probability × harm, as amounts by id
    several_out: float = 0.0  # the probability that several parts of the network are
    harmless: frozenset[str | None] = frozenset()  # single outages by id, and None for none
    least_tilted: int = _LEAST_TILTED

    def tilted(self, draws: Floats) -> Floats:
        """How many of so many draws lean. Each may need a solve, so about as many as bring new states."""
        return np.minimum(
            draws / 2, self.least_tilted + np.minimum(self.several_out * draws, 20 * np.sqrt(draws))
        )


EVEN = Focus()


def focus_of(chance: GasChance, solve: Solve) -> Focus:
    """On the multiple outages that cost most. The electric load has no say, so its sweeps share them."""
    if (network := chance.network) is None:
        return EVEN
    layout, ids = layout_of(network), ids_of(chance)
    outages = {at: each for at, each in chance.existing if at < layout.plants.start}
    positions = np.array(list(outages), dtype=np.int64)
    whole = np.array([max(each.probabilities) for each in outages.values()])
    harm = GasHarm(chance, lambda _: solve)
    harmless = frozenset(None if at is None else ids[at] for at in harm.harmless)
    if (whole < 1).sum() < 2:
        return Focus(harmless=harmless)
    pilot = Pilot([(ids[at], each) for at, each in outages.items()])

    def guessed(own: Floats) -> Floats:
        amounts = np.tile(harm.usual, (own.shape[1], 1))
        amounts[:, positions[positions >= 0]] = own[positions >= 0].T
        for position, _, members in chance.facilities:
            amounts[:, members] *= own[positions == position].T
        plant_mw, unserved = harm.guess(amounts, np.ones(len(amounts)))
        limit_mw = np.maximum(amounts[:, layout.plants], 0) @ network.plants.unit_mw
        return np.array([limit_mw - plant_mw.sum(axis=1), unserved])

    usual = np.array([[amount] for amount in likeliest_amounts(outages).values()])
    exploring, double = (
        pilot.exploring(positions < layout.plants.start, outages=count) for count in (1.5, 3)
    )
    tried, drawn, added = [pilot.true, exploring, exploring, double], usual[:, :0], np.zeros((2, 0))

    def harms() -> list[tuple[Floats, float]]:
        lost_mw, unserved = added * (added > SNAP_MW) * ((drawn != usual).sum(axis=0) > 1)
        return [(lost_mw**power, share) for power, share in _BY_POWER.items()] + [(unserved, _FOR_CUSTOMERS)]

    for _ in range(2):
        new = pilot.draw(tried, 4 * _DRAWS // len(tried))[0]
        drawn, added = np.hstack([drawn, new]), np.hstack([added, guessed(new) - guessed(usual)])
        found = [(leans, share / 2) for each, share in harms() for leans in pilot.fitted(each)]
        tried = [leans for leans, _ in found] or [double]
    found.append((exploring, _EXPLORING))
    total = sum(share for _, share in found)

    # Among hundreds of components the pilot misses most pairs, so the likeliest are guessed at too.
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
        drawn, added = np.hstack([drawn, listed]), np.hstack([added, guessed(listed) - guessed(usual)])
    # Each distinct state, by its largest part in any of the harms.
    first = np.unique(np.random.default_rng(0).random(len(drawn)) @ drawn, return_index=True)[1]
    odds = np.append(pilot.probabilities(), [each for each, _ in likely])[first]
    parts = np.max(
        [odds * each[first] / (each @ weights or odds @ each[first] or 1) for each, _ in harms()], axis=0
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
    return Focus(tilts, harmful, several_out, harmless, max(_LEAST_TILTED, int((whole < 1).sum())))
