"""Blocks and the nodes that they join, from a table of their own or from a case."""

import math
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

import numpy as np

from cases.case import Case, content_of
from cases.compiling.components import components_of
from cases.errors import CaseError, Problem, listed, quoted, suggest
from cases.format.schema import COMPONENT_TABLES, LINK_TABLES, PIPE_TABLES, TABLES
from cases.format.spec import FRACTION, Field, Range, TableSpec
from cases.inputs.outage_log import whole_id, with_decimal_setting
from cases.reading.files import read_grid
from cases.reading.grid import frame_grid
from cases.reading.table import Table, abridged, typed_table
from cases.rules.consistency import least_flow_nm3_h
from cases.rules.outages import effective
from coupling.records.diagram import DiagramBlock
from coupling.system.laws import FAMILIES, Empirical, Exponential, Law, parametric
from coupling.system.system import Cycle

OUTAGES_FILE, EMPIRICAL_FILE = "outages.csv", "empirical_laws.csv"
_SIDES = (("failure", "mttf_h"), ("repair", "mttr_h"))
_SHAPES = Range(0.01, 10_000)
_MAX_SIGMA = 10  # beyond it, a lognormal's quantiles overflow
_UNITS = Range(1, 1000)
_DATA = (
    Field("availability", "Probability that one unit works.", "", FRACTION),
    Field("mttf_h", "Mean time to failure of one unit.", "h", Range(1e-6)),
    Field("mttr_h", "Mean time to repair of one unit.", "h", Range(1e-6)),
    Field("failure_law", "A family, or the name of an empirical law.", type="text", blank="exponential"),
    Field("failure_shape", "Weibull or gamma shape, or lognormal sigma.", "", _SHAPES),
    Field("repair_law", "A family, or the name of an empirical law.", type="text", blank="exponential"),
    Field("repair_shape", "Weibull or gamma shape, or lognormal sigma.", "", _SHAPES),
    Field("count", "Identical units that fail independently.", "", _UNITS, "integer", default=1),
    Field("needed", "Units that must work.", "", _UNITS, "integer", default=1),
)
BLOCKS = TableSpec(
    "diagram",
    "A row for each place in which a block stands.",
    (
        Field("id", "The block's name.", type="text", required=True),
        Field("from_node", "One end.", type="text"),
        Field("to_node", "The other end.", type="text"),
        Field("one_way", "It leads only from `from_node` to `to_node`.", type="flag", default=False),
        *_DATA,
    ),
)
EMPIRICAL_LAWS = TABLES["empirical_laws"]


@dataclass(frozen=True, eq=False)
class DiagramNetwork:
    """A reliability block diagram as a graph whose arcs are blocks or bypasses."""

    nodes: tuple[str, ...]
    arcs: tuple[tuple[str | None, str, str], ...]  # a block, or None for a bypass; then from and to


@dataclass(frozen=True, eq=False)
class DiagramLayout:
    """The blocks of an availability study and the networks that they form, each by name."""

    blocks: Mapping[str, DiagramBlock]
    networks: Mapping[str, DiagramNetwork] = field(default_factory=dict)
    warnings: tuple[Problem, ...] = ()


def _read(source: Any, spec: TableSpec, decimal_mark: str, problems: list[Problem]) -> Table:
    if isinstance(source, str | Path):
        grid = read_grid(Path(source), str(source), spec.columns)
    else:
        grid = frame_grid(source, spec.name, spec.key)
    table, found = typed_table(grid, spec, decimal_mark)
    problems += [replace(problem, remedy=with_decimal_setting(problem.remedy)) for problem in found]
    return table


def _groups(table: Table) -> dict[str, list[int]]:
    groups: dict[str, list[int]] = {}
    for position, key in enumerate(table.keys):
        if key:
            groups.setdefault(whole_id(key), []).append(position)
    return groups


def _empirical_laws(source: Any, decimal_mark: str, problems: list[Problem]) -> dict[str, Law | None]:
    """Read the empirical laws by name. A law whose fault has been reported is None."""
    table = _read(source, EMPIRICAL_LAWS, decimal_mark, problems)
    laws: dict[str, Law | None] = {}
    for name, rows in _groups(table).items():
        points = table["probability"][rows], table["duration_h"][rows]
        laws[name] = None
        try:
            if not np.isnan(points).any():
                laws[name] = Empirical(*(tuple(column.tolist()) for column in points))
        except ValueError as error:
            problems.append(table.problem(rows[0], None, str(error), "Correct the law's points."))
    return laws


