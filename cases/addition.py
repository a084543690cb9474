"""New rows for a case's tables, and new profiles beside those that it has."""

from collections.abc import Mapping, Sized
from dataclasses import replace
from typing import Any

import numpy as np

from cases.errors import Problem, listed, refusal
from cases.reading.conventions import Conventions
from cases.reading.dated_years import WEATHER_YEAR
from cases.reading.grid import frame_grid, plain_name
from cases.reading.hours import HOUR, is_hourly, time_columns
from cases.reading.table import Table, typed_table


def _frame(given: Any, name: str) -> Any:
    """A mapping is one row, or a row for each item of its lists, with its single values repeated."""
    import pandas as pd

    if isinstance(given, pd.Series):
        given = given.to_frame() if name == "profiles" else given.to_dict()
    if not isinstance(given, Mapping):
        return given
    lists = {key: v for key, v in given.items() if isinstance(v, Sized) and pd.api.types.is_list_like(v)}
    if len({len(values) for values in lists.values()}) > 1:
        lengths = listed(f"{key} has {len(values)}" for key, values in lists.items())
        remedy = "Give each column one value for all rows, or one for each."
        raise refusal(name, f"the new columns differ in length: {lengths}", remedy)
    return dict(given) if lists or not given else [dict(given)]


def _stacked(old: Table, new: Table) -> Table:
    def whole(name: str) -> Any:
        # Only a column of the user's own can be absent, and those hold text.
        return np.concatenate([t.columns.get(name, np.full(len(t), "", object)) for t in (old, new)])

    columns = {name: whole(name) for name in old.columns | new.columns}
    bad = {name: np.concatenate([np.zeros(len(old), bool), rows]) for name, rows in new.bad.items()}
    return replace(new, rows=range(1, len(old) + len(new) + 1), columns=columns, bad=bad)


def _profiles(table: Table) -> list[str]:
    return [name for name in table.columns if name not in table.spec.columns]


def _joined_by_hour(old: Table, new: Table, numbered: bool) -> Table:
    """Add new profiles to the old ones, matching hours. A row with no weather year holds in every year."""
    years = len(set(old[WEATHER_YEAR]))
    by_year = new.has(WEATHER_YEAR).any()
    if not numbered and not by_year and len(new) == len(old):
        order = np.arange(len(old))
    else:
        place = {key: i for i, key in enumerate(zip(new[WEATHER_YEAR], new[HOUR], strict=True))}
        wanted = zip(old[WEATHER_YEAR] if by_year else [""] * len(old), old[HOUR], strict=True)
        order = np.array([place.get(key, -1) for key in wanted])
        if (order < 0).any() or len(set(order.tolist())) != len(new):
            have = f"{len(old) // years:,} hours" + f" in each of {years} weather years" * (years > 1)
            message = f"the {len(new):,} new rows do not match the case's {have}"
            raise refusal("profiles", message, "Give a value for each of them, or `replace` the table.")
    columns = old.columns | {name: new[name][order] for name in _profiles(new)}
    bad = {name: rows[order] for name, rows in new.bad.items()}
    return replace(old, file=new.file, rows=range(1, len(old) + 1), columns=columns, bad=bad, start=new.start)


def _with_profiles(old: Table, new: Table, numbered: bool) -> Table:
    known = [name for name in _profiles(new) if name in old.columns]
    if not known:
        return _joined_by_hour(old, new, numbered)
    further_years = new.has(WEATHER_YEAR).all() and not set(new[WEATHER_YEAR]) & set(old[WEATHER_YEAR])
    if further_years and set(_profiles(new)) == set(_profiles(old)):
        return _stacked(old, new)
    remedy = (
        "Choose another name, or `replace` the table. A further weather year needs its weather_year, "
        f"and a column for each of {listed(_profiles(old))}."
    )
    raise refusal("profiles", "the case already has this profile", remedy, column=known[0])


def extended(old: Table, given: Any, conventions: Conventions) -> tuple[Table, list[Problem]]:
    """The table with the given rows or profiles added, and the problems in the new cells.

    Messages count rows through the whole table, old and new.
    """
    import pandas as pd

    spec = old.spec
    grid = frame_grid(_frame(given, spec.name), spec.name, spec.key)
    if not len(grid.rows):
        return old, []
    names = [plain_name(name) for name in grid.header]
    numbered = not is_hourly(spec) or HOUR in names or bool(time_columns(grid)[0])
    if not numbered:
        years = grid.columns[names.index(WEATHER_YEAR)] if WEATHER_YEAR in names else [0] * len(grid.rows)
        labels = pd.Series(years).fillna("")
        grid.header.append(HOUR)
        grid.columns.append((labels.groupby(labels).cumcount() + 1).tolist())
    if not is_hourly(spec):
        grid.rows = range(len(old) + 1, len(old) + len(grid.rows) + 1)
    new, problems = typed_table(grid, spec, conventions=conventions)
    if not len(old):
        return new, problems
    if is_hourly(spec) and HOUR in new.bad:
        return replace(new, unreadable=True), problems
    return (_with_profiles(old, new, numbered) if is_hourly(spec) else _stacked(old, new)), problems
