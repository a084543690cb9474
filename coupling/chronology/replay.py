"""One year as tables. Hours count from 1."""

import numpy as np

from coupling.chronology.balance import Shortfalls
from coupling.chronology.hourly import HourlyPlate
from coupling.indices.findings import Rows
from coupling.states.history import History
from coupling.states.steps import Steps


def _events(short: Shortfalls) -> Rows:
    firsts = np.flatnonzero(np.diff(short.at, prepend=-2) > 1)
    return [
        {
            "first_hour": int(start) + 1,
            "duration_h": len(mw),
            "unserved_mwh": float(mw.sum()),
            "deepest_mw": float(mw.max()),
        }
        for start, mw in zip(short.at[firsts], np.split(short.amount, firsts[1:]), strict=False)
    ]


def _outages(history: History) -> Rows:
    rows = []
    for component in history.components:
        steps = Steps.of(history.amount(component).hourly(history.size))
        spells = zip(
            steps.at.tolist(),
            np.diff(steps.at, append=history.size).tolist(),
            steps.value.tolist(),
            strict=True,
        )
        rows += [
            {"id": component.id, "kind": component.kind, "first_hour": start + 1, "duration_h": hours}
            | {"units_out": component.count - amount}
            for start, hours, amount in spells
            if amount < component.count
        ]
    return sorted(rows, key=lambda row: row["first_hour"])


def replay_tables(plate: HourlyPlate) -> dict[str, Rows]:
    history, variant, gas = plate.history, plate.history.variant, plate.gas
    operation, gas_fired_mw = plate.as_run()
    short, lost_mw = Shortfalls.of(operation.lost_mw), np.zeros(history.size)
    lost_mw[short.at] = short.amount
    columns = {
        "load_mw": plate.load_mw,
        "available_mw": plate.fleet_mw + gas_fired_mw,
        "lost_mw": lost_mw,
    }
    columns |= {f"lost_mw:{bus}": mw for bus, mw in operation.bus_mw.items()}
    if gas:
        columns |= {"gas_fired_mw": gas_fired_mw, "backup_fuel_mw": operation.backup_mw}
        columns["unserved_gas_nm3_h"] = Steps(gas.at, gas.unserved_nm3_h[0]).hourly(history.size)
    if variant.system.load_mvar.any():
        columns["lost_mvar"] = plate.short_mvar()
    columns |= {f"stored_mwh:{name}": levels for name, levels in operation.levels_mwh.items()}
    columns |= {
        f"stored_nm3:{each.id}": levels
        for each, levels in zip(variant.inventories, plate.inventories_nm3, strict=True)
    }
    values = np.column_stack(list(columns.values())).tolist()
    hours = [{"hour": hour} | dict(zip(columns, row, strict=True)) for hour, row in enumerate(values, 1)]
    return {"hours": hours, "events": _events(short), "spells": _outages(history)}