def _law(row: Mapping[str, Any], side: str, mean: str, empirical: Mapping[str, Law | None]) -> Law | None:
    """A row's law of times to failure or to repair. Raises _Fault if it is invalid."""
    name, mean_h, shape = row[f"{side}_law"], row[mean], row[f"{side}_shape"]
    family = name.lower() or Exponential.family
    if family not in FAMILIES and whole_id(name) not in empirical:
        remedy = f"{suggest(name, [*FAMILIES, *empirical])} Empirical laws are read from {EMPIRICAL_FILE}."
        raise _Fault(f"{side}_law", f"{quoted(name)} is not a known law", remedy)
    if (family in FAMILIES[1:]) == math.isnan(shape):
        verb = "needs a" if math.isnan(shape) else "takes no"
        remedy = "Give a shape with weibull, gamma and lognormal, and with no other law."
        raise _Fault(f"{side}_shape", f"the law {name or family} {verb} shape", remedy)
    if family == "lognormal" and shape > _MAX_SIGMA:
        remedy = f"Give the standard deviation of the duration's logarithm, at most {_MAX_SIGMA}."
        raise _Fault(f"{side}_shape", f"{shape:g} is out of range", remedy)
    if family in FAMILIES:
        if name and math.isnan(mean_h):
            raise _Fault(mean, "a value is missing", f"Fill it in: {side}_law needs it.")
        return None if math.isnan(mean_h) else parametric(family, mean_h, shape)
    law = empirical[whole_id(name)]
    if law and abs(mean_h / law.mean_h - 1) > 1e-3:
        message = f"{mean_h:g} is not the mean of the law {name}, {law.mean_h:g}"
        raise _Fault(mean, message, "Correct it, or leave it empty.")
    return law


class _Fault(Exception):
    """An error in a block's row. Its arguments are a column, a message and a remedy."""


def _block(name: str, row: Mapping[str, Any], empirical: Mapping[str, Law | None]) -> DiagramBlock:
    """The block that a row describes. Raises _Fault if its data are inconsistent."""
    failure, repair = (_law(row, side, mean, empirical) for side, mean in _SIDES)
    up = row["availability"]
    if row["needed"] > row["count"]:
        raise _Fault("needed", "more units are needed than there are", "Lower it, or raise count.")
    if failure and not math.isnan(up):
        raise _Fault("availability", "it is given together with a time to failure", "Keep one of them.")
    if (failure and not repair) or (repair and not failure and math.isnan(up)):
        side, mean = _SIDES[bool(failure)]
        if not row[f"{side}_law"]:  # else its empirical law has been reported
            raise _Fault(mean, "a value is missing", "Give both mttf_h and mttr_h, or an availability.")
    block = DiagramBlock(name, count=int(row["count"]), needed=int(row["needed"]))
    if failure and repair:
        return replace(block, failure=failure, repair=repair)
    return _from_availability(block, 1.0 if math.isnan(up) else up, repair)


def _from_availability(block: DiagramBlock, up: float, repair: Law | None) -> DiagramBlock:
    if repair and 0 < up < 1:
        return replace(block, failure=Exponential(repair.mean_h * up / (1 - up)), repair=repair)
    return replace(block, availability=up)


def _merged(table: Table, rows: list[int]) -> dict[str, Any]:
    """The data of a block that stands in several rows. Raises _Fault."""
    row = table.row(rows[0])
    for rule in _DATA:
        given = {table[rule.name][i] for i in rows if table.has(rule.name)[i]} - {rule.default}
        if len(given) > 1:
            message = f"rows {listed(table.rows[i] for i in rows)} are one block, but differ here"
            raise _Fault(rule.name, message, "Give its data once, or give different blocks different ids.")
        row[rule.name] = given.pop() if given else row[rule.name]
    return row


def _arcs(table: Table, problems: list[Problem]) -> Iterator[tuple[str, str, str]]:
    placed = table.has("from_node") | table.has("to_node")
    for column in ("from_node", "to_node") if placed.any() else ():
        problems += table.flag(table.lacks(column), column, "a value is missing", "Name the node.")
    loop = placed & (table["from_node"] == table["to_node"])
    problems += table.flag(loop, "to_node", "it is the same as from_node", "Join two different nodes.")
    for i in np.flatnonzero(placed).tolist():
        name, tail, head = (whole_id(table[column][i]) for column in ("id", "from_node", "to_node"))
        yield name, tail, head
        if not table["one_way"][i]:
            yield name, head, tail


