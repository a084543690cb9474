"""A case in a pickle: the tables and keys of the versioned case format, with no internal class.

Earlier releases pickled their internal classes instead. Such a case is taken through the same state, which
gives it the tables, columns and keys that the format has gained since.
"""

import sys
from collections.abc import Mapping
from dataclasses import asdict
from typing import Any

import numpy as np

from cases.content import Content, used_columns, validated
from cases.errors import Problem, refusal
from cases.format import spec
from cases.format.schema import FORMAT, TABLES
from cases.reading import settings, table
from cases.reading.grid import frame_grid
from cases.reading.table import Table, blank_value, empty_table, typed_table

# The modules that the first release's pickles name. They name `cases.case` before these, which imports this.
sys.modules.update({"cases.settings": settings, "cases.spec": spec, "cases.table": table})


def _table_state(rows: Table) -> dict[str, Any]:
    columns = {name: rows[name] for name in used_columns(rows)}
    return {"file": rows.file, "rows": np.asarray(rows.rows), "columns": columns}


def state_of(content: Content) -> dict[str, Any]:
    """A case as plain data to pickle. File names and rows are kept for later messages."""
    return {
        "format": FORMAT,
        "settings": content.settings.values(),
        "settings_file": content.settings.file,
        "settings_lines": dict(content.settings.lines),
        "tables": {name: _table_state(rows) for name, rows in content.tables.items() if len(rows)},
        "warnings": [asdict(warning) for warning in content.reading_warnings],
    }


def _retyped(name: str, state: Mapping[str, Any]) -> list[str]:
    """The user's own columns, kept as text, that have since become numbers or flags of the format."""
    known = empty_table(TABLES[name]).columns
    return [
        each for each, values in state["columns"].items() if values.dtype != known.get(each, values).dtype
    ]


def _restored_table(name: str, state: Mapping[str, Any]) -> tuple[Table, list[Problem]]:
    empty, rows, given = empty_table(TABLES[name]), state["rows"].tolist(), state["columns"]
    if _retyped(name, state):
        return typed_table(frame_grid(given, name, empty.spec.key), empty.spec, typed_by_hand=False)
    blanks = {
        rule.name: np.full(len(rows), blank_value(rule), empty[rule.name].dtype) for rule in empty.spec.fields
    }
    return Table(empty.spec, state["file"], rows, blanks | given), []


def restored(state: Mapping[str, Any]) -> Content:
    """A case from its pickled state, checked by the current rules as its files would be."""
    if state["format"] > FORMAT or state["tables"].keys() - TABLES.keys():
        raise refusal("the pickled case", "a newer firmgas wrote it", "Upgrade firmgas.")
    typed, problems = settings.typed_settings(
        state["settings"], state["settings_file"], state["settings_lines"]
    )
    tables = {name: empty_table(each) for name, each in TABLES.items()}
    for name, own in state["tables"].items():
        tables[name], faults = _restored_table(name, own)
        problems += faults
    # The warnings on these columns, that they have no effect, no longer hold.
    retyped = {
        (own["file"], column) for name, own in state["tables"].items() for column in _retyped(name, own)
    }
    warnings = [
        Problem(**each) for each in state["warnings"] if (each["file"], each["column"]) not in retyped
    ]
    return validated(typed, tables, dict.fromkeys([*warnings, *problems]))
