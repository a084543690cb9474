"""Compiles the rows that can fail, with their outage laws and resource models, into `Component`s."""

from collections import defaultdict
from collections.abc import Collection, Iterator, Mapping
from functools import cached_property
from math import inf, isnan
from typing import Any

import numpy as np

from cases.format.schema import FAILING_TABLES, STATE_TABLES
from cases.reading.table import Table
from cases.rules.consistency import Tables, groups
from cases.rules.floors import floor_name
from cases.rules.outages import availability, empirical_laws, law_of
from cases.rules.temperatures import failure_profile_name
from coupling.system import resources, store_kinds
from coupling.system.system import Component, Cycle, Outage, Redraw, Windows

Row = Mapping[str, Any]


def _rows(table: Table) -> Iterator[dict[str, Any]]:
    names = list(table.spec.columns)
    for values in zip(*(table[name].tolist() for name in names), strict=True):
        yield dict(zip(names, values, strict=True))


def _or(value: float, blank: float) -> float:
    return blank if isnan(value) else value


def _curves(table: Table, across: str, *others: str) -> dict[str, list[tuple[float, ...]]]:
    """By curve id: its column `across` and then the `others`, with the points sorted by `across`."""
    curves = {}
    for name, positions in groups(table).items():
        rising = np.array(positions)[np.argsort(table[across][positions])]
        curves[name] = [tuple(table[column][rising].tolist()) for column in (across, *others)]
    return curves


