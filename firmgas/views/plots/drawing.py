"""The shapes of a gas network on the page: its nodes, its links, and what is attached to the nodes."""

from collections import defaultdict
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from firmgas.documents.common import Row
from firmgas.views.plots.geography import Projection, given_points, projection_of
from firmgas.views.plots.layout import Points, positions

MOST_LABELLED = 40
_DIRECTIONS = np.array([[np.cos(a), np.sin(a)] for a in np.pi / 2 + np.arange(16) * np.pi / 8])


@dataclass(frozen=True)
class Mark:
    """A component's row in a result, and its place on the map."""

    row: Row
    at: Points
    path: Points  # a link's line, or the stub from a node to what is attached
    towards: Points  # along a link, or the way to a label


@dataclass(frozen=True)
class Drawing:
    """The positions of a network's nodes, links, supplies and plants on a map."""

    nodes: list[Mark]
    pipes: list[Mark]
    equipment: list[Mark]
    supplies: list[Mark]
    plants: list[Mark]
    placed: int  # the nodes that the case gave no coordinates
    projection: Projection | None = None  # if the places come from longitude and latitude

    @property
    def small(self) -> bool:
        """Whether the nodes are few enough for each to be labelled."""
        return len(self.nodes) <= MOST_LABELLED

    def is_plain(self, link: Mark) -> bool:
        """Whether a link is drawn as a line with no symbol.

        A large network has hundreds of short pipes, whose symbols would hide it.
        """
        if "mode" not in link.row or link.row["kind"] == "capacity_link":
            return True
        return link.row["kind"] == "short_pipe" and not self.small

    def corners(self) -> Points:
        """The lower left and upper right corners of a box around all marks, with a margin."""
        marks = self.nodes + self.pipes + self.equipment + self.supplies + self.plants
        points = np.array([mark.at for mark in marks])
        pad = (0.07 if self.small or self.projection else 0.03) * (np.ptp(points, axis=0).max() or 1.0)
        return np.array([points.min(axis=0) - pad, points.max(axis=0) + pad])


def _links(rows: list[Row], place: dict[str, Points], extent: float) -> list[Mark]:
    """Links between the same two places bow apart, so that each can be seen and pointed at."""
    bundles: dict[tuple[tuple[float, ...], ...], list[int]] = defaultdict(list)
    for index, row in enumerate(rows):
        bundles[tuple(sorted(tuple(place[row[end]]) for end in ("from_node", "to_node")))].append(index)
    marks = {}
    for (first, second), members in bundles.items():
        chord = np.subtract(second, first)
        length = float(np.hypot(*chord))
        across = np.array([-chord[1], chord[0]]) / length if length else np.array([0.0, 1.0])
        gap = np.clip(0.22 * length, 0.012 * extent, 0.035 * extent)
        for rank, index in enumerate(members):
            start, end = place[rows[index]["from_node"]], place[rows[index]["to_node"]]
            bow = (rank - (len(members) - 1) / 2) * gap * across
            t = np.linspace(0, 1, 13 if bow.any() else 2)[:, None]
            path = start + t * (end - start) + 4 * t * (1 - t) * bow
            marks[index] = Mark(rows[index], (start + end) / 2 + bow, path, end - start)
    return [marks[index] for index in range(len(rows))]


def drawing_of(tables: Mapping[str, Any], projection: Projection | None = None) -> Drawing:
    """Lay out the network in a result's `intact_` tables.

    `projection` is one to share with another drawing, if these nodes have longitudes and latitudes.
    """
    nodes, pipes, equipment, supplies, plants = (
        tables.get(f"intact_{name}", []) for name in ("nodes", "pipes", "equipment", "supplies", "plants")
    )
    number = {row["id"]: index for index, row in enumerate(nodes)}
    projection = (own := projection_of(nodes)) and (projection or own)
    given = given_points(nodes, projection)
    points = positions(
        given, [(number[row["from_node"]], number[row["to_node"]]) for row in pipes + equipment]
    )
    place = dict(zip(number, points, strict=True))
    extent = float(np.ptp(points, axis=0).max()) or 1.0
    links = _links(pipes + equipment, place, extent)
    reach = extent * float(np.clip(0.3 / np.sqrt(len(nodes)), 0.015, 0.1))
    reach *= 0.6 if projection else 1  # on real land, a long stub would put a plant out at sea

    taken: dict[str, list[Points]] = defaultdict(list)
    for link in links:
        for end, sign in (("from_node", 1), ("to_node", -1)):
            taken[link.row[end]].append(sign * link.towards / (np.hypot(*link.towards) or 1.0))
    occupied = [*points, *(link.at for link in links)]

    def freest(node: str, look_around: bool) -> Points:
        """The direction from a node that has most room for a mark, away from its links and other marks."""
        room = np.full(len(_DIRECTIONS), 2.0)
        if taken[node]:
            room = np.linalg.norm(_DIRECTIONS[:, None] - np.array(taken[node]), axis=2).min(axis=1)
        if look_around:
            spots = place[node] + reach * _DIRECTIONS
            room = room + 2 * np.linalg.norm(spots[:, None] - np.array(occupied), axis=2).min(axis=1) / reach
        taken[node].append(_DIRECTIONS[room.round(6).argmax()])
        return taken[node][-1]

    def attached(row: Row) -> Mark:
        towards = freest(row["node"], look_around=True)
        occupied.append(place[row["node"]] + reach * towards)
        return Mark(row, occupied[-1], np.array([place[row["node"]], occupied[-1]]), towards)

    sources, sinks = [attached(row) for row in supplies], [attached(row) for row in plants]
    dots = [
        Mark(row, at, at[None], freest(row["id"], look_around=False))
        for row, at in zip(nodes, points, strict=True)
    ]
    placed = int((points != given).any(axis=1).sum())
    return Drawing(dots, links[: len(pipes)], links[len(pipes) :], sources, sinks, placed, projection)
