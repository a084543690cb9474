"""MATPOWER's case format, versions 1 and 2, as its DC power flow reads it."""

import math
from pathlib import Path

from cases.errors import refusal, suggest
from cases.importers.attributes import Attributes
from cases.importers.draft import Draft, Row
from cases.importers.matlab import Script, read_script
from cases.importers.matlab_records import MatlabRecord, declared, named_rows, scalars
from cases.importers.power import UNLIMITED_MW, Power, polynomial_slope

# As MATPOWER's manual names them, up to the last that is of use.
_COLUMNS = {
    "bus": "bus_i type Pd Qd Gs Bs area Vm Va baseKV zone Vmax Vmin",
    "gen": "bus Pg Qg Qmax Qmin Vg mBase status Pmax Pmin",
    "branch": "fbus tbus r x b rateA rateB rateC ratio angle status angmin angmax",
    "dcline": "fbus tbus status Pf Pt Qf Qt Vf Vt Pmin Pmax QminF QmaxF QminT QmaxT loss0 loss1",
}
# All columns after those above hold reactive limits, ramp rates or results, which a DC dispatch of one period
# does not use. So only the fields of mpc need to be classed as harmless or not.
FIELDS_NOT_READ = Attributes(
    "areas *_name *_geo gentype genfuel dclinecost order.* et success iterations f om x mu.* var.* lin.* "
    "nle.* nli.* qdc.* raw.* N fparm H Cw branch_length gen_gas"
)
_ISOLATED, _PIECEWISE = 4, 1
_DROPPED = "Components out of service, or at an isolated bus, were dropped"


def _tables(draft: Draft, script: Script, file: str) -> dict[str, list[MatlabRecord]]:
    tables = {
        name: named_rows(name, script.matrices[name], columns.split(), file, draft.problems)
        if name in script.matrices
        else []
        for name, columns in _COLUMNS.items()
    }
    draft.stop_on_problems()
    if not tables["bus"]:
        raise refusal(file, "there is no mpc.bus table with rows", "Check that this is a MATPOWER case.")
    for name in ("gen", "branch"):
        if name not in script.matrices:
            raise refusal(file, f"there is no mpc.{name} table", "Check that the file is whole.")
    return tables


def _places(script: Script, file: str, count: int) -> list[MatlabRecord] | None:
    """Coordinates, in the table that PowerModels' files add for them."""
    matrix = script.matrices.get("bus_geo")
    names = matrix and declared(matrix)
    if not (matrix and names and {"latitude", "longitude"} <= set(names) and len(matrix.rows) == count):
        return None
    return named_rows("bus_geo", matrix, names, file, [])


def _bus(power: Power, bus: MatlabRecord, place: MatlabRecord | None, live: dict[str, bool]) -> None:
    key = bus.name("bus_i")
    if key in live:
        raise bus.fault("bus_i", f"bus {key} is listed twice", "Give each bus its own number.")
    bus.positive("bus_i")
    live[key] = bus.choice("type", (1, 2, 3, _ISOLATED)) != _ISOLATED
    if not live[key]:
        power.draft.warn("Isolated buses (type 4) were dropped, with their loads", key, bus.finite("Pd"))
        return
    x, y = (place.finite("longitude"), place.finite("latitude")) if place else (math.nan, math.nan)
    power.bus(key, x, y, area=bus.name("area"))
    power.load(f"load_{key}", key, bus.finite("Pd"))
    if bus.finite("Gs"):
        power.draft.note("Shunt conductances became loads, at 1 pu of voltage", f"shunt_{key}")
        power.load(f"shunt_{key}", key, bus.finite("Gs"))


def _ends(
    draft: Draft, key: str, row: MatlabRecord, live: dict[str, bool], *columns: str
) -> list[str] | None:
    """The buses that a row connects, or None, with a note, if it or one of them is out of service."""
    ends = [row.name(column) for column in columns]
    for column, bus in zip(columns, ends, strict=True):
        if bus not in live:
            raise row.fault(column, f"there is no bus {bus}", suggest(bus, live))
    if row.finite("status") > 0 and all(live[bus] for bus in ends):
        return ends
    draft.note(_DROPPED, key)
    return None


def _costs(script: Script, file: str, count: int) -> list[MatlabRecord | None]:
    matrix = script.matrices.get("gencost")
    if not (matrix and matrix.rows):
        return [None] * count
    if len(matrix.rows) not in (count, 2 * count):
        message = f"gencost has {len(matrix.rows)} rows for {count} generators"
        raise refusal(file, message, "Give one row for each, or two with reactive costs.", row=matrix.line)
    # Rows of unequal length are harmless here, since each says how many values it has.
    return [*named_rows("gencost", matrix, ["model", "startup", "shutdown", "n"], file, [])[:count]]


def _cost_per_mwh(cost: MatlabRecord, low_mw: float, high_mw: float) -> float:
    piecewise, count = cost.choice("model", (1, 2)) == _PIECEWISE, cost.finite("n")
    size = 2 * count if piecewise else count
    if not count.is_integer() or not 0 <= size <= len(cost.cells) - 4:
        raise cost.fault(
            "n", f"the row does not have the {size:g} values that n asks for", "Correct n, or add them."
        )
    values = [cost.finite(f"column {5 + place}") for place in range(int(size))]
    if not piecewise:
        return polynomial_slope(values, low_mw, high_mw)
    span_mw = values[-2] - values[0] if values else 0
    return (values[-1] - values[1]) / span_mw if span_mw > 0 else math.nan


