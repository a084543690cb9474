"""Traces the routes of gas in a relaxed point, to find the links that are worth branching on.

A link that may still be closed ties no pressures in the relaxation, so gas can gain pressure across it for
free. Most such violations are incidental. They matter only on a route whose pressure would otherwise run out
before its end.
"""

from collections import defaultdict

import numpy as np

from gasnet.data.network import Floats
from gasnet.formulation.links import CLOSED, FORWARD, OPEN, REVERSE
from gasnet.formulation.problem import Box, GasProblem

_NO_FLOW = 1e-6


def without_loops(tails: list[int], heads: list[int], flows: list[float]) -> list[int]:
    """Remove all circulation from `flows`, in place. Returns the remaining edges in topological order."""
    leaving, order = defaultdict[int, list[int]](list), []
    for edge, flow in enumerate(flows):
        if flow > 0:
            leaving[tails[edge]].append(edge)
    for first in list(leaving):
        path, depth = list[int](), {first: 0}
        while path or leaving[first]:
            if not (onward := leaving[heads[path[-1]] if path else first]):
                del depth[heads[path[-1]]]
                order.append(leaving[tails[path.pop()]].pop())
            elif (head := heads[onward[-1]]) not in depth:
                path.append(onward[-1])
                depth[head] = len(path)
            else:
                loop, path = [*path[depth[head] :], onward[-1]], path[: depth[head]]
                least = min(flows[edge] for edge in loop)
                for edge in loop:
                    flows[edge] -= least
                    if not flows[edge]:
                        leaving[tails[edge]].pop()
                for edge in loop[:-1]:
                    del depth[heads[edge]]
    return order[::-1]


class Routes:
    """The graph of one problem, for tracing routes. Its edges are the pipes and then the links."""

    def __init__(self, problem: GasProblem) -> None:
        self.problem, links, self._pipes = problem, problem.links, len(problem.flow)
        self._ends = np.array(
            [np.append(problem.pipe_from, links.start), np.append(problem.pipe_to, links.end)]
        )
        self._touching = defaultdict[int, list[int]](list)
        for edge, ends in enumerate(self._ends.T.tolist()):
            for node in ends:
                self._touching[node].append(edge)
        supplies = problem.reduction.node[problem.network.supplies.node]
        self._terminals = set(np.append(supplies, problem.offtake_node).tolist())

    def flows_short_of_pressure(self, box: Box, x: Floats) -> Floats:
        """For each edge and then each offtake: its flow at x if it is on a route short of pressure, else 0.

        A route is short if its end would be below its minimum pressure under the true pipe law, even with the
        highest pressures that the box allows upstream. Of the pipes, only those count whose drop the
        relaxation understates.
        """
        problem, links = self.problem, self.problem.links
        net = np.append(x[problem.flow], links.net_flow(x))
        tails, heads = np.where(net > 0, self._ends, self._ends[::-1]).tolist()
        flows = (np.abs(net) * (np.abs(net) > _NO_FLOW)).tolist()
        order = without_loops(tails, heads, flows)

        ahead, link_ahead = np.split(net > 0, [self._pipes])
        active = box.modes & np.where(link_ahead, FORWARD, REVERSE) != 0
        boost = np.where(active, np.maximum(links.max_squared_ratio, 1), 1.0)
        boost[links.is_capacity_only] = np.inf
        gains = np.append(np.where(ahead, 1 / problem.lift, problem.lift), boost).tolist()
        drops = problem.resistance * np.square(flows[: self._pipes]) / np.where(ahead, problem.lift, 1)
        losses, reach, last = (
            [*drops.tolist(), *[0.0] * links.count],
            box.upper[problem.pressure].tolist(),
            {},
        )
        for edge in order:
            if (left := reach[tails[edge]] * gains[edge] - losses[edge]) < reach[heads[edge]]:
                reach[heads[edge]], last[heads[edge]] = left, edge

        need, takes = box.lower[problem.pressure].copy(), x[problem.offtake] > _NO_FLOW
        np.maximum.at(need, problem.offtake_node[takes], problem.offtake_floor[takes])
        short, lifted = (np.array(reach) < need - 1e-6).tolist(), [0.0] * len(flows)
        for edge in reversed(order):
            if short[heads[edge]] and last.get(heads[edge]) == edge:
                short[tails[edge]], lifted[edge] = True, flows[edge]
        taken = problem.offtake_flows(x)
        lacking = np.maximum(reach, x[problem.pressure])[problem.offtake_node] < problem.offtake_floor - 1e-6
        # The relaxation can raise the pressure along a pipe only while its flow may go either way.
        is_open = box.lower[problem.flow] * box.upper[problem.flow] < 0
        free = is_open & (problem.drop(x) * np.sign(x[problem.flow]) < drops / 2)
        return np.append(lifted * np.append(free, np.ones(links.count)), taken * takes * lacking)

    def split(self, box: Box, link: int, x: Floats) -> list[Box]:
        """Two boxes: the link, and all in series with it, pass gas in x's direction; or the link does not."""
        links = self.problem.links
        sign = 1 if links.net_flow(x)[link] > 0 else -1
        passing, barred = box.copy(), box.copy()
        self._bar(barred, link, sign)
        for each, way in self._series(self._pipes + link, sign).items():
            if each >= self._pipes:
                passing.modes[each - self._pipes] &= ~CLOSED
                self._bar(passing, each - self._pipes, -way)
        return [passing, barred] if passing.modes.all() else [barred]

    def _bar(self, box: Box, link: int, sign: int) -> None:
        """Forbid flow through a link in this direction, in place, and drop that direction's active mode."""
        columns = self.problem.links.columns[:, link]
        box.modes[link] &= ~(FORWARD if sign > 0 else REVERSE)
        if box.modes[link] & OPEN and sign > 0:
            box.upper[columns[0]] = min(box.upper[columns[0]], 0)
        elif box.modes[link] & OPEN:
            box.lower[columns[0]] = max(box.lower[columns[0]], 0)

    def _series(self, first: int, sign: int) -> dict[int, int]:
        """The edges that must carry gas if this one does, each with its direction."""
        ways = {first: sign}
        for side in (0, 1):
            edge, node = first, int(self._ends[side, first])
            while len(self._touching[node]) == 2 and node not in self._terminals:
                if (after := sum(self._touching[node]) - edge) in ways:
                    break
                alike = (self._ends[0, edge] == node) != (self._ends[0, after] == node)
                ways[after] = ways[edge] * (1 if alike else -1)
                edge, node = after, int(self._ends[:, after].sum()) - node
        return ways
