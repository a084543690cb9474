"""Gas states, written as their differences from the intact network.

A component's *amount* is its number of available units, or for a supply its available share. A unit that is
partly out counts with its share: see `derated_units.py`.
"""

from bisect import bisect_left
from collections import Counter
from collections.abc import Mapping
from functools import lru_cache

import numpy as np

from gasnet.data.derated_units import in_steps, units_by_sum
from gasnet.data.network import Bools, Floats, Ints, Mode, Network

State = tuple[tuple[int, float], ...]
"""(position in `Network.component_ids`, amount available) pairs, by rising position."""

ABSENT = -1.0  # the amount of a candidate that is not built; unlike a failed station, it has no bypass
ACTIVE = int(Mode.FORWARD | Mode.REVERSE)


def _on_loops(ends: list[tuple[int, int]]) -> list[int]:
    """The edges that remain after dead ends have been removed repeatedly."""
    edges = list(range(len(ends)))
    while True:
        degree = Counter(node for edge in edges for node in ends[edge])
        kept = [edge for edge in edges if min(degree[node] for node in ends[edge]) > 1]
        if kept == edges:
            return edges
        edges = kept


class Layout:
    """The position of each component in a vector of amounts, and operations on a network's states."""

    def __init__(self, network: Network) -> None:
        self._network = network
        links = network.links
        tables = (network.pipes, links, network.supplies, network.plants)
        ends = np.cumsum([0, *(len(table.ids) for table in tables)]).tolist()
        self.pipes, self.links, self.supplies, self.plants = map(slice, ends[:-1], ends[1:])
        self.position = {name: position for position, name in enumerate(network.component_ids)}
        self.full = np.ones(ends[-1])
        self.full[self.links], self.full[self.plants] = links.count, network.plants.count
        self.intact = self.full.copy()
        self.intact[[self.position[name] for name in network.candidates if name in self.position]] = ABSENT
        # By the position of a plant whose units can be derated: those of its parts, with their shares.
        self._parts: dict[int, dict[int, float]] = {}
        for place, owner, share in network.plants.parts or ():
            self._parts.setdefault(self.plants.start + owner, {})[self.plants.start + place] = share
            self.intact[self.plants.start + place] = ABSENT

        stations = links.is_compressor
        self._failed_modes = np.where(stations, links.modes & ~ACTIVE, 0)
        self._failed_modes[self._failed_modes == 0] = Mode.CLOSED
        self.derates = np.ones(ends[-1], dtype=bool)
        self.derates[self.links] = np.isfinite(links.unit_max_flow_nm3_h) | np.isfinite(
            links.unit_max_power_mw
        )
        self._fails_closed = np.ones(ends[-1], dtype=bool)
        self._fails_closed[self.links] = self._failed_modes == Mode.CLOSED

        # Losing one of these only removes feasible points, and changes the profit of none.
        self._only_shrinks = np.ones(ends[-1], dtype=bool)
        self._only_shrinks[self.pipes] = False
        self._stations = stations
        self._available_mw = lru_cache(maxsize=1024)(self._with_plants_mw)
        self._loops_of = lru_cache(maxsize=256)(self._loops)
        self.in_parallel = self.beside_working(self.full[self.links]) & (self._failed_modes == Mode.OPEN)
        self._only_shrinks[self.links] = (self._failed_modes & ~links.modes == 0) & ~self.in_parallel
        self._only_shrinks[self.links] |= links.is_capacity_only
        self._only_shrinks[self.supplies] = network.supplies.min_flow_nm3_h == 0
        self._only_shrinks &= network.extension is None  # it may state other rules in each state

    def effective(self, position: int, amount: float) -> float:
        """One canonical value for all the amounts of a component that give the same network."""
        if amount > 0 and position in self._parts:
            return round(amount, 9)  # the last digits of a sum of shares depend on their order
        if amount > 0:
            return amount if self.derates[position] else float(self.full[position])
        if self.intact[position] == ABSENT and self._fails_closed[position]:
            return ABSENT
        return amount

    def state(self, amounts: Mapping[int, float]) -> State:
        """The canonical state with these amounts by position. Components not listed are as when intact."""
        effective = (
            (position, self.effective(position, float(amount))) for position, amount in amounts.items()
        )
        return tuple(sorted(pair for pair in effective if pair[1] != self.intact[pair[0]]))

    def whole_units(self, position: int, amount: float) -> dict[int, float]:
        """By position: the whole units that make up this amount, in a plant and its derated parts.

        Any other component keeps its amount.
        """
        if (parts := self._parts.get(position)) is None or amount == ABSENT:
            return {position: amount}
        whole, *derated = units_by_sum(int(self.full[position]), tuple(parts.values()))[in_steps(amount)]
        return {position: float(whole)} | {
            at: float(n) or ABSENT for at, n in zip(parts, derated, strict=True)
        }

    def in_whole_units(self, state: State) -> State:
        """The same state, with each derated unit listed under its part."""
        derated = [pair for pair in state if self._is_derated(*pair)]
        if not derated:
            return state
        return self.state(
            dict(state) | {k: n for pair in derated for k, n in self.whole_units(*pair).items()}
        )

    def _is_derated(self, position: int, amount: float) -> bool:
        return position in self._parts and amount % 1 > 0

    def amounts(self, state: State) -> Floats:
        """The amount of every component in this state. Those of plants are whole units."""
        amounts = self.intact.copy()
        for position, amount in self.in_whole_units(state) if self._parts else state:
            amounts[position] = amount
        return amounts

    def failures(self, state: State) -> State:
        """The state's outages: its entries other than candidates that are built and fully available."""
        return tuple(pair for pair in state if pair[1] != self.full[pair[0]])

    def parent(self, state: State) -> State | None:
        """The nearest state with one failure less, or else one candidate less."""
        if not state:
            return None
        position, amount = (self.failures(state) or state)[-1]
        if amount == self.full[position]:
            return state[:-1]
        if self._is_derated(position, amount):
            amount = float(self.full[position])
        return self.state(dict(state) | {position: min(amount + 1, float(self.full[position]))})

    def twin(self, state: State) -> State | None:
        """The state with the same failures and no candidate built, or None if this state builds none."""
        plain = tuple(pair for pair in state if self.intact[pair[0]] != ABSENT)
        return plain if plain != state else None

    def shrinks_parent(self, state: State) -> bool:
        """Whether every feasible point of this state is feasible for its parent, whose bound then holds here.

        That is false after the loss of a pipe, whose end pressures are then no longer tied, and for a derated
        unit, which is modelled as another plant.
        """
        if not (failures := self.failures(state)):
            return False
        return bool(self._only_shrinks[failures[-1][0]]) and not self._is_derated(*failures[-1])

    def link_modes(self, amounts: Floats) -> Ints:
        """The modes that each link may take with these amounts, as bit masks."""
        units = amounts[self.links]
        modes = np.where(units > 0, self._network.links.modes, self._failed_modes)
        if (idle := self.in_parallel & (units == 0)).any():
            # Left open, its bypass would short the station that works beside it.
            modes[idle & self.beside_working(units)] |= int(Mode.CLOSED)
        return np.where(units == ABSENT, int(Mode.CLOSED), modes)

    def _loops(self, present: tuple[int, ...]) -> list[Ints]:
        """Sets of stations, any two of which lie on a loop made of these links."""
        links = self._network.links
        ends = list(zip(links.from_node[list(present)], links.to_node[list(present)], strict=True))
        looped = [present[edge] for edge in _on_loops(ends)]
        if self._stations[looped].sum() < 2:
            return []
        import networkx as nx

        # Each link is a node between its ends, so that parallel ones stay apart.
        graph = nx.Graph((-1 - k, int(end[k])) for k in looped for end in (links.from_node, links.to_node))
        loops = (np.array([-1 - k for k in part if k < 0]) for part in nx.biconnected_components(graph))
        return [loop[self._stations[loop]] for loop in loops]

    def beside_working(self, units: Floats) -> Bools:
        """The stations that share a loop without pipes with another, working station."""
        present = (units > 0) | ((units == 0) & (self._failed_modes == Mode.OPEN))
        present &= ~self._network.links.is_capacity_only  # it ties no pressures, so it shorts nothing
        beside = np.zeros(len(units), dtype=bool)
        for loop in self._loops_of(tuple(np.flatnonzero(present).tolist())):
            beside[loop] = (units[loop] > 0).sum() > (units[loop] > 0)
        return beside

    def supply_nm3_h(self, amounts: Floats) -> Floats:
        """The most that each supply can give with these amounts."""
        return self._network.supplies.max_flow_nm3_h * np.maximum(amounts[self.supplies], 0)

    def plant_units(self, amounts: Floats) -> Floats:
        """The number of available units at each plant."""
        return np.maximum(amounts[self.plants], 0)

    def available_mw(self, state: State) -> Floats:
        """What each plant would give with unlimited fuel."""
        return self._available_mw(state[bisect_left(state, (self.plants.start,)) :])

    def _with_plants_mw(self, state: State) -> Floats:
        available_mw = self.plant_units(self.amounts(state)) * self._network.plants.unit_mw
        available_mw.flags.writeable = False
        return available_mw


@lru_cache(maxsize=2048)  # every level of demand is a network
def layout_of(network: Network) -> Layout:
    """The network's layout, from a cache."""
    return Layout(network)