def _generator(power: Power, key: str, gen: MatlabRecord, bus: str, cost: MatlabRecord | None) -> Row | None:
    low_mw, high_mw = gen.number("Pmin"), gen.number("Pmax")
    if low_mw > high_mw:
        raise gen.fault("Pmin", f"{low_mw:g} is above Pmax, which is {high_mw:g}", "Lower it.")
    if high_mw <= 0 and low_mw < 0:
        power.draft.warn(
            "Generators that only consume became firm loads of their most consumption", key, low_mw
        )
        power.load(key, bus, -gen.finite("Pmin"))
        return None
    power.drop_minimum(key, low_mw)
    price = math.nan
    if cost:
        power.draft.note("Cost curves became one cost per MWh: their mean slope")
        price = _cost_per_mwh(cost, max(low_mw, 0), high_mw)
    return power.generator(key, bus, high_mw, scheduled_mw=gen.finite("Pg"), cost_per_mwh=price)


def _branch(power: Power, key: str, branch: MatlabRecord, ends: list[str]) -> None:
    rating_mw, tap = branch.number("rateA") or math.inf, branch.finite("ratio") or 1.0
    reactance_pu, shift_deg = branch.finite("x"), branch.finite("angle")
    power.line(key, ends, rating_mw, reactance_pu=reactance_pu, tap_ratio=tap, shift_deg=shift_deg)
    angles_deg = [angle for end in ("angmin", "angmax") if 0 < abs(angle := branch.number(end, 0.0)) < 360]
    if angles_deg and reactance_pu * tap:
        tightest_rad = math.radians(min(abs(angle - shift_deg) for angle in angles_deg))
        most_mw = power.draft.sections["grid"]["base_mva"] * tightest_rad / abs(reactance_pu * tap)
        if most_mw < rating_mw:
            freed_mw = rating_mw - most_mw if rating_mw < UNLIMITED_MW else most_mw
            power.draft.warn("Limits on angle differences that bind before rateA were dropped", key, freed_mw)
        else:
            power.draft.note("Limits on angle differences that rateA keeps anyway were dropped", key)


def _dc_line(power: Power, key: str, link: MatlabRecord, ends: list[str]) -> None:
    if link.number("loss0", 0.0) or link.number("loss1", 0.0):
        loss_mw = link.number("loss0", 0.0) + link.number("loss1", 0.0) * min(
            link.number("Pmax"), UNLIMITED_MW
        )
        power.draft.warn("The losses of DC lines were dropped", key, loss_mw)
    power.link(key, ends, link.number("Pmin"), link.number("Pmax"))


def add_matpower(draft: Draft, script: Script, file: str) -> dict[str, Row | None]:
    """Add a power system. Returns each generator's row by its number, or None where it has none."""
    tables, head = _tables(draft, script, file), scalars(script, file, "mpc")
    # The branches of version 1 end in results, where those of version 2 have angle limits.
    if (version := head.name("version") if "version" in head.cells else "") not in ("", "1", "2"):
        raise head.fault("version", "only versions 1 and 2 can be read", "Write it with savecase.")
    for branch in tables["branch"] if version == "1" or (not version and not script.is_struct) else ():
        branch.cells |= {"angmin": "0", "angmax": "0"}
    power, live = Power(draft, head.positive("baseMVA")), dict[str, bool]()
    places = _places(script, file, len(tables["bus"]))
    for position, bus in enumerate(tables["bus"]):
        with draft.reading(file, bus.line):
            _bus(power, bus, places[position] if places else None, live)
    draft.stop_on_problems()
    generators: dict[str, Row | None] = {}
    costs = _costs(script, file, len(tables["gen"]))
    for number, (gen, cost) in enumerate(zip(tables["gen"], costs, strict=True), 1):
        with draft.reading(file, gen.line):
            at = _ends(draft, f"gen_{number}", gen, live, "bus")
            generators[str(number)] = _generator(power, f"gen_{number}", gen, at[0], cost) if at else None
    for name, add in (("branch", _branch), ("dcline", _dc_line)):
        for number, row in enumerate(tables[name], 1):
            with draft.reading(file, row.line):
                if ends := _ends(draft, f"{name}_{number}", row, live, "fbus", "tbus"):
                    add(power, f"{name}_{number}", row, ends)
    draft.stop_on_problems()
    draft.note(
        "The flow is DC, and rateA is read as MW. Resistances, line charging, voltages, reactive power, "
        "rateB, rateC, ramp rates and start-up costs were dropped"
    )
    read = {*_COLUMNS, "gencost", "version", "baseMVA", *(["bus_geo"] if places else [])}
    if unused := [name for name in (*script.scalars, *script.matrices) if name not in read]:
        draft.note(f"Fields of mpc not used: {', '.join(unused)}")
    tables_left = {name: len(script.matrices[name].rows) for name in unused if name in script.matrices}
    FIELDS_NOT_READ.warn_of_tables(draft, tables_left)
    power.finish()
    return generators


def read_matpower(path: Path) -> Draft:
    """Draft a power case from a MATPOWER .m file."""
    script = read_script(path)
    draft = Draft(str(path), script.name or path.stem, f"MATPOWER file {path.name}")
    add_matpower(draft, script, str(path))
    return draft
