"""The solved gas states of a run, as arrays that travel to the workers."""

import hashlib
from collections.abc import Mapping, Sequence
from functools import cached_property

import numpy as np

from coupling.levels import bounded
from coupling.solving.table import StateTable
from gasnet.network import Floats, Ints, Network
from gasnet.state import State

Entry = tuple[str, State]  # a network's fingerprint, and a state of it


class Unsolved(Exception):
    """A job meets states that the book lacks. It is run again once it has them."""

    def __init__(self, entries: set[Entry]) -> None:
        self.entries = entries


class Book:
    """A row for each entry. Entries are only ever added, so a row keeps its meaning through a run."""

    def __init__(
        self,
        network: Network | None,
        tables: Mapping[str, StateTable],
        entries: Sequence[Entry],
        earlier: "Book | None" = None,
    ) -> None:
        """The rows of an `earlier` book are taken as they are."""
        self.entries = list(entries)
        self.row_of = {entry: row for row, entry in enumerate(entries)}
        plants, supplies = (len(network.plants.ids), len(network.supplies.ids)) if network else (0, 0)
        demands = len(network.demands.ids) if network else 0
        widths = [3, 3, plants, plants, supplies, supplies, supplies, demands, 3]
        self._numbers = np.zeros((len(entries), sum(widths)))
        known = len(earlier._numbers) if earlier else 0
        if earlier:
            self._numbers[:known] = earlier._numbers
        for row, (fingerprint, state) in enumerate(entries[known:], known):
            table = tables[fingerprint]
            outcome, available_mw = table[state], table.layout.available_mw(state)
            dispatch, nothing = outcome.dispatch, np.zeros(supplies)
            injects = network is not None and len(table.network.demands.ids) > len(network.demands.ids)
            self._numbers[row] = np.concatenate(
                [
                    (outcome.gas_fired_mw, *outcome.gas_fired_range_mw),
                    (outcome.unserved_nm3_h, *outcome.unserved_range_nm3_h),
                    dispatch.output_mw if dispatch else available_mw / 2,
                    available_mw,
                    dispatch.supply_nm3_h if dispatch else nothing,
                    table.layout.supply_nm3_h(table.layout.amounts(state)),
                    dispatch.served_nm3_h[-supplies:] if dispatch and injects else nothing,
                    dispatch.served_nm3_h[:demands] if dispatch else np.zeros(demands),
                    (dispatch is not None, outcome.proven, outcome.delivery_rule),
                ]
            )
        parts = [
            np.ascontiguousarray(part) for part in np.split(self._numbers, np.cumsum(widths)[:-1], axis=1)
        ]
        self.output_mw, self.unserved_nm3_h = parts[:2]  # columns: value, low, high
        self.plant_mw, self.available_mw = parts[2:4]
        self.supply_nm3_h, self.most_supply_nm3_h, self.injection_nm3_h = parts[4:7]
        self.served_nm3_h = parts[7]
        self.solved, self.proven, self.delivery_rule = parts[8].T > 0

    def rows(self, entries: Sequence[Entry]) -> Ints:
        """Raises Unsolved."""
        rows = np.array([self.row_of.get(entry, -1) for entry in entries], dtype=np.int64)
        if (rows < 0).any():
            raise Unsolved({entries[index] for index in np.flatnonzero(rows < 0).tolist()})
        return rows

    def unserved_range_nm3_h(self, rows: Ints) -> Floats:
        """Value, low and high, from rows at an hour's three levels of demand."""
        return bounded(*(self.unserved_nm3_h[each].T for each in rows))

    @cached_property
    def digest(self) -> str:
        return hashlib.sha256(repr(list(self.row_of)).encode() + self._numbers.tobytes()).hexdigest()
