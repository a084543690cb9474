"""The moves of the local search: changing the modes of links, and serving or shutting offtakes.

The dual values of the linearised program estimate what a move can gain, so most are never tried.
"""

from collections.abc import Callable, Hashable
from dataclasses import dataclass
from functools import partial

import numpy as np

from gasnet.data.network import Bools, Floats, Ints
from gasnet.formulation.links import CLOSED, MODES, OPEN
from gasnet.formulation.problem import Box, GasProblem
from gasnet.heuristic.successive_lp import Point, SuccessiveLp

_DUAL = 1e-7
_FITS = 1e-6


@dataclass(frozen=True)
class Move:
    """One change to a box, with its estimated gain."""

    name: Hashable
    rank: int  # from 0 (likely to gain) to 2 (unlikely)
    gain: float
    change: Callable[[Box], Box | None]  # None where it changes nothing


def with_deliveries(problem: GasProblem, root: Box, box: Box, held: Bools) -> Box:
    """The box with the minimum pressures of the `held` offtakes enforced, and the others shut."""
    box, offtake = box.copy(), problem.offtake
    box.lower[problem.pressure] = root.lower[problem.pressure]
    held = held & (problem.offtake_floor <= root.upper[problem.offtake_node] + 1e-9)
    np.maximum.at(box.lower, problem.offtake_node[held], problem.offtake_floor[held])
    box.upper[offtake] = np.where(box.upper[offtake] > 0, box.upper[offtake], root.upper[offtake]) * held
    box.lower[offtake] *= held
    return box


