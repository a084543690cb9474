"""The types in which `cases.format.schema` declares the format: ranges, fields and tables."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any, Literal

import numpy as np
from numpy.typing import NDArray


@dataclass(frozen=True)
class Range:
    """The values that a number may take. Each end is allowed unless it is marked as excluded."""

    low: float = -np.inf
    high: float = np.inf
    low_excluded: bool = False
    high_excluded: bool = False

    def excludes(self, values: Any) -> NDArray[np.bool_]:
        """Which values lie outside. A blank (NaN) does not."""
        below = values <= self.low if self.low_excluded else values < self.low
        return below | (values >= self.high if self.high_excluded else values > self.high)

    def __str__(self) -> str:
        parts = []
        if self.low > -np.inf:
            parts.append(f"{'above' if self.low_excluded else 'at least'} {self.low:g}")
        if self.high < np.inf:
            parts.append(f"{'below' if self.high_excluded else 'at most'} {self.high:g}")
        return " and ".join(parts)


ANY = Range()
POSITIVE = Range(0, low_excluded=True)
NOT_NEGATIVE = Range(0)
FRACTION = Range(0, 1)


@dataclass(frozen=True)
class Field:
    """A column of a table, or a key of case.toml."""

    name: str
    description: str
    unit: str = ""
    range: Range = ANY
    type: Literal["number", "integer", "text", "flag"] = "number"
    required: bool = False
    default: float | str | bool | None = None
    blank: str = ""  # what an empty cell means, if there is no constant default
    choices: tuple[str, ...] = ()
    refers_to: str = ""  # the table whose keys the values name
    names_component: bool = False  # the values are ids of components, in any table
    usual: Range = ANY  # a value outside this range is likely in the wrong unit


TEMPERATURE = Field(
    "temperature…_c",
    "A temperature, under any name that starts and ends so. One that ends in `_f` is in °F.",
    "°C",
    Range(-460),
    required=True,
    usual=Range(-80, 130),
)


def is_temperature(column: str) -> bool:
    """Whether a column of profiles holds temperatures, as its name ending in _c or _f shows."""
    return column.lower().startswith("temperature") and column.lower().endswith(("_c", "_f"))


@dataclass(frozen=True)
class TableSpec:
    """The declaration of one table of the case format: its name, its meaning and its columns."""

    name: str
    description: str
    fields: tuple[Field, ...]
    kind: str = ""  # of the component, where the rows can fail
    further: Field | None = None  # the rule for columns that the user names, as in profiles
    store_column: str = ""  # in a table of electric stores: the column that messages about storage point to

    @cached_property
    def columns(self) -> dict[str, Field]:
        """The table's fields, by column name."""
        return {field.name: field for field in self.fields}

    @property
    def key(self) -> str:
        """The column that names a row, or a group of rows."""
        return self.fields[0].name

    def field(self, column: str) -> Field:
        """The rule for any column, the user's own included."""
        if self.further and is_temperature(column):
            return TEMPERATURE
        return self.columns.get(column) or self.further or Field(column, "", type="text")
