"""Reads the rows of a layer's files that belong in the case, as features in the layer's columns and units."""

import re
from collections.abc import Collection, Iterator, Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

from cases.errors import CaseError, listed, quoted, refusal, suggest
from cases.importers.maps.columns import LAYERS, SIZE_COLUMNS, column_of, conversions, usual_headings
from cases.importers.maps.context import MapImport
from cases.importers.maps.countries import country_code, country_codes, country_name
from cases.importers.maps.features import FROM_PROFILE, Feature
from cases.importers.maps.files import layer_grid
from cases.importers.maps.guesses import cell_value, tidy_id
from cases.importers.maps.publishers import PUBLISHERS, Publisher, Translation, publisher_of
from cases.importers.maps.recipe import LayerSource
from cases.importers.maps.shapes import place, to_degrees
from cases.reading.cells import SET_DECIMAL_MARK, BadCell, Notation, as_text, is_blank
from cases.reading.grid import CellGrid, plain_name
from cases.reading.margins import without_margins

DEFAULT_YEAR = 2024  # a constant and not today's date, so that an import can be repeated
_SET_DECIMAL_MARK = 'Drop the thousands separator, or set decimal_mark = "." or "," at the top of a recipe.'
_NO_VALUE = ("none", "nan", "n/a", "not found", "unknown", "-", "--")
_IN_SERVICE = ("operating", "operational", "in_operation", "in_service", "existing", "active", "online")
_COUNTRY_COLUMNS = ("country", "from_country", "to_country")


def _is_empty(column: str, cell: object) -> bool:
    """Whether a cell is blank or a word for "unknown". In `zone` and `joined_to`, such a word is a value."""
    is_word = isinstance(cell, str) and column not in ("zone", "joined_to")
    return is_blank(cell) or (is_word and as_text(cell).lower() in _NO_VALUE)


def _known_headings(source: LayerSource) -> Collection[str]:
    layer = source.layer
    usual = [name for names in usual_headings(layer).values() for name in names]
    published = [name for each in PUBLISHERS if layer in each.layers for name in each.signature]
    own = [*(plain_name(each) for each in (*source.columns.values(), *source.where))]
    return dict.fromkeys([*LAYERS[layer].columns, *own, *usual, *conversions(layer), *published])


def _heading(grid: CellGrid, wanted: object) -> int:
    """The place of a heading that the recipe names."""
    names = [plain_name(name) for name in grid.header]
    if plain_name(wanted) not in names:
        remedy = suggest(str(wanted), filter(None, grid.header))
        raise refusal(grid.file, "the column is missing", remedy, row=grid.header_row, column=str(wanted))
    return names.index(plain_name(wanted))


def _places(grid: CellGrid, source: LayerSource, publisher: Publisher | None) -> dict[str, int]:
    """Where each column stands, by its name with the unit. The recipe's mapping comes before all others."""
    layer, names = source.layer, [plain_name(name) for name in grid.header]
    places = {name: _heading(grid, heading) for name, heading in source.columns.items()}
    published = publisher.headings if publisher else {}
    candidates = [
        *published.items(),
        *((name, name) for name in names if published.get(name) != ""),
        *((name, heading) for name, headings in usual_headings(layer).items() for heading in headings),
    ]
    for name, heading in candidates:
        column = column_of(layer, name)
        if not (column and heading and heading in names) or names.index(heading) in places.values():
            continue
        first = next((each for each in places if column_of(layer, each) == column), None)
        if name == heading and (names.count(name) > 1 or (first and first == names[places[first]])):
            message = (
                "the column appears twice" if names.count(name) > 1 else f"{first} gives the same quantity"
            )
            raise refusal(grid.file, message, "Keep one of them.", row=grid.header_row, column=name)
        if first is None:
            places[name] = names.index(heading)
    return places


