"""A layer's CSV file, workbook, GeoJSON file or frame, as a grid of cells."""

from collections.abc import Collection, Mapping
from pathlib import Path
from typing import Any

from cases.errors import listed, refusal
from cases.importers.maps.recipe import LayerSource
from cases.importers.sources import read_json
from cases.reading.files import WORKBOOKS, read_grid
from cases.reading.grid import CellGrid, frame_grid, header_score, no_header, plain_name

# Words by which a workbook of several lists names the sheet of each layer.
_SHEET_WORDS = {"pipes": ("pipe",), "plants": ("plant", "unit", "generator"), "supplies": ("suppl", "lng")}
_DEGREES = ("CRS84", "4326")


def _sheet_grid(path: Path, source: LayerSource, known: Collection[str]) -> CellGrid:
    """The sheet with the most known headings, among those that are named after the layer if any is."""
    from cases.reading.workbook import Workbook

    book = Workbook(path, source.label)
    words = _SHEET_WORDS.get(source.layer, (source.layer.removesuffix("s"),))
    named = [sheet for sheet in book.sheets if any(word in sheet.lower() for word in words)]
    grids = {sheet: grid for sheet in named or book.sheets if (grid := book.grid(sheet, known))}
    if not grids:
        raise no_header(source.label, known)
    scores = {sheet: header_score(grid.header, known, None) for sheet, grid in grids.items()}
    best = [sheet for sheet, score in scores.items() if score == max(scores.values())]
    if len(best) > 1:
        remedy = f"Name one after the file, as in {book.place(best[0])}."
        raise refusal(
            source.label, f"the {source.layer} could be in any of the sheets {listed(best)}", remedy
        )
    return grids[best[0]]


def _geojson_grid(document: Any, label: str) -> tuple[CellGrid, str]:
    """A row for each feature, counted from 1; and the coordinate system, if the file names another."""
    features = document.get("features") if isinstance(document, dict) else None
    if not isinstance(features, list):
        raise refusal(label, "this is not a GeoJSON FeatureCollection", "Export the layer as GeoJSON.")
    rows = []
    for number, feature in enumerate(features, 1):
        if not isinstance(feature, dict) or not isinstance(cells := feature.get("properties") or {}, dict):
            raise refusal(label, "this is not a feature", "Export the layer as GeoJSON.", row=number)
        is_named = "id" not in feature or {"id", "name"} & set(map(plain_name, cells))
        rows.append(
            cells | ({} if is_named else {"id": feature["id"]}) | {"geometry": feature.get("geometry")}
        )
    header = list(dict.fromkeys(name for row in rows for name in row))
    crs: Any = document
    for key in ("crs", "properties", "name"):
        crs = crs.get(key, "") if isinstance(crs, Mapping) else ""
    grid = CellGrid(
        label, header, [[row.get(name) for row in rows] for name in header], range(1, len(rows) + 1)
    )
    return grid, "" if str(crs).endswith(_DEGREES) else str(crs)


def layer_grid(source: LayerSource, known: Collection[str], encoding: str) -> tuple[CellGrid, str]:
    """The cells, and the coordinate system: empty for degrees. `known` are the headings to look for."""
    table = source.table
    if not isinstance(table, Path):
        # A GeoDataFrame knows its own coordinate system.
        own = getattr(type(table), "crs", None) and table.crs
        return frame_grid(table, source.label, "id"), source.crs or str(own or "").removeprefix("EPSG:4326")
    if table.suffix.lower() in (".geojson", ".json"):
        grid, crs = _geojson_grid(read_json(table), source.label)
        return grid, source.crs or crs
    if table.suffix.lower() in (".shp", ".gpkg", ".kml", ".kmz", ".zip"):
        remedy = "Export it as GeoJSON, or pass what geopandas.read_file gives as the layer."
        raise refusal(source.label, f"{table.suffix} files are not read", remedy)
    if table.suffix.lower() in WORKBOOKS:
        return _sheet_grid(table, source, known), source.crs
    return read_grid(table, source.label, known, encoding=encoding), source.crs
