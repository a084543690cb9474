"""What load shedding does to the electric drives of compressor stations and gas supplies.

A bus sheds all its unprotected load evenly, drives included, and then its protected drives. A station stops
if it loses any of its power. A supply loses the same share of its limit as of its power.
"""

import numpy as np

from coupling.system.sites import Sites
from electric.grid import Bools, Floats
from electric.hour import Connections, Hour, PowerPoint
from gasnet.data.dispatch import Dispatch
from gasnet.data.network import Network
from gasnet.data.state import State, layout_of
from gasnet.formulation.attachment import Ports

_ROUNDING_MW = 1e-6
_SLACK_MW = 1e-4  # solver tolerance on the power that a bus must receive for its gas supplies' drives


class Drives:
    """The electric drives of one variant. Arrays have an entry for each drive: stations, then supplies."""

    def __init__(self, sites: Sites, at: Connections) -> None:
        variant, wiring = sites.variant, sites.wiring
        self._network, drives = variant.network, variant.drives if variant.network else ()
        position = layout_of(variant.network).position if variant.network else {}
        self._positions = np.array([position[each.component] for each in drives], dtype=np.int64)
        self.supply_count = sum(each.is_supply for each in drives)
        self._stations, self._supplies = slice(len(at.drive_mw)), slice(len(at.drive_mw), None)
        buses = np.array([wiring.bus_of(each.bus) for each in drives], dtype=np.int64)
        self._nodes = buses[:, None] == at.parent_bus  # by drive and node: true at the drive's bus
        self._deferring = self._nodes[:, at.store_nodes] & (at.store_groups >= 0)
        self._is_protected = np.array([each.is_protected for each in drives], dtype=bool)
        drive_mw = np.array([each.mw for each in drives]) * (1 + variant.system.loss_fraction)
        self._protected_mw = (buses[:, None] == buses) @ (drive_mw * self._is_protected)  # at its bus
        # The nodes whose shedding may reach a drive. A sharing rule may move it from any node.
        self.is_exposed: Bools = self._nodes.any(axis=0) | (wiring.shares_shedding and bool(drives))

    def __len__(self) -> int:
        return len(self._positions)

    def may_lose_power(self, shed_mw: Floats) -> Bools:
        """Whether any drive may lose power, given the load shed by node (one row, or one for each hour)."""
        return np.asarray((shed_mw[..., self.is_exposed] > 0).any(axis=-1))

    def _exposure_mw(self, hour: Hour, point: PowerPoint) -> tuple[Floats, Floats]:
        """By drive: the MW that its bus sheds before the drive is affected, and the MW shed along with it."""
        load_mw = self._nodes @ hour.load_mw - self._deferring @ point.give_mw
        protected_mw = np.minimum(self._protected_mw, load_mw)
        other_mw = load_mw - protected_mw
        return other_mw * self._is_protected, np.where(self._is_protected, protected_mw, other_mw)

    def _lost_shares(self, hour: Hour, point: PowerPoint) -> Floats:
        before_mw, with_mw = self._exposure_mw(hour, point)
        reached_mw = self._nodes @ point.shed_mw - before_mw
        shares = np.where(reached_mw < with_mw - _ROUNDING_MW, reached_mw / np.maximum(with_mw, 1e-12), 1.0)
        return np.where(reached_mw > _ROUNDING_MW * self._is_protected, shares, 0.0)

    def supply_shares(self, hour: Hour, point: PowerPoint) -> Floats:
        """For each electrically driven gas supply: the share of its power that it loses in this dispatch."""
        return self._lost_shares(hour, point)[self._supplies] if self.supply_count else np.zeros(0)

    def stopped(self, state: State, hour: Hour, point: PowerPoint) -> State:
        """`state`, with every station whose drive loses any power in this dispatch marked as out."""
        if self._network is None or not self.may_lose_power(point.shed_mw):
            return state
        out = self._positions[self._stations][self._lost_shares(hour, point)[self._stations] > 0].tolist()
        return layout_of(self._network).state(dict(state) | dict.fromkeys(out, 0.0)) if out else state

    def derated(self, state: State, lost_shares: Floats) -> State:
        """The gas state with each driven supply's limit lowered by its share in `lost_shares`."""
        if self._network is None or not lost_shares.any():
            return state
        layout, positions = layout_of(self._network), self._positions[self._supplies]
        amounts = layout.amounts(state)[positions] * np.maximum(1 - lost_shares, 0)
        return layout.state(dict(state) | dict(zip(positions.tolist(), amounts.tolist(), strict=True)))

    def with_supplies_of(self, state: State, other: State) -> State:
        """The gas state with the driven supplies as they are in `other`."""
        supplies = set(self._positions[self._supplies].tolist())
        kept = [pair for pair in state if pair[0] not in supplies]
        return tuple(sorted(kept + [pair for pair in other if pair[0] in supplies]))

    def supply_rows(
        self, network: Network, state: State, hour: Hour, point: PowerPoint, dispatch: Dispatch
    ) -> tuple[Floats, Floats]:
        """Constraints rows·x ≥ bounds that tie each driven supply's flow to the load served at its bus.

        Joint coupling uses them. x holds the grid's columns and then the gas network's `Ports`. Each row
        states shed ≤ before + along · (1 − flow/limit), where `before` and `along` are from `_exposure_mw`.
        The bounds are relaxed where needed, so that `point` and `dispatch` are feasible.
        """
        layout, ports = layout_of(network), Ports(network, len(point.columns))
        places = self._positions[self._supplies] - layout.supplies.start
        limit_mw = np.maximum(layout.supply_nm3_h(layout.amounts(state))[places] * ports.mw_per_nm3_h, 1e-3)
        before_mw, with_mw = (each[self._supplies] for each in self._exposure_mw(hour, point))
        nodes, rows = self._nodes[self._supplies], np.zeros((len(places), ports.size))
        floors_mw = nodes @ hour.load_mw - before_mw - with_mw
        # Where shedding has gone on into the protected drives, an unprotected supply stays off.
        is_on = nodes @ point.shed_mw <= before_mw + with_mw + _SLACK_MW
        rows[:, : nodes.shape[1]] = nodes * is_on[:, None]
        rows[np.arange(len(places)), ports.supplies[places]] = -with_mw / limit_mw
        known_mw = rows @ ports.point(dispatch, point.columns).columns
        return rows, np.minimum(floors_mw * is_on, known_mw)

    def least_served_mw(self, rows: Floats, floors_mw: Floats, columns: Floats) -> Floats:
        """By node: the least load to serve, so that the supply flows in `columns` keep their power.

        `rows` and `floors_mw` are the result of `supply_rows`, and `columns` is a joint dispatch.
        """
        nodes, served_mw = self._nodes[self._supplies], columns[: self._nodes.shape[1]]
        spare = (rows @ columns - floors_mw + _SLACK_MW) / np.maximum(nodes @ served_mw, _SLACK_MW)
        return served_mw * (nodes * (1 - np.clip(spare, 0, 1))[:, None]).max(axis=0, initial=0.0)