class _LayerFile:
    """One source of a layer, with its headings matched to the layer's columns."""

    def __init__(self, job: MapImport, source: LayerSource) -> None:
        self.job, self.source, self.layer = job, source, source.layer
        conventions = job.recipe.conventions
        grid, crs = layer_grid(source, _known_headings(source), conventions.encoding)
        self.publisher = publisher_of(self.layer, [plain_name(name) for name in grid.header])
        if not self.publisher:
            grid = self._without_margins(grid)
        if errors := [problem for problem in grid.problems if problem.severity == "error"]:
            raise CaseError(errors)
        grid = replace(grid, columns=[list(cells) for cells in grid.columns])
        self.grid, self.in_degrees = grid, to_degrees(crs, grid.file)
        self.places = _places(grid, source, self.publisher) if len(grid.rows) else {}
        self.names = [plain_name(name) for name in grid.header]
        numbers = (at for name, at in self.places.items() if not self._is_text(name))
        self.notation = Notation.of((cell for at in numbers for cell in grid.columns[at]), grid.delimiter)
        if conventions.decimal_mark:
            self.notation = Notation(conventions.decimal_mark, declared=True)

    def _is_text(self, name: str) -> bool:
        return name in LAYERS[self.layer].columns and LAYERS[self.layer].columns[name].type == "text"

    def _without_margins(self, grid: CellGrid) -> CellGrid:
        """The grid without any row of units or totals, recognised under the layer's column names."""
        named = {at: name for name, at in _places(grid, self.source, None).items()} if len(grid.rows) else {}
        header = [named.get(at, heading) for at, heading in enumerate(grid.header)]
        cut = without_margins(
            replace(grid, header=header), LAYERS[self.layer], self.job.recipe.conventions.decimal_mark
        )
        return replace(
            cut, header=[grid.header[at] if at in named else new for at, new in enumerate(cut.header)]
        )

    def check_columns(self) -> None:
        """Raises CaseError if the file lacks a column that every row of its layer needs."""
        if self.publisher:
            placed = ("lat", "long") if "geometry" in self.names else ()
            for heading in self.publisher.required:
                if heading not in (*self.names, *placed):
                    remedy = f"Use the file as {self.publisher.name} publishes it."
                    raise self._missing(heading, remedy)
            return
        given = {column_of(self.layer, name) for name in (*self.places, *self.source.values)}
        needs: list[tuple[str, ...]] = [(SIZE_COLUMNS[self.layer],)] if self.layer in SIZE_COLUMNS else []
        if self.layer == "pipes":
            needs.append(("diameter_mm", "max_flow_nm3_h"))
            needs += [(f"{end}_node", "geometry", f"{end}_latitude") for end in ("from", "to")]
        # Only plants that burn gas need a place, and a list of one fuel or rows in the recipe may have none.
        elif "node" in LAYERS[self.layer].columns and not (
            self.layer == "plants"
            and ("fuel" in self.source.values or not isinstance(self.source.table, Path))
        ):
            needs += [(axis, "geometry", "node") for axis in ("latitude", "longitude")]
        for column, *others in needs:
            if len(self.grid.rows) and not given & {column, *others}:
                unused = [name for at, name in enumerate(self.grid.header) if at not in self.places.values()]
                remedy = f"Add it{''.join(f', or {name}' for name in others)}."
                if unused and column in LAYERS[self.layer].columns:
                    remedy += (
                        f" If one of {listed(map(repr, filter(None, unused)))} holds it, rename that, or say "
                        f'so in a recipe: columns = {{ {column} = "its heading" }}, with its own unit.'
                    )
                raise self._missing(column, remedy)

    def _missing(self, column: str, remedy: str) -> CaseError:
        return refusal(
            self.grid.file, "the column is missing", remedy, row=self.grid.header_row, column=column
        )

    def note_how_it_is_read(self) -> None:
        """Name the publisher, or else the columns that have no effect."""
        draft, name = self.job.draft, Path(self.grid.file).name
        for warning in self.grid.problems:
            draft.note(f"In {name}, {warning.message}")
        if not len(self.grid.rows):
            draft.warn("Files have no rows", name, 0)
        elif self.publisher:
            self.job.publishers[self.publisher.name] = None
            draft.note(
                f"Files were read as {self.publisher.name} publishes them: {self.publisher.remark}", name
            )
        else:
            used = {*self.places.values(), *(_heading(self.grid, each) for each in self.source.where)}
            for at, (heading, cells) in enumerate(zip(self.grid.header, self.grid.columns, strict=True)):
                if heading and at not in used and not all(map(is_blank, cells)):
                    draft.warn(f"Columns of {name} were not used", heading, 0)

    def chosen_rows(self) -> list[int]:
        """The positions of the rows that `where` selects and that may lie in the country."""
        grid, country = self.grid, self.job.recipe.country
        chosen = list(range(len(grid.rows)))
        for heading, wanted in self.source.where.items() if chosen else ():
            cells = [as_text(cell).casefold() for cell in grid.columns[_heading(grid, heading)]]
            words = {
                as_text(each).casefold()
                for each in (wanted if isinstance(wanted, list | tuple) else [wanted])
            }
            if absent := sorted(words.difference(cells)):
                message = f"no row has {quoted(absent[0])}, which `where` asks for"
                raise refusal(grid.file, message, suggest(absent[0], sorted(set(cells))), column=heading)
            chosen = [position for position in chosen if cells[position] in words]
        columns = [grid.columns[self.places[name]] for name in _COUNTRY_COLUMNS if name in self.places]
        # A pipe abroad may end at a node, and a crossing may stand, on either side of the border.
        if not country or self.layer in ("nodes", "crossings"):
            return chosen
        if not columns:
            # Pipes may take their countries from their nodes.
            if isinstance(self.source.table, Path) and not (
                self.layer == "pipes" and self.job.recipe.sources["nodes"]
            ):
                self.job.draft.note(
                    f"Files that name no country were taken to lie in {country}", Path(grid.file).name
                )
            return chosen
        codes = [{code for cells in columns for code in country_codes(cells[at])} for at in chosen]
        inside = [at for at, own in zip(chosen, codes, strict=True) if country in own or not own]
        if not inside and self.layer == "pipes":
            remedy = f"The file has: {listed(sorted(set().union(*codes)), 60)}."
            raise refusal(grid.file, f"there is no pipe in {country_name(country)} ({country})", remedy)
        if not inside:
            self.job.draft.note(f"Files that have no row for {country}", Path(grid.file).name)
        return inside

    def _cells(self, position: int) -> Translation:
        """A row's cells, by the layer's column names.

        A heading that the recipe maps takes precedence over the publisher's, and the recipe's `values` fill
        the rest.
        """
        row = {name: cells[position] for name, cells in zip(self.names, self.grid.columns, strict=True)}
        found = self.publisher.translate(self.layer, row) if self.publisher else Translation({})
        own = {name: self.grid.columns[at][position] for name, at in self.places.items()}
        mapped = {name: own.pop(name) for name in self.source.columns}
        replaced = {column_of(self.layer, name) for name in mapped}
        published = {
            name: cell for name, cell in found.cells.items() if column_of(self.layer, name) not in replaced
        }
        cells: dict[str | None, tuple[str, Any]] = {}
        for group in (self.source.values, own, published, mapped):
            cells |= {
                column_of(self.layer, name): (name, cell)
                for name, cell in group.items()
                if not _is_empty(name, cell)
            }
        estimates = {name: why for name, why in found.estimates.items() if name in published}
        return Translation(dict(cells.values()), estimates, found.doubt)

    def _set(self, feature: Feature, name: str, cell: Any) -> None:
        if isinstance(cell, str) and cell.strip().lower() == FROM_PROFILE and not self._is_text(name):
            feature.sized_by_profile = column_of(self.layer, name) == SIZE_COLUMNS.get(self.layer)
            cell = 1.0 if feature.sized_by_profile else cell
        if name in ("start_year", "end_year"):
            # Lists write 2003-2009 for a plant that was built in stages, and 0 for a year that is not known.
            if not (year := re.search(r"\d{4}", as_text(cell))):
                return
            cell = year[0]
        try:
            column, value = cell_value(self.layer, name, cell, self.notation, self.job.recipe.gas)
        except BadCell as fault:
            heading = self.grid.header[self.places[name]] if name in self.places else name
            remedy = _SET_DECIMAL_MARK if fault.remedy == SET_DECIMAL_MARK else fault.remedy
            raise feature.fault(heading, fault.message, remedy) from None
        feature.cells[column] = value

    def feature(self, position: int) -> Feature | None:
        """The feature of one row, or None if it is left out. Raises CaseError at the row's first fault."""
        job, row = self.job, self.grid.rows[position]
        try:
            found = self._cells(position)
        except BadCell as fault:
            raise refusal(self.grid.file, fault.message, fault.remedy, row=row) from None
        cells = found.cells
        countries = _countries(cells)
        if self.layer == "crossings" and countries and job.recipe.country not in ("", *countries):
            return None
        name = tidy_id(cells.pop("id", "")) or f"{self.layer} {row}"
        feature = Feature(
            self.layer, self.grid.file, row, name if self.layer == "nodes" else job.unique_id(name)
        )
        feature.estimates = {str(column_of(self.layer, name)): why for name, why in found.estimates.items()}
        feature.doubt, geometry = found.doubt, cells.pop("geometry", None)
        if geometry is not None:
            cells = {
                name: cell for name, cell in cells.items() if not name.endswith(("latitude", "longitude"))
            }
        for name, cell in cells.items():
            if name not in _COUNTRY_COLUMNS:
                self._set(feature, name, cell)
        if len(countries) > 1 or (countries and self.layer in ("pipes", "nodes")):
            feature.cells |= {"from_country": countries[0], "to_country": countries[-1]}
        job.guesses.correct(feature)
        if not _is_included(job, feature):
            return None
        if any(job.guesses.is_corrected(feature, axis) for axis in ("latitude", "longitude")):
            geometry = None
        place(feature, geometry, self.in_degrees)
        return feature


