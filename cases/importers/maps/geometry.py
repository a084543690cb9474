"""Positions in degrees, and the distances between them on a spherical Earth."""

from collections.abc import Mapping, Sequence

import numpy as np
from numpy.typing import ArrayLike
from scipy.spatial import KDTree

from gasnet.data.network import Floats

Position = tuple[float, float]  # longitude, then latitude, as in GeoJSON
EARTH_RADIUS_KM = 6371.0088  # the mean radius of WGS 84: distances are within 0.6% of the ellipsoid's
KM_PER_DEGREE = np.pi * EARTH_RADIUS_KM / 180


def _vectors(positions: ArrayLike) -> Floats:
    """Points on the unit sphere, between which the shortest chord is also the shortest arc."""
    east, north = np.radians(np.asarray(positions, dtype=float)).T
    return np.stack([np.cos(north) * np.cos(east), np.cos(north) * np.sin(east), np.sin(north)], axis=-1)


def _arc_km(chord: ArrayLike) -> Floats:
    return 2 * EARTH_RADIUS_KM * np.arcsin(np.minimum(np.asarray(chord) / 2, 1))


def route_km(route: ArrayLike) -> float:
    """The length of the great-circle arcs through these positions."""
    return float(_arc_km(np.linalg.norm(np.diff(_vectors(route), axis=0), axis=1)).sum())


def nearest_km(positions: Sequence[Position], targets: Sequence[Position]) -> Floats:
    """The distance from each position to the nearest of the targets."""
    return _arc_km(KDTree(_vectors(targets)).query(_vectors(positions))[0])


def position_name(position: Position) -> str:
    """A name for a node that has none, such as `52.8506N 1.4660E`. Its last digit is about 10 m."""
    east, north = (round(degrees, 4) for degrees in position)
    return f"{abs(north):.4f}{'S' if north < 0 else 'N'} {abs(east):.4f}{'W' if east < 0 else 'E'}"


class NearestPlace:
    """Finds the nearest of some named positions. A tie goes to the first name in alphabetical order."""

    def __init__(self, positions: Mapping[str, Position]) -> None:
        self._names = sorted(positions)
        self._points = _vectors(np.reshape([positions[name] for name in self._names], (-1, 2)))

    def to(self, position: Position) -> tuple[str, float]:
        """The name and its distance in km: an empty name at infinity if there are no positions."""
        if not self._names:
            return "", np.inf
        chords = np.linalg.norm(self._points - _vectors(position), axis=1)
        best = int(chords.argmin())
        return self._names[best], float(_arc_km(chords[best]))
