"""Gas states: what is available, written as the differences from the intact network."""

from collections.abc import Mapping
from functools import lru_cache

import numpy as np

from gasnet.network import Floats, Ints, Mode, Network

State = tuple[tuple[int, float], ...]
"""(position in `Network.component_ids`, amount available) pairs, by rising position."""

ABSENT = -1.0  # the amount of a candidate that is not built; unlike a failed station, it has no bypass
ACTIVE = int(Mode.FORWARD | Mode.REVERSE)


class Layout:
    """Where each kind of component sits in a vector of amounts, and what its amounts mean."""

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

        stations = np.array([kind == "compressor" for kind in links.kinds], dtype=bool)
        self._failed_modes = np.where(stations, links.modes & ~ACTIVE, 0)
        self._failed_modes[self._failed_modes == 0] = Mode.CLOSED
        self._derates = np.ones(ends[-1], dtype=bool)
        self._derates[self.links] = np.isfinite(links.unit_max_flow_nm3_h) | np.isfinite(
            links.unit_max_power_mw
        )
        self._fails_closed = np.ones(ends[-1], dtype=bool)
        self._fails_closed[self.links] = self._failed_modes == Mode.CLOSED

        # Less of these leaves a subset of the same points, each with the same profit.
        self._only_shrinks = np.ones(ends[-1], dtype=bool)
        self._only_shrinks[self.pipes] = False
        self._only_shrinks[self.links] = self._failed_modes & ~links.modes == 0
        self._only_shrinks[self.supplies] = network.supplies.min_flow_nm3_h == 0

    def effective(self, position: int, amount: float) -> float:
        """One amount for all those that give the same network, so that they are solved once."""
        if amount > 0:
            return amount if self._derates[position] else float(self.full[position])
        if self.intact[position] == ABSENT and self._fails_closed[position]:
            return ABSENT
        return amount

    def state(self, amounts: Mapping[int, float]) -> State:
        effective = (
            (position, self.effective(position, float(amount))) for position, amount in amounts.items()
        )
        return tuple(sorted(pair for pair in effective if pair[1] != self.intact[pair[0]]))

    def amounts(self, state: State) -> Floats:
        amounts = self.intact.copy()
        for position, amount in state:
            amounts[position] = amount
        return amounts

    def failures(self, state: State) -> State:
        """The state without the candidates that are built and whole."""
        return tuple(pair for pair in state if pair[1] != self.full[pair[0]])

    def parent(self, state: State) -> State | None:
        """The nearest state with one failure less, or else one candidate less."""
        if not state:
            return None
        position, amount = (self.failures(state) or state)[-1]
        if amount == self.full[position]:
            return state[:-1]
        return self.state(dict(state) | {position: min(amount + 1, float(self.full[position]))})

    def twin(self, state: State) -> State | None:
        """The same failures without the candidates, if any are built."""
        plain = tuple(pair for pair in state if self.intact[pair[0]] != ABSENT)
        return plain if plain != state else None

    def shrinks_parent(self, state: State) -> bool:
        """Whether every point of this state is a point of its parent. A lost pipe also frees pressures."""
        failures = self.failures(state)
        return bool(failures) and bool(self._only_shrinks[failures[-1][0]])

    def link_modes(self, amounts: Floats) -> Ints:
        units = amounts[self.links]
        modes = np.where(units > 0, self._network.links.modes, self._failed_modes)
        return np.where(units == ABSENT, int(Mode.CLOSED), modes)

    def supply_nm3_h(self, amounts: Floats) -> Floats:
        return self._network.supplies.max_flow_nm3_h * np.maximum(amounts[self.supplies], 0)

    def plant_units(self, amounts: Floats) -> Floats:
        return np.maximum(amounts[self.plants], 0)

    def available_mw(self, state: State) -> Floats:
        """What each plant would give with unlimited fuel."""
        return self.plant_units(self.amounts(state)) * self._network.plants.unit_mw


@lru_cache(maxsize=8)
def layout_of(network: Network) -> Layout:
    return Layout(network)
