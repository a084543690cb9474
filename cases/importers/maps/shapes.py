"""The geometry of a row: a point, the routes of a pipe or the outline of a zone, in degrees."""

from collections.abc import Callable, Mapping
from typing import Any

import numpy as np
import shapely
from shapely.errors import ShapelyError
from shapely.geometry import shape

from cases.errors import quoted, refusal
from cases.importers.maps.features import Feature
from cases.importers.sources import optional
from cases.reading.cells import BadCell
from gasnet.data.network import Floats

ToDegrees = Callable[[Floats], Floats]  # of rows of easting and northing


def to_degrees(crs: str, file: str) -> ToDegrees:
    """What turns a file's coordinates into longitude and latitude. `crs` is empty if they already are."""
    if not crs:
        return lambda points: points
    pyproj = optional("pyproj", "maps", file)
    try:
        transformer = pyproj.Transformer.from_crs(crs, "EPSG:4326", always_xy=True)
    except pyproj.exceptions.ProjError:
        remedy = 'Give its code, as in crs = "EPSG:27700".'
        raise refusal(file, f"{quoted(crs)} is not a known coordinate system", remedy) from None
    return lambda points: np.array([transformer.transform(*point) for point in points.tolist()]).reshape(
        -1, 2
    )


def _parsed(cell: Any) -> Any:
    try:
        with np.errstate(invalid="ignore"):
            if isinstance(cell, str):
                return shapely.from_wkt(cell)
            return shape(cell) if isinstance(cell, Mapping) else shapely.force_2d(cell)
    except (
        ShapelyError,
        ValueError,
        TypeError,
        LookupError,
        AttributeError,
        OverflowError,
        NotImplementedError,
    ):
        remedy = "Give GeoJSON geometry, or well-known text such as LINESTRING (1.4 52.8, 0.5 52.7)."
        raise BadCell(f"{quoted(cell)} is not a geometry", remedy) from None


def _from_columns(feature: Feature) -> Any:
    """A point from two columns, or a straight pipe from four."""
    prefixes = ("from_", "to_") if feature.layer == "pipes" else ("",)
    columns = [prefix + axis for prefix in prefixes for axis in ("longitude", "latitude")]
    missing = [column for column in columns if column not in feature.cells]
    if len(missing) == len(columns):
        return None
    if missing:
        raise feature.fault(missing[0], "a coordinate is missing", "Fill it in.")
    points = np.reshape([feature[column] for column in columns], (-1, 2))
    return shapely.LineString(points) if len(points) > 1 else shapely.Point(points[0])


def _check_degrees(feature: Feature, points: Floats) -> None:
    east, north = np.abs(points).max(axis=0)
    if not (east <= 180 and north <= 180):
        message = f"{points[0, 0]:.7g}, {points[0, 1]:.7g} is not a longitude and a latitude"
        remedy = 'If they are projected, name their system beside the file, as in crs = "EPSG:27700".'
        raise feature.fault(None, message, remedy)
    if north > 90:
        remedy = "Check that latitude and longitude are not swapped."
        raise feature.fault("latitude", f"{north:g} is beyond the poles", remedy)


def place(feature: Feature, cell: Any, in_degrees: ToDegrees) -> None:
    """Set the feature's position, routes or outline, from its geometry or else from its coordinates."""
    try:
        geometry = _from_columns(feature) if cell is None else _parsed(cell)
    except BadCell as fault:
        raise feature.fault("geometry", fault.message, fault.remedy) from None
    if geometry is None or geometry.is_empty:
        return
    geometry = shapely.transform(geometry, in_degrees)
    _check_degrees(feature, shapely.get_coordinates(geometry))
    if (feature.layer == "pipes") != geometry.geom_type.endswith("LineString"):
        remedy = "Pipes are lines, and all else is a point or a polygon: check which layer the file is."
        raise feature.fault("geometry", f"{feature.layer} cannot be a {geometry.geom_type}", remedy)
    if feature.layer == "pipes":
        merged = shapely.line_merge(geometry, directed=True) if geometry.geom_type[0] == "M" else geometry
        feature.routes = [list(line.coords) for line in shapely.get_parts(merged) if not line.is_empty]
        return
    feature.position = geometry.centroid.coords[0] if geometry.geom_type != "Point" else geometry.coords[0]
    if geometry.geom_type.endswith("Polygon"):
        feature.outline = shapely.make_valid(geometry)