def _countries(cells: Mapping[str, Any]) -> list[str]:
    """The countries of a row's two ends, or else those of the row itself."""
    ends = [country_code(cells[name]) for name in _COUNTRY_COLUMNS[1:] if name in cells]
    return ends or country_codes(cells.get("country"))


def _is_included(job: MapImport, feature: Feature) -> bool:
    """Whether the row is in service, and not excluded by the user or marked unreliable by its publisher."""
    layer = feature.layer.capitalize()
    if "include" in feature.cells:
        if not feature["include"]:
            job.draft.note(f"{layer} were left out on request", feature.id)
        return bool(feature["include"])
    status, year = plain_name(feature.get("status", "")), job.recipe.year
    retired_later = year is not None and feature.get("end_year", 0) > year and "start_year" in feature.cells
    if status and status not in _IN_SERVICE and not retired_later:
        job.draft.note(f"{layer} were left out for their status, {feature['status'].lower()}", feature.id)
        return False
    year = year or (None if status else DEFAULT_YEAR)
    if year and not feature.get("start_year", year) <= year <= feature.get("end_year", year):
        job.draft.note(f"{layer} that are not in service in {year:.0f} were left out", feature.id)
        return False
    if feature.doubt:
        job.leave_out(feature, feature.doubt)
    return not feature.doubt


