"""The floors of stores: their rules, and each store's floor by hour."""

from collections.abc import Iterator

import numpy as np

from cases.errors import Problem, quoted, suggest
from cases.reading.cells import BadCell
from cases.reading.outage_dates import read_moment
from cases.reading.settings import Settings
from cases.rules.consistency import Tables, excludes
from cases.rules.dates import CaseDates
from cases.rules.windows import BadColumn, start_and_duration_h, without_length
from gasnet.data.network import Floats

_SIZES = {
    "supplies": ("inventory_nm3",),
    "generators": ("stock_mwh", "backup_fuel_mwh"),
    "batteries": ("energy_mwh",),
}
_WEEKS_52_H = 8736


def _has_year(cell: str) -> bool:
    """Whether a date names its year. A cell that is no date does not, and is reported when it is used."""
    try:
        return bool(read_moment(cell).year)
    except BadCell:
        return False


def _window(dates: CaseDates, row: dict) -> tuple[int, int]:
    """A floor's first hour and its length. Raises BadColumn.

    In a case of a whole year, dates such as 1 Nov to 31 Mar run through the case's end into its first hours.
    """
    for column in ("start", "end") if len(dates.first_years) > 1 else ():
        if row[column] and _has_year(row[column]):
            raise BadColumn(column, "a floor holds in every weather year", "Leave the year out, as in 1 Nov.")
    if row["start"] and row["end"] and not _has_year(row["end"]) and dates.hours >= _WEEKS_52_H:
        start_h = start_and_duration_h(dates, row | {"end": ""}, None, "floor")[0]
        end_h = start_and_duration_h(dates, row | {"start": ""}, None, "floor")[1]
        if end_h < start_h:
            return start_h, dates.hours - start_h + end_h
    return start_and_duration_h(dates, row, None, "floor")[:2]


def broken_floor_rules(settings: Settings, tables: Tables) -> Iterator[Problem]:
    """Errors in `store_floors`, for a case that has no others."""
    if not len(floors := tables["store_floors"]):
        return
    stores = {
        key
        for name, columns in _SIZES.items()
        for each in columns
        for key in tables[name].keys[tables[name][each] > 0]
    }
    found = [
        *excludes(floors, "start_h", "start"),
        *excludes(floors, "duration_h", "end"),
        *without_length(floors),
    ]
    is_empty = floors.lacks("share") & floors.lacks("target_share")
    yield from floors.flag(is_empty, "share", "the floor has no level", "Give this, or target_share.")
    yield from found
    dates = CaseDates(settings, tables)
    for position, key in enumerate(floors.keys):
        if key and key not in stores:  # an empty or unreadable cell is reported already
            message = f"{quoted(key)} has no inventory_nm3, stock_mwh, backup_fuel_mwh or energy_mwh"
            yield floors.problem(position, "component", message, suggest(key, stores))
        try:
            _ = found or _window(dates, floors.row(position))
        except BadColumn as fault:
            yield floors.problem(position, fault.column, fault.message, fault.remedy)


def floor_name(store_id: str) -> str:
    """The name of the profile that holds a store's floor. No user's profile can share it."""
    return f"\0floor {store_id}"


def floor_profiles(settings: Settings, tables: Tables) -> dict[str, Floats]:
    """Each store's floor at the end of each hour, as a share of its size. The highest row counts."""
    if not len(floors := tables["store_floors"]):
        return {}
    dates, shares = CaseDates(settings, tables), dict[str, Floats]()
    for row in map(floors.row, range(len(floors))):
        (start_h, duration_h), first = _window(dates, row), np.nan_to_num(row["share"])
        last = first if np.isnan(row["target_share"]) else row["target_share"]
        own = shares.setdefault(floor_name(row["component"]), np.zeros(dates.hours))
        hours = np.arange(start_h, start_h + duration_h) % dates.hours
        own[hours] = np.maximum(own[hours], np.linspace(first, last, duration_h + 1)[1:])
    return {name: np.tile(each, len(dates.first_years)) for name, each in shares.items()}
