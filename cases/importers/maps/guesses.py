"""The table of all that an import had to guess, and the user's corrections to it."""

import unicodedata
from collections import defaultdict
from contextlib import suppress
from dataclasses import dataclass, fields
from math import isclose
from os import PathLike
from typing import Any

from cases.errors import CaseError, Problem, quoted, refusal, suggest
from cases.importers.maps.columns import LAYERS, column_of, conversions
from cases.importers.maps.features import Feature
from cases.importers.sources import own_grid, reworded
from cases.reading.cells import BadCell, Notation, as_text, is_blank, parse
from cases.reading.grid import plain_name
from cases.reading.units import Gas, suggest_field

_NEEDED = ("layer", "id", "column", "value")
_NOT_CORRECTED = ("id", "country", "status", "geometry", "start_year", "end_year")


@dataclass(frozen=True)
class Guess:
    """A row of the table. It is a correction wherever `value` differs from `guessed`."""

    layer: str
    id: str
    column: str
    value: str
    guessed: str
    reason: str


GUESS_COLUMNS = tuple(each.name for each in fields(Guess))


def cell_value(layer: str, name: str, cell: object, notation: Notation, gas: Gas) -> tuple[str, Any]:
    """The column that `name` stands for, and the cell's value in that column's unit. Raises BadCell."""
    if conversion := conversions(layer).get(name):
        return conversion.target.name, conversion.value(cell, notation, gas)
    return name, parse(cell, LAYERS[layer].columns[name], notation)


def tidy_id(cell: object) -> str:
    """One spelling of a name, whatever spaces and form of accents a file has."""
    return " ".join(unicodedata.normalize("NFC", as_text(cell)).split())


def _shown(value: object) -> str:
    if isinstance(value, bool):
        return str(value).lower()
    return "" if is_blank(value) else f"{value:.7g}" if isinstance(value, float) else tidy_id(value)


def _is_unchanged(value: str, guessed: str) -> bool:
    """Whether the value still equals the guess, allowing for a spreadsheet's respelling of either cell."""
    with suppress(ValueError):
        return isclose(*(float(text.replace(",", ".")) for text in (value, guessed)), rel_tol=1e-12)
    return value == guessed or (value.lower() == guessed.lower() in ("true", "false"))


class Guesses:
    """Applies the corrections that are fed back, and records each new guess."""

    def __init__(self, source: Any, gas: Gas) -> None:
        self.rows: list[Guess] = []
        self._file = str(source) if isinstance(source, str | PathLike) else "guesses"
        self._corrections: dict[tuple[str, str], dict[str, tuple[int, Any]]] = defaultdict(dict)
        self._seen: dict[str, set[str]] = defaultdict(set)
        if source is not None:
            self._read(source, gas)

    def _read(self, source: Any, gas: Gas) -> None:
        grid = own_grid(source, "guesses", GUESS_COLUMNS)
        problems = [problem for problem in grid.problems if problem.severity == "error"]
        columns = dict(zip(map(plain_name, grid.header), grid.columns, strict=True))
        if len(grid.rows) and (missing := [name for name in _NEEDED if name not in columns]):
            remedy = "Start from the guesses.csv that the import wrote."
            raise refusal(grid.file, "the column is missing", remedy, row=grid.header_row, column=missing[0])
        notation = Notation.of(columns.get("value", ()), grid.delimiter)
        for position, row in enumerate(grid.rows):
            cells = {name: columns[name][position] if name in columns else "" for name in GUESS_COLUMNS}
            guess = Guess(**{name: _shown(cell) for name, cell in cells.items()})
            try:
                if not _is_unchanged(guess.value, guess.guessed):
                    self._add_correction(guess, cells["value"], row, notation, gas)
            except CaseError as error:
                problems += error.problems
        if problems:
            raise CaseError(problems)

    def _add_correction(self, guess: Guess, cell: object, row: int, notation: Notation, gas: Gas) -> None:
        def fault(column: str, message: str, remedy: str) -> CaseError:
            return CaseError([reworded(Problem(self._file, row, column, message, remedy))])

        layer, name = plain_name(guess.layer), plain_name(guess.column)
        if layer not in LAYERS:
            raise fault("layer", f"{quoted(guess.layer)} is not a layer", suggest(layer, LAYERS))
        if name in _NOT_CORRECTED:
            raise fault("column", f"{name} cannot be corrected here", "Set include to true or false instead.")
        if not column_of(layer, name):
            raise fault(
                "column", f"{layer} has no column {quoted(name)}", suggest_field(name, LAYERS[layer].columns)
            )
        if not guess.value:
            raise fault("value", "the value is empty", "Fill it in, or delete the row to keep the guess.")
        try:
            column, value = cell_value(layer, name, cell, notation, gas)
        except BadCell as bad:
            raise fault("value", bad.message, bad.remedy) from None
        first, _ = self._corrections[layer, guess.id].setdefault(column, (row, value))
        if first != row:
            raise fault("column", f"row {first} already corrects this", "Keep one.")
        self.rows.append(
            Guess(layer, guess.id, name, guess.value, guess.guessed, guess.reason or "Corrected.")
        )

    def correct(self, feature: Feature) -> None:
        """Put the user's corrections in the place of the feature's cells."""
        self._seen[feature.layer].add(feature.id)
        for column, (_, value) in self._corrections.get((feature.layer, feature.id), {}).items():
            feature.cells[column] = value
            feature.estimates.pop(column, None)

    def is_corrected(self, feature: Feature, column: str) -> bool:
        """Whether this cell comes from a correction."""
        return column in self._corrections.get((feature.layer, feature.id), {})

    def fault(self, feature: Feature, column: str, message: str, remedy: str) -> CaseError:
        """An error in a cell, placed in the table of guesses if that is where the cell comes from."""
        if not self.is_corrected(feature, column):
            return feature.fault(column, message, remedy)
        row, _ = self._corrections[feature.layer, feature.id][column]
        return refusal(self._file, message, remedy, row=row, column="value")

    def record(self, feature: Feature, column: str, value: object, reason: str) -> None:
        """List a value as a guess, unless the user has corrected it."""
        if not self.is_corrected(feature, column):
            self.rows.append(Guess(feature.layer, feature.id, column, _shown(value), _shown(value), reason))

    def fill(self, feature: Feature, column: str, value: object, reason: str) -> Any:
        """The feature's cell. If it is empty, it takes this value, which is listed as a guess."""
        if column not in feature.cells:
            feature.cells[column] = value
            self.record(feature, column, value, reason)
        return feature[column]

    def unused(self) -> list[Problem]:
        """An error for each correction that matches nothing in the import."""
        return [
            Problem(
                self._file,
                row,
                "id",
                f"{layer} has no {quoted(key)}",
                suggest(key, sorted(self._seen[layer])),
            )
            for (layer, key), cells in self._corrections.items()
            if key not in self._seen[layer]
            for row, _ in cells.values()
        ]
