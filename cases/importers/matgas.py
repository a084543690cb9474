"""matgas, the .m format of GasModels.jl, in SI units or per unit."""

from collections import Counter
from dataclasses import dataclass
from pathlib import Path

from cases.errors import refusal, suggest
from cases.importers.draft import Draft, Row
from cases.importers.matgas_attributes import COLUMNS_NOT_READ, TABLES_NOT_READ, VALUES_NOT_READ
from cases.importers.matgas_market import add_market
from cases.importers.matgas_tables import MatgasScale, main_table, records
from cases.importers.matlab import Script, read_script
from cases.importers.matlab_records import MatlabRecord, scalars
from gasnet.data import physics

HEATING_VALUE_KWH_PER_NM3 = 10.5
_AIR_KG_PER_MOL = 0.02896
_NO_POWER_LIMIT_MW = 1e5
_POINTS = ("receipt", "delivery", "transfer", "storage")


def _set_gas(draft: Draft, head: MatlabRecord) -> MatgasScale:
    if head.text("units").lower() != "si":
        remedy = "Convert the file with GasModels' make_si_units! and write it again."
        raise head.fault("units", f"only 'si' can be read, not {head.text('units')!r}", remedy)
    temperature_k, gravity = head.positive("temperature"), head.positive("gas_specific_gravity")
    ideal = physics.Gas(temperature_k, 1.0, gravity)
    if "sound_speed" in head.cells:
        zrt = head.positive("sound_speed") ** 2
    else:
        # GasModels leaves the compressibility factor out of its own speed of sound.
        molar_mass = head.positive("gas_molar_mass", _AIR_KG_PER_MOL * gravity)
        zrt = head.positive("R", 8.314) * temperature_k / molar_mass
        if (given := head.positive("compressibility_factor", 1.0)) != 1:
            draft.warn(
                f"As in GasModels, the speed of sound leaves out the compressibility_factor of {given:g}. "
                f"With it, pipes would carry {given**-0.5 - 1:+.1%}"
            )
    # The pipe law sees only the speed of sound, which files do not keep consistent with their other values.
    z = zrt / ideal.zrt_j_per_kg
    draft.gas = {
        "heating_value_kwh_per_nm3": HEATING_VALUE_KWH_PER_NM3,
        "temperature_k": temperature_k,
        "compressibility": z,
        "relative_density": gravity,
        "heat_capacity_ratio": head.positive("specific_heat_capacity_ratio"),
    }
    draft.note(f"Compressibility is {z:.4f}, which gives the speed of sound, {zrt**0.5:.1f} m/s")
    draft.note(
        f"Mass flows were converted at {ideal.normal_density_kg_per_nm3:.4f} kg/Nm³, by the specific gravity"
    )
    return MatgasScale.of(head, zrt**0.5, ideal.normal_density_kg_per_nm3)


def _junction(draft: Draft, junction: MatlabRecord, scale: MatgasScale) -> None:
    low, high, nominal = (junction.number(f"p_{end}") * scale.bar for end in ("min", "max", "nominal"))
    if junction.choice("junction_type"):
        draft.warn(
            "Slack junctions are held at their nominal pressure, in damaged states too", junction.name("id")
        )
        low = high = nominal
    placed = {"lat", "lon"} <= junction.cells.keys()
    draft.add(
        "gas_nodes",
        id=junction.name("id"),
        min_pressure_bar=low,
        max_pressure_bar=high,
        elevation_m=junction.number("elevation", 0.0) * scale.metres,
        **({"x": junction.number("lon"), "y": junction.number("lat")} if placed else {}),
    )


