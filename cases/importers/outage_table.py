"""A table of outage data, laid over an imported case: by id, by a pattern of ids, or by kind."""

from collections.abc import Iterator
from fnmatch import fnmatchcase
from typing import Any

from cases.errors import Problem, quoted, suggest
from cases.format.columns.common import FAILURE
from cases.format.schema import COMPONENT_TABLES, TABLES
from cases.format.spec import Field, TableSpec
from cases.importers.draft import Draft, Row
from cases.importers.sources import own_grid, reworded
from cases.reading.cells import is_blank
from cases.reading.grid import plain_name
from cases.reading.table import Table, empty_table, typed_table
from cases.rules.consistency import excludes, needs
from cases.rules.outages import broken_outage_rules

_PER_KM = "failures_per_km_year"
_DATA = (*(rule.name for rule in FAILURE), _PER_KM)
OUTAGES = TableSpec(
    "outages",
    "",
    (
        Field("id", "", type="text"),
        Field("kind", "", type="text"),
        *FAILURE,
        TABLES["pipes"].columns[_PER_KM],
    ),
)
_KINDS = {word: name for name in COMPONENT_TABLES for word in (name, TABLES[name].kind)}


def _faults(table: Table) -> Iterator[Problem]:
    yield from needs(table, table.lacks("kind"), "id", "the row applies to nothing", ", or give kind")
    yield from excludes(table, "id", "kind")
    yield from excludes(table, _PER_KM, "mttf_h")
    no_data = table.lacks("mttf_h") & table.lacks("mttr_h") & table.lacks(_PER_KM)
    yield from needs(table, no_data, "availability", "the row has no data", ", or give mttf_h and mttr_h")
    yield from broken_outage_rules(
        {name: empty_table(spec) for name, spec in TABLES.items()} | {"outages": table}
    )
    seen: dict[tuple[str, str], int] = {}
    for position, (key, kind) in enumerate(zip(table["id"], table["kind"], strict=True)):
        first = seen.setdefault((key, _KINDS.get(plain_name(kind), kind)), position)
        if kind and plain_name(kind) not in _KINDS:
            yield table.problem(
                position, "kind", f"{quoted(kind)} is not a kind", suggest(kind, COMPONENT_TABLES)
            )
        elif first != position and (key or kind):
            message = f"{quoted(key or kind)} is already in row {table.rows[first]}"
            yield table.problem(position, "id" if key else "kind", message, "Keep one.")


def _read(draft: Draft, outages: Any) -> Table:
    grid = own_grid(outages, "outages", OUTAGES.columns)
    table, problems = typed_table(grid, OUTAGES)
    draft.problems += [
        reworded(problem) for problem in (*problems, *_faults(table)) if problem.severity == "error"
    ]
    draft.stop_on_problems()
    for warning in problems:
        draft.note(f"In the outage table, {warning.column + ': ' if warning.column else ''}{warning.message}")
    return table


def can_fail(row: Row) -> bool:
    """Whether the row has outage data."""
    return not all(is_blank(row.get(name)) for name in ("availability", "mttf_h", _PER_KM, "outage_curve"))


def add_outages(draft: Draft, outages: Any) -> None:
    """Apply a table of outage data to the draft's components.

    An id overrides a pattern, and a later pattern an earlier one. A kind fills in what still has no data.
    """
    table = _read(draft, outages)
    parts = {row["id"]: (name, row) for name in COMPONENT_TABLES for row in draft.tables.get(name, ())}
    equipment = [key for key in parts if key not in draft.artefacts]
    keys, kinds = table["id"], table["kind"]
    for position in sorted(range(len(table)), key=lambda n: (bool(kinds[n]), keys[n] in parts)):
        key, cells = (
            keys[position],
            {name: table[name][position] for name in _DATA if table.has(name)[position]},
        )
        if key:
            chosen = [key] if key in parts else [name for name in equipment if fnmatchcase(name, key)]
        else:
            kind = _KINDS[plain_name(kinds[position])]
            chosen = [name for name in equipment if parts[name][0] == kind and not can_fail(parts[name][1])]
        if key and not chosen:
            draft.problems.append(
                table.problem(position, "id", f"no component is named {quoted(key)}", suggest(key, parts))
            )
        elif _PER_KM in cells and (others := [name for name in chosen if parts[name][0] != "pipes"]):
            problem = table.problem(position, _PER_KM, f"{others[0]} is not a pipe", "Give mttf_h instead.")
            draft.problems.append(problem)
        for name in chosen:
            row = parts[name][1]
            for column in (*_DATA, "failure_profile"):
                row.pop(column, None)
            row.update(cells)
        given = ", ".join(f"{name} {value}" for name, value in cells.items())
        if key in parts:
            draft.note("Components were given their own rows of the outage table", key)
        elif chosen:
            draft.note(f"The outage table gave {given} to {key or kinds[position]}", *chosen)
        else:
            draft.note("Rows of the outage table found nothing without outage data", kinds[position])
    draft.stop_on_problems()


def _capacity_mw(row: Row) -> float:
    return float(row.get("capacity_mw", 0) * row.get("count", 1))


def note_what_never_fails(draft: Draft, has_table: bool) -> None:
    """Warn of each kind of component that has no outage data.

    Single rows are reported too if a table of outages was given, since it may have missed them.
    """
    firm: dict[str, list[Row]] = {}
    for name in COMPONENT_TABLES:
        rows = [row for row in draft.tables.get(name, ()) if row["id"] not in draft.artefacts]
        left = [row for row in rows if not can_fail(row)]
        if left and len(left) == len(rows):
            firm[name] = left
        elif has_table:
            for row in left:
                size_mw = row.get("rating_mw") or _capacity_mw(row) or None
                draft.warn(f"Some {name} have no outage data, and never fail", row["id"], size_mw)
    if firm:
        draft.warn(
            f"There are no outage data for {', '.join(firm)}: these never fail until some are added",
            amount=sum(_capacity_mw(row) for rows in firm.values() for row in rows) or None,
        )
