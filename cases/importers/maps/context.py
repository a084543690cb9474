"""The state that every step of a map's import shares."""

from collections.abc import Iterable
from dataclasses import dataclass, field

import shapely

from cases.importers.draft import Draft
from cases.importers.maps.columns import SIZE_COLUMNS
from cases.importers.maps.features import Feature
from cases.importers.maps.geometry import Position
from cases.importers.maps.guesses import Guesses
from cases.importers.maps.recipe import Recipe


@dataclass
class MapImport:
    """The recipe, the case so far, and the guesses so far."""

    recipe: Recipe
    draft: Draft
    guesses: Guesses
    publishers: dict[str, None] = field(default_factory=dict)  # those that were recognised, in order
    _ids: set[str] = field(default_factory=set)

    def unique_id(self, name: str) -> str:
        """The name, or the name and a number if another row of any layer has it already."""
        key, number = name, 1
        while key in self._ids:
            number += 1
            key = f"{name} ({number})"
        self._ids.add(key)
        return key

    def is_in_bounds(self, position: Position | None) -> bool:
        """Whether the position is within the recipe's bounds. True without bounds, or without a position."""
        bounds = self.recipe.bounds
        return bounds is None or position is None or bool(bounds.covers(shapely.Point(position)))

    def warn(self, sentence: str, feature: Feature) -> None:
        """A warning that lists the feature, and adds up the MW, the gas or the km that it stands for."""
        if feature.layer == "pipes":
            self.draft.warn(sentence, feature.id, feature.get("length_km", 0), "km")
        elif feature.layer == "plants":
            self.draft.warn(sentence, feature.id, feature.get("capacity_mw", 0))
        else:
            size = feature.get(SIZE_COLUMNS.get(feature.layer, "max_flow_nm3_h"), 0)
            self.draft.warn_of_gas(sentence, feature.id, size)

    def warn_of_all(self, sentence: str, features: Iterable[Feature]) -> None:
        """Give the same warning for each of these features."""
        for feature in features:
            self.warn(sentence, feature)

    def leave_out(self, feature: Feature, why: str, detail: str = "", column: str = "include") -> None:
        """Warn that a row is left out, and list the cell by which the user can bring it back.

        `why` ends the sentence "Plants that ...".
        """
        sentence = f"{feature.layer.capitalize()} that {why} were left out"
        self.warn(sentence, feature)
        self.guesses.record(
            feature, column, False if column == "include" else None, f"{sentence}. {detail}".strip()
        )