class _ComponentBuilder:
    """Builds components from rows, with the laws, curves and deliveries that they refer to."""

    def __init__(self, tables: Tables) -> None:
        self.tables, self.floored = tables, set(tables["store_floors"].keys)
        self.empirical = empirical_laws(tables["empirical_laws"])
        self.windows = groups(tables["maintenance"])
        self.power_curves = _curves(tables["power_curves"], "speed_m_s", "output_pu")
        self.capability_curves = _curves(tables["capability_curves"], "output_mw", "max_mvar")
        self.withdrawal_curves = _curves(tables["withdrawal_curves"], "fill_share", "flow_share")
        self.deliveries: dict[str, list[resources.Delivery]] = defaultdict(list)
        for row in _rows(tables["deliveries"]):
            delay = row["late_probability"], _or(row["delay_h"], 0.0), row["delay_law"] == "exponential"
            amount = _or(row["amount_nm3"], row["amount_mwh"])
            self.deliveries[row["component"]].append(resources.Delivery(int(row["start_h"]), amount, *delay))
        self.states = {
            key: Outage(shares[::-1], tuple(chance / sum(chances) for chance in chances[::-1]))
            for name in STATE_TABLES
            for key, (shares, chances) in _curves(tables[name], "share", "probability").items()
        }

    @cached_property
    def sites(self) -> dict[str, resources.Site]:
        rows = list(_rows(self.tables["wind_sites"]))
        for row in rows:
            row["correlation"] = _or(row["correlation"], float(bool(row["region"])))
        return {row["id"]: resources.Site(**row) for row in rows}

    @cached_property
    def hydro_plants(self) -> dict[str, resources.HydroPlant]:
        flows = _curves(self.tables["river_flows"], "month", "mean_m3_s", "std_m3_s")
        rivers = {
            row["id"]: resources.River(
                row["id"],
                row["flow_law"],
                means_m3_s=flows[row["id"]][1],
                deviations_m3_s=flows[row["id"]][2],
                environmental_flow_m3_s=row["environmental_flow_m3_s"],
                correlation_time_h=row["correlation_time_h"],
            )
            for row in _rows(self.tables["rivers"])
        }
        return {
            row["id"]: resources.HydroPlant(
                row["id"], rivers[row["river"]], row["mw_per_m3_s"], row["withdrawal_m3_s"]
            )
            for row in _rows(self.tables["hydro_plants"])
        }

    def _generator_model(self, row: Row) -> resources.Model | None:
        if row["wind_site"]:
            return resources.Turbine(self.sites[row["wind_site"]], *self.power_curves[row["power_curve"]])
        if row["hydro_plant"]:
            plant = self.hydro_plants[row["hydro_plant"]]
            most_m3_s = min(_or(row["max_flow_m3_s"], inf), row["capacity_mw"] / plant.mw_per_m3_s)
            return resources.HydroUnit(plant, row["min_flow_m3_s"], most_m3_s)
        if row["backup_fuel_mwh"] > 0:
            return store_kinds.BackupTank(
                row["backup_fuel_mwh"], row["backup_refill_mw"], row["initial_share"]
            )
        if row["stock_mwh"] > 0:
            return store_kinds.Stock(
                *(row[c] for c in ("stock_mwh", "inflow_mw", "inflow_profile", "initial_share"))
            )
        return None

    def _stocking(self, row: Row) -> resources.Stocking:
        curve = self.withdrawal_curves.get(row.get("withdrawal_curve", ""))
        return resources.Stocking(
            row.get("injection_profile") or row.get("charge_profile") or row.get("payback_profile", ""),
            row.get("energy_profile", ""),
            tuple(sorted(self.deliveries.get(row["id"], ()))),
            (curve[0], curve[1]) if curve else None,
            row.get("backup_switch_h", 0.0),
            row.get("backup_switch_failure", 0.0),
            floor_name(row["id"]) if row["id"] in self.floored else "",
        )

    def _model(self, kind: str, row: Row) -> resources.Model | None:
        if kind == "interconnection":
            return resources.Triangle(row["min_mw"], row["mode_mw"], row["max_mw"])
        if kind == "battery":
            columns = ("energy_mwh", "charge_efficiency", "discharge_efficiency", "initial_share")
            return store_kinds.Battery(_or(row["charge_mw"], row["capacity_mw"]), *(row[c] for c in columns))
        if kind == "demand_response":
            limits = _or(row["energy_mwh"], inf), _or(row["payback_h"], inf)
            return store_kinds.DemandResponse(_or(row["payback_mw"], row["capacity_mw"]), *limits)
        if kind == "emergency_step":
            return store_kinds.EmergencySupply(int(row["order"]), _or(row["energy_mwh"], inf))
        if kind == "supply" and row["inventory_nm3"] > 0:
            columns = ("initial_share", "refill_nm3_h", "refill_profile", "max_injection_nm3_h")
            return store_kinds.Inventory(row["inventory_nm3"], *(row[c] for c in columns))
        return self._generator_model(row) if kind == "generator" else None

    def _capability(self, row: Row) -> resources.CapabilityCurve | resources.Circle | None:
        if "rating_mva" in row:
            return resources.Circle(_or(row["rating_mva"], row["max_mw"]))
        curve = row.get("capability_curve")
        return resources.CapabilityCurve(*self.capability_curves[curve]) if curve else None

    def _process(self, row: Row, up: float) -> Cycle | Redraw | None:
        states = self.states.get(row["id"]) or Outage.of_units(1, up)
        if states.is_certain:
            return None
        if row["id"] in self.states or isnan(row["mttr_h"]):
            # Without mean times a state never changes, which is right in the single hour that such a case can
            # simulate.
            return Redraw(states, _or(row.get("redraw_h", inf), inf))
        mttf_h = _or(row["mttf_h"], row["mttr_h"] * up / (1 - up))
        return Cycle(
            law_of(row["failure_law"], mttf_h, row["failure_shape"], self.empirical),
            law_of(row["repair_law"], row["mttr_h"], row["repair_shape"], self.empirical),
            failure_profile_name(row["outage_curve"], row["temperature_series"])
            if row["outage_curve"]
            else row["failure_profile"],
        )

    def _maintenance(self, positions: Collection[int], count: int) -> Windows:
        rows = map(self.tables["maintenance"].row, positions)
        return tuple((int(r["start_h"]), int(r["duration_h"]), int(_or(r["units"], count))) for r in rows)

    def component(self, kind: str, row: Row, up: float) -> Component:
        key, count, windows = row["id"], int(row.get("count", 1)), self.tables["maintenance"]
        own = self.windows.get(key, [])
        planned = [position for position in own if not windows["forced"][position]]
        return Component(
            key,
            kind,
            self.states[key].summed(count, count) if key in self.states else Outage.of_units(count, up),
            unit_mw=_or(row.get("capacity_mw", row.get("max_mw", 0.0)), 0.0),
            candidate=row.get("candidate", False),
            annual_cost=_or(row.get("annual_cost", 0.0), 0.0),
            bus=row.get("bus", ""),
            process=self._process(row, up),
            facility=row.get("facility", ""),
            maintenance=self._maintenance(own, count),
            planned=None if planned == own else self._maintenance(planned, count),
            profile=row.get("profile", ""),
            model=self._model(kind, row),
            capability=self._capability(row),
            stocking=self._stocking(row),
            cost_per_mwh=row["cost_per_mwh"] if kind in ("generator", "interconnection") else 0.0,
        )


def components_of(tables: Tables) -> dict[str, Component]:
    """Every component by id, from tables whose outage data have been through `effective`."""
    builder = _ComponentBuilder(tables)
    return {
        row["id"]: builder.component(table.spec.kind or "facility", row, up)
        for table in (tables[name] for name in FAILING_TABLES)
        for row, up in zip(_rows(table), availability(table).tolist(), strict=True)
    }
