"""Where a case's gas nodes and buses lie on the globe, for its maps. No result depends on this."""

import numpy as np

from cases.reading.table import Table
from cases.rules.consistency import Tables
from gasnet.data.network import Floats

_KM_PER_DEGREE = 111.2
_LEAST_PIPES, _LEAST_FITTING = 5, 0.6
_DIRECTNESS = (0.6, 1.15)  # a pipe's straight distance over its length, allowing for rounded coordinates
_NEARBY_DEGREES = 5.0


def _pairs(table: Table, east: str, north: str) -> Floats:
    return np.column_stack([table[east], table[north]])


def _fit_lengths_as_degrees(tables: Tables) -> bool:
    """Whether the gas nodes' x and y, read as longitude and latitude, give most pipes about their length."""
    nodes, pipes = tables["gas_nodes"], tables["pipes"]
    points = _pairs(nodes, "x", "y")
    if (np.abs(points) > [180, 90]).any():
        return False
    place = dict(zip(nodes.keys, points, strict=True))
    start, end = (np.reshape([place[key] for key in pipes[end]], (-1, 2)) for end in ("from_node", "to_node"))
    east, north = (end - start).T
    straight_km = _KM_PER_DEGREE * np.hypot(east * np.cos(np.radians(start + end)[:, 1] / 2), north)
    directness = straight_km / pipes["length_km"]
    directness = directness[directness > 0]
    fits = (directness >= _DIRECTNESS[0]) & (directness <= _DIRECTNESS[1])
    return bool(fits.sum() >= max(_LEAST_PIPES, _LEAST_FITTING * len(fits)))


def with_degrees(tables: Tables, name: str, rows: list[dict]) -> list[dict]:
    """Add `longitude` and `latitude` to the rows of `gas_nodes` or `buses`, if any of them has a place.

    Without those columns, `x` and `y` stand in where the pipes' lengths show that they are degrees. So do
    those of buses that lie near such gas nodes.
    """
    degrees = _pairs(tables[name], "longitude", "latitude")
    if np.isnan(degrees).all() and _fit_lengths_as_degrees(tables):
        own, gas = _pairs(tables[name], "x", "y"), _pairs(tables["gas_nodes"], "x", "y")
        least, most = np.nanmin(gas, axis=0) - _NEARBY_DEGREES, np.nanmax(gas, axis=0) + _NEARBY_DEGREES
        degrees = degrees if ((own < least) | (own > most)).any() else own
    if np.isnan(degrees).all():
        return rows
    pairs = zip(rows, degrees.tolist(), strict=True)
    return [row | {"longitude": east, "latitude": north} for row, (east, north) in pairs]