def _end_limits(
    draft: Draft, arc: MatlabRecord, branch: Row, scale: MatgasScale, prefixes: tuple[str, str]
) -> None:
    for node, prefix in zip((branch["from_node"], branch["to_node"]), prefixes, strict=True):
        low, high = (arc.number(f"{prefix}p_{end}") * scale.bar for end in ("min", "max"))
        own_low, own_high = draft.pressure_range([node])
        if "candidate" not in branch and draft.narrow(node, low, high):
            draft.note(
                "Pressure limits of pipes and compressors were moved to junctions", f"{arc.key} to {node}"
            )
        elif "candidate" in branch and (low > own_low + 1e-9 or high < own_high - 1e-9):
            draft.warn("Candidates' own pressure limits were dropped", f"{arc.key} at {node}")


def _compressor(draft: Draft, arc: MatlabRecord, branch: Row, scale: MatgasScale) -> None:
    _end_limits(draft, arc, branch, scale, ("inlet_", "outlet_"))
    directionality, min_ratio = arc.choice("directionality", (0, 1, 2), 0), arc.number("c_ratio_min")
    count = max(arc.number("num_compressor_units", 1), 1)
    power_mw = arc.number("power_max") * scale.kg_s / 1e6
    draft.warn("Compressors burn no fuel and cost nothing to run", arc.key)
    if min_ratio < 1:
        draft.warn("Compressors' minimum ratios below 1 were raised to 1", arc.key)
    elif min_ratio > 1 and directionality == 2:
        draft.warn("Compressors that let gas back uncompressed can also be bypassed forwards", arc.key)
    if power_mw < _NO_POWER_LIMIT_MW:
        draft.note("Power limits apply to isentropic power at the case's compressibility", arc.key)
        branch |= {"unit_max_power_mw": power_mw / count, "efficiency": 1.0}
    draft.add(
        "compressors",
        **branch,
        count=count,
        min_ratio=max(min_ratio, 1.0),
        max_ratio=arc.number("c_ratio_max"),
        fuel_fraction=0.0,
        can_bypass=min_ratio <= 1 or directionality == 2,
        bidirectional=directionality == 0 and branch["min_flow_nm3_h"] != 0,
    )


def _regulator(draft: Draft, arc: MatlabRecord, branch: Row) -> None:
    """Add a regulator as a control valve.

    In GasModels the ratios hold on all forward flow, and gas flows back at equal pressures.
    """
    ratios = {f"{end}_ratio": arc.number(f"reduction_factor_{end}") for end in ("min", "max")}
    flows_back = branch["min_flow_nm3_h"] != 0
    if not flows_back or ratios["max_ratio"] >= 1:
        draft.add("control_valves", **branch, **ratios, can_bypass=flows_back)
        return
    # A bypass would also let gas forwards at a ratio of 1.
    key = f"{arc.key}_reverse"
    draft.note("Two-way regulators that must lower the pressure got a valve for their backward flow", key)
    draft.add("control_valves", **branch | {"min_flow_nm3_h": 0.0}, **ratios, can_bypass=False)
    draft.add("valves", **branch | {"id": key, "max_flow_nm3_h": 0.0})


def _arc(draft: Draft, arc: MatlabRecord, scale: MatgasScale) -> None:
    kind = arc.table.removeprefix("ne_")
    if kind == "compressor":
        two_way = arc.choice("directionality", (0, 1, 2), 0) != 1
    else:
        two_way = arc.choice("is_bidirectional", default=1) == 1
    branch: Row = {"id": arc.key, "from_node": arc.name("fr_junction"), "to_node": arc.name("to_junction")}
    branch |= draft.flow_limits(arc.key, *scale.flow_range(arc, two_way=two_way))
    if kind != arc.table:
        draft.note("Candidates' construction costs were taken as annual costs, unchanged", arc.key)
        branch |= {"candidate": True, "annual_cost": arc.number("construction_cost")}
    if kind == "pipe":
        _end_limits(draft, arc, branch, scale, ("", ""))
        size = {
            "length_km": arc.number("length") * scale.metres / 1000,
            "diameter_mm": arc.number("diameter") * 1000,
        }
        draft.add_friction("pipes", branch, **size, friction_factor=arc.number("friction_factor"))
    elif kind == "compressor":
        _compressor(draft, arc, branch, scale)
    elif kind == "resistor":
        draft.warn(
            "Resistors use the density of the flowing gas, where GasModels uses a standard one", arc.key
        )
        size = {"drag_factor": arc.number("drag"), "diameter_mm": arc.number("diameter") * 1000}
        draft.add_friction("resistors", branch, **size)
    elif kind == "loss_resistor":
        draft.add_fixed_loss(branch, arc.number("p_loss") * scale.bar)
    elif kind == "regulator":
        _regulator(draft, arc, branch)
    else:
        draft.add(f"{kind}s", **branch)


