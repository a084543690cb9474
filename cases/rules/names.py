"""Warnings on names: two spellings of one name, and curves or profiles that nothing uses."""

from collections import defaultdict
from collections.abc import Iterable, Iterator
from dataclasses import dataclass

from cases.errors import Problem, listed, quoted
from cases.format.schema import FAILING_TABLES, PROFILE_TABLES
from cases.reading.grid import plain_name
from cases.reading.settings import Settings
from cases.reading.table import Table, abridged
from cases.rules.consistency import Tables, groups
from cases.rules.ids import whole
from cases.rules.temperatures import series_of
from cases.rules.timeline import reserve_profile

# Tables whose rows have an effect only where another row names them.
_DEFINITIONS = (
    *("efficiency_curves", "withdrawal_curves", "capability_curves", "power_curves", "outage_curves"),
    *("empirical_laws", "wind_sites", "rivers", "hydro_plants", "facilities", *PROFILE_TABLES[1:]),
)
_SUBSTATION_NODES = (
    ("substation_elements", "node"),
    ("substation_elements", "to_node"),
    ("feeders", "node"),
    ("terminals", "node"),
)


@dataclass(frozen=True)
class _Mention:
    """A name, and the place in the case where it is written."""

    name: str
    file: str
    row: int | None
    column: str


def _mentions(table: Table, column: str) -> Iterator[_Mention]:
    """The first row of each name in a column."""
    first = dict(zip(table[column][::-1], range(len(table) - 1, -1, -1), strict=True))
    for name, position in sorted(first.items(), key=lambda item: item[1]):
        yield _Mention(name, table.file, table.rows[position], column)


def _hourly_profiles(tables: Tables) -> list[str]:
    return [name for name in tables["profiles"].columns if name not in tables["profiles"].spec.columns]


def _name_sets(tables: Tables) -> Iterable[list[_Mention]]:
    """The case's names, grouped by namespace: within a group, one name stands for one thing."""
    sets: dict[object, list[_Mention]] = defaultdict(list)
    hourly = tables["profiles"]
    sets["profiles"] += [_Mention(name, hourly.file, None, name) for name in _hourly_profiles(tables)]
    for name, table in tables.items():
        key = table.spec.fields[0]
        if key.type == "text" and not (key.refers_to or key.names_component):
            is_component = name in (*FAILING_TABLES, "projects")
            shared = "components" if is_component else "profiles" if name in PROFILE_TABLES else name
            sets[shared] += _mentions(table, key.name)
    sets["regions"] += _mentions(tables["wind_sites"], "region")
    sets["areas"] += _mentions(tables["buses"], "area")
    sets["classes"] += [
        each for name in ("generators", "batteries") for each in _mentions(tables[name], "class")
    ]
    sets["weather years"] += _mentions(hourly, "weather_year")
    for name, column in _SUBSTATION_NODES:
        table = tables[name]
        for row, substation, node in zip(table.rows, table["substation"], table[column], strict=True):
            sets["nodes of", substation].append(_Mention(node, table.file, row, column))
    return sets.values()


def _differing_in_case(mentions: list[_Mention]) -> Iterator[Problem]:
    first: dict[str, _Mention] = {}
    reported = set()
    for each in mentions:
        other = first.setdefault(each.name.casefold(), each)
        if other.name != each.name and each.name not in reported:
            reported.add(each.name)
            place = ", ".join(
                [other.file] * (other.file != each.file) + [f"row {other.row}"] * bool(other.row)
            )
            message = (
                f"{quoted(each.name)} differs from {quoted(other.name)} ({place or 'the header'}) only in "
                "letter case, and they count as two"
            )
            remedy = "If they are one, spell them alike. If not, rename one."
            yield Problem(each.file, each.row, each.column, message, remedy, "warning")


def _used(tables: Tables) -> dict[str, set[str]]:
    """By table, the names that other rows give. A row that describes a river does not use it."""
    used: dict[str, set[str]] = defaultdict(set)
    for table in filter(len, tables.values()):
        for rule in table.spec.fields[1:]:
            if rule.name in ("failure_law", "repair_law"):
                used["empirical_laws"].update(map(whole, table[rule.name]))
            elif rule.refers_to or rule.name == "temperature_series":
                used[rule.refers_to or "profiles"].update(table[rule.name])
    if len(series := series_of(tables)) == 1 and (tables["outage_curves"] or tables["temperature_curves"]):
        used["profiles"].update(series)
    return used


def _unused(settings: Settings, tables: Tables) -> Iterator[Problem]:
    used, changes = _used(tables), (tables["project_changes"], tables["scenario_changes"])
    used["profiles"].add(reserve_profile(settings, tables))
    # A project or a scenario may switch a row to another curve or profile.
    values = [text for each in changes for text in (*each["text"], *(f"{v:g}" for v in each["value"]))]
    in_projects = {plain_name(value) for value in values}

    def idle(names: Iterable[str], kind: str) -> list[str]:
        return [
            name
            for name in names
            if used[kind].isdisjoint((name, whole(name))) and plain_name(name) not in in_projects
        ]

    for name in _DEFINITIONS:
        table, rows = tables[name], groups(tables[name])
        if names := idle(rows, "profiles" if name in PROFILE_TABLES else name):
            yield _nothing_uses(names, table.file, table.rows[rows[names[0]][0]], table.spec.key)
    if names := idle(_hourly_profiles(tables), "profiles"):
        yield _nothing_uses(names, tables["profiles"].file, None, names[0])


def _nothing_uses(names: list[str], file: str, row: int | None, column: str) -> Problem:
    message = f"nothing uses {listed(map(quoted, names))}"
    remedy = f"Name {'each' if names[1:] else 'it'} in the rows to which it should apply, or delete it."
    return Problem(file, row, column, message, remedy, "warning")


def name_advice(settings: Settings, tables: Tables) -> Iterator[Problem]:
    """Warnings on a valid case's names: those that differ only in capitals, and those never used."""
    for mentions in _name_sets(tables):
        yield from abridged(_differing_in_case(mentions))
    yield from _unused(settings, tables)
