"""What to import: the files of each layer and the settings, from a TOML file or a dict."""

import re
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass, field, replace
from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np
import shapely
from shapely.errors import ShapelyError

from cases.errors import CaseError, Problem, quoted, refusal, suggest
from cases.format.schema import FORMAT, SECTIONS
from cases.format.spec import NOT_NEGATIVE, POSITIVE, Field, Range
from cases.importers.maps.columns import LAYERS, column_of
from cases.importers.maps.countries import known_country
from cases.reading.cells import BadCell, parse
from cases.reading.conventions import KEYS, Conventions
from cases.reading.grid import plain_name
from cases.reading.settings import Settings, parse_toml
from cases.reading.text import read_text
from cases.reading.units import suggest_field
from cases.reading.written_settings import WrittenSettings, understood

# Typical of high-calorific gas. The heating value is the gross one, on which gas is traded.
ASSUMED_GAS = {
    "heating_value_kwh_per_nm3": 11.6,
    "temperature_k": 283.0,
    "compressibility": 0.87,
    "relative_density": 0.62,
}
# A map has no prices, and a dead end that serves nobody needs no minimum pressure.
_OPERATION = {"objective": "generation", "minimum_pressure": "delivery"}
_OPTIONS = {
    rule.name: rule
    for rule in (
        Field("year", "", "", Range(1800, 2200), "integer"),
        Field("max_distance_km", "", "km", POSITIVE, default=50.0),
        Field("join_km", "", "km", NOT_NEGATIVE, default=1.0),
        Field("bridge_km", "", "km", NOT_NEGATIVE, default=0.0),
        Field("gas_demand_gwh_d", "", "GWh/d", NOT_NEGATIVE),
        Field("load_mw", "", "MW", NOT_NEGATIVE),
        Field("inventories", "", type="flag"),
    )
}
_OF_THE_CASE = ("format", "name", "source", "assumptions", *KEYS, *SECTIONS)
_OTHERS = ("folder", "scigrid", "country", "bounds", "exports_to", "fuel_profiles", "series")
_SOURCE_KEYS = ("file", "rows", "columns", "values", "where", "crs")


@dataclass(frozen=True)
class LayerSource:
    """One file or table of a layer, and how to read it."""

    layer: str
    label: str
    table: Any  # a path, or anything that makes a frame
    columns: Mapping[str, str] = field(default_factory=dict)  # the heading of each of the layer's columns
    values: Mapping[str, Any] = field(default_factory=dict)  # for cells that are empty
    where: Mapping[str, Any] = field(default_factory=dict)  # the cells of the rows to take, by heading
    crs: str = ""


@dataclass(frozen=True)
class Recipe:
    """The checked contents of a recipe. `docs/maps.md` describes its keys."""

    file: str
    folder: Path
    written: WrittenSettings
    settings: Settings
    conventions: Conventions
    assumed_gas: Mapping[str, float]
    sources: Mapping[str, list[LayerSource]]
    country: str
    exports_to: frozenset[str]
    bounds: Any  # a Shapely polygon, or None
    fuel_profiles: Mapping[str, str]
    year: float | None
    max_distance_km: float
    join_km: float
    bridge_km: float
    gas_demand_gwh_d: float | None
    load_mw: float | None
    inventories: bool | None

    @property
    def gas(self) -> Mapping[str, Any]:
        """The case's section [gas]."""
        return self.settings.sections["gas"]

    @property
    def follows_stores(self) -> bool:
        """Whether gas stores get a finite inventory. If they do, only the sequential method can be used."""
        return "series" in self.written.values if self.inventories is None else self.inventories


def written_recipe(source: Any) -> WrittenSettings:
    """The keys of a TOML file or a dict. Paths in a file count from that file's folder."""
    if isinstance(source, Mapping):
        return WrittenSettings("scigrid" if "scigrid" in source else "recipe", dict(source), {})
    if not isinstance(source, str | PathLike) or Path(source).suffix.lower() != ".toml":
        remedy = 'Give a TOML file with lines such as pipes = "pipes.geojson", or a dict of the same keys.'
        raise refusal(source if isinstance(source, str | PathLike) else "map", "this is not a recipe", remedy)
    text = read_text(Path(source), str(source), [])
    try:
        values, lines = parse_toml(text)
    except CaseError as error:
        raise CaseError(replace(problem, file=str(source)) for problem in error.problems) from None
    folder = Path(source).parent / str(values.get("folder", ""))
    return WrittenSettings(str(source), {"format": None} | values | {"folder": folder}, lines)


def _fault(written: WrittenSettings, key: str, message: str, remedy: str) -> CaseError:
    row = written.lines.get(re.split(r"[.\[]", key)[0])
    return refusal(written.file, message, remedy, row=row, column=key)


def _pairs(written: WrittenSettings, key: str, given: Any) -> dict[str, Any]:
    if not isinstance(given, Mapping):
        raise _fault(written, key, f"{quoted(given)} is not a set of keys", 'Write it as { key = "value" }.')
    return {str(name): value for name, value in given.items()}