def _in_service(draft: Draft, record: MatlabRecord, junctions: dict[str, bool]) -> bool:
    active = record.choice("status") == 1
    for column in ("junction_id",) if record.table in _POINTS else ("fr_junction", "to_junction"):
        node = record.name(column)
        if node not in junctions:
            raise record.fault(column, f"there is no junction {node}", suggest(node, junctions))
        active &= junctions[node]
    if not active:
        draft.note("Components with status 0, or at a junction with status 0, were dropped", record.key)
    return active


@dataclass
class GasFile:
    """A matgas network whose receipts and deliveries are still to be added."""

    draft: Draft
    script: Script
    head: MatlabRecord
    scale: MatgasScale
    used: list[MatlabRecord]

    @property
    def points(self) -> list[MatlabRecord]:
        """The records in service at which gas enters or leaves the network."""
        return [record for record in self.used if record.table in _POINTS]

    def note_unused(self) -> None:
        """Report the columns, values and tables that were not imported."""
        columns = Counter(f"{r.table}.{name}" for r in self.used for name in r.cells if name not in r.asked)
        values = [name for name in self.head.cells if name not in self.head.asked]
        tables = {name: len(each.rows) for name, each in self.script.matrices.items() if not main_table(name)}
        for record in self.used:
            record.warn_of_unread(self.draft, COLUMNS_NOT_READ, record.key)
        self.head.warn_of_unread(self.draft, VALUES_NOT_READ)
        TABLES_NOT_READ.warn_of_tables(self.draft, tables)
        unused = {
            "Columns": [f"{name} ({rows})" for name, rows in columns.items()],
            "Values": values,
            "Tables": [f"{name} ({rows})" for name, rows in tables.items()],
        }
        for what, names in unused.items():
            if names:
                self.draft.note(f"{what} not used: {', '.join(names)}")


def gas_network(path: Path, script: Script) -> GasFile:
    """Draft the junctions and arcs of a matgas file. Supplies and demands are left to the caller."""
    file = str(path)
    if not (script.matrices.get("junction") and script.matrices["junction"].rows):
        raise refusal(file, "there is no mgc.junction table with rows", "Check that this is a matgas file.")
    head, tables = scalars(script, file), records(script, file)
    draft = Draft(file, script.name or path.stem, f"matgas file {path.name}")
    scale = _set_gas(draft, head)
    junctions, used = {}, []
    for junction in tables.pop("junction"):
        with draft.reading(file, junction.line):
            active = junctions[junction.name("id")] = junction.choice("status") == 1
            if active:
                _junction(draft, junction, scale)
                used.append(junction)
            else:
                draft.note("Junctions with status 0 were dropped", junction.name("id"))
    draft.stop_on_problems()
    for record in (record for rows in tables.values() for record in rows):
        with draft.reading(file, record.line):
            if _in_service(draft, record, junctions):
                if record.table not in _POINTS:
                    _arc(draft, record, scale)
                used.append(record)
    return GasFile(draft, script, head, scale, used)


def read_matgas(path: Path) -> Draft:
    """Draft a gas case from a matgas file, with an assumed heating value."""
    gas = gas_network(path, read_script(path))
    gas.draft.note(f"The heating value of {HEATING_VALUE_KWH_PER_NM3} kWh/Nm³ is assumed")
    add_market(gas.draft, gas.points, gas.scale)
    gas.note_unused()
    return gas.draft