def _is_in_bounds(job: MapImport, feature: Feature) -> bool:
    """Whether the feature is kept under the recipe's bounds. Nodes are, since pipes are cut later."""
    is_wanted = feature.get("include") or job.guesses.is_corrected(feature, "node")
    if feature.layer == "nodes" or is_wanted or job.is_in_bounds(feature.position):
        return True
    job.draft.note(f"{feature.layer.capitalize()} outside the bounds were left out", feature.id)
    return False


def _features(job: MapImport, source: LayerSource, wanted: set[str] | None) -> Iterator[Feature]:
    file = _LayerFile(job, source)
    file.check_columns()
    file.note_how_it_is_read()
    ids = file.grid.columns[file.places["id"]] if wanted and "id" in file.places else None
    for position in file.chosen_rows():
        if wanted and ids and tidy_id(ids[position]) not in wanted:
            continue
        with job.draft.reading(file.grid.file):
            if (feature := file.feature(position)) and _is_in_bounds(job, feature):
                yield feature


def read_layer(job: MapImport, layer: str, wanted: set[str] | None = None) -> list[Feature]:
    """The features of all the layer's files, or only those with the `wanted` ids.

    Faults go to the draft's problems, so that all are listed at once.
    """
    features: list[Feature] = []
    for source in job.recipe.sources[layer]:
        with job.draft.reading(source.label):
            features += _features(job, source, wanted)
    return features
