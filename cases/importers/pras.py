"""A PRAS system: regions become buses, and lines become transfer limits."""

from collections import defaultdict
from pathlib import Path
from typing import Any

import numpy as np

from cases.errors import refusal
from cases.importers.draft import Draft, Row
from cases.importers.power import Power
from cases.importers.pras_file import PrasFile, open_pras
from cases.importers.sources import Entry, by_key, each

_CHANCES = "failureprobability repairprobability"
_SHARES = "chargeefficiency dischargeefficiency carryoverefficiency"
_STORE = f"chargecapacity dischargecapacity energycapacity {_SHARES} {_CHANCES}"
_HYBRID = "inflow gridinjectioncapacity gridwithdrawalcapacity"
_SIZES = "capacity gridinjectioncapacity dischargecapacity borrowcapacity forwardcapacity"
_LIMITS = ("forwardcapacity", "backwardcapacity")


class _PrasReader:
    """Adds a PRAS system's regions, resources and transfer limits to a draft."""

    def __init__(self, power: Power, file: PrasFile) -> None:
        self.power, self.draft, self.file, self.hourly = power, power.draft, file, file.clock.hourly
        self.regions = by_key(file.assets("regions", "name", "load"), "name")

    def region_of(self, row: Entry, column: str = "region") -> str:
        return row.among(column, self.regions, "region")

    def least(self, row: Entry, name: str, what: str, unit: str = "MW", size: float = 1.0) -> float:
        return self.power.least(f"{row['name']}.{name}", row[name], what, unit, size)

    def outage(self, row: Entry) -> Row:
        """A row's MTTF and MTTR, as step ÷ probability per step, which keeps PRAS's availability."""
        repair = float(row["repairprobability"].mean())
        failure, profile = self.power.shapes.split(
            f"failures_{row['name']}", self.hourly(row["failureprobability"])
        )
        if failure == 0:
            return {}
        self.draft.note("Chances per step became exponential times with the same means")
        size_mw = next(row[name].max() for name in _SIZES.split() if name in row.cells)
        if np.ptp(row["repairprobability"]):
            self.draft.warn("Repair probabilities that vary were held at their mean", row["name"], size_mw)
        if repair == 0:
            self.draft.warn("Assets that fail and are never repaired are always out", row["name"], size_mw)
            return {"availability": 0.0}
        return {
            "mttf_h": self.file.step_h / failure,
            "mttr_h": self.file.step_h / repair,
            "failure_profile": profile,
        }

    def region(self, row: Entry) -> None:
        self.power.bus(row["name"], area=row["name"])
        self.file.clock.warn_of_hidden_load(row["name"], row["load"])
        self.power.load(f"load_{row['name']}", row["name"], self.hourly(row["load"]))

    def generator(self, row: Entry) -> None:
        key = self.power.free_id(row["name"], "generator")
        self.power.generator(key, self.region_of(row), self.hourly(row["capacity"]), **self.outage(row))

    def battery(self, row: Entry, bus: str, **outage: Any) -> Row | None:
        energy_mwh = float(row["energycapacity"].max())
        shares = {
            f"{way}_efficiency": self.least(row, f"{way}efficiency", "Efficiencies", "MWh", energy_mwh)
            for way in ("charge", "discharge")
        }
        if lost_mw := energy_mwh * (1 - row["carryoverefficiency"].min()) / self.file.step_h:
            self.draft.warn("Stores' standing losses were dropped", row["name"], lost_mw)
        out_mw, in_mw, size_mwh = (
            self.hourly(row[f"{way}capacity"]) for way in ("discharge", "charge", "energy")
        )
        # PRAS starts every store empty.
        return self.power.battery(
            row["name"], bus, out_mw, in_mw, size_mwh, initial_share=0.0, **shares, **outage
        )

    def storage(self, row: Entry) -> None:
        self.battery(row, self.region_of(row), **self.outage(row))

    def generator_storage(self, row: Entry) -> None:
        name, region = row["name"], self.region_of(row)
        inflow_mw, out_mw, in_mw = (self.hourly(row[column]) for column in _HYBRID.split())
        if not all(row[f"{what}capacity"].any() for what in ("energy", "charge", "discharge")):
            key = self.power.free_id(name, "generator")
            self.power.generator(key, region, np.minimum(inflow_mw, out_mw), **self.outage(row))
            return
        bus = self.power.own_bus(name)
        self.power.tie(name, (bus, region), -in_mw, out_mw, **self.outage(row))
        self.power.inflow(name, bus, inflow_mw)
        if battery := self.battery(row, bus):
            self.draft.artefacts.add(battery["id"])

    def demand_response(self, row: Entry) -> None:
        periods = row["allowablepaybackperiod"]
        # PRAS lets no load be put off in a step whose payback period is 0.
        borrow_mw = self.hourly(np.where(periods > 0, row["borrowcapacity"], 0.0))
        if not borrow_mw.any():
            self.draft.note("Demand response that may never put off load was dropped", row["name"])
            return
        limits = self.power.limit(row["name"], "capacity_mw", "profile", borrow_mw)
        limits |= self.power.limit(
            row["name"], "payback_mw", "payback_profile", self.hourly(row["paybackcapacity"])
        )
        periods_h = periods[periods > 0] * self.file.step_h
        payback_h = max(round(periods_h.min()), 1)
        if not np.allclose(periods_h, payback_h):
            sentence = "Payback periods were held at their shortest, and rounded to whole hours"
            self.draft.warn(sentence, row["name"], limits["capacity_mw"])
        self.draft.add(
            "demand_response",
            id=self.power.free_id(row["name"], "response"),
            bus=self.region_of(row),
            **limits,
            energy_mwh=self.least(row, "energycapacity", "Limits on the load that can wait", "MWh"),
            payback_h=payback_h,
            **self.outage(row),
        )

    def interface(self, row: Entry, lines: dict[frozenset[str], list[Entry]]) -> None:
        start, end = (self.region_of(row, f"region_{side}") for side in ("from", "to"))
        members = lines.pop(frozenset((start, end)), [])
        sizes = [[self.hourly(line[name]) for name in _LIMITS] for line in members]
        along = [
            size if line["region_from"] == start else size[::-1]
            for line, size in zip(members, sizes, strict=True)
        ]
        limits_mw, far = np.array([self.hourly(row[name]) for name in _LIMITS]), end
        if members and (limits_mw < (total_mw := np.sum(along, axis=0))).any():
            far = self.power.free_id(f"interface_{start}_{end}", "interface")
            self.draft.note("Interfaces tighter than their lines became a bus and one more limit", far)
            self.power.bus(far, area=end)
            self.draft.artefacts.add(far)
            forward_mw, backward_mw = np.minimum(limits_mw, total_mw.max(axis=1, keepdims=True))
            self.power.link(far, (far, end), -backward_mw, forward_mw)
        for line, (ahead_mw, back_mw) in zip(members, sizes, strict=True):
            ends = [far if line[side] == end else start for side in ("region_from", "region_to")]
            with self.draft.reading(line.file, line.line):
                self.power.link(
                    self.power.free_id(line["name"], "line"), ends, -back_mw, ahead_mw, **self.outage(line)
                )

    def grid(self) -> None:
        lines = defaultdict(list)
        for line in self.file.assets("lines", "name region_from region_to", " ".join([*_LIMITS, _CHANCES])):
            lines[frozenset(self.region_of(line, side) for side in ("region_from", "region_to"))].append(line)
        each(
            self.draft,
            self.file.assets("interfaces", "region_from region_to", " ".join(_LIMITS)),
            self.interface,
            lines,
        )
        for line, *_ in lines.values():
            raise line.fault(None, f"no interface joins the regions of {line['name']}", "Add one.")


def read_pras(path: Path) -> Draft:
    """Draft a power case from a .pras file."""
    draft = Draft(str(path), path.stem, f"PRAS file {path.name}")
    power = Power(draft)
    with open_pras(draft, path) as file:
        reader = _PrasReader(power, file)
        if not reader.regions:
            raise refusal(path, "there are no regions", "Check that this is a PRAS system.")
        each(draft, reader.regions.values(), reader.region)
        for group, properties, add in (
            ("generators", f"capacity {_CHANCES}", reader.generator),
            ("storages", _STORE, reader.storage),
            ("generatorstorages", f"{_HYBRID} {_STORE}", reader.generator_storage),
            (
                "demandresponses",
                f"borrowcapacity paybackcapacity energycapacity allowablepaybackperiod {_CHANCES}",
                reader.demand_response,
            ),
        ):
            each(draft, file.assets(group, "name region", properties), add)
        reader.grid()
        file.note_unused()
    return power.finish()
