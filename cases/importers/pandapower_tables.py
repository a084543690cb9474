"""The tables of a pandapower or pandapipes net, from the object, its JSON file or its workbook.

pandapower's own loader imports and calls whatever classes a file names, so it is not used.
"""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from cases.errors import refusal
from cases.format.spec import Field
from cases.importers.attributes import Attributes
from cases.importers.draft import Draft
from cases.importers.sources import SIZE, Entry, by_key, entries, numbers, parse_json, read_json, texts
from cases.reading.cells import as_text
from cases.reading.files import WORKBOOKS
from cases.reading.grid import CellGrid, frame_grid, plain_name

_REMEDY = "Write the net with to_json."


@dataclass
class Net:
    """A net's tables and scalar values, with a record of which columns the importer has read."""

    label: str
    grids: dict[str, CellGrid]  # each with its index as a first column
    values: Mapping[str, Any]
    read: dict[str, set[str]] = field(default_factory=dict)  # the columns that were read, by table

    def rows(self, draft: Draft, table: str, *fields: Sequence[Field]) -> list[Entry]:
        """A table's typed rows, with these fields marked as read. Empty if there is no such table."""
        rules = [*texts("index"), *(rule for group in fields for rule in group)]
        self.read.setdefault(table, set()).update(rule.name for rule in rules)
        if table not in self.grids:
            return []
        return list(by_key(entries(draft, self.grids[table], rules, ignored=None), "index").values())

    def column(self, table: str, name: str) -> Sequence[Any]:
        """One column's cells without conversion, for a column that holds lists or objects."""
        grid = self.grids[table]
        self.read.setdefault(table, set()).add(name)
        return grid.columns[grid.header.index(name)] if name in grid.header else [None] * len(grid.rows)

    def note_unused(self, draft: Draft, tables: Attributes, columns: Attributes, options: Attributes) -> None:
        """Report the tables, columns and power flow options that were not imported."""
        unused = {name: len(grid.rows) for name, grid in self.grids.items() if name not in self.read}
        tables.warn_of_tables(draft, unused)
        if harmless := [f"{name} ({rows})" for name, rows in unused.items() if tables.is_harmless(name)]:
            draft.note(f"Tables not used: {', '.join(harmless)}")
        for table, grid in self.grids.items():
            keys = [f"{table}_{as_text(index)}" for index in grid.columns[0]]
            for name, cells in zip(map(plain_name, grid.header), grid.columns, strict=True):
                if table in self.read and name not in self.read[table]:
                    values = ((key, [cell], None) for key, cell in zip(keys, cells, strict=True))
                    columns.warn(draft, table, name, values)
        chosen = self.values.get("user_pf_options")
        for name, value in chosen.items() if isinstance(chosen, Mapping) else ():
            options.warn(draft, "user_pf_options", str(name), [("", [value], None)])

    def base_mva(self, draft: Draft) -> float:
        """The net's base power for per-unit values, `sn_mva`; 1 if it gives none."""
        grid = CellGrid(self.label, ["sn_mva"], [[self.values.get("sn_mva", 1.0)]], [0])
        return float(entries(draft, grid, numbers("sn_mva", within=SIZE))[0]["sn_mva"])


def opened(value: Any, label: str) -> Any:
    """What a serialised object holds. Frames, and whole nets in older files, are JSON within JSON."""
    inner = value.get("_object") if isinstance(value, dict) and "_class" in value else value
    is_json = inner is not value and isinstance(inner, str) and inner.startswith("{")
    return parse_json(str(inner), label) if is_json else inner


def _grid(frame: Any, label: str) -> CellGrid:
    parts = [frame.get(key) if isinstance(frame, dict) else None for key in ("columns", "index", "data")]
    header, index, rows = parts
    if not (isinstance(header, list) and isinstance(index, list) and isinstance(rows, list)):
        raise refusal(label, "the table lacks its columns, index or data", _REMEDY)
    if len(index) != len(rows):
        raise refusal(label, f"there are {len(rows)} rows for an index of {len(index)}", _REMEDY)
    for number, row in enumerate(rows, 1):
        if not isinstance(row, list) or len(row) != len(header):
            raise refusal(label, f"the row does not have {len(header)} values", _REMEDY, row=number)
    columns: list[Sequence[Any]] = [index, *zip(*rows, strict=True)]
    return CellGrid(label, ["index", *map(str, header)], columns, range(1, len(rows) + 1))


def _from_json(path: Path) -> Net:
    if path.suffix.lower() in (".p", ".pkl", ".pickle"):
        raise refusal(path, "pickles are not read, since loading one runs code", _REMEDY)
    members = opened(read_json(path), str(path))
    if not isinstance(members, dict):
        raise refusal(path, "this is not a net", _REMEDY)
    grids, values = {}, {}
    for name, member in members.items():
        label = f"{path}#{name}"
        if not (isinstance(member, dict) and str(member.get("_class")).endswith("DataFrame")):
            values[name] = opened(member, label) if name in ("name", "sn_mva") else member
        elif not name.startswith(("res_", "_")) and member["_class"] == "DataFrame":
            grids[name] = _grid(opened(member, label), label)
    return Net(str(path), grids, values)


def _from_workbook(path: Path) -> Net:
    """`to_excel` gives each table a sheet, with its index in a first column that has no name."""
    from cases.reading.workbook import Workbook

    book = Workbook(path, str(path))
    names = [name for name in book.sheets if not re.fullmatch(r"res_.*|_.*|.*_std_types|dtypes", name)]
    grids = {name: grid for name in names if (grid := book.grid(name, (), bool))}
    for grid in grids.values():
        grid.header[0] = grid.header[0] or "index"
    values: dict[str, Any] = {}
    if (about := grids.pop("parameters", None)) and len(about.rows):
        # Older versions have a row for each parameter, and newer ones a column.
        pairs = zip(*about.columns[:2], strict=True)
        by_column = ((name, cells[0]) for name, cells in zip(about.header, about.columns, strict=True))
        values = dict(pairs if about.header[1:] == ["parameter"] else by_column)
    if (options := grids.pop("user_pf_options", None)) and len(options.rows):
        values["user_pf_options"] = {
            name: cells[0] for name, cells in zip(options.header, options.columns, strict=True)
        }
    return Net(str(path), grids, values)


def open_net(source: Any, tool: str = "pandapower", nodes: str = "bus") -> Net:
    """Open a net from the object, its JSON file or its workbook. Its table `nodes` must have rows."""
    import pandas as pd

    if isinstance(source, Path):
        net = (_from_workbook if source.suffix.lower() in WORKBOOKS else _from_json)(source)
    elif isinstance(source, Mapping):
        frames = {name: each for name, each in source.items() if isinstance(each, pd.DataFrame)}
        grids = {
            name: frame_grid(frame.reset_index(names="index", allow_duplicates=True), f"net.{name}", "index")
            for name, frame in frames.items()
            if len(frame) and frame.index.nlevels == 1 and not name.startswith(("res_", "_"))
        }
        net = Net("net", grids, source)
    else:
        raise refusal(
            "net", f"a {type(source).__name__} is not a {tool} net", "Give a net, or its JSON file."
        )
    net.grids = {name: grid for name, grid in net.grids.items() if len(grid.rows)}
    if nodes not in net.grids:
        raise refusal(
            net.label, f"the table {nodes} has no rows", f"Check that it is a {tool} net. {_REMEDY}"
        )
    return net
