"""The plant output that the gas network allows on a copper plate, by gas state and band of demand."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field

import numpy as np

from coupling.operation.schedule.gas_schedule import Caps, GasSchedule, caps_in_bands
from coupling.solving.table import StateTable
from coupling.states.sources import Ensemble
from coupling.system.levels import Band, Levels
from coupling.system.periods import Period
from gasnet.data.network import Ints, Network
from gasnet.data.state import State


@dataclass(frozen=True, eq=False)
class GasSide:
    """The gas dispatches of a set of states, shared by variants that differ only in load or other units.

    A *band* is a range of levels of gas demand, and its *corners* are the networks at its ends. With
    `as_found`, each best dispatch is taken to be optimal.
    """

    ensemble: Ensemble
    levels: Levels | None
    tables: Mapping[Network, StateTable]
    parts: dict[Band, Ints]  # the states that use each band; a state's bands cover every level once
    as_found: bool = False
    # For a dispatch, another of higher total output, where the coupling rule allows one.
    most: dict[GasSchedule, GasSchedule] = field(default_factory=dict)
    _caps: dict[object, Caps] = field(default_factory=dict, init=False)

    @classmethod
    def of(
        cls,
        ensemble: Ensemble,
        levels: Levels | None = None,
        tables: Mapping[Network, StateTable] | None = None,
        parts: dict[Band, Ints] | None = None,
        as_found: bool = False,
    ) -> "GasSide":
        """Build a `GasSide`. Without `parts`, every state uses the study's initial bands."""
        first = dict.fromkeys(levels.bands if levels else [(0, 1)], np.arange(len(ensemble.states)))
        return cls(ensemble, levels, {} if tables is None else tables, dict(parts or first), as_found)

    @property
    def networks(self) -> list[Network]:
        """The networks at the ends of the initial bands, the highest demand first."""
        return self.levels.networks if self.levels else []

    def corners(self, band: Band) -> list[Network]:
        """The networks at the ends of a band, the one nearer to its hours first."""
        return self.levels.nearest(band) if self.levels else []

    def schedule(self, network: Network, state: State) -> GasSchedule:
        """The solved dispatch of one state of one network."""
        return GasSchedule(network, state, self.tables[network][state])

    def schedules(self, among: Ints | None = None) -> list[GasSchedule]:
        """The distinct dispatches of all states, or of those `among` these indices."""
        entries = (
            (network, self.ensemble.states[state])
            for band, states in self.parts.items()
            for network in self.corners(band)
            for state in (states if among is None else np.intersect1d(states, among)).tolist()
        )
        return [self.schedule(*entry) for entry in dict.fromkeys(entries)]

    def caps(self, band: Band, derate: int, most: bool = False) -> Caps:
        """The limits on plant output in each state that uses this band, under one set of deratings.

        With `most`, they come from the highest output that the coupling allows.
        """

        def schedule_of(network: Network, state: State) -> GasSchedule:
            schedule = self.schedule(network, state)
            schedule = self.most.get(schedule, schedule) if most else schedule
            return schedule.as_found() if self.as_found else schedule

        key, states = (band, derate, most := most and bool(self.most)), self.parts[band].tolist()
        if self.levels is None:
            return Caps.without_gas(len(states))
        if key not in self._caps:
            own = [self.ensemble.states[state] for state in states]
            self._caps[key] = caps_in_bands(
                self.levels, own, [band] * len(own), np.full(len(own), derate), schedule_of
            )
        return self._caps[key]

    def over(self, periods: Sequence[Period]) -> Iterator[tuple[Band, Ints, Period]]:
        """Yield each band, its states, and the part of each period whose hours lie in the band."""
        for period in periods:
            for band, states in self.parts.items():
                if (part := period.within(self.levels, band)) is not None:
                    yield band, states, part