class Moves:
    """The moves from one point that might gain more than `least`."""

    def __init__(self, program: SuccessiveLp, root: Box, point: Point, least: float) -> None:
        self._problem, self._root, self._point, self._least = program.problem, root, point, least
        self._reduced = point.solution.reduced_costs()
        self._estimated_gain = self._mode_gains(program)

    def _mode_gains(self, program: SuccessiveLp) -> Floats:
        """By mode and link: an estimate of the gain from switching to that mode, or 0."""
        links, modes, x = self._problem.links, self._point.box.modes, self._point.x
        duals = self._point.solution.row_duals()
        # The gain from letting the end's pressure rise against the start's, and from flow in each column.
        rise, flows = duals[program.ratio_rows].reshape(2, -1).sum(axis=0), self._reduced[links.columns]
        tied = np.where(links.max_squared_ratio > 1, rise, -rise)
        unties = np.where(modes == OPEN, [rise, tied, -tied, np.abs(rise)], np.abs(rise))
        gains = np.array([np.abs(flows[0]), flows[1], flows[2], np.zeros(links.count)])
        gains[1:3] *= modes != OPEN
        gains[0] *= (np.abs(links.net_flow(x)) < _FITS) | (links.fuel == 0)
        gains[0] += np.abs(duals[links.start]) * links.fuel * x[links.columns[1:]].sum(axis=0) * 10
        mode_gain = 10 * np.maximum(unties, 0) + np.maximum(gains, 0)
        # The duals of an active mode's other limits sit on other rows and columns.
        limited = (links.inlet_floor > 0) | np.isfinite(links.outlet_ceiling) | np.isfinite(links.power)
        limited[links.driven] = True
        limited |= (x[links.columns[1:]] >= np.maximum(links.upper[1:] - _FITS, _FITS)).any(axis=0)
        mode_gain += 2 * _DUAL * (limited & (modes != OPEN) & (modes != CLOSED))
        possible = (self._root.modes & MODES[:, None] != 0) & (modes != MODES[:, None])
        return np.where(possible & (mode_gain > _DUAL), mode_gain, 0.0)

    def free(self) -> Box | None:
        """The box with all promising moves that the point already satisfies, or None if there is none.

        Such moves keep the point feasible, so they cannot lower the objective.
        """
        problem, point = self._problem, self._point
        fitting = self._estimated_gain * (problem.links.misfit(self._root.modes, point.x) < _FITS)
        box = point.box.with_modes(
            np.where(fitting.any(axis=0), MODES[fitting.argmax(axis=0)], point.box.modes)
        )
        if problem.is_gated:
            held, met = self._held(point.box), point.x[problem.offtake_node] >= problem.offtake_floor - _FITS
            if (wanted := ~held & met & (self._reduced[problem.offtake] > _DUAL)).any():
                return with_deliveries(problem, self._root, box, held | wanted)
        return box if fitting.any() else None

    def others(self) -> list[Move]:
        """All single and group moves, the likeliest to gain first."""
        return sorted(self._mode_moves() + self._delivery_moves(), key=lambda move: (move.rank, -move.gain))

    def _mode_ranks(self) -> Ints:
        """`Move.rank` by mode and link: 1 for closing a link that carries gas, and 2 for an unlikely flow.

        A flow is unlikely if it must go against the pressure or reverse the present flow, without
        compression.
        """
        links, x = self._problem.links, self._point.x
        net, downhill = links.net_flow(x), x[links.start] - x[links.end]
        flowing = np.abs(net) > _FITS
        uphill = ~flowing & (self._reduced[links.columns[0]] * downhill < -_FITS * _DUAL)
        passive = links.max_squared_ratio <= 1
        rank = [uphill, passive & (uphill | (net < -_FITS)), passive & (uphill | (net > _FITS))]
        return np.array([*(2 * each for each in rank), 1 * flowing])

    def _mode_moves(self) -> list[Move]:
        links, mode_gain, allowed = self._problem.links, self._estimated_gain, self._root.modes
        rank, moves = self._mode_ranks(), dict[tuple[tuple[int, ...], tuple[int, ...]], tuple[int, float]]()
        alone = mode_gain > 0
        for group in (group for group in links.groups if mode_gain[:, group].any()):
            # Parallel stations move together.
            for row in np.flatnonzero(mode_gain[:, group].any(axis=1)).tolist():
                if len(movers := group[allowed[group] & MODES[row] != 0]) > 1:
                    name = tuple(movers.tolist()), (int(MODES[row]),) * len(movers)
                    moves[name] = rank[row, movers].max(), mode_gain[row, movers].sum()
            if self._back_to_back(group):
                # One is open while the other regulates, and closing either closes both.
                alone[3, group] = False
                for rows in ([0, 1], [1, 0]):
                    if (allowed[group] & MODES[rows]).all():
                        name = tuple(group.tolist()), tuple(MODES[rows].tolist())
                        moves[name] = rank[1, group[rows[0] ^ 1]], mode_gain[:, group].max()
        for row, link in np.argwhere(alone).tolist():
            moves[(link,), (int(MODES[row]),)] = rank[row, link], mode_gain[row, link]
        return [Move(name, *merit, partial(_switched, *name)) for name, merit in moves.items()]

    def _back_to_back(self, group: Ints) -> bool:
        """Whether two regulators meet at a node of their own, as data sets model a two-way regulator."""
        problem, links = self._problem, self._problem.links
        if len(group) != 2 or links.max_squared_ratio[group].max() > 1:
            return False
        first, second = links.end[group]
        return first == second and (problem.matrix.rows == first).sum() == links.columns[:, group].size

    def _held(self, box: Box) -> Bools:
        return box.lower[self._problem.offtake_node] >= self._problem.offtake_floor - 1e-9

    def _delivery_moves(self) -> list[Move]:
        problem, x = self._problem, self._point.x
        if not problem.is_gated:
            return []
        node, floor, held = problem.offtake_node, problem.offtake_floor, self._held(self._point.box)
        worth = self._reduced[problem.offtake]
        relief = -self._reduced[node] * floor * (x[node] < floor + _FITS) - worth.clip(0) * x[problem.offtake]
        reachable = floor <= self._root.upper[node]
        gain = np.where(held, relief, worth * self._root.upper[problem.offtake] * reachable)
        moves = {}
        for k in np.flatnonzero(gain > self._least).tolist():
            # Offtakes at one node are served or shut together, in the order of their minimum pressures.
            along = (node == node[k]) & (floor >= floor[k] if held[k] else floor <= floor[k])
            moves[node[k], floor[k], held[k]] = gain[k], along
        shut = [(gain, along) for (*_, was), (gain, along) in moves.items() if was]
        if len(shut) > 1:
            moves[-1, len(shut), True] = sum(g for g, _ in shut), np.any([along for _, along in shut], axis=0)
        return [
            Move(name, 1, gain, partial(self._delivered, along, not name[2]))
            for name, (gain, along) in moves.items()
        ]

    def _delivered(self, offtakes: Bools, hold: bool, box: Box) -> Box | None:
        held = self._held(box)
        if (held[offtakes] == hold).all():
            return None
        return with_deliveries(self._problem, self._root, box, np.where(offtakes, hold, held))


def _switched(links: tuple[int, ...], modes: tuple[int, ...], box: Box) -> Box | None:
    new = box.modes.copy()
    new[list(links)] = modes
    return None if (new == box.modes).all() else box.with_modes(new)