def read_layout(source: Any, empirical_source: Any = None, decimal_mark: str = "") -> DiagramLayout:
    """Read a diagram, or outages.csv, which is one without nodes. Raises CaseError with every problem.

    A file's empirical laws are in the empirical_laws.csv beside it.
    """
    problems: list[Problem] = []
    table = _read(source, BLOCKS, decimal_mark, problems)
    names = {name.lower() for side, _ in _SIDES for name in table[f"{side}_law"]}
    if isinstance(source, str | Path) and names - {"", *FAMILIES}:
        beside = Path(source).with_name(EMPIRICAL_FILE)
        empirical_source = beside if beside.exists() else None
    empirical = {} if empirical_source is None else _empirical_laws(empirical_source, decimal_mark, problems)
    blocks, faults = {}, []
    for name, rows in _groups(table).items():
        try:
            if not any(bad[rows].any() for bad in table.bad.values()):
                blocks[name] = _block(name, _merged(table, rows), empirical)
        except _Fault as fault:
            faults.append(table.problem(rows[0], *fault.args))
    arcs = tuple(_arcs(table, faults))
    problems += abridged(faults) if len({fault.remedy for fault in faults}) == 1 else faults
    if not len(table):
        problems.append(Problem(table.file, None, None, "there are no blocks", "Add a row for each."))
    if any(problem.severity == "error" for problem in problems):
        raise CaseError(sorted(problems, key=lambda p: (p.severity != "error", p.file, p.row or 0)))
    nodes = tuple(dict.fromkeys(node for _, *ends in arcs for node in ends))
    return DiagramLayout(blocks, {"diagram": DiagramNetwork(nodes, arcs)} if arcs else {}, tuple(problems))


def _case_blocks(tables: Mapping[str, Table]) -> Iterator[DiagramBlock]:
    """A block for each component. A multi-state unit counts as working unless it has no capacity."""
    components = components_of(tables)
    for table in (tables[name] for name in COMPONENT_TABLES):
        for row in map(table.row, range(len(table))):
            component = components[row["id"]]
            block, process = DiagramBlock(row["id"], count=component.count), component.process
            if isinstance(process, Cycle):
                yield replace(block, failure=process.failure, repair=process.repair)
            elif process:
                pairs = zip(process.states.amounts, process.states.probabilities, strict=True)
                yield replace(block, availability=1 - sum(odds for share, odds in pairs if not share))
            else:
                yield replace(block, availability=float(component.availability > 0))


def _case_arcs(table: Table, start: str, end: str) -> Iterator[tuple[str | None, str, str]]:
    may_reverse = least_flow_nm3_h(table) != 0 if table.spec.name != "lines" else np.ones(len(table), bool)
    for position in np.flatnonzero(~table["candidate"]).tolist():
        row = table.row(position)
        allowed = row.get("max_flow_nm3_h") != 0, may_reverse[position]
        # A station keeps its bypass when its units fail; a failed control valve closes altogether.
        name = None if table.spec.name == "compressors" and row["can_bypass"] else row["id"]
        if allowed[0]:
            yield name, row[start], row[end]
        if allowed[1] and (row.get("bidirectional", True) or row["can_bypass"]):
            yield name, row[end], row[start]


def case_layout(case: Case) -> DiagramLayout:
    """Every component of a case, and its two networks without their candidates."""
    tables = effective(content_of(case).tables)
    gas = [
        arc for name in PIPE_TABLES + LINK_TABLES for arc in _case_arcs(tables[name], "from_node", "to_node")
    ]
    networks = {
        "gas": DiagramNetwork(tuple(tables["gas_nodes"].keys), tuple(gas)),
        "electric": DiagramNetwork(
            tuple(tables["buses"].keys), tuple(_case_arcs(tables["lines"], "from_bus", "to_bus"))
        ),
    }
    blocks = {block.id: block for block in _case_blocks(tables)}
    return DiagramLayout(blocks, {name: network for name, network in networks.items() if network.nodes})