def _source(written: WrittenSettings, folder: Path, layer: str, key: str, given: Any) -> LayerSource:
    if not (isinstance(given, Mapping) and given.keys() & set(_SOURCE_KEYS)):
        given = {"file" if isinstance(given, str | PathLike) else "rows": given}
    for name in given:
        if name not in _SOURCE_KEYS:
            raise _fault(written, key, f"there is no key {quoted(name)}", suggest(str(name), _SOURCE_KEYS))
    if ("file" in given) == ("rows" in given):
        raise _fault(written, key, "it needs either file or rows", 'Give one, as in file = "list.csv".')
    parts = {
        part: _pairs(written, f"{key}.{part}", given.get(part, {})) for part in ("columns", "values", "where")
    }
    for part in ("columns", "values"):
        parts[part] = {plain_name(name): value for name, value in parts[part].items()}
        for name in parts[part]:
            if not column_of(layer, name):
                remedy = (
                    f"The file's own heading goes on the right. {suggest_field(name, LAYERS[layer].columns)}"
                )
                raise _fault(written, f"{key}.{part}", f"{layer} has no column {quoted(name)}", remedy)
    table = folder / str(given["file"]) if "file" in given else given["rows"]
    if isinstance(table, Mapping) and not any(isinstance(cells, list | tuple) for cells in table.values()):
        table = [table]
    label = str(table) if "file" in given else f"{written.file}: {key}"
    return LayerSource(layer, label, table, crs=str(given.get("crs", "")), **parts)


def _sources(written: WrittenSettings, folder: Path, layer: str) -> list[LayerSource]:
    given = written.values.get(layer)
    if not isinstance(given, list | tuple):
        return [] if given is None else [_source(written, folder, layer, layer, given)]
    return [_source(written, folder, layer, f"{layer}[{n}]", each) for n, each in enumerate(given, 1)]


def _option(written: WrittenSettings, rule: Field) -> Any:
    try:
        return rule.default if (value := written.values.get(rule.name)) is None else parse(value, rule)
    except BadCell as fault:
        raise _fault(written, rule.name, fault.message, fault.remedy) from None


def _bounds(written: WrittenSettings) -> Any:
    if (given := written.values.get("bounds")) is None:
        return None
    with suppress(TypeError, ValueError, ShapelyError):
        numbers = np.array(given, dtype=float)
        is_box = numbers.shape == (4,)
        if (np.abs(numbers.reshape(-1, 2)) <= (180, 90)).all() and not (
            is_box and any(numbers[:2] >= numbers[2:])
        ):
            area = shapely.box(*numbers) if is_box else shapely.Polygon(numbers)
            if area.is_valid and area.area:
                return area
    remedy = (
        "Give west, south, east and north in degrees, as in [-9.5, 35.9, 3.4, 43.9]; or the corners of an "
        "outline, each as [longitude, latitude]."
    )
    raise _fault(written, "bounds", f"{quoted(given)} is not an area on the map", remedy)


def _settings(written: WrittenSettings, name: str) -> tuple[Settings, Conventions, dict[str, float]]:
    """The recipe's case settings, its file conventions, and the gas properties that had to be assumed."""
    values = {"format": FORMAT} | {key: value for key, value in written.values.items() if key in _OF_THE_CASE}
    values["gas"] = _OPERATION | _pairs(written, "gas", values.get("gas", {}))
    problems: list[Problem] = []
    settings, conventions = understood(WrittenSettings(written.file, values, written.lines), name, problems)
    if problems:
        raise CaseError(problems)
    assumed = {key: value for key, value in ASSUMED_GAS.items() if settings.sections["gas"][key] is None}
    settings.sections["gas"].update(assumed)
    return settings, conventions, assumed


def checked_recipe(written: WrittenSettings, name: str) -> Recipe:
    """Validate a recipe, raising CaseError at the first fault. `name` is the default title."""
    values, known = written.values, [*LAYERS, *_OPTIONS, *_OTHERS, *_OF_THE_CASE]
    for key in values:
        if key not in known:
            raise _fault(written, str(key), "there is no such key", suggest(str(key), known))
    folder, neighbours = Path(str(values.get("folder", ""))), values.get("exports_to", [])
    sources = {layer: _sources(written, folder, layer) for layer in LAYERS}
    if not sources["pipes"]:
        raise _fault(written, "pipes", "no pipes are named", 'Add a line such as pipes = "pipes.geojson".')
    for total, layers in (("gas_demand_gwh_d", ("zones", "demands")), ("load_mw", ("loads",))):
        if values.get(total) is not None and (both := [layer for layer in layers if sources[layer]]):
            raise _fault(written, total, f"it cannot be given together with {both[0]}", "Keep one.")
    fuels = _pairs(written, "fuel_profiles", values.get("fuel_profiles", {}))
    return Recipe(
        written.file,
        folder,
        written,
        *_settings(written, name),
        sources=sources,
        country=known_country(values["country"], written.file, "country") if "country" in values else "",
        exports_to=frozenset(
            known_country(each, written.file, "exports_to")
            for each in (neighbours if isinstance(neighbours, list | tuple) else [neighbours])
        ),
        bounds=_bounds(written),
        fuel_profiles={fuel.lower(): str(profile) for fuel, profile in fuels.items()},
        **{key: _option(written, rule) for key, rule in _OPTIONS.items()},
    )
